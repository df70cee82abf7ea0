"""The rules for stock: levels, ages and orders."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator

from batchpilot.model.movements import Store
from batchpilot.model.orders import demand
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import NEVER, format_duration
from batchpilot.model.tolerances import CHECKED


def levels(store: Store) -> list[str]:
    name, place, tank, ledger = store
    room = ledger.room_changes()
    change: dict[int, float] = defaultdict(float)
    for lot in ledger.inflows:
        change[lot.arrives] += lot.quantity
    for draw in ledger.outflows:
        change[draw.time] -= draw.quantity
    # A delivery or a stock reading may overfill a tank whatever is planned; an unload must not.
    unloads = {lot.arrives: lot.node[1] for lot in ledger.inflows if lot.needs_room}
    left = level = 0.0
    for time in sorted(room.keys() | change.keys()):
        left, level = left + change.get(time, 0), level + room.get(time, 0)
        if left < -CHECKED:
            kind, key = [draw.node for draw in ledger.outflows if draw.time == time][-1]
            where = f" in {place}" if place else ""
            return [
                f"{name}: {-left:g} short{where} when {'it ships' if kind == 'ship' else key + ' starts'}"
            ]
        if level > tank + CHECKED and time in unloads:
            where = f"{place}, a" if place and tank else "a"
            return [f"{name}: {unloads[time]} brings the level to {level:g} in {where} tank of {tank:g}"]
    return []


def ages(problem: Problem, store: Store, executed: bool) -> list[str]:
    """Quarantine, shelf life and freshness, with the oldest usable lot drawn first."""
    name, _, _, ledger = store
    is_plain = all(lot.usable == lot.arrives and lot.expires == math.inf for lot in ledger.inflows)
    if is_plain and all(draw.made_after == -NEVER for draw in ledger.outflows):
        return []
    found, spec = [], problem.plant.materials[name]
    coming = sorted(ledger.inflows, key=lambda lot: lot.usable, reverse=True)
    stock: list[tuple[int, float, float, int]] = []
    for draw in sorted(ledger.outflows, key=lambda draw: (draw.time, draw.node[0] == "ship")):
        (kind, key), needed, too_old = draw.node, draw.quantity, []
        while coming and coming[-1].usable <= draw.time:
            lot = coming.pop()
            heapq.heappush(stock, (lot.made, lot.expires, lot.quantity, lot.leeway))
        while needed > CHECKED and stock:
            made, expires, quantity, leeway = oldest = heapq.heappop(stock)
            if made + leeway < draw.made_after:
                too_old.append(oldest)
                continue
            if draw.time > expires and quantity > CHECKED and kind == "start" and not executed:
                found.append(
                    f"{key}: takes {name} {format_duration(draw.time - expires)} past its shelf life"
                )
            if quantity > needed:
                heapq.heappush(stock, (made, expires, quantity - needed, leeway))
            needed -= quantity
        for oldest in too_old:
            heapq.heappush(stock, oldest)
        if needed > 10 * CHECKED and not (too_old and spec.max_early is None):
            why = (
                "was made too early"
                if too_old
                else "is still in quarantine"
                if spec.quarantine
                else "is still flowing in"
            )
            found.append(f"{key if kind == 'start' else 'a shipment'}: takes {name} that {why}")
    return found


def orders(problem: Problem, plan: Plan) -> Iterator[str]:
    filled, _ = plan.split(problem)
    planned, shipped = {order.id for order in filled}, defaultdict[str, float](float)
    for shipment in plan.shipments:
        if shipment.order in planned:
            shipped[shipment.material] += shipment.quantity
    for name, ordered in demand(filled).items():
        if shipped[name] < ordered - CHECKED:
            in_time = (
                ", within `max_early` of when it is due"
                if problem.plant.materials[name].max_early is not None
                else ""
            )
            yield f"{name}: the plan does not make the {ordered:g} ordered{in_time}"
    earliest = {order.id: order.earliest for order in problem.orders if order.earliest}
    for part in plan.shipments if earliest else ():
        if part.time < earliest.get(part.order, 0):
            yield f"{part.material}: order {part.order} ships before its earliest date"
