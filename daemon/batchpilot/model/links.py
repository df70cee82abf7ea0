"""The precedences that keep a plan safe whatever the durations.

They fix each unit's sequence, tie every draw to the lots it needs and every unload to the draws
that make its room, and hand shared resources from use to use. Every cycle among them has length
zero: it is a set of transfers that must be made together.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from batchpilot.model.movements import Ledger, Node, Outflow, Use, changeovers, ledgers, resource_uses
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.tolerances import TOLERANCE

Cause = Literal["batch", "unit", "cleaning", "material", "quarantine", "room", "resource"]


class Link(NamedTuple):
    """`after` happens no sooner than `lag` after `before`, for want of `subject`."""

    before: Node
    after: Node
    lag: int
    cause: Cause
    subject: str


def links(problem: Problem, plan: Plan) -> list[Link]:
    """All links of a feasible plan but those from start to finish, whose length is the caller's to choose.

    Beside the plan's own events they use ("now", ""), the problem's moment, and nodes of the kinds
    "supply" and "room". These stand for all of a material's lots, or draws, up to one of them, and
    keep the number of links linear.
    """
    found = [Link(("finish", op.id), ("unload", op.id), 0, "batch", op.id) for op in plan.operations]
    back_to_back: set[Node] = set()
    for before, op, earliest, duration in changeovers(problem, plan.operations):
        start = ("start", op.id)
        source, lag = (("unload", before.id), 0) if before else (("now", ""), earliest - problem.now)
        if duration and problem.plant.unit(op.unit).cleaning_resources:
            found.append(Link(source, ("clean", op.id), lag, "unit", op.unit))
            source, lag = ("clean", op.id), 0
        found.append(Link(source, start, lag + duration, "cleaning" if duration else "unit", op.unit))
        if before and before.unload == op.start and _can_swap(problem.plant, before, op):
            back_to_back.update((source, start))
    for name, ledger in ledgers(problem, plan).items():
        # Within one instant a unit that is about to be refilled empties first and fills last.
        ledger.outflows.sort(key=lambda flow: (flow.time, flow.node in back_to_back))
        ledger.inflows.sort(
            key=lambda flow: (flow.usable, flow.node[0] != "arrive", flow.node not in back_to_back)
        )
        found += _supply_links(name, ledger, problem.plant.materials[name].quarantine)
        if (tank := problem.plant.materials[name].tank) < math.inf:
            found += _room_links(name, ledger, tank, problem.now)
    for name, uses in resource_uses(problem, plan).items():
        found += _resource_links(name, uses, problem.plant.resources[name].capacity)
    return found


def _can_swap(plant: Plant, before: Operation, after: Operation) -> bool:
    """Only where both transfers can be held up by a tank."""
    sides = (before.outputs, after.inputs)
    return all(any(plant.materials[name].tank < math.inf for name in side) for side in sides)


def _supply_links(material: str, ledger: Ledger, quarantine: int) -> Iterator[Link]:
    lots, balance = iter(enumerate(ledger.inflows)), 0.0
    supply: Node | None = None
    for draw in ledger.outflows:
        balance -= draw.quantity
        while balance < -TOLERANCE and (following := next(lots, None)):
            index, lot = following
            balance += lot.quantity
            earlier, supply = supply, ("supply", f"{index} {material}")
            if earlier:
                yield Link(earlier, supply, 0, "material", material)
            yield Link(lot.node, supply, 0, "material", material)
            if lot.node[0] == "arrive" and lot.usable > lot.arrives:
                yield Link(lot.node, supply, lot.usable - lot.arrives, "quarantine", material)
            elif lot.node[0] == "unload" and quarantine:
                yield Link(("finish", lot.node[1]), supply, quarantine, "quarantine", material)
        if supply:
            yield Link(supply, draw.node, 0, "material", material)


def _room_links(material: str, ledger: Ledger, tank: float, now: int) -> Iterator[Link]:
    draws = list(ledger.outflows)
    discard = Outflow(("discard", material), ledger.spoiled, now)
    level, taken = ledger.spoiled, 0
    room: Node | None = None
    for lot in sorted(ledger.inflows, key=lambda lot: (lot.arrives, lot.node[0] != "arrive")):
        level += lot.quantity
        if lot.node[0] == "arrive":
            continue
        while level > tank + TOLERANCE:
            # Dumping waits for a person, so it is counted on only when the draws are not enough.
            if taken == len(draws) or draws[taken].time > lot.arrives:
                if not discard.quantity:
                    break
                draws.insert(taken, discard)
                discard = discard._replace(quantity=0)
            level -= draws[taken].quantity
            earlier, room = room, ("room", f"{taken} {material}")
            if earlier:
                yield Link(earlier, room, 0, "room", material)
            yield Link(draws[taken].node, room, 0, "room", material)
            taken += 1
        if room:
            yield Link(room, lot.node, 0, "room", material)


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
