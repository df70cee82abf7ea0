"""What it costs in time when a lot outlasts its shelf life, is written off, and has to be made again."""

import numpy as np

from batchpilot.execution.views.open_work import OpenOperation, OpenWork
from batchpilot.network.rules import Handling
from batchpilot.network.samples import Samples, in_open_time, with_pauses
from batchpilot.simulation.forecast.durations import LEVELS, DurationModel


class Remaking:
    def __init__(self, work: OpenWork, durations: DurationModel, random: np.random.Generator) -> None:
        self._work, self._durations, self._random = work, durations, random
        self._starting: dict[int, list[OpenOperation]] = {}
        self._own: set[int] = set()
        for op in work.operations:
            self._own |= {op.finish_step, op.unload_step}
            for start, _ in work.network.arcs[op.finish_step][:1] if op.started is None else ():
                self._starting.setdefault(start, []).append(op)

    def ready(self, material: str, begins: Samples) -> Samples:
        """When more of it is made by the quickest route from raw materials, on free units."""
        return self._ready(material, begins, {})

    def _ready(self, material: str, begins: Samples, found: dict[str, Samples]) -> Samples:
        plant, calendar = self._work.plant, self._work.network.calendar
        if material in found or plant.materials[material].unlimited or not plant.producers[material]:
            return found.get(material, begins)
        found[material] = begins  # what goes round a loop is taken to be in stock
        ends = []
        for name in plant.producers[material]:
            task = plant.tasks[name]
            supplied = np.maximum.reduce(
                [begins, *(self._ready(each, begins, found) for each in task.inputs)]
            )
            for unit, mode in task.units.items():
                ratios = np.interp(
                    self._random.random(len(begins)), LEVELS, self._durations.quantiles(name, unit)
                )
                load = Handling(unit, name, mode.usual_time)
                start = np.asarray(in_open_time(calendar, [load], supplied))
                finish = start + (mode.usual_time * ratios).astype(np.int64)
                finish = with_pauses(calendar, load, start, finish) if task.pausable else finish
                unload = np.asarray(in_open_time(calendar, [Handling(unit)], finish))
                ends.append(unload + plant.unload_lag(name, unit))
        found[material] = np.minimum.reduce(ends) + plant.materials[material].quarantine
        return found[material]

    def fed_by(self, drawn_step: int, material: str) -> set[int]:
        """The steps that the material drawn there goes on to, as far as the orders that it fills."""
        tasks, successors = self._work.plant.tasks, self._work.network.successors
        reached: set[int] = set()
        pending = [(drawn_step, frozenset([material]))]
        while pending:
            step, carried = pending.pop()
            takers = [
                op for op in self._starting.get(step, ()) if not carried.isdisjoint(tasks[op.task].inputs)
            ]
            for op in (op for op in takers if op.unload_step not in reached):
                reached.add(op.unload_step)
                made = frozenset(tasks[op.task].outputs)
                onward = (*successors[op.finish_step], op.unload_step, *successors[op.unload_step])
                pending += [(after, made) for after in onward]
            if step not in reached and step not in self._own and step not in self._starting:
                reached.add(step)
                pending += [(after, carried) for after in successors[step]]
        return reached
