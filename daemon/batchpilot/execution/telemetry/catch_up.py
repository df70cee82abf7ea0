"""Facts win: bringing the books up to a report that skips steps, or that the schedule did not ask for."""

from dataclasses import dataclass, replace

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import by_store, label, material_in, store
from batchpilot.execution.books.units import Claim
from batchpilot.execution.context import Context
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.replanning.requests import Requests
from batchpilot.model.lots import take
from batchpilot.model.operations import Lot, Operation, fitted
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import BOOKED


@dataclass
class CatchUp:
    """`dated` is the time that a report gives, if any. It says whether a gauge can have seen the movement."""

    context: Context
    books: Books
    plan: PlanInForce
    requests: Requests

    def to_running(self, batch: Batch) -> None:
        if batch.op.status == "released":
            self.books.batches.start(batch, batch.released)

    def to_holding(self, batch: Batch, time: int) -> None:
        """A batch that has run had its inputs, so the transfer that brought them was made."""
        if batch.op.status == "released":
            self._infer(batch, "start")
            self.to_running(batch)
        for other in list(self.books.batches.open.values()):
            if other.op.status != "unloading" or batch.op.id not in other.partners:
                continue
            if not other.flow_seen:
                self.infer_end(other, batch.op.start)
            elif not self.context.plant.unload_lag(other.op.task, other.op.unit) and all(
                taker is batch for taker in self.books.batches.drawing_from(other.op.unit)
            ):
                # Its report may well come second, if the flow has only now ended.
                self._infer(other, "unload", quietly=batch.loading)
                self.to_done(other, self.context.now)
        if batch.op.status == "running":
            self.books.batches.finish(batch, max(time, batch.op.start))

    def to_done(self, batch: Batch, time: int, dated: int | None = None) -> None:
        if batch.op.status in ("released", "running"):
            self._infer(batch, "finish")
            self.to_holding(batch, time)
        if batch.op.status == "holding":
            self._unload_unasked(batch, dated)
        self.books.batches.unload(batch, max(time, batch.op.finish))
        self._fill_lorries(batch)

    def infer_end(self, batch: Batch, time: int) -> None:
        self._infer(batch, "unload")
        self.to_done(batch, time)

    def start_unasked(self, op: Operation, unit: str, time: int, dated: int | None) -> Batch:
        """The plant has begun something that is not released, or not on this unit."""
        batches, lapsed = self.books.batches, self.books.batches.lapsed.get(op.id)
        if batch := batches.open.get(op.id):
            batches.withdraw(batch, None)
        for other in batches.in_unit(unit):
            if other.op.status == "released":
                batches.withdraw(other, f"{op.id} has taken its place")
                self.requests.need_repair(f"{op.id} took the place of {other.op.id}")
            elif other.op.id in batches.open:
                self.infer_end(other, time)
        in_turn, gone, expired = unit == op.unit and not lapsed, {}, []
        for name in filter(self.books.stock.lots.__contains__, batches.takes(op)):
            meant = [lot for lot in lapsed.drawn if store(lot.material, lot.tank) == name] if lapsed else []
            gone[name], too_old = self._source(op, name, meant, time, dated)
            expired += [material_in(name)] if too_old else []
        in_turn &= self.plan.progress.is_ready(("start", op.id)) and not any(gone.values())
        self._infer_finishes(op, time)
        is_new_use = not self.books.vessels.filling(unit)
        batch = batches.release_start(replace(op, unit=unit, status="planned", cleaning=None), gone)
        batches.count(batch, [Claim(unit, op.task, op.id)] if is_new_use else [])
        batches.start(batch, time, expired)
        self.books.units.set_foreign(unit, False)
        how = "after its release was withdrawn" if lapsed else "early" if in_turn else "out of turn"
        how = how if unit == op.unit else f"on {unit} instead of {op.unit}"
        self.context.alert("off_schedule", op.id, f"{op.id} was started {how}.")
        if not in_turn:
            self.requests.need_repair(f"{op.id} was started {how}")
        return batch

    def count_once(self, op: Operation, dated: int | None) -> None:
        """Its outputs have just been booked, though a gauge may have shown them before."""
        kept = {name: op.kept(name) for name in op.outputs}
        for name, quantity in by_store(self.context.plant, kept, op.targets).items():
            if seen := self.books.gauges.explain(name, quantity, dated):
                self.books.stock.draw(name, seen, first=self.books.gauges.corrections[name].lot)

    def _source(
        self, op: Operation, name: str, meant: list[Lot], time: int, dated: int | None
    ) -> tuple[float, bool]:
        """How much of an input is not to be drawn from good stock, and whether any of it had expired.

        `meant` are the lots that a lapsed release was for.
        """
        stock, quantity, spec = (
            self.books.stock,
            self.books.batches.takes(op)[name],
            self.context.material(material_in(name)),
        )
        gone = -self.books.gauges.explain(name, -quantity, dated)
        expired = [lot for lot in meant if stock.last_use(lot) < self.context.now]
        since_expired = sum(lot.quantity for lot in expired)
        gone += (spoiled := stock.take_spoiled(name, min(since_expired, quantity - gone)))
        self.context.record_takings(take(expired, spoiled, NEVER)[0], time, operation=op.id)
        self._infer_supply(op, name, quantity - gone, time, as_planned=not meant)
        if (short := quantity - gone - stock.booked(name)) <= BOOKED:
            return gone, any(stock.last_use(lot) < time for lot in meant)
        if (unknown := short - stock.take_spoiled(name, short)) > BOOKED:
            text = f"{op.id} took {unknown:g} more {label(name)} than the books hold. Measure it."
            self.context.alert("stock_short", material_in(name), text)
        return gone + short, bool(spec.shelf_life) and spec.when_expired == "write-off"

    def _infer_supply(self, op: Operation, name: str, quantity: float, time: int, as_planned: bool) -> None:
        """What the tank cannot have given came straight from a unit."""
        step_of = self.plan.progress.steps.step_of
        step = step_of.get(("start", op.id), -1) if as_planned else -1
        batches = self.books.batches
        givers = [
            b for b in batches.open.values() if batches.gives(b).get(name) and b.op.status != "unloading"
        ]
        for giver in sorted(givers, key=lambda b: step_of.get(("unload", b.op.id)) != step):
            intended = step_of.get(("unload", giver.op.id)) == step and giver.op.status == "running"
            if self.books.stock.level(name) < quantity - BOOKED and (
                giver.op.status == "holding" or intended
            ):
                self.infer_end(giver, time)

    def _infer_finishes(self, op: Operation, time: int) -> None:
        """A batch that is drawn down has finished."""
        for name, parts in op.sources.items():
            for giver in (
                b for unit in parts for b in self.books.batches.in_unit(unit) if name in b.op.outputs
            ):
                if self.context.plant.storage[name] == "unit" and giver.finish_seen is None:
                    self._infer(giver, "finish")
                    self.to_holding(giver, time)

    def _fill_lorries(self, batch: Batch) -> None:
        """What did not fit the tank has gone where it was to go, whatever orders and plans say since."""
        progress, books = self.plan.progress, self.books
        parts = enumerate(progress.baseline.plan.shipments if batch.lorries else ())
        pending = [part for index, part in parts if progress.when(("ship", str(index))) is None]
        for lorry in (lorry for lorry in batch.lorries if lorry.order in books.orders.states):
            first = next((part.order for part in pending if part.material == lorry.material), None)
            as_planned = any(other.order == first for other in batch.lorries)
            if quantity := min(lorry.quantity, books.excess(books.store_for(lorry), shipping=as_planned)):
                books.ship(replace(lorry, quantity=quantity, time=self.context.now))
                self.requests.cast_doubt(f"{quantity:g} of {lorry.material} went straight to {lorry.order}")

    def _infer(self, batch: Batch, what: str, *, quietly: bool = False) -> None:
        op, units = batch.op, self.books.units
        units.set_owed(op.unit, *units[op.unit].owed, f"operation_{what}ed")
        text = f"{op.unit} did not report the {what} of {op.id}; it is taken as done."
        if not quietly:
            self.context.alert("report_missing", op.unit, text)

    def _unload_unasked(self, batch: Batch, dated: int | None) -> None:
        op, in_turn = batch.op, self.plan.progress.is_ready(("unload", batch.op.id))
        plant = self.context.plant
        # It went where it was last told to, or else into the likeliest tank.
        shared = [name for name, quantity in batch.left.items() if quantity > 0 and plant.tanks_of[name]]
        if unknown := {
            name: {self._likeliest_tank(op, name): 1.0} for name in shared if name not in op.targets
        }:
            in_turn = False
        if batch.told or unknown:
            self.books.batches.send_to(batch, fitted(unknown | batch.told, batch.left))
        if any(plant.storage[name] == "unit" and quantity > BOOKED for name, quantity in batch.left.items()):
            in_turn = False
        self.books.batches.release_unload(batch)
        self.count_once(batch.published, dated)
        self._fill_lorries(batch)
        if in_turn:
            return
        self.context.alert("off_schedule", op.id, f"{op.id} left {op.unit} before its turn.")
        self.requests.need_repair(f"{op.id} was unloaded out of turn")
        for name in self.books.batches.gives(batch):
            if excess := self.books.excess(name):
                text = f"Unloading {op.id} makes {excess:g} more {label(name)} than fits."
                self.context.alert("tank_overfull", material_in(name), text)

    def _likeliest_tank(self, op: Operation, material: str) -> str:
        plant, contents = self.context.plant, self.books.vessels.contents
        return min(
            plant.tanks_of[material],
            key=lambda tank: (
                not plant.can_pass(material, op.unit, tank),
                bool(contents(tank).keys() - {material}),
            ),
        )
