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
_TIE = 1e-6


def dived(
    model: LinearModel, choices: Sequence[int], counts: Sequence[int], budget: Budget
) -> list[float] | None:
    """`choices` are rounded first, each to its cheaper side. `counts` are rounded up where they can be."""
    dive = _Dive(model, choices, counts)
    try:
        return dive.values() if (cost := dive.solve()) < math.inf and dive.go_on(cost) else None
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
        self._prices, self.solves = model.costs, 0

    def values(self) -> list[float]:
        return [variable.solution_value() for variable in self._variables]

    def solve(self) -> float:
        """The cost; infinite with no solution."""
        self.solves += 1
        if self.solves > self._most:
            raise Undecided
        is_solved = self._solver.Solve() == self._solver.OPTIMAL
        return float(self._solver.Objective().Value()) if is_solved else math.inf

    def go_on(self, cost: float) -> bool:
        """From a solution of this cost. If true, the solver holds a whole one."""
        choice = self._fraction(self._choices)
        if not (found := choice or self._fraction(self._counts)):
            return True
        index, value = found
        low, high = whole = self._bounds[index]
        sides = [side for side in ((math.ceil(value), high), (low, math.floor(value))) if side[0] <= side[1]]
        if value % 1 < _NEARLY_WHOLE and not choice:
            sides.reverse()
        rounded, costs, outlooks = self._choices if choice else self._counts, [], []
        for side in sides:
            costs.append(self._within(index, side))
            outlooks.append(costs[-1] + self._rounding(rounded) if costs[-1] < math.inf else math.inf)
            # A count that costs no more than its own batch needs no second look.
            if not choice and costs[0] <= cost + 1.2 * self._prices[index] * (1 - value % 1) + 0.05:
                break
        solved = len(costs) - 1
        for turn in (1, 0) if outlooks[1:] and outlooks[1] < outlooks[0] - _TIE else range(len(sides)):
            if turn < len(costs) and costs[turn] == math.inf:
                continue
            found_cost = costs[turn] if turn == solved else self._within(index, sides[turn])
            if found_cost < math.inf and self.go_on(found_cost):
                return True
            solved = -1
        self._bounds[index] = whole
        self._variables[index].SetBounds(*whole)
        return False

    def _rounding(self, indices: Sequence[int]) -> float:
        """What rounding these up would add. Without it a fraction would only flee to the next unit."""
        values = ((self._prices[index], self._variables[index].solution_value()) for index in indices)
        return float(sum(price * (math.ceil(value - _WHOLE) - value) for price, value in values if price > 0))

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
