"""Advice on entries that are mistyped, or have no effect."""

from batchpilot.files.common.findings import folded
from batchpilot.files.plants.advice.common import Advice, tasks_by_unit, vessels
from batchpilot.model.base import closest
from batchpilot.model.plant import Plant


def rules_for_no_unit(plant: Plant) -> Advice:
    """Units need no declaring, so a slip in a name would drop that unit's cleaning and shifts unnoticed."""
    used = tasks_by_unit(plant)
    undeclared = [name for name in used if name not in plant.units]
    for name in plant.units:
        if name not in used:
            meant = closest(name, undeclared) or closest(name, [*used, *plant.tanks])
            yield (
                ("units", name),
                "no task runs on this unit" + (f"; did you mean {meant!r}?" if meant else ""),
            )
    if plant.units and len(undeclared) < len(used):
        for name in undeclared:
            meant = next(
                (unit for unit in plant.units if folded(unit) == folded(name) and unit in used), None
            )
            if meant:
                yield ("tasks", used[name][0], "units", name), f"counts as another unit than {meant!r}"


def _lookalikes(plant: Plant) -> Advice:
    undeclared = [name for name in plant.unit_names if name not in plant.units]
    tables = {
        "materials": [*plant.materials],
        "tasks": [*plant.tasks],
        "units": undeclared,
        "tanks": [*plant.tanks],
    }
    for table, names in tables.items():
        first: dict[str, str] = {}
        for name in names:
            if (other := first.setdefault("".join(name.casefold().split()), name)) != name:
                yield (table, name), f"differs from {other!r} only in case or spaces, and counts as another"


def _resources(plant: Plant) -> Advice:
    used = {name for task in plant.tasks.values() for name in task.resources}
    used |= {name for _, _, vessel in vessels(plant) for name in vessel.cleaning_resources}
    for name in plant.resources:
        if name not in used:
            yield ("resources", name), "no task or cleaning uses it"


def _costs(plant: Plant) -> Advice:
    if plant.costs and not any(dict(plant.costs).values()):
        yield ("costs",), "no price is above 0, so no plan is cheaper than another"


RULES = (_lookalikes, _resources, _costs)
