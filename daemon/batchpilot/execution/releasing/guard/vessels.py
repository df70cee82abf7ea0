"""Every vessel in a transfer is sound, free, clean and within reach."""

from collections import defaultdict
from collections.abc import Iterator

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.stores import material_in, tank_of
from batchpilot.execution.books.units import Claim
from batchpilot.execution.releasing.transfer import Obstacle, Transfer
from batchpilot.model.operations import Operation
from batchpilot.model.tolerances import BOOKED


def condition(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    names = [op.unit for op in transfer.starts] + [claim.vessel for claim in transfer.cleanings]
    names += [batch.op.unit for batch in transfer.unloads]
    names += [place for op in transfer.starts for parts in op.sources.values() for place in parts]
    names += [vessel for _, vessel, _ in inflows(books, transfer)]
    for name in names:
        if books.units[name].repair:
            yield Obstacle(f"the repair of {name}")
        if books.units[name].unreachable:
            yield Obstacle(f"contact with {name}")


def inflows(books: Books, transfer: Transfer) -> Iterator[tuple[Operation, str, str]]:
    """Each flow that begins into a shared tank, or throughout into a unit: batch, vessel and material."""
    flows = books.context.plant.flows_throughout
    unloads = [batch.published for batch in transfer.unloads if not flows(batch.op.task, batch.op.unit)]
    for op in (*unloads, *(op for op in transfer.starts if flows(op.task, op.unit))):
        for material, parts in (op.targets | op.into).items():
            yield from ((op, vessel, material) for vessel in parts)


def units(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    plant, leaving = books.context.plant, [batch.op for batch in transfer.unloads]
    for op in leaving:
        if op.status != "holding":
            yield Obstacle(f"{op.id} to finish")
    # A unit that a leaving batch has been flowing into was made ready before that began.
    ready = {unit for batch in transfer.unloads for unit in batch.fills}
    claims = {op.unit: Claim(op.unit, op.task, op.id) for op in transfer.starts if op.unit not in ready}
    for op, vessel, material in inflows(books, transfer):
        if vessel not in plant.tanks:
            claims[vessel] = Claim(vessel, plant.taker_on(vessel, material), op.id)
    claims |= {claim.vessel: claim for claim in transfer.claims if claim.vessel in claims}
    for name in (*claims, *ready - plant.tanks.keys(), *(claim.vessel for claim in transfer.cleanings)):
        if books.units[name].foreign:
            yield Obstacle(f"the unplanned work in {name} to end")
        for batch in books.batches.in_unit(name):
            if batch.op not in leaving:
                yield Obstacle(f"{batch.op.id} to leave {name}", batch.op.status == "unloading")
        for batch in books.batches.drawing_from(name):
            yield Obstacle(f"{batch.op.id} to empty {name}")
        for batch in books.vessels.filling(name):
            if batch.op not in leaving:
                yield Obstacle(f"the flow from {batch.op.id} into {name} to end")
    for claim in claims.values():
        before = next((op for op in leaving if op.unit == claim.vessel), None)
        if before and plant.unload_lag(before.task, before.unit):
            yield Obstacle(f"{before.id} to leave {claim.vessel}", passes=False)
        yield from _cleaning(books, claim, before.task if before else None)


def shared_tanks(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    plant = books.context.plant
    if not plant.tanks:
        return
    for tank in (claim.vessel for claim in transfer.cleanings if claim.vessel in plant.tanks):
        if books.vessels.contents(tank):
            yield Obstacle(f"{tank} to be empty", _is_draining(books, tank))
    gone: dict[tuple[str, str], float] = defaultdict(float)  # at this very instant
    for op in transfer.starts:
        for name, part in (
            books.batches.takes(op).items() if not plant.tasks[op.task].load_time_on(op.unit) else ()
        ):
            gone[tank_of(name), material_in(name)] += part
    for shipment in transfer.shipments:
        gone[shipment.source, shipment.material] += shipment.quantity
    given: dict[str, str] = {}
    for op, tank, material in inflows(books, transfer):
        if tank not in plant.tanks:
            continue
        before = books.vessels.contents(tank)
        inside = {name for name, level in before.items() if level > gone[tank, name] + BOOKED}
        inside |= {given[tank]} if tank in given else set()
        given[tank] = material
        if inside - {material} or (inside and not plant.tanks[tank].top_up):
            yield Obstacle(f"{tank} to be empty", _is_draining(books, tank))
        elif not inside and material not in before:
            claim = next((c for c in transfer.claims if c.vessel == tank), Claim(tank, material, op.id))
            yield from _cleaning(books, claim._replace(holds=material), next(iter(before), None))
    for batch in transfer.unloads:
        for name in batch.op.outputs:
            if plant.storage[name] == "shared" and batch.kept(name) > BOOKED and name not in batch.op.targets:
                yield Obstacle(f"a tank for {name}", passes=False)


def _is_draining(books: Books, tank: str) -> bool:
    """Whether all that the tank holds is on its way out, or waits to be dumped."""
    return all(books.stock.booked(name) <= BOOKED for name in books.vessels.stores(tank))


def pipes(books: Books, transfer: Transfer) -> Iterator[Obstacle]:
    ways = [(material, op.unit, vessel) for op, vessel, material in inflows(books, transfer)]
    ways += [
        (m, place, op.unit) for op in transfer.starts for m, parts in op.sources.items() for place in parts
    ]
    for material, source, target in ways:
        if not books.context.plant.can_pass(material, source, target):
            yield Obstacle(f"a pipe from {source} to {target}", passes=False)


def _cleaning(books: Books, claim: Claim, leaving: str | None) -> Iterator[Obstacle]:
    """`leaving` is what the vessel is emptied of at this very instant."""
    plant, now, name = books.context.plant, books.context.now, claim.vessel
    state, rules = books.units[name], plant.vessel(name)
    periodic = rules.clean_every
    is_periodic = periodic is not None and claim.cleaning >= periodic.duration
    least, last = periodic.duration if periodic and is_periodic else 0, state.last_use
    if leaving is not None:
        is_clean = not (least or plant.changeover(name, leaving, claim.holds))
    elif last is None:
        is_clean = True
    elif (needed := max(least, plant.changeover(name, last.task, claim.holds))) <= last.cleaned:
        is_clean = last.free_from <= now
    else:
        is_clean = last.free_from + needed <= now and not rules.books_cleaning
    if not is_clean:
        yield Obstacle(f"the cleaning of {name}", passes=False)
    if periodic and not is_periodic and (run := state.run):
        too_many = periodic.batches is not None and run.batches >= periodic.batches
        if too_many or (periodic.time and max(now, claim.until) - run.since > periodic.time):
            yield Obstacle(f"the periodic cleaning of {name}", passes=False)
