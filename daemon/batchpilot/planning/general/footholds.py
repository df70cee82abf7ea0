"""The different states that attempts have reached, from which later attempts may go on.

A tight plant needs several unusual choices in a row. Attempts that all begin afresh would have to make them
all at once; from here each needs only one more.
"""

from dataclasses import dataclass
from random import Random

from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.general.group import Group
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.state import State


@dataclass(slots=True)
class _Foothold:
    groups: tuple[Group, ...]
    effort: tuple[int, int]  # the batches so far, and when the last of them ends
    left: float  # the batches that are still wanted
    tries: int = 0


class Footholds:
    def __init__(self) -> None:
        self._found: dict[object, _Foothold] = {}
        self._fruitless = 0  # attempts since the last new one

    @property
    def seem_complete(self) -> bool:
        return self._fruitless > GENERAL.fruitless_attempts + len(self._found)

    def add(self, state: State, groups: tuple[Group, ...], end: int) -> None:
        """Of the ways to states that are alike, the shortest is kept."""
        wanted = sorted(
            (task, each.batches) for tasks in state.wanted.values() for task, each in tasks.items()
        )
        alike = (
            tuple(wanted),
            tuple(use.holds for use in state.uses.values()),
            frozenset(state.held),
            frozenset(key for key, store in state.stores.items() if store.level > TOLERANCE),
        )
        effort = sum(len(group.batches) for group in groups), end
        self._fruitless *= alike in self._found
        known = self._found.setdefault(alike, _Foothold(groups, effort, sum(count for _, count in wanted)))
        if effort < known.effort:
            known.groups, known.effort, known.tries = groups, effort, known.tries // 2

    def chosen(self, rng: Random) -> tuple[Group, ...]:
        """Each stage of progress has its chance, and within it the states that have been tried least."""
        self._fruitless += 1
        if not self._found or rng.random() < GENERAL.fresh_attempts:
            return ()
        stage = rng.choice(sorted({each.left for each in self._found.values()}))
        rivals = [each for each in self._found.values() if each.left == stage]
        [found] = rng.choices(rivals, [((1 + each.tries) * (1 + each.effort[0])) ** -2 for each in rivals])
        found.tries += 1
        return found.groups
