"""The schedule, and the tanks' levels."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

from batchpilot.execution.books.books import Books
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.prediction.predictor import Prediction
from batchpilot.model.operations import Shipment
from batchpilot.model.plant import Delivery
from batchpilot.model.schedule import Changes, OrderView, Schedule
from batchpilot.model.times import NEVER


@dataclass(kw_only=True)
class Edition:
    """The latest revision."""

    revision: int = 0
    reason: str = "no orders"
    changes: Changes | None = None


def schedule(edition: Edition, plan: PlanInForce, prediction: Prediction, broken: bool) -> Schedule:
    books, plant, origin = prediction.books, plan.context.plant, plan.context.origin
    operations = [*books.batches.ended.values(), *prediction.under_way(), *prediction.planned()]
    orders = tuple(_order(prediction, name) for name in books.orders.states)
    bound = None if broken else plan.lower_bound
    return Schedule.model_construct(
        format=1,
        plant=plant.name,
        revision=edition.revision,
        reason=edition.reason,
        replanning=broken or any(order.status == "unplanned" for order in orders),
        paused=plan.paused,
        truncated=False,
        origin=origin,
        makespan=plant.in_time_units(prediction.end() - origin),
        lower_bound=None if bound is None else plant.in_time_units(bound - origin),
        operations=tuple(sorted(operations, key=attrgetter("start", "unit"))),
        orders=orders,
        shipments=(*books.orders.shipments, *_shipments_to_come(prediction)),
        outages=(*books.units.repaired, *books.units.outages),
        deliveries=tuple(
            Delivery.model_construct(
                id=lot.id, material=lot.material, quantity=lot.quantity, time=lot.arrives
            )
            for lot in books.deliveries.expected.values()
        ),
        to_discard=dict(books.stock.spoiled),
        changes=edition.changes,
    )


def levels(books: Books) -> dict[str, float]:
    """What is in each tank, by the facts reported."""
    found = {}
    for name in books.stock.lots:
        coming, going = books.batches.unreported(name)
        found[name] = round(max(0, books.stock.level(name) - books.gauges.missing(name) - coming + going), 6)
    return found


def _order(prediction: Prediction, name: str) -> OrderView:
    state, done = prediction.books.orders[name], prediction.completion(name)
    return OrderView(
        **dict(order := state.order),
        status="unplanned" if state.status == "open" and done is None else state.status,
        shipped=state.shipped,
        completion=done,
        late=order.due is not None and done is not None and done > order.due,
        cause=state.cause,
    )


def _shipments_to_come(prediction: Prediction) -> Iterator[Shipment]:
    progress, open_orders = prediction.progress, prediction.books.orders.open
    for index, part in enumerate(progress.baseline.plan.shipments):
        time = progress.times[progress.steps.step_of[node := ("ship", str(index))]]
        if progress.when(node) is None and time < NEVER and part.order in open_orders:
            yield Shipment(order=part.order, material=part.material, quantity=part.quantity, time=time)
