"""A relaxation of any plan: whole numbers of batches of any sizes, with no time and no order among them."""

import math
from collections import Counter

from batchpilot.model.base import LARGEST_AMOUNT, MOST_OPERATIONS, InputError
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.linear import Terms, Undecided
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.totals import Balance, Flows
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import BEST


class WholeBatches(Balance):
    """They leave the orders in stock. The tables are by task and unit, and each batch costs `price`."""

    def __init__(
        self, scope: Scope, price: float = 0, *, in_steps: bool = True, slack: float = TOLERANCE
    ) -> None:
        super().__init__(scope)
        self.costs = [0] * len(self.costs)
        self.counts: dict[tuple[str, str], int] = {}
        self.flows: dict[tuple[str, str], Flows] = {}
        for task in scope.tasks:
            for unit, mode in scope.modes[task].items():
                count, total = self.variable(cost=price, integer=True), self.variable()
                self.require([(total, 1), (count, -mode.min_batch)], low=0)
                if mode.max_batch < LARGEST_AMOUNT:
                    self.require([(total, 1), (count, -mode.max_batch)], high=0)
                if in_steps and (step := scope.plant.tasks[task].size_step_on(unit)):
                    self._in_steps(task, unit, step, count, total)
                self.counts[task, unit], self.flows[task, unit] = count, self.run(task, total)
        for name, material in scope.plant.materials.items():
            if not material.unlimited:
                lacking = scope.demand.get(name, 0) - scope.supply[name]
                self.require(self.change[name] + self._further_supply(name), low=lacking - slack)

    def _in_steps(self, task: str, unit: str, step: float, count: int, total: int) -> None:
        steps = self.variable(integer=True)
        self.require([(total, 1), (steps, -step)], 0, 0)
        least, most = self.scope.sizes(task, unit)
        self.require([(total, 1), (count, -least)], low=0)
        if most < LARGEST_AMOUNT / 2:
            self.require([(total, 1), (count, -most)], high=0)

    def _further_supply(self, material: str) -> Terms:
        return []


def fewest_operations(scope: Scope) -> int:
    """About the least that the orders need, or 0 if they do not balance. Refuses too many."""
    model = WholeBatches(scope, price=1)
    try:
        values = model.relaxed()
    except Undecided:
        return 0
    least = sum(math.ceil(values[count] - TOLERANCE) for count in model.counts.values()) if values else 0
    if least > MOST_OPERATIONS:
        raise InputError(
            f"the orders need about {least:,} batches, and at most {MOST_OPERATIONS:,} can be planned at once"
        )
    return least


def fewest_batches(scope: Scope, budget: Budget) -> Counter[str] | None:
    """For each task that can run, in the leanest batching that balances."""
    model = WholeBatches(scope, price=1)
    try:
        values = model.solve(budget, BEST.bound_effort)
    except Undecided:
        return None
    if values is None:
        return None
    fewest: Counter[str] = Counter()
    for (task, _), count in model.counts.items():
        fewest[task] += round(values[count])
    return fewest
