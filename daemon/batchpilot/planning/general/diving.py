"""A quick solution of a small model in whole numbers. A MILP solver takes longer to start than this to end.

It rounds one variable after another, solves the linear model again from its last basis, and goes back where
that has no solution. It proves nothing best.
"""

import math
from collections.abc import Sequence

from batchpilot.planning.balance.linear import LinearModel, Undecided
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.parameters import AFTER_DIVING, GENERAL

_WHOLE = 1e-7
_NEARLY_WHOLE = 1e-3


def dived(
    model: LinearModel, choices: Sequence[int], counts: Sequence[int], budget: Budget
) -> list[float] | None:
    """`choices` are rounded first, each to its cheaper side. `counts` are rounded up where they can be."""
    dive = _Dive(model, choices, counts)
    try:
        return dive.values() if dive.solve() < math.inf and dive.go_on() else None
    except Undecided:
        try:
            values = model.solve(budget, AFTER_DIVING)
        except Undecided:
            return None
        return values and model.polished(values, ())
    finally:
        each = GENERAL.least_solving + GENERAL.solving * model.size
        budget.spend(GENERAL.building * model.size + each * dive.solves)


class _Dive:
    def __init__(self, model: LinearModel, choices: Sequence[int], counts: Sequence[int]) -> None:
        self._solver, self._variables = model.loaded("GLOP", model.bounds, set())
        self._solver.SetSolverSpecificParametersAsString("use_preprocessing: false use_dual_simplex: true")
        self._bounds, self._choices, self._counts = list(model.bounds), choices, counts
        self._most = GENERAL.dive_solves + GENERAL.dive_solves_each * (len(choices) + len(counts))
        self.solves = 0

    def values(self) -> list[float]:
        return [variable.solution_value() for variable in self._variables]

    def solve(self) -> float:
        """The cost; infinite with no solution."""
        self.solves += 1
        if self.solves > self._most:
            raise Undecided
        is_solved = self._solver.Solve() == self._solver.OPTIMAL
        return float(self._solver.Objective().Value()) if is_solved else math.inf

    def go_on(self) -> bool:
        """From a solved model. If true, its solution is whole."""
        choice = self._fraction(self._choices)
        if not (found := choice or self._fraction(self._counts)):
            return True
        index, value = found
        low, high = whole = self._bounds[index]
        sides = [(math.ceil(value), high), (low, math.floor(value))]
        if value % 1 < _NEARLY_WHOLE and not choice:
            sides.reverse()
        if choice:
            other, cost = self._within(index, sides[1]), self._within(index, sides[0])
            if cost <= other and cost < math.inf and self.go_on():
                return True
            sides = [sides[1]] * (other < math.inf) + [sides[0]] * (other < cost < math.inf)
        for side in sides:
            if side[0] <= side[1] and self._within(index, side) < math.inf and self.go_on():
                return True
        self._bounds[index] = whole
        self._variables[index].SetBounds(*whole)
        return False

    def _within(self, index: int, bounds: tuple[float, float]) -> float:
        self._bounds[index] = bounds
        self._variables[index].SetBounds(*bounds)
        return self.solve()

    def _fraction(self, indices: Sequence[int]) -> tuple[int, float] | None:
        for index in indices:
            value = self._variables[index].solution_value()
            if abs(value - round(value)) > _WHOLE:
                return index, value
        return None
