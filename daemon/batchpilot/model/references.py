"""Where one part of a plant file contradicts another."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from batchpilot.model.base import Place, unknown
from batchpilot.model.equipment import Tank

if TYPE_CHECKING:
    from batchpilot.model.plant import Plant

Faults = Iterator[tuple[Place, str]]


def broken_references(plant: "Plant") -> Faults:
    for rule in (_tasks, _vessels, _origin, _tanks, _resources, _deliveries):
        yield from rule(plant)


def _tasks(plant: "Plant") -> Faults:
    for name, task in plant.tasks.items():
        for side in ("inputs", "outputs"):
            for material in getattr(task, side):
                if material not in plant.materials:
                    yield ("tasks", name, side, material), unknown("material", material, plant.materials)
        for material in filter(plant.materials.__contains__, task.outputs):
            spec, times = plant.materials[material], [task.unload_time_on(unit) for unit in task.units]
            if spec.drawn_down and "throughout" in times:
                yield ("tasks", name), f"{material} is drawn down, so it cannot flow out throughout"
            if spec.same_unit and any(times):
                yield ("tasks", name), f"{material} stays in its unit, so the task has no unload_time"


def _vessels(plant: "Plant") -> Faults:
    families = {*plant.tasks, *(task.family for task in plant.tasks.values() if task.family)}
    for table, vessels in (("units", plant.units), ("tanks", plant.tanks)):
        for name, vessel in vessels.items():
            kind, known = (
                ("material of this tank", {*vessel.materials})
                if isinstance(vessel, Tank)
                else ("task or family", families)
            )
            for before, row in vessel.changeovers.items():
                for keys in [(before,), *((before, after) for after in row)]:
                    if keys[-1] not in known:
                        yield (table, name, "changeovers", *keys), unknown(kind, keys[-1], known)
            for index, target in enumerate(vessel.feeds or ()):
                if target not in plant.vessel_names:
                    yield (table, name, "feeds", index), unknown("unit or tank", target, plant.vessel_names)


def _origin(plant: "Plant") -> Faults:
    for name, unit in plant.units.items():
        if unit.last_task is not None and unit.last_task not in plant.tasks:
            yield ("units", name, "last_task"), unknown("task", unit.last_task, plant.tasks)
        if (running := unit.running) is None:
            continue
        if running.task not in plant.tasks:
            yield ("units", name, "running", "task"), unknown("task", running.task, plant.tasks)
        elif (mode := plant.tasks[running.task].units.get(name)) is None:
            yield ("units", name, "running", "task"), f"{name} cannot run {running.task}"
        elif running.size > mode.max_batch:
            yield ("units", name, "running", "size"), f"{name} takes at most {mode.max_batch:g}"


def _tanks(plant: "Plant") -> Faults:
    for name, tank in plant.tanks.items():
        if name in plant.unit_names:
            yield ("tanks", name), "a unit has that name already"
        for index, material in enumerate(tank.materials):
            if material not in plant.materials:
                yield ("tanks", name, "materials", index), unknown("material", material, plant.materials)
    for name, spec in plant.materials.items():
        if not (tanks := plant.tanks_of[name]):
            continue
        if spec.initial:
            yield ("materials", name, "initial"), f"it is kept in shared tanks; give tanks.{tanks[0]}.initial"
        elif spec.capacity is not None or not spec.tank:
            yield ("materials", name), f"{tanks[0]} holds it, so it can have no other way of waiting"


def _resources(plant: "Plant") -> Faults:
    uses: list[tuple[Place, dict[str, float]]] = [
        *((("tasks", name, "resources"), task.resources) for name, task in plant.tasks.items()),
        *((("units", name, "cleaning_resources"), x.cleaning_resources) for name, x in plant.units.items()),
        *((("tanks", name, "cleaning_resources"), x.cleaning_resources) for name, x in plant.tanks.items()),
    ]
    for place, amounts in uses:
        for name, amount in amounts.items():
            if name not in plant.resources:
                yield (*place, name), unknown("resource", name, plant.resources)
            elif amount > plant.resources[name].most:
                yield (*place, name), f"needs {amount:g}, but there is {plant.resources[name].most:g}"


def _deliveries(plant: "Plant") -> Faults:
    ids: set[str | None] = set()
    for index, delivery in enumerate(plant.deliveries):
        if delivery.material not in plant.materials:
            yield ("deliveries", index, "material"), unknown("material", delivery.material, plant.materials)
        else:
            try:
                plant.tank_for(delivery.material, delivery.tank)
            except ValueError as error:
                yield ("deliveries", index), str(error)
        if delivery.id and delivery.id in ids:
            yield ("deliveries", index, "id"), f"{delivery.id!r} is used twice"
        ids.add(delivery.id)
