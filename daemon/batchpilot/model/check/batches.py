"""The rules for a batch: its recipe, its times and its routes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from batchpilot.model.base import unknown
from batchpilot.model.flows import hand_overs
from batchpilot.model.operations import Operation
from batchpilot.model.plant import is_flexible, share_range
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import format_duration
from batchpilot.model.tolerances import CHECKED


def legible(problem: Problem, plan: Plan) -> Iterator[str]:
    plant = problem.plant
    for name, count in Counter(op.id for op in plan.operations).items():
        if count > 1:
            yield f"{name}: the id is used {count} times"
    committed = {op.id for op in problem.committed}
    for op in plan.operations:
        if op.task not in plant.tasks:
            yield f"{op.id}: {unknown('task', op.task, plant.tasks)}"
        elif op.unit not in plant.tasks[op.task].units and op.id not in committed:
            yield f"{op.id}: {op.unit} cannot run {op.task}"
        parts = [q for side in (*op.sources.values(), *op.targets.values()) for q in side.values()]
        if not math.isfinite(op.size + sum(op.inputs.values()) + sum(op.outputs.values()) + sum(parts)):
            yield f"{op.id}: an amount is not a finite number"
        elif parts and min(parts) < 0:
            yield f"{op.id}: a route carries less than nothing"
        for material in op.inputs | op.outputs:
            if material not in plant.materials:
                yield f"{op.id}: {unknown('material', material, plant.materials)}"


def recipe(problem: Problem, op: Operation, executed: bool) -> Iterator[str]:
    task = problem.plant.tasks[op.task]
    mode = task.units[op.unit]
    # In a running plant a batch may be short by as much as a measured one before it.
    leeway = max(map(problem.plant.tolerance_of, task.inputs), default=0) if problem.live else 0
    if not mode.min_batch * (1 - leeway) - CHECKED <= op.size <= mode.max_batch + CHECKED:
        yield f"{op.id}: {op.unit} takes {mode.min_batch:g} to {mode.max_batch:g}, not {op.size:g}"
    if step := task.size_step_on(op.unit):
        whole = step * math.ceil((op.size - CHECKED) / step)
        if op.size < whole * (1 - leeway) - CHECKED:
            yield f"{op.id}: {op.unit} takes multiples of {step:g}, not {op.size:g}"
    sides = [("inputs", task.inputs, op.inputs), ("outputs", task.outputs, op.outputs)]
    for side, shares, amounts in sides[: 1 if executed or op.status == "lost" else 2]:
        for material in shares | amounts:
            low, high = share_range(shares.get(material, 0))
            if not low * op.size - CHECKED <= amounts.get(material, 0) <= high * op.size + CHECKED:
                yield f"{op.id}: {amounts.get(material, 0):g} of {material} is off the recipe"
        if is_flexible(shares) and not abs(sum(amounts.values()) - op.size) <= CHECKED:
            yield f"{op.id}: its {side} do not add up to the batch size"
    if not problem.now <= op.start <= op.finish <= op.unload:
        yield f"{op.id}: the origin, its start, finish and unload are out of order"


def timing(problem: Problem, op: Operation) -> Iterator[str]:
    task = problem.plant.tasks[op.task]
    needed, worked = task.units[op.unit].time_for(op.size), op.finish - op.start
    for span in problem.calendar.closed(op.unit, op.start, op.finish) if task.pausable else ():
        worked -= min(span.end, op.finish) - max(span.start, op.start)
    if abs(worked - needed) > 1:
        yield f"{op.id}: runs for {format_duration(worked)}, not {format_duration(needed)}"
    if op.unload > op.finish and not problem.plant.may_wait(op.task, op.unit):
        why = (
            "its outputs flow throughout"
            if problem.plant.flows_throughout(op.task, op.unit)
            else "hold_in_units is false"
        )
        yield f"{op.id}: waits in {op.unit}, but {why}"
    if any(quantity and name not in problem.outlets for name, quantity in op.disposed.items()):
        yield f"{op.id}: disposes of material before it has even started"
    watched_until = op.finish if task.attended and not task.pausable else op.start + 1
    if is_closed(problem, op.unit, op.start, watched_until):
        yield f"{op.id}: {op.unit} is closed"
    elif is_closed(problem, op.unit, op.unload, op.unload):
        yield f"{op.id}: {op.unit} is closed when it is to be unloaded"


def is_closed(problem: Problem, unit: str, start: int, end: int) -> bool:
    return any(span.start < end and start < span.end for span in problem.calendar.closed(unit, start, end))


def commitments(problem: Problem, plan: Plan) -> Iterator[str]:
    planned = {op.id: op for op in plan.operations}
    for old in problem.committed:
        new = planned.get(old.id)
        chosen = {
            "unload": old.unload,
            "disposed": old.disposed,
            "targets": old.targets,
            "tank_cleaning": old.tank_cleaning,
        }
        if new is None or replace(new, **chosen) != old:  # type: ignore[arg-type]
            yield f"{old.id}: is under way, and cannot be changed or dropped"
        elif problem.plant.flows_throughout(old.task, old.unit) and any(
            new.targets.get(name, {}).keys() - tanks.keys() for name, tanks in old.targets.items()
        ):
            yield f"{old.id}: is flowing into another tank already"
        elif new.unload < max(new.finish, problem.now):
            yield f"{old.id}: is unloaded before it can be"
        elif is_closed(problem, new.unit, new.unload, new.unload):
            yield f"{old.id}: {new.unit} is closed when it is to be unloaded"
        elif any(not 0 <= q <= new.outputs.get(name, 0) + CHECKED for name, q in new.disposed.items()):
            yield f"{old.id}: disposes of more than it makes"
    for old in problem.previous:
        new = planned.get(old.id)
        if not old.pinned or old.id in plan.unpinned:
            continue
        leeway = (
            old.size * max(map(problem.plant.tolerance_of, old.inputs), default=0) * problem.live + CHECKED
        )
        if (
            new is None
            or new.unit != old.unit
            or abs(new.size - old.size) > 2 * leeway
            or new.start < old.start
        ):
            yield f"{old.id}: is pinned, and must keep its unit and size and start no earlier"


def routes(problem: Problem, plan: Plan) -> Iterator[str]:
    plant = problem.plant
    for op in plan.operations:
        for name, quantity in op.inputs.items() if op.id not in problem.committed_ids else ():
            storage, named = plant.storage[name], op.sources.get(name, {})
            # What has no tank may still be in stock, if a batch was unloaded out of turn.
            missing = quantity - sum(named.values())
            if storage != "own" and (missing < -CHECKED or (missing > CHECKED and storage != "nowhere")):
                yield f"{op.id}: `from` does not account for its {quantity:g} of {name}"
            known = plant.tanks_of[name] if storage == "shared" else plant.unit_names
            for source in named if storage != "own" else ():
                if source not in known or not plant.can_pass(name, source, op.unit):
                    yield f"{op.id}: {name} cannot pass from {source} to {op.unit}"
        for name in op.outputs if op.status != "lost" else ():
            named = op.targets.get(name, {})
            if plant.storage[name] == "shared" and not abs(op.kept(name) - sum(named.values())) <= CHECKED:
                yield f"{op.id}: `to` does not account for its {op.kept(name):g} of {name}"
            # A flow under way goes where it goes.
            is_fact = op.id in problem.committed_ids and problem.plant.flows_throughout(op.task, op.unit)
            for tank in named if plant.storage[name] == "shared" else ():
                if tank not in plant.tanks_of[name] or not (is_fact or plant.can_pass(name, op.unit, tank)):
                    yield f"{op.id}: {name} cannot pass from {op.unit} to {tank}"


def draws_from_units(problem: Problem, plan: Plan, executed: bool) -> Iterator[str]:
    plant = problem.plant
    if not plant.is_routed:
        return
    draws: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    for giver, taker, name, quantity in hand_overs(problem, plan.operations):
        draws[giver.id, name].append((taker.start, quantity))
        if giver.id in problem.committed_ids and taker.unit not in giver.into.get(name, [taker.unit]):
            yield f"{taker.id}: the {name} of {giver.id} is flowing into another unit"
    for op in plan.operations:
        names = [name for name in op.outputs if plant.storage[name] == "unit" and op.status != "lost"]
        for name in names:
            if abs((drawn := sum(part for _, part in draws[op.id, name])) - op.kept(name)) > CHECKED:
                yield f"{op.id}: it holds {op.kept(name):g} of {name}, but {drawn:g} is drawn"
        last = max((time for name in names for time, _ in draws[op.id, name]), default=op.unload)
        if last > op.unload or (last < op.unload and not executed):
            yield f"{op.id}: its unload is not the start of the last draw"
