"""What planners ask of a running plant, and the answer."""

from typing import Annotated, Any, Literal

from pydantic import Field

from batchpilot.model.base import Data, Name, PositiveAmount
from batchpilot.model.events import Event
from batchpilot.model.problem import Strategy
from batchpilot.model.times import Instant


class BaseCommand(Data):
    id: Name  # answered on reply/<id>; sent again, it gets the same answer and changes nothing


class AddOrder(BaseCommand):
    type: Literal["add_order"] = "add_order"
    order: Name | None = None  # default: the command's id
    material: Name
    quantity: PositiveAmount
    due: Instant | None = None
    priority: PositiveAmount = 1
    earliest: Instant | None = None


class ChangeOrder(BaseCommand):
    type: Literal["change_order"] = "change_order"
    order: Name
    quantity: PositiveAmount | None = None
    due: Instant | None = None
    priority: PositiveAmount | None = None
    earliest: Instant | None = None


class CancelOrder(BaseCommand):
    type: Literal["cancel_order"] = "cancel_order"
    order: Name


class CloseOrder(BaseCommand):
    """It is filled by what has been made or begun for it, though that is less."""

    type: Literal["close_order"] = "close_order"
    order: Name


class AddDelivery(BaseCommand):
    type: Literal["add_delivery"] = "add_delivery"
    delivery: Name | None = None
    material: Name
    quantity: PositiveAmount
    time: Instant
    tank: Name | None = None


class CancelDelivery(BaseCommand):
    type: Literal["cancel_delivery"] = "cancel_delivery"
    delivery: Name


class AddMaintenance(BaseCommand):
    type: Literal["add_maintenance"] = "add_maintenance"
    maintenance: Name | None = None
    unit: Name
    start: Instant
    end: Instant


class CancelMaintenance(BaseCommand):
    type: Literal["cancel_maintenance"] = "cancel_maintenance"
    maintenance: Name


class Replan(BaseCommand):
    type: Literal["replan"] = "replan"
    strategy: Strategy | None = None


class Pin(BaseCommand):
    type: Literal["pin"] = "pin"
    operation: Name
    start: Instant | None = None  # default: its predicted start
    unit: Name | None = None  # default: its own


class Unpin(BaseCommand):
    type: Literal["unpin"] = "unpin"
    operation: Name


class Pause(BaseCommand):
    type: Literal["pause"] = "pause"


class Resume(BaseCommand):
    type: Literal["resume"] = "resume"


class Report(BaseCommand):
    """An event entered by hand."""

    type: Literal["report"] = "report"
    event: Event


class TrialOrder(Data):
    material: Name
    quantity: PositiveAmount
    due: Instant | None = None
    priority: PositiveAmount = 1
    earliest: Instant | None = None


class TrialOutage(Data):
    unit: Name
    start: Instant | None = None  # default: now
    end: Instant


class WhatIf(BaseCommand):
    type: Literal["what_if"] = "what_if"
    orders: tuple[TrialOrder, ...] = ()
    outages: tuple[TrialOutage, ...] = ()


class Explain(BaseCommand):
    type: Literal["explain"] = "explain"
    operation: Name | None = None
    order: Name | None = None


Command = Annotated[
    AddOrder
    | ChangeOrder
    | CancelOrder
    | CloseOrder
    | AddDelivery
    | CancelDelivery
    | AddMaintenance
    | CancelMaintenance
    | Replan
    | Pin
    | Unpin
    | Pause
    | Resume
    | Report
    | WhatIf
    | Explain,
    Field(discriminator="type"),
]


class Reply(Data):
    id: str
    ok: bool
    message: str
    result: dict[str, Any] = {}  # a WhatIfResult or an Explanation, as JSON


class OrderEffect(Data):
    order: str
    material: str
    trial: bool
    due: Instant | None
    before: Instant | None
    after: Instant | None
    cause: str | None = None  # why it could not be made


class WhatIfResult(Data):
    end_before: Instant
    end_after: Instant
    orders: tuple[OrderEffect, ...]


class Reason(Data):
    """One link in the chain behind a start."""

    time: Instant
    text: str
    operation: str | None = None


class Explanation(Data):
    subject: str
    chain: tuple[Reason, ...]  # from the subject back to what decides it
