"""When orders leave stock. It follows from the operations, so planners do not choose it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from itertools import accumulate, permutations

from batchpilot.model.movements import Ledger, ledgers
from batchpilot.model.operations import Shipment
from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE

Steps = list[tuple[int, float]]  # from this time on, this much in all can have left


def shipments(problem: Problem, plan: Plan) -> tuple[Shipment, ...]:
    """Each order ships as soon as usable stock that no operation needs covers it.

    It goes in parts when the orders outgrow the tank, or the material has a shelf life.
    """
    stock = ledgers(problem, Plan(operations=plan.operations, written_off=plan.written_off))
    left_out = {shortfall.order for shortfall in plan.left_out}
    wanted: dict[str, list[Order]] = defaultdict(list)
    for order in problem.orders:
        if order.id not in left_out:
            wanted[order.material].append(order)
    found: list[Shipment] = []
    for name, orders in wanted.items():
        steps = _spare(stock[name], problem.now) if name in stock else [(problem.now, float("inf"))]
        in_parts = problem.outgrows_tank(name) or problem.plant.materials[name].shelf_life is not None
        gone = 0.0
        for order in _sequence(orders, steps):
            goal = gone + order.quantity
            last = _step_reaching(steps, goal)
            if last == len(steps):
                break
            for index in range(_step_reaching(steps, gone) if in_parts else last, last + 1):
                time, spare = steps[index]
                part = (goal if index == last else spare) - gone
                if part > TOLERANCE or index == last:
                    found.append(Shipment(order=order.id, material=name, quantity=part, time=time))
                    gone += part
    return tuple(sorted(found, key=lambda shipment: shipment.time))


def completions(shipped: Iterable[Shipment]) -> dict[str, int]:
    """When each order's last part leaves."""
    return {shipment.order: shipment.time for shipment in sorted(shipped, key=lambda part: part.time)}


def weighted_lateness(orders: Iterable[Order], completed: dict[str, int]) -> float:
    return sum(
        order.priority * max(0, completed[order.id] - order.due)
        for order in orders
        if order.due is not None and order.id in completed
    )


def _spare(ledger: Ledger, now: int) -> Steps:
    change: dict[int, float] = defaultdict(float, {now: 0.0})
    for lot in ledger.inflows:
        change[max(now, lot.usable)] += lot.quantity
    for draw in ledger.outflows:
        change[max(now, draw.time)] -= draw.quantity
    times = sorted(change)
    levels = list(accumulate(change[time] for time in times))
    return list(zip(times, reversed(list(accumulate(reversed(levels), min))), strict=True))


def _step_reaching(steps: Steps, amount: float) -> int:
    return bisect_left(steps, amount - TOLERANCE, key=lambda step: step[1])


def _sequence(orders: list[Order], steps: Steps) -> list[Order]:
    """By due date, then reordered a few at a time while that lessens the weighted lateness."""

    def lateness(sequence: Iterable[Order], gone: float) -> float:
        done = {}
        for order in sequence:
            gone += order.quantity
            done[order.id] = steps[min(_step_reaching(steps, gone), len(steps) - 1)][0]
        return weighted_lateness(sequence, done)

    orders = sorted(orders, key=lambda order: (NEVER if order.due is None else order.due, -order.priority))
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
