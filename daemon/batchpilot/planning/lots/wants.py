"""The orders for each product in their turn, with what they ask of the age of goods."""

from collections import defaultdict, deque
from typing import NamedTuple

from batchpilot.model.orders import Order
from batchpilot.model.shipping import urgency
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.lots.existing import Existing


class Want(NamedTuple):
    order: Order
    due: int  # past NEVER for one with no date, so that all have their turn
    quantity: float  # with the stock that it is the first to find too old, since that serves no later order
    fresh_from: int  # never earlier than that of the order before it


def wants(scope: Scope, existing: Existing, *, avoids_stale: bool) -> dict[str, list[Want]]:
    """Without `avoids_stale` only `max_early` counts, and a product's shelf life does not."""
    problem, orders = scope.problem, defaultdict[str, list[Order]](list)
    for order in sorted(scope.orders, key=lambda o: (urgency(o)[0], o.earliest or 0, urgency(o))):
        orders[order.material].append(order)
    goods: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for lot in scope.lots:
        goods[lot.material].append((lot.made, lot.quantity))
    for op in problem.committed:
        for name, quantity in existing.outputs(op).items():
            goods[name].append((op.finish, quantity))
    found: dict[str, list[Want]] = {}
    turn = 0
    for name in scope.demand:
        is_dated = avoids_stale or scope.plant.materials[name].max_early is not None
        stock, leeway = deque(sorted(goods[name])), problem.leeway(name)
        found[name], fresh_from, stale = [], -NEVER, 0.0
        for order in orders[name]:
            own = problem.fresh_from(order) if is_dated else -NEVER
            fresh_from, quantity = max(fresh_from, own), order.quantity
            if own == -NEVER:
                quantity, stale = max(0, quantity - stale), max(0, stale - quantity)
            too_old = 0.0
            while stock and own > -NEVER and stock[0][0] + leeway < fresh_from:
                too_old += stock.popleft()[1]
            _take(stock, quantity)
            stale, turn = stale + too_old, turn + 1
            due = NEVER + turn if order.due is None else order.due
            found[name].append(Want(order, due, quantity + too_old, fresh_from))
    return found


def _take(stock: deque[tuple[int, float]], quantity: float) -> None:
    while stock and quantity > TOLERANCE:
        made, there = stock.popleft()
        if there > quantity + TOLERANCE:
            stock.appendleft((made, there - quantity))
        quantity -= there
