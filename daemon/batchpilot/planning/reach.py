"""Which rules the paper's method and the CP-SAT windows cannot keep. It loads no solver."""

import math
from collections.abc import Iterator

from batchpilot.model.base import InputError
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Method, Problem

_MOST_NAMED = 3


def rules_beyond_paper(problem: Problem) -> list[str]:
    """Each such rule that binds this problem, by its key and the first place where it is used."""
    places: dict[str, str] = {}
    for key, place in (*_of_recipes(problem), *_of_equipment(problem), *_of_orders(problem)):
        places.setdefault(key, place)
    return [f"{key} ({place})" for key, place in places.items()]


def require_method(problem: Problem, method: Method) -> None:
    """Raises InputError if the method cannot keep all of the problem's rules."""
    if method == "priority-rule" and (rules := rules_beyond_paper(problem)):
        more = f" and {len(rules) - _MOST_NAMED} more" if rules[_MOST_NAMED:] else ""
        named = ", ".join(rules[:_MOST_NAMED])
        raise InputError(f"the method priority-rule cannot keep {named}{more}; use the method best")


def ever_closes(plant: Plant, unit: str) -> bool:
    return bool(plant.unit(unit).shifts or plant.unit(unit).closed or plant.closed)


def _of_recipes(problem: Problem) -> Iterator[tuple[str, str]]:
    for name, task in problem.plant.tasks.items():
        for unit in task.units:
            used = {
                "load_time": task.load_time_on(unit),
                "unload_time": task.unload_time_on(unit),
                "size_step": task.size_step_on(unit),
                "pausable": task.pausable and ever_closes(problem.plant, unit),
            }
            yield from ((key, f"task {name}") for key, value in used.items() if value)
    for name, material in problem.plant.materials.items():
        if material.drawn_down or material.same_unit:
            yield "drawn_down" if material.drawn_down else "same_unit", f"material {name}"


def _of_equipment(problem: Problem) -> Iterator[tuple[str, str]]:
    plant = problem.plant
    yield from (("shared tanks", f"tank {name}") for name in plant.tanks)
    for name, unit in plant.units.items():
        used = {
            "feeds": unit.feeds is not None,
            'the changeover "never"': any("never" in row.values() for row in unit.changeovers.values()),
            "clean_every": unit.clean_every,
            "cleaning_attended": unit.cleaning_attended and ever_closes(plant, name),
        }
        yield from ((key, f"unit {name}") for key, value in used.items() if value)
    yield from (
        ("a resource's shifts", f"resource {name}") for name, spec in plant.resources.items() if spec.shifts
    )


def _of_orders(problem: Problem) -> Iterator[tuple[str, str]]:
    for order in problem.orders:
        material = problem.plant.materials[order.material]
        if material.max_early is not None and order.due is not None:
            yield "max_early", f"material {order.material}"
        # With room for any amount, the goods just wait.
        if (order.earliest or 0) > problem.now and material.tank < math.inf:
            yield "an earliest date for goods with a limited tank", f"order {order.id}"
