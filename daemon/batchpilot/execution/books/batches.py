"""Each batch's way from release to its end, with the stock and the units kept in step."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from batchpilot.execution.books.batch import TRANSITIONS, Batch, lot_id
from batchpilot.execution.books.stock import StockBook, shifted
from batchpilot.execution.books.units import UnitBook
from batchpilot.execution.context import Part
from batchpilot.execution.parameters import KEPT
from batchpilot.model.flows import Node
from batchpilot.model.operations import Lot, Operation, Shipment, Status


@dataclass(kw_only=True)
class BatchBook(Part):
    open: dict[str, Batch] = field(default_factory=dict)
    lapsed: dict[str, Batch] = field(default_factory=dict)  # starts taken back, which may have been made
    ended: dict[str, Operation] = field(default_factory=dict)
    cut_short: list[str] = field(default_factory=list)  # lost while their unload was released
    last_unload: int

    def keep_in_step(self, stock: StockBook, units: UnitBook) -> None:
        self._stock, self._units = stock, units

    def tell(
        self,
        happened: Callable[[Node], None],
        released: Iterable[Callable[[Operation], None]],
        withdrawn: Callable[[Operation], None],
    ) -> None:
        self._happened, self._released, self._withdrawn = happened, released, withdrawn

    def in_unit(self, unit: str) -> list[Batch]:
        """One at most, but for a swap: then the one that leaves comes first."""
        return [batch for batch in self.open.values() if batch.op.unit == unit]

    def transfer_of(self, batch: Batch) -> list[Batch]:
        """The batch, and those that have not yet reported the transfer which they share with it."""
        others = (self.open.get(name) for name in batch.partners)
        return [batch, *(other for other in others if other and batch.op.id in other.partners)]

    def lots_from(self, batch: Batch) -> list[Lot]:
        """What a released unload is to put into the tanks."""
        op = batch.op
        return [
            lot for name in op.outputs for lot in self._stock.lots.get(name, ()) if lot.id == lot_id(op, name)
        ]

    def unanswered(self) -> Iterator[tuple[Batch, int]]:
        """Each plain unload that is overdue, and when it is expected if it takes as long again."""
        now = self.context.now
        for batch in self.open.values():
            plain = batch.op.status == "unloading" and not (
                batch.partners or batch.lorries or batch.witnessed
            )
            if plain and (overdue := now - batch.since - self.context.patience) > 0:
                yield batch, now + overdue

    def can_lapse(self, batch: Batch) -> bool:
        """Not once a partner has reported, since the material has then left already."""
        return not (batch.witnessed or self.context.releases_stand)

    def unreported(self, material: str) -> tuple[float, float]:
        """What the stock counts as having come in and gone out, though the plant has not said so yet."""
        coming = going = 0.0
        for batch in self.open.values():
            if batch.op.status == "unloading":
                coming += batch.kept(material)
            elif batch.op.status == "released":
                going += batch.op.inputs.get(material, 0)
        return coming, going

    def release(self, unloads: list[Batch], starts: list[Operation], lorries: list[Shipment]) -> list[Batch]:
        """Releases one transfer, and returns the batches that it starts."""
        for batch in unloads:
            self.release_unload(batch)
            batch.lorries = lorries
        started = [self.release_start(op) for op in starts]
        together = [*unloads, *started]
        for batch in together:
            batch.partners = [other.op.id for other in together if other is not batch]
            self.context.note(f"{'start' if batch.op.status == 'released' else 'unload'} {batch.op.id}")
        return started

    def release_start(self, op: Operation, gone: Mapping[str, float] = {}) -> Batch:
        """`gone` is the part of its inputs that has left the books already."""
        now, length = self.context.now, self.context.duration(op)
        batch = self.open[op.id] = Batch(op=op, duration=length, released=now, since=now)
        self._become(batch, "released", start=now, finish=now + length, unload=now + length, pinned=False)
        for name, quantity in op.inputs.items():
            batch.drawn += self._stock.draw(name, quantity - gone.get(name, 0))
        self.lapsed.pop(op.id, None)
        for tell in self._released:
            tell(batch.op)
        self.context.moved()
        return batch

    def start(self, batch: Batch, time: int, expired: Iterable[str] = ()) -> None:
        """`expired` are inputs known to be so, beside any that the batch's own lots show."""
        op, finish = batch.op, time + batch.duration
        too_old = sorted(
            {*expired, *(lot.material for lot in batch.drawn if time > self._stock.last_use(lot))}
        )
        self._become(
            batch, "running", start=time, finish=finish, unload=finish, expired_inputs=tuple(too_old)
        )
        if too_old:
            text = f"{op.id} was started on expired {', '.join(too_old)}. Abort it if it is spoiled."
            self.context.alert("expired_input", op.id, text)
        batch.drawn = []
        self.lapsed = {name: other for name, other in self.lapsed.items() if other.op.unit != op.unit}
        self._reported(batch, op.inputs)
        self._happened(("clean", op.id))
        self._happened(("start", op.id))

    def expect_start(self, batch: Batch, time: int) -> None:
        batch.op = replace(batch.op, start=time, finish=time + batch.duration, unload=time + batch.duration)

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
        self._happened(("finish", batch.op.id))

    def measure(self, name: str, amounts: dict[str, float]) -> None:
        """Takes in the real outputs of a batch that is open or has ended."""
        if batch := self.open.get(name):
            outputs = batch.op.outputs | amounts
            disposed = {material: min(q, outputs[material]) for material, q in batch.op.disposed.items()}
            batch.op = replace(batch.op, outputs=outputs, disposed=disposed)
        else:
            self.ended[name] = replace(self.ended[name], outputs=self.ended[name].outputs | amounts)

    def dispose(self, batch: Batch, amounts: dict[str, float]) -> None:
        batch.op = replace(batch.op, disposed=amounts)

    def spoil(self, batch: Batch, material: str) -> None:
        batch.expired.append(material)

    def warn(self, batch: Batch, what: str) -> None:
        batch.warned.append(what)

    def release_unload(self, batch: Batch) -> None:
        self._become(batch, "unloading", unload=self.context.now)
        self._add_outputs(batch.published, batch.finish_seen or self.context.now)

    def unload(self, batch: Batch, time: int) -> None:
        self._become(batch, "done", unload=time)
        self._reported(batch, batch.op.outputs)
        self._end(batch)

    def lose(self, batch: Batch, time: int, cause: str) -> None:
        op = batch.op
        if op.status == "unloading":
            self.withdraw(batch, cause)
            self.cut_short = [*self.cut_short, op.id][-KEPT.cut_short :]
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
                    self._stock.add(lot)
                self.lapsed |= {op.id: each} if lapses else {}
                self._withdrawn(each.op)
            else:
                self._become(each, "holding")
                for name in op.outputs:
                    self._stock.draw(name, each.kept(name), first=lot_id(op, name))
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
            batch.drawn = [shifted(lot, by) for lot in batch.drawn]

    def _become(self, batch: Batch, status: Status, **fields: Any) -> None:
        assert status in TRANSITIONS[batch.op.status], f"{batch.op.id}: {batch.op.status} to {status}"
        batch.op, batch.since = replace(batch.op, status=status, **fields), self.context.now

    def _add_outputs(self, op: Operation, finish_seen: int) -> None:
        for name in op.outputs:
            self._stock.receive(lot_id(op, name), name, op.kept(name), op.finish, finish_seen)
        self.context.moved()

    def _reported(self, batch: Batch, materials: Iterable[str]) -> None:
        for other in self.transfer_of(batch):
            other.witnessed = other is not batch
        batch.partners = []
        for name in materials:
            self._stock.touch(name, self.context.now)

    def _end(self, batch: Batch) -> None:
        op = self.ended[batch.op.id] = self.open.pop(batch.op.id).published
        self.last_unload = max(self.last_unload, op.unload)
        self._units.emptied(op.unit, op.task)
        self.context.effects.ended.append(op)
        # Nothing waits for it any longer. If its output is missing, the guard will see that.
        self._happened(("finish", op.id))
        self._happened(("unload", op.id))
