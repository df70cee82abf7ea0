"""From a choice of batches to the scope of one solve."""

import random
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.planning.cpsat.capacity import most_batches
from batchpilot.planning.cpsat.neighbourhoods import Choice, Operations
from batchpilot.planning.cpsat.scope import Scope, Slot

Factor = Callable[[str, int], float]  # on a duration, by task and turn
_MOST_SLOTS = 110  # a longer plan is worked on one stretch at a time


class Scoping:
    """With `stable`, batches are told apart by their ids. With `factor`, each keeps its turn in its task."""

    def __init__(
        self, problem: Problem, rng: random.Random, stable: bool, factor: Factor | None = None
    ) -> None:
        self._problem, self._rng, self._stable, self._factor = problem, rng, stable, factor
        self._most = most_batches(problem)
        self._committed = {op.id for op in problem.committed}
        self._pins = {op.id: op.start for op in problem.previous if op.pinned}

    def part(
        self, plan: Plan, choose: Callable[[Operations, int], Choice], count: int, overrun: int, *, far: bool
    ) -> Scope:
        """`overrun` is how much longer the plan may get, for the sake of something that matters more.

        A batch can be saved or added only if others change in size. With `far`, distant ones may too.
        """
        ops = sorted(plan.operations, key=lambda op: op.start)
        spare = max(0, len(ops) - _MOST_SLOTS)
        first = min(max(0, self._rng.randint(-_MOST_SLOTS // 2, spare + _MOST_SLOTS // 2)), spare)
        choice = choose(ops[first : first + _MOST_SLOTS], count)
        if choice.earliest < ops[0].start:
            choice = replace(choice, earliest=min(choice.earliest, self._problem.now))
        if choice.latest > ops[-1].start:
            choice = replace(choice, latest=max(choice.latest, plan.end(self._problem.now)))
        low = bisect_left(ops, choice.earliest, key=lambda op: op.start)
        high = bisect_right(ops, choice.latest, key=lambda op: op.start)
        if choice.rebatch and far:
            low, high = min(low, first), max(high, min(len(ops), first + _MOST_SLOTS))
        return self._scope(plan, ops, ops[low].start, ops[high - 1].start, choice, overrun)

    def apart(
        self, plan: Plan, choose: Callable[[Operations, int], Choice], count: int, most: int
    ) -> list[Scope]:
        """Windows of `count` batches, in order, and so far apart that their solutions can be combined."""
        ops = sorted(plan.operations, key=lambda op: op.start)
        scopes: list[Scope] = []
        first = max(0, self._rng.randrange(-count, max(count, len(ops) - 2 * count * (most - 1))))
        while first < len(ops) and len(scopes) < most:
            choice = choose(ops[first : first + count], count)
            inner = [op for op in ops if choice.earliest <= op.start <= choice.latest]
            scopes.append(self._scope(plan, ops, inner[0].start, inner[-1].start, choice, 0))
            first = bisect_right(ops, scopes[-1].end + 2 * choice.slack, key=lambda op: op.start)
        return [
            s
            for s, before in zip(scopes, [None, *scopes], strict=False)
            if not before or s.begin > before.end
        ]

    def whole(self, plan: Plan) -> Scope:
        ops, now = sorted(plan.operations, key=lambda op: op.start), self._problem.now
        return self._scope(plan, ops, ops[0].start, ops[-1].start, Choice(ops, now, plan.end(now), 0), 0)

    def _scope(
        self, plan: Plan, ops: Operations, first: int, last: int, choice: Choice, overrun: int
    ) -> Scope:
        now = self._problem.now
        if first <= now:
            first, last = ops[0].start, max(last, now)
        head = [op for op in ops if op.start < first]
        tail = [op for op in ops if op.start > last]
        inner = ops[len(head) : len(ops) - len(tail)]
        begin = first if head else now
        later = [op for op in inner if op.start > choice.latest]
        movable = self._may_move([*later, *tail])
        loss = overrun if movable or not tail else 0
        end = (max(op.unload for op in inner) if tail else plan.end(now)) + loss
        earliest, latest = max(begin, choice.earliest), choice.latest + loss
        free = {op.id for op in choice.free} - self._committed - self._pins.keys()
        turns = Counter(op.task for op in head if op.id not in self._committed)
        slots: list[Slot] = []
        leaders: dict[object, Slot] = {}
        for op in inner:
            slot = Slot(task=op.task, old=op, earliest=earliest, latest=latest)
            slot.any_size = choice.rebatch and not op.pinned
            slot.was = op.id if self._stable else None
            kind: object = None
            if op.id in free:
                slot.any_unit = slot.any_turn = True
                slot.optional = choice.rebatch and not self._factor
                kind = None if self._stable else op.task if choice.rebatch else (op.task, op.size)
            elif op.start < choice.earliest:
                slot.earliest = slot.latest = op.start
            else:
                slot.earliest = max(begin, op.start - choice.slack, self._pins.get(op.id, now))
                slot.latest = op.start + choice.slack + loss
                slot.rides = movable and op.start > choice.latest
                slot.any_turn = slot.any_unit = choice.any_turn and not op.pinned
            if self._factor and op.id not in self._committed:
                slot.factor, kind = self._factor(op.task, turns[op.task]), op.task
                turns[op.task] += 1
            if kind:
                slot.follows, leaders[kind] = leaders.get(kind), slot
            slots.append(slot)
        if choice.rebatch and not self._factor:
            tasks = [op.task for op in inner if op.id in free]
            self._add_spares(plan, slots, tasks, leaders, earliest, latest)
        gain, loss = (choice.slack, loss) if movable else (0, 0)
        return Scope(plan=plan, slots=slots, head=head, tail=tail, begin=begin, end=end, gain=gain, loss=loss)

    def _add_spares(
        self,
        plan: Plan,
        slots: list[Slot],
        tasks: list[str],
        leaders: dict[object, Slot],
        earliest: int,
        latest: int,
    ) -> None:
        """Room for one more batch of each free task, and of some of their neighbours."""
        plant = self._problem.plant
        counts = Counter(op.task for op in plan.operations if op.id not in self._committed)
        neighbours = dict.fromkeys(
            other
            for task in dict.fromkeys(tasks)
            for name in plant.tasks[task].outputs | plant.tasks[task].inputs
            for other in plant.producers[name] + plant.consumers[name]
        )
        chosen = [task for task in neighbours if self._rng.random() < 0.3]
        for task in dict.fromkeys([*tasks, *chosen]):
            if counts[task] < self._most[task]:
                leader = leaders.get(task)
                spare = Slot(
                    task=task, earliest=earliest, latest=latest, follows=leader, loose=leader is None
                )
                spare.optional = spare.any_size = spare.any_unit = spare.any_turn = True
                slots.insert(slots.index(leader) + 1 if leader else len(slots), spare)

    def _may_move(self, tail: list[Operation]) -> bool:
        """Only where nothing ties it to the clock."""
        if not tail:
            return False
        problem, begins = self._problem, tail[0].start
        outages = [span for spans in problem.calendar.blocked.values() for span in spans]
        return not (
            any(op.pinned for op in tail)
            or any(lot.usable > begins for lot in problem.lots)
            or any(unit.shifts for unit in problem.plant.units.values())
            or any(span.end > begins and span.start > problem.now for span in outages)
        )
