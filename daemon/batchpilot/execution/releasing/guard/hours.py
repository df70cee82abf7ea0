"""A transfer fits the calendars, the shared resources and the orders' dates."""

from collections.abc import Iterator

from batchpilot.execution.books.books import Books
from batchpilot.execution.releasing.guard.vessels import inflows
from batchpilot.execution.releasing.transfer import Obstacle, Transfer
from batchpilot.model.operations import Operation
from batchpilot.model.times import NEVER, Span
from batchpilot.model.tolerances import BOOKED

Work = list[tuple[Span, float]]  # on one resource


def calendars(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    """A batch has to be out of its unit, and not just finished, before maintenance."""
    plant, now, calendar = books.context.plant, books.context.now, books.units.calendar
    attended = [(batch.op.unit, now) for batch in transfer.unloads]
    taken = [(vessel, max(now + 1, op.finish)) for op, vessel, _ in inflows(books, transfer)]
    taken += [(claim.vessel, claim.until) for claim in transfer.claims]
    for op in transfer.starts:
        task, finish = plant.tasks[op.task], _finish(books, op)
        attended.append((op.unit, finish if task.attended and not task.pausable else now + 1))
        taken.append((op.unit, max(finish, op.unload) + plant.unload_lag(op.task, op.unit)))
    attended += [
        (claim.vessel, now + claim.cleaning)
        for claim in transfer.cleanings
        if plant.vessel(claim.vessel).cleaning_attended
    ]
    for name, until in taken:
        if any(span.start < until and now < span.end for span in calendar.blocked[name]):
            yield Obstacle(f"the end of the maintenance of {name}")
    for name, until in attended:
        if any(span.start < until and now < span.end for span in calendar.closed(name, now, until)):
            yield Obstacle(f"the next shift on {name}")


def resources(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    plant, now, calendar = books.context.plant, books.context.now, books.units.calendar
    wanted: dict[str, Work] = {}
    for op in transfer.starts:
        for name, amount in plant.tasks[op.task].resources.items():
            spans = calendar.working(op.unit, op.task, now, _finish(books, op))
            wanted.setdefault(name, []).extend((span, amount) for span in spans)
    for claim in transfer.cleanings:
        for name, amount in plant.vessel(claim.vessel).cleaning_resources.items():
            wanted.setdefault(name, []).append((Span(now, now + claim.cleaning), amount))
    for name, work in wanted.items():
        if first_shortage(books, name, work) < NEVER:
            yield Obstacle(f"{name} to be free")


def first_shortage(books: Books, resource: str, wanted: Work, but: str = "") -> int:
    """When the resource would first be overdrawn by that work beside all under way `but` one, or NEVER."""
    plant, now, calendar = books.context.plant, books.context.now, books.units.calendar
    work = wanted + [(Span(now, b.until), b.amount) for b in books.units.bookings if b.resource == resource]
    for op in (batch.op for batch in books.batches.open.values() if batch.op.id != but):
        if op.status in ("released", "running") and (amount := plant.tasks[op.task].resources.get(resource)):
            work += [
                (span, amount) for span in calendar.working(op.unit, op.task, now, max(op.finish, now + 1))
            ]
    capacities, end = {}, max((span.end for span, _ in wanted), default=now)
    for time, capacity in calendar.capacity(resource, now):
        if time >= end:
            break
        capacities[time] = capacity
    there = 0.0
    for time in sorted({*capacities, *(span.start for span, _ in work)}):
        there, load = capacities.get(time, there), sum(q for span, q in work if span.start <= time < span.end)
        if load > there + BOOKED and any(span.start <= time < span.end for span, _ in wanted):
            return time
    return NEVER


def shipping_dates(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    for part in transfer.shipments:
        if part.quantity and (books.orders[part.order].order.earliest or 0) > books.context.now:
            yield Obstacle(f"the earliest date of order {part.order}")


def _finish(books: Books, op: Operation) -> int:
    return books.units.calendar.finish(op.unit, op.task, books.context.now, books.context.duration(op))
