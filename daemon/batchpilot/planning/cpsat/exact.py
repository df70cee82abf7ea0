"""A first plan from the whole model, with no plan to start from. Slow, and for small problems only."""

from itertools import count

from batchpilot.model.check import violations
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import DAY, NEVER
from batchpilot.planning.assembly import assemble
from batchpilot.planning.bounds import fewest_batches
from batchpilot.planning.budget import Budget
from batchpilot.planning.cpsat.capacity import most_batches
from batchpilot.planning.cpsat.objective import Goal
from batchpilot.planning.cpsat.scope import Scope, Slot
from batchpilot.planning.cpsat.search import Search

_MOST_SLOTS = 150
# Spare batches for each task, and how finely sizes are chosen.
_ATTEMPTS = ((1, 1), (1, 10), (2, 2), (3, 1), (2, 100), (4, 10), (6, 2))


def find_plan(
    problem: Problem, budget: Budget, seed: int = 0, shipping: frozenset[str] = frozenset()
) -> Plan | None:
    """Tries ever more batches, finer sizes and longer searches. None proves nothing."""
    if (fewest := fewest_batches(problem)) is None:
        return None
    most, attempts = most_batches(problem), list(_ATTEMPTS)
    for lap in count():
        for attempt in list(attempts):
            spare, fineness = attempt
            counts = {
                task: int(min(most[task], n + spare + n * (spare - 1) // 4)) for task, n in fewest.items()
            }
            if budget.over:
                return None
            if sum(counts.values()) > _MOST_SLOTS:
                attempts.remove(attempt)
                continue
            search = Search(problem, _scope(problem, counts, fineness, shipping), Goal("lean"), hinted=False)
            outcome = search.run(
                budget.part(0.5 * 2**lap), seed + lap, thorough=lap % 2 == 1, first_only=True, nudged=True
            )
            if outcome.solution:
                plan = assemble(problem, outcome.solution.operations)
                if not violations(problem, plan):
                    return plan
            elif outcome.exhausted:
                attempts.remove(attempt)
        if not attempts:
            break
    return None


def _scope(problem: Problem, counts: dict[str, int], fineness: int, shipping: frozenset[str]) -> Scope:
    end = _horizon(problem, counts)
    pinned = [op for op in problem.previous if op.pinned]
    slots = [
        Slot(task=op.task, old=op, earliest=max(op.start, problem.now), latest=end, any_turn=True, loose=True)
        for op in pinned
    ]
    slots += [Slot(task=op.task, old=op, earliest=op.start, latest=op.start) for op in problem.committed]
    for task, number in counts.items():
        leader = None
        for _ in range(number):
            leader = Slot(task=task, earliest=problem.now, latest=end, follows=leader)
            leader.optional = leader.any_size = leader.any_unit = leader.any_turn = True
            slots.append(leader)
    plan = Plan(operations=(*problem.committed, *pinned))
    return Scope(plan=plan, slots=slots, begin=problem.now, end=end, shipping=shipping, fineness=fineness)


def _horizon(problem: Problem, counts: dict[str, int]) -> int:
    """Time enough to run every batch alone, after all that is awaited."""
    plant = problem.plant
    awaited = [
        problem.now,
        *(lot.usable for lot in problem.lots),
        *(last.free_from for last in problem.last_use.values()),
    ]
    awaited += [
        op.unload for op in (*problem.committed, *problem.previous) if op.pinned or op.status != "planned"
    ]
    awaited += [span.end for spans in problem.calendar.blocked.values() for span in spans if span.end < NEVER]
    total = 0
    for name, number in counts.items():
        task = plant.tasks[name]
        run = max(
            mode.time_for(mode.max_batch) + max(plant.changeover(unit, other, name) for other in plant.tasks)
            for unit, mode in task.units.items()
        )
        total += number * (run + max((plant.materials[m].quarantine for m in task.outputs), default=0))
    if any(unit.shifts for unit in plant.units.values()):
        total = 4 * total + 14 * DAY
    return max(awaited) + total
