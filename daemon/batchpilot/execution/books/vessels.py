"""What keeps a unit or a shared tank taken, as it follows from the other books."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.stock import StockBook
from batchpilot.execution.books.stores import label, material_in, store, tank_of
from batchpilot.execution.books.units import UnitBook
from batchpilot.execution.context import Context
from batchpilot.model.tolerances import BOOKED


@dataclass
class Vessels:
    context: Context
    stock: StockBook
    units: UnitBook
    batches: BatchBook

    def stores(self, tank: str) -> list[str]:
        return [store(material, tank) for material in self.context.plant.tanks[tank].materials]

    def contents(self, tank: str) -> dict[str, float]:
        """By material, the most that can be in the tank or on its way there."""
        found = {material_in(name): self.stock.level(name) for name in self.stores(tank)}
        for batch in self.batches.open.values():
            for name, quantity in self._unbooked(batch):
                if tank_of(name) == tank:
                    found[material_in(name)] += quantity
        return {material: quantity for material, quantity in found.items() if quantity > BOOKED}

    def filling(self, vessel: str) -> list[Batch]:
        """The batches that flow into it throughout, or are released to."""
        return [batch for batch in self.batches.open.values() if vessel in batch.fills]

    def settle(self) -> list[str]:
        """Notes which shared tanks have been filled or emptied. Returns why amounts are lost, if any are."""
        if not self.context.plant.tanks:
            return []
        causes = []
        busy: dict[str, dict[str, None]] = {tank: {} for tank in self.context.plant.tanks}
        for batch in self.batches.open.values():
            # A start that is only released has put nothing in yet, and has taken nothing out.
            named = self.batches.takes(batch.op) if batch.op.status == "released" or batch.loading else {}
            fills = [store(m, v) for v, m in batch.fills.items() if batch.op.status != "released"]
            for name in (*named, *fills):
                busy.get(tank_of(name), {})[material_in(name)] = None
        filled = {
            *self.stock.spoiled,
            *self.stock.inflow,
            *(name for name, lots in self.stock.lots.items() if lots),
        }
        stores: dict[str, list[str]] = defaultdict(list)
        for name in sorted(filled):
            stores[tank_of(name)].append(name)
        for tank, flowing in busy.items():
            held = [name for name in stores[tank] if self.stock.level(name) > BOOKED]
            state = self.units[tank]
            if held and state.repair and not state.settling:
                for name in held:
                    self.stock.lose(name, f"{tank} has failed")
                causes.append(f"{tank} has lost its contents")
                self.units.emptied(tank, material_in(held.pop()))
                held = []
            elif mixed := self._mixed(held):
                others = " and ".join(map(material_in, mixed))
                self.context.alert("tank_mixed", tank, f"{tank} has been given {others} at once.")
                for lot in [lot for name in mixed for lot in self.stock.lots[name]]:
                    self.stock.write_off(lot, "is mixed with another material")
                causes.append(f"{label(mixed[0])} is mixed")
            self.units.hold(tank, material_in(held[-1]) if held else next(iter(flowing), None))
        return causes

    def _mixed(self, held: list[str]) -> list[str]:
        """By the facts reported, and not yet written off."""
        there = (
            [n for n in held if self.stock.level(n) - self.batches.unreported(n).coming > BOOKED]
            if held[1:]
            else []
        )
        return there if there[1:] and any(self.stock.lots[name] for name in there) else []

    def _unbooked(self, batch: Batch) -> Iterator[tuple[str, float]]:
        if batch.op.status == "released" or batch.loading:
            yield from self.batches.takes(batch.op).items()
        if batch.op.status != "unloading":
            # What the plan has given up still flows.
            given = self.batches.gives(batch)
            for vessel, material in batch.fills.items():
                yield (name := store(material, vessel)), given.get(name) or batch.op.outputs[material]
