"""What the open batches hold, draw and give. Nothing here changes them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.execution.books.batch import Batch, lot_id
from batchpilot.execution.books.stock import StockBook
from batchpilot.execution.books.stores import by_store, capacity, material_in
from batchpilot.execution.books.units import UnitBook
from batchpilot.execution.context import Part
from batchpilot.model.operations import Lot, Operation


class Unreported(NamedTuple):
    """How a store's true level may differ from the books."""

    coming: float  # booked as come in
    going: float  # booked as gone, by starts that are released
    draining: float  # the same, by loads that take time
    flowing: float  # flowing in throughout, and not booked


@dataclass(kw_only=True)
class OpenBatches(Part):
    open: dict[str, Batch] = field(default_factory=dict)

    def keep_in_step(self, stock: StockBook, units: UnitBook) -> None:
        self._stock, self._units = stock, units

    def in_unit(self, unit: str) -> list[Batch]:
        """One at most, but for a swap: then the one that leaves comes first."""
        return [batch for batch in self.open.values() if batch.op.unit == unit]

    def transfer_of(self, batch: Batch) -> list[Batch]:
        """The batch, and those that have not yet reported the transfer which they share with it."""
        others = (self.open.get(name) for name in batch.partners)
        return [batch, *(other for other in others if other and batch.op.id in other.partners)]

    def drawing_from(self, unit: str) -> list[Batch]:
        """The batches in other units whose load keeps this one taken."""
        loading = (batch for batch in self.open.values() if batch.loading and batch.op.unit != unit)
        return [batch for batch in loading if any(unit in parts for parts in batch.op.sources.values())]

    def empty_by(self, batch: Batch) -> int:
        """When the unit of a released unload should be empty."""
        takers = (taker.loaded_by or taker.op.finish for taker in self.drawing_from(batch.op.unit))
        return max([batch.empty_by or batch.since, *takers])

    def takes(self, op: Operation) -> dict[str, float]:
        return by_store(self.context.plant, op.inputs, op.sources)

    def gives(self, batch: Batch) -> dict[str, float]:
        return by_store(self.context.plant, batch.left, batch.op.targets)

    def lots_from(self, batch: Batch) -> list[Lot]:
        """What a released unload is to put into the tanks."""
        stores, op = self._stock.lots, batch.op
        return [
            lot for name in self.gives(batch) for lot in stores.get(name, ()) if lot.id == lot_id(op, name)
        ]

    def unanswered(self) -> Iterator[tuple[Batch, int]]:
        """Each plain unload that is overdue, and when it is expected if it takes as long again."""
        now = self.context.now
        for batch in self.open.values():
            plain = batch.op.status == "unloading" and not (
                batch.partners or batch.lorries or batch.witnessed
            )
            if plain and (overdue := now - self.empty_by(batch) - self.context.patience) > 0:
                yield batch, now + overdue

    def can_lapse(self, batch: Batch) -> bool:
        """Not once a partner has reported, since the material has then left already."""
        return not (batch.witnessed or self.context.releases_stand)

    def unreported(self, name: str) -> Unreported:
        plant, material = self.context.plant, material_in(name)
        coming = going = draining = flowing = 0.0
        for batch in self.open.values():
            op = batch.op
            if material in op.outputs and op.status == "unloading":
                coming += self.gives(batch).get(name, 0)
            elif (
                material in op.outputs and plant.flows_throughout(op.task, op.unit) and capacity(plant, name)
            ):
                flowing += self.gives(batch).get(name, 0)
            if material in op.inputs and op.status == "released":
                going += self.takes(op).get(name, 0)
            elif material in op.inputs and batch.loading and capacity(plant, name):
                draining += self.takes(op).get(name, 0)
        return Unreported(coming, going, draining, flowing)
