"""The schedule, and the tanks' levels."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import in_shared_tanks, material_in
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
    end: int | None = None  # of the plan, as then predicted
    since: list[str] = field(default_factory=list)  # reasons for the next, from hurried events


@dataclass
class Shown:
    """The parts of the last schedule, each after what it was made from. Most are the same in the next."""

    order_views: dict[str, tuple[tuple[object, ...], OrderView]] = field(default_factory=dict)
    timed_shipments: dict[int, tuple[Shipment, Shipment]] = field(default_factory=dict)


def schedule(
    edition: Edition, plan: PlanInForce, prediction: Prediction, broken: bool, shown: Shown
) -> Schedule:
    books, plant, origin = prediction.books, plan.context.plant, plan.context.origin
    operations = [*books.batches.ended.values(), *prediction.under_way(), *prediction.planned()]
    shown.order_views = {name: _order(prediction, name, shown) for name in books.orders.states}
    shown.timed_shipments = dict(_shipments_to_come(prediction, shown))
    orders = tuple(view for _, view in shown.order_views.values())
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
        shipments=(*books.orders.shipments, *(timed for _, timed in shown.timed_shipments.values())),
        outages=(*books.units.repaired, *books.units.outages),
        deliveries=tuple(
            Delivery.model_construct(
                id=lot.id,
                material=lot.material,
                quantity=lot.quantity,
                time=lot.arrives,
                tank=lot.tank or None,
            )
            for lot in books.deliveries.expected.values()
        ),
        to_discard=_by_material(books.stock.spoiled),
        to_discard_in=in_shared_tanks(books.stock.spoiled),
        changes=edition.changes,
    )


def levels(books: Books) -> dict[str, float]:
    """What there is of each material, by the facts reported."""
    found = _by_material({name: reported_level(books, name) for name in books.stock.lots})
    return {name: round(level, 6) for name, level in found.items()}


def reported_level(books: Books, store: str) -> float:
    coming, going, _, _ = books.batches.unreported(store)
    return max(0, books.stock.level(store) - books.gauges.missing(store) - coming + going)


def _by_material(stores: dict[str, float]) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, quantity in stores.items():
        found[material_in(name)] = found.get(material_in(name), 0) + quantity
    return found


def _order(prediction: Prediction, name: str, shown: Shown) -> tuple[tuple[object, ...], OrderView]:
    state, done = prediction.books.orders[name], prediction.completion(name)
    facts = state.order, state.status, state.shipped, state.cause, state.waived, state.missing, done
    if (known := shown.order_views.get(name)) and known[0] == facts:
        return known
    return facts, OrderView(
        **vars(order := state.order),
        status="unplanned" if state.status == "open" and done is None else state.status,
        shipped=state.shipped,
        completion=done,
        late=order.due is not None and done is not None and done > order.due,
        cause=state.cause,
        short=state.waived + (state.missing if state.status == "open" else 0),
    )


def _shipments_to_come(
    prediction: Prediction, shown: Shown
) -> Iterator[tuple[int, tuple[Shipment, Shipment]]]:
    progress, open_orders = prediction.progress, prediction.books.orders.open
    for index, part in enumerate(progress.baseline.plan.shipments):
        time = progress.times[progress.steps.step_of[node := ("ship", str(index))]]
        if progress.when(node) is None and time < NEVER and part.order in open_orders:
            known = shown.timed_shipments.get(index)
            is_same = known and known[0] is part and known[1].time == time
            yield index, known if known and is_same else (part, replace(part, time=time))
