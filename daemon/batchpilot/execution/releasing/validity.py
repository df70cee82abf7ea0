"""How long a release stands.

Time never ends a plain unload: had it been made unreported, taking it back would show room that is gone.
"""

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.books import Books
from batchpilot.model.times import NEVER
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
    return min(limits)


def lost_room(books: Books, batch: Batch) -> str | None:
    """A tank that a released unload would now overfill, as when its order is gone or a delivery has come."""
    transfer = books.batches.transfer_of(batch) if books.batches.can_lapse(batch) else []
    for name in batch.op.outputs if transfer else ():
        added = sum(
            b.kept(name) if b.op.status == "unloading" else -b.op.inputs.get(name, 0) for b in transfer
        )
        if added > BOOKED and books.excess(
            name, shipping=any(b.lorries for b in books.batches.open.values())
        ):
            return name
    return None
