"""The event-on-node network of a batching, and its strong components.

An operation's start and end are tied both ways by its duration, so here they share one node. The arcs
only say what comes first, and what must be placed together; the timetable keeps the time lags.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from statistics import fmean
from typing import NamedTuple

import networkx as nx

from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.paper.batching.batches import Batching, SizedBatch, Train
from batchpilot.planning.paper.batching.handover import cannot_wait

Arc = tuple[int, int]  # between operations, by their numbers


class Shipping(NamedTuple):
    """What leaves a tank for orders, and so makes room."""

    total: float = 0
    from_stock: float = 0  # at most
    share: float = 0  # of each lot that is unloaded


@dataclass(slots=True, eq=False)
class Component:
    """Operations that are scheduled one straight after another."""

    operations: list[int]
    progress: float  # how far through the batches of its kind it comes, from 0 to 1
    awaited: int | None = None  # since when a committed batch, or stock that ages, waits for it
    old_start: int | None = None  # in the plan in force
    turn: int | None = None  # where the batching has settled the order
    needs: dict[str, float] = field(default_factory=dict)  # the stock that it must find
    change: dict[str, float] = field(default_factory=dict)  # what it does to the stock in all
    before: list["Component"] = field(default_factory=list)
    after: list["Component"] = field(default_factory=list)


class EventNetwork:
    """Numbers the operations of a batching, and groups them.

    Without `flow_arcs` the components are just the trains. Smaller components need less stock at
    once, so some batchings can be scheduled only that way.
    """

    def __init__(self, scope: Scope, batching: Batching, *, flow_arcs: bool = True) -> None:
        self.scope, self.batching = scope, batching
        self.batches: list[SizedBatch] = []
        self.follows: list[int | None] = []  # the previous operation of the same kind
        self.supply = dict(scope.supply)
        for (_, name), quantity in batching.disposed.items():
            self.supply[name] -= quantity
        self._kinds: dict[SizedBatch, list[int]] = defaultdict(list)
        self._runs: list[range] = []
        self._trains: list[Train] = []  # of each operation
        self._number_operations()
        self.inputs = [scope.limited(batch.inputs) for batch in self.batches]
        self.outputs = [scope.limited(batch.outputs) for batch in self.batches]
        self.shipped = {name: self._shipping(name) for name in scope.problem.demand if scope.shipped(name)}
        self.mean_duration = fmean([self.duration(batch, batch.units[0]) for batch in self.batches] or [0])
        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_nodes_from(range(len(self.batches)))
        graph.add_edges_from(self._order_arcs())
        graph.add_edges_from(self._material_arcs() if flow_arcs else ())
        # A cycle of these arcs is a batch that needs what only a later batch brings back.
        try:
            order = list(nx.lexicographical_topological_sort(graph))
        except nx.NetworkXUnfeasible:
            order = None
        self.tails = self._tails(graph, order or [])
        for run in self._runs:
            nx.add_cycle(graph, run)
        graph.add_edges_from(self._capacity_arcs() if flow_arcs else ())
        self.components = self._components(graph, order) if order is not None else None

    def duration(self, batch: SizedBatch, unit: str) -> int:
        return self.scope.plant.tasks[batch.task].units[unit].time_for(batch.size)

    def _number_operations(self) -> None:
        for train in self.batching.trains:
            for _ in range(train.count):
                first = len(self.batches)
                self._runs.append(range(first, first + len(train.batches)))
                self._trains += [train] * len(train.batches)
                for batch in train.batches:
                    kind = self._kinds[batch]
                    self.follows.append(kind[-1] if kind else None)
                    kind.append(len(self.batches))
                    self.batches.append(batch)

    def _shipping(self, name: str) -> Shipping:
        """A product ships as it comes. Of an intermediate, each new lot gives its share of what is spare."""
        most, stock = self.scope.shipped(name), self.scope.stock[name]
        taken = sum(inputs.get(name, 0) for inputs in self.inputs)
        if not taken:
            return Shipping(most, from_stock=most, share=1)
        coming = self.supply[name] - stock + sum(outputs.get(name, 0) for outputs in self.outputs)
        total = max(0, min(most, stock + coming - taken))
        return Shipping(total, max(0, total - coming), min(1, total / coming) if coming > TOLERANCE else 0)

    def _order_arcs(self) -> Iterator[Arc]:
        """Equal batches keep their order, and in a train a giver comes before its taker."""
        for numbers in self._kinds.values():
            yield from pairwise(numbers)
        for run in self._runs:
            for giver, taker in combinations(run, 2):
                if not self.outputs[giver].keys().isdisjoint(self.inputs[taker]):
                    yield giver, taker

    def _flows(self) -> Iterator[tuple[str, list[SizedBatch], list[SizedBatch]]]:
        givers, takers = defaultdict(list), defaultdict(list)
        for batch, (first, *_) in self._kinds.items():
            for name in self.outputs[first]:
                givers[name].append(batch)
            for name in self.inputs[first]:
                takers[name].append(batch)
        return ((name, givers[name], takers[name]) for name in givers if name in takers)

    def _material_arcs(self) -> Iterator[Arc]:
        """With one producer: from the last batch that a consumer needs to that consumer."""
        for name, givers, takers in self._flows():
            for taker in takers if len(givers) == 1 else ():
                making = self._kinds[givers[0]]
                for turn, number in enumerate(self._kinds[taker], 1):
                    lacking = turn * taker.inputs[name] - self.supply[name] - TOLERANCE
                    if lacking > 0:
                        needed = min(math.ceil(lacking / givers[0].outputs[name]), len(making))
                        yield making[needed - 1], number

    def _capacity_arcs(self) -> Iterator[Arc]:
        """With one consumer: from the last batch that must make room for a producer to that producer."""
        for name, givers, takers in self._flows():
            room = self.scope.tank(name) - self.supply[name]
            for giver in givers if len(takers) == 1 and room >= 0 and name not in self.shipped else ():
                taking = self._kinds[takers[0]]
                for turn, number in enumerate(self._kinds[giver], 1):
                    excess = turn * giver.outputs[name] - room - TOLERANCE
                    if excess > 0:
                        needed = min(math.ceil(excess / takers[0].inputs[name]), len(taking))
                        yield taking[needed - 1], number

    def _tails(self, graph: "nx.DiGraph[int]", order: list[int]) -> dict[int, int]:
        """For each operation, the work that must follow its start: a priority value, and no time."""
        tails: dict[int, int] = {}
        for number in reversed(order):
            batch = self.batches[number]
            run = min(self.duration(batch, unit) for unit in batch.units)
            # With a choice of units, the next batch of its kind need not wait for it.
            beside = {n for n in graph[number] if self.batches[n] is batch and batch.units[1:]}
            tails[number] = max([run, *(tails[n] + (0 if n in beside else run) for n in graph[number])])
        return tails

    def _components(self, graph: "nx.DiGraph[int]", order: list[int]) -> list[Component]:
        position = {node: n for n, node in enumerate(order)}
        progress = {n: (k + 0.5) / len(kind) for kind in self._kinds.values() for k, n in enumerate(kind)}
        # The batches taken over from the plan in force are one of a kind each, and have their old order.
        olds = {n: batch.was.start for n, batch in enumerate(self.batches) if batch.was}
        progress |= {n: (k + 0.5) / len(olds) for k, n in enumerate(sorted(olds, key=olds.__getitem__))}
        found, of = [], {}
        for nodes in sorted(nx.strongly_connected_components(graph), key=min):
            numbers = sorted(nodes, key=position.__getitem__)
            component = Component(
                numbers,
                progress[numbers[0]],
                awaited=_least(self._trains[n].awaited for n in numbers),
                old_start=_least(olds.get(n) for n in numbers),
                turn=_least(self._trains[n].turn for n in numbers),
            )
            found.append(component)
            of.update(dict.fromkeys(nodes, component))
            self._add_up(component)
        for before, after in dict.fromkeys((of[tail], of[head]) for tail, head in graph.edges):
            if before is not after:
                before.after.append(after)
                after.before.append(before)
        return found

    def _too_fresh(self, taker: int, name: str) -> float:
        """What a batch cannot take from one that it follows at once, since it is still in quarantine."""
        plant, train = self.scope.plant, self._trains[taker]
        if plant.hold_in_units or not plant.materials[name].quarantine:
            return 0
        return sum(
            giver.outputs.get(name, 0)
            for giver in train.batches
            if any(cannot_wait(self.scope, other) for other in self.inputs[taker] if other in giver.outputs)
        )

    def _add_up(self, component: Component) -> None:
        change, needs = component.change, component.needs
        for number in component.operations:
            for name, quantity in self.inputs[number].items():
                change[name] = change.get(name, 0) - quantity
                if (needed := self._too_fresh(number, name) - change[name]) > needs.get(name, DUST):
                    needs[name] = needed
            for name, quantity in self.outputs[number].items():
                change[name] = change.get(name, 0) + quantity


def _least(values: Iterable[int | None]) -> int | None:
    return min((value for value in values if value is not None), default=None)
