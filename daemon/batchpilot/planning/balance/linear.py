"""A linear model as plain lists, so that it can go to a MILP solver and then to an LP solver."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from batchpilot.model.tolerances import DUST
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import BATCHING, WORK, MilpEffort

Terms = list[tuple[int, float]]  # variable and coefficient
Weight = TypeVar("Weight", int, float)

_SCIP = """
presolving/maxrestarts = 0
separating/maxrounds = 0
propagating/probing/maxprerounds = 0
misc/catchctrlc = FALSE
heuristics/alns/freq = -1
branching/pscost/priority = 100000
"""


class Undecided(Exception):
    """The solver stopped with neither a solution nor a proof that there is none."""


def scaled(terms: Iterable[tuple[int, float]], factor: float) -> Terms:
    return [(variable, factor * weight) for variable, weight in terms]


def merged(terms: Iterable[tuple[int, Weight]]) -> list[tuple[int, Weight]]:
    """The same sum, with each variable once."""
    weights: dict[int, Weight] = {}
    for variable, weight in terms:
        weights[variable] = weights.get(variable, 0) + weight
    return [term for term in weights.items() if term[1]]


def value(terms: Terms, values: Sequence[float]) -> float:
    return sum(weight * values[variable] for variable, weight in terms)


class LinearModel:
    """Minimises the cost of its variables."""

    def __init__(self) -> None:
        self.bounds: list[tuple[float, float]] = []
        self.costs: list[float] = []
        self.bound = -math.inf  # on the cost, as proven by the last solve
        self._integers: set[int] = set()
        self._rows: list[tuple[Terms, float, float]] = []

    @property
    def size(self) -> int:
        return len(self.bounds) + len(self._rows)

    def variable(self, high: float = math.inf, *, cost: float = 0, integer: bool = False) -> int:
        self.bounds.append((0, high))
        self.costs.append(cost)
        if integer:
            self._integers.add(len(self.costs) - 1)
        return len(self.costs) - 1

    def require(self, terms: Terms, low: float = -math.inf, high: float = math.inf) -> None:
        self._rows.append((terms, low, high))

    def prefer_at_most(self, terms: Terms, high: float, price: float) -> int:
        """Returns the variable for the excess."""
        excess = self.variable(cost=price)
        self.require([*terms, (excess, -1)], high=high)
        return excess

    def solve(self, budget: Budget, effort: MilpEffort) -> list[float] | None:
        """Values of a good solution, or None if there is none. Raises Undecided."""
        from ortools.linear_solver import pywraplp

        solver, variables = self.loaded("SCIP", self.bounds, self._integers)
        limits = f"limits/totalnodes = {effort.nodes}\nlimits/stallnodes = {effort.stalled_nodes}\n"
        limits += f"separating/maxroundsroot = {effort.cut_rounds}\n"
        solver.SetSolverSpecificParametersAsString(_SCIP + limits)
        if not budget.by_work and budget.left < math.inf:
            solver.SetTimeLimit(max(1, round(1000 * budget.left)))
        parameters = pywraplp.MPSolverParameters()
        parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, effort.gap)
        status = solver.Solve(parameters)
        rows = len(self._rows) * (WORK.milp_row + WORK.milp_row_and_node * solver.nodes())
        budget.spend(WORK.milp + rows + WORK.milp_iteration * solver.iterations())
        if status == solver.INFEASIBLE:
            return None
        if status not in (solver.OPTIMAL, solver.FEASIBLE):
            raise Undecided
        self.bound = solver.Objective().BestBound()
        return [variable.solution_value() for variable in variables]

    def relaxed(self) -> list[float] | None:
        """The optimum with fractions allowed, or None if there is none. Raises Undecided."""
        solver, variables = self.loaded("GLOP", self.bounds, set())
        status = solver.Solve()
        if status == solver.INFEASIBLE:
            return None
        if status != solver.OPTIMAL:
            raise Undecided
        return [variable.solution_value() for variable in variables]

    def polished(self, values: list[float], totals: Iterable[tuple[int, int]]) -> list[float]:
        """The same integers with exact amounts, round where that is next to free.

        Each of `totals` is a variable and the number of equal batches that it is shared among.
        """
        bounds = [
            (round(found), round(found)) if index in self._integers else self.bounds[index]
            for index, found in enumerate(values)
        ]
        solver, variables = self.loaded("GLOP", bounds, set())
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        if solver.Solve() != solver.OPTIMAL:
            return values
        values = [variable.solution_value() for variable in variables]
        allowed = solver.Objective().Value() * (1 + BATCHING.rounding_loss) + DUST
        for index, count in totals:
            for amount in _round_amounts(values[index] / count):
                variables[index].SetBounds(amount * count, amount * count)
                if abs(amount * count - values[index]) < DUST:
                    break
                if solver.Solve() == solver.OPTIMAL and solver.Objective().Value() <= allowed:
                    values = [variable.solution_value() for variable in variables]
                    break
            else:
                variables[index].SetBounds(*bounds[index])
        return values

    def loaded(self, name: str, bounds: Sequence[tuple[float, float]], integers: set[int]) -> tuple[Any, Any]:
        from ortools.linear_solver import pywraplp

        solver = pywraplp.Solver.CreateSolver(name)
        variables = [solver.Var(low, high, n in integers, "") for n, (low, high) in enumerate(bounds)]
        for terms, low, high in self._rows:
            row = solver.Constraint(low, high)
            for variable, weight in merged(terms):
                row.SetCoefficient(variables[variable], weight)
        objective = solver.Objective()
        for variable, cost in zip(variables, self.costs, strict=True):
            if cost:
                objective.SetCoefficient(variable, cost)
        return solver, variables


def _round_amounts(amount: float) -> list[float]:
    """Amounts close by, the roundest first."""
    if amount < DUST:
        return []
    step = 10.0 ** math.floor(math.log10(amount / 2))
    found = [
        round(rounding(round(amount / grain, 6)) * grain, 9)
        for grain in (step, step / 2, step / 10)
        for rounding in (math.ceil, math.floor)
    ]
    return list(dict.fromkeys(found))
