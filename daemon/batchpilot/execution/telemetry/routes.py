"""The plant has used another shared tank than it was told."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import label, store
from batchpilot.execution.books.units import Claim
from batchpilot.execution.context import Context
from batchpilot.execution.replanning.requests import Requests
from batchpilot.model.base import InputError
from batchpilot.model.events import OperationUnloaded, TransferEvent
from batchpilot.model.operations import Operation, Routes, fitted
from batchpilot.model.tolerances import BOOKED

Named = Mapping[str, str | dict[str, float]] | None


@dataclass
class Rerouting:
    context: Context
    books: Books
    requests: Requests

    def check(self, event: TransferEvent) -> None:
        """Raises InputError. Routes between units are taken as they were told."""
        plant = self.context.plant
        for material, places in (*(event.sources or {}).items(), *(event.targets or {}).items()):
            self.context.material(material)
            for place in [places] if isinstance(places, str) else places:
                if plant.storage[material] == "shared" or place not in plant.unit_names:
                    plant.tank_for(material, place)
            if not isinstance(places, str) and places and not any(places.values()):
                raise InputError(f"the route of {material} carries nothing")

    def as_reported(self, op: Operation, event: TransferEvent) -> Operation:
        """For a start that was not released."""
        return replace(op, sources=op.sources | self._other(event.sources, op.sources, op.inputs))

    def follow(self, batch: Batch, event: TransferEvent) -> None:
        batches, op = self.books.batches, batch.op
        if sources := self._other(event.sources, op.sources, op.inputs):
            wanted = {store(material, tank) for material, parts in sources.items() for tank in parts}
            for other in list(batches.open.values()):
                is_open = other is not batch and other.op.status == "released" and other.op.id in batches.open
                if (
                    is_open
                    and not other.witnessed
                    and op.id not in other.partners
                    and wanted & batches.takes(other.op).keys()
                ):
                    batches.withdraw(other, f"{op.id} has drawn from its tank", lapses=True)
            for name, short in batches.take_from(batch, sources).items():
                if short > BOOKED:
                    text = f"{op.id} took {short:g} more {label(name)} than the books hold. Measure it."
                    self.context.alert("stock_short", label(name), text)
            self._tell(op, "drew from", sources)
        has_flowed = batch.fills or isinstance(event, OperationUnloaded)
        told = batch.told if batch.told and op.status == "holding" else op.targets
        kept = {name: batch.kept(name) for name in op.outputs}
        if has_flowed and (targets := self._other(event.targets, told, kept)):
            empty = {
                t: m for m, parts in targets.items() for t in parts if not self.books.vessels.contents(t)
            }
            batches.send_to(batch, targets)
            # The tank that it was told keeps its count too, which at worst brings a cleaning forward.
            for tank, material in empty.items():
                self.books.units.take(Claim(tank, material, op.id))
            self._tell(op, "went into", targets)

    def _other(self, named: Named, told: Routes, amounts: Mapping[str, float]) -> Routes:
        """The routes to or from shared tanks that differ from those told, for the batch's amounts."""
        plant = self.context.plant
        given = {
            material: {places: 1.0} if isinstance(places, str) else {k: q for k, q in places.items() if q}
            for material, places in (named or {}).items()
            if plant.storage[material] == "shared"
        }
        told = fitted(told, amounts)
        return {
            material: parts
            for material, parts in fitted(given, amounts).items()
            if any(abs(q - told.get(material, {}).get(tank, 0)) > 10 * BOOKED for tank, q in parts.items())
        }

    def _tell(self, op: Operation, verb: str, routes: Routes) -> None:
        text = f"{op.id} {verb} {', '.join(tank for parts in routes.values() for tank in parts)}"
        self.context.alert("off_schedule", op.id, f"{text}, which is not what it was told.")
        self.requests.need_repair(text)
