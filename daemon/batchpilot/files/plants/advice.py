"""What is legal in a plant, but surely not meant. One function for each kind."""

from collections import defaultdict
from collections.abc import Iterator

from batchpilot.files.common.findings import FileReport, folded
from batchpilot.model.base import Place, closest
from batchpilot.model.plant import Plant, share_range
from batchpilot.model.shifts import longest_opening
from batchpilot.model.times import format_duration
from batchpilot.model.tolerances import TOLERANCE

Advice = Iterator[tuple[Place, str]]


def advise_on_plant(plant: Plant, report: FileReport) -> None:
    for place, cause in _rules_for_no_unit(plant):
        report.add("doubt", cause, place)
    for rule in (_lookalikes, _materials, _recipes, _batches, _changeovers, _calendars, _resources):
        for place, cause in rule(plant):
            report.add("advice", cause, place)


def _units_in_use(plant: Plant) -> dict[str, list[str]]:
    tasks = defaultdict(list)
    for name, task in plant.tasks.items():
        for unit in task.units:
            tasks[unit].append(name)
    return dict(tasks)


def _rules_for_no_unit(plant: Plant) -> Advice:
    """Units need no declaring, so a slip in a name would drop that unit's cleaning and shifts unnoticed."""
    used = _units_in_use(plant)
    undeclared = [name for name in used if name not in plant.units]
    for name in plant.units:
        if name not in used:
            meant = closest(name, undeclared) or closest(name, used)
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
    for table, names in (("materials", plant.materials), ("tasks", plant.tasks), ("units", undeclared)):
        first: dict[str, str] = {}
        for name in names:
            if (other := first.setdefault("".join(name.casefold().split()), name)) != name:
                yield (table, name), f"differs from {other!r} only in case or spaces, and counts as another"


def _materials(plant: Plant) -> Advice:
    delivered = {delivery.material for delivery in plant.deliveries}
    for name, material in plant.materials.items():
        place, made, used = ("materials", name), plant.producers[name], plant.consumers[name]
        if not made and not used:
            yield place, "no task makes or uses it"
        elif not (made or material.initial or name in delivered):
            yield (
                place,
                f"{used[0]} needs it, but it has no initial stock, delivery or producer",
            )
        if material.unlimited and (
            made or material.capacity not in (None, "unlimited") or material.shelf_life
        ):
            yield place, "its stock is unlimited, so its producers, tank and shelf life do not count"
        if made and material.tank == 0 and material.quarantine:
            yield place, f"has a quarantine but no tank to spend it in, so {made[0]} can never run"
        if material.shelf_life == 0 and material.capacity:
            yield place, "a shelf life of 0 means that it cannot wait, so its tank is of no use to a plan"
    for index, delivery in enumerate(plant.deliveries):
        if delivery.quantity > (tank := plant.materials[delivery.material].tank):
            yield ("deliveries", index), f"{delivery.quantity:g} does not fit a tank of {tank:g}"


def _recipes(plant: Plant) -> Advice:
    for name, task in plant.tasks.items():
        if not task.outputs and not task.inputs:
            yield ("tasks", name), "has no inputs or outputs, so it is never planned"
        for side, shares in (("inputs", task.inputs), ("outputs", task.outputs)):
            if len(shares) > 1 and abs(sum(share_range(share)[0] for share in shares.values()) - 100) < 0.01:
                yield ("tasks", name, side), "add up to 100, but are per unit of batch size: 60% is 0.6"


def _batches(plant: Plant) -> Advice:
    """The smallest batch against the tank, and all that other units could take or give at that instant."""
    most: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for task in plant.tasks.values():
        for side, shares in (("inputs", task.inputs), ("outputs", task.outputs)):
            for material, share in shares.items():
                for unit, mode in task.units.items():
                    amounts = most[side, material]
                    amounts[unit] = max(amounts[unit], share_range(share)[1] * mode.max_batch)
    for name, task in plant.tasks.items():
        for unit, mode in task.units.items():
            for other_side, shares in (("outputs", task.inputs), ("inputs", task.outputs)):
                for material, share in shares.items():
                    least, tank = share_range(share)[0] * mode.min_batch, plant.materials[material].tank
                    if least > tank + sum(most[other_side, material].values()) + TOLERANCE:
                        yield (
                            ("tasks", name, "units", unit),
                            f"its smallest batch moves {least:g} of {material}, "
                            f"which cannot pass a tank of {tank:g}",
                        )


def _changeovers(plant: Plant) -> Advice:
    for name, tasks in _units_in_use(plant).items():
        unit = plant.unit(name)
        here = {*tasks, *(plant.tasks[task].family for task in tasks)}
        named = dict.fromkeys(key for before, row in unit.changeovers.items() for key in (before, *row))
        for key in named:
            if key not in here:
                yield ("units", name, "changeovers"), f"{key!r} does not run on this unit"
        if unit.cleaning_resources and not (unit.changeovers or unit.default_changeover):
            yield ("units", name, "cleaning_resources"), "the unit has no changeovers, so it is never cleaned"


def _calendars(plant: Plant) -> Advice:
    if any(unit.shifts for unit in plant.units.values()) and "timezone" not in plant.model_fields_set:
        yield ("timezone",), 'is not set, so shifts follow UTC; write a zone such as "Europe/Berlin"'
    for name, task in plant.tasks.items():
        for unit, mode in task.units.items():
            longest, needed = longest_opening(plant.unit(unit).shifts), mode.time_for(mode.min_batch)
            if task.attended and needed > longest:
                yield (
                    ("tasks", name, "units", unit),
                    f"takes {format_duration(needed)}, but the unit is open for at most "
                    f"{format_duration(longest)} at a time; is attended = false meant?",
                )


def _resources(plant: Plant) -> Advice:
    used = {name for task in plant.tasks.values() for name in task.resources}
    used |= {name for unit in plant.units.values() for name in unit.cleaning_resources}
    for name in plant.resources:
        if name not in used:
            yield ("resources", name), "no task or cleaning uses it"
