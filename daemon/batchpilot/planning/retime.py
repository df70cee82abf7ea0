"""The removal of idle time: every event as early as the links of a plan allow."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from batchpilot.model.check import violations
from batchpilot.model.links import links
from batchpilot.model.movements import Node, ledgers
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import making_room
from batchpilot.model.times import NEVER, Span
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.assembly import assemble

Lag = tuple[Node, Node, int]  # the second event comes at least so long after the first

_MOST_VISITS = 200  # per event; more means a cycle that pushes itself along for ever


def left_shifted(problem: Problem, plan: Plan, durations: Mapping[str, int] | None = None) -> Plan | None:
    """The same batches in the same order, as early as can be; or None if that breaks a rule.

    With `durations`, by operation id, the result is what executing the plan would give: batches wait
    in their units whatever `hold_in_units` and the shelf lives say, and it is not checked.
    """
    events = _Events(problem, plan, durations)
    if not events.settle():
        return None
    shifted = assemble(problem, [events.moved(op) for op in plan.operations], like=plan)
    return None if durations is None and violations(problem, shifted) else shifted


class _Events:
    """Longest paths, by correcting labels in the order of the plan's own times."""

    def __init__(self, problem: Problem, plan: Plan, durations: Mapping[str, int] | None) -> None:
        self._problem, self._calendar = problem, problem.calendar
        self._holds = problem.plant.hold_in_units or durations is not None
        self._committed = {op.id for op in problem.committed}
        self._lengths = {op.id: (durations or {}).get(op.id, op.finish - op.start) for op in plan.operations}
        self._on_calendar = {op.id: op for op in plan.operations if not self._calendar.always(op.unit)}
        self._times: dict[Node, int] = defaultdict(lambda: problem.now)
        self._lags: dict[Node, list[tuple[Node, int]]] = defaultdict(list)
        self._turn: dict[Node, int] = {}
        for lot in problem.lots:
            self._times["arrive", lot.id] = lot.arrives
        for op in problem.previous:
            if op.pinned:
                self._times["start", op.id] = max(op.start, problem.now)
        for op in plan.operations:
            self._add_operation(op)
        for before, after, lag, _, _ in links(problem, replace(plan, shipments=making_room(problem, plan))):
            self._lags[before].append((after, lag))
            if after[0] not in ("start", "finish", "unload"):
                turn = self._turn.setdefault(before, problem.now)
                self._turn[after] = max(turn, self._turn.get(after, turn))
        for before, after, lag in _shelf_lives(problem, plan) if durations is None else ():
            self._lags[before].append((after, lag))

    def settle(self) -> bool:
        times, lags, turn, now = self._times, self._lags, self._turn, self._problem.now
        queued = {*lags, *turn}
        queue = [(turn.get(node, now), node) for node in queued]
        heapq.heapify(queue)
        for _ in range(_MOST_VISITS * len(queue) + 1):
            if not queue:
                return True
            _, node = heapq.heappop(queue)
            queued.remove(node)
            following = lags.get(node, [])
            if node[1] in self._on_calendar and node[0] in ("start", "unload"):
                following = following + self._open(node)
            if (time := times[node]) >= NEVER:
                return False
            for after, lag in following:
                if time + lag > times[after]:
                    times[after] = time + lag
                    if after not in queued:
                        queued.add(after)
                        heapq.heappush(queue, (turn.get(after, now), after))
        return False

    def moved(self, op: Operation) -> Operation:
        finish, unload = self._times["finish", op.id], self._times["unload", op.id]
        if op.id in self._committed:
            return replace(op, finish=finish, unload=unload)
        start, cleaning = self._times["start", op.id], op.cleaning
        if cleaning and (begins := self._times.get(("clean", op.id))) is not None:
            cleaning = Span(begins, begins + cleaning.end - cleaning.start)
        return replace(op, start=start, finish=finish, unload=unload, cleaning=cleaning)

    def _add_operation(self, op: Operation) -> None:
        start, finish, unload = ("start", op.id), ("finish", op.id), ("unload", op.id)
        self._turn |= {start: op.start, finish: op.finish, unload: op.unload}
        length = self._lengths[op.id]
        if op.id in self._committed:
            self._times[start], self._times[finish] = op.start, op.start + length
            return
        self._lags[start].append((finish, length))
        self._lags[finish].append((start, -length))
        if not self._holds:
            self._lags[unload].append((finish, 0))

    def _open(self, node: Node) -> list[tuple[Node, int]]:
        """Moves an event into open time. A batch that would wait into an outage starts after it."""
        times, calendar, op = self._times, self._calendar, self._on_calendar[node[1]]
        if node[0] == "unload":
            times[node] = calendar.next_open(op.unit, times[node])
        if op.id in self._committed:
            return []
        start = ("start", op.id)
        if node == start:
            length = self._lengths[op.id]
            times[node] = calendar.earliest_start(op.unit, op.task, times[node], length, self._holds)
        outage = calendar.outage_during(op.unit, times[start], times["unload", op.id])
        return [(start, outage.end - times[node])] if outage else []


def _shelf_lives(problem: Problem, plan: Plan) -> Iterator[Lag]:
    """Lots and draws keep their order, so each draw keeps its oldest lot, which must not get too old."""
    materials, committed = problem.plant.materials, {op.id for op in problem.committed}
    if all(material.shelf_life is None for material in materials.values()):
        return
    for name, ledger in ledgers(problem, plan).items():
        life = materials[name].shelf_life
        if life is None or not ledger.outflows:
            continue
        lots = sorted(ledger.inflows, key=lambda lot: (lot.made, lot.usable))
        draws = sorted(ledger.outflows, key=lambda draw: (draw.time, draw.node[0] == "ship"))
        starts = [draw.node for draw in draws if draw.node[0] == "start"]
        if not starts:
            continue
        finishes = [("finish", lot.node[1]) if lot.node[0] == "unload" else None for lot in lots]
        movable = [node if node and node[1] not in committed else None for node in finishes]
        if life or materials[name].tank:
            yield from ((before, after, 0) for before, after in pairwise(starts))
            for (older, before), (_, after) in pairwise(zip(lots, movable, strict=True)):
                if after:
                    yield (before, after, 0) if before else (("now", ""), after, older.made - problem.now)
        index, used = 0, 0.0
        for draw in draws:
            left = draw.quantity
            while left > TOLERANCE and index < len(lots):
                if (finish := movable[index]) and draw.node[0] == "start" and lots[index].expires < math.inf:
                    yield draw.node, finish, -life
                taken = min(left, lots[index].quantity - used)
                left, used = left - taken, used + taken
                if used > lots[index].quantity - TOLERANCE:
                    index, used = index + 1, 0
