"""A size for batches that have no limit, since solvers cannot count with one that is infinite."""

import math
from dataclasses import replace

from batchpilot.model.base import LARGEST_AMOUNT
from batchpilot.model.plant import share_range
from batchpilot.model.problem import Problem
from batchpilot.planning.balance.scope import Scope

_MARGIN = 2  # for what goes round a loop more than once


def with_finite_batches(problem: Problem) -> Problem:
    """Each unlimited `max_batch` becomes a round amount that is more than any batch needs."""
    plant, tasks = problem.plant, {}
    sizes = _AmpleSizes(problem)
    for name, task in plant.tasks.items():
        if unlimited := [unit for unit, mode in task.units.items() if mode.max_batch >= LARGEST_AMOUNT]:
            ample = _MARGIN * sizes.of(name)
            power = 10.0 ** math.floor(math.log10(ample))
            limit = {"max_batch": min(LARGEST_AMOUNT / 2, power * math.ceil(ample / power))}
            units = {unit: task.units[unit].model_copy(update=limit) for unit in unlimited}
            tasks[name] = task.model_copy(update={"units": task.units | units})
    return replace(problem, plant=plant.changed(tasks=plant.tasks | tasks)) if tasks else problem


class _AmpleSizes:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._scope = problem, Scope(problem)
        self._totals: dict[str, float] = {}

    def of(self, name: str) -> float:
        """Enough to make all that is wanted of it, or to take all that one giver and the stock bring."""
        plant, sizes = self._problem.plant, [self._total(name)]
        sizes += [op.size for op in self._problem.previous if op.task == name]
        for material, share in plant.tasks[name].inputs.items():
            given = [
                share_range(plant.tasks[giver].outputs[material])[1] * self._total(giver)
                for giver in plant.producers[material]
            ]
            if given and (taken := share_range(share)[1]):
                sizes.append((max(given) + self._scope.supply[material]) / taken)
        return max(sizes)

    def _total(self, name: str) -> float:
        if name not in self._totals:
            plant = self._problem.plant
            task = plant.tasks[name]
            least = max(max(mode.min_batch, task.size_step_on(u) or 0) for u, mode in task.units.items())
            self._totals[name] = total = least or 1  # what a loop finds when it comes back here
            for material, share in task.outputs.items():
                wanted = self._problem.demand.get(material, 0) + sum(
                    share_range(plant.tasks[taker].inputs[material])[1] * self._total(taker)
                    for taker in plant.consumers[material]
                )
                low, high = share_range(share)
                total = max(total, least + wanted / (low or high) if high else 0)
            self._totals[name] = total
        return self._totals[name]
