"""The material balance that every batching model shares."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from batchpilot.model.plant import Share, is_flexible, share_range
from batchpilot.model.tolerances import DUST, PLACING
from batchpilot.planning.balance.linear import LinearModel, Terms, scaled, value
from batchpilot.planning.balance.scope import Output, Scope
from batchpilot.planning.parameters import BATCHING


class Flows(NamedTuple):
    """What some batches of one task take and give in all."""

    size: Terms
    inputs: dict[str, Terms]
    outputs: dict[str, Terms]

    def per_batch(
        self, values: Sequence[float], count: int
    ) -> tuple[float, dict[str, float], dict[str, float]]:
        def share(terms: Terms) -> float:
            return max(0.0, round(value(terms, values) / count, 10))

        return (
            share(self.size),
            {name: share(terms) for name, terms in self.inputs.items()},
            {name: share(terms) for name, terms in self.outputs.items()},
        )


class Balance(LinearModel):
    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self.scope = scope
        self.change: dict[str, Terms] = defaultdict(list)  # by material, on top of the supply
        self.disposals: dict[Output, int] = {}
        for output, quantity in scope.under_way.items() if scope.may_dispose else ():
            self.disposals[output] = dumped = self.variable(cost=BATCHING.disposal_price / quantity)
            self.bounds[dumped] = (scope.dumped.get(output, 0), quantity)
            self.change[output[1]].append((dumped, -1))

    def run(self, task: str, total: int) -> Flows:
        """Batches of a task whose sizes add up to the variable `total`."""
        recipe = self.scope.plant.tasks[task]
        flows = Flows([(total, 1)], self._side(recipe.inputs, total), self._side(recipe.outputs, total))
        self.count(flows)
        return flows

    def count(self, flows: Flows) -> None:
        for name, terms in flows.inputs.items():
            self.change[name] += scaled(terms, -1)
        for name, terms in flows.outputs.items():
            self.change[name] += terms

    def fill_orders(self) -> None:
        """At the end the orders are in stock, and all stock fits its tank."""
        scope = self.scope
        for name, material in scope.plant.materials.items():
            if not material.unlimited:
                supply = scope.supply[name]
                low, high = scope.demand.get(name, 0) - supply, scope.most_left(name) - supply
                # Stock that is off by rounding only is no reason for another batch.
                low, high = (0 if abs(bound) < PLACING else bound for bound in (low, high))
                self.require(self.change[name], low, high)

    def disposed(self, values: Sequence[float]) -> dict[Output, float]:
        return {output: round(values[n], 10) for output, n in self.disposals.items() if values[n] > DUST}

    def _side(self, shares: dict[str, Share], total: int) -> dict[str, Terms]:
        if not is_flexible(shares):
            return {name: [(total, share_range(share)[0])] for name, share in shares.items()}
        amounts = {name: self.variable() for name in shares}
        for name, amount in amounts.items():
            low, high = share_range(shares[name])
            self.require([(amount, 1), (total, -low)], low=0)
            self.require([(amount, 1), (total, -high)], high=0)
        self.require([(total, -1), *((amount, 1) for amount in amounts.values())], 0, 0)
        return {name: [(amount, 1)] for name, amount in amounts.items()}
