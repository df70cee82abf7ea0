"""How long a release stands.

Only the maintenance of its tank ends a plain unload. Had it been made unreported, taking it back would show
room that is gone.
"""

from collections.abc import Iterator

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import label, store
from batchpilot.execution.releasing.guard.hours import first_shortage
from batchpilot.model.times import DAY, NEVER
from batchpilot.model.tolerances import BOOKED
from batchpilot.network.rules import Handling


def validity(books: Books, batch: Batch) -> tuple[int, str]:
    """The last instant for the batch's transfer, or NEVER, and what is wrong after it."""
    transfer, limits = books.batches.transfer_of(batch), [(NEVER, "")]
    if not books.batches.can_lapse(batch):
        return limits[0]
    limits += (limit for each in transfer for limit in _tanks_close(books, each))
    for each in transfer if any(each.op.status == "released" for each in transfer) else ():
        op = each.op
        handling = Handling(op.unit, op.task, each.duration) if op.status == "released" else Handling(op.unit)
        last = handling.latest(books.units.calendar, each.since)
        limits.append((last, f"it is too late for the shift or the maintenance of {op.unit}"))
        limits += [(books.stock.last_use(lot), f"its {lot.material} has expired") for lot in each.drawn]
        limits += _crews_leave(books, each) if op.status == "released" else ()
    return min(limits)


def _tanks_close(books: Books, batch: Batch) -> Iterator[tuple[int, str]]:
    """A flow has to end before the maintenance of what it goes into."""
    op = batch.op
    if op.status == "released":
        vessels, length = list(batch.fills), batch.duration
    elif op.status == "unloading" and not batch.fills:
        vessels = [tank for parts in batch.published.targets.values() for tank in parts]
        length = max(1, books.context.plant.unload_lag(op.task, op.unit))
    else:
        return
    for vessel in vessels:
        outage = books.units.calendar.outage_during(vessel, batch.since, NEVER)
        if outage and not books.units[vessel].repair:  # a failure has its own rules
            yield outage.start - length, f"it is too late for the maintenance of {vessel}"


def _crews_leave(books: Books, batch: Batch) -> Iterator[tuple[int, str]]:
    op, plant, now, calendar = batch.op, books.context.plant, books.context.now, books.units.calendar
    for name, amount in plant.tasks[op.task].resources.items():
        if plant.resources[name].shifts:
            ahead = calendar.working(op.unit, op.task, now + 1, max(now, op.finish) + DAY)
            if (short := first_shortage(books, name, [(span, amount) for span in ahead], op.id)) < NEVER:
                yield (
                    calendar.start_for(op.unit, op.task, short, batch.duration),
                    f"it is too late for {name}",
                )


def lost_tank(books: Books, batch: Batch) -> str | None:
    """A shared tank that a released flow would now mix in, as the plant has put something else there."""
    op, plant = batch.op, books.context.plant
    begins = (op.status == "released") == plant.flows_throughout(op.task, op.unit)
    for material, parts in op.targets.items() if begins and books.batches.can_lapse(batch) else ():
        for tank in parts:
            others = [name for name in books.vessels.stores(tank) if name != store(material, tank)]
            flowing = [other for other in books.vessels.filling(tank) if other.op.status != "released"]
            if any(books.stock.level(name) > BOOKED for name in others) or any(
                other is not batch and other.fills[tank] != material for other in flowing
            ):
                return tank
    return None


def lost_room(books: Books, batch: Batch) -> str | None:
    """A tank that a released unload would now overfill, as when its order is gone or a delivery has come."""
    transfer = books.batches.transfer_of(batch) if books.batches.can_lapse(batch) else []
    if books.context.plant.flows_throughout(batch.op.task, batch.op.unit):
        return None  # it is in the tank already
    for name in books.batches.gives(batch) if transfer else ():
        added = sum(
            books.batches.gives(b).get(name, 0)
            if b.op.status == "unloading"
            else -books.batches.takes(b.op).get(name, 0)
            for b in transfer
        )
        if added > BOOKED and books.excess(
            name, shipping=any(b.lorries for b in books.batches.open.values())
        ):
            return label(name)
    return None
