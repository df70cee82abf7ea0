"""Ways to choose the part of a plan that is solved anew."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.planning.parameters import WINDOWS

Operations = list[Operation]  # by start


@dataclass(frozen=True)
class Selection:
    """The batches set free, and the stretch in which they may start."""

    free: Operations
    earliest: int
    latest: int
    slack: int  # how far the others in that stretch may move
    rebatch: bool = True  # the free ones may change in size and number
    any_turn: bool = False  # for the others


Select = Callable[[Operations, int], Selection]


class Selections:
    """Each takes the operations to choose from, and about how many to free."""

    def __init__(self, plant: Plant, rng: random.Random) -> None:
        self._plant, self._rng = plant, rng
        self._tasks_on: dict[str, list[str]] = defaultdict(list)
        for name, task in plant.tasks.items():
            for unit in task.units:
                self._tasks_on[unit].append(name)

    def stretch(self, ops: Operations, count: int) -> Selection:
        """Everything that starts within a stretch of time."""
        last = max(0, len(ops) - count)
        first = min(max(0, self._rng.randint(-count // 3, last + count // 3)), last)
        free, reach = ops[first : first + count], mean_run(ops)
        return Selection(free, free[0].start - reach, free[-1].start + reach, reach)

    def resequence(self, ops: Operations, count: int) -> Selection:
        """A stretch with its batches as they are, which can be far wider."""
        return replace(self.stretch(ops, count), rebatch=False)

    def shake(self, ops: Operations, count: int) -> Selection:
        """All may move a little, out of turn."""
        reach = mean_run(ops) * count // WINDOWS.shake_size_per_run + 1
        return Selection([], ops[0].start - reach, ops[-1].start + reach, reach, rebatch=False, any_turn=True)

    def line(self, ops: Operations, count: int) -> Selection:
        """Tasks that feed one another, over a longer stretch."""
        plant = self._plant

        def related(task: str) -> list[str]:
            makers = [other for name in plant.tasks[task].inputs for other in plant.producers[name]]
            return makers + [other for name in plant.tasks[task].outputs for other in plant.consumers[name]]

        return self._grown(ops, count, related)

    def units(self, ops: Operations, count: int) -> Selection:
        """Tasks that compete for units, over a longer stretch."""
        tasks = self._plant.tasks
        return self._grown(ops, count, lambda task: [t for u in tasks[task].units for t in self._tasks_on[u]])

    def route(self, ops: Operations, count: int, material: str) -> Selection:
        """The last steps in making a material, over the whole stretch."""
        plant, counts = self._plant, Counter(op.task for op in ops)
        tasks = list(plant.producers[material])
        for task in tasks:
            if sum(counts[other] for other in tasks) < count:
                makers = [other for name in plant.tasks[task].inputs for other in plant.producers[name]]
                rivals = [other for name in plant.tasks[task].inputs for other in plant.consumers[name]]
                tasks += [other for other in dict.fromkeys(makers + rivals) if other not in tasks]
        free = [op for op in ops if op.task in tasks]
        reach = mean_run(ops)
        return Selection(free[: 2 * count], ops[0].start - reach, ops[-1].start + reach, reach)

    def _grown(self, ops: Operations, count: int, related: Callable[[str], list[str]]) -> Selection:
        plant, rng = self._plant, self._rng
        stretch = self.stretch(ops, round(count * rng.uniform(*WINDOWS.related_stretch)))
        counts = Counter(op.task for op in stretch.free)
        tasks: set[str] = set()
        frontier: list[str] = []
        while sum(counts[task] for task in tasks) < min(count, len(stretch.free)):
            frontier = [task for task in frontier if task not in tasks]
            pending = [rng.choice(frontier or [task for task in counts if task not in tasks])]
            while pending:
                if (task := pending.pop()) not in tasks:
                    tasks.add(task)
                    frontier += related(task)
                    # A hand-over that cannot wait cannot change at one end alone.
                    for name in plant.tasks[task].inputs | plant.tasks[task].outputs:
                        if plant.materials[name].tank == 0 and not plant.hold_in_units:
                            pending += plant.producers[name] + plant.consumers[name]
        return replace(stretch, free=[op for op in stretch.free if op.task in tasks])


def mean_run(ops: Operations) -> int:
    return sum(op.finish - op.start for op in ops) // len(ops)
