"""A measured amount that is short of whole batches by no more than the tolerance is planned as whole.

So is one that is a trifle over, and has no tank to stay in. Its takers then grow, or the trifle is dumped.
"""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

from batchpilot.model.check import violations
from batchpilot.model.operations import Operation, fitted
from batchpilot.model.plant import Plant, share_range
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.shipping import completions
from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.model.yields import MOST_HEEL, near_misses, resized, scaled
from batchpilot.planning.assembly import completed
from batchpilot.planning.framing.frame import Frame


def rounded(frame: Frame) -> Frame | None:
    problem, plant = frame.problem, frame.problem.plant
    if not problem.live:
        return None
    held: dict[tuple[str, str], float] = defaultdict(float)
    for lot in problem.lots:
        held[lot.material, lot.tank] += lot.quantity * (lot.arrives <= problem.now)
    lots = []
    for lot in problem.lots:
        there = held.pop((lot.material, lot.tank), 0) if lot.arrives <= problem.now else 0
        more = _lacking(plant, lot.material, there)
        fits = there + more <= plant.room(lot.material, lot.tank) or not plant.room(lot.material, lot.tank)
        lots.append(replace(lot, quantity=lot.quantity + more) if more and fits else lot)
    committed = []
    for op in problem.committed:
        outputs = {
            name: q + (_lacking(plant, name, q) or -_heel(plant, name, q)) for name, q in op.outputs.items()
        }
        committed.append(
            op if outputs == op.outputs else replace(op, outputs=outputs, targets=fitted(op.targets, outputs))
        )
    seen = replace(
        problem,
        lots=tuple(lots),
        committed=tuple(committed),
        previous=tuple(_whole(plant, op) for op in problem.previous),
    )
    if (seen.lots, seen.committed, seen.previous) == (problem.lots, problem.committed, problem.previous):
        return None
    return frame.within(seen, partial(_to_real_amounts, problem))


def is_undersized(plant: Plant, op: Operation) -> bool:
    task = plant.tasks[op.task]
    return op.unit in task.units and op.size < task.allowed_size(op.unit, op.size) - TOLERANCE


def _whole(plant: Plant, op: Operation) -> Operation:
    return (
        scaled(op, plant.tasks[op.task].allowed_size(op.unit, op.size) / op.size)
        if is_undersized(plant, op)
        else op
    )


def _lacking(plant: Plant, material: str, quantity: float) -> float:
    """What it lacks for some taker to use all of it; 0 if one can already, or it lacks too much."""
    gaps = []
    for task in (plant.tasks[name] for name in plant.consumers[material] if quantity > TOLERANCE):
        low, high = share_range(task.inputs[material])
        for unit, mode in task.units.items() if low and low == high else ():
            count = math.ceil(quantity / (low * mode.max_batch) - DUST)
            each = task.allowed_size(unit, mode.min_batch)
            whole = max(count * each, task.allowed_size(unit, quantity / low))
            if (gap := low * whole - quantity) <= plant.tolerance_of(material) * low * min(
                whole, mode.max_batch
            ) + DUST:
                gaps.append(gap)
    return gap if (gap := min(gaps, default=0)) > TOLERANCE else 0


def _heel(plant: Plant, material: str, quantity: float) -> float:
    """Of what cannot stay where it is: a trifle beyond the full batches of a taker."""
    heels = []
    for task in (plant.tasks[name] for name in plant.consumers[material] if plant.storage[material] != "own"):
        for mode in task.units.values():
            if 0 < (full := share_range(task.inputs[material])[1] * mode.max_batch) < quantity:
                heels.append(quantity % full)
    return heel if TOLERANCE < (heel := min(heels, default=0)) <= MOST_HEEL * quantity else 0


def _to_real_amounts(problem: Problem, plan: Plan) -> Plan:
    real = {op.id: op for op in problem.committed}

    def measured(op: Operation) -> Operation:
        outputs = real[op.id].outputs
        op = replace(op, outputs=outputs, disposed={m: min(q, outputs[m]) for m, q in op.disposed.items()})
        return replace(op, targets=fitted(op.targets, {name: op.kept(name) for name in outputs}))

    plan = replace(plan, operations=tuple(measured(op) if op.id in real else op for op in plan.operations))
    done = completions(plan.shipments, plan.left_out)
    plan = resized(problem, plan)
    allowed = {
        order.id: problem.plant.tolerance_of(order.material) * order.quantity for order in problem.orders
    }
    short = near_misses(problem, plan, allowed, done)
    # What one order cannot bear shows as left out, and is made up later.
    short = (
        near_misses(problem, plan, dict.fromkeys(allowed, math.inf), {})
        if violations(problem, _without(problem, plan, short), executed=True)
        else short
    )
    return _without(problem, plan, short)


def _without(problem: Problem, plan: Plan, short: dict[str, float]) -> Plan:
    gaps = {gap.order: gap for gap in plan.left_out}
    for name, quantity in short.items():
        gap = gaps.get(name, Shortfall(name, "a measured batch was short", 0))
        gaps[name] = replace(gap, quantity=(gap.quantity or 0) + quantity)
    return completed(problem, plan.operations, replace(plan, left_out=tuple(gaps.values())))
