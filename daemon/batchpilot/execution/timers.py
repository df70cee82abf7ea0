"""What changes because time passes, and when the next such thing is due."""

from collections.abc import Iterator
from dataclasses import dataclass

from batchpilot.execution.books.batch import Batch, lot_id
from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import store_of
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import WARNINGS
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.releasing.validity import lost_room, lost_tank, validity
from batchpilot.execution.replanning.requests import Requests
from batchpilot.execution.telemetry.breakdowns import Breakdowns
from batchpilot.execution.telemetry.readings import Readings
from batchpilot.model.operations import Lot
from batchpilot.model.times import NEVER, format_duration


@dataclass
class Timers:
    context: Context
    books: Books
    plan: PlanInForce
    requests: Requests
    breakdowns: Breakdowns
    readings: Readings

    def run(self) -> None:
        context, books, now = self.context, self.books, self.context.now
        for batch in [batch for batch in books.batches.open.values() if batch.op.status == "released"]:
            self._await_start(batch)
        for batch in list(books.batches.open.values()):
            self._await_flows(batch)
        for batch in list(books.batches.open.values()):
            self._await_finish(batch)
            if batch.op.status == "unloading" and (name := lost_room(books, batch)):
                books.batches.withdraw(batch, f"there is no longer room for {name}", lapses=True)
                self.requests.need_repair(f"the unload of {batch.op.id} has lost its room")
            for what in [what for due, what in self._warnings(batch) if due <= now]:
                self._warn(batch, what)
        for name, unit in books.units.states.items():
            if unit.repair and unit.repair.end <= now:
                (self.breakdowns.back_in_use if unit.settling else books.units.prolong_repair)(name)
        for lot in [lot for lot in books.deliveries.expected.values() if lot.arrives <= now]:
            if context.policy.assume_transfers:
                books.deliveries.assume(lot)
                self.readings.arrive(lot.id, store_of(lot), lot.quantity)
            elif now - lot.arrives > context.span(WARNINGS.overdue_delivery):
                context.alert(
                    "delivery_overdue", lot.id, f"{lot.id} ({lot.material}) has not been reported as arrived."
                )
        for name in [name for name, flow in books.gauges.unseen.items() if flow.until <= now]:
            self.readings.never_flowed_in(name)
        for due, lot in list(self._ageing()):
            if lot.id in self.plan.baseline.plan.written_off:
                why = (
                    "within its shelf life" if due < NEVER else f"and keeps {lot.tank or 'its tank'} from use"
                )
                books.stock.write_off(lot, f"cannot be used {why}")
                if maker := books.batches.ended.get(lot.maker or ""):
                    books.yields.dumped(maker.task)
            elif due <= now and books.stock.expire(lot):
                self.requests.cast_doubt(f"{lot.material} expired")
        for cause in books.vessels.settle():
            self.requests.need_repair(cause)

    def dues(self) -> Iterator[int]:
        books, now, progress = self.books, self.context.now, self.plan.progress
        for batch in books.batches.open.values():
            yield from (due for due, _ in self._warnings(batch))
            if batch.op.status == "unloading" and batch.op.targets:
                yield validity(books, batch)[0] + 1
            if batch.loaded_by:
                yield batch.loaded_by
            if batch.empty_by and batch.op.status == "unloading" and self.context.policy.assume_transfers:
                yield batch.empty_by
            if batch.op.status == "released":
                yield min(validity(books, batch)[0] + 1, now + self.context.pace(now - batch.released))
            elif batch.op.status == "running":
                yield batch.op.finish - (batch.remaining or 0) + 1
        yield from (unit.repair.end for unit in books.units.states.values() if unit.repair)
        yield from (due for due, _ in self._ageing())
        yield from (flow.until for flow in books.gauges.unseen.values() if flow.missing)
        yield from (booking.until for booking in books.units.bookings if booking.until > now)
        stall = now + self.context.pace(now - self.context.last_news)
        yield from (lot.arrives if lot.arrives > now else stall for lot in books.deliveries.expected.values())
        if repair := self.requests.repair:
            if repair.ask_at is not None:
                yield repair.ask_at
            if repair.hold_until > now:
                yield repair.hold_until
                return
        for step in progress.ready:
            if progress.steps.events[step][0][0] != "finish":
                # A step that is due and has not happened drags all after it along.
                yield progress.times[step] if progress.times[step] > now else stall

    def _await_start(self, batch: Batch) -> None:
        op, now = batch.op, self.context.now
        if op.status != "released":
            return  # it went with a partner
        last, cause = validity(self.books, batch)
        if last < now:
            self.books.batches.withdraw(batch, cause, lapses=True)
            self.requests.need_repair(f"the release of {op.id} has lapsed")
            return
        # An unanswered release is assumed to slip ever further, so that other work gets ahead of it.
        waited = now - batch.released
        start = min(last, now + max(0, waited - self.context.patience))
        if start - op.start >= self.context.pace(0) or op.start > last:
            self.books.batches.expect_start(batch, start)
            self.context.note(f"{op.id} has not started")

    def _await_flows(self, batch: Batch) -> None:
        op, batches, now = batch.op, self.books.batches, self.context.now
        if op.id not in batches.open:
            return  # it went with a partner
        if (batch.loaded_by or NEVER) <= now:
            batches.end_load(batch)
            self.context.note(f"{op.id} is loaded")
        if (
            op.status == "unloading"
            and self.context.policy.assume_transfers
            and (batch.empty_by or NEVER) <= now
        ):
            self.books.units.set_owed(op.unit, "operation_unloaded")
            batches.unload(batch, now)
            self.context.note(f"{op.id} unloaded")
        elif op.status in ("released", "unloading") and (tank := lost_tank(self.books, batch)):
            batches.withdraw(batch, f"{tank} holds something else", lapses=True)
            self.requests.need_repair(f"{op.id} has lost its tank")
        elif op.status == "unloading" and op.targets and (limit := validity(self.books, batch))[0] < now:
            batches.withdraw(batch, limit[1], lapses=True)
            self.requests.need_repair(f"the unload of {op.id} has lapsed")

    def _await_finish(self, batch: Batch) -> None:
        soonest = self.context.now + (batch.remaining or 0)
        if batch.op.status == "running" and soonest > batch.op.finish:
            pace = self.context.pace(self.context.now - batch.due)
            finish = self.books.units.calendar.finish(batch.op.unit, batch.op.task, soonest, pace)
            self.books.batches.expect_finish(batch, finish, reported=False)
            self.context.note(f"{batch.op.id} is {'overdue' if batch.remaining is None else 'held'}")

    def _warnings(self, batch: Batch) -> Iterator[tuple[int, str]]:
        """Each alert that the batch has not had yet, with its time."""
        op, found = batch.op, list[tuple[int, str]]()
        if op.status in ("released", "unloading"):
            since = batch.since if op.status == "released" else self.books.batches.empty_by(batch)
            found.append((since + self.context.patience, op.status))
        elif op.status == "running" and batch.remaining is None:
            grace = int(WARNINGS.overdue_batch * batch.duration) + 1
            found.append((self.books.units.calendar.finish(op.unit, op.task, batch.due, grace), "overdue"))
        if op.status == "unloading":
            for lot in self.books.batches.lots_from(batch):
                last = max(
                    self.books.stock.last_use(lot), self.books.batches.empty_by(batch) + self.context.patience
                )
                found.append((last + 1, f"lost {lot.material}"))
        elif op.status == "holding":
            for name in op.outputs:
                if (life := self.context.plant.materials[name].shelf_life) is not None and batch.kept(
                    name
                ) > 0:
                    overdue = op.finish + self.context.tolerated_wait(batch.duration) + 1
                    found.append(
                        (self.books.stock.expiry(name, op.finish) if life else overdue, f"aged {name}")
                    )
        return ((due, what) for due, what in found if what not in batch.warned and due < NEVER)

    def _warn(self, batch: Batch, what: str) -> None:
        op, context = batch.op, self.context
        self.books.batches.warn(batch, what)
        if what == "overdue":
            context.alert(
                "batch_overdue", op.id, f"{op.id} on {op.unit} is long overdue. Has its finish been missed?"
            )
        elif what in ("released", "unloading"):
            step, waited = (
                "start" if what == "released" else "unload",
                format_duration(context.now - batch.since),
            )
            context.alert(
                "release_unconfirmed", op.id, f"{op.unit} has not reported the {step} of {op.id} in {waited}."
            )
        elif what.startswith("lost "):
            # It may still be in the unit, so it is written off only once the unload is reported.
            self.requests.cast_doubt(f"{what.removeprefix('lost ')} expired before {op.id} was unloaded")
        else:
            material = context.plant.materials[name := what.removeprefix("aged ")]
            context.alert(
                "shelf_life", name, f"{op.id} has waited in {op.unit} beyond the shelf life of {name}."
            )
            if material.shelf_life and material.when_expired == "write-off":
                self.books.batches.spoil(batch, name)
                context.alert(
                    "disposal", op.id, f"Dump the {name} when {op.id} leaves {op.unit}: it has expired."
                )
                self.requests.cast_doubt(f"{name} expired in {op.unit}")

    def _ageing(self) -> Iterator[tuple[int, Lot]]:
        batches = self.books.batches.open.values()
        return self.books.stock.ageing(
            {lot_id(batch.op, name) for batch in batches for name in self.books.batches.gives(batch)}
        )
