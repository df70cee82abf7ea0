"""How much of a schedule's order survives in another (Fink and Schwindt, 2007)."""

from bisect import bisect, insort
from collections.abc import Iterable

from batchpilot.model.operations import Operation
from batchpilot.model.stays import by_unit


def similarity(first: Iterable[Operation], second: Iterable[Operation]) -> float:
    """The precedences that both schedules hold, over the mean number that each holds.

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
