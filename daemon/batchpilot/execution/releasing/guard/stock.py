"""There is the material for a transfer, and the room.

What is released but not reported may or may not have happened, so the worse case counts.
"""

from collections import defaultdict
from collections.abc import Iterator

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import by_store, capacity, label, material_in
from batchpilot.execution.releasing.transfer import Obstacle, Transfer
from batchpilot.model.tolerances import BOOKED


def lapses(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    """A start straight after one was withdrawn could not be told from it, and would take the expired lot."""
    units = {op.unit for op in transfer.starts}
    for batch in books.batches.lapsed.values():
        if batch.op.unit in units and books.context.now < batch.since + books.context.patience:
            for name in filter(books.stock.spoiled.__contains__, books.batches.takes(batch.op)):
                yield Obstacle(f"the written-off {label(name)} to be discarded")


def changed_tanks(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    """An unload that was taken back may be under way. Its report would be taken for the new one's."""
    context = books.context
    for batch in transfer.unloads:
        wait = context.plant.unload_lag(batch.op.task, batch.op.unit) + context.patience
        told, meant = (
            {tank for parts in to.values() for tank in parts} for to in (batch.told, batch.op.targets)
        )
        if told and told != meant and context.now < batch.since + wait:
            yield Obstacle(f"word that {batch.op.id} has not gone into {', '.join(sorted(told))}")


def draws_from_units(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    plant, now = books.context.plant, books.context.now
    if not plant.is_routed:
        return
    drawn: dict[tuple[str, str], float] = defaultdict(float)
    for op in transfer.starts:
        for name, quantity in op.inputs.items():
            parts = op.sources.get(name, {})
            if plant.storage[name] in ("unit", "shared") and sum(parts.values()) < quantity - BOOKED:
                yield Obstacle(f"a source of {name}", passes=False)
            for unit, part in parts.items() if plant.storage[name] == "unit" else ():
                drawn[name, unit] += part
    for (name, unit), quantity in drawn.items():
        giver = next(iter(books.batches.in_unit(unit)), None)
        if giver is None or giver.op.status == "unloading" or giver.kept(name) < quantity - BOOKED:
            yield Obstacle(f"{quantity:g} of {name} in {unit}", passes=False)
        elif giver.finish_seen is None or giver.finish_seen + plant.materials[name].quarantine > now:
            yield Obstacle(f"the {name} in {unit} to be ready")
    for batch in transfer.unloads:
        for name in (name for name in batch.op.outputs if plant.storage[name] == "unit"):
            if batch.kept(name) > drawn[name, batch.op.unit] + 10 * BOOKED:
                yield Obstacle(f"a taker for the {name} in {batch.op.unit}", passes=False)


def levels(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    stock, batches, plant, now = books.stock, books.batches, books.context.plant, books.context.now
    drawn: dict[str, float] = defaultdict(float)
    fresh: dict[str, float] = defaultdict(float)  # filled at this instant, and out of quarantine
    added: dict[str, float] = defaultdict(float)  # less what leaves at this instant
    for op in transfer.starts:
        takes_time = plant.tasks[op.task].load_time_on(op.unit)
        for name, quantity in batches.takes(op).items():
            drawn[name] += quantity
            added[name] -= 0 if takes_time and capacity(plant, name) else quantity
        if plant.flows_throughout(op.task, op.unit):
            for name, quantity in by_store(plant, op.outputs, op.targets).items():
                added[name] += quantity if capacity(plant, name) else 0
    for shipment in transfer.shipments:
        drawn[name := books.store_for(shipment)] += shipment.quantity
        added[name] -= shipment.quantity
    for batch in transfer.unloads:
        task, unit = batch.op.task, batch.op.unit
        for name, quantity in batches.gives(batch).items():
            has_tank = capacity(plant, name) > 0
            added[name] += 0 if has_tank and plant.flows_throughout(task, unit) else quantity
            is_in = not (has_tank and plant.unload_lag(task, unit))
            if is_in and (batch.finish_seen or 0) + plant.materials[material_in(name)].quarantine <= now:
                fresh[name] += quantity
    for name in filter(stock.lots.__contains__, drawn | added):
        coming, going, draining, flowing = batches.unreported(name)
        needed, more, what = drawn[name] - fresh[name], added[name], label(name)
        if needed > BOOKED and needed > stock.usable(name) - coming - books.gauges.missing(name) + BOOKED:
            yield Obstacle(f"{drawn[name]:g} of {what}", needed <= stock.booked(name) + BOOKED)
        if drawn[name] and any(stock.last_use(lot) < now for lot in stock.lots[name]):
            yield Obstacle(f"the expired {what} to be written off")
        room = capacity(plant, name) - stock.level(name) - flowing
        if more > BOOKED and more > room - going - draining + BOOKED:
            if spoiled := stock.spoiled.get(name, 0):
                yield Obstacle(f"the written-off {what} to be discarded", more <= room + spoiled + BOOKED)
            yield Obstacle(f"room for {what}", more <= room + stock.inflow.get(name, 0) + BOOKED)
