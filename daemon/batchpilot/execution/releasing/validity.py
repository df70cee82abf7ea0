"""How long a release stands.

Time never ends a plain unload: had it been made unreported, taking it back would show room that is gone.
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
    if not books.batches.can_lapse(batch) or all(each.op.status != "released" for each in transfer):
        return limits[0]
    for each in transfer:
        op = each.op
        handling = Handling(op.unit, op.task, each.duration) if op.status == "released" else Handling(op.unit)
        last = handling.latest(books.units.calendar, each.since)
        limits.append((last, f"it is too late for the shift or the maintenance of {op.unit}"))
        limits += [(books.stock.last_use(lot), f"its {lot.material} has expired") for lot in each.drawn]
        limits += _crews_leave(books, each) if op.status == "released" else ()
        for vessel in each.fills if op.status == "released" else ():
            if outage := books.units.calendar.outage_during(vessel, each.since, NEVER):
                limits.append(
                    (outage.start - each.duration, f"it is too late for the maintenance of {vessel}")
                )
    return min(limits)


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
