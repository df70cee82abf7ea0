"""Each batch's way from release to its end, with the stock and the units kept in step."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from batchpilot.execution.books.batch import TRANSITIONS, Batch, lot_id
from batchpilot.execution.books.open_batches import OpenBatches
from batchpilot.execution.books.stock import shifted
from batchpilot.execution.books.stores import by_store, material_in
from batchpilot.execution.books.units import Claim
from batchpilot.execution.parameters import KEPT
from batchpilot.model.flows import Node, emptied
from batchpilot.model.operations import Lot, Operation, Routes, Shipment, Status, fitted


@dataclass(kw_only=True)
class BatchBook(OpenBatches):
    lapsed: dict[str, Batch] = field(default_factory=dict)  # starts taken back, which may have been made
    ended: dict[str, Operation] = field(default_factory=dict)
    cut_short: list[str] = field(default_factory=list)  # lost while their unload was released
    last_unload: int

    def tell(
        self,
        happened: Callable[[Node], None],
        released: Iterable[Callable[[Operation], None]],
        withdrawn: Callable[[Operation], None],
    ) -> None:
        self._happened, self._released, self._withdrawn = happened, released, withdrawn

    def begin(self, running: Iterable[Operation]) -> None:
        """With what the units hold at the origin."""
        for op in running:
            finished = op.finish if op.status == "holding" else None
            self.open[op.id] = Batch(
                op=op,
                duration=op.finish - op.start,
                released=op.start,
                since=self.context.now,
                finish_seen=finished,
            )

    def release(
        self, unloads: list[Batch], starts: list[Operation], lorries: list[Shipment], claims: list[Claim]
    ) -> list[Batch]:
        """Releases one transfer, and returns the batches that it starts."""
        for batch in unloads:
            self.release_unload(batch)
            batch.lorries = lorries
        started = [self.release_start(op) for op in starts]
        together = [*unloads, *started]
        for batch in together:
            batch.partners = [other.op.id for other in together if other is not batch]
            self.count(batch, [claim for claim in claims if claim.batch == batch.op.id])
            self.context.note(f"{'start' if batch.op.status == 'released' else 'unload'} {batch.op.id}")
        return started

    def count(self, batch: Batch, claims: list[Claim]) -> None:
        """Towards the periodic cleanings of the vessels that it takes."""
        periodic = [claim for claim in claims if self.context.plant.vessel(claim.vessel).clean_every]
        batch.runs = {claim.vessel: self._units.take(claim) for claim in periodic}

    def release_start(self, op: Operation, gone: Mapping[str, float] = {}) -> Batch:
        """`gone` is the part of its inputs, by store, that has left the books already."""
        plant, now = self.context.plant, self.context.now
        batch = self.open[op.id] = Batch(op=op, duration=self.context.duration(op), released=now, since=now)
        self._become(batch, "released", pinned=False)
        self.expect_start(batch, now)
        for name, quantity in self.takes(op).items():
            batch.drawn += self._stock.draw(name, quantity - gone.get(name, 0))
        if plant.is_routed:
            batch.drawn += self._draw_down(op)
            batch.loading = bool(plant.tasks[op.task].load_time_on(op.unit))
            self._note_fills(batch)
        self.lapsed.pop(op.id, None)
        for tell in self._released:
            tell(batch.op)
        self.context.moved()
        return batch

    def start(self, batch: Batch, time: int, expired: Iterable[str] = ()) -> None:
        """`expired` are inputs known to be so, beside any that the batch's own lots show."""
        op, plant = batch.op, self.context.plant
        too_old = sorted(
            {*expired, *(lot.material for lot in batch.drawn if time > self._stock.last_use(lot))}
        )
        self._become(batch, "running", expired_inputs=tuple(too_old))
        self.expect_start(batch, time)
        if too_old:
            text = f"{op.id} was started on expired {', '.join(too_old)}. Abort it if it is spoiled."
            self.context.alert("expired_input", op.id, text)
        self.context.record_takings(batch.drawn, time, operation=op.id)
        batch.drawn, batch.took = [], [lot for lot in batch.drawn if lot.tank]
        # It counts from when we heard, so that a sender's slow clock cannot shorten it.
        if isinstance(load := plant.tasks[op.task].load_time_on(op.unit), int) and batch.loading:
            batch.loaded_by = self.context.now + load
        for giver in (other for other in self.transfer_of(batch) if other.op.status == "unloading"):
            is_its = any(giver.op.unit in parts for parts in op.sources.values())
            if is_its and (batch.loading or giver.empty_by):
                lag = plant.unload_lag(giver.op.task, giver.op.unit)
                giver.op, giver.flow_seen = replace(giver.op, unload=max(time, giver.op.finish)), True
                giver.empty_by = self.context.now + lag
                self._happened(("unload", giver.op.id))
        self.lapsed = {name: other for name, other in self.lapsed.items() if other.op.unit != op.unit}
        self._reported(batch, self.takes(op))
        self._happened(("clean", op.id))
        self._happened(("start", op.id))

    def end_load(self, batch: Batch) -> None:
        """Its inputs have flowed in, and what they came from is free of it."""
        if not batch.loading:
            return
        batch.loading, batch.loaded_by, op = False, None, batch.op
        for name in self.takes(op):
            self._stock.touch(name, self.context.now)
        for unit in {unit for parts in op.sources.values() for unit in parts} - {
            op.unit,
            *self.context.plant.tanks,
        }:
            if givers := self.in_unit(unit):
                givers[0].empty_by = max(givers[0].empty_by or 0, self.context.now)
            elif last := self._units[unit].last_use:
                self._units.emptied(unit, last.task)
        self._happened(("loaded", op.id))

    def take_from(self, batch: Batch, sources: Routes) -> dict[str, float]:
        """It draws from other shared tanks. Returns by store how much the books lack for that."""
        lots, short = batch.drawn if batch.op.status == "released" else batch.took, {}
        for lot in (lot for lot in lots if lot.material in sources):
            self._stock.add(lot)
        lots[:] = [lot for lot in lots if lot.material not in sources]
        batch.op = replace(batch.op, sources=batch.op.sources | sources)
        for name, quantity in self.takes(batch.op).items():
            if material_in(name) in sources:
                lots += (drawn := self._stock.draw(name, quantity))
                short[name] = quantity - sum(lot.quantity for lot in drawn)
                if batch.op.status != "released":
                    self.context.record_takings(drawn, batch.op.start, operation=batch.op.id)
        return short

    def send_to(self, batch: Batch, targets: Routes) -> None:
        """Its outputs go, or have gone, into other shared tanks."""
        if is_booked := batch.op.status == "unloading":
            self._take_outputs_back(batch)
        batch.op, batch.told = replace(batch.op, targets=batch.op.targets | targets), {}
        self._note_fills(batch)
        if is_booked:
            self._add_outputs(batch.published, batch.finish_seen or self.context.now)
        self.context.moved()

    def expect_start(self, batch: Batch, time: int) -> None:
        finish = self._units.calendar.finish(batch.op.unit, batch.op.task, time, batch.duration)
        batch.op = replace(batch.op, start=time, finish=finish, unload=finish)
        batch.pauses = finish - time - batch.duration

    def expect_finish(self, batch: Batch, time: int, *, reported: bool) -> None:
        batch.op = replace(batch.op, finish=time, unload=time)
        if reported:
            batch.expected_finish = time
            batch.remaining = None if batch.remaining is None else time - self.context.now

    def hold(self, batch: Batch) -> None:
        op, batch.remaining = batch.op, max(0, batch.op.finish - self.context.now)
        self.context.alert("batch_held", op.id, f"{op.id} is held on {op.unit}, and makes no progress.")
        self.context.note(f"{op.id} is held")

    def resume(self, batch: Batch) -> None:
        if (remaining := batch.remaining) is not None:
            batch.remaining = None
            self.expect_finish(batch, self.context.now + remaining, reported=True)
            self.context.note(f"{batch.op.id} resumed")

    def finish(self, batch: Batch, time: int) -> None:
        self._become(batch, "holding", finish=time, unload=max(time, self.context.now))
        batch.finish_seen, batch.remaining = self.context.now, None
        self.end_load(batch)
        self._happened(("finish", batch.op.id))

    def measure(self, name: str, amounts: dict[str, float]) -> None:
        """Takes in the real outputs of a batch that is open or has ended."""
        if batch := self.open.get(name):
            outputs = batch.op.outputs | amounts
            disposed = {material: min(q, outputs[material]) for material, q in batch.op.disposed.items()}
            batch.op = replace(batch.op, outputs=outputs, disposed=disposed)
            batch.op = replace(batch.op, targets=fitted(batch.op.targets, batch.left))
        else:
            self.ended[name] = replace(self.ended[name], outputs=self.ended[name].outputs | amounts)
            self.context.effects.corrected.append(self.ended[name])

    def follow(self, batch: Batch, planned: Operation) -> None:
        """Takes over what the plan dumps of it, and where the rest goes."""
        op = batch.op = replace(batch.op, disposed=planned.disposed)
        flowing = {m: {v: 1.0} for v, m in batch.fills.items() if v in self.context.plant.tanks}
        targets = planned.targets | {m: op.targets.get(m, parts) for m, parts in flowing.items()}
        batch.op = replace(op, targets=fitted(targets, batch.left), tank_cleaning=planned.tank_cleaning)
        if not batch.fills:
            self._note_fills(batch)  # one that ran at the origin has had no tank so far

    def cut_off(self, batch: Batch, vessel: str) -> None:
        """What it flows into has failed. It runs on, but that output is lost."""
        op, material = batch.op, batch.fills.pop(vessel)
        batch.op = replace(op, into={name: parts for name, parts in op.into.items() if name != material})
        if material not in batch.expired:
            self.spoil(batch, material)
            self.context.alert("disposal", op.id, f"Dump the {material} of {op.id}: {vessel} has failed.")
        if vessel not in self.context.plant.tanks:
            self._units.emptied(vessel, self.context.plant.taker_on(vessel, material))
        self.context.moved()

    def spoil(self, batch: Batch, material: str) -> None:
        batch.expired.append(material)

    def warn(self, batch: Batch, what: str) -> None:
        batch.warned.append(what)

    def release_unload(self, batch: Batch) -> None:
        now, lag = self.context.now, self.context.plant.unload_lag(batch.op.task, batch.op.unit)
        self._become(batch, "unloading", unload=now)
        batch.empty_by, batch.told, batch.runs = now + lag if lag else None, {}, {}
        self._add_outputs(batch.published, batch.finish_seen or now)

    def unload(self, batch: Batch, time: int) -> None:
        """The unit was empty at that time."""
        op = batch.op
        began = (
            max(op.finish, time - lag) if (lag := self.context.plant.unload_lag(op.task, op.unit)) else time
        )
        self._become(batch, "done", unload=op.unload if batch.flow_seen else began)
        self._reported(batch, self.gives(batch))
        self._end(batch)

    def lose(self, batch: Batch, time: int, cause: str) -> None:
        op = batch.op
        if op.status == "unloading":
            self.withdraw(batch, cause)
            self.cut_short = [*self.cut_short, op.id][-KEPT.cut_short :]
        for taker in list(self.open.values()):
            is_open = taker.op.status == "released" and taker.op.id in self.open
            if is_open and any(lot.maker == op.id and self._is_drawn_down(lot) for lot in taker.drawn):
                self.withdraw(taker, cause, lapses=True)
        self.end_load(batch)
        finish = op.finish if batch.op.status == "holding" else max(time, op.start)
        self._become(batch, "lost", finish=finish, unload=max(time, finish), disposed={})
        batch.expired = []
        self.context.moved()
        self._end(batch)
        self.context.alert(
            "batch_lost", op.id, f"{op.id} ({op.size:g} of {op.task} on {op.unit}) is lost: {cause}."
        )

    def save(self, name: str) -> None:
        """A batch that was cut short had been unloaded after all."""
        self.cut_short.remove(name)
        self.ended[name] = replace(self.ended[name], status="done")
        self.context.effects.corrected.append(self.ended[name])
        self._add_outputs(self.ended[name], self.context.now)

    def withdraw(self, batch: Batch, cause: str | None, *, lapses: bool = False) -> None:
        """Takes back a released start or unload, and with it the rest of its transfer if none was made.

        With no `cause` it is about to be made in another way, so its partners stay and nobody is told.
        """
        transfer = self.transfer_of(batch) if cause and not batch.witnessed else [batch]
        for each in sorted(transfer, key=lambda each: each.op.status != "released"):
            op, each.partners, each.witnessed = each.op, [], False
            if op.status == "released":
                self._become(self.open.pop(op.id), "planned")
                for lot in each.drawn:
                    self._give_back(lot)
                self.lapsed |= {op.id: each} if lapses else {}
                self._withdrawn(each.op)
            else:
                self._become(each, "holding")
                self._take_outputs_back(each)
                each.told, each.empty_by = op.targets, None
            for vessel, run in each.runs.items():
                self._units.set_run(vessel, run)
            if cause:
                what = "start" if op.status == "released" else "unload"
                text = f"Do not {what} {op.id} on {op.unit}: its release is withdrawn, as {cause}."
                self.context.alert("release_withdrawn", op.id, text)
        self.context.moved()

    def forget(self, before: int) -> None:
        while self.ended and (oldest := next(iter(self.ended.values()))).unload < before:
            del self.ended[oldest.id]
        self.lapsed = {name: batch for name, batch in self.lapsed.items() if batch.since >= before}

    def refit(self) -> None:
        plant, self.lapsed, self.cut_short = self.context.plant, {}, []
        self.ended = {
            name: op
            for name, op in self.ended.items()
            if op.task in plant.tasks and op.unit in plant.unit_names
        }

    def shift(self, by: int) -> None:
        self.last_unload = min(self.last_unload, self.context.now)
        for batch in (*self.open.values(), *self.lapsed.values()):
            op = batch.op
            batch.op = replace(op, start=op.start + by, finish=op.finish + by, unload=op.unload + by)
            batch.released, batch.since = batch.released + by, batch.since + by
            batch.finish_seen = batch.finish_seen and batch.finish_seen + by
            batch.expected_finish = batch.expected_finish and batch.expected_finish + by
            batch.loaded_by = batch.loaded_by and batch.loaded_by + by
            batch.empty_by = batch.empty_by and batch.empty_by + by
            batch.drawn = [shifted(lot, by) for lot in batch.drawn]
            batch.took = [shifted(lot, by) for lot in batch.took]

    def _become(self, batch: Batch, status: Status, **fields: Any) -> None:
        assert status in TRANSITIONS[batch.op.status], f"{batch.op.id}: {batch.op.status} to {status}"
        batch.op, batch.since = replace(batch.op, status=status, **fields), self.context.now

    def _add_outputs(self, op: Operation, finish_seen: int) -> None:
        kept = {name: op.kept(name) for name in op.outputs}
        for name, quantity in by_store(self.context.plant, kept, op.targets).items():
            self._stock.receive(lot_id(op, name), name, quantity, op.finish, finish_seen, op.id)
        self.context.moved()

    def _take_outputs_back(self, batch: Batch) -> None:
        for name, quantity in self.gives(batch).items():
            self._stock.draw(name, quantity, first=lot_id(batch.op, name))

    def _note_fills(self, batch: Batch) -> None:
        if self.context.plant.flows_throughout((op := batch.op).task, op.unit):
            routes = batch.published.targets | op.into
            batch.fills = {vessel: name for name, parts in routes.items() for vessel in parts}

    def _draw_down(self, op: Operation) -> Iterator[Lot]:
        for name, parts in op.sources.items():
            for unit, part in parts.items() if self.context.plant.storage[name] == "unit" else ():
                giver = next((batch for batch in self.in_unit(unit) if name in batch.op.outputs), None)
                if giver and (part := min(part, giver.op.outputs[name] - giver.given.get(name, 0))) > 0:
                    giver.given[name], made = giver.given.get(name, 0) + part, giver.op.finish
                    yield Lot(
                        id=lot_id(giver.op, name),
                        material=name,
                        quantity=part,
                        made=made,
                        arrives=made,
                        usable=made,
                        maker=giver.op.id,
                    )

    def _is_drawn_down(self, lot: Lot) -> bool:
        return self.context.plant.storage[lot.material] == "unit"

    def _give_back(self, lot: Lot) -> None:
        if not self._is_drawn_down(lot):
            self._stock.add(lot)
        elif giver := self.open.get(lot.maker or ""):
            giver.given[lot.material] -= lot.quantity

    def _reported(self, batch: Batch, stores: Iterable[str]) -> None:
        for other in self.transfer_of(batch):
            other.witnessed = other is not batch
        batch.partners = []
        for name in stores:
            self._stock.touch(name, self.context.now)

    def _end(self, batch: Batch) -> None:
        op = self.ended[batch.op.id] = self.open.pop(batch.op.id).published
        plant = self.context.plant
        self.last_unload = max(self.last_unload, emptied(plant, op).time)
        for unit in batch.fills.keys() - plant.tanks.keys():
            if not self.in_unit(unit):  # it has been filled for nothing
                self._units.emptied(unit, plant.taker_on(unit, batch.fills[unit]))
        self._units.emptied(op.unit, op.task)
        self.context.effects.ended.append(op)
        # Nothing waits for it any longer. If its output is missing, the guard will see that.
        for kind in ("finish", "unload", "emptied"):
            self._happened((kind, op.id))
