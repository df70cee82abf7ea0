"""The ids of a plan's operations, for a plant that has moved on since they were given."""

from collections import defaultdict
from dataclasses import replace
from operator import itemgetter

from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.prediction.plan import PlanInForce, highest_numbers, number_of
from batchpilot.execution.replanning.requests import OpenRequest
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan


def renamed(plan: Plan, request: OpenRequest, batches: BatchBook, in_force: PlanInForce) -> Plan:
    """Batches released since take the place of their likes, and no id is given out twice.

    If no id changes, the plan itself is returned.
    """
    used = in_force.numbers_used
    committed = {op.id for op in request.problem.committed}
    waiting = sorted((op for op in plan.operations if op.id not in committed), key=lambda op: op.start)
    names = {name: name for name in committed}
    begun = {op.id: op for op in request.released if op.id in batches.open or op.id in batches.ended}
    for real in begun.values():
        likes = [op for op in waiting if op.task == real.task and op.id not in names and not op.pinned]
        own = [op for op in waiting if op.id == real.id and op.pinned]
        if like := next(iter(own or [op for op in likes if op.unit == real.unit] or likes), None):
            names[like.id] = real.id

    known = [*_unreleased(in_force, batches), *request.problem.previous]
    free = {op.id: op.task for op in known if op.id not in begun}
    # A lapsed start may have been made, and its report must not be taken for another batch's.
    for name in batches.lapsed.keys() & free.keys() - in_force.pins.keys():
        old = batches.lapsed[name].op
        if name in names or (name, old.unit, old.inputs) not in ((o.id, o.unit, o.inputs) for o in waiting):
            del free[name]
    for op in waiting:
        if op.id not in names and (number_of(op) > used.get(op.task, 0) or free.get(op.id) == op.task):
            names[op.id] = op.id
    spare, taken = defaultdict(list), set(names.values())
    for name, task in reversed(free.items()):
        if name not in taken and name not in in_force.pins:
            spare[task].append(name)
    numbers = highest_numbers(used, waiting)
    for op in waiting:
        if op.id not in names and spare[op.task]:
            names[op.id] = spare[op.task].pop()
        elif op.id not in names:
            numbers[op.task] += 1
            names[op.id] = f"{op.task}-{numbers[op.task]}"
    if all(old == new for old, new in names.items()):
        return plan
    operations = (op if names[op.id] == op.id else replace(op, id=names[op.id]) for op in plan.operations)
    return replace(plan, operations=tuple(operations))


def _unreleased(in_force: PlanInForce, batches: BatchBook) -> list[Operation]:
    """In the order of their predicted starts, but with the plan's own times, which are much cheaper."""
    progress = in_force.progress
    queued = (each for queue in progress.queues.values() for each in queue if each.op.id not in batches.open)
    starts = [(op.start, op) for op in in_force.withdrawn.values()]
    starts += [(progress.times[each.start], each.op) for each in queued if each.start is not None]
    return [op for _, op in sorted(starts, key=itemgetter(0))]
