"""From orders to a list of lots, by due date.

Products are taken before what they are made from. The needs for each are netted against what there will be
anyway, then against any lots that are kept from the plan in force, and then against linked material that
exists already, which has to go on down some route. The rest is cut into lots, each for the most urgent need
and those due within a window of it. What these lots take from stock becomes a need in its turn.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from batchpilot.model.base import MOST_OPERATIONS
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.planning.lots.existing import Shortage, Stranded, Unmade, Unsuited
from batchpilot.planning.lots.kept import KeptLot
from batchpilot.planning.lots.recipes import Parts, Recipes, Route, Way
from batchpilot.planning.lots.sizes import Sizes, both, holds, next_size, rounded_up, scaled

_NOTHING = TOLERANCE / 10  # a need so small is met


class Pooling(NamedTuple):
    window: float  # ms
    alternative: int = 0  # which way each product takes, if it has so many
    waits: bool = True  # for deliveries that come after they are needed
    mixes: bool = True  # packs of several products may draw from one lot
    clears: bool = False  # what nobody needs is packed, to free its shared tank


class DueLot(NamedTuple):
    parts: Parts
    due: float  # for a kept lot, its start
    lead_time: int  # the least from its start until an order is filled from it
    batches: Sequence[Sequence[Operation]] = ()  # by part, if it is kept from the plan in force

    def turn(self, lead: float) -> tuple[bool, float, int]:
        """What exists already goes first: what has least far to go, which frees the way, then the oldest."""
        first = self.parts[0][0]
        if first.held and self.batches and lead:
            return False, next(op.start for batches in self.batches for op in batches), 0
        if first.held:
            return (
                False,
                first.duration,
                first.held.made if isinstance(first.held, Lot) else first.held.finish,
            )
        if self.batches:
            return True, self.due if lead else self.batches[-1][-1].start, 0
        return True, self.due - lead * self.lead_time, 0


class _Needs:
    """For one material, by due date."""

    def __init__(self, needs: list[tuple[float, float]], served_from: dict[float, int] | None = None) -> None:
        """By due date, `served_from` has the earliest need with which one can share a batch."""
        self.open = deque(sorted(needs, key=lambda need: need[0]))
        self.total = sum(quantity for _, quantity in needs)
        self._served_from = served_from or {}

    @property
    def due(self) -> float:
        return self.open[0][0] if self.open else math.inf

    @property
    def within_reach(self) -> float:
        """What one batch could serve, for which it is fresh enough."""
        return sum(quantity for _, quantity in self.first(math.inf)) if self._served_from else self.total

    def make(self, amount: float) -> None:
        self.cover(min(amount, self.within_reach) if self._served_from else amount)

    def cover(self, amount: float) -> None:
        self.total = max(0, self.total - amount)
        while self.open and self.open[0][1] <= amount + _NOTHING:
            amount -= self.open.popleft()[1]
        if self.open:
            self.open[0] = self.open[0][0], self.open[0][1] - amount

    def first(self, amount: float) -> Iterator[tuple[float, float]]:
        """The needs that so much would cover, wholly or in part."""
        for due, quantity in self.open:
            if amount <= 0 or self._served_from.get(due, -math.inf) > self.due:
                return
            yield due, quantity
            amount -= quantity


class LotSizing:
    def __init__(self, recipes: Recipes, pooling: Pooling, kept: Sequence[KeptLot] = ()) -> None:
        """Raises Unsuited if something is needed that no route makes."""
        self._recipes, self._pooling, self._storage = recipes, pooling, recipes.plant.storage
        self.lots: list[DueLot] = []
        self.batches = self.new_lots = 0
        self.surplus = 0.0  # what its lots make of ordered products; only differences count
        self._wanted: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for name, wants in recipes.wants.items():
            self._wanted[name] = [(want.due, want.quantity) for want in wants]
        self._spare: dict[str, float] = defaultdict(float)  # stock that lots so far make besides
        self._lead_times: dict[str | None, int] = defaultdict(int)  # from stock to orders
        self._held: list[tuple[Operation | Lot, str, float]] = []
        self._needs: dict[str, _Needs] = {}
        self._users = defaultdict(set, {name: {name} for name in recipes.wants})  # the ordered products
        self._note_what_exists()
        shortages: list[Shortage] = []
        for family in recipes.families:
            self._needs = {product: self._net_needs(product) for product in family}
            for lot in kept:
                if lot.parts[-1][0].product in self._needs:
                    self._keep(lot)
            self._continue_held()
            shortages += self._shortages()
            while any(needs.open for needs in self._needs.values()):
                self._next_lot()
                self.new_lots += 1
        if shortages:
            raise Unmade(shortages)
        self._finish_held()
        # Among lots that are due together, those that supply the others come first.
        self.lots.reverse()
        self.lots.sort(key=lambda lot: lot.due)

    def left_in_tanks(self) -> list[Lot]:
        """The lots that keep a shared tank for good, the smallest first."""
        firsts = (
            (lot.parts[0][0].held, lot.parts[0][1] - _drawn(lot.parts[1:]), lot.parts[0][0])
            for lot in self.lots
        )
        left = (
            held
            for held, rest, route in firsts
            if isinstance(held, Lot) and held.tank and rest > TOLERANCE and not route.stages
        )
        return sorted(left, key=lambda lot: lot.quantity)

    def _note_what_exists(self) -> None:
        existing, linked = self._recipes.existing, self._recipes.linked
        for lot in sorted(existing.lots, key=lambda lot: lot.made):
            if lot.material in linked:
                self._held.append((lot, lot.material, lot.quantity))
        for op in sorted(self._recipes.scope.problem.committed, key=lambda op: op.finish):
            made = existing.outputs(op)
            passed = [
                (name, q) for name, q in made.items() if name in linked or self._storage[name] == "shared"
            ]
            if len(passed) > 1:
                raise Unsuited
            name, quantity = passed[0] if passed else (None, 1)
            if name in linked:
                self._held.append((op, name, quantity))
            else:
                self._add([(Route(name, (), ((quantity, quantity),), {}, held=op), quantity)], 0)
            for name in made.keys() - linked:
                self._spare[name] += made[name]

    def _net_needs(self, product: str) -> _Needs:
        scope, needs = self._recipes.scope, _Needs(self._wanted[product])
        needs.cover(self._spare[product])
        lots = sorted((lot for lot in scope.lots if lot.material == product), key=lambda lot: lot.usable)
        in_any_case = self._pooling.waits or not self._recipes.ways(product)
        made: list[tuple[float, float]] = []
        for lot in lots:
            while needs.open and not in_any_case and lot.usable > scope.problem.now:
                if lot.usable <= needs.due < NEVER:
                    break
                made.append(needs.open.popleft())
            needs.cover(lot.quantity)
        wants, quarantine = self._recipes.wants.get(product, ()), scope.plant.materials[product].quarantine
        dated = {
            want.due: want.fresh_from + quarantine for want in wants if want.fresh_from > scope.problem.now
        }
        return _Needs([*made, *needs.open], {due: min(due, time) for due, time in dated.items()})

    def _shortages(self) -> Iterator[Shortage]:
        """Takes out the needs that only a failed vessel keeps from being made."""
        for name, needs in self._needs.items():
            if needs.open and not self._recipes.ways(name) and (down := self._recipes.down_on_the_way(name)):
                yield Shortage(name, needs.total, self._users[name], down)
                needs.cover(needs.total)

    def _keep(self, lot: KeptLot) -> None:
        """If all that it makes is still needed, or is forced by a minimum batch or a pin."""
        first = lot.parts[0][0]
        made: dict[str, float] = defaultdict(float)
        for route, amount in lot.parts[1:] or lot.parts:
            made[route.product or ""] += amount
        forced = lot.is_smallest and not first.held
        needed = all(
            self._needs[name].open and (forced or amount <= self._needs[name].total + TOLERANCE)
            for name, amount in made.items()
        )
        if needed or any(op.pinned for batches in lot.batches for op in batches):
            self._held = [entry for entry in self._held if entry[0] is not first.held]
            self._add(lot.parts, lot.start, lot.batches)

    def _continue_held(self) -> None:
        ways = (way for name in self._needs for way in self._recipes.all_ways(name) if self._held)
        on_the_way = {stage.passes_on for way in ways for route in way if route for stage in route.stages}
        for entry in list(self._held):
            if (
                entry[1] in on_the_way
                and any(needs.open for needs in self._needs.values())
                and self._continue(*entry)
            ):
                self._held.remove(entry)

    def _finish_held(self) -> None:
        """What nobody needs may stay in a tank, but must leave a unit."""
        recipes = self._recipes
        for held, material, quantity in self._held:
            storage = self._storage[material]
            may_stay = storage in ("own", "shared")
            self._needs = {name: _Needs([]) for name in recipes.plant.materials if name not in recipes.linked}
            goes_on = not may_stay or (storage == "shared" and self._pooling.clears)
            if goes_on and self._continue(held, material, quantity):
                continue
            if not may_stay:
                raise Stranded(held) if recipes.has_no_taker(material, quantity) else Unsuited
            self._add([(Route(material, (), ((quantity, quantity),), {}, held=held), quantity)], NEVER)

    def _continue(self, held: Operation | Lot, material: str, quantity: float) -> bool:
        """Towards the product that needs all of it soonest, or else needs the most of it."""
        recipes, choices = self._recipes, []
        vessel = held.tank if isinstance(held, Lot) else held.unit
        into = None if isinstance(held, Lot) else recipes.existing.filling.get((held.id, material))
        if self._storage[material] == "shared" and isinstance(held, Operation):
            vessel, into = into or "", None
        for product, needs in self._needs.items():
            for way in recipes.all_ways(product):
                if rest := recipes.continued(held, material, way):
                    route = rest.bulk or rest.last
                    amount = quantity / route.draws
                    if into and (not route.stages or into not in recipes.batch_sizes(route.stages[0].task)):
                        continue
                    if holds(recipes.sizes_from(route, vessel) if vessel else route.sizes, amount):
                        surplus = max(0, amount - needs.total - _NOTHING)
                        choices.append((surplus, needs.due, route, amount, rest.last))
        for _, due, whole, amount, last in sorted(choices, key=lambda choice: choice[:2]):
            route = replace(whole, sizes=((amount, amount),))
            if route.product in self._needs:
                self._add([(route, amount)], due)
                return True
            if (
                packs := self._packs_of_held(route, amount, last, "" if route.stages else vessel)
            ) is not None:
                self._add([(route, amount), *packs], due)
                return True
        return False

    def _packs_of_held(self, bulk: Route, amount: float, last: Route, vessel: str) -> Parts | None:
        """None if the bulk cannot go that way. `vessel` is the one that they draw from, if that is known."""
        recipes, storage = self._recipes, self._storage[bulk.product or ""]
        routes = self._packs_of(bulk, last.product)
        if not last.sizes and storage == "unit":
            return None
        if vessel and recipes.is_piped:
            routes = {name: pack for name, pack in routes.items() if recipes.sizes_from(pack, vessel)}
            if not recipes.sizes_from(last, vessel):
                return None
        packs = self._packs(routes, amount, amount)
        if storage == "own":
            return packs
        if storage == "unit" or (self._pooling.clears and last.sizes):
            full = self._padded(bulk, packs or [(last, last.sizes[0][0])])
            if abs(_drawn(full) - amount) <= _NOTHING:
                return full
        return None if storage == "unit" or not (packs or bulk.stages) else packs

    def _way(self, product: str) -> Way:
        if not (ways := self._recipes.ways(product)):
            raise Unsuited
        return ways[min(self._pooling.alternative, len(ways) - 1)]

    def _next_lot(self) -> None:
        product = min(self._needs, key=lambda name: self._needs[name].due)
        due, (bulk, last) = self._needs[product].due, self._way(product)
        routes, sizes = self._within_a_tank(bulk, last) if bulk else ({}, last.sizes)
        shares = {name: pack.draws for name, pack in routes.items()} if bulk else {product: 1}
        horizon = due + self._pooling.window if due < NEVER else math.inf
        wanted = total = 0.0
        for name, share in shares.items():
            needs = self._needs[name]
            wanted += share * sum(q for time, q in needs.first(sizes[-1][1] / share) if time <= horizon)
            total += share * needs.within_reach
        amount = next_size(sizes, wanted, total)
        if not bulk:
            self._add([(last, amount)], due)
            return
        packs = self._packs(routes, amount, sizes[-1][1])
        if not packs:
            raise Unsuited
        packs = self._padded(bulk, packs)
        if not holds(bulk.sizes, _drawn(packs)) and (
            alike := both(scaled(bulk.sizes, 1 / last.draws), last.sizes)
        ):
            packs = [(last, next_size(alike, wanted / last.draws, self._needs[product].within_reach))]
        if (amount := rounded_up(bulk.sizes, _drawn(packs))) == math.inf:
            raise Unsuited
        self._add([(bulk, amount), *packs], due)

    def _within_a_tank(self, bulk: Route, last: Route) -> tuple[dict[str, Route], Sizes]:
        """The packs and the sizes of a lot in the largest shared tank that is piped to `last`."""
        recipes, routes = self._recipes, self._packs_of(bulk, last.product)
        tanks = recipes.plant.tanks_of[bulk.product or ""] if recipes.is_piped else []
        if not (piped := [tank for tank in tanks if recipes.sizes_from(last, tank)]):
            return routes, bulk.sizes
        tank = max(piped, key=lambda name: recipes.plant.tanks[name].capacity)
        sizes = both(bulk.sizes, ((0, recipes.plant.tanks[tank].capacity),)) or bulk.sizes
        return {name: pack for name, pack in routes.items() if recipes.sizes_from(pack, tank)}, sizes

    def _packs_of(self, bulk: Route, first: str | None) -> dict[str, Route]:
        """By product that is still needed; only the first, if lots do not mix."""
        found: dict[str, Route] = {}
        for name, needs in self._needs.items():
            is_wanted = needs.open and (self._pooling.mixes or name == first)
            ways = self._recipes.all_ways(name) if is_wanted else []
            for way in [self._way(name), *ways] if ways and self._recipes.ways(name) else ways:
                if way.last.source == bulk.product and way.last.sizes:
                    found.setdefault(name, way.last)
        return found

    def _packs(self, routes: dict[str, Route], amount: float, at_most: float) -> Parts:
        """They share so much bulk by due date, and draw more only for their minimum batches."""
        queue = [
            (*need, name)
            for name, pack in routes.items()
            for need in self._needs[name].first(amount / pack.draws)
        ]
        wanted: dict[str, float] = defaultdict(float)
        for _, quantity, name in sorted(queue, key=lambda need: need[0]):
            share = min(quantity, amount / routes[name].draws)
            wanted[name] += share
            amount -= share * routes[name].draws
        packs: Parts = []
        for name, quantity in wanted.items():
            pack, total = routes[name], self._needs[name].within_reach
            while quantity > _NOTHING and (
                size := next_size(pack.sizes, quantity, total, at_most / pack.draws)
            ):
                packs.append((pack, size))
                quantity, total, at_most = quantity - size, total - size, at_most - size * pack.draws
                if len(packs) > MOST_OPERATIONS:
                    raise Unsuited
        return packs

    def _padded(self, bulk: Route, packs: Parts) -> Parts:
        """What a minimum batch of bulk has over is packed too, or it would spoil or block the tank."""
        drawn = _drawn(packs)
        over, padded = min(rounded_up(bulk.sizes, drawn), bulk.sizes[-1][1]) - drawn, []
        for pack, amount in packs:
            most = next(most for _, most in pack.sizes if amount <= most + DUST)
            more = max(0, min(over / pack.draws, most - amount))
            padded.append((pack, amount + more))
            over -= more * pack.draws
        pack = packs[0][0]
        while over > _NOTHING and (size := next_size(pack.sizes, *[over / pack.draws] * 3)):
            padded.append((pack, size))
            over -= size * pack.draws
        for index, (pack, amount) in enumerate(padded) if over < -_NOTHING else ():
            least = next(least for least, most in pack.sizes if amount <= most + DUST)
            less = min(-over / pack.draws, amount - least)
            padded[index] = pack, amount - less
            over += less * pack.draws
        return padded

    def _add(self, parts: Parts, due: float, batches: Sequence[Sequence[Operation]] = ()) -> None:
        last = parts[-1][0]
        lead_time = parts[0][0].duration + last.duration * (len(parts) > 1) + self._lead_times[last.product]
        self.lots.append(DueLot(parts, due, lead_time, batches))
        for route, amount in parts:
            self.batches += len(route.stages) + bool(route.held)
            for name, change in route.stock.items():
                self.surplus += change * amount * (name in self._recipes.wants)
                if change < 0:
                    self._wanted[name].append((due, -change * amount))
                    self._users[name] |= self._users[last.product or ""]
                    self._lead_times[name] = max(self._lead_times[name], lead_time)
                elif name in self._needs:
                    self._needs[name].make(change * amount)
                else:
                    self._spare[name] += change * amount
        if self.batches > MOST_OPERATIONS:
            raise Unsuited


def _drawn(packs: Parts) -> float:
    return sum(pack.draws * amount for pack, amount in packs)
