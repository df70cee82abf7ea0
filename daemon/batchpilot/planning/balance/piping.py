"""Where the pipes leave a task no way to load or to empty a batch."""

from collections.abc import Iterable, Mapping

from batchpilot.model.plant import share_range
from batchpilot.model.problem import Problem


def dead_ends(problem: Problem, units: Mapping[str, Iterable[str]]) -> dict[tuple[str, str], str]:
    """Of these units by task, those that are cut off, each with its cause. One may cut off the next."""
    plant, found = problem.plant, dict[tuple[str, str], str]()
    if not plant.is_routed:
        return found
    pipes = _Pipes(problem, {task: list(each) for task, each in units.items()})
    while True:
        new = {
            (task, unit): cause
            for task, each in pipes.units.items()
            for unit in each
            if (cause := pipes.cut_off(task, unit))
        }
        if not new:
            return found
        for (task, unit), cause in new.items():
            pipes.units[task].remove(unit)
            pipes.causes.setdefault(task, cause)
        found |= new


class _Pipes:
    def __init__(self, problem: Problem, units: dict[str, list[str]]) -> None:
        self._problem, self._plant, self.units = problem, problem.plant, units
        self.causes: dict[str, str] = {}  # by task, for the first unit that it lost
        self._loose = {lot.material for lot in problem.lots if not lot.tank}

    def cut_off(self, task: str, unit: str) -> str | None:
        spec = self._plant.tasks[task]
        for side, cause_for in ((spec.inputs, self._no_source), (spec.outputs, self._no_target)):
            for name, share in side.items():
                is_routed = share_range(share)[0] and self._plant.storage[name] != "own"
                if is_routed and (cause := cause_for(name, task, unit)):
                    return cause
        return None

    def _no_source(self, material: str, task: str, unit: str) -> str | None:
        plant, givers = self._plant, self._plant.producers[material]
        held = [op.unit for op in self._problem.committed if material in op.outputs]
        sources = plant.tanks_of[material] or [*held, *(u for giver in givers for u in self.units[giver])]
        if material in self._loose or any(plant.can_pass(material, source, unit) for source in sources):
            return None
        if not sources:
            return self._inherited(givers)
        if plant.materials[material].same_unit:
            return f"{material} stays in the unit that made it, and is not made on {unit}, where {task} runs"
        return f"no pipe brings {material} from {_either(sources)} to {unit}, where {task} runs"

    def _no_target(self, material: str, task: str, unit: str) -> str | None:
        plant, takers = self._plant, self._plant.consumers[material]
        if tanks := plant.tanks_of[material]:
            targets = [
                tank for tank in tanks if not self._problem.calendar.down_for_good(tank, self._problem.now)
            ]
            if not targets:
                return f"every tank for {material} is out of service"
        elif material in self._problem.demand:
            return None  # it ships straight from the unit
        elif not (targets := [u for taker in takers for u in self.units[taker]]):
            return self._inherited(takers)
        if any(plant.can_pass(material, unit, target) for target in targets):
            return None
        if plant.materials[material].same_unit:
            return f"{material} stays in {unit} after {task}, and no task takes it there"
        return f"no pipe takes {material} from {unit}, where {task} runs, to {_either(targets)}"

    def _inherited(self, tasks: list[str]) -> str | None:
        """Any other reason why nothing runs at the other end is the balance's to name."""
        return next((self.causes[task] for task in tasks if task in self.causes), None)


def _either(names: list[str]) -> str:
    return " or ".join(dict.fromkeys(names))
