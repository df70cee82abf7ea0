"""Everything that can change the state. Each message round-trips through JSON for the journal."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from batchpilot.model.base import Data
from batchpilot.model.commands import Command
from batchpilot.model.events import Event
from batchpilot.model.operations import Operation
from batchpilot.model.orders import Order
from batchpilot.model.problem import Plan


class Tick(Data):
    """Time has passed."""

    type: Literal["tick"] = "tick"


class Hurried(Data):
    """An event with a backlog behind it. Predicting and releasing are left to the next Tick."""

    type: Literal["hurried"] = "hurried"
    event: Event


class OrdersLoaded(Data):
    """An orders file. Orders loaded before are not added again."""

    type: Literal["orders_loaded"] = "orders_loaded"
    orders: tuple[Order, ...]


class Restarted(Data):
    """The process is new, so no request is being worked on."""

    type: Literal["restarted"] = "restarted"
    revision: int = 0  # one that has been published, and must not be gone back on


class Told(Data):
    """What the plant was told to start and to unload at one instant, by a version with other rules."""

    type: Literal["told"] = "told"
    starts: tuple[Operation, ...] = ()
    unloads: tuple[str, ...] = ()


class ClockStepped(Data):
    """The wall clock jumped by this many ms, while no time passed."""

    type: Literal["clock_stepped"] = "clock_stepped"
    by: int


class PlanArrived(Data):
    """The final message of a search may repeat its last plan."""

    type: Literal["plan_arrived"] = "plan_arrived"
    request: int
    plan: Plan
    final: bool = True


class PlanFailed(Data):
    type: Literal["plan_failed"] = "plan_failed"
    request: int
    cause: str
    impossible: bool = False


class DurationsLearned(Data):
    """Observed duration over the recipe's, by task and then unit."""

    type: Literal["durations_learned"] = "durations_learned"
    factors: dict[str, dict[str, Annotated[float, Field(gt=0)]]]


Message = Annotated[
    Event
    | Command
    | Tick
    | Hurried
    | OrdersLoaded
    | Restarted
    | Told
    | ClockStepped
    | PlanArrived
    | PlanFailed
    | DurationsLearned,
    Field(discriminator="type"),
]
MESSAGES: TypeAdapter[Message] = TypeAdapter(Message)


def as_told(message: Message) -> Message:
    """What the sender said, whether or not it was taken in a hurry."""
    return message.event if isinstance(message, Hurried) else message
