"""A plan seen from its vessels: when each is taken, and what is cleaned in between.

A unit or shared tank is taken from the beginning of the first flow into it to the end of the last flow out.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.model.flows import NOW, Moment, Node, emptied, flows_out, hand_overs, loaded
from batchpilot.model.movements import Inflow, Outflow, Store, stores
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import NEVER, Span
from batchpilot.model.tolerances import CHECKED


@dataclass(slots=True, eq=False)
class Stay:
    """A batch in its unit, or a material in a shared tank from empty to empty."""

    vessel: str
    holds: str  # the task, or the material
    op: Operation | None  # the batch; in a tank the first that fills it
    begins: list[Moment]  # of the flows into it
    ends: list[Moment]  # of the flows out of it; none if it is never emptied
    under_way: bool = False  # the vessel is taken already, so it was cleaned
    in_tank: bool = False
    fills: list[tuple[str, Inflow]] = field(default_factory=list)  # of a tank, each with its material

    @property
    def start(self) -> int:
        return min(self.begins).time

    @property
    def end(self) -> int:
        return max(self.ends).time if self.ends else NEVER

    @property
    def cleaning(self) -> Span | None:
        """Before it, as its batch gives it."""
        if self.op is None:
            return None
        return self.op.tank_cleaning.get(self.vessel) if self.in_tank else self.op.cleaning

    @property
    def clean_node(self) -> Node:
        return f"clean {self.vessel}" if self.in_tank else "clean", self.op.id if self.op else ""

    @property
    def name(self) -> str:
        return self.op.id if self.op and not self.in_tank else self.holds


class Changeover(NamedTuple):
    """What stands between a stay and whatever its vessel held before."""

    before: Stay | None
    stay: Stay
    earliest: int  # when cleaning can begin
    duration: int  # NEVER if the one may not follow the other

    @property
    def begins(self) -> int:
        return span.start if (span := self.stay.cleaning) else self.earliest


def by_unit(operations: Iterable[Operation]) -> dict[str, list[Operation]]:
    sequences: dict[str, list[Operation]] = defaultdict(list)
    for operation in sorted(operations, key=lambda operation: operation.start):
        sequences[operation.unit].append(operation)
    return dict(sequences)


def stays(problem: Problem, plan: Plan) -> dict[str, list[Stay]]:
    """By vessel, in their order. The operations must have their routes."""
    found = _in_units(problem, plan)
    if problem.plant.tanks:
        by_tank: dict[str, list[Store]] = defaultdict(list)
        for store in stores(problem, plan):
            by_tank[store.place].append(store)
        operations = {op.id: op for op in plan.operations}
        for name in filter(by_tank.__contains__, problem.plant.tanks):
            found[name] = _in_tank(problem, name, by_tank[name], operations)
    return found


def changeovers(problem: Problem, taken: dict[str, list[Stay]]) -> Iterator[Changeover]:
    """One for each stay that has not begun. A cleaning as long as a periodic one is taken to be one."""
    plant = problem.plant
    for name, sequence in taken.items():
        before, periodic = None, plant.vessel(name).clean_every
        for stay in sequence:
            if before or not stay.under_way:
                span = stay.cleaning if periodic else None
                least = (
                    periodic.duration
                    if periodic and span and span.end - span.start >= periodic.duration
                    else 0
                )
                if before:
                    needed = max(least, plant.changeover(name, before.holds, stay.holds))
                    yield Changeover(before, stay, before.end, needed)
                else:
                    yield Changeover(None, stay, *problem.first_cleaning(name, stay.holds, least))
            before = stay


def _in_units(problem: Problem, plan: Plan) -> dict[str, list[Stay]]:
    plant, committed = problem.plant, problem.committed_ids
    found = {
        unit: [
            Stay(
                unit,
                op.task,
                op,
                [Moment(op.start, ("start", op.id))],
                [emptied(plant, op)],
                op.id in committed,
            )
            for op in sequence
        ]
        for unit, sequence in by_unit(plan.operations).items()
    }
    if not plant.is_routed:
        return found
    of = {stay.op.id: stay for sequence in found.values() for stay in sequence if stay.op}
    for giver, taker, _, _ in hand_overs(problem, plan.operations):
        if giver.unit == taker.unit:
            continue
        if (end := loaded(plant, taker)).node[0] != "start":
            of[giver.id].ends.append(end)
        if (begin := flows_out(plant, giver)).node[0] == "start" and giver.id in committed:
            of[taker.id].under_way = True
        elif begin.node[0] == "start":
            of[taker.id].begins.append(begin)
    for op in plan.operations:
        for unit, holds, end in _flows_under_way(problem, op) if op.id in committed else ():
            sequence = found.setdefault(unit, [])
            if not (sequence and sequence[0].under_way):
                last = problem.last_use.get(unit)
                free = [Moment(max(problem.now, last.free_from), NOW)] if last else []
                sequence.insert(0, Stay(unit, holds, None, [Moment(problem.now, NOW)], free, True))
            sequence[0].ends.append(end)
    return found


def _flows_under_way(problem: Problem, op: Operation) -> Iterator[tuple[str, str, Moment]]:
    """The other units that a committed batch keeps taken, with what they hold and until when."""
    plant = problem.plant
    for name, sources in op.sources.items() if op.id in problem.loading else ():
        for unit in sources.keys() - plant.tanks.keys() - {op.unit}:
            last = problem.last_use.get(unit)
            yield unit, last.task if last else plant.producers[name][0], loaded(plant, op)
    for name, targets in op.into.items():
        for unit in targets:
            yield unit, plant.taker_on(unit, name), Moment(op.unload, ("unload", op.id))


def _in_tank(problem: Problem, tank: str, held: list[Store], operations: dict[str, Operation]) -> list[Stay]:
    """A fill begins a new stay if the draws that have ended by then have emptied the tank."""
    now, found, level = problem.now, list[Stay](), 0.0
    fills = [(store.material, lot) for store in held for lot in store.ledger.inflows]
    draws = [(store.material, draw) for store in held for draw in store.ledger.outflows]
    for name, _, _, ledger in held:
        dumped = [Outflow(("discard", name), ledger.spoiled, now)] if ledger.spoiled else []
        for draw in (*dumped, *ledger.draining):
            since = min(now, draw.time)
            fills.append((name, Inflow(("arrive", ""), draw.quantity, since, since, since, NEVER)))
            draws.append((name, draw))
    draws.sort(key=lambda draw: draw[1].gives_room, reverse=True)

    def draw_until(time: int) -> float:
        left = level
        while found and draws and draws[-1][1].gives_room.time <= time:
            if draws[-1][1].quantity > left + 10 * CHECKED:
                break  # it takes from the fill of the same instant
            draw = draws.pop()[1]
            left -= draw.quantity
            found[-1].ends.append(draw.gives_room)
        return left

    for name, lot in sorted(fills, key=lambda fill: (fill[1].arrives, fill[1].needs_room)):
        is_there = lot.arrives <= now and not lot.needs_room
        if not is_there:
            level = draw_until(lot.arrives)
        if not found or (level <= CHECKED and not is_there):
            op = operations[lot.node[1]] if lot.needs_room else None
            found.append(Stay(tank, name, op, [], [], is_there, True))
        found[-1].begins.append(Moment(now, NOW) if is_there else Moment(lot.arrives, lot.begins or lot.node))
        found[-1].fills.append((name, lot))
        level += lot.quantity
    if found and draw_until(NEVER) > CHECKED:
        found[-1].ends = []
    return found
