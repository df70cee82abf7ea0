"""A plan's links, condensed into steps: single events, or transfers that must be made together."""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from batchpilot.model.links import Link, links
from batchpilot.model.lots import pegs
from batchpilot.model.movements import Inflow, Node, changeovers, ledgers
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem

# Nodes that stand for other nodes, and so happen by themselves.
_DERIVED = ("supply", "room")


class Deadlock(Exception):
    """The links of a plan that is not feasible."""


@dataclass(slots=True, eq=False)
class OperationSteps:
    """An operation that was under way when the plan was made has no start."""

    op: Operation
    duration: int
    cleaning: int
    clean: int | None
    start: int | None
    finish: int
    unload: int


class Perishable(NamedTuple):
    """A lot with a shelf life. Stock and deliveries have no producer."""

    material: str
    life: int
    made: int
    producer: OperationSteps | None
    consumers: list[OperationSteps]


class Steps:
    """Steps are numbered in topological order, and within it by their planned time."""

    def __init__(self, problem: Problem, plan: Plan, durations: Mapping[str, int] | None = None) -> None:
        """`durations`, by operation id, replace the plan's own."""
        committed = {op.id for op in problem.committed}
        lengths = {op.id: op.finish - op.start for op in plan.operations} | dict(durations or {})
        found = links(problem, plan) + [
            Link(("start", op.id), ("finish", op.id), lengths[op.id], "batch", op.id)
            for op in plan.operations
            if op.id not in committed
        ]
        groups = _condense(found, _planned_times(plan, committed))
        self.step_of = step_of = {node: step for step, group in enumerate(groups) for node in group}
        self.events = [[node for node in group if node[0] not in _DERIVED] for group in groups]
        self.links: list[list[Link]] = [[] for _ in groups]  # into each step
        self.arcs: list[list[tuple[int, int]]] = [[] for _ in groups]  # the same, as source and lag
        self.successors: list[list[int]] = [[] for _ in groups]
        for link in found:
            source, target = step_of[link.before], step_of[link.after]
            if source != target:
                self.links[target].append(link)
                self.arcs[target].append((source, link.lag))
                self.successors[source].append(target)
        cleanings = {change.operation.id: change.duration for change in changeovers(problem, plan.operations)}
        self.operations = {
            op.id: OperationSteps(
                op,
                lengths[op.id],
                cleanings.get(op.id, 0),
                step_of.get(("clean", op.id)),
                step_of.get(("start", op.id)),
                step_of["finish", op.id],
                step_of["unload", op.id],
            )
            for op in sorted(plan.operations, key=lambda op: op.start)
        }
        left_out = {shortfall.order for shortfall in plan.left_out}
        self.completions = {
            shipment.order: step_of["ship", str(index)]
            for index, shipment in enumerate(plan.shipments)
            if shipment.order not in left_out
        }
        self.perishables = list(_perishables(problem, plan, self.operations))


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
    return not link.lag and link.cause != "batch" and (before is None or after is None or before >= after)


def _condense(found: list[Link], planned: dict[Node, int]) -> list[list[Node]]:
    """The strong components of the links, in topological order."""
    numbers = {node: number for number, node in enumerate(planned)}
    edges = [
        (numbers.setdefault(link.before, len(numbers)), numbers.setdefault(link.after, len(numbers)))
        for link in found
    ]
    nodes = list(numbers)
    instant = nx.DiGraph([edge for edge, link in zip(edges, found, strict=True) if _may_loop(link, planned)])
    leader = list(range(len(nodes)))
    members = {number: [number] for number in leader}
    for component in nx.strongly_connected_components(instant):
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


def _perishables(problem: Problem, plan: Plan, operations: dict[str, OperationSteps]) -> Iterator[Perishable]:
    """The lots of each material that batches draw on, by age."""
    lives = {name: m.shelf_life for name, m in problem.plant.materials.items() if m.shelf_life is not None}
    for name, ledger in ledgers(problem, plan).items() if lives else ():
        if name not in lives or all(draw.node[0] == "ship" for draw in ledger.outflows):
            continue
        consumers: dict[Inflow, list[OperationSteps]] = {lot: [] for lot in ledger.inflows}
        for lot, draw in pegs(ledger):
            if draw.node[0] == "start":
                consumers[lot].append(operations[draw.node[1]])
        for lot in sorted(consumers, key=lambda lot: (lot.made, lot.usable)):
            producer = operations[lot.node[1]] if lot.node[0] == "unload" else None
            yield Perishable(name, lives[name], lot.made, producer, consumers[lot])
