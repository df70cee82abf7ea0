"""Where the pipes leave a task no way to load or to empty a batch."""

from collections.abc import Iterable, Mapping

from batchpilot.model.plant import Plant, share_range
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


def can_hand_over(plant: Plant, material: str, giver: tuple[str, str], taker: tuple[str, str]) -> bool:
    """Each is a task and its unit. Within one unit there is no time to empty or clean it."""
    (task, unit), (next_task, next_unit) = giver, taker
    if unit != next_unit:
        return plant.can_pass(material, unit, next_unit)
    is_no_swap = plant.allow_swaps or plant.stays_in_unit(task, next_task)
    return is_no_swap and not (plant.changeover(unit, task, next_task) or plant.unload_lag(task, unit))


class _Pipes:
    def __init__(self, problem: Problem, units: dict[str, list[str]]) -> None:
        self._problem, self._plant, self.units = problem, problem.plant, units
        self.causes: dict[str, str] = {}  # by task, for the first unit that it lost
        self._in_tanks = {lot.material for lot in problem.lots if lot.tank}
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
        if material in self._loose:
            return None
        if not (material in self._in_tanks or self._tanks(material)) and plant.tanks_of[material]:
            return f"every tank for {material} is out of service"
        ends = [(op.task, op.unit) for op in self._problem.committed if material in op.outputs]
        ends += [(giver, each) for giver in givers for each in self.units[giver]]
        sources = plant.tanks_of[material] or [each for _, each in ends]
        if plant.tanks_of[material]:
            is_fed = any(plant.can_pass(material, tank, unit) for tank in sources)
        else:
            is_fed = any(can_hand_over(plant, material, giver, (task, unit)) for giver in ends)
        if is_fed:
            return None
        if set(sources) == {unit}:
            return f"{material} has no tank, and {task} cannot take it over within {unit}, where it is made"
        if not sources:
            return self._inherited(givers)
        if plant.materials[material].same_unit:
            return f"{material} stays in the unit that made it, and is not made on {unit}, where {task} runs"
        return f"no pipe brings {material} from {_either(sources)} to {unit}, where {task} runs"

    def _no_target(self, material: str, task: str, unit: str) -> str | None:
        plant, takers = self._plant, self._plant.consumers[material]
        if tanks := plant.tanks_of[material]:
            if not (targets := self._tanks(material)):
                return f"every tank for {material} is out of service"
        elif material in self._problem.demand:
            return None  # it ships straight from the unit
        else:
            ends = [(taker, each) for taker in takers for each in self.units[taker]]
            if any(can_hand_over(plant, material, (task, unit), taker) for taker in ends):
                return None
            if not (targets := [each for _, each in ends]):
                return self._inherited(takers)
        if tanks and any(plant.can_pass(material, unit, tank) for tank in targets):
            return None
        if set(targets) == {unit}:
            return f"{material} has no tank, and after {task} no task can take it over within {unit}"
        if plant.materials[material].same_unit:
            return f"{material} stays in {unit} after {task}, and no task takes it there"
        return f"no pipe takes {material} from {unit}, where {task} runs, to {_either(targets)}"

    def _tanks(self, material: str) -> list[str]:
        calendar, now = self._problem.calendar, self._problem.now
        return [tank for tank in self._plant.tanks_of[material] if not calendar.down_for_good(tank, now)]

    def _inherited(self, tasks: list[str]) -> str | None:
        """Any other reason why nothing runs at the other end is the balance's to name."""
        return next((self.causes[task] for task in tasks if task in self.causes), None)


def _either(names: list[str]) -> str:
    return " or ".join(dict.fromkeys(names))
