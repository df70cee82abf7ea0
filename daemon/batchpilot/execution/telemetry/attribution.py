"""Which batch an event means, when it names only a unit or comes late."""

from dataclasses import dataclass

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.units import UnitBook
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import CLOCKS
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.telemetry.senders import Senders
from batchpilot.model import events
from batchpilot.model.base import InputError
from batchpilot.model.operations import Operation

Later = (
    events.OperationLoaded
    | events.OperationProgress
    | events.OperationFinished
    | events.OperationUnloaded
    | events.OperationHeld
    | events.OperationResumed
    | events.OperationAborted
)


class Stray(InputError):
    """A well-formed event that fits no batch. A person should look at it."""

    def __init__(self, subject: str, cause: str) -> None:
        super().__init__(cause)
        self.subject = subject


@dataclass
class Attribution:
    """An event is given the operation that it means, open or ended, or None if it tells nothing new."""

    context: Context
    batches: BatchBook
    units: UnitBook
    plan: PlanInForce
    senders: Senders

    def of(self, event: events.OperationStarted | Later) -> Operation | None:
        if event.unit is not None:
            self.units[event.unit]  # raises for one that the plant does not have
            if event.unit in self.context.plant.tanks:
                raise InputError(f"{event.unit} is a tank, and runs no batches")
        if event.operation is not None:
            return self._named(event.operation)
        if event.unit is None:
            raise InputError("the event names neither an operation nor a unit")
        if isinstance(event, events.OperationStarted):
            return self._start_on(event.unit, event)
        return self._batch_in(event.unit, event)

    def _named(self, name: str) -> Operation:
        batches, plan = self.batches, self.plan
        if known := batches.open.get(name) or batches.lapsed.get(name) or plan.progress.to_start(name):
            return known.op
        if op := batches.ended.get(name) or plan.withdrawn.get(name) or plan.dropped.get(name):
            return op
        raise Stray(name, f"no open operation is named {name!r}")

    def _start_on(self, unit: str, event: events.OperationStarted) -> Operation | None:
        context, senders, time = self.context, self.senders, self.senders.sent_at(event)
        if senders.not_after(unit, event, event.type):
            return None
        held = self.batches.in_unit(unit)
        if held and (op := held[-1].op).status != "unloading":
            if time is None or time >= held[-1].released - CLOCKS.worst_skew:
                return op
            if op.status == "released":
                text = f"A start on {unit} is dated too early. If it means {op.id}, report it by that id."
                context.alert("report_ignored", unit, text)
            return None
        taken_back = (*(batch.op for batch in self.batches.lapsed.values()), *self.plan.withdrawn.values())
        if meant := next((op for op in taken_back if op.unit == unit), None):
            return meant
        # Nothing is released here, so this is disobedience, unless it is a late word on the last batch.
        known = self.units[unit]
        last = known.last_use.free_from if known.last_use else context.origin
        if time is not None:
            ended = senders.last(
                unit, "operation_finished", min(last, context.now) - context.policy.clock_tolerance
            )
            if time < ended or senders.not_after(unit, event, "unit_failed"):
                return None
        elif known.last_use and (
            held
            or event.type in known.owed
            or (event.id is None and context.now - last < context.span(CLOCKS.too_soon))
        ):
            return None
        if queue := [
            each.op for each in self.plan.progress.queues.get(unit, ()) if each.op.id not in self.batches.open
        ]:
            return queue[0]
        self.units.set_foreign(unit, True)
        return None

    def _batch_in(self, unit: str, event: Later) -> Operation | None:
        held, senders = self.batches.in_unit(unit), self.senders
        if self.units[unit].foreign:
            if event.type in ("operation_finished", "operation_unloaded", "operation_aborted"):
                self.units.set_foreign(unit, False)
            return None
        if not held:
            lapsed = next((batch for batch in self.batches.lapsed.values() if batch.op.unit == unit), None)
            if lapsed and not self._is_for_earlier_batch(lapsed, event):
                return lapsed.op
            if last := next((op for op in reversed(self.batches.ended.values()) if op.unit == unit), None):
                return last
            raise Stray(unit, f"{event.type} for {unit}, which holds no batch")
        batch = held[0] if event.type == "operation_unloaded" else held[-1]
        if event.type in ("operation_loaded", "operation_progress", "operation_held", "operation_resumed"):
            time, begun = (
                senders.sent_at(event),
                senders.last(unit, "operation_started", batch.released - CLOCKS.worst_skew),
            )
            return None if time is not None and time < begun else batch.op
        if not self._is_for_earlier_batch(batch, event):
            return batch.op
        if not (self.units.settle_owed(unit, event.type) or senders.not_after(unit, event, event.type)):
            advice = f"If it means {batch.op.id}, report it by that id."
            self.context.alert(
                "report_ignored", unit, f"{event.type} from {unit} is taken as a repeat. {advice}"
            )
        return None

    def _is_for_earlier_batch(self, batch: Batch, event: Later) -> bool:
        unit, time = self.units[batch.op.unit], self.senders.sent_at(event)
        if self.senders.not_after(batch.op.unit, event, event.type):
            return True
        if time is not None and time < batch.released - CLOCKS.worst_skew:
            return True
        if event.type == "operation_unloaded" and batch.op.status in ("holding", "unloading"):
            return False
        if event.type == "operation_unloaded" and event.type in unit.owed:
            return True
        if (
            self.context.now - batch.released >= CLOCKS.too_soon * batch.duration
            or event.type == "operation_aborted"
        ):
            return False
        # It is too soon for this batch to be over, so only clear evidence of news counts.
        if time is not None:
            return time < batch.released - (
                self.context.policy.clock_tolerance if unit.last_use is None else 0
            )
        return unit.last_use is not None and (event.id is None or event.type in unit.owed)
