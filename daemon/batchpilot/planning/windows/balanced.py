"""A plan from the batching behind the lower bound, which shares out the work evenly among the units.

The paper's method gives a task one size, which wastes the larger of two unlike units, and windows mend
that only a few batches at a time.
"""

from batchpilot.model.problem import Plan, Problem
from batchpilot.planning.bounds import evenest_batches
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import WINDOWS
from batchpilot.planning.windows.window import PlanWindow, Slot


def balanced_window(problem: Problem, end: int, budget: Budget) -> PlanWindow | None:
    """Those batches, to be put in order by `end`. Their times so far only rank each task's batches."""
    batches = evenest_batches(problem, budget)
    if not 0 < len(batches) <= WINDOWS.most_slots:
        return None
    slots: list[Slot] = []
    leaders: dict[tuple[str, str], Slot] = {}
    for op in batches:
        slot = Slot(task=op.task, old=op, earliest=problem.now, latest=end, any_turn=True)
        slot.follows, leaders[op.task, op.unit] = leaders.get((op.task, op.unit)), slot
        slots.append(slot)
    return PlanWindow(plan=Plan(operations=tuple(batches)), slots=slots, begin=problem.now, end=end)
