"""What the world outside must do after a message."""

from dataclasses import dataclass, field
from typing import Literal

from batchpilot.model.commands import Reply
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.schedule import Alert

Purpose = Literal["repair", "improve", "trial"]

NOTHING_BETTER = Plan(operations=())  # a search may end with this, instead of a plan that gains nothing


@dataclass(frozen=True, kw_only=True)
class PlanRequest:
    """To be answered with PlanArrived or PlanFailed.

    A repair or improve request supersedes the running one. A trial runs beside them, and wants only
    its final plan.
    """

    number: int
    purpose: Purpose
    problem: Problem
    options: PlanOptions
    start_from: Plan | None = None  # the plan in force, unless it is `handed_back`
    handed_back: bool = False  # it is a better one, to be fitted to the problem and sent first
    min_gain: int = 0  # ms; a plan that gains no more is not taken, and need not be sent


@dataclass(frozen=True, slots=True, kw_only=True)
class Taking:
    """A part of a lot went into a batch that has started, or to an order."""

    time: int
    lot: str
    material: str
    quantity: float
    maker: str | None  # the operation that made the lot; None for stock and deliveries
    operation: str | None = None
    order: str | None = None
    tank: str | None = None  # the shared tank that it came from


@dataclass(slots=True)
class Effects:
    revised: bool = False  # the schedule has a new revision
    units: set[str] = field(default_factory=set)  # whose view changed
    tanks: set[str] = field(default_factory=set)  # the same, for shared tanks
    alerts: list[Alert] = field(default_factory=list)
    replies: list[Reply] = field(default_factory=list)
    rejected: str | None = None  # why the message was not taken in
    requests: list[PlanRequest] = field(default_factory=list)
    ended: list[Operation] = field(default_factory=list)  # done or lost
    corrected: list[Operation] = field(default_factory=list)  # by a report that came after their end
    takings: list[Taking] = field(default_factory=list)
