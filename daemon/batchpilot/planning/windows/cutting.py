"""From a selection of batches to the window of one solve."""

import random
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import making_room
from batchpilot.planning.parameters import WINDOWS
from batchpilot.planning.windows.batch_limits import most_batches
from batchpilot.planning.windows.neighbourhoods import Operations, Select, Selection
from batchpilot.planning.windows.window import PlanWindow, Slot

Factor = Callable[[str, int], float]  # on a duration, by task and turn


class WindowCutter:
    """With `stable`, batches are told apart by their ids. With `factor`, each keeps its turn in its task."""

    def __init__(
        self, problem: Problem, rng: random.Random, stable: bool, factor: Factor | None = None
    ) -> None:
        self._problem, self._rng, self._stable, self._factor = problem, rng, stable, factor
        self._most = most_batches(problem)
        self._committed, self._pinned = problem.committed_ids, problem.pinned

    def part(self, plan: Plan, select: Select, count: int, overrun: int, *, far: bool) -> PlanWindow:
        """`overrun` is how much longer the plan may get, for the sake of something that matters more.

        A batch can be saved or added only if others change in size. With `far`, distant ones may too.
        """
        ops = sorted(plan.operations, key=lambda op: op.start)
        most = WINDOWS.most_slots
        spare = max(0, len(ops) - most)
        first = min(max(0, self._rng.randint(-most // 2, spare + most // 2)), spare)
        selection = select(ops[first : first + most], count)
        if selection.earliest < ops[0].start:
            selection = replace(selection, earliest=min(selection.earliest, self._problem.now))
        if selection.latest > ops[-1].start:
            selection = replace(selection, latest=max(selection.latest, plan.end(self._problem)))
        low = bisect_left(ops, selection.earliest, key=lambda op: op.start)
        high = bisect_right(ops, selection.latest, key=lambda op: op.start)
        if selection.rebatch and far:
            low, high = min(low, first), max(high, min(len(ops), first + most))
        return self._window(plan, ops, ops[low].start, ops[high - 1].start, selection, overrun)

    def apart(self, plan: Plan, select: Select, count: int, most: int) -> list[PlanWindow]:
        """Windows of `count` batches, in order, and so far apart that their solutions can be combined."""
        ops = sorted(plan.operations, key=lambda op: op.start)
        windows: list[PlanWindow] = []
        first = max(0, self._rng.randrange(-count, max(count, len(ops) - 2 * count * (most - 1))))
        while first < len(ops) and len(windows) < most:
            selection = select(ops[first : first + count], count)
            inner = [op for op in ops if selection.earliest <= op.start <= selection.latest]
            windows.append(self._window(plan, ops, inner[0].start, inner[-1].start, selection, 0))
            first = bisect_right(ops, windows[-1].end + 2 * selection.slack, key=lambda op: op.start)
        return windows[:1] + [after for before, after in pairwise(windows) if after.begin > before.end]

    def whole(self, plan: Plan) -> PlanWindow:
        ops, now = sorted(plan.operations, key=lambda op: op.start), self._problem.now
        return self._window(
            plan, ops, ops[0].start, ops[-1].start, Selection(ops, now, plan.end(self._problem), 0), 0
        )

    def _window(
        self, plan: Plan, ops: Operations, first: int, last: int, selection: Selection, overrun: int
    ) -> PlanWindow:
        now = self._problem.now
        if first <= now:
            first, last = ops[0].start, max(last, now)
        head = [op for op in ops if op.start < first]
        tail = [op for op in ops if op.start > last]
        inner = ops[len(head) : len(ops) - len(tail)]
        begin = first if head else now
        later = [op for op in inner if op.start > selection.latest]
        movable = self._may_move([*later, *tail])
        loss = overrun if movable or not tail else 0
        end = (max(op.unload for op in inner) if tail else plan.end(self._problem)) + loss
        earliest, latest = max(begin, selection.earliest), selection.latest + loss
        free = {op.id for op in selection.free} - self._committed - self._pinned.keys()
        turns = Counter(op.task for op in head if op.id not in self._committed)
        slots: list[Slot] = []
        leaders: dict[object, Slot] = {}
        for op in inner:
            slot = Slot(task=op.task, old=op, earliest=earliest, latest=latest)
            slot.any_size = selection.rebatch and not op.pinned
            slot.was = op.id if self._stable else None
            kind: object = None
            if op.id in free:
                slot.any_unit = slot.any_turn = True
                slot.optional = selection.rebatch and not self._factor
                kind = None if self._stable else op.task if selection.rebatch else (op.task, op.size)
            elif op.start < selection.earliest:
                slot.earliest = slot.latest = op.start
            else:
                pin = self._pinned[op.id].start if op.id in self._pinned else now
                slot.earliest = max(begin, op.start - selection.slack, pin)
                slot.latest = op.start + selection.slack + loss
                slot.rides = movable and op.start > selection.latest
                slot.any_turn = slot.any_unit = selection.any_turn and not op.pinned
            if self._factor and op.id not in self._committed:
                slot.factor, kind = self._factor(op.task, turns[op.task]), op.task
                turns[op.task] += 1
            if kind:
                slot.follows, leaders[kind] = leaders.get(kind), slot
            slots.append(slot)
        if selection.rebatch and not self._factor:
            tasks = [op.task for op in inner if op.id in free]
            for task in self._with_spare(plan, tasks):
                leader = leaders.get(task)
                spare = Slot.spare(task, earliest, latest, leader)
                spare.loose = leader is None
                slots.insert(slots.index(leader) + 1 if leader else len(slots), spare)
        gain, loss = (selection.slack, loss) if movable else (0, 0)
        shipping = frozenset(part.material for part in making_room(self._problem, plan))
        return PlanWindow(
            plan=plan,
            slots=slots,
            head=head,
            tail=tail,
            begin=begin,
            end=end,
            gain=gain,
            loss=loss,
            shipping=shipping,
        )

    def _with_spare(self, plan: Plan, tasks: list[str]) -> list[str]:
        """Each free task gets room for one more batch, and so do some of their neighbours."""
        plant = self._problem.plant
        counts = Counter(op.task for op in plan.operations if op.id not in self._committed)
        materials = (name for task in tasks for name in plant.tasks[task].outputs | plant.tasks[task].inputs)
        neighbours = dict.fromkeys(t for m in materials for t in plant.producers[m] + plant.consumers[m])
        chosen = [task for task in neighbours if self._rng.random() < WINDOWS.neighbour_spare]
        return [task for task in dict.fromkeys([*tasks, *chosen]) if counts[task] < self._most[task]]

    def _may_move(self, tail: list[Operation]) -> bool:
        """Only where nothing ties it to the clock."""
        if not tail:
            return False
        problem, begins = self._problem, tail[0].start
        outages = [span for spans in problem.calendar.blocked.values() for span in spans]
        holidays = (span for unit in problem.plant.unit_names for span in problem.calendar.holidays(unit))
        return not (
            any(op.pinned for op in tail)
            or any(lot.usable > begins for lot in problem.lots)
            or any(unit.shifts for unit in problem.plant.units.values())
            or any(span.end > begins for span in holidays)
            or any(span.end > begins and span.start > problem.now for span in outages)
        )
