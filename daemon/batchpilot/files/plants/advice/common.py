"""What the kinds of advice share."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from batchpilot.model.base import Place
from batchpilot.model.equipment import Vessel
from batchpilot.model.plant import Plant, Task

Advice = Iterator[tuple[Place, str]]
_MOST_NAMED = 4


def tasks_by_unit(plant: Plant) -> dict[str, list[str]]:
    tasks = defaultdict(list)
    for name, task in plant.tasks.items():
        for unit in task.units:
            tasks[unit].append(name)
    return dict(tasks)


def modes(plant: Plant) -> Iterator[tuple[Place, Task, str]]:
    """Each task on each of its units."""
    for name, task in plant.tasks.items():
        for unit in task.units:
            yield ("tasks", name, "units", unit), task, unit


def vessels(plant: Plant) -> Iterator[tuple[Place, str, Vessel]]:
    for table, listed in (("units", plant.units), ("tanks", plant.tanks)):
        for name, vessel in listed.items():
            yield (table, name), name, vessel


def smallest_batch(task: Task, unit: str) -> float:
    least, step = task.units[unit].min_batch, task.size_step_on(unit)
    return max(1, math.ceil(least / step - 1e-9)) * step if step else least


def shortest_time(task: Task, unit: str) -> int:
    return task.units[unit].time_for(smallest_batch(task, unit))


def longest_cleaning(vessel: Vessel) -> int:
    return max(*vessel.cleaning_times, vessel.clean_every.duration if vessel.clean_every else 0)


def any_of(names: Iterable[str]) -> str:
    *first, last = names
    if len(first) >= _MOST_NAMED:
        first, last = first[: _MOST_NAMED - 1], f"{len(first) - _MOST_NAMED + 2} others"
    return f"{', '.join(first)} or {last}" if first else last
