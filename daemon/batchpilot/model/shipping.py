"""When orders leave stock. It follows from the operations, so planners do not choose it."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, permutations

from batchpilot.model.movements import Ledger, ledgers
from batchpilot.model.operations import Shipment
from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE

Totals = list[tuple[int, float]]  # by time, an amount that has left in all


def shipments(problem: Problem, plan: Plan) -> tuple[Shipment, ...]:
    """Each order ships as soon as usable stock that no operation needs covers it.

    It goes in parts if the tank needs room by then, or the material has a shelf life.
    An order that is left out takes only what the tank has no room for.
    """
    stock = ledgers(problem, Plan(operations=plan.operations, written_off=plan.written_off))
    left_out = {shortfall.order for shortfall in plan.left_out}
    wanted: dict[str, list[Order]] = defaultdict(list)
    for order in problem.orders:
        wanted[order.material].append(order)
    found: list[Shipment] = []
    for name, orders in wanted.items():
        material = problem.plant.materials[name]
        spare = _spare(stock[name], problem.now) if name in stock else [(problem.now, math.inf)]
        excess = overflows(stock[name], material.tank) if name in stock else []
        planned = _sequence([order for order in orders if order.id not in left_out], spare)
        found += _filling(planned, spare, excess, perishes=material.shelf_life is not None)
        unplanned = sorted((order for order in orders if order.id in left_out), key=urgency)
        found += _relieving(unplanned, spare, excess, gone=sum(order.quantity for order in planned))
    return tuple(sorted(found, key=lambda shipment: shipment.time))


def overflows(ledger: Ledger, tank: float) -> Totals:
    """The unloads that overfill the tank, spoiled stock included, and by how much."""
    if tank == math.inf:
        return []
    change: dict[int, float] = defaultdict(float)
    for lot in ledger.inflows:
        change[lot.arrives] += lot.quantity
    for draw in ledger.outflows:
        change[draw.time] -= draw.quantity
    unloads = {lot.arrives for lot in ledger.inflows if lot.node[0] == "unload"}
    times, room = sorted(change), tank - ledger.spoiled
    levels = zip(times, accumulate(change[time] for time in times), strict=True)
    return [(time, level - room) for time, level in levels if time in unloads and level > room + TOLERANCE]


def making_room(problem: Problem, plan: Plan) -> tuple[Shipment, ...]:
    """The shipments of those materials whose tanks would overflow without them."""
    materials = problem.plant.materials
    limited = {part.material for part in plan.shipments if materials[part.material].tank < math.inf}
    stock = ledgers(problem, replace(plan, shipments=())) if limited else {}
    full = {name for name in limited if overflows(stock[name], materials[name].tank)}
    return tuple(part for part in plan.shipments if part.material in full)


def completions(shipped: Iterable[Shipment], left_out: Iterable[Shortfall] = ()) -> dict[str, int]:
    """When each order's last part leaves. One that is left out is not completed by the parts it takes."""
    unfilled = {shortfall.order for shortfall in left_out}
    in_turn = sorted(shipped, key=lambda part: part.time)
    return {part.order: part.time for part in in_turn if part.order not in unfilled}


def weighted_lateness(orders: Iterable[Order], completed: dict[str, int]) -> float:
    return sum(
        order.priority * max(0, completed[order.id] - order.due)
        for order in orders
        if order.due is not None and order.id in completed
    )


def _filling(orders: list[Order], spare: Totals, excess: Totals, *, perishes: bool) -> Iterator[Shipment]:
    gone = 0.0
    for order in orders:
        goal = gone + order.quantity
        last = _step_reaching(spare, goal)
        if last == len(spare):
            return
        in_parts = perishes or any(
            time <= spare[last][0] and over > gone + TOLERANCE for time, over in excess
        )
        for index in range(_step_reaching(spare, gone) if in_parts else last, last + 1):
            time, available = spare[index]
            part = (goal if index == last else available) - gone
            if part > TOLERANCE or index == last:
                yield Shipment(order=order.id, material=order.material, quantity=part, time=time)
                gone += part


def _relieving(orders: list[Order], spare: Totals, excess: Totals, gone: float) -> Iterator[Shipment]:
    for order in orders:
        goal = gone + order.quantity
        for time, over in excess:
            _, available = spare[max(0, bisect_right(spare, time, key=lambda step: step[0]) - 1)]
            if (part := min(over, available, goal) - gone) > TOLERANCE:
                yield Shipment(order=order.id, material=order.material, quantity=part, time=time)
                gone += part


def urgency(order: Order) -> tuple[int, float]:
    return NEVER if order.due is None else order.due, -order.priority


def _spare(ledger: Ledger, now: int) -> Totals:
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


def _sequence(orders: list[Order], steps: Totals) -> list[Order]:
    """By due date, then reordered a few at a time while that lessens the weighted lateness."""

    def lateness(sequence: Iterable[Order], gone: float) -> float:
        done = {}
        for order in sequence:
            gone += order.quantity
            done[order.id] = steps[min(_step_reaching(steps, gone), len(steps) - 1)][0]
        return weighted_lateness(sequence, done)

    orders = sorted(orders, key=urgency)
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
