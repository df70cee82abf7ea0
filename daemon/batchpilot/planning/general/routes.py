"""The ways by which a group's materials may go, as variables: through which tanks, and from unit to unit."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.model.movements import OWN
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import PLACING, TOLERANCE
from batchpilot.planning.balance.linear import Terms, scaled, value
from batchpilot.planning.balance.piping import can_hand_over
from batchpilot.planning.general.group import Flow, Giver, HandOver
from batchpilot.planning.general.members import End, Members
from batchpilot.planning.general.parameters import GENERAL

SHIPPING: Giver = ("", "")  # as a taker
_LEAST = PLACING / 10  # a smaller flow is rounding


class _Route(NamedTuple):
    end: End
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


class Routes:
    def __init__(self, model: Members) -> None:
        self._model, self._prices, self._plant = model, model.prices, model.plant
        self._state, self._style, self._nets = model.state, model.style, model.style.has("netting")
        self._pools: list[_Pool] = []
        self._openings: dict[tuple[str, str], int] = {}  # of a new stay, by material and tank
        self._hand_overs: list[tuple[str, Giver, Giver, int]] = []
        self._parts: dict[tuple[str, Giver, bool], Terms] = defaultdict(list)  # of each end; true for givers
        materials = model.section.materials
        for name in materials:
            self._add_material(name)
        for tank in dict.fromkeys(tank for name in materials for tank in self._plant.tanks_of[name]):
            self._add_tank(tank)
        for pool in self._pools:
            self._keep_within(pool)
        self._add_up()

    def flows(self, values: list[float], *, fills: bool) -> dict[Giver, list[Flow]]:
        """Into tanks, or out of them."""
        found: dict[Giver, list[Flow]] = defaultdict(list)
        for pool in self._pools:
            is_ousted = value(pool.ousted_by, values) > 0.5
            for end, amount in pool.fills if fills else pool.draws:
                if (quantity := round(value(amount, values), 9)) > _LEAST:
                    found[end.key].append(Flow(pool.material, pool.place, quantity, is_ousted))
        return found

    def hand_overs(self, values: list[float]) -> dict[Giver, list[HandOver]]:
        """By taker."""
        found: dict[Giver, list[HandOver]] = defaultdict(list)
        for name, giver, taker, variable in self._hand_overs:
            if values[variable] > _LEAST:
                found[taker].append(HandOver(name, giver, round(values[variable], 9)))
        return found

    def shun(self, fills: list[Flow]) -> list[int]:
        """Makes their shared tanks dearer. Returns the choices of those stays."""
        filled = dict.fromkeys(flow[:2] for flow in fills)
        for pool in (pool for pool in self._pools if pool.place and (pool.material, pool.place) in filled):
            for end, [(variable, _)] in pool.fills:
                self._model.costs[variable] += 2 * self._style.noise() / (end.most or 1)
        return [self._openings[key] for key in filled if key in self._openings]

    def _route(self, name: str, end: End, *, gives: bool, cost: float = 0) -> _Route:
        variable = self._model.variable(cost=cost / end.most if end.most else 0)
        self._parts[name, end.key, gives].append((variable, 1))
        return _Route(end, [(variable, 1)])

    def _add_material(self, name: str) -> None:
        storage, givers, takers = (
            self._plant.storage[name],
            self._model.givers[name],
            self._model.takers[name],
        )
        if storage == "shared":
            return
        pool = _Pool(name, OWN, self._model.stock[name], self._plant.materials[name].tank)
        if storage == "own":
            pool.fills, pool.draws = ([_Route(end, end.amount) for end in ends] for ends in (givers, takers))
        else:
            self._add_hand_overs(name)
            pool.fills = [self._route(name, end, gives=True) for end in givers if name in self._state.orders]
            pool.draws = [self._route(name, end, gives=False) for end in takers if pool.level]
            if pool.draws:
                self._model.require([term for route in pool.draws for term in route.amount], high=pool.level)
        self._pools.append(pool)

    def _add_hand_overs(self, name: str) -> None:
        is_drawn_down = self._plant.storage[name] == "unit"
        for giver in self._model.givers[name]:
            for taker in self._model.takers[name]:
                if giver.turn < taker.turn and self._can_hand_over(name, giver.key, taker.key):
                    [(variable, _)] = self._route(name, giver, gives=True).amount
                    self._model.costs[variable] = (
                        GENERAL.route_price * self._style.rng.random() / (giver.most or 1)
                    )
                    self._parts[name, taker.key, False].append((variable, 1))
                    self._hand_overs.append((name, giver.key, taker.key, variable))
        for ends in () if is_drawn_down else (self._model.givers[name], self._model.takers[name]):
            for unit in dict.fromkeys(end.key[1] for end in ends):
                if (rivals := [end for end in ends if end.key[0] and end.key[1] == unit])[1:]:
                    self._model.require([(self._model.sooner[end.turn].number, 1) for end in rivals], high=1)

    def _can_hand_over(self, name: str, giver: Giver, taker: Giver) -> bool:
        (task, unit), target = giver, taker[1]
        if not task:
            op = self._model.held[unit].placed.op
            task = op.task
            if self._plant.flows_throughout(task, unit) and unit != target:
                if name in op.into:
                    return target in op.into[name]
                if not self._state.uses[target].is_untouched:
                    return False
        return can_hand_over(self._plant, name, (task, unit), taker)

    def _add_tank(self, tank: str) -> None:
        """Its present stay, and one more that the group may begin."""
        spec, (held, level) = self._plant.tanks[tank], self._state.contents(tank)
        if level > TOLERANCE and held not in self._model.stock:
            return
        present = self._add_stay(tank, held, level) if held and level > TOLERANCE else None
        is_down = self._model.scope.problem.calendar.down_for_good(tank, self._model.scope.problem.now)
        if present and spec.top_up and not is_down:
            present.fills = list(self._fills(present))
        opened: Terms = []
        for name in () if is_down else filter(self._model.stock.__contains__, spec.materials):
            if self._plant.changeover(tank, held, name) >= NEVER or (
                present and spec.top_up and name == held
            ):
                continue
            waits = [
                self._prices.ready(each, name)
                for each in self._plant.tanks_of[name]
                if not self._state.contents(each)[1]
            ]
            wait = (
                self._prices.ready(tank, name) - min(waits)
                if waits and not present
                else self._model.section.mean_duration
            )
            price = GENERAL.route_price + self._prices.wait_price(max(0, wait)) / 4
            price += (
                self._prices.wary.get(tank, 0) / 2 + self._style.wildness * self._style.bias((name, tank)) / 4
            )
            pool = _Pool(name, tank, 0, spec.capacity)
            if fills := list(self._fills(pool)):
                self._add_stay(tank, name, 0).fills = fills
            for routes in [fills] if spec.top_up and fills else [[route] for route in fills]:
                opened.append((chosen := self._model.choice(price), 1))
                self._await_draws(present, routes, chosen)
                self._openings[name, tank] = chosen
                for end, amount in routes:
                    self._model.require(
                        [*amount, (chosen, -(min(end.most, spec.capacity) if end.is_timed else end.most))],
                        high=0,
                    )
        if opened:
            self._model.require(opened, high=1)
        if opened and present:
            present.ousted_by = opened

    def _await_draws(self, present: _Pool | None, fills: list[_Route], opening: int) -> None:
        """The tank is empty before these flow in, so it gives nothing to what comes only after them."""
        first = min(
            end.turn - self._plant.flows_throughout(*end.key) if end.key[0] else math.inf for end, _ in fills
        )
        for end, amount in present.draws if present else ():
            if end.turn > first:
                self._model.require([*amount, (opening, end.most)], high=end.most)

    def _add_stay(self, tank: str, name: str, level: float) -> _Pool:
        pool = _Pool(name, tank, level, self._plant.tanks[tank].capacity)
        piped = (end for end in self._model.takers[name] if self._plant.can_pass(name, tank, end.key[1]))
        price = GENERAL.route_price * (level / pool.capacity if level else 2)  # the emptiest first
        pool.draws = [
            self._route(name, end, gives=False, cost=price + self._style.noise() / 4) for end in piped
        ]
        self._pools.append(pool)
        return pool

    def _fills(self, pool: _Pool) -> Iterator[_Route]:
        for end in self._model.givers[pool.material]:
            if self._plant.can_pass(pool.material, end.key[1], pool.place):
                yield self._route(pool.material, end, gives=True)

    def _keep_within(self, pool: _Pool) -> None:
        """No draw comes before its fill, and all fits the tank. What flows in one instant may be netted."""
        name, is_product = pool.material, not self._model.scope.consumers[pool.material]
        ordered = self._state.ordered(name)
        if ordered and (is_product or ordered > pool.capacity or self._style.has("early shipping")):
            shipped = self._model.variable(
                ordered, cost=0 if is_product else 1 / self._model.section.usual[name]
            )
            self._model.ships_early(name, shipped)
            pool.draws.append(
                _Route(End(SHIPPING, len(self._model.sooner), [], ordered, False), [(shipped, 1)])
            )
        for turn in {end.turn for end, _ in pool.draws}:
            self._model.require(self._change(pool, fills_to=turn - 1, draws_to=turn), low=-pool.level)
        if not (change := self._change(pool, math.inf, math.inf)):
            return
        if pool.ousted_by:
            drawn = [term for route in pool.draws for term in route.amount]
            self._model.require([*drawn, *scaled(pool.ousted_by, -pool.level)], low=0)
            for end, amount in pool.fills:
                self._model.require([*amount, *scaled(pool.ousted_by, end.most)], high=end.most)
        price = (
            self._prices.untidy(name, pool.place)
            if pool.place in self._prices.wary
            else self._prices.untidy_in_tank(name)
        )
        for variable, weight in change if price else ():
            self._model.costs[variable] += weight * price
        if pool.level > TOLERANCE and (
            price := self._prices.wary.get(name) or self._prices.wary.get(pool.place, 0)
        ):
            if self._style.has("using up"):
                drawn = self._change(pool, -math.inf, math.inf)
                self._model.prefer_at_most(drawn, -pool.level, price / pool.level)
            for variable, weight in (term for route in pool.fills for term in route.amount):
                self._model.costs[variable] += (
                    weight * price / self._model.section.usual[name]
                )  # it would wait for these
        if pool.capacity == math.inf:
            return
        room = max(0, pool.capacity - pool.level)
        self._model.require(change, high=room)
        largest = max((end.most for end, _ in (*pool.fills, *pool.draws) if end.key[0]), default=0)
        can_net = (self._nets or pool.capacity < largest) and not all(end.is_timed for end, _ in pool.draws)
        fits_in_turn = not (is_product or (self._nets and self._style.is_retry))
        for end, amount in pool.fills if pool.capacity else ():
            if end.is_timed:
                self._model.require(amount, high=pool.capacity)
            if fits_in_turn and (end.is_timed or not can_net):
                self._model.require(self._change(pool, end.turn, end.turn - end.overlaps_load), high=room)

    def _change(self, pool: _Pool, fills_to: float, draws_to: float) -> Terms:
        return [
            *(term for end, amount in pool.fills if end.turn <= fills_to for term in amount),
            *(term for end, amount in pool.draws if end.turn <= draws_to for term in scaled(amount, -1)),
        ]

    def _add_up(self) -> None:
        """Each amount is the sum of its routes."""
        for gives, table in ((True, self._model.givers), (False, self._model.takers)):
            for name, ends in table.items():
                for end in ends:
                    if self._plant.storage[name] != "own":
                        self._model.require(
                            [*end.amount, *scaled(self._parts[name, end.key, gives], -1)], 0, 0
                        )
                    elif not end.key[0] or end.key in self._model.stays:
                        self._model.require(end.amount, low=0)
