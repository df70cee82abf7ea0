"""Events about batches."""

from dataclasses import dataclass

from batchpilot.execution.books.batch import Batch, lot_id
from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import by_store
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import CLOCKS, WARNINGS
from batchpilot.execution.replanning.requests import Requests
from batchpilot.execution.telemetry.attribution import Attribution, Later
from batchpilot.execution.telemetry.breakdowns import Breakdowns
from batchpilot.execution.telemetry.catch_up import CatchUp
from batchpilot.execution.telemetry.routes import Rerouting
from batchpilot.execution.telemetry.senders import Senders
from batchpilot.model import events
from batchpilot.model.base import InputError
from batchpilot.model.operations import Operation
from batchpilot.model.tolerances import TOLERANCE


@dataclass
class BatchReports:
    context: Context
    books: Books
    requests: Requests
    senders: Senders
    attribution: Attribution
    catch_up: CatchUp
    breakdowns: Breakdowns
    rerouting: Rerouting

    def started(self, event: events.OperationStarted) -> None:
        self.rerouting.check(event)
        if (op := self.attribution.of(event)) is None or op.id in self.books.batches.ended:
            return
        if (batch := self.books.batches.open.get(op.id)) and op.status != "released":
            self.books.batches.resume(batch)
            self.rerouting.follow(batch, event)
            return
        self._begin(op, event)
        self.senders.record(event.unit or op.unit, event)
        self.context.note(f"{op.id} started")

    def loaded(self, event: events.OperationLoaded) -> None:
        # A load that runs throughout ends with the finish.
        if (batch := self._running(event)) and batch.loaded_by:
            self.books.batches.end_load(batch)
            self.context.note(f"{batch.op.id} is loaded")

    def finished(self, event: events.OperationFinished) -> None:
        self._check_outputs(event)
        self.rerouting.check(event)
        if (batch := self._batch(event)) is None or batch.op.status == "unloading":
            return
        self.rerouting.follow(batch, event)
        op = batch.op
        if op.status != "holding":
            self.books.units.set_owed(op.unit)
            self.catch_up.to_holding(batch, self.senders.happened_at(op.unit, event, batch.began))
            self.senders.record(op.unit, event)
            self.books.yields.note(op, event.outputs or {})
            self.context.note(f"{op.id} finished")
        self._take_yield(op, event)

    def unloaded(self, event: events.OperationUnloaded) -> None:
        self.rerouting.check(event)
        if batch := self._batch(event):
            self.rerouting.follow(batch, event)
            op, senders = batch.op, self.senders
            earliest = {"unloading": batch.since, "holding": self.context.now}.get(op.status, batch.began)
            self.catch_up.to_done(
                batch, senders.happened_at(op.unit, event, earliest), senders.sent_at(event)
            )
            senders.record(op.unit, event)
            self.context.note(f"{op.id} unloaded")

    def progress(self, event: events.OperationProgress) -> None:
        if (batch := self._running(event)) is None or self.senders.before(batch.op.unit, event, event.type):
            return
        op, now = batch.op, self.context.now
        self.senders.record(op.unit, event)
        expected = self.senders.by_our_clock(op.unit, event, event.expected_finish, op.start)
        if expected > now + CLOCKS.longest_overrun + batch.duration:
            self.context.alert(
                "report_ignored", op.id, f"{op.id} is said to finish in over a year; that is ignored."
            )
        elif expected >= now and expected != op.finish:
            self.books.batches.expect_finish(batch, expected, reported=True)
            self.context.note(f"{op.id} will finish {'later' if expected > op.finish else 'earlier'}")

    def held(self, event: events.OperationHeld) -> None:
        batch = self._running(event)
        if (
            batch
            and batch.remaining is None
            and not self.senders.before(batch.op.unit, event, "operation_resumed")
        ):
            self.senders.record(batch.op.unit, event)
            self.books.batches.hold(batch)

    def resumed(self, event: events.OperationResumed) -> None:
        if (batch := self._running(event)) and not self.senders.before(
            batch.op.unit, event, "operation_held"
        ):
            self.senders.record(batch.op.unit, event)
            self.books.batches.resume(batch)

    def aborted(self, event: events.OperationAborted) -> None:
        if batch := self._batch(event):
            unit = batch.op.unit
            self.senders.record(unit, event)
            self.catch_up.to_running(batch)
            self.books.batches.lose(
                batch, self.senders.happened_at(unit, event, batch.began), "it was aborted"
            )
            self.requests.need_repair(f"{batch.op.id} was aborted")

    def _begin(self, op: Operation, event: events.OperationStarted | Later) -> Batch | None:
        """Starts `op`, asked for or not. None if a failure that we know of has since cost the batch."""
        batches, senders, unit = self.books.batches, self.senders, event.unit or op.unit
        if (batch := batches.open.get(op.id)) and unit == op.unit:
            time = senders.happened_at(unit, event, batch.released)
            for other in batches.in_unit(unit):
                if other is not batch and op.id not in other.partners:
                    self.catch_up.infer_end(other, time)
            if isinstance(event, events.TransferEvent):
                self.rerouting.follow(batch, event)
            batches.start(batch, time)
            return batch
        known, dated = self.books.units[unit], senders.sent_at(event)
        on_trial = known.settling and senders.follows_repair(unit, event)
        overtaken = (known.repair is not None and not on_trial) and (
            (op.id in self.attribution.plan.withdrawn and not known.settling)
            or senders.not_after(unit, event, "unit_failed")
            or (dated is not None and dated < max(known.failures, default=0))
        )
        if known.repair and not overtaken:
            senders.record_use(unit)
            self.breakdowns.back_in_use(unit)
        # An earlier date could put the draw before its supply, unless a release had set that aside.
        lapsed = batches.lapsed.get(op.id)
        time = senders.happened_at(unit, event, lapsed.released) if lapsed else self.context.now
        if isinstance(event, events.TransferEvent) and (real := self.rerouting.as_reported(op, event)) != op:
            op = real
            self.requests.need_repair(f"{op.id} drew from another tank")
        batch = self.catch_up.start_unasked(op, unit, time, dated)
        if isinstance(event, events.TransferEvent):
            self.rerouting.follow(batch, event)
        if overtaken:
            batches.lose(batch, self.context.now, f"{unit} failed")
        return None if overtaken else batch

    def _batch(self, event: Later) -> Batch | None:
        """The open batch that an event is about. One that we did not know to have started, has."""
        if (op := self.attribution.of(event)) is None:
            return None
        if op.id in self.books.batches.ended:
            self._after_end(op, event)
            return None
        batch = self.books.batches.open.get(op.id)
        if batch is None or (op.status == "released" and event.unit not in (None, op.unit)):
            return self._begin(op, event)
        return batch

    def _running(self, event: Later) -> Batch | None:
        if (batch := self._batch(event)) is None or batch.finish_seen is not None:
            return None
        if batch.op.status == "released":
            self.catch_up.to_running(batch)
            self.context.note(f"{batch.op.id} started")
        return batch

    def _after_end(self, op: Operation, event: Later) -> None:
        books, dated = self.books, self.senders.sent_at(event)
        if op.id in books.batches.cut_short and event.type == "operation_unloaded":
            # The unload was made before the failure, and only its report came after.
            books.batches.save(op.id)
            self.catch_up.count_once(op, dated)
            self.context.alert(
                "off_schedule", op.id, f"{op.id} was unloaded before {op.unit} failed, so it is not lost."
            )
            self.requests.need_repair(f"{op.id} was saved")
        elif op.status == "lost" and event.type in ("operation_finished", "operation_unloaded"):
            text = (
                f"{event.type} for {op.id}, which is lost. If any of it was saved, report the tank's level."
            )
            self.context.alert("report_ignored", op.id, text)
        elif books.units.settle_owed(op.unit, event.type) and isinstance(event, events.OperationFinished):
            # The finish came after the unload, which was booked at the planned amounts.
            booked = by_store(self.context.plant, op.outputs, op.targets)
            for name, quantity in by_store(
                self.context.plant, self._take_yield(op, event), op.targets
            ).items():
                change = quantity - booked[name]
                books.stock.correct(
                    name, change - books.gauges.explain(name, change, dated), lot_id(op, name)
                )

    def _take_yield(self, op: Operation, event: events.OperationFinished) -> dict[str, float]:
        """Returns the measured outputs that differ from the planned ones."""
        measured = (event.outputs or {}).items()
        off = {
            name: q for name, q in measured if name in op.outputs and abs(q - op.outputs[name]) > TOLERANCE
        }
        if notable := [
            name for name in off if abs(off[name] - op.outputs[name]) > WARNINGS.off_yield * op.outputs[name]
        ]:
            amounts = ", ".join(
                f"{off[name]:g} of {name} instead of {op.outputs[name]:g}" for name in notable
            )
            self.context.alert("yield_deviation", op.id, f"{op.id} gave {amounts}.")
        if off:
            self.books.batches.measure(op.id, off)
            self.requests.cast_doubt(f"the yield of {op.id} differs")
        return off

    def _check_outputs(self, event: events.OperationFinished) -> None:
        batches = self.books.batches
        named = [b for b in batches.open.values() if b.op.id == event.operation] or batches.in_unit(
            event.unit or ""
        )
        for name in event.outputs or ():
            self.context.material(name)
            if named and event.operation not in batches.ended and name not in named[-1].op.outputs:
                raise InputError(f"{named[-1].op.id} does not make {name}")
