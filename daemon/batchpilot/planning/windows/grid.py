"""The steps in which the solver counts time and batch sizes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from batchpilot.model.plant import Mode, Plant, Task
from batchpilot.model.problem import Problem
from batchpilot.model.tolerances import DUST
from batchpilot.planning.bounds import plant_lags
from batchpilot.planning.parameters import WINDOWS
from batchpilot.planning.windows.window import PlanWindow


def size_step(task: Task, fineness: int) -> float:
    """A round step that gives the task some ten to fifty sizes, and hits its limits where it can."""
    largest = max(mode.max_batch for mode in task.units.values())
    if all(mode.min_batch == mode.max_batch == largest for mode in task.units.values()):
        return largest
    power = 10.0 ** math.floor(math.log10(largest / WINDOWS.fewest_sizes))
    steps = [s for s in (5 * power, power, power / 2, power / 10) if largest / s >= WINDOWS.fewest_sizes]
    fitting = (s for s in steps if all(on_step(mode.max_batch, s) for mode in task.units.values()))
    return next(fitting, steps[0]) / fineness


def on_step(amount: float, step: float) -> bool:
    return abs(amount - step * round(amount / step)) < DUST


def run_time(mode: Mode, size: float, factor: float) -> int:
    return max(1, round(mode.time_for(size) * factor))


@dataclass(frozen=True)
class TimeGrid:
    """A tick divides every time of the window, so nothing is rounded.

    Where swaps are forbidden each tick has `ranks`: the order of the transfers within one instant.
    """

    zero: int
    tick: int
    ranks: int

    @classmethod
    def of(cls, problem: Problem, window: PlanWindow) -> "TimeGrid":
        plant, zero = problem.plant, problem.now
        instants = (time - zero for time in _instants(problem, window))
        tick = math.gcd(*_durations(plant, window), *instants) or 1
        can_swap = not plant.allow_swaps and any(m.tank < math.inf for m in plant.materials.values())
        return cls(zero, tick, min(len(plant.unit_names) + 1, WINDOWS.most_ranks) if can_swap else 1)

    def floor(self, instant: int) -> int:
        return (instant - self.zero) // self.tick

    def ceil(self, instant: int) -> int:
        return -((self.zero - instant) // self.tick)

    def instant(self, ticks: int) -> int:
        return self.zero + ticks * self.tick


def _durations(plant: Plant, window: PlanWindow) -> Iterator[int]:
    for name, factor in {(slot.task, slot.factor) for slot in window.slots}:
        step = size_step(plant.tasks[name], window.fineness)
        for mode in plant.tasks[name].units.values():
            per_step = mode.duration_per_size * step * factor
            yield from (run_time(mode, 0, factor), round(per_step) if on_step(per_step, 1) else 1)
    yield from plant_lags(plant)


def _instants(problem: Problem, window: PlanWindow) -> Iterator[int]:
    for op in (*window.plan.operations, *problem.committed):
        yield from (max(time, problem.now) for time in (op.start, op.finish, op.unload))
        if op.cleaning and problem.plant.unit(op.unit).cleaning_resources:
            yield max(op.cleaning.start, problem.now)
    for unit in problem.plant.unit_names:
        calendar = problem.calendar
        for span in (*calendar.blocked[unit], *calendar.closed(unit, window.begin, window.end)):
            yield from (time for time in (span.start, span.end) if window.begin < time < window.end)
    yield from (lot.usable for lot in problem.lots if window.begin < lot.usable < window.end)
