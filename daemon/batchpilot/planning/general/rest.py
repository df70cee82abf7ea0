"""The balance of what a section has still to make, in whole batches but with no order among them."""

import math
from collections import defaultdict
from typing import NamedTuple

from batchpilot.model.operations import Operation
from batchpilot.model.orders import Order
from batchpilot.model.plant import share_range
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import PLACING
from batchpilot.planning.balance.linear import Terms, scaled
from batchpilot.planning.balance.totals import Balance, Flows
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.sections import Section, Way
from batchpilot.planning.general.state import State, Wanted
from batchpilot.planning.general.stock import is_fresh
from batchpilot.planning.general.style import Style
from batchpilot.planning.general.timeline import CLOCK

_MANY = 1000  # batches


class Batches(NamedTuple):
    """The variables of some batches that are made in one way."""

    way: Way
    number: int
    total: int
    flows: Flows
    pin: Operation | None = None


class Rest(Balance):
    def __init__(self, section: Section, state: State, style: Style) -> None:
        super().__init__(section.scope)
        self.section, self.state, self.style, self.plant = section, state, style, section.scope.plant
        self.counts: list[int] = []  # integer variables
        self.later: list[Batches] = []
        self.held = {
            unit: held for unit, held in state.held.items() if held.left.keys() & section.usual.keys()
        }
        self.stock = {
            name: sum(state.level(name, x) for x in self.places(name)) for name in section.materials
        }
        self.pins = [
            op for ops in state.previous.values() for op in ops if op.pinned and op.task in section.ways
        ]
        self._shipped: dict[str, Terms] = defaultdict(list)

    def places(self, material: str) -> list[str]:
        return [
            tank for tank in self.plant.tanks_of[material] if self.state.uses[tank].holds == material
        ] or [""]

    def batches(self, way: Way, price: float, size_price: float, pin: Operation | None = None) -> Batches:
        """The caller adds its `number` to the integers."""
        mode = self.plant.tasks[way.task].units[way.unit]
        bias, mean = self.style.bias(way[:2]), 2 * self.section.mean_duration
        number = self.variable(cost=bias * (0.5 + mode.duration / mean) + price, integer=True)
        total = self.variable(cost=bias * mode.duration_per_size / mean + size_price / way.most)
        self.require([(total, 1), (number, -(pin.size if pin else way.least))], low=0)
        self.require([(total, 1), (number, -(pin.size if pin else way.most))], high=0)
        if way.step and not pin:
            self.counts.append(steps := self.variable(integer=True))
            self.require([(total, 1), (steps, -way.step)], 0, 0)
        return Batches(way, number, total, self.run(way.task, total), pin)

    def ships_early(self, material: str, amount: int) -> None:
        self._shipped[material].append((amount, 1))

    def balance(self, sooner: list[Batches]) -> None:
        """Adds the batches that come after these, and what must hold at the end."""
        for task in reversed(self.section.tasks):
            for way in self.section.kinds[task]:
                if task not in self.section.shut_out(way.unit, self.state.uses[way.unit].holds):
                    self.later.append(later := self.batches(way, 0, GENERAL.size_price))
                    self._not_after(later, sooner)
        for pin in self.pins:
            self.later.append(later := self.batches(Way(pin.task, pin.unit, 0, pin.size, None), 0, 0, pin))
            self.require([(each.number, 1) for each in (later, *sooner) if each.pin is pin], 1, 1)
        self.counts[:0] = [each.number for each in self.later]
        orders = self._orders()
        for name in self.section.materials:
            self._balance(name, orders[name], sooner)
            if self.plant.storage[name] == "nowhere" and not (self.stock[name] or name in self.state.orders):
                self._pair_up(name)

    def wanted(self, values: list[float]) -> dict[str, Wanted]:
        found = {}
        for task in self.section.tasks:
            own = [each for each in self.later if each.way.task == task]
            if count := round(sum(values[each.number] for each in own)):
                found[task] = Wanted(count, sum(values[each.total] for each in own) / count)
        return found

    def _not_after(self, later: Batches, sooner: list[Batches]) -> None:
        task, unit = later.way[:2]
        for each in sooner:
            if each.way.unit == unit and task in self.section.shut_out(unit, each.way.task):
                self.require([(later.number, 1), (each.number, _MANY)], high=_MANY)

    def _orders(self) -> dict[str, list[Order]]:
        """Those that are made for now. One that would hold a batch back waits for a later one."""
        problem, pooling, found = self.scope.problem, self.style.pooling, defaultdict(list)
        orders = [order for name in self.section.materials for order in self.state.orders.get(name, ())]
        if len(orders) <= GENERAL.few_orders and self.section.has_limited_feed:
            pooling = math.inf  # or the early orders might use it up
        if self._is_under_way():
            pooling = math.inf  # what is being made may be for any of them
        due = min((order.due or NEVER for order in orders), default=NEVER)

        def release(order: Order) -> int:
            waits = self.scope.tank(order.material) < math.inf
            return max(problem.fresh_from(order), (order.earliest or 0) * waits)

        latest = max([due, *(release(order) for order in orders if (order.due or NEVER) == due)])
        for order in orders:
            if pooling == math.inf or ((order.due or NEVER) <= due + pooling and release(order) <= latest):
                found[order.material].append(order)
        return found

    def _is_under_way(self) -> bool:
        """Whether the section still has what the problem had in its units, or in shared tanks."""
        keys = ((name, tank) for name in self.section.materials for tank in self.plant.tanks_of[name])
        stores = filter(None, (self.state.stores.get(key) for key in keys if self.scope.consumers[key[0]]))
        made = [held.placed.finish for held in self.held.values()]
        made += [store.portions[0].made for store in stores if store.portions]
        return any(point.event == CLOCK for point in made)

    def _balance(self, name: str, orders: list[Order], sooner: list[Batches]) -> None:
        state, style, change = self.state, self.style, list(self.change[name])
        held = sum(each.left.get(name, 0) for each in self.held.values())
        coming = held + sum(lot.quantity for lot in state.deliveries if lot.material == name)
        supply, ordered = self.stock[name] + coming, sum(order.quantity for order in orders)
        if style.may_dispose and held:
            change.append((self.variable(held, cost=1.1 * GENERAL.disposal_price / held), -1))
        rounding = self.variable(PLACING / 2, cost=GENERAL.shortage_price)
        self.require([*change, (rounding, 1)], low=ordered - supply)
        if self._shipped[name]:
            self.require([*change, (rounding, 1), *scaled(self._shipped[name], -1)], low=-supply)
        if stale := self._stale(name, orders):
            made = [term for each in (*sooner, *self.later) for term in each.flows.outputs.get(name, ())]
            self.require([*made, (rounding, 1)], low=ordered - supply + stale)
        tanks, is_ordered = self.plant.tanks_of[name], name in state.orders
        room = self.scope.tank(name) if tanks else self.plant.materials[name].tank
        if room < math.inf:
            most = max(room + state.ordered(name), supply - held)
            self.require([*change, (rounding, -1)], high=most - supply)
        if name in self.scope.returns:  # the last batch of a loop has to borrow what it brings back
            reserve = self.section.usual[name]
            self.prefer_at_most(scaled(change, -1), supply - reserve, GENERAL.reserve_price / reserve)
        costs = self.plant.costs
        if tanks or (is_ordered and costs and costs.surplus):
            price = style.leftover_price / self.section.usual[name]
            self.prefer_at_most(change, state.ordered(name) - supply, price)

    def _stale(self, name: str, orders: list[Order]) -> float:
        """The stock that these orders cannot take."""
        if not orders or self.plant.materials[name].max_early is None:
            return 0
        stores = (self.state.stores.get((name, place)) for place in self.places(name))
        lacking, stale = [order.quantity for order in orders], 0.0
        for portion in (portion for store in stores if store for portion in store.portions):
            left = portion.quantity
            for turn, order in enumerate(orders):
                part = min(left, lacking[turn]) if is_fresh(self.scope.problem, order, portion) else 0
                left, lacking[turn] = left - part, lacking[turn] - part
            stale += left
        return stale if sum(lacking) > PLACING else 0

    def _pair_up(self, name: str) -> None:
        """With no tank, a batch meets at most one on each unit at the other end."""
        givers = [each for each in self.later if name in each.flows.outputs]
        takers = [each for each in self.later if name in each.flows.inputs]
        if any(name in held.left for held in self.held.values()):
            return
        for ones, others, side in ((givers, takers, "outputs"), (takers, givers, "inputs")):
            units = 1 if self.plant.materials[name].same_unit else self._units(ones)
            sure = (x for x in ones if share_range(getattr(self.plant.tasks[x.way.task], side)[name])[0])
            self.require([*((x.number, 1) for x in sure), *((x.number, -units) for x in others)], high=0)

    def _units(self, batches: list[Batches]) -> int:
        return len({unit for each in batches for unit in self.scope.modes[each.way.task]})
