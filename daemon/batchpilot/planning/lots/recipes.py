"""The routes that lots can take through a plant.

A material between two tasks is *linked* if it cannot simply wait: it has no tank of its own, or a shelf life.
The batch that makes it and those that take it then belong to one lot. Any other material is *stock*, where
one lot ends and others begin. A route is a chain of tasks from stock to stock, each passing one linked
material on.

If a linked material has a tank or is drawn down, the chain is cut at the last such one into a *bulk* route
and a *pack* route, and one lot of bulk may feed several packs.

A task is of no use here if it has more than one linked input or output, or a by-product that needs a shared
tank. A flexible split is taken at its middle, but only where the planners that choose splits cannot run.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

from batchpilot.model.operations import Lot, Operation
from batchpilot.model.plant import Mode, Share, is_flexible, middle_amounts, share_range
from batchpilot.model.shifts import merged, open_spans
from batchpilot.model.times import DAY, NEVER, Span
from batchpilot.model.tolerances import DUST
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.lots.existing import Existing, Unsuited
from batchpilot.planning.lots.parameters import RULE
from batchpilot.planning.lots.sizes import ANY, Sizes, both, either, multiples, scaled
from batchpilot.planning.lots.wants import wants

Chain = tuple[tuple[str, str], ...]  # each task, with the material that it passes on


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
    def __init__(self, scope: Scope, *, links_tanks: bool = False, avoids_stale: bool = True) -> None:
        """With `links_tanks`, materials whose tanks can fill up are linked too."""
        self.scope, self.plant = scope, scope.plant
        self.existing = Existing(scope)
        self.wants = wants(scope, self.existing, avoids_stale=avoids_stale)
        self.is_piped = any(self.plant.vessel(name).feeds is not None for name in self.plant.vessel_names)
        self.linked = {
            name
            for name, material in self.plant.materials.items()
            if self.plant.producers[name] and self.plant.consumers[name] and not material.unlimited
            if material.shelf_life is not None
            or self.plant.storage[name] != "own"
            or (links_tanks and material.tank < math.inf)
        }
        # An additive such as yeast would be a second linked input. As stock, the check sees to its age.
        for task in self.plant.tasks.values():
            taken = [name for name in task.inputs if name in self.linked]
            main = max(
                taken,
                key=lambda name: (self.plant.storage[name] != "own", share_range(task.inputs[name])),
                default="",
            )
            self.linked -= {name for name in taken if name != main and self.plant.storage[name] == "own"}
        if self.linked & scope.demand.keys():
            raise Unsuited
        self._routes: dict[tuple[Chain, str], Route] = {}
        self._ways: dict[str, list[Way]] = {}
        self._unusable: dict[str, list[Way]] = {}
        self._shares: dict[int, dict[str, float]] = {}
        self._amounts: dict[int, dict[str, float]] = {}
        self._from_vessel: dict[tuple[tuple[Stage, ...], str], Sizes] = {}
        self._stretches: dict[object, int] = {}
        self._modes: dict[str, dict[str, Sizes]] = {}

    def all_ways(self, product: str) -> list[Way]:
        """The usable ones first. Another may still serve what is past its failed vessel."""
        usable = self.ways(product)
        return [*usable, *(way for way in self._unusable[product] if self.plant.is_routed)]

    def down_on_the_way(self, product: str) -> list[str]:
        """The vessels of its unusable ways that are down for good."""
        calendar, now, plant = self.scope.problem.calendar, self.scope.problem.now, self.plant
        ways = self.all_ways(product)
        stages = [stage for way in ways for route in way if route for stage in route.stages]
        vessels = (
            v for each in stages for v in (*plant.tasks[each.task].units, *plant.tanks_of[each.passes_on])
        )
        return [vessel for vessel in dict.fromkeys(vessels) if calendar.down_for_good(vessel, now)]

    def ways(self, product: str) -> list[Way]:
        """The fastest first."""
        if product not in self._ways:
            found = [self._cut(chain) for chain in islice(self._chains(product, ()), RULE.most_routes)]
            usable = [way for way in found if all(route.sizes for route in way if route)]
            self._unusable[product] = [way for way in found if way not in usable]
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
            routes = [route for way in self.all_ways(product) for route in way if route]
            inputs[product] = [name for route in routes for name, change in route.stock.items() if change < 0]
            products += [name for name in dict.fromkeys(inputs[product]) if name not in products]
        family = {product: [product] for product in products}
        first_user: dict[str, str] = {}
        for product in products:
            for stage in (
                each for way in self.all_ways(product) for route in way if route for each in route.stages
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
                rest = replace(self._shared(chain[passed.index(material) + 1 :], material), held=held)
                return Way(rest, way.last) if route is way.bulk else Way(None, rest)
        return None

    def has_no_taker(self, material: str, quantity: float) -> bool:
        """Whether so little is too little for any batch, or a vessel on its way is down for good."""
        shares = {
            task: self.amounts(self.plant.tasks[task].inputs) for task in self.plant.consumers[material]
        }
        draws = (
            sizes[0][0] * inputs.get(material, 0)
            for task, inputs in shares.items()
            for sizes in self.batch_sizes(task).values()
        )
        if quantity < min(draws, default=math.inf) - DUST:
            return True
        products = (name for name in self.plant.materials if name not in self.linked)
        return any(
            self.down_on_the_way(name)
            for name in products
            for way in self.all_ways(name)
            if any(stage.passes_on == material for route in way if route for stage in route.stages)
        )

    def batch_sizes(self, task: str) -> dict[str, Sizes]:
        """By working unit. A batch must fit into a shift, and between two periodic cleanings."""
        if task not in self._modes:
            calendar, now, spec = self.scope.problem.calendar, self.scope.problem.now, self.plant.tasks[task]
            self._modes[task] = found = {}
            for unit, mode in spec.units.items():
                largest = 0 if calendar.down_for_good(unit, now) else self._largest(task, unit, mode)
                if largest >= max(mode.min_batch, DUST):
                    step, sizes = spec.size_step_on(unit), ((mode.min_batch, largest),)
                    if allowed := multiples(*sizes[0], step, RULE.most_steps) if step else sizes:
                        found[unit] = allowed
        return self._modes[task]

    def tank_sizes(self, material: str) -> dict[str, Sizes]:
        """By working shared tank."""
        calendar, now = self.scope.problem.calendar, self.scope.problem.now
        tanks = (tank for tank in self.plant.tanks_of[material] if not calendar.down_for_good(tank, now))
        return {tank: ((0, self.plant.tanks[tank].capacity),) for tank in tanks}

    def sizes_from(self, route: Route, vessel: str) -> Sizes:
        """The amounts that a route can make if its source is in this vessel."""
        if not route.stages:
            return route.sizes
        if (key := (route.stages, vessel)) not in self._from_vessel:
            self._from_vessel[key] = both(route.sizes, self._piped(route.stages, route.source, vessel))
        return self._from_vessel[key]

    def shares(self, side: dict[str, Share]) -> dict[str, float]:
        """Of a task's inputs or outputs, for a batch of size 1."""
        if id(side) not in self._shares:
            fixed = {name: share for name, share in side.items() if not isinstance(share, tuple)}
            self._shares[id(side)] = fixed if len(fixed) == len(side) else middle_amounts(side, 1)
        return self._shares[id(side)]

    def amounts(self, side: dict[str, Share]) -> dict[str, float]:
        """Those of them that have to be counted."""
        if id(side) not in self._amounts:
            self._amounts[id(side)] = self.scope.limited(self.shares(side))
        return self._amounts[id(side)]

    def _largest(self, task: str, unit: str, mode: Mode) -> float:
        rule, spec = self.plant.unit(unit).clean_every, self.plant.tasks[task]
        longest = NEVER if spec.pausable else self._longest_stretch(task, unit)
        if rule and rule.time:
            longest = min(longest, rule.time - self.plant.unload_lag(task, unit))
        if (spare := longest - mode.duration) < 0:
            return 0
        return (
            min(mode.max_batch, spare / mode.duration_per_size) if mode.duration_per_size else mode.max_batch
        )

    def _longest_stretch(self, task: str, unit: str) -> int:
        """In an ordinary week: of open time if the task is attended, with enough of its resources."""
        spec, plant, now = self.plant.tasks[task], self.plant, self.scope.problem.now
        shifts = plant.unit(unit).shifts if spec.attended else ()
        needs = tuple((name, q) for name, q in spec.resources.items() if plant.resources[name].shifts)
        if (shifts, needs) not in self._stretches:
            end = now + 21 * DAY
            opens = open_spans(shifts, plant.zone, now, end) if shifts else []
            closed = [Span(before.end, after.start) for before, after in pairwise(opens)]
            for name, amount in needs:
                steps = takewhile(lambda step: step[0] < end, self.scope.problem.calendar.capacity(name, now))
                closed += [Span(a[0], b[0]) for a, b in pairwise(steps) if a[1] < amount - DUST]
            lengths = (after.start - before.end for before, after in pairwise(merged(closed)))
            # The longest that comes every week: a change of the clocks stretches one by an hour.
            self._stretches[shifts, needs] = min(sorted(lengths)[-2:], default=NEVER)
        return self._stretches[shifts, needs]

    def _chains(self, material: str, downstream: tuple[str, ...]) -> Iterator[Chain]:
        for name in self.plant.producers[material]:
            task = self.plant.tasks[name]
            inputs, outputs = self.amounts(task.inputs), self.amounts(task.outputs)
            taken = [each for each in inputs if each in self.linked]
            splits = is_flexible(task.inputs) or is_flexible(task.outputs)
            if (splits and not self.plant.is_routed) or name in downstream:
                continue
            bound = {each for each in outputs if each in self.linked or self.plant.storage[each] == "shared"}
            if material not in outputs or len(taken) > 1 or bound - {material}:
                continue
            for before in self._chains(taken[0], (*downstream, name)) if taken else [()]:
                yield (*before, (name, material))

    def _cut(self, chain: Chain) -> Way:
        tanks = [n for n, (_, name) in enumerate(chain[:-1], 1) if self.plant.storage[name] != "nowhere"]
        if not tanks:
            return Way(None, self._shared(chain))
        return Way(self._shared(chain[: tanks[-1]]), self._shared(chain[tanks[-1] :]))

    def _shared(self, chain: Chain, first: str = "") -> Route:
        key = chain, "" if chain else first
        if key not in self._routes:
            self._routes[key] = self._route(chain, first)
        return self._routes[key]

    def _route(self, chain: Chain, first: str) -> Route:
        """An empty chain has the product `first`."""
        stages: list[Stage] = []
        stock: dict[str, float] = {}
        sizes, amount, source, duration = ANY, 1.0, None, 0
        for name, passed in reversed(chain):
            task = self.plant.tasks[name]
            inputs, outputs = self.amounts(task.inputs), self.amounts(task.outputs)
            size = amount / outputs[passed]
            stages.insert(0, Stage(name, passed, size))
            for sign, side in ((-1, inputs), (1, outputs)):
                for material, share in side.items():
                    if material not in self.linked:
                        stock[material] = stock.get(material, 0) + sign * share * size
                    if (
                        0 < (tank := self._most_at_once(material)) < math.inf
                        and self.plant.producers[material]
                    ):
                        sizes = both(sizes, ((0, tank / (share * size)),))
            source = next((material for material in inputs if material in self.linked), None)
            amount = inputs[source] * size if source else 1
            duration += (
                min(mode.duration for mode in task.units.values()) + self.plant.materials[passed].quarantine
            )
        product = chain[-1][1] if chain else first
        sizes = both(sizes, self._piped(stages, None, None))
        return Route(product, tuple(stages), sizes, stock, source, amount, None, duration)

    def _piped(self, stages: Sequence[Stage], source: str | None, vessel: str | None) -> Sizes:
        """The amounts for which there are vessels for all stages, each piped to the next."""
        reached: dict[str | None, Sizes] = {vessel: ANY}
        for stage in stages:
            units = self.batch_sizes(stage.task)
            reached, source = self._passed(reached, source, units, stage.size), stage.passes_on
            if self.plant.storage[source] == "shared":
                made = stage.size * self.amounts(self.plant.tasks[stage.task].outputs)[source]
                reached = self._passed(reached, source, self.tank_sizes(source), made)
        return _any_of(reached.values())

    def _passed(
        self, reached: dict[str | None, Sizes], material: str | None, vessels: dict[str, Sizes], size: float
    ) -> dict[str | None, Sizes]:
        """By vessel, the amounts that can come into it. It takes `size` for each unit of amount."""
        plant = self.plant
        is_free = not (material and (self.is_piped or plant.materials[material].same_unit))
        found: dict[str | None, Sizes] = {}
        alike: dict[tuple[frozenset[Sizes], Sizes], Sizes] = {}
        for vessel, sizes in vessels.items():
            givers = frozenset(
                each
                for giver, each in reached.items()
                if is_free
                or not (giver and material)
                or plant.storage[material] == "own"
                or plant.can_pass(material, giver, vessel)
            )
            if (givers, sizes) not in alike:
                alike[givers, sizes] = both(_any_of(givers), scaled(sizes, 1 / size))
            found[vessel] = alike[givers, sizes]
        return found

    def _most_at_once(self, material: str) -> float:
        """From one batch. What takes time to flow in needs its room before it can ship."""
        is_timed = self.plant.is_routed and self.plant.storage[material] == "own"
        return self.plant.materials[material].tank if is_timed else self.room(material)

    def room(self, material: str) -> float:
        """In a tank of its own. A product that is ordered ships to make room, unless it has to wait."""
        if self.plant.storage[material] in ("shared", "unit"):
            return math.inf
        waits = any(want.order.earliest for want in self.wants.get(material, ()))
        shipped = material in self.scope.demand and not self.plant.consumers[material] and not waits
        return math.inf if shipped else self.plant.materials[material].tank


def _any_of(choices: Iterable[Sizes]) -> Sizes:
    return either(size for sizes in set(choices) for size in sizes)
