"""The batches that a group may have, as variables.


Each task runs at most once on each unit, in the order of the recipe. The seed must run. Any other batch
costs a little more in the group than later, so it joins only if the group lacks its material or its room,
or would leave something behind in a shared tank or to age.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from batchpilot.model.operations import Operation
from batchpilot.model.plant import share_range
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.linear import Terms, scaled
from batchpilot.planning.general.group import Giver
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.prices import Prices
from batchpilot.planning.general.rest import Batches, Rest
from batchpilot.planning.general.sections import Section, Way
from batchpilot.planning.general.state import State
from batchpilot.planning.general.style import Style
from batchpilot.planning.general.timeline import Timeline


class Seed(NamedTuple):
    """What a group is built around: a batch of a task, or with none the unload of what a unit holds."""

    section: Section
    task: str = ""
    unit: str = ""
    like: Operation | None = None  # in the plan in force
    disposes: bool = False


class End(NamedTuple):
    """A batch as a giver, or a taker, of one material."""

    key: Giver
    turn: int
    amount: Terms
    most: float
    is_timed: bool  # all of it is in the tank for a while
    overlaps_load: bool = False  # it gives while it still takes


class Members(Rest):
    def __init__(self, seed: Seed, state: State, timeline: Timeline, style: Style) -> None:
        super().__init__(seed.section, state, style)
        self._seed, self._problem = seed, self.scope.problem
        self.prices = Prices(seed.section, state, timeline, style)
        self._sooner_price = GENERAL.lone_price if style.has("lone batches") else GENERAL.sooner_price
        self._allows_scraps = style.has("scraps")
        self.choices: list[int] = []  # binary variables
        self.givers: dict[str, list[End]] = defaultdict(list)  # by material
        self.takers: dict[str, list[End]] = defaultdict(list)
        self.stays: dict[Giver, int] = {}  # whether a new batch is still being drawn down after the group
        self.dumped: dict[tuple[str, str], int] = {}  # by unit and material
        self.unloads = {unit: self._add_held(unit) for unit in self.held}
        self.sooner: list[Batches] = []  # in their turns
        self._order = self.section.in_order(style.rng, lambda name: self.stock[name] > TOLERANCE)
        for task in self._order:
            self._add_task(task)
        self._require_seed()

    def choice(self, cost: float) -> int:
        self.choices.append(self.variable(1, cost=cost, integer=True))
        return self.choices[-1]

    def _add_held(self, unit: str) -> int:
        held = self.held[unit]
        is_drawn_down = any(self.plant.storage[name] == "unit" for name in held.left)
        chosen = self.choice(-GENERAL.sooner_price if is_drawn_down else GENERAL.sooner_price)
        is_timed = bool(self.plant.unload_lag(held.placed.op.task, unit))
        for name, quantity in held.left.items():
            amount: Terms = [(chosen, quantity)]
            self.costs[chosen] -= quantity * self.prices.untidy_in_tank(
                name
            )  # it is no better off in the unit
            if self.plant.storage[name] == "unit":
                kept = self._kept(name, unit, quantity)
                self.require([(kept, 1), (chosen, quantity)], high=quantity)
                self.require([(kept, 1), (chosen, quantity / 100)], low=quantity / 100)
                amount = [(self._constant(quantity), 1), (kept, -1)]
            if self._seed.disposes and held.placed.op.id in self._problem.committed_ids:
                dumped = self.dumped[unit, name] = self.variable(cost=GENERAL.disposal_price / quantity)
                self.require([(dumped, 1), (chosen, -quantity)], high=0)
                self.change[name].append((dumped, -1))
                amount.append((dumped, -1))
            self.givers[name].append(End(("", unit), -1, amount, quantity, is_timed))
        return chosen

    def _kept(self, material: str, unit: str, most: float) -> int:
        """What stays to be drawn down later. As a rule whole batches must be able to take it."""
        price, takes = self.prices.untidy(material, unit), self.section.takes(material)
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
        waits = {way: self.prices.ready(way.unit, task) for way in ways}
        if len(ways) > GENERAL.most_ways and not self.style.is_retry:
            ways = self._soonest(ways, waits)
        if self.style.is_retry:
            self.style.rng.shuffle(ways)  # it is also their order in a tank
        for way in ways:
            like = self._like(way)
            price = self._sooner_price + self.prices.wait_price(waits[way] - min(waits.values()), like)
            price += self.prices.wary.get(way.unit, 0) * self.style.rng.random() / 2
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
            self.sooner.append(batch)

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

    def _await_unit(self, batch: Batches) -> None:
        """It must be empty, and must not have held what this task may never follow."""
        task, unit = batch.way[:2]
        use, own = self.state.uses[unit], (batch.number, 1)
        for holder in filter(self.unloads.__contains__, (unit, use.fed_by or "")):
            self.require([own, (self.unloads[holder], -1)], high=0)
        earlier = [each for each in self.sooner if each.way.unit == unit]
        if self.plant.changeover(unit, use.holds, task) >= NEVER and not use.fed_by:
            self.require([own, *((each.number, -1) for each in earlier)], high=0)
        for turn, before in enumerate(earlier, 1):
            if before.way[:2] in self.stays:
                self.require([own, (self.stays[before.way[:2]], 1)], high=1)
            if self.plant.changeover(unit, before.way.task, task) >= NEVER:
                self.require(
                    [own, (before.number, 1), *((each.number, -1) for each in earlier[turn:])], high=1
                )

    def _add_ends(self, batch: Batches) -> None:
        key, turn = batch.way[:2], len(self.sooner)
        spec, stays = self.plant.tasks[key[0]], None
        if any(self.plant.storage[name] == "unit" for name in spec.outputs):
            stays = self.stays[key] = self.choice(0)
        for name in filter(self.stock.__contains__, spec.inputs):
            most, is_timed = (
                batch.way.most * share_range(spec.inputs[name])[1],
                bool(spec.load_time_on(key[1])),
            )
            self.takers[name].append(End(key, turn, batch.flows.inputs[name], most, is_timed))
        drawn_down: Terms = []
        for name in filter(self.stock.__contains__, spec.outputs):
            most, amount = batch.way.most * share_range(spec.outputs[name])[1], batch.flows.outputs[name]
            if stays is not None:
                # While it is drawn down, all its other outputs stay too.
                kept = (
                    self._kept(name, key[1], most)
                    if self.plant.storage[name] == "unit"
                    else self.variable(cost=self.prices.untidy_in_tank(name))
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
            self.givers[name].append(End(key, turn, amount, most, is_timed, overlaps))
        if stays is not None:
            self.require([*drawn_down, (stays, -1)], low=0)

    def _require_seed(self) -> None:
        seed, style = self._seed, self.style
        if not seed.task:
            self.bounds[self.unloads[seed.unit]] = (1, 1)
            return
        own = [x for x in self.sooner if x.way.task == seed.task and seed.unit in ("", x.way.unit)]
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
                if name in self.prices.wary or self.prices.blocks(place):
                    amounts.append(self.state.level(name, place))
            sizes += [each / (share_range(share)[1] or 1) for each in amounts if each > TOLERANCE]
        return min(sizes)
