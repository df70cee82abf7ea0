"""Short ways to write small plants and live states. Times are in hours from ORIGIN."""

from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import PlanOptions, Problem
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import first_plan, further_plans
from tests.support.random_plants import HOUR, ORIGIN


def at(hours):
    return ORIGIN + round(hours * HOUR)


def task(inputs, outputs, unit, duration, least=0, most=10, **rest):
    """A side given as one name has the share 1."""
    inputs, outputs = ({side: 1} if isinstance(side, str) else side for side in (inputs, outputs))
    mode = {"duration": duration, "min_batch": least, "max_batch": most}
    return {"inputs": inputs, "outputs": outputs, "units": dict.fromkeys(unit.split(), mode)} | rest


def problem(tasks, orders, materials=None, **rules):
    """Materials need no entry, and "feed" is unlimited."""
    named = {name: {} for spec in tasks.values() for name in spec["inputs"] | spec["outputs"]}
    materials = named | {"feed": {"initial": "unlimited"}} | (materials or {})
    plant = Plant.model_validate(
        {"name": "test", "time_unit": "h", "materials": materials, "tasks": tasks} | rules
    )
    if isinstance(orders, dict):
        orders = [Order(id=name, material=name, quantity=quantity) for name, quantity in orders.items()]
    return Problem.at_origin(plant, orders, ORIGIN)


def two_steps(ordered=20, middle=None, least=0, **rules):
    """Mixing takes 2 h and packing 3 h, for up to 10 at a time."""
    tasks = {"mix": task("feed", "base", "mixer", 2), "pack": task("base", "cans", "line", 3, least)}
    return problem(tasks, {"cans": ordered} if ordered else {}, {"base": middle or {}}, **rules)


def batch(name, unit, size, start, finish, plant, **rest):
    """An operation of the task that its id names."""
    recipe = plant.tasks[name.split("-")[0]]
    inputs, outputs = (
        {m: share * size for m, share in side.items()} for side in (recipe.inputs, recipe.outputs)
    )
    times = {"start": at(start), "finish": at(finish), "unload": at(finish)}
    return Operation(
        id=name, task=name.split("-")[0], unit=unit, size=size, inputs=inputs, outputs=outputs, **times | rest
    )


def with_lot(case, material, quantity, made):
    lot = Lot(
        id="old", material=material, quantity=quantity, made=at(made), arrives=at(made), usable=at(made)
    )
    return replace(case, lots=(*case.lots, lot))


def planned(case, **options):
    plan = first_plan(case, PlanOptions(**options), Budget(30, by_work=True))
    assert not violations(case, plan)
    return plan


def restarts(case, work, **options):
    like = planned(case, **options)
    return [like, *further_plans(case, PlanOptions(**options), Budget(work, by_work=True), like)]


def hours(plan):
    return (max(op.unload for op in plan.operations) - ORIGIN) / HOUR


def timeline(plan):
    return [(op.task, (op.start - ORIGIN) / HOUR, (op.unload - ORIGIN) / HOUR) for op in plan.operations]
