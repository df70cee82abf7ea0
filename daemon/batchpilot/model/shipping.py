"""When orders leave stock. It follows from the operations, so planners do not choose it."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, permutations

from batchpilot.model.lots import left_over
from batchpilot.model.movements import Inflow, Ledger, Store, ledgers, stores
from batchpilot.model.operations import Shipment
from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, TOLERANCE

Totals = list[tuple[int, float]]  # by time, an amount that has left in all


def shipments(problem: Problem, plan: Plan) -> tuple[Shipment, ...]:
    """Each order ships as soon as it may, and usable stock that no operation needs covers it.

    It goes in parts if the tank needs room by then, or the material has a shelf life.
    An order that is left out takes only what the tank has no room for.
    """
    stock: dict[str, list[Store]] = defaultdict(list)
    for store in stores(problem, Plan(operations=plan.operations, written_off=plan.written_off)):
        stock[store.material].append(store)
    wanted: dict[str, tuple[list[Order], list[Order]]] = {
        order.material: ([], []) for order in problem.orders
    }
    for side, orders in enumerate(plan.split(problem)):
        for order in orders:
            wanted[order.material][side].append(order)
    found: list[Shipment] = []
    for name, (filled, missing) in wanted.items():
        material, places = problem.plant.materials[name], stock[name]
        if _lots_matter(problem, filled + missing, places):
            found += _lot_by_lot(problem, filled, places)
            continue
        ledger = places[0].ledger if places else Ledger()
        totals = [(problem.now, math.inf)] if material.unlimited else spare(ledger, problem.now)
        excess, gone = overflows(ledger, material.tank), sum(order.quantity for order in filled)
        found += _filling(in_turn(filled, totals), totals, excess, perishes=material.shelf_life is not None)
        found += _relieving(sorted(missing, key=urgency), totals, excess, gone)
    return tuple(sorted(found, key=lambda shipment: shipment.time))


def overflows(ledger: Ledger, tank: float) -> Totals:
    """The unloads that overfill the tank, spoiled stock included, and by how much."""
    if tank == math.inf:
        return []
    change = ledger.room_changes()
    unloads = {lot.arrives for lot in ledger.inflows if lot.needs_room}
    times, room = sorted(change), tank - ledger.spoiled
    levels = zip(times, accumulate(change[time] for time in times), strict=True)
    return [(time, level - room) for time, level in levels if time in unloads and level > room + TOLERANCE]


def making_room(problem: Problem, plan: Plan) -> tuple[Shipment, ...]:
    """The shipments that bind operations: they make room in a tank, or want goods that are fresh."""
    materials = problem.plant.materials
    limited = {part.material for part in plan.shipments if materials[part.material].tank < math.inf}
    stock = ledgers(problem, replace(plan, shipments=())) if limited else {}
    binding = {name for name in limited if overflows(stock[name], materials[name].tank)}
    binding |= {order.material for order in problem.orders if problem.fresh_from(order) > problem.now}
    return tuple(part for part in plan.shipments if part.material in binding or part.source)


def completions(shipped: Iterable[Shipment], left_out: Iterable[Shortfall] = ()) -> dict[str, int]:
    """When each order's last part leaves. One that is left out is not completed by the parts it takes."""
    unfilled = {shortfall.order for shortfall in left_out}
    by_time = sorted(shipped, key=lambda part: part.time)
    return {part.order: part.time for part in by_time if part.order not in unfilled}


def weighted_lateness(orders: Iterable[Order], completed: dict[str, int]) -> float:
    return sum(
        order.priority * max(0, completed[order.id] - order.due)
        for order in orders
        if order.due is not None and order.id in completed
    )


def _filling(orders: list[Order], totals: Totals, excess: Totals, *, perishes: bool) -> Iterator[Shipment]:
    gone = 0.0
    for order in orders:
        goal = gone + order.quantity
        last = _step_reaching(totals, goal)
        if last == len(totals):
            return
        in_parts = perishes or any(
            time <= _allowed(order, totals[last][0]) and over > gone + TOLERANCE for time, over in excess
        )
        for index in range(_step_reaching(totals, gone) if in_parts else last, last + 1):
            time, available = totals[index]
            part = (goal if index == last else available) - gone
            if part > TOLERANCE or index == last:
                yield Shipment(
                    order=order.id, material=order.material, quantity=part, time=_allowed(order, time)
                )
                gone += part


def _relieving(orders: list[Order], totals: Totals, excess: Totals, gone: float) -> Iterator[Shipment]:
    for order in orders:
        goal = gone + order.quantity
        for time, over in excess:
            _, available = totals[max(0, bisect_right(totals, time, key=lambda step: step[0]) - 1)]
            if (part := min(over, available, goal) - gone) > TOLERANCE and time == _allowed(order, time):
                yield Shipment(order=order.id, material=order.material, quantity=part, time=time)
                gone += part


def _allowed(order: Order, time: int) -> int:
    return max(time, order.earliest or 0)


def _turn(order: Order) -> tuple[int, int, float]:
    due, priority = urgency(order)
    return due, order.earliest or 0, priority


def _lots_matter(problem: Problem, orders: list[Order], places: list[Store]) -> bool:
    """Whether the material lies in several places, or some of it is too old for some order."""
    if any(store.place for store in places):
        return True
    fresh = max(map(problem.fresh_from, orders))
    return fresh > -NEVER and any(lot.made < fresh for store in places for lot in store.ledger.inflows)


def _lot_by_lot(problem: Problem, orders: list[Order], places: list[Store]) -> Iterator[Shipment]:
    """By due date, each order takes the oldest lots that are fresh enough for it.

    With no `max_early` that is only a wish. An order that it would make late takes the first that are left.
    """
    name, orders = places[0].material, sorted(orders, key=_turn)
    spec, storage = problem.plant.materials[name], problem.plant.storage[name]
    unclaimed = (lot for store in places if storage != "unit" for lot in left_over(store.ledger))
    lots = sorted(unclaimed, key=lambda lot: (lot.usable, lot.made))
    left, needed = [lot.quantity for lot in lots], {order.id: order.quantity for order in orders}
    taken: dict[str, list[tuple[Inflow, float]]] = defaultdict(list)
    is_wish = spec.max_early is None and bool(spec.shelf_life)
    for order in orders:
        fresh = problem.fresh_from(order)
        for insists in (True, False) if is_wish else (True,):
            for index, lot in enumerate(lots):
                if needed[order.id] <= TOLERANCE:
                    break
                suits = lot.made + lot.leeway >= fresh and not (is_wish and lot.usable > (order.due or NEVER))
                if left[index] > DUST and (suits or not insists):
                    part = min(left[index], needed[order.id])
                    left[index], needed[order.id] = left[index] - part, needed[order.id] - part
                    taken[order.id].append((lot, part))
    in_parts = spec.shelf_life is not None or any(store.capacity < math.inf for store in places)
    for order in (order for order in orders if needed[order.id] <= TOLERANCE and taken[order.id]):
        whole = max(lot.usable for lot, _ in taken[order.id])
        parts: dict[tuple[int, str, bool], float] = defaultdict(float)
        for lot, part in taken[order.id]:
            time = _allowed(order, max(problem.now, lot.usable if in_parts else whole))
            parts[time, lot.place, lot.made + lot.leeway < problem.fresh_from(order)] += part
        for (time, place, stale), part in parts.items():
            yield Shipment(order=order.id, material=name, quantity=part, time=time, source=place, stale=stale)


def urgency(order: Order) -> tuple[int, float]:
    return NEVER if order.due is None else order.due, -order.priority


def spare(ledger: Ledger, now: int) -> Totals:
    """From each time on, how much can have left without any batch going short."""
    change: dict[int, float] = defaultdict(float, {now: 0.0})
    for lot in ledger.inflows:
        change[max(now, lot.usable)] += lot.quantity
    for draw in ledger.outflows:
        change[max(now, draw.time)] -= draw.quantity
    times = sorted(change)
    levels = list(accumulate(change[time] for time in times))
    return list(zip(times, reversed(list(accumulate(reversed(levels), min))), strict=True))


def _step_reaching(steps: Totals, amount: float) -> int:
    return bisect_left(steps, amount - TOLERANCE, key=lambda step: step[1])


def in_turn(orders: list[Order], steps: Totals) -> list[Order]:
    """By due date, then reordered a few at a time while that lessens the weighted lateness."""

    def lateness(sequence: Iterable[Order], gone: float) -> float:
        done = {}
        for order in sequence:
            gone += order.quantity
            done[order.id] = _allowed(order, steps[min(_step_reaching(steps, gone), len(steps) - 1)][0])
        return weighted_lateness(sequence, done)

    orders = sorted(orders, key=_turn)
    width = 4 if len(orders) <= 8 else 2
    for _ in range(min(len(orders), 20) if lateness(orders, 0) else 0):
        gone, before = 0.0, list(orders)
        for first in range(len(orders) - 1):
            few = permutations(orders[first : first + width])
            orders[first : first + width] = min(few, key=partial(lateness, gone=gone))
            gone += orders[first].quantity
        if orders == before:
            break
    return orders
