"""Facts that the plant reports."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from batchpilot.model.base import Amount, Data, Name
from batchpilot.model.times import Instant


class BaseEvent(Data):
    # Senders add fields of their own. Stored fingerprints rest on the repr, so a new field stays out of it.
    model_config = ConfigDict(extra="ignore")

    id: Name | None = None
    time: Instant | None = None


class OperationEvent(BaseEvent):
    """Names its operation by id, by unit, or by both."""

    operation: Name | None = None
    unit: Name | None = None


class TransferEvent(OperationEvent):
    """It may name the shared tanks that were really used: one tank, or amounts by tank, for each material."""

    sources: dict[Name, Name | dict[Name, Amount]] | None = Field(None, alias="from", repr=False)
    targets: dict[Name, Name | dict[Name, Amount]] | None = Field(None, alias="to", repr=False)


class OperationStarted(TransferEvent):
    type: Literal["operation_started"] = "operation_started"


class OperationLoaded(OperationEvent):
    """Its inputs have flowed in."""

    type: Literal["operation_loaded"] = "operation_loaded"


class OperationProgress(OperationEvent):
    type: Literal["operation_progress"] = "operation_progress"
    expected_finish: Instant


class OperationFinished(TransferEvent):
    type: Literal["operation_finished"] = "operation_finished"
    outputs: dict[Name, Amount] | None = None


class OperationUnloaded(TransferEvent):
    """The unit is empty."""

    type: Literal["operation_unloaded"] = "operation_unloaded"


class OperationHeld(OperationEvent):
    """The batch makes no progress until it is resumed."""

    type: Literal["operation_held"] = "operation_held"


class OperationResumed(OperationEvent):
    type: Literal["operation_resumed"] = "operation_resumed"


class OperationAborted(OperationEvent):
    """The batch is lost, but its unit is sound."""

    type: Literal["operation_aborted"] = "operation_aborted"


class UnitFailed(BaseEvent):
    """Of a unit or a shared tank, as are the next three."""

    type: Literal["unit_failed"] = "unit_failed"
    unit: Name
    expected_repair: Instant | None = None


class UnitRestored(BaseEvent):
    type: Literal["unit_restored"] = "unit_restored"
    unit: Name


class UnitUnreachable(BaseEvent):
    """Its gateway is dead, so its state is unknown. It has not failed."""

    type: Literal["unit_unreachable"] = "unit_unreachable"
    unit: Name


class UnitReachable(BaseEvent):
    type: Literal["unit_reachable"] = "unit_reachable"
    unit: Name


class StockMeasured(BaseEvent):
    type: Literal["stock_measured"] = "stock_measured"
    material: Name | None = None  # with a `tank`, by default what that holds
    quantity: Amount
    tank: Name | None = Field(None, repr=False)


class StockDiscarded(BaseEvent):
    """What was written off has been taken out of the tank."""

    type: Literal["stock_discarded"] = "stock_discarded"
    material: Name | None = None
    tank: Name | None = Field(None, repr=False)


class DeliveryArrived(BaseEvent):
    """Names an expected delivery by its id, or else means the material's next one."""

    type: Literal["delivery_arrived"] = "delivery_arrived"
    delivery: Name | None = None
    material: Name | None = None
    quantity: Amount | None = None
    tank: Name | None = Field(None, repr=False)


Event = Annotated[
    OperationStarted
    | OperationLoaded
    | OperationProgress
    | OperationFinished
    | OperationUnloaded
    | OperationHeld
    | OperationResumed
    | OperationAborted
    | UnitFailed
    | UnitRestored
    | UnitUnreachable
    | UnitReachable
    | StockMeasured
    | StockDiscarded
    | DeliveryArrived,
    Field(discriminator="type"),
]
