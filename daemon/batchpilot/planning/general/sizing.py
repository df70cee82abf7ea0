"""Chooses, sizes and routes the next group, together with the balance of all that comes after it.

Each task runs at most once on each unit, in the order of the recipe. The seed must run. Any other batch
costs a little more in the group than later, so it joins only if the group lacks its material or its room,
or would leave something behind in a shared tank or to age.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.model.movements import OWN
from batchpilot.model.operations import Operation
from batchpilot.model.plant import share_range
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import PLACING, TOLERANCE
from batchpilot.planning.balance.linear import Terms, scaled, value
from batchpilot.planning.balance.piping import can_hand_over
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.diving import dived
from batchpilot.planning.general.group import Batch, Flow, Giver, Group, HandOver, Unload
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.rest import Batches, Rest
from batchpilot.planning.general.sections import Section, Way
from batchpilot.planning.general.state import State, Wanted
from batchpilot.planning.general.style import Style
from batchpilot.planning.general.timeline import Timeline

_SHIPPING: Giver = ("", "")  # as a taker


class Seed(NamedTuple):
    """What a group is built around: a batch of a task, or with none the unload of what a unit holds."""

    section: Section
    task: str = ""
    unit: str = ""
    like: Operation | None = None  # in the plan in force
    disposes: bool = False


class _End(NamedTuple):
    """A batch as a giver, or a taker, of one material."""

    key: Giver
    turn: int
    amount: Terms
    most: float
    is_timed: bool  # all of it is in the tank for a while
    overlaps_load: bool = False  # it gives while it still takes


class _Route(NamedTuple):
    end: _End
    amount: Terms


@dataclass
class _Pool:
    """A material in a tank, for one stay."""

    material: str
    place: str
    level: float
    capacity: float
    fills: list[_Route] = field(default_factory=list)
    draws: list[_Route] = field(default_factory=list)
    ousted_by: Terms = field(default_factory=list)  # 1 if the group begins another stay in the tank


def wanted_from(section: Section, state: State, style: Style, budget: Budget) -> dict[str, Wanted] | None:
    """With no group. None if it does not balance."""
    model = Rest(section, state, style)
    model.balance([])
    values = dived(model, (), model.counts, budget)
    return None if values is None else model.wanted(values)


def next_group(
    seed: Seed, state: State, timeline: Timeline, style: Style, failed: list[Group], budget: Budget
) -> tuple[Group, dict[str, Wanted]] | None:
    """One that differs from those that have `failed`, and what is wanted after it."""
    model = _Sizing(seed, state, timeline, style)
    for group in failed:
        model.avoid(group)
    values = dived(model, model.choices, model.counts, budget)
    if values and model.drops_crumbs(values):
        values = dived(model, model.choices, model.counts, budget) or values
    return None if values is None else (model.group(values), model.wanted(values))


class _Sizing(Rest):
    def __init__(self, seed: Seed, state: State, timeline: Timeline, style: Style) -> None:
        super().__init__(seed.section, state, style)
        self._seed, self._timeline, self._problem = seed, timeline, self.scope.problem
        self._tidiness = (
            style.rng.choice((*GENERAL.tidinesses, style.tidiness)) if style.is_retry else style.tidiness
        )
        self._sooner_price = GENERAL.lone_price if style.has("lone batches") else GENERAL.sooner_price
        self._allows_scraps, self._nets = style.has("scraps"), style.has("netting")
        self._wary = {
            name: style.rng.choice(GENERAL.wary_prices) for name in style.troubles if style.is_wary(name)
        }
        self.choices: list[int] = []
        self._openings: dict[tuple[str, str], int] = {}  # of a new stay, by material and tank
        self._givers: dict[str, list[_End]] = defaultdict(list)  # by material
        self._takers: dict[str, list[_End]] = defaultdict(list)
        self._pools: list[_Pool] = []
        self._hand_overs: list[tuple[str, Giver, Giver, int]] = []
        self._parts: dict[tuple[str, Giver, bool], Terms] = defaultdict(list)  # of each end; true for givers
        self._stays: dict[Giver, int] = {}  # whether a new batch is still being drawn down after the group
        self._disposed: dict[tuple[str, str], int] = {}  # by unit and material
        self._unloads = {unit: self._add_held(unit) for unit in self.held}
        self._batches: list[Batches] = []
        self._order = self.section.in_order(style.rng, lambda name: self.stock[name] > TOLERANCE)
        for task in self._order:
            self._add_task(task)
        self._require_seed()
        for name in self.section.materials:
            self._add_material(name)
        for tank in dict.fromkeys(
            tank for name in self.section.materials for tank in self.plant.tanks_of[name]
        ):
            self._add_tank(tank)
        for pool in self._pools:
            self._keep_within(pool)
        self._add_up()
        self.balance(self._batches)

    def group(self, values: list[float]) -> Group:
        draws: dict[Giver, list[Flow]] = defaultdict(list)
        fills: dict[Giver, list[Flow]] = defaultdict(list)
        for pool in self._pools:
            is_ousted = value(pool.ousted_by, values) > 0.5
            for routes, flows in ((pool.draws, draws), (pool.fills, fills)):
                for end, amount in routes:
                    if (quantity := round(value(amount, values), 9)) > PLACING / 10:
                        flows[end.key].append(Flow(pool.material, pool.place, quantity, is_ousted))
        taken: dict[Giver, list[HandOver]] = defaultdict(list)
        for name, giver, taker, variable in self._hand_overs:
            if values[variable] > PLACING / 10:
                taken[taker].append(HandOver(name, giver, round(values[variable], 9)))
        batches = [
            Batch(
                self._operation(each, values, draws[key], taken[key]),
                tuple(draws[key]),
                tuple(taken[key]),
                tuple(fills[key]),
            )
            for each in self._batches
            if values[each.number] > 0.5 and (key := (each.way.task, each.way.unit))
        ]
        disposed = {key: round(values[n], 9) for key, n in self._disposed.items() if values[n] > PLACING / 10}
        unloads = [
            Unload(unit, tuple(fills["", unit]), {m: q for (u, m), q in disposed.items() if u == unit})
            for unit, chosen in self._unloads.items()
            if values[chosen] > 0.5
        ]
        shipped = (flow for flow in draws[_SHIPPING] if self.scope.consumers[flow.material])
        return Group(tuple(batches), tuple(unloads), tuple(shipped))

    def drops_crumbs(self, values: list[float]) -> bool:
        """Rules out the batches that rounding has left with next to nothing. False if there are none."""
        chosen = [each for each in self._batches if values[each.number] > 0.5]
        crumbs = [each for each in chosen if values[each.total] < 1.01 * GENERAL.least_batch * each.way.most]
        for each in crumbs:
            self.bounds[each.number] = (0, 0)
        return bool(crumbs and chosen[1:])

    def avoid(self, group: Group) -> None:
        """At a price, as the same batches may do in other sizes."""
        ways = {(batch.op.task, batch.op.unit) for batch in group.batches}
        chosen = [each.number for each in self._batches if each.way[:2] in ways]
        chosen += [self._openings[flow[:2]] for flow in group.fills if flow[:2] in self._openings]
        filled = {flow[:2] for flow in group.fills}
        for pool in (pool for pool in self._pools if pool.place and (pool.material, pool.place) in filled):
            for end, [(variable, _)] in pool.fills:
                self.costs[variable] += 2 * self.style.noise() / (end.most or 1)
        self.prefer_at_most([(n, 1) for n in chosen], len(chosen) - 1, GENERAL.repeat_price)

    def _operation(
        self, batch: Batches, values: list[float], draws: list[Flow], taken: list[HandOver]
    ) -> Operation:
        size, inputs, outputs = batch.flows.per_batch(values, 1)
        sources: dict[str, dict[str, float]] = {}
        routes = [*(flow[:3] for flow in draws), *((name, giver[1], q) for name, giver, q in taken)]
        for name, place, quantity in routes if self.plant.is_routed else ():
            if place != OWN:
                sources.setdefault(name, {})[place] = sources.get(name, {}).get(place, 0) + quantity
        return Operation(
            id=batch.pin.id if batch.pin else "",
            pinned=batch.pin is not None,
            task=batch.way.task,
            unit=batch.way.unit,
            size=size,
            inputs=inputs,
            outputs=outputs,
            sources=sources,
            start=batch.pin.start if batch.pin else 0,
            finish=0,
            unload=0,
        )

    def _choice(self, cost: float) -> int:
        self.choices.append(self.variable(1, cost=cost, integer=True))
        return self.choices[-1]

    def _add_held(self, unit: str) -> int:
        held = self.held[unit]
        is_drawn_down = any(self.plant.storage[name] == "unit" for name in held.left)
        chosen = self._choice(-GENERAL.sooner_price if is_drawn_down else GENERAL.sooner_price)
        is_timed = bool(self.plant.unload_lag(held.placed.op.task, unit))
        for name, quantity in held.left.items():
            amount: Terms = [(chosen, quantity)]
            self.costs[chosen] -= quantity * self._untidy_in_tank(name)  # it is no better off in the unit
            if self.plant.storage[name] == "unit":
                kept = self._kept(name, unit, quantity)
                self.require([(kept, 1), (chosen, quantity)], high=quantity)
                self.require([(kept, 1), (chosen, quantity / 100)], low=quantity / 100)
                amount = [(self._constant(quantity), 1), (kept, -1)]
            if self._seed.disposes and held.placed.op.id in self._problem.committed_ids:
                dumped = self._disposed[unit, name] = self.variable(cost=GENERAL.disposal_price / quantity)
                self.require([(dumped, 1), (chosen, -quantity)], high=0)
                self.change[name].append((dumped, -1))
                amount.append((dumped, -1))
            self._givers[name].append(_End(("", unit), -1, amount, quantity, is_timed))
        return chosen

    def _untidy(self, material: str, vessel: str) -> float:
        """The price of an amount that the group leaves there."""
        price = max(self._tidiness, self._wary.get(material, 0), self._wary.get(vessel, 0))
        return price / self.section.usual[material]

    def _untidy_in_tank(self, material: str) -> float:
        """It costs nothing unless the material ages, or is in the way. A loop has to keep some."""
        scope, is_wary = self.scope, material in self._wary
        counts = scope.perishes(material) or any(map(self._blocks, self.plant.tanks_of[material]))
        if self.section.is_direct(material) or (material in scope.returns and not is_wary):
            return 0
        return (
            self._untidy(material, OWN)
            if counts and (scope.consumers[material] or self.plant.tanks_of[material])
            else 0
        )

    def _blocks(self, place: str) -> bool:
        """Whether it is a tank whose contents keep other batches out."""
        tank = self.plant.tanks.get(place)
        return bool(tank and (tank.materials[1:] or not tank.top_up))

    def _kept(self, material: str, unit: str, most: float) -> int:
        """What stays to be drawn down later. As a rule whole batches must be able to take it."""
        price, takes = self._untidy(material, unit), self.section.takes(material)
        kept = self.variable(cost=price / 2)
        if takes and not (self.style.may_dispose or (self._allows_scraps and self.style.is_retry)):
            least = (
                takes[0] if self._allows_scraps else max(takes[0], GENERAL.least_kept * min(most, takes[1]))
            )
            self.counts.append(
                takers := self.variable(cost=price * self.section.usual[material] / 2, integer=True)
            )
            self.require([(kept, 1), (takers, -least)], low=0)
            self.require([(kept, 1), (takers, -takes[1])], high=0)
        return kept

    def _constant(self, amount: float) -> int:
        variable = self.variable()
        self.bounds[variable] = (amount, amount)
        return variable

    def _add_task(self, task: str) -> None:
        ways = [way for way in self.section.ways[task] if self._may_run(way)]
        waits = {way: self._ready(way.unit, task) for way in ways}
        if len(ways) > GENERAL.most_ways and not self.style.is_retry:
            ways = self._soonest(ways, waits)
        if self.style.is_retry:
            self.style.rng.shuffle(ways)  # it is also their order in a tank
        for way in ways:
            like = self._like(way)
            price = self._sooner_price + self._wait_price(waits[way] - min(waits.values()), like)
            price += self._wary.get(way.unit, 0) * self.style.rng.random() / 2
            size_price = GENERAL.size_price * (
                4 * self.style.rng.random() if self.style.has("odd sizes") else 0.5
            )
            batch = self.batches(way, price, size_price, like if like and like.pinned else None)
            self.bounds[batch.number] = (0, 1)
            self.choices.insert(0 if task == self._seed.task else len(self.choices), batch.number)
            if like and not like.pinned:
                for sign in (1, -1):
                    change = [(batch.total, sign), (batch.number, -sign * like.size)]
                    self.prefer_at_most(change, 0, GENERAL.resize_price / way.most)
            self._await_unit(batch)
            self._add_ends(batch)
            self._batches.append(batch)

    def _soonest(self, ways: list[Way], ready: dict[Way, float]) -> list[Way]:
        """Of many units that are alike, a few will do."""
        alike: dict[object, list[Way]] = defaultdict(list)
        for way in sorted(ways, key=lambda way: (way.unit in self.held, ready[way])):
            is_named = way.unit == self._seed.unit or self.state.uses[way.unit].fed_by or self._like(way)
            alike[way.unit if is_named else (*way[2:], self.plant.unit(way.unit).feeds)].append(way)
        return [way for each in alike.values() for way in each[: GENERAL.most_ways // 2]]

    def _may_run(self, way: Way) -> bool:
        held = self.held.get(way.unit)
        if any(
            x in self.state.held and x not in self.held for x in (way.unit, self.state.uses[way.unit].fed_by)
        ):
            return False
        # It would follow the batch that the unit holds, and yet come before that batch's takers.
        names = filter(self.section.is_direct, held.left) if held else ()
        takers = {task for name in names for task in self.scope.consumers[name]}
        if way.task not in takers and takers.intersection(self._order[self._order.index(way.task) :]):
            return False
        # What is there is drawn down before more is made.
        made = (name for name in self.plant.tasks[way.task].outputs if self.plant.storage[name] == "unit")
        is_held = any(name in each.left for name in made for each in self.held.values())
        if is_held and way.task != self._seed.task and not self._allows_scraps:
            return False
        # It would shut out what another section needs of the unit.
        return not any(
            self.scope.modes[task].keys() == {way.unit}
            for task in self.section.shut_out(way.unit, way.task)
            if task not in self.section.ways and any(task in wanted for wanted in self.state.wanted.values())
        )

    def _like(self, way: Way) -> Operation | None:
        """The batch of the plan in force that this one would be."""
        seed = self._seed.like
        if seed and (seed.task, seed.unit) == way[:2]:
            return seed
        own = (op for op in self.state.previous.get(way.unit, ()) if op.task == way.task)
        like = next((op for op in own if op.pinned or self.style.is_faithful), None)
        return None if like and like.pinned and self.style.has("any turn") else like

    def _ready(self, vessel: str, holds: str) -> float:
        use = self.state.uses[vessel]
        free = max([self._problem.now, *map(self._timeline.time, use.ends[-4:])])
        if outage := self._problem.calendar.outage_during(
            vessel, free, free + round(self.section.mean_duration)
        ):
            free = outage.end
        cleaning = self.plant.changeover(vessel, use.holds, holds)
        return free + (cleaning if cleaning < NEVER else 0)

    def _wait_price(self, wait: float, like: Operation | None = None) -> float:
        waits = 0 if like else min(GENERAL.longest_wait, wait / self.section.mean_duration)
        has_rival = self.style.is_faithful and not like
        return GENERAL.wait_price * (waits + has_rival) + self.style.noise()

    def _await_unit(self, batch: Batches) -> None:
        """It must be empty, and must not have held what this task may never follow."""
        task, unit = batch.way[:2]
        use, own = self.state.uses[unit], (batch.number, 1)
        for holder in filter(self._unloads.__contains__, (unit, use.fed_by or "")):
            self.require([own, (self._unloads[holder], -1)], high=0)
        earlier = [each for each in self._batches if each.way.unit == unit]
        if self.plant.changeover(unit, use.holds, task) >= NEVER and not use.fed_by:
            self.require([own, *((each.number, -1) for each in earlier)], high=0)
        for turn, before in enumerate(earlier, 1):
            if before.way[:2] in self._stays:
                self.require([own, (self._stays[before.way[:2]], 1)], high=1)
            if self.plant.changeover(unit, before.way.task, task) >= NEVER:
                self.require(
                    [own, (before.number, 1), *((each.number, -1) for each in earlier[turn:])], high=1
                )

    def _add_ends(self, batch: Batches) -> None:
        key, turn = batch.way[:2], len(self._batches)
        spec, stays = self.plant.tasks[key[0]], None
        if any(self.plant.storage[name] == "unit" for name in spec.outputs):
            stays = self._stays[key] = self._choice(0)
        for name in filter(self.stock.__contains__, spec.inputs):
            most, is_timed = (
                batch.way.most * share_range(spec.inputs[name])[1],
                bool(spec.load_time_on(key[1])),
            )
            self._takers[name].append(_End(key, turn, batch.flows.inputs[name], most, is_timed))
        drawn_down: Terms = []
        for name in filter(self.stock.__contains__, spec.outputs):
            most, amount = batch.way.most * share_range(spec.outputs[name])[1], batch.flows.outputs[name]
            if stays is not None:
                # While it is drawn down, all its other outputs stay too.
                kept = (
                    self._kept(name, key[1], most)
                    if self.plant.storage[name] == "unit"
                    else self.variable(cost=self._untidy_in_tank(name))
                )
                amount = [*amount, (kept, -1)]
                self.require([(kept, 1), (stays, -most)], high=0)
                if self.plant.storage[name] == "unit":
                    drawn_down.append((kept, 100 / (most or 1)))
                else:
                    self.require([*amount, (stays, most)], high=most)
            overlaps = self.plant.flows_throughout(*key) and bool(spec.load_time_on(key[1]))
            rests = self.plant.materials[name].quarantine and not self.plant.may_wait(*key)
            is_timed = bool(rests or spec.unload_time_on(key[1]))
            self._givers[name].append(_End(key, turn, amount, most, is_timed, overlaps))
        if stays is not None:
            self.require([*drawn_down, (stays, -1)], low=0)

    def _require_seed(self) -> None:
        seed, style = self._seed, self.style
        if not seed.task:
            self.bounds[self._unloads[seed.unit]] = (1, 1)
            return
        own = [x for x in self._batches if x.way.task == seed.task and seed.unit in ("", x.way.unit)]
        self.require([(each.number, 1) for each in own], low=1)
        wanted = self.state.wanted.get(self.section.number, {}).get(seed.task)
        if not wanted or seed.like:
            return
        sizes = [(each.total, 1.0) for each in own]
        small = GENERAL.least_seed * max((each.way.most for each in own), default=0)
        least = min(wanted.size, max(small, GENERAL.least_seed * wanted.size), self._frees_at())
        self.require(sizes, low=least * (0.1 if self._allows_scraps else 0.999))
        share = style.rng.uniform(0.3, 1) if style.has("small batches") else float(style.has("even batches"))
        filled = min(wanted.size, max((share or 1) * wanted.size, small))
        self.prefer_at_most(scaled(sizes, -1), -filled, GENERAL.small_seed_price / filled)
        for each in own if share else ():
            self.prefer_at_most([(each.total, 1)], filled, 4 / each.way.most)

    def _frees_at(self) -> float:
        """The size at which the seed frees a vessel or takes what has been trouble, however small that is."""
        sizes = [math.inf]
        for name, share in self.plant.tasks[self._seed.task].inputs.items():
            amounts = [held.left[name] for held in self.held.values() if name in held.left]
            for place in self.places(name):
                if name in self._wary or self._blocks(place):
                    amounts.append(self.state.level(name, place))
            sizes += [each / (share_range(share)[1] or 1) for each in amounts if each > TOLERANCE]
        return min(sizes)

    def _route(self, name: str, end: _End, *, gives: bool, cost: float = 0) -> _Route:
        variable = self.variable(cost=cost / end.most if end.most else 0)
        self._parts[name, end.key, gives].append((variable, 1))
        return _Route(end, [(variable, 1)])

    def _add_material(self, name: str) -> None:
        storage, givers, takers = self.plant.storage[name], self._givers[name], self._takers[name]
        if storage == "shared":
            return
        pool = _Pool(name, OWN, self.stock[name], self.plant.materials[name].tank)
        if storage == "own":
            pool.fills, pool.draws = ([_Route(end, end.amount) for end in ends] for ends in (givers, takers))
        else:
            self._add_hand_overs(name)
            pool.fills = [self._route(name, end, gives=True) for end in givers if name in self.state.orders]
            pool.draws = [self._route(name, end, gives=False) for end in takers if pool.level]
            if pool.draws:
                self.require([term for route in pool.draws for term in route.amount], high=pool.level)
        self._pools.append(pool)

    def _add_hand_overs(self, name: str) -> None:
        is_drawn_down = self.plant.storage[name] == "unit"
        for giver in self._givers[name]:
            for taker in self._takers[name]:
                if giver.turn < taker.turn and self._can_hand_over(name, giver.key, taker.key):
                    [(variable, _)] = self._route(name, giver, gives=True).amount
                    self.costs[variable] = GENERAL.route_price * self.style.rng.random() / (giver.most or 1)
                    self._parts[name, taker.key, False].append((variable, 1))
                    self._hand_overs.append((name, giver.key, taker.key, variable))
        for ends in () if is_drawn_down else (self._givers[name], self._takers[name]):
            for unit in dict.fromkeys(end.key[1] for end in ends):
                if (rivals := [end for end in ends if end.key[0] and end.key[1] == unit])[1:]:
                    self.require([(self._batches[end.turn].number, 1) for end in rivals], high=1)

    def _can_hand_over(self, name: str, giver: Giver, taker: Giver) -> bool:
        (task, unit), target = giver, taker[1]
        if not task:
            op = self.held[unit].placed.op
            task = op.task
            if self.plant.flows_throughout(task, unit) and unit != target:
                if name in op.into:
                    return target in op.into[name]
                if not self.state.uses[target].is_untouched:
                    return False
        return can_hand_over(self.plant, name, (task, unit), taker)

    def _add_tank(self, tank: str) -> None:
        """Its present stay, and one more that the group may begin."""
        spec, (held, level) = self.plant.tanks[tank], self.state.contents(tank)
        if level > TOLERANCE and held not in self.stock:
            return
        present = self._add_stay(tank, held, level) if held and level > TOLERANCE else None
        is_down = self._problem.calendar.down_for_good(tank, self._problem.now)
        if present and spec.top_up and not is_down:
            present.fills = list(self._fills(present))
        opened: Terms = []
        for name in () if is_down else filter(self.stock.__contains__, spec.materials):
            if self.plant.changeover(tank, held, name) >= NEVER or (present and spec.top_up and name == held):
                continue
            waits = [
                self._ready(each, name)
                for each in self.plant.tanks_of[name]
                if not self.state.contents(each)[1]
            ]
            wait = (
                self._ready(tank, name) - min(waits) if waits and not present else self.section.mean_duration
            )
            price = GENERAL.route_price + self._wait_price(max(0, wait)) / 4
            price += self._wary.get(tank, 0) / 2 + self.style.wildness * self.style.bias((name, tank)) / 4
            pool = _Pool(name, tank, 0, spec.capacity)
            if fills := list(self._fills(pool)):
                self._add_stay(tank, name, 0).fills = fills
            for routes in [fills] if spec.top_up and fills else [[route] for route in fills]:
                opened.append((chosen := self._choice(price), 1))
                self._await_draws(present, routes, chosen)
                self._openings[name, tank] = chosen
                for end, amount in routes:
                    self.require(
                        [*amount, (chosen, -(min(end.most, spec.capacity) if end.is_timed else end.most))],
                        high=0,
                    )
        if opened:
            self.require(opened, high=1)
        if opened and present:
            present.ousted_by = opened

    def _await_draws(self, present: _Pool | None, fills: list[_Route], opening: int) -> None:
        """The tank is empty before these flow in, so it gives nothing to what comes only after them."""
        first = min(
            end.turn - self.plant.flows_throughout(*end.key) if end.key[0] else math.inf for end, _ in fills
        )
        for end, amount in present.draws if present else ():
            if end.turn > first:
                self.require([*amount, (opening, end.most)], high=end.most)

    def _add_stay(self, tank: str, name: str, level: float) -> _Pool:
        pool = _Pool(name, tank, level, self.plant.tanks[tank].capacity)
        piped = (end for end in self._takers[name] if self.plant.can_pass(name, tank, end.key[1]))
        price = GENERAL.route_price * (level / pool.capacity if level else 2)  # the emptiest first
        pool.draws = [
            self._route(name, end, gives=False, cost=price + self.style.noise() / 4) for end in piped
        ]
        self._pools.append(pool)
        return pool

    def _fills(self, pool: _Pool) -> Iterator[_Route]:
        for end in self._givers[pool.material]:
            if self.plant.can_pass(pool.material, end.key[1], pool.place):
                yield self._route(pool.material, end, gives=True)

    def _keep_within(self, pool: _Pool) -> None:
        """No draw comes before its fill, and all fits the tank. What flows in one instant may be netted."""
        name, is_product = pool.material, not self.scope.consumers[pool.material]
        ordered = self.state.ordered(name)
        if ordered and (is_product or ordered > pool.capacity or self.style.has("early shipping")):
            shipped = self.variable(ordered, cost=0 if is_product else 1 / self.section.usual[name])
            self.ships_early(name, shipped)
            pool.draws.append(_Route(_End(_SHIPPING, len(self._batches), [], ordered, False), [(shipped, 1)]))
        for turn in {end.turn for end, _ in pool.draws}:
            self.require(self._change(pool, fills_to=turn - 1, draws_to=turn), low=-pool.level)
        if not (change := self._change(pool, math.inf, math.inf)):
            return
        if pool.ousted_by:
            drawn = [term for route in pool.draws for term in route.amount]
            self.require([*drawn, *scaled(pool.ousted_by, -pool.level)], low=0)
            for end, amount in pool.fills:
                self.require([*amount, *scaled(pool.ousted_by, end.most)], high=end.most)
        price = self._untidy(name, pool.place) if pool.place in self._wary else self._untidy_in_tank(name)
        for variable, weight in change if price else ():
            self.costs[variable] += weight * price
        if pool.level > TOLERANCE and (price := self._wary.get(name) or self._wary.get(pool.place, 0)):
            self.prefer_at_most(self._change(pool, -math.inf, math.inf), -pool.level, price / pool.level)
            for variable, weight in (term for route in pool.fills for term in route.amount):
                self.costs[variable] += weight * price / self.section.usual[name]  # it would wait for these
        if pool.capacity == math.inf:
            return
        room = max(0, pool.capacity - pool.level)
        self.require(change, high=room)
        can_net = (
            pool.capacity
            < max((route.end.most for route in (*pool.fills, *pool.draws) if route.end.key[0]), default=0)
            or self._nets
        )
        can_net = can_net and not all(end.is_timed for end, _ in pool.draws)
        for end, amount in pool.fills:
            if end.is_timed and pool.capacity:
                self.require(amount, high=pool.capacity)
            if (
                not is_product
                and pool.capacity
                and (end.is_timed or not can_net)
                and not (self._nets and self.style.is_retry)
            ):
                self.require(self._change(pool, end.turn, end.turn - end.overlaps_load), high=room)

    def _change(self, pool: _Pool, fills_to: float, draws_to: float) -> Terms:
        return [
            *(term for end, amount in pool.fills if end.turn <= fills_to for term in amount),
            *(term for end, amount in pool.draws if end.turn <= draws_to for term in scaled(amount, -1)),
        ]

    def _add_up(self) -> None:
        """Each amount is the sum of its routes."""
        for gives, table in ((True, self._givers), (False, self._takers)):
            for name, ends in table.items():
                for end in ends:
                    if self.plant.storage[name] != "own":
                        self.require([*end.amount, *scaled(self._parts[name, end.key, gives], -1)], 0, 0)
                    elif not end.key[0] or end.key in self._stays:
                        self.require(end.amount, low=0)
