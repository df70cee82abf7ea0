"""A first plan from the whole model, with no plan to start from. Slow, and for small problems only."""

from itertools import count

from batchpilot.model.check import violations
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import DAY, NEVER
from batchpilot.planning.assembly import assemble
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.whole_batches import fewest_batches
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import FIRST_PLAN
from batchpilot.planning.windows.batch_limits import most_batches
from batchpilot.planning.windows.model import WindowModel
from batchpilot.planning.windows.objective import Goal
from batchpilot.planning.windows.window import PlanWindow, Slot


def find_plan(
    problem: Problem, budget: Budget, seed: int = 0, shipping: frozenset[str] = frozenset()
) -> Plan | None:
    """Tries ever more batches, finer sizes and longer searches. None proves nothing."""
    if (fewest := fewest_batches(Scope(problem), budget)) is None:
        return None
    most, attempts = most_batches(problem), list(FIRST_PLAN.exact_models)
    for turn in count():
        for attempt in list(attempts):
            spare, fineness = attempt
            counts = {
                task: int(min(most[task], n + spare + n * (spare - 1) // 4)) for task, n in fewest.items()
            }
            if budget.over:
                return None
            if sum(counts.values()) > FIRST_PLAN.exact_batches:
                attempts.remove(attempt)
                continue
            window = _window(problem, counts, fineness, shipping)
            model = WindowModel(problem, window, Goal("lean"), hinted=False)
            seconds, thorough = budget.part(FIRST_PLAN.exact_seconds * 2**turn), turn % 2 == 1
            result = model.run(seconds, seed + turn, thorough=thorough, first_only=True, breaks_ties=True)
            if result.solution:
                plan = assemble(problem, result.solution.operations)
                if not violations(problem, plan):
                    return plan
            elif result.exhausted:
                attempts.remove(attempt)
        if not attempts:
            break
    return None


def _window(problem: Problem, counts: dict[str, int], fineness: int, shipping: frozenset[str]) -> PlanWindow:
    end = _horizon(problem, counts)
    pinned = problem.pinned.values()
    slots = [
        Slot(task=op.task, old=op, earliest=max(op.start, problem.now), latest=end, any_turn=True, loose=True)
        for op in pinned
    ]
    slots += [Slot(task=op.task, old=op, earliest=op.start, latest=op.start) for op in problem.committed]
    for task, number in counts.items():
        leader: Slot | None = None
        for _ in range(number):
            slots.append(leader := Slot.spare(task, problem.now, end, leader))
    plan = Plan(operations=(*problem.committed, *pinned))
    return PlanWindow(
        plan=plan, slots=slots, begin=problem.now, end=end, shipping=shipping, fineness=fineness
    )


def _horizon(problem: Problem, counts: dict[str, int]) -> int:
    """Time enough to run every batch alone, after all that is awaited."""
    plant = problem.plant
    awaited = [problem.now, *(lot.usable for lot in problem.lots)]
    awaited += [last.free_from for last in problem.last_use.values()]
    awaited += [op.unload for op in (*problem.committed, *problem.pinned.values())]
    awaited += [span.end for spans in problem.calendar.blocked.values() for span in spans if span.end < NEVER]
    awaited += [span.end for unit in plant.unit_names for span in problem.calendar.holidays(unit)]
    total = 0
    for name, number in counts.items():
        task = plant.tasks[name]
        run = max(
            mode.time_for(mode.max_batch) + max(plant.changeover(unit, other, name) for other in plant.tasks)
            for unit, mode in task.units.items()
        )
        total += number * (run + max((plant.materials[m].quarantine for m in task.outputs), default=0))
    if any(unit.shifts for unit in plant.units.values()):
        total = FIRST_PLAN.exact_shifts_stretch * total + 14 * DAY
    return max(awaited) + total
