"""The books: which lots are in which tank. A transfer is booked when it is released."""

from dataclasses import replace

from batchpilot.execution.live import SLACK, Live
from batchpilot.execution.state import Batch
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.tolerances import TOLERANCE


def level(live: Live, material: str) -> float:
    """All that takes room in the tank."""
    state = live.state
    return sum(lot.quantity for lot in state.lots.get(material, ())) + state.spoiled.get(material, 0)


def usable(live: Live, material: str) -> float:
    return sum(lot.quantity for lot in live.state.lots[material] if lot.usable <= live.now)


def disposal(batch: Batch) -> dict[str, float]:
    """What the plan dumps, and what has spoiled in the unit."""
    return batch.op.disposed | {name: batch.op.outputs[name] for name in batch.expired}


def published(batch: Batch) -> Operation:
    return replace(batch.op, disposed=disposal(batch)) if batch.expired else batch.op


def kept(batch: Batch, material: str) -> float:
    return 0 if material in batch.expired else batch.op.kept(material)


def unreported(live: Live, material: str) -> tuple[float, float]:
    """What the books count as having come in and gone out, though the plant has not said so yet."""
    coming = going = 0.0
    for batch in live.state.batches.values():
        if batch.op.status == "unloading":
            coming += kept(batch, material)
        elif batch.op.status == "released":
            going += batch.op.inputs.get(material, 0)
    return coming, going


def add(live: Live, lot: Lot) -> None:
    lots = live.state.lots.get(lot.material)
    if lots is None or lot.quantity <= 0:
        return
    ageless = live.plant.materials[lot.material].shelf_life is None
    merged: list[Lot] = []
    for each in sorted([*lots, lot], key=lambda each: each.made):
        last = merged[-1] if merged else None
        if last and (last.id == each.id or (ageless and max(last.usable, each.usable) <= live.now)):
            merged[-1] = replace(last, quantity=last.quantity + each.quantity)
        else:
            merged.append(each)
    lots[:] = merged
    touch(live, lot.material)


def draw(live: Live, material: str, quantity: float, first: str | None = None) -> list[Lot]:
    """Take as much of `quantity` as there is: the lot named `first`, then the oldest usable ones."""
    lots = live.state.lots.get(material)
    if lots is None:
        return []
    taken, left = [], []
    for lot in sorted(lots, key=lambda lot: (lot.id != first, lot.usable > live.now)):
        # Rounding must not nibble at a lot in quarantine.
        part = min(lot.quantity, quantity) if lot.usable <= live.now or quantity > SLACK else 0
        if part > 0:
            taken.append(replace(lot, quantity=part))
            quantity -= part
        if lot.quantity - part > TOLERANCE / 100:
            left.append(replace(lot, quantity=lot.quantity - part) if part > 0 else lot)
    lots[:] = sorted(left, key=lambda lot: lot.made)
    touch(live, material)
    return taken


def lot_id(op: Operation, material: str) -> str:
    return f"{material} from {op.id}"


def add_outputs(live: Live, batch: Batch) -> None:
    op, seen = batch.op, live.now if batch.finish_seen is None else batch.finish_seen
    for name in op.outputs:
        ready = max(live.now, seen + live.plant.materials[name].quarantine)
        amount = kept(batch, name)
        add(
            live,
            Lot(
                id=lot_id(op, name),
                material=name,
                quantity=amount,
                made=op.finish,
                arrives=live.now,
                usable=ready,
            ),
        )


def write_off(live: Live, lot: Lot, why: str) -> None:
    state, name = live.state, lot.material
    state.lots[name].remove(lot)
    touch(live, name)
    if lot.quantity <= SLACK:
        return
    if not live.policy.assume_transfers:
        state.spoiled[name] = state.spoiled.get(name, 0) + lot.quantity
    live.alert("lot_written_off", name, f"{lot.quantity:g} of {name} {why}. Take it out of the tank.")


def touch(live: Live, material: str) -> None:
    live.state.moves += 1
    live.state.last_moved[material] = live.now


def correct(live: Live, material: str, difference: float) -> None:
    """A surplus is taken to be as old as the oldest lot, and a shortage to be out of it."""
    lots, now = live.state.lots.get(material), live.now
    if difference < 0:
        draw(live, material, -difference)
    elif lots:
        add(live, replace(lots[0], quantity=difference))
    else:
        name = f"{material} found at {now}"
        add(live, Lot(id=name, material=material, quantity=difference, made=now, arrives=now, usable=now))
