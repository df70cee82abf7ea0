"""Advice on stock, recipes and the room for batches."""

from collections import defaultdict

from batchpilot.files.plants.advice.common import Advice, modes, smallest_batch
from batchpilot.model.plant import Plant, share_range
from batchpilot.model.times import format_duration
from batchpilot.model.tolerances import TOLERANCE


def _supplies(plant: Plant) -> Advice:
    supplied = {delivery.material for delivery in plant.deliveries}
    supplied |= {name for tank in plant.tanks.values() for name, quantity in tank.initial.items() if quantity}
    for name, material in plant.materials.items():
        place, made, used = ("materials", name), plant.producers[name], plant.consumers[name]
        if not made and not used:
            yield place, "no task makes or uses it"
        elif not (made or material.initial or name in supplied):
            yield place, f"{used[0]} needs it, but it has no initial stock, delivery or producer"
        elif material.drawn_down and not used:
            yield place, f"is drawn down, but no task takes it, so {made[0]} could never be emptied"
        if material.unlimited and (
            made or material.capacity not in (None, "unlimited") or material.shelf_life
        ):
            yield place, "its stock is unlimited, so its producers, tank and shelf life do not count"
    for index, delivery in enumerate(plant.deliveries):
        shared = plant.tank_for(delivery.material, delivery.tank)
        tank = plant.tanks[shared].capacity if shared else plant.materials[delivery.material].tank
        if delivery.quantity > tank:
            yield ("deliveries", index), f"{delivery.quantity:g} does not fit a tank of {tank:g}"


def _waits(plant: Plant) -> Advice:
    for name, material in plant.materials.items():
        place, life = ("materials", name), material.shelf_life
        for task in plant.producers[name]:
            units = plant.tasks[task].units
            if material.quarantine and not (material.tank or any(plant.may_wait(task, u) for u in units)):
                yield (
                    place,
                    f"has a quarantine but no tank to spend it in, and may not wait in its unit, "
                    f"so {task} can never run",
                )
            flow = min(plant.unload_lag(task, unit) for unit in units)
            if life and flow > life and material.tank and plant.consumers[name]:
                yield place, f"its shelf life is over before {task} is unloaded, in {format_duration(flow)}"
        if life == 0 and material.capacity:
            yield place, "a shelf life of 0 means that it cannot wait, so its tank is of no use to a plan"
        if material.max_early is not None and material.max_early < material.quarantine:
            yield place, "max_early is shorter than its quarantine, so every order for it will be late"


def _recipes(plant: Plant) -> Advice:
    for name, task in plant.tasks.items():
        if not task.outputs and not task.inputs:
            yield ("tasks", name), "has no inputs or outputs, so it is never planned"
        for side, shares in (("inputs", task.inputs), ("outputs", task.outputs)):
            if len(shares) > 1 and abs(sum(share_range(share)[0] for share in shares.values()) - 100) < 0.01:
                yield ("tasks", name, side), "add up to 100, but are per unit of batch size: 60% is 0.6"


def _batches(plant: Plant) -> Advice:
    """The smallest batch against its tanks, and all that other units could take or give at that instant."""
    at_once = _moved_at_once(plant)
    for place, task, unit in modes(plant):
        sides = (
            ("outputs", task.inputs, task.load_time_on(unit)),
            ("inputs", task.outputs, task.unload_time_on(unit)),
        )
        for other_side, shares, flow_time in sides:
            for material, share in shares.items():
                storage, fills = plant.storage[material], other_side == "inputs"
                tanks = [
                    name
                    for name in plant.tanks_of[material]
                    if plant.can_pass(material, *((unit, name) if fills else (name, unit)))
                ]
                if (storage == "unit" and fills) or (storage == "shared" and not tanks):
                    continue
                room = sum(plant.tanks[name].capacity for name in tanks) or plant.materials[material].tank
                passed_on = 0 if flow_time and room else sum(at_once[other_side, material].values())
                least = share_range(share)[0] * smallest_batch(task, unit)
                if least > room + passed_on + TOLERANCE:
                    why = f"cannot pass a tank of {room:g}"
                    if tanks:
                        why = f"fits no shared tank: those that it reaches hold {room:g} in all"
                    yield place, f"its smallest batch moves {least:g} of {material}, which {why}"


def _moved_at_once(plant: Plant) -> dict[tuple[str, str], dict[str, float]]:
    """By side and material, the most for each unit. A flow that takes time needs its room in the tank."""
    most: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for _, task, unit in modes(plant):
        for side, shares, flow_time in (
            ("inputs", task.inputs, task.load_time_on(unit)),
            ("outputs", task.outputs, task.unload_time_on(unit)),
        ):
            for material, share in shares.items():
                if not (flow_time and plant.materials[material].tank):
                    amounts = most[side, material]
                    amounts[unit] = max(amounts[unit], share_range(share)[1] * task.units[unit].max_batch)
    return most


RULES = (_supplies, _waits, _recipes, _batches)
