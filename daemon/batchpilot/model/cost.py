"""Which of two plans is the better."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from batchpilot.model.operations import Operation
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.model.stays import by_unit
from batchpilot.model.times import MILLISECONDS
from batchpilot.model.tolerances import TOLERANCE

RESIZE = 0.2  # a new size, as a share of a whole change
SAME_SIZE = 10 * TOLERANCE  # a size that differs by less is not a new one
FROZEN = 100  # how many times a change counts inside the frozen window


class Cost(NamedTuple):
    """Compared field by field. Times are in ms."""

    disposed: float  # dumped at unloading, or written off
    overstay: int  # of batches under way, into their units' maintenance
    stand_ins: int  # whole batches that nobody needs, behind a pin: one was made in the pinned one's place
    pin_delay: int
    lateness: float  # 0 if the plant has costs
    stale: float  # shipped, though past its shelf life when due
    unwanted: float  # still to be made, of what has just been taken off the orders
    length: float  # the makespan, or the plant's costs in ms; by stability, plus the price of the changes
    waiting: float  # until undated orders of high priority are complete
    waste: float  # cleaning, holding, and the time spent on what nobody ordered


def cost(problem: Problem, plan: Plan, options: PlanOptions) -> Cost:
    done = completions(plan.shipments, plan.left_out)
    length: float = plan.end(problem) - problem.now
    lateness = weighted_lateness(problem.orders, done)
    if problem.plant.costs:
        length, lateness = price(problem, plan) / price_of_a_ms(problem.plant), 0
    if options.strategy == "stability" and problem.previous:
        length += change_price(problem, options) * changes(problem, plan, options.frozen_window)
    dumped = (sum(op.disposed.values()) for op in plan.operations)
    written_off = (lot.quantity for lot in problem.lots if lot.id in plan.written_off)
    waits = (haste(order) * (done[order.id] - problem.now) for order in problem.orders if order.id in done)
    return Cost(
        disposed=round(sum(dumped) + sum(written_off), 3),
        overstay=sum(_overstay(problem, op) for op in plan.operations if op.status != "planned"),
        stand_ins=_stand_ins(problem, plan),
        pin_delay=sum(
            op.start - problem.pinned[op.id].start
            for op in plan.operations
            if op.id in problem.pinned and op.id not in plan.unpinned
        ),
        lateness=round(lateness, 3),
        stale=round(sum(part.quantity for part in plan.shipments if part.stale), 3),
        unwanted=unwanted(problem, plan),
        length=round(length, 3),
        waiting=round(sum(waits), 3),
        waste=round(_waste(problem, plan), 3),
    )


def priced_figures(problem: Problem, plan: Plan) -> dict[str, float]:
    """What a plant's `costs` put a price on, by their names. Times are in its `time_unit`."""
    plant, beyond = problem.plant, _beyond_orders(problem, plan, problem.demand)
    new = [op for op in plan.operations if op.id not in problem.committed_ids]
    lateness = weighted_lateness(problem.orders, completions(plan.shipments, plan.left_out))
    return {
        "lateness": plant.in_time_units(lateness),
        "cleaning": plant.in_time_units(
            sum(op.cleaning.end - op.cleaning.start for op in new if op.cleaning)
        ),
        "makespan": plant.in_time_units(plan.end(problem) - problem.now),
        "operations": len(plan.operations),
        "surplus": sum(max(0, quantity) for quantity in beyond.values()),
    }


def _beyond_orders(problem: Problem, plan: Plan, materials: Iterable[str]) -> dict[str, float]:
    beyond = {name: -problem.demand.get(name, 0) for name in materials}
    for lot in problem.lots:
        if lot.material in beyond and lot.id not in plan.written_off:
            beyond[lot.material] += lot.quantity
    for op in plan.operations:
        for name in beyond.keys() & op.outputs.keys():
            beyond[name] += op.kept(name)
        for name in beyond.keys() & op.inputs.keys() if op.id not in problem.committed_ids else ():
            beyond[name] -= op.inputs[name]
    return beyond


def unwanted(problem: Problem, plan: Plan) -> float:
    """What new batches leave over of the materials that were cut, and of those that they are made of."""
    plant, materials, pending = problem.plant, set[str](), list(problem.cut)
    while pending:
        materials.add(name := pending.pop())
        pending += {each for task in plant.producers[name] for each in plant.tasks[task].inputs} - materials
    made = dict.fromkeys((name for name in materials if not plant.materials[name].unlimited), 0.0)
    for op in plan.operations if made else ():
        for name in made.keys() & op.outputs.keys() if op.id not in problem.committed_ids else ():
            made[name] += op.kept(name)
    beyond = _beyond_orders(problem, plan, made) if made else {}
    return round(sum(min(made[name], max(0, beyond[name])) for name in sorted(made)), 3)


def _stand_ins(problem: Problem, plan: Plan) -> int:
    plant, tasks, pending = problem.plant, set[str](), [op.task for op in problem.pinned.values()]
    while pending:
        tasks.add(task := pending.pop())
        pending += {user for name in plant.tasks[task].outputs for user in plant.consumers[name]} - tasks
    if not tasks:
        return 0
    # A by-product that nobody takes is left over from any batch.
    wanted = {name for name in plant.materials if name in problem.demand or plant.consumers[name]}
    beyond = _beyond_orders(
        problem, plan, wanted - {n for n, spec in plant.materials.items() if spec.unlimited}
    )
    count = 0
    for op in (op for op in plan.operations if op.task in tasks and op.id not in problem.committed_ids):
        made = {name: quantity for name, quantity in op.outputs.items() if name in beyond}
        if made and all(quantity <= beyond[name] + TOLERANCE for name, quantity in made.items()):
            count, beyond = count + 1, beyond | {name: beyond[name] - made[name] for name in made}
    return count


def price(problem: Problem, plan: Plan) -> float:
    """By the plant's `costs`."""
    rates = dict(problem.plant.costs or {})
    return float(sum(rates.get(name, 0) * figure for name, figure in priced_figures(problem, plan).items()))


def price_of_a_ms(plant: Plant) -> float:
    """Turns a price into a time, so that it can be held against margins and changes."""
    costs = plant.costs
    return ((costs and (costs.makespan or costs.cleaning or costs.lateness)) or 1) / MILLISECONDS[
        plant.time_unit
    ]


def haste(order: Order) -> float:
    """By how much an undated order's priority is above the default."""
    return max(0, order.priority - 1) if order.due is None else 0


def _overstay(problem: Problem, op: Operation) -> int:
    outage = problem.calendar.outage_during(op.unit, problem.now, op.unload)
    return op.unload - max(outage.start, problem.now) if outage else 0


def change_price(problem: Problem, options: PlanOptions) -> float:
    """The makespan that one changed operation is worth."""
    return options.change_cost * sum(op.finish - op.start for op in problem.previous) / len(problem.previous)


def changes(problem: Problem, plan: Plan, frozen_window: int = 0) -> float:
    """Operations added, dropped or resized. One that leaves its unit or its turn counts as both.

    Dropping one is free if no other makes up for it, since then nobody wanted it.
    """
    old = {op.id: op for op in problem.previous}
    rank = {op.id: n for n, op in enumerate(sorted(problem.previous, key=lambda op: op.start))}
    new = [op for op in plan.operations if op.id not in problem.committed_ids]
    kept: dict[str, Operation] = {}
    for unit, sequence in by_unit(new).items():
        same = [op for op in sequence if op.id in old and old[op.id].unit == unit]
        kept |= {same[index].id: same[index] for index in _rising([rank[op.id] for op in same])}
    total = float(len(new) - len(kept))
    free = _not_made_up_for(problem.previous, new)
    for op in problem.previous:
        weight = change_weight(problem, op, frozen_window)
        if op.id in free:
            continue
        if op.id not in kept:
            total += weight
        elif abs(kept[op.id].size - op.size) > SAME_SIZE:
            total += weight * RESIZE
    return total


def change_weight(problem: Problem, op: Operation, frozen_window: int) -> float:
    return FROZEN if frozen_window and op.start < problem.now + frozen_window else 1


def _not_made_up_for(previous: Sequence[Operation], new: list[Operation]) -> set[str]:
    """The dropped operations by whose whole outputs the new ones make less, the latest first."""
    less: dict[str, float] = defaultdict(float)
    for sign, operations in ((1, previous), (-1, new)):
        for op in operations:
            for name, quantity in op.outputs.items():
                less[name] += sign * quantity
    found, still_planned = set(), {op.id for op in new}
    for op in sorted((op for op in previous if op.id not in still_planned), key=lambda op: -op.start):
        if all(quantity <= less[name] + TOLERANCE for name, quantity in op.outputs.items()):
            found.add(op.id)
            for name, quantity in op.outputs.items():
                less[name] -= quantity
    return found


def _rising(ranks: list[int]) -> list[int]:
    """Indices of a longest rising subsequence."""
    tails: list[int] = []
    before = [-1] * len(ranks)
    for index, rank in enumerate(ranks):
        place = bisect_left(tails, rank, key=ranks.__getitem__)
        before[index] = tails[place - 1] if place else -1
        tails[place : place + 1] = [index]
    found, index = [], tails[-1] if tails else -1
    while index >= 0:
        found.append(index)
        index = before[index]
    return found[::-1]


def _waste(problem: Problem, plan: Plan) -> float:
    """All unit time but idling, counting a little more for a larger batch and for a larger unit.

    With the orders given, less of it means fewer and smaller surplus batches, and big units left free.
    """
    total = 0.0
    for op in plan.operations:
        modes = problem.plant.tasks[op.task].units
        largest = max(mode.max_batch for mode in modes.values())
        vessel = modes[op.unit].max_batch if op.unit in modes else largest
        total += (
            (op.finish - op.start) * (1 + (op.size + vessel - largest) / largest / 10) + op.unload - op.finish
        )
        total += op.cleaning.end - op.cleaning.start if op.cleaning else 0
    return total
