"""How much of a schedule survives in another."""

from bisect import bisect, insort
from collections.abc import Iterable
from difflib import SequenceMatcher

from batchpilot.model.operations import Operation
from batchpilot.model.stays import by_unit


def similarity(first: Iterable[Operation], second: Iterable[Operation]) -> float:
    """The precedences that both schedules hold, over the mean number that each holds (Fink and Schwindt).

    A precedence is a pair of operations on one unit, the first no later than the second. The order is
    reflexive, so each operation pairs with itself too. Operations are known by their ids.
    """
    ours, theirs = by_unit(first), by_unit(second)
    held = sum(len(ops) * (len(ops) + 1) // 2 for ops in [*ours.values(), *theirs.values()])
    shared = 0
    for unit, sequence in ours.items():
        rank = {op.id: place for place, op in enumerate(theirs.get(unit, []))}
        seen: list[int] = []
        for op in sequence:
            if op.id in rank:
                insort(seen, rank[op.id])
                shared += bisect(seen, rank[op.id])
    return 2 * shared / held if held else 1.0


def changes_soon(before: Iterable[Operation], after: Iterable[Operation], until: int) -> int:
    """How many of the batches that start before `until`, in either plan, are not what was next on their unit.

    Batches are known by task and size, so new ids change nothing. Nor does a delay that keeps the order.
    """
    old, new, total = by_unit(before), by_unit(after), 0
    for unit in old.keys() | new.keys():
        sequences = old.get(unit, []), new.get(unit, [])
        count = max(sum(op.start < until for op in sequence) for sequence in sequences)
        was, now = ([(op.task, round(op.size, 2)) for op in sequence[:count]] for sequence in sequences)
        total += count - sum(
            block.size for block in SequenceMatcher(None, was, now, False).get_matching_blocks()
        )
    return total
