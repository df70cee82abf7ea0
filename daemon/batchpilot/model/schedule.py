"""What batchpilot tells the outside: one shape for files, the bus and the page."""

from typing import Literal

from pydantic import ConfigDict, Field

from batchpilot.model.base import Data
from batchpilot.model.operations import Operation, Outage, Routes, Shipment
from batchpilot.model.plant import Delivery
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import completions
from batchpilot.model.times import Instant


class View(Data):
    # Later releases add fields, and earlier readers must not mind.
    model_config = ConfigDict(extra="ignore", serialize_by_alias=True)


class OrderView(View):
    id: str
    material: str
    quantity: float
    due: Instant | None = None
    priority: float = 1
    earliest: Instant | None = None
    status: Literal["open", "unplanned", "shipped", "cancelled"] = "open"
    shipped: float = 0
    completion: Instant | None = None  # predicted, or actual once shipped
    late: bool = False
    cause: str | None = None  # why it is unplanned
    short: float = 0  # what will not be made of it: left out, within the tolerance, or as it was closed short


class Changes(View):
    """A revision against the one before. Lists hold operation ids."""

    summary: str = ""
    replanned: bool = False  # a new plan was taken; else only predictions moved
    added: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    reassigned: tuple[str, ...] = ()  # to another unit
    resized: tuple[str, ...] = ()
    moved: tuple[str, ...] = ()  # the earliest ones; `moved_count` has them all
    moved_count: int = 0
    finish_shift: float = 0  # in time_unit; positive is later


class Schedule(View):
    format: Literal[1] = Field(1, alias="schema")
    plant: str
    revision: int = 1
    reason: str = "first plan"
    replanning: bool = False
    paused: bool = False
    truncated: bool = False
    origin: Instant
    makespan: float
    lower_bound: float | None = None
    operations: tuple[Operation, ...]
    orders: tuple[OrderView, ...] = ()
    shipments: tuple[Shipment, ...] = ()
    outages: tuple[Outage, ...] = ()
    deliveries: tuple[Delivery, ...] = ()  # still expected
    to_discard: dict[str, float] = {}  # written off, and still to be taken out of each tank
    to_discard_in: Routes = {}  # the part of that which is in shared tanks
    changes: Changes | None = None

    @classmethod
    def of_plan(cls, problem: Problem, plan: Plan) -> "Schedule":
        plant, origin, done = problem.plant, problem.now, completions(plan.shipments, plan.left_out)
        causes = {gap.order: gap.cause for gap in plan.left_out}
        missing = {order.id: order.quantity for order in plan.split(problem)[1]}
        return cls(
            plant=plant.name,
            origin=origin,
            makespan=plant.in_time_units(plan.end(problem) - origin),
            lower_bound=None if plan.lower_bound is None else plant.in_time_units(plan.lower_bound - origin),
            operations=tuple(sorted(plan.operations, key=lambda op: (op.start, op.unit))),
            orders=tuple(
                OrderView(
                    **dict(order),
                    status="unplanned" if order.id in causes else "open",
                    cause=causes.get(order.id),
                    short=missing.get(order.id, 0),
                    completion=done.get(order.id),
                    late=order.due is not None and done.get(order.id, order.due) > order.due,
                )
                for order in problem.orders
            ),
            shipments=plan.shipments,
        )


UnitStatus = Literal[
    "idle", "loading", "running", "holding", "unloading", "cleaning", "down", "closed", "unknown"
]


class UnitView(View):
    unit: str
    revision: int
    state: UnitStatus
    instruction: str  # what to do now, for the operator
    current: Operation | None = None
    next: Operation | None = None
    waits_for: tuple[str, ...] = ()  # what holds up the unload, or else the next start
    until: Instant | None = None  # the expected end of a repair, cleaning or closed time
    valid_until: Instant | None = None  # the last instant at which the released start may be made


TankStatus = Literal["empty", "filling", "holding", "emptying", "cleaning", "down", "closed"]


class TankView(View):
    tank: str
    revision: int
    state: TankStatus
    instruction: str
    material: str | None = None
    level: float = 0  # by the facts reported
    capacity: float
    usable_from: Instant | None = None  # while it is in quarantine
    expires: Instant | None = None
    next: Operation | None = None  # that fills it, or draws from it
    until: Instant | None = None  # the expected end of a repair, cleaning or maintenance


class Alert(View):
    kind: str
    severity: Literal["info", "warning", "critical"] = "warning"
    time: Instant
    subject: str = ""  # a unit, material, operation or order
    message: str


class Quantiles(View):
    p50: Instant
    p90: Instant


class ShelfLifeRisk(View):
    operation: str  # the consumer
    material: str
    chance: float


class Forecast(View):
    revision: int
    time: Instant
    samples: int
    finish: Quantiles | None
    orders: dict[str, Quantiles] = {}
    shelf_life: tuple[ShelfLifeRisk, ...] = ()
    bottleneck: str | None = None


class Overview(View):
    """Everything the control-room page shows, at one moment."""

    time: Instant
    schedule: Schedule
    units: tuple[UnitView, ...] = ()
    shared_tanks: tuple[TankView, ...] = ()
    stock: dict[str, float] = {}  # of each material now
    alerts: tuple[Alert, ...] = ()  # the latest first
    forecast: Forecast | None = None
