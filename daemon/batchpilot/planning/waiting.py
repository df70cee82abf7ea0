"""The simplest answer to a breakdown: the plan in force, with what it holds up waiting for the repair."""

from collections import defaultdict
from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.stays import by_unit
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.assembly import completed
from batchpilot.planning.parameters import BATCHING
from batchpilot.planning.retime import left_shifted


def is_soon_repaired(problem: Problem) -> bool:
    """Then waiting is a fair first plan. After a longer wait, other units are tried first."""
    usual = sum(op.finish - op.start for op in problem.previous) / max(1, len(problem.previous))
    return all(
        outage.end - problem.now <= BATCHING.unit_patience * usual
        for outage in problem.outages
        if outage.start <= problem.now
    )


def waited_out(problem: Problem) -> Plan | None:
    """The same batches in the same order, checked; if a vessel is down and they still fill the orders."""
    if not any(outage.start <= problem.now < outage.end for outage in problem.outages):
        return None
    if not problem.previous or any(op.unload >= NEVER for op in problem.previous) or _falls_short(problem):
        return None
    plan = completed(problem, [*problem.committed, *problem.previous], None)
    if violations(problem, plan):
        plan = completed(problem, [*_unloaded_late(problem), *problem.previous], None)
        if violations(problem, plan):
            return None
    return left_shifted(problem, plan) or plan


def _falls_short(problem: Problem) -> bool:
    """Far quicker than the check, and enough where a batch was lost."""
    left: dict[str, float] = defaultdict(float)
    for lot in problem.lots:
        left[lot.material] += lot.quantity
    for op in (*problem.committed, *problem.previous):
        for name, quantity in op.outputs.items():
            left[name] += quantity
    for op in problem.previous:
        for name, quantity in op.inputs.items():
            left[name] -= quantity
    limited = (name for name, spec in problem.plant.materials.items() if not spec.unlimited)
    return any(left[name] < problem.demand.get(name, 0) - TOLERANCE for name in limited)


def _unloaded_late(problem: Problem) -> list[Operation]:
    """A problem does not say when its running batches were to unload. The latest needs the least room."""
    moves: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for lot in problem.lots:
        moves[lot.material].append((lot.usable, lot.quantity))
    for op in problem.previous:
        for name, quantity in op.outputs.items():
            moves[name].append((op.unload, quantity))
        for name, quantity in op.inputs.items():
            moves[name].append((op.start, -quantity))
    found, end, queues = [], max(op.unload for op in problem.previous), by_unit(problem.previous)
    for op in sorted(problem.committed, key=lambda op: op.finish):
        needed = [_runs_out(moves[name]) - problem.plant.materials[name].quarantine for name in op.outputs]
        for following in queues.get(op.unit, [])[:1]:
            needed.append(following.start - problem.plant.changeover(op.unit, op.task, following.task))
        lag = problem.plant.unload_lag(op.task, op.unit)
        found.append(replace(op, unload=max(op.unload, min([end, *needed]) - lag)))
        for name, quantity in op.outputs.items():
            moves[name].append((found[-1].unload, quantity))
    return found


def _runs_out(moves: list[tuple[int, float]]) -> int:
    level = 0.0
    for time, quantity in sorted(moves, key=lambda move: (move[0], -move[1])):
        if (level := level + quantity) < -TOLERANCE:
            return time
    return NEVER
