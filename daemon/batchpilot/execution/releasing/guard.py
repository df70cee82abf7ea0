"""The last word before a release, from the books alone and whatever the plan says.

It states each rule for itself, so that it catches a fault in planning or prediction.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.books import Books
from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.tolerances import BOOKED


@dataclass(slots=True)
class Transfer:
    """What is left to release of one step."""

    starts: list[Operation] = field(default_factory=list)
    unloads: list[Batch] = field(default_factory=list)
    cleanings: list[Operation] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)

    @property
    def needs_people(self) -> bool:
        return bool(self.starts or self.unloads or self.cleanings)


class Obstacle(NamedTuple):
    text: str  # what is waited for
    passes: bool = True  # false: only a new plan gets round it


def obstacle(books: Books, transfer: Transfer) -> Obstacle | None:
    rules = (_units, _calendars, _resources, _lapses, _tanks)
    return next((found for rule in rules for found in rule(books, transfer)), None)


def _units(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    leaving = [batch.op for batch in transfer.unloads]
    for op in (*transfer.starts, *transfer.cleanings, *leaving):
        if books.units[op.unit].repair:
            yield Obstacle(f"the repair of {op.unit}")
        if books.units[op.unit].unreachable:
            yield Obstacle(f"contact with {op.unit}")
    for op in leaving:
        if op.status != "holding":
            yield Obstacle(f"{op.id} to finish")
    for op in (*transfer.starts, *transfer.cleanings):
        if books.units[op.unit].foreign:
            yield Obstacle(f"the unplanned work in {op.unit} to end")
        for batch in books.batches.in_unit(op.unit):
            if batch.op not in leaving:
                yield Obstacle(f"{batch.op.id} to leave {op.unit}", batch.op.status == "unloading")
    for op in transfer.starts:
        if not _is_clean(books, op, leaving):
            yield Obstacle(f"the cleaning of {op.unit}", passes=False)


def _is_clean(books: Books, op: Operation, leaving: list[Operation]) -> bool:
    plant, now, last = books.context.plant, books.context.now, books.units[op.unit].last_use
    if before := next((other for other in leaving if other.unit == op.unit), None):
        return not plant.changeover(op.unit, before.task, op.task)
    if last is None:
        return True
    needed = plant.changeover(op.unit, last.task, op.task)
    if needed <= last.cleaned:
        return last.free_from <= now
    return last.free_from + needed <= now and not plant.unit(op.unit).cleaning_resources


def _calendars(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    """A batch has to be out of its unit, and not just finished, before maintenance."""
    now, calendar = books.context.now, books.units.calendar
    attended = [(batch.op.unit, now) for batch in transfer.unloads]
    for op in transfer.starts:
        finish = now + books.context.duration(op)
        attended.append((op.unit, finish if books.context.plant.tasks[op.task].attended else now + 1))
        if any(span.start < max(finish, op.unload) and now < span.end for span in calendar.blocked[op.unit]):
            yield Obstacle(f"the end of the maintenance of {op.unit}")
    for unit, until in attended:
        if any(span.start < until and now < span.end for span in calendar.closed(unit, now, until)):
            yield Obstacle(f"the next shift on {unit}")


def _resources(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    plant, now = books.context.plant, books.context.now
    wanted = [plant.tasks[op.task].resources for op in transfer.starts]
    wanted += [plant.unit(op.unit).cleaning_resources for op in transfer.cleanings]
    for name in (name for amounts in wanted for name in amounts):
        load = sum(amounts.get(name, 0) for amounts in wanted)
        load += sum(b.amount for b in books.units.bookings if b.resource == name and b.until > now)
        load += sum(
            plant.tasks[batch.op.task].resources.get(name, 0)
            for batch in books.batches.open.values()
            if batch.op.status in ("released", "running")
        )
        if load > plant.resources[name].capacity + BOOKED:
            yield Obstacle(f"{name} to be free")


def _lapses(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    """A start straight after one was withdrawn could not be told from it, and would take the expired lot."""
    units = {op.unit for op in transfer.starts}
    for batch in books.batches.lapsed.values():
        if batch.op.unit in units and books.context.now < batch.since + books.context.patience:
            for name in filter(books.stock.spoiled.__contains__, batch.op.inputs):
                yield Obstacle(f"the written-off {name} to be discarded")


def _tanks(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    """What is released but not reported may or may not have happened, so the worse case counts."""
    stock, materials, now = books.stock, books.context.plant.materials, books.context.now
    drawn: dict[str, float] = defaultdict(float)
    filled: dict[str, float] = defaultdict(float)
    fresh: dict[str, float] = defaultdict(float)  # filled, and out of quarantine
    for op in transfer.starts:
        for name, quantity in op.inputs.items():
            drawn[name] += quantity
    for shipment in transfer.shipments:
        drawn[shipment.material] += shipment.quantity
    for batch in transfer.unloads:
        for name in batch.op.outputs:
            filled[name] += batch.kept(name)
            if (batch.finish_seen or 0) + materials[name].quarantine <= now:
                fresh[name] += batch.kept(name)
    for name in filter(stock.lots.__contains__, drawn | filled):
        coming, going = books.batches.unreported(name)
        needed, added = drawn[name] - fresh[name], filled[name] - drawn[name]
        if needed > BOOKED and needed > stock.usable(name) - coming - books.gauges.missing(name) + BOOKED:
            yield Obstacle(f"{drawn[name]:g} of {name}", needed <= stock.booked(name) + BOOKED)
        if drawn[name] and any(stock.last_use(lot) < now for lot in stock.lots[name]):
            yield Obstacle(f"the expired {name} to be written off")
        room = materials[name].tank - stock.level(name)
        if added > BOOKED and added > room - going + BOOKED:
            if spoiled := stock.spoiled.get(name, 0):
                yield Obstacle(f"the written-off {name} to be discarded", added <= room + spoiled + BOOKED)
            yield Obstacle(f"room for {name}", added <= room + stock.inflow.get(name, 0) + BOOKED)
