"""The plant as it is now, in the planner's terms."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stock import joined
from batchpilot.execution.books.stores import in_shared_tanks, store_of, tank_of
from batchpilot.execution.prediction.predictor import Prediction
from batchpilot.execution.prediction.progress import Baseline, Progress
from batchpilot.model.check import swaps, violations
from batchpilot.model.operations import Lot, Operation, fitted
from batchpilot.model.problem import LastUse, Plan, Problem
from batchpilot.model.shipping import shipments
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import BOOKED
from batchpilot.model.yields import near_misses, resized
from batchpilot.network.steps import Deadlock, Steps


class Unfit(Exception):
    """A plan does not suit the plant as it is now."""


def problem_now(books: Books, numbers_used: dict[str, int], previous: tuple[Operation, ...] = ()) -> Problem:
    """An unload that is released counts as made, or if it is overdue as made when it is now expected."""
    now = books.context.now
    last_use = {name: unit.last_use for name, unit in books.units.states.items() if unit.last_use}
    for tank in books.context.plant.tanks:
        if material := books.units[tank].holds:
            last_use[tank] = LastUse(material, now)
    stock = {lot.id: lot for lots in books.stock.lots.values() for lot in lots}
    committed = []
    for batch in books.batches.open.values():
        if batch.op.status == "unloading":
            last_use[batch.op.unit] = LastUse(batch.op.task, empty := max(now, batch.empty_by or now))
            for lot in books.batches.lots_from(batch) if empty > now else ():
                stock[lot.id] = replace(lot, usable=max(lot.usable, empty))
        else:
            committed.append(_committed(batch, now))
    spoiled = dict(books.stock.spoiled)
    for batch, expected in books.batches.unanswered():
        last_use[batch.op.unit] = LastUse(batch.op.task, expected)
        for lot in books.batches.lots_from(batch):
            if books.stock.last_use(lot) < now:
                spoiled[store_of(lot)] = spoiled.get(store_of(lot), 0) + stock.pop(lot.id).quantity
            elif lot.usable <= now and books.context.plant.materials[lot.material].shelf_life is None:
                stock[lot.id] = replace(lot, arrives=now if lot.tank else expected, usable=expected)
    return Problem(
        plant=books.context.plant,
        orders=books.orders.unfilled(),
        now=now,
        lots=(
            *_pooled(books, stock.values()),
            *map(books.deliveries.estimate, books.deliveries.expected.values()),
        ),
        spoiled={name: quantity for name, quantity in spoiled.items() if not tank_of(name)},
        spoiled_in=in_shared_tanks(spoiled),
        committed=tuple(committed),
        loading=tuple(name for name, batch in books.batches.open.items() if batch.loading),
        runs={name: unit.run for name, unit in books.units.states.items() if unit.run},
        live=True,
        cut=tuple(books.orders.cut),
        yields=books.yields.learned(),
        outlets={name: quantity for name, quantity in books.orders.outlets.items() if quantity > BOOKED},
        last_use=last_use,
        bookings=tuple(booking for booking in books.units.bookings if booking.until > now),
        outages=books.units.outages,
        previous=previous,
        numbers_used=dict(numbers_used),
    )


def _pooled(books: Books, lots: Iterable[Lot]) -> Iterator[Lot]:
    """The books keep lots apart for their history, which is nothing to a planner."""
    pools: dict[str, list[Lot]] = {}
    for lot in lots:
        if lot.tank or not books.stock.can_pool(lot) or lot.maker in books.batches.open:
            yield lot
        else:
            pools.setdefault(lot.material, []).append(lot)
    yield from map(joined, pools.values())


def _committed(batch: Batch, now: int) -> Operation:
    op = batch.op
    # A batch that runs is not over, and keeps its resources.
    finish = max(op.finish, now + 1) if batch.finish_seen is None else op.finish
    outputs = {
        name: q - batch.given.get(name, 0) for name, q in op.outputs.items() if name not in batch.expired
    }
    outputs = {name: q for name, q in outputs.items() if q > BOOKED or name not in batch.given}
    # Only a flow under way has its tanks for good.
    flowing = {m: op.targets.get(m, {v: 1.0}) for v, m in batch.fills.items() if m not in op.into}
    start, unload = min(op.start, now), max(finish, now)
    return replace(
        op,
        start=start,
        finish=finish,
        unload=unload,
        outputs=outputs,
        disposed={},
        targets=fitted(flowing, outputs),
        tank_cleaning={},
    )


def rest_of(prediction: Prediction, current: Problem) -> Plan:
    """What is left of a plan, at its predicted times, as a plan for the `current` problem."""
    return with_shipments(current, batches_left(prediction, current))


def with_shipments(problem: Problem, plan: Plan) -> Plan:
    return replace(plan, shipments=shipments(problem, plan))


def batches_left(prediction: Prediction, current: Problem) -> Plan:
    """The rest of a plan, but for its shipments."""
    progress, operations = prediction.progress, list(prediction.planned())
    for op in current.committed:
        own = progress.steps.operations.get(op.id)
        unload = min(NEVER, max(op.unload, progress.times[own.unload])) if own else op.unload
        dumped = own.op.disposed if own else {}
        disposed = {name: min(q, op.outputs[name]) for name, q in dumped.items() if name in op.outputs}
        op = replace(op, unload=unload, disposed=disposed)
        if own and (own.op.targets or op.targets):
            targets = fitted(own.op.targets | op.targets, {name: op.kept(name) for name in op.outputs})
            op = replace(op, targets=targets, tank_cleaning=prediction.tank_cleaning(own))
        operations.append(op)
    lots, orders, old = (
        {lot.id for lot in current.lots},
        {o.id for o in current.orders},
        progress.baseline.plan,
    )
    return Plan(
        operations=tuple(sorted(operations, key=lambda op: (op.start, op.unit))),
        written_off=tuple(name for name in old.written_off if name in lots),
        left_out=tuple(gap for gap in old.left_out if gap.order in orders),
        unpinned=old.unpinned,
    )


def made_to_fit(
    prediction: Prediction, current: Problem, rest: Plan
) -> tuple[Problem, Plan, dict[str, float]]:
    """With its batches resized to what they will find, and by how much orders are then let be short."""
    books, rest = prediction.books, resized(current, rest)
    done = {order.id: prediction.completion(order.id) for order in current.orders}
    waived = near_misses(current, rest, books.orders.allowances(), {name: t for name, t in done.items() if t})
    less = (o.of_quantity(o.quantity - waived.get(o.id, 0)) for o in current.orders)
    current = (
        replace(current, orders=tuple(order for order in less if order.quantity > BOOKED))
        if waived
        else current
    )
    return current, with_shipments(current, rest), waived


def relinked(books: Books, current: Problem, rest: Plan) -> Progress:
    """Raises Unfit."""
    if found := misfit(current, rest):
        raise Unfit(found)
    return progress_of(books, current, rest)


def misfit(current: Problem, rest: Plan) -> str | None:
    """Why the rest of a plan cannot be followed. Facts may have made batches wait and lots age."""
    if any(op.unload >= NEVER for op in rest.operations):
        return "it waits for a repair of unknown length"
    found = violations(current, rest, executed=True)
    return next(iter(found or (() if current.plant.allow_swaps else swaps(current, rest))), None)


def progress_of(books: Books, asked: Problem, answer: Plan, steps: Steps | None = None) -> Progress:
    """A plan's steps, with all that has happened since its problem was posed. Raises Unfit."""
    # The plan before it would take as much room in a snapshot as this one.
    asked = replace(asked, previous=tuple(asked.pinned.values()))
    try:
        progress = Progress(Baseline(problem=asked, plan=answer), books.context, steps)
    except Deadlock as deadlock:
        raise Unfit(str(deadlock)) from None
    for lot in asked.lots:
        if lot.id not in books.deliveries.expected:
            progress.mark(("arrive", lot.id), min(lot.arrives, books.context.now))
    for name in progress.steps.operations:
        if batch := books.batches.open.get(name):
            if batch.op.status != "released":
                progress.mark(("start", name), batch.op.start)
            if batch.op.status != "released" and not batch.loading:
                progress.mark(("loaded", name), min(books.context.now, batch.op.finish))
            if batch.flow_seen:
                progress.mark(("unload", name), batch.op.unload)
            if batch.finish_seen is not None:
                progress.mark(("finish", name), batch.finish_seen)
        elif op := books.batches.ended.get(name):
            for kind, time in (("start", op.start), ("finish", op.finish), ("unload", op.unload)):
                progress.mark((kind, name), time)
            progress.mark(("loaded", name), op.finish)
            progress.mark(("emptied", name), books.context.now)
    return progress
