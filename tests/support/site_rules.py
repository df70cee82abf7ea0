"""Calendars, shared resources, deliveries, due dates and small product tanks for a random plant."""

from itertools import groupby
from random import Random

from batchpilot.model.check import violations
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem
from batchpilot.model.resources import resource_uses
from batchpilot.model.stays import stays
from batchpilot.model.times import format_instant
from tests.support.random_plants import HOUR, ORIGIN, witnessed_case

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONDAY = ORIGIN - 6 * HOUR


def case_with_site_rules(seed, **options):
    """A problem and a plan for it. The rules are drawn around the witness, so it still holds."""
    problem, witness = witnessed_case(seed, **options)
    rng, data = Random(seed), problem.plant.model_dump(mode="json")
    data["resources"], data["deliveries"] = {"crew": {"capacity": 99}, "skid": {"capacity": 99}}, []
    for task in data["tasks"].values():
        task["resources"] = {"crew": rng.randint(1, 2)} if rng.random() < 0.5 else {}
        task["attended"] = rng.random() < 0.7
    for name, unit in data["units"].items():
        _add_calendar(unit, [op for op in witness.operations if op.unit == name], rng)
        unit["cleaning_resources"] = {"skid": 1} if rng.random() < 0.4 else {}
    for name, material in data["materials"].items():
        draws = sorted((op.start, op.inputs[name]) for op in witness.operations if name in op.inputs)
        if name.startswith("feed") and material["initial"] != "unlimited" and draws:
            time, late = draws[len(draws) // 2][0], sum(quantity for _, quantity in draws[len(draws) // 2 :])
            material["initial"] = max(0, material["initial"] - late)
            data["deliveries"].append({"material": name, "quantity": late, "time": format_instant(time)})
    orders = []
    for order in problem.orders:
        lots = [op.outputs[order.material] for op in witness.operations if order.material in op.outputs]
        tank = max(*lots, sum(lots) - order.quantity) + 0.1
        if tank < order.quantity - 0.1 and rng.random() < 0.5:
            data["materials"][order.material]["capacity"] = tank
        for part in "ab":
            due = rng.choice([None, rng.randint(ORIGIN, witness.end(problem))])
            changed = {"id": order.id + part, "quantity": order.quantity / 2, "due": due}
            orders.append(order.model_copy(update=changed | {"priority": rng.randint(1, 3)}))
    roomy = Problem.at_origin(Plant.model_validate(data), orders, ORIGIN)
    for name, uses in resource_uses(roomy, witness, stays(roomy, witness)).items():
        loads = [sum(use.amount for use in uses if use.start <= at.start < use.end) for at in uses]
        data["resources"][name]["capacity"] = max([*loads, 2 if name == "crew" else 1])
    problem = Problem.at_origin(Plant.model_validate(data), orders, ORIGIN)
    assert not violations(problem, witness)
    return problem, witness


def _add_calendar(unit, operations, rng):
    """Nights, weekends and a maintenance window, wherever the witness leaves the unit idle."""
    busy = {hour for op in operations for hour in range(_hour(op.start), _hour(op.unload))}
    if rng.random() < 0.5:
        weekly = {hour % 168 for hour in busy} | {hour for hour in range(120) if 6 <= hour % 24 < 22}
        unit["shifts"] = []
        for (day, is_open), hours in groupby(range(168), key=lambda hour: (hour // 24, hour in weekly)):
            hours = [hour % 24 for hour in hours]
            if is_open:
                unit["shifts"].append(f"{_DAYS[day]} {hours[0]}:00-{hours[-1] + 1}:00")
    first = rng.randint(6, 40)
    if not busy & set(range(first, first + 3)):
        start, end = (format_instant(_MONDAY + hour * HOUR) for hour in (first, first + 3))
        unit["maintenance"] = [{"start": start, "end": end}]


def _hour(instant):
    return (instant - _MONDAY) // HOUR
