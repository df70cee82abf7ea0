"""Orders as draws on stock, and their lateness."""

import math
from collections import defaultdict

from batchpilot.model.orders import Order
from batchpilot.model.shipping import completions
from batchpilot.planning.parameters import FIRST_PLAN
from batchpilot.planning.windows.batches import WindowVariables
from batchpilot.planning.windows.reservoir import Flow, MaterialLevels
from batchpilot.planning.windows.terms import Moment, Quantity


class OrderRules:
    def __init__(self, batches: WindowVariables) -> None:
        self._batches, self._terms, self._problem = batches, batches.terms, batches.problem
        self._completed = completions(batches.window.plan.shipments)
        left_out = {shortfall.order for shortfall in batches.window.plan.left_out}
        self.orders = [order for order in self._problem.orders if order.id not in left_out]
        self.lateness: list[tuple[Moment, float]] = []  # ticks late, and their weight

    def add_orders(self, name: str, levels: MaterialLevels) -> None:
        """Orders draw on stock when they are due, or as little later as can be."""
        batches, window = self._batches, self._batches.window
        orders = [order for order in self.orders if order.material == name]
        horizon = window.end + batches.plant.materials[name].quarantine
        for order in orders:
            done = self._completed.get(order.id, horizon)
            if order.due is None or order.due > horizon or (window.tail and done > horizon):
                leaves = math.inf if order.due is None else max(done, order.due)
                levels.stock.add_settled(-order.quantity, leaves, batches.at, order.id)
                if order.due is not None and done > max(order.due, horizon):
                    self._late_with_tail(order)
            elif max(done, order.due) < window.begin:
                levels.stock.level -= order.quantity
            else:
                moment = self._completion(order, order.due, done, horizon)
                levels.stock.add(-1, Flow(moment, Quantity(order.quantity), ("order", order.id)))

    def add_shipments(self, name: str, levels: MaterialLevels) -> None:
        """An intermediate that must ship to make room does so in the parts it has now, at any time."""
        batches, window, grid = self._batches, self._batches.window, self._batches.grid
        horizon = window.end + batches.plant.materials[name].quarantine
        leaving: dict[str, list[Moment]] = defaultdict(list)
        for order_id, quantity, time in self._parts(name, horizon):
            if window.begin <= time <= horizon:
                last = (grid.ceil(horizon) + 1) * grid.ranks - 1
                leaves = self._terms.moment(batches.begin * grid.ranks, last, batches.at(time).hint)
                leaving[order_id].append(leaves)
                for level, sign in ((levels.stock, -1), (levels.room, 1)):
                    level.add(sign, Flow(leaves, Quantity(quantity), "shipments"))
            else:
                levels.stock.add_settled(-quantity, time, batches.at, "shipments")
                levels.room.add_settled(quantity, time, batches.at, "shipments")
        for order in self.orders:
            if order.material != name or order.due is None:
                continue
            done = self._completed.get(order.id, horizon)
            if done > max(order.due, horizon):
                self._late_with_tail(order)
            elif order.due <= horizon and done <= horizon and leaving[order.id]:
                last_rank = self._completion(order, order.due, done, horizon)
                for leaves in leaving[order.id]:
                    self._terms.after(leaves, last_rank, 0)

    def _parts(self, name: str, horizon: int) -> list[tuple[str, float, int]]:
        """Order, quantity and time. With no plan to go by, equal parts."""
        shipments = self._batches.window.plan.shipments
        if parts := [(part.order, part.quantity, part.time) for part in shipments if part.material == name]:
            return parts
        wanted = self._problem.demand[name]
        half_a_tank = self._batches.plant.materials[name].tank / 2
        count = math.ceil(wanted / max(half_a_tank, wanted / FIRST_PLAN.exact_parts))
        return [("", wanted / count, horizon)] * count

    def _completion(self, order: Order, due: int, done: int, horizon: int) -> Moment:
        """The last rank of the tick by which the order has left. Each tick past `due` counts as late."""
        batches, grid = self._batches, self._batches.grid
        in_time = max(grid.floor(due), batches.begin)
        leaves = self._terms.moment(in_time, grid.ceil(horizon), grid.ceil(done))
        self.lateness.append((leaves.plus(-in_time), order.priority))
        return batches.exactly_ranked(leaves).plus(grid.ranks - 1)

    def _late_with_tail(self, order: Order) -> None:
        shift = self._batches.shift
        self.lateness.append((shift.plus(-shift.low), order.priority))
