"""The precedences that keep a plan safe whatever the durations.

They fix the sequence of each unit and shared tank, tie every draw to the lots it needs and every unload to
the draws that make its room, and hand shared resources from use to use. Every cycle among them has length
zero: it is a set of transfers that must be made together. A flow begins at one instant too, and its length
is a lag on the links that leave it.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from batchpilot.model.flows import NOW, Moment, Node, emptied, hand_overs, loaded
from batchpilot.model.lots import pegs
from batchpilot.model.movements import Inflow, Outflow, Store, stores
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.resources import Use, resource_uses
from batchpilot.model.stays import Changeover, Stay, changeovers, stays
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE

Cause = Literal["batch", "flow", "unit", "cleaning", "material", "quarantine", "room", "resource"]


class Link(NamedTuple):
    """`after` happens no sooner than `lag` after `before`, for want of `subject`."""

    before: Node
    after: Node
    lag: int
    cause: Cause
    subject: str


def links(problem: Problem, plan: Plan, taken: dict[str, list[Stay]] | None = None) -> list[Link]:
    """All links of a feasible plan but those from start to finish, whose length is the caller's to choose.

    Beside the plan's own events they use NOW, and nodes of the kinds "supply" and "room". These stand for
    all of a material's lots, or draws, up to one of them, and keep the number of links linear.
    Resources that depend on the time of day have no links. `taken` are the plan's stays, if at hand.
    """
    plant, taken = problem.plant, taken or stays(problem, plan)
    found = [Link(("finish", op.id), ("unload", op.id), 0, "batch", op.id) for op in plan.operations]
    if plant.is_routed:
        found += _flow_links(problem, plan)
    back_to_back: set[Node] = set()
    for changeover in changeovers(problem, taken):
        found += _vessel_links(problem, changeover)
        before, op = changeover.before and changeover.before.op, changeover.stay.op
        if before and op and before.unload == op.start and _can_swap(plant, before, op):
            back_to_back.update((("unload", before.id), ("start", op.id)))
    for store in stores(problem, plan):
        # Within one instant a unit that is about to be refilled empties first and fills last.
        store.ledger.outflows.sort(key=lambda flow: (flow.time, flow.node in back_to_back))
        store.ledger.inflows.sort(
            key=lambda flow: (flow.usable, flow.node[0] != "arrive", flow.node not in back_to_back)
        )
        found += _supply_links(store, plant.materials[store.material].quarantine)
        if store.capacity < math.inf:
            found += _room_links(store, problem.now)
    for name, uses in resource_uses(problem, plan, taken).items():
        if name not in plant.timetabled:
            found += _resource_links(name, uses, plant.resources[name].capacity)
    return found


def _flow_links(problem: Problem, plan: Plan) -> Iterator[Link]:
    plant = problem.plant
    for op in plan.operations:
        if (end := emptied(plant, op)).node[0] == "emptied":
            yield Link(("unload", op.id), end.node, end.time - op.unload, "flow", op.id)
        if (end := loaded(plant, op)).node[0] != "loaded":
            continue
        if op.id not in problem.committed_ids:
            yield Link(("start", op.id), end.node, end.time - op.start, "flow", op.id)
        elif op.id in problem.loading:
            yield Link(NOW, end.node, max(0, end.time - problem.now), "flow", op.id)
    last_draws: dict[str, Link] = {}
    for giver, taker, name, _ in hand_overs(problem, plan.operations):
        if plant.storage[name] == "unit":
            yield Link(("start", taker.id), ("unload", giver.id), 0, "room", name)
            if taker.start == giver.unload:
                last_draws[giver.id] = Link(("unload", giver.id), ("start", taker.id), 0, "material", name)
    yield from last_draws.values()


def _vessel_links(problem: Problem, changeover: Changeover) -> Iterator[Link]:
    before, stay, earliest, duration = changeover
    vessel, ends = stay.vessel, before.ends if before else [Moment(earliest, NOW)]
    sources = [(end.node, end.time - problem.now if end.node == NOW else 0) for end in ends]
    if duration and stay.op and problem.plant.vessel(vessel).books_cleaning:
        yield from (Link(source, stay.clean_node, lag, "unit", vessel) for source, lag in sources)
        sources = [(stay.clean_node, 0)]
    for source, lag in sources:
        for begin in stay.begins:
            yield Link(source, begin.node, lag + duration, "cleaning" if duration else "unit", vessel)


def _can_swap(plant: Plant, before: Operation, after: Operation) -> bool:
    """Only where both transfers can be held up by a tank."""
    sides = (before.outputs, after.inputs)
    return all(any(plant.materials[name].tank < math.inf for name in side) for side in sides)


def _supply_links(store: Store, quarantine: int) -> Iterator[Link]:
    material, place, _, ledger = store
    lots, balance = iter(enumerate(ledger.inflows)), 0.0
    supply: Node | None = None
    for draw in ledger.outflows:
        balance -= draw.quantity
        while balance < -TOLERANCE and (following := next(lots, None)):
            index, lot = following
            balance += lot.quantity
            earlier, supply = supply, ("supply", f"{index} {material}\n{place}")
            if earlier:
                yield Link(earlier, supply, 0, "material", material)
            yield from _lot_links(material, lot, supply, quarantine)
        if supply:
            yield Link(supply, draw.node, 0, "material", material)
    # An order that passes over old lots needs its own, and not just so much.
    for lot, draw in pegs(ledger) if any(draw.made_after > -NEVER for draw in ledger.outflows) else ():
        if draw.made_after > -NEVER:
            yield from _lot_links(material, lot, draw.node, quarantine)


def _lot_links(material: str, lot: Inflow, after: Node, quarantine: int) -> Iterator[Link]:
    yield Link(lot.ends or lot.node, after, 0, "material", material)
    if lot.node[0] == "arrive" and lot.usable > lot.arrives:
        yield Link(
            lot.node, after, lot.usable - lot.arrives, "quarantine" if quarantine else "material", material
        )
    elif lot.node[0] == "unload" and quarantine:
        yield Link(("finish", lot.node[1]), after, quarantine, "quarantine", material)


def _room_links(store: Store, now: int) -> Iterator[Link]:
    material, place, tank, ledger = store
    draws = sorted((*ledger.draining, *ledger.outflows), key=lambda draw: draw.gives_room.time)
    discard = Outflow(("discard", material), ledger.spoiled, now)
    level, taken = ledger.spoiled + sum(draw.quantity for draw in ledger.draining), 0
    room: Node | None = None
    for lot in sorted(ledger.inflows, key=lambda lot: (lot.arrives, lot.needs_room)):
        level += lot.quantity
        if not lot.needs_room:
            continue
        while level > tank + TOLERANCE:
            # Dumping waits for a person, so it is counted on only when the draws are not enough.
            if taken == len(draws) or draws[taken].gives_room.time > lot.arrives:
                if not discard.quantity:
                    break
                draws.insert(taken, discard)
                discard = discard._replace(quantity=0)
            level -= draws[taken].quantity
            earlier, room = room, ("room", f"{taken} {material}\n{place}")
            if earlier:
                yield Link(earlier, room, 0, "room", material)
            yield Link(draws[taken].gives_room.node, room, 0, "room", material)
            taken += 1
        if room:
            yield Link(room, lot.begins or lot.node, 0, "room", material)


def _resource_links(resource: str, uses: list[Use], capacity: float) -> Iterator[Link]:
    """Each use inherits its share from the uses that gave it back longest ago."""
    holders: list[tuple[Use | None, float]] = [(None, capacity)]
    for use in uses:
        holders.sort(key=lambda holder: holder[0].end if holder[0] else -math.inf)
        needed = use.amount
        while needed > TOLERANCE and holders and (holders[0][0] is None or holders[0][0].end <= use.start):
            giver, amount = holders.pop(0)
            if giver:
                yield Link(giver.ends, use.begins, giver.lag, "resource", resource)
            if amount > needed + TOLERANCE:
                holders.insert(0, (giver, amount - needed))
            needed -= amount
        holders.append((use, use.amount))
