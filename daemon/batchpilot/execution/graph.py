"""A plan's links, condensed into steps: single events, or transfers that must be made together."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from batchpilot.model.links import Link, links
from batchpilot.model.movements import Node, changeovers, ledgers
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.tolerances import TOLERANCE

# Nodes that stand for other nodes, and so happen by themselves.
_DERIVED = ("supply", "room")


@dataclass(slots=True, eq=False)
class Slot:
    """An operation's steps. One that was under way when the plan was made has no start."""

    op: Operation
    duration: int
    cleaning: int
    clean: int | None
    start: int | None
    finish: int
    unload: int


class Perishable(NamedTuple):
    """`consumer` draws on what `producer` makes, or else on a lot made at `made`."""

    material: str
    life: int
    producer: Slot | None
    made: int
    consumer: Slot


def duration(plant: Plant, op: Operation) -> int:
    """By the recipe, unless the batch runs on a unit that the recipe does not know."""
    mode = plant.tasks[op.task].units.get(op.unit)
    return mode.time_for(op.size) if mode else max(1, op.finish - op.start)


class Graph:
    """Steps are numbered in topological order, and within it by their planned time."""

    def __init__(self, problem: Problem, plan: Plan, plant: Plant) -> None:
        """`plant` gives the durations, which may have been learned since the plan was made."""
        committed = {op.id for op in problem.committed}
        durations = {op.id: duration(plant, op) for op in plan.operations}
        found = links(problem, plan) + [
            Link(("start", op.id), ("finish", op.id), durations[op.id], "batch", op.id)
            for op in plan.operations
            if op.id not in committed
        ]
        groups = _condense(found, _planned_times(plan, committed))
        self.step_of = {node: step for step, group in enumerate(groups) for node in group}
        self.events = [tuple(node for node in group if node[0] not in _DERIVED) for group in groups]
        self.links: list[list[Link]] = [[] for _ in groups]
        arcs: list[dict[int, int]] = [{} for _ in groups]
        for link in found:
            source, target = self.step_of[link.before], self.step_of[link.after]
            if source != target:
                self.links[target].append(link)
                arcs[target][source] = max(link.lag, arcs[target].get(source, link.lag))
        self.arcs = [tuple(into.items()) for into in arcs]
        self.successors: list[list[int]] = [[] for _ in groups]
        for target, into in enumerate(arcs):
            for source in into:
                self.successors[source].append(target)

        cleanings = {change.operation.id: change.duration for change in changeovers(problem, plan.operations)}
        self.slots = {
            op.id: Slot(
                op,
                durations[op.id],
                cleanings.get(op.id, 0),
                self.step_of.get(("clean", op.id)),
                self.step_of.get(("start", op.id)),
                self.step_of["finish", op.id],
                self.step_of["unload", op.id],
            )
            for op in sorted(plan.operations, key=lambda op: op.start)
        }
        self.completions = {
            shipment.order: self.step_of["ship", str(index)] for index, shipment in enumerate(plan.shipments)
        }
        self.perishables = list(_perishables(problem, plan, self.slots))


def _planned_times(plan: Plan, committed: set[str]) -> dict[Node, int]:
    times = {("ship", str(index)): shipment.time for index, shipment in enumerate(plan.shipments)}
    for op in plan.operations:
        if op.id not in committed:
            times["start", op.id] = op.start
        times["finish", op.id] = op.finish
        times["unload", op.id] = op.unload
    return times


def _condense(found: list[Link], planned: dict[Node, int]) -> list[list[Node]]:
    numbers = {node: number for number, node in enumerate(planned)}
    edges = [
        (numbers.setdefault(link.before, len(numbers)), numbers.setdefault(link.after, len(numbers)))
        for link in found
    ]
    nodes = list(numbers)
    # A cycle has length zero, so only links without a lag can be part of one.
    instant = nx.DiGraph([edge for edge, link in zip(edges, found, strict=True) if link.lag == 0])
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
    for before, after in edges:
        if leader[before] != leader[after]:
            successors[leader[before]].append(leader[after])
            missing[leader[after]] += 1
    ready = sorted((planned.get(nodes[number], 0), number) for number in members if not missing[number])
    groups = []
    while ready:
        _, number = heapq.heappop(ready)
        groups.append([nodes[member] for member in members[number]])
        for after in successors[number]:
            missing[after] -= 1
            if not missing[after]:
                heapq.heappush(ready, (planned.get(nodes[after], 0), after))
    if len(groups) < len(members):
        raise Deadlock("its operations wait for one another in a circle")
    return groups


class Deadlock(Exception):
    """The links of a plan that is not feasible."""


def _perishables(problem: Problem, plan: Plan, slots: dict[str, Slot]) -> Iterator[Perishable]:
    """Who draws on which lot, the oldest usable one first."""
    lives = {name: m.shelf_life for name, m in problem.plant.materials.items() if m.shelf_life is not None}
    for name, ledger in ledgers(problem, plan).items() if lives else ():
        if name not in lives:
            continue
        coming = sorted(ledger.inflows, key=lambda lot: lot.usable, reverse=True)
        stock: list[tuple[int, Node, float]] = []
        for (kind, key), needed, time in sorted(ledger.outflows, key=lambda draw: draw.time):
            while coming and coming[-1].usable <= time:
                lot = coming.pop()
                heapq.heappush(stock, (lot.made, lot.node, lot.quantity))
            while needed > TOLERANCE and stock:
                made, source, quantity = heapq.heappop(stock)
                if kind == "start":
                    producer = slots[source[1]] if source[0] == "unload" else None
                    yield Perishable(name, lives[name], producer, made, slots[key])
                if quantity > needed + TOLERANCE:
                    heapq.heappush(stock, (made, source, quantity - needed))
                needed -= quantity
