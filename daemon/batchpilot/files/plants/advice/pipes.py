"""Advice on the ways between units and shared tanks."""

from batchpilot.files.plants.advice.common import Advice, any_of, modes
from batchpilot.model.plant import Plant


def _units_of(plant: Plant, tasks: list[str]) -> list[str]:
    return list(dict.fromkeys(unit for task in tasks for unit in plant.tasks[task].units))


def _steps(plant: Plant) -> Advice:
    if not plant.is_routed:
        return
    givers, takers = {}, {}
    for name, material in plant.materials.items():
        if plant.storage[name] == "own":
            continue
        made_in = plant.tanks_of[name] or _units_of(plant, plant.producers[name])
        used_in = plant.tanks_of[name] or _units_of(plant, plant.consumers[name])
        if material.same_unit and made_in and used_in and not {*made_in} & {*used_in}:
            yield (
                ("materials", name),
                f"stays in the same unit, but is made in {any_of(made_in)} and used in {any_of(used_in)}",
            )
        else:
            givers[name], takers[name] = made_in, used_in
    for place, task, unit in modes(plant):
        for name in filter(givers.get, task.inputs):
            if not any(plant.can_pass(name, giver, unit) for giver in givers[name]):
                no_pipe = f"no pipe brings {name} here from {any_of(givers[name])}"
                yield place, _stays(name, "makes") if plant.materials[name].same_unit else no_pipe
        for name in filter(takers.get, task.outputs):
            if not any(plant.can_pass(name, unit, taker) for taker in takers[name]):
                no_pipe = f"no pipe takes {name} from here to {any_of(takers[name])}"
                yield place, _stays(name, "takes") if plant.materials[name].same_unit else no_pipe


def _stays(material: str, verb: str) -> str:
    return f"{material} stays in the unit that made it, and no task {verb} it here"


def _tanks(plant: Plant) -> Advice:
    delivered = {plant.tank_for(delivery.material, delivery.tank) for delivery in plant.deliveries}
    for name, tank in plant.tanks.items():
        place, kinds = ("tanks", name), tank.materials
        is_filled = name in delivered or any(tank.initial.values())
        makers = [(kind, unit) for kind in kinds for unit in _units_of(plant, plant.producers[kind])]
        users = [(kind, unit) for kind in kinds for unit in _units_of(plant, plant.consumers[kind])]
        if not (is_filled or any(plant.can_pass(kind, unit, name) for kind, unit in makers)):
            yield place, f"is never used: no unit that makes {any_of(kinds)} is piped to it"
        elif all(plant.consumers[kind] for kind in kinds) and not any(
            plant.can_pass(kind, name, unit) for kind, unit in users
        ):
            yield place, f"is piped to no unit that takes {any_of(kinds)}"
        if others := [target for target in tank.feeds or () if target in plant.tanks]:
            yield (*place, "feeds"), f"only tasks move material, so nothing passes to {any_of(others)}"


RULES = (_steps, _tanks)
