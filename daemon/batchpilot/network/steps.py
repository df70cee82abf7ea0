"""A plan's links, condensed into steps: single events, or transfers that must be made together."""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from batchpilot.model.flows import NOW, Node, emptied
from batchpilot.model.links import Link, links
from batchpilot.model.lots import pegs
from batchpilot.model.movements import Inflow, Store, stores
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.stays import Stay, changeovers, stays
from batchpilot.network.components import strong_components

# Nodes that stand for other nodes, and so happen by themselves.
_DERIVED = ("supply", "room")


class Deadlock(Exception):
    """The links of a plan that is not feasible."""


class UntimedStay(NamedTuple):
    """What a stay is, whenever it happens."""

    vessel: str
    holds: str
    op: Operation | None
    inflows: list[str]  # the batches whose flows begin it
    under_way: bool
    in_tank: bool
    clean_node: Node


@dataclass(slots=True, eq=False)
class StaySteps:
    """A vessel is taken at the first of `begins`, and is free after the last of `ends`."""

    stay: UntimedStay
    begins: list[int]
    ends: list[int]
    last: list[int]  # its ends, or if it is never emptied the end of its filling
    before: "StaySteps | None"
    cleaning: int
    clean: int | None  # if the cleaning has a time of its own

    def __reduce__(self) -> tuple[Any, ...]:
        return StaySteps, _STAY_FIELDS(self)

    @property
    def first_in_place(self) -> "StaySteps":
        """The first of the stays up to it that have no moment for a cleaning between them."""
        first = self
        while first.before and set(first.before.ends) & set(first.begins):
            first = first.before
        return first


@dataclass(slots=True, eq=False)
class OperationSteps:
    """An operation that was under way when the plan was made has no start."""

    op: Operation
    duration: int  # of its work, without pauses
    start: int | None
    finish: int
    unload: int
    emptied: int
    stay: StaySteps
    tanks: list[StaySteps] = field(default_factory=list)  # that it is the first to fill

    def __reduce__(self) -> tuple[Any, ...]:
        return OperationSteps, _OPERATION_FIELDS(self)


# Steps are sent between processes, and a call is unpickled faster than slots are.
_STAY_FIELDS, _OPERATION_FIELDS = attrgetter(*StaySteps.__slots__), attrgetter(*OperationSteps.__slots__)


class Perishable(NamedTuple):
    """A lot with a shelf life. Stock and deliveries have no producer."""

    material: str
    life: int
    made: int
    producer: OperationSteps | None
    consumers: list[OperationSteps]
    place: str


class Steps:
    """Steps are numbered in topological order, and within it by their planned time."""

    def __init__(self, problem: Problem, plan: Plan, durations: Mapping[str, int] | None = None) -> None:
        """`durations`, by operation id, replace the plan's own."""
        committed = {op.id for op in problem.committed}
        lengths = {op.id: _work(problem, op) for op in plan.operations} | dict(durations or {})
        taken = stays(problem, plan)
        found = links(problem, plan, taken) + [
            Link(("start", op.id), ("finish", op.id), lengths[op.id], "batch", op.id)
            for op in plan.operations
            if op.id not in committed
        ]
        planned = _planned_times(plan, committed)
        changes = list(changeovers(problem, taken))
        for change in changes if problem.plant.timetabled else ():
            if change.duration and change.stay.op and problem.plant.vessel(change.stay.vessel).books_cleaning:
                planned[change.stay.clean_node] = change.begins  # it books its crew in that turn
        groups = _condense(found, planned)
        self.step_of = step_of = {node: step for step, group in enumerate(groups) for node in group}
        self.events = [[node for node in group if node[0] not in _DERIVED] for group in groups]
        self._links: list[list[tuple[Any, ...]]] = [[] for _ in groups]  # plain tuples unpickle faster
        self._links_asked: dict[int, list[Link]] = {}
        self.arcs: list[list[tuple[int, int]]] = [[] for _ in groups]  # into each step: source and lag
        self.successors: list[list[int]] = [[] for _ in groups]
        for link in found:
            source, target = step_of[link.before], step_of[link.after]
            if source != target:
                self._links[target].append(tuple(link))
                self.arcs[target].append((source, link.lag))
                self.successors[source].append(target)
        self.stays = _stay_steps(
            problem, taken, {change.stay: change.duration for change in changes}, step_of
        )
        self.beginning: dict[int, list[StaySteps]] = {}  # by step, the stays that it flows into
        for each in (each for sequence in self.stays.values() for each in sequence):
            for step in set(each.begins):
                self.beginning.setdefault(step, []).append(each)
        opened = [each for sequence in self.stays.values() for each in sequence if each.stay.op]
        in_units = {each.stay.op.id: each for each in opened if each.stay.op and not each.stay.in_tank}
        self.operations = {
            op.id: OperationSteps(
                op,
                lengths[op.id],
                step_of.get(("start", op.id)),
                step_of["finish", op.id],
                step_of["unload", op.id],
                step_of[emptied(problem.plant, op).node],
                in_units[op.id],
            )
            for op in sorted(plan.operations, key=lambda op: op.start)
        }
        for each in opened:
            if each.stay.in_tank and each.stay.op:
                self.operations[each.stay.op.id].tanks.append(each)
        left_out = {shortfall.order for shortfall in plan.left_out}
        self.completions = {
            shipment.order: step_of["ship", str(index)]
            for index, shipment in enumerate(plan.shipments)
            if shipment.order not in left_out
        }
        plant = problem.plant
        matters = plant.dates_goods or any(spec.shelf_life == 0 for spec in plant.materials.values())
        stock = list(stores(problem, plan)) if matters else []
        self.perishables = list(_perishables(problem, stock, self.operations))
        self.not_before = list(self._dates(problem, plan, stock))  # each a step and a time

    def links_into(self, step: int) -> list[Link]:
        if step not in self._links_asked:
            self._links_asked[step] = list(map(Link._make, self._links[step]))
        return self._links_asked[step]

    def _dates(self, problem: Problem, plan: Plan, stock: list[Store]) -> Iterator[tuple[int, int]]:
        """An order ships no sooner than it may, and its goods are not made too early."""
        earliest = {order.id: order.earliest for order in problem.orders if order.earliest}
        for index, part in enumerate(plan.shipments) if earliest else ():
            yield self.step_of["ship", str(index)], earliest.get(part.order, 0)
        for *_, ledger in stock:
            for lot, draw in pegs(ledger) if any(x.made_after > problem.now for x in ledger.outflows) else ():
                own = self.operations[lot.node[1]] if lot.node[0] == "unload" else None
                if own and own.start is not None:
                    yield own.start, min(own.op.start, draw.made_after - own.duration)


def _work(problem: Problem, op: Operation) -> int:
    if not problem.plant.tasks[op.task].pausable:
        return op.finish - op.start
    return sum(
        span.end - span.start for span in problem.calendar.working(op.unit, op.task, op.start, op.finish)
    )


def _stay_steps(
    problem: Problem, taken: dict[str, list[Stay]], cleanings: dict[Stay, int], step_of: dict[Node, int]
) -> dict[str, list[StaySteps]]:
    found: dict[str, list[StaySteps]] = {vessel: [] for vessel in taken}
    for vessel, sequence in taken.items():
        before = None
        for stay in sequence:
            begins = [step_of[node] for _, node in stay.begins if node in step_of and node != NOW]
            ends = [step_of[node] for _, node in stay.ends if node in step_of and node != NOW]
            clean = step_of.get(clean_node := stay.clean_node)
            last = ends or ([step_of[emptied(problem.plant, stay.op).node]] if stay.op else [])
            inflows = [key for _, (_, key) in stay.begins]
            what = UntimedStay(vessel, stay.holds, stay.op, inflows, stay.under_way, stay.in_tank, clean_node)
            before = StaySteps(what, begins, ends, last, before, cleanings.get(stay, 0), clean)
            found[vessel].append(before)
    return found


def _planned_times(plan: Plan, committed: set[str]) -> dict[Node, int]:
    times = {("ship", str(index)): shipment.time for index, shipment in enumerate(plan.shipments)}
    for op in plan.operations:
        if op.id not in committed:
            times["start", op.id] = op.start
        times["finish", op.id] = op.finish
        times["unload", op.id] = op.unload
    return times


def _may_loop(link: Link, planned: dict[Node, int]) -> bool:
    """A cycle has length zero and lies within one instant, so most links need not be searched for one."""
    before, after = planned.get(link.before), planned.get(link.after)
    return (
        not link.lag
        and link.cause not in ("batch", "flow")
        and (before is None or after is None or before >= after)
    )


def _condense(found: list[Link], planned: dict[Node, int]) -> list[list[Node]]:
    """The strong components of the links, in topological order."""
    numbers = {node: number for number, node in enumerate(planned)}
    edges = [
        (numbers.setdefault(link.before, len(numbers)), numbers.setdefault(link.after, len(numbers)))
        for link in found
    ]
    nodes = list(numbers)
    instant = [edge for edge, link in zip(edges, found, strict=True) if _may_loop(link, planned)]
    leader = list(range(len(nodes)))
    members = {number: [number] for number in leader}
    for component in strong_components(instant):
        if len(component) > 1:
            first, *others = members[min(component)] = sorted(component)
            for other in others:
                leader[other] = first
                del members[other]

    successors: dict[int, list[int]] = {number: [] for number in members}
    missing = dict.fromkeys(members, 0)
    for source, target in edges:
        if leader[source] != leader[target]:
            successors[leader[source]].append(leader[target])
            missing[leader[target]] += 1
    ready = sorted((planned.get(nodes[number], 0), number) for number in members if not missing[number])
    groups = []
    while ready:
        _, number = heapq.heappop(ready)
        groups.append([nodes[member] for member in members[number]])
        for target in successors[number]:
            missing[target] -= 1
            if not missing[target]:
                heapq.heappush(ready, (planned.get(nodes[target], 0), target))
    if len(groups) < len(members):
        raise Deadlock("its operations wait for one another in a circle")
    return groups


def _perishables(
    problem: Problem, stock: list[Store], operations: dict[str, OperationSteps]
) -> Iterator[Perishable]:
    """The lots of each material that batches draw on, by age."""
    lives = {name: m.shelf_life for name, m in problem.plant.materials.items() if m.shelf_life is not None}
    for name, place, _, ledger in stock:
        if name not in lives or all(draw.node[0] == "ship" for draw in ledger.outflows):
            continue
        consumers: dict[Inflow, list[OperationSteps]] = {lot: [] for lot in ledger.inflows}
        for lot, draw in pegs(ledger):
            if draw.node[0] == "start":
                consumers[lot].append(operations[draw.node[1]])
        for lot in sorted(consumers, key=lambda lot: (lot.made, lot.usable)):
            producer = operations[lot.node[1]] if lot.node[0] == "unload" else None
            yield Perishable(name, lives[name], lot.made, producer, consumers[lot], place)
