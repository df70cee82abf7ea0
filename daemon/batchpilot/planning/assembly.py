"""From bare timed batches to a whole plan: ids, hand-overs, cleaning and shipments."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from batchpilot.model.flows import routed
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.shipping import shipments
from batchpilot.model.stays import by_unit, changeovers, stays
from batchpilot.model.times import NEVER, Span

_LONGEST_EXACT_MATCH = 40_000  # cells of the alignment table


def assemble(problem: Problem, operations: Iterable[Operation], like: Plan | None = None) -> Plan:
    """A plan of these operations, which leaves out and writes off what `like` does.

    Committed and pinned operations must carry their ids. Any other id is ignored and given anew.
    """
    return completed(problem, _named(problem, sorted(operations, key=lambda op: (op.start, op.unit))), like)


def completed(problem: Problem, named: Sequence[Operation], like: Plan | None) -> Plan:
    """As `assemble`, for operations that keep their ids."""
    plan = replace(like or Plan(operations=()), operations=tuple(routed(problem, named)), shipments=())
    if problem.plant.tanks:
        plan = replace(plan, shipments=shipments(problem, plan))  # they may empty a tank
    spans: dict[tuple[str, str], Span] = {}
    for change in changeovers(problem, stays(problem, plan)):
        stay = change.stay
        if stay.op and 0 < change.duration < NEVER:
            # Cleaning starts at once, unless it has a time of its own.
            begins = change.begins if problem.plant.vessel(stay.vessel).books_cleaning else change.earliest
            spans[stay.op.id, stay.vessel] = Span(begins, begins + change.duration)
    plan = replace(plan, operations=tuple(_with_cleanings(problem, op, spans) for op in plan.operations))
    return replace(plan, shipments=plan.shipments or shipments(problem, plan))


def _with_cleanings(problem: Problem, op: Operation, spans: dict[tuple[str, str], Span]) -> Operation:
    cleaning = op.cleaning if op.id in problem.committed_ids else spans.get((op.id, op.unit))
    tanks = {tank: spans[op.id, tank] for to in op.targets.values() for tank in to if (op.id, tank) in spans}
    if (cleaning, tanks) == (op.cleaning, op.tank_cleaning):
        return op
    return replace(op, cleaning=cleaning, tank_cleaning=tanks)


def _named(problem: Problem, operations: list[Operation]) -> list[Operation]:
    """Batches of a task are interchangeable, so ids go where they keep the most of the old sequences."""
    committed, pinned = problem.committed_ids, problem.pinned
    ids = {id(op): op.id for op in operations if op.id in committed or (op.pinned and op.id in pinned)}
    old = sorted((op for op in problem.previous if not op.pinned), key=lambda op: op.start)
    old_by_unit = by_unit(old)
    for unit, sequence in by_unit(op for op in operations if id(op) not in ids).items():
        before = old_by_unit.get(unit, [])
        for i, j in _alignment([op.task for op in before], [op.task for op in sequence]):
            ids[id(sequence[j])] = before[i].id
    given = set(ids.values())
    spare: dict[str, list[Operation]] = defaultdict(list)
    for op in reversed(old):
        if op.id not in given:
            spare[op.task].append(op)
    taken = given | {op.id for op in old}
    numbers = defaultdict(int, problem.numbers_used)
    for op in operations:
        while id(op) not in ids:
            if spare[op.task]:
                ids[id(op)] = spare[op.task].pop().id
            else:
                numbers[op.task] += 1
                if (name := f"{op.task}-{numbers[op.task]}") not in taken:
                    ids[id(op)] = name
    return [op if op.id == ids[id(op)] else replace(op, id=ids[id(op)]) for op in operations]


def _alignment(old: Sequence[str], new: Sequence[str]) -> list[tuple[int, int]]:
    """Index pairs of a longest common subsequence, matched as early as possible."""
    if len(old) * len(new) > _LONGEST_EXACT_MATCH:
        blocks = SequenceMatcher(None, old, new, autojunk=False).get_matching_blocks()
        return [(i + n, j + n) for i, j, length in blocks for n in range(length)]
    longest = [[0] * (len(new) + 1) for _ in range(len(old) + 1)]
    for i in reversed(range(len(old))):
        row, below = longest[i], longest[i + 1]
        for j in reversed(range(len(new))):
            row[j] = below[j + 1] + 1 if old[i] == new[j] else max(below[j], row[j + 1])
    pairs, i, j = [], 0, 0
    while i < len(old) and j < len(new):
        if old[i] == new[j]:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif longest[i + 1][j] > longest[i][j + 1]:
            i += 1
        else:
            j += 1
    return pairs
