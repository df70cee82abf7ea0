"""The routes that lots can take through a plant.

A material between two tasks is *linked* if it cannot simply wait: it has no tank, or a shelf life. The batch
that makes it and those that take it then belong to one lot. Any other material is *stock*, where one lot
ends and others begin. A route is a chain of tasks from stock to stock, each passing one linked material on.

If the last linked material of a chain has a tank, the chain is cut there into a *bulk* route and a *pack*
route, and one lot of bulk may feed several packs.

A task is of no use here if it has a flexible split, or more than one linked input or output.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import islice, pairwise
from typing import NamedTuple

from batchpilot.model.operations import Lot, Operation
from batchpilot.model.plant import Mode, Share, is_flexible, share_range
from batchpilot.model.times import DAY, NEVER
from batchpilot.model.tolerances import DUST
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.lots.parameters import RULE
from batchpilot.planning.lots.sizes import ANY, Sizes, both, either

Chain = tuple[tuple[str, str], ...]  # each task, with the material that it passes on


class Unsuited(Exception):
    """The problem cannot be planned as lots."""


class Stage(NamedTuple):
    task: str
    passes_on: str
    size: float  # for each unit of the route's amount


@dataclass(frozen=True, eq=False)
class Route:
    """Its amount is what it makes of its product."""

    product: str | None  # None for a batch under way that makes only stock
    stages: tuple[Stage, ...]
    sizes: Sizes
    stock: dict[str, float]  # the change, for each unit of amount
    source: str | None = None  # the linked material that its first stage takes,
    draws: float = 1  # and how much for each unit of amount
    held: Operation | Lot | None = None  # what it begins with, if that exists already
    duration: int = 0  # at the least, with quarantines
    staying: dict[str, Operation] = field(default_factory=dict)  # by task: it starts no earlier than this

    @property
    def is_fixed(self) -> bool:
        """It belongs to one lot, which must stay as large as it is."""
        return bool(self.held or self.staying)


Parts = list[tuple[Route, float]]  # a lot's first route and then its packs, each with its amount


class Way(NamedTuple):
    """To make a product."""

    bulk: Route | None
    last: Route


class Recipes:
    def __init__(self, scope: Scope, *, links_tanks: bool = False) -> None:
        """With `links_tanks`, materials whose tanks can fill up are linked too."""
        self.scope, self.plant = scope, scope.plant
        self.linked = {
            name
            for name, material in self.plant.materials.items()
            if self.plant.producers[name] and self.plant.consumers[name] and not material.unlimited
            if material.shelf_life is not None
            or material.tank == 0
            or (links_tanks and material.tank < math.inf)
        }
        if self.linked & scope.demand.keys():
            raise Unsuited
        self._routes: dict[Chain, Route] = {}
        self._ways: dict[str, list[Way]] = {}
        self._longest_shift: dict[tuple[str, ...], int] = {}
        self._modes: dict[str, dict[str, tuple[float, float]]] = {}

    def ways(self, product: str) -> list[Way]:
        """The fastest first."""
        if product not in self._ways:
            found = [self._cut(chain) for chain in islice(self._chains(product, ()), RULE.most_routes)]
            usable = [way for way in found if all(route.sizes for route in way if route)]
            self._ways[product] = sorted(
                usable, key=lambda way: sum(route.duration / route.sizes[-1][1] for route in way if route)
            )
        return self._ways[product]

    @cached_property
    def families(self) -> list[list[str]]:
        """The stock that may have to be made, grouped where routes share a linked material; users first."""
        products = list(self.scope.demand)
        inputs: dict[str, list[str]] = {}
        for product in products:
            routes = [route for way in self.ways(product) for route in way if route]
            inputs[product] = [name for route in routes for name, change in route.stock.items() if change < 0]
            products += [name for name in dict.fromkeys(inputs[product]) if name not in products]
        family = {product: [product] for product in products}
        first_user: dict[str, str] = {}
        for product in products:
            for stage in (
                each for way in self.ways(product) for route in way if route for each in route.stages
            ):
                other = first_user.setdefault(stage.passes_on, product)
                if family[other] is not family[product]:
                    joined = family[other] + family[product]
                    family |= dict.fromkeys(joined, joined)
        sorter = TopologicalSorter[str]({family[product][0]: () for product in products})
        for product in products:
            for name in inputs[product]:
                sorter.add(family[name][0], family[product][0])
        try:
            return [family[name] for name in sorter.static_order()]
        except CycleError:
            raise Unsuited from None

    def continued(self, held: Operation | Lot, material: str, way: Way) -> Way | None:
        """The rest of the way for a linked material that exists or is being made, if it is on it."""
        for route in filter(None, way):
            chain = tuple((stage.task, stage.passes_on) for stage in route.stages)
            passed = [name for _, name in chain]
            if material in passed:
                rest = self._route(chain[passed.index(material) + 1 :], material, held)
                return Way(rest, way.last) if route is way.bulk else Way(None, rest)
        return None

    def batch_sizes(self, task: str) -> dict[str, tuple[float, float]]:
        """By working unit. An attended batch must fit into a shift."""
        if task not in self._modes:
            calendar, now = self.scope.problem.calendar, self.scope.problem.now
            self._modes[task] = {
                unit: (mode.min_batch, largest)
                for unit, mode in self.plant.tasks[task].units.items()
                if not calendar.down_for_good(unit, now)
                if (largest := self._largest(task, unit, mode)) >= max(mode.min_batch, DUST)
            }
        return self._modes[task]

    def amounts(self, side: dict[str, Share]) -> dict[str, float]:
        """Of a task's inputs or outputs, those that have to be counted."""
        return self.scope.limited({name: share_range(share)[0] for name, share in side.items()})

    def _largest(self, task: str, unit: str, mode: Mode) -> float:
        shifts = self.plant.unit(unit).shifts
        if not (shifts and self.plant.tasks[task].attended):
            return mode.max_batch
        if shifts not in self._longest_shift:
            now = self.scope.problem.now
            closed = list(self.scope.problem.calendar.closed(unit, now, now + 21 * DAY))
            lengths = (after.start - before.end for before, after in pairwise(closed))
            # The longest that comes every week: a change of the clocks stretches one by an hour.
            self._longest_shift[shifts] = min(sorted(lengths)[-2:], default=NEVER)
        spare = self._longest_shift[shifts] - mode.duration
        if spare < 0:
            return 0
        return (
            min(mode.max_batch, spare / mode.duration_per_size) if mode.duration_per_size else mode.max_batch
        )

    def _chains(self, material: str, downstream: tuple[str, ...]) -> Iterator[Chain]:
        for name in self.plant.producers[material]:
            task = self.plant.tasks[name]
            inputs, outputs = self.amounts(task.inputs), self.amounts(task.outputs)
            taken = [each for each in inputs if each in self.linked]
            if is_flexible(task.inputs) or is_flexible(task.outputs) or name in downstream:
                continue
            if material not in outputs or len(taken) > 1 or (outputs.keys() & self.linked) - {material}:
                continue
            for before in self._chains(taken[0], (*downstream, name)) if taken else [()]:
                yield (*before, (name, material))

    def _cut(self, chain: Chain) -> Way:
        tanks = [n for n, (_, name) in enumerate(chain[:-1], 1) if self.plant.materials[name].tank > 0]
        if not tanks:
            return Way(None, self._shared(chain))
        return Way(self._shared(chain[: tanks[-1]]), self._shared(chain[tanks[-1] :]))

    def _shared(self, chain: Chain) -> Route:
        if chain not in self._routes:
            self._routes[chain] = self._route(chain, chain[-1][1])
        return self._routes[chain]

    def _route(self, chain: Chain, first: str, held: Operation | Lot | None = None) -> Route:
        """An empty chain has the product `first`."""
        stages: list[Stage] = []
        stock: dict[str, float] = {}
        sizes, amount, source, duration = ANY, 1.0, None, 0
        for name, passed in reversed(chain):
            task = self.plant.tasks[name]
            inputs, outputs = self.amounts(task.inputs), self.amounts(task.outputs)
            size = amount / outputs[passed]
            stages.insert(0, Stage(name, passed, size))
            sizes = both(
                sizes, either((low / size, high / size) for low, high in self.batch_sizes(name).values())
            )
            for sign, side in ((-1, inputs), (1, outputs)):
                for material, share in side.items():
                    if material not in self.linked:
                        stock[material] = stock.get(material, 0) + sign * share * size
                    if 0 < (tank := self.room(material)) < math.inf and self.plant.producers[material]:
                        sizes = both(sizes, ((0, tank / (share * size)),))
            source = next((material for material in inputs if material in self.linked), None)
            amount = inputs[source] * size if source else 1
            duration += (
                min(mode.duration for mode in task.units.values()) + self.plant.materials[passed].quarantine
            )
        product = chain[-1][1] if chain else first
        return Route(product, tuple(stages), sizes, stock, source, amount, held, duration)

    def room(self, material: str) -> float:
        """In its tank. A product that is ordered ships to make room."""
        shipped = material in self.scope.demand and not self.plant.consumers[material]
        return math.inf if shipped else self.plant.materials[material].tank
