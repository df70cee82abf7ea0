"""Advice on changeovers and periodic cleaning."""

from batchpilot.files.plants.advice.common import (
    Advice,
    longest_cleaning,
    modes,
    shortest_time,
    tasks_by_unit,
    vessels,
)
from batchpilot.model.equipment import Tank
from batchpilot.model.plant import Plant
from batchpilot.model.times import NEVER, format_duration


def _other_tasks(plant: Plant) -> Advice:
    for name, tasks in tasks_by_unit(plant).items():
        unit = plant.unit(name)
        here = {*tasks, *(plant.tasks[task].family for task in tasks)}
        named = dict.fromkeys(key for before, row in unit.changeovers.items() for key in (before, *row))
        for key in named:
            if key not in here:
                yield ("units", name, "changeovers"), f"{key!r} does not run on this unit"
        if unit.last_task and unit.last_task not in tasks:
            yield ("units", name, "last_task"), f"{unit.last_task!r} does not run on this unit"


def _never_cleaned(plant: Plant) -> Advice:
    for place, _, vessel in vessels(plant):
        if vessel.books_cleaning and not longest_cleaning(vessel):
            key = "cleaning_resources" if vessel.cleaning_resources else "cleaning_attended"
            kind = "tank" if isinstance(vessel, Tank) else "unit"
            yield (*place, key), f"the {kind} has no changeovers, so it is never cleaned"


def _dead_ends(plant: Plant) -> Advice:
    tasks = tasks_by_unit(plant)
    for place, name, vessel in vessels(plant):
        if not any("never" in row.values() for row in vessel.changeovers.values()):
            continue
        held = vessel.materials if isinstance(vessel, Tank) else tasks.get(name, ())
        for before in held:
            if all(plant.changeover(name, before, after) >= NEVER for after in held):
                yield (*place, "changeovers"), f"nothing may follow {before}, so {name} is then lost for good"


def _periodic(plant: Plant) -> Advice:
    for place, task, unit in modes(plant):
        rule = plant.unit(unit).clean_every
        taken = shortest_time(task, unit) + plant.unload_lag(str(place[1]), unit)
        if rule and rule.time and taken > rule.time:
            yield (
                place,
                f"takes {format_duration(taken)}, but {unit} must be cleaned "
                f"every {format_duration(rule.time)}, so it can never run there",
            )


RULES = (_other_tasks, _never_cleaned, _dead_ends, _periodic)
