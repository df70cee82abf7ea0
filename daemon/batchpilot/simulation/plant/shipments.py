"""Which orders a schedule has the virtual plant ship at one instant, and from where."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from batchpilot.model.operations import Shipment
from batchpilot.model.orders import Order
from batchpilot.model.schedule import OrderView, Schedule
from batchpilot.simulation.plant.tanks import SLACK


def orders_of(schedule: Schedule) -> dict[str, Order]:
    return {
        order.id: Order.model_construct(**{name: getattr(order, name) for name in Order.model_fields})
        for order in schedule.orders
    }


def shipments_due(
    schedule: Schedule, shipped: Mapping[str, float], made: Sequence[Shipment], now: int, tolerance: int
) -> tuple[list[Shipment], list[Shipment]]:
    """What the schedule shows as shipped and has not left yet, and the lorries that wait for a transfer."""
    parts = [part for part in schedule.shipments if abs(part.time - now) <= tolerance]
    unfilled = {
        order.id
        for order in schedule.orders
        if order.quantity - order.short > shipped.get(order.id, 0) + SLACK
    }
    due = [
        part
        for order in schedule.orders
        if (quantity := order.shipped - shipped.get(order.id, 0)) > 1e-9
        for part in _by_source(order, quantity, parts, (p for p in made if p.time >= now - tolerance))
    ]
    return [replace(part, time=now) for part in due], [part for part in parts if part.order in unfilled]


def _by_source(
    order: OrderView, quantity: float, listed: Iterable[Shipment], made: Iterable[Shipment]
) -> Iterator[Shipment]:
    """The schedule lists the parts that have left before those that are to come."""
    gone: dict[str, float] = defaultdict(float)
    routed = [part for part in listed if part.order == order.id and part.source]
    for part in made if routed else ():
        gone[part.source] += part.quantity if part.order == order.id else 0
    for part in routed:
        known = min(part.quantity, gone[part.source])
        gone[part.source] -= known
        if (new := min(quantity, part.quantity - known)) > 1e-9:
            quantity -= new
            yield replace(part, quantity=new)
    if quantity > 1e-9:
        yield Shipment(order=order.id, material=order.material, quantity=quantity, time=0)
