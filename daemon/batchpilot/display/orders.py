"""How an order stands, in words."""

from batchpilot.model.schedule import OrderView, Schedule
from batchpilot.model.tolerances import BOOKED


def is_left_out(order: OrderView) -> bool:
    """All that is still to be made of it. An order of which a part is planned is `unplanned` too."""
    return order.status == "unplanned" and not BOOKED < order.short < order.quantity - order.shipped - BOOKED


def awaits_plan(schedule: Schedule) -> bool:
    """`replanning` also stays true while the plan in force leaves an order out, which then has a cause."""
    unplanned = [order for order in schedule.orders if order.status == "unplanned"]
    return schedule.replanning and not (unplanned and all(order.cause for order in unplanned))


def order_flags(order: OrderView) -> list[str]:
    if is_left_out(order):
        return ["NOT PLANNED"]
    is_short = order.short > BOOKED and order.status != "cancelled"
    return [f"{order.short:.6g} SHORT"] * is_short + ["LATE"] * order.late
