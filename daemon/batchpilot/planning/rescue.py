"""A large plant in a state that the lots decline.

The general planner sees through what is under way. The lots, whose plans are far better on a long order book,
take over from the first moment at which they accept the state.
"""

from contextlib import suppress
from typing import NamedTuple

from batchpilot.model.check import violations
from batchpilot.model.problem import NoPlan, Plan, PlanOptions, Problem
from batchpilot.model.times import NEVER
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.first import first_groups
from batchpilot.planning.later import Later
from batchpilot.planning.lots.rule import FirstLots, first_lots
from batchpilot.planning.parameters import WORK


class Rescue(NamedTuple):
    later: Later
    lots: FirstLots  # for the later problem
    plan: Plan  # for the whole; it has passed the check


def rescue(problem: Problem, options: PlanOptions, budget: Budget) -> Rescue | None:
    """The trouble is most often near at hand, so the first batches to finish are tried alone."""
    finishes = sorted(max(problem.now, op.finish) for op in problem.committed) or [problem.now]
    for until in dict.fromkeys((finishes[0], finishes[len(finishes) // 3], NEVER - 1)):
        with suppress(NoPlan):
            opening = first_groups(problem, options, budget, until=until).built.plan
            if found := _taken_over(problem, opening, options, budget):
                return found
        if budget.over:
            break
    return None


def _taken_over(problem: Problem, opening: Plan, options: PlanOptions, budget: Budget) -> Rescue | None:
    # From when the first batch that it leaves in its unit finishes, the opening says nothing.
    end = min((op.finish for op in opening.operations if op.unload >= NEVER // 2), default=NEVER)
    times = (time + 1 for op in opening.operations for time in (op.start, op.unload))
    moments = sorted({time for time in times if problem.now < time <= end})
    # Ever further apart, and the last of all.
    turns = sorted({min(len(moments), 3**n) - 1 for n in range(len(moments))})
    for turn in turns:
        later = Later(problem, opening, moments[turn])
        if lots := first_lots(later.problem, budget, options):
            plan = later.joined(lots.plan)
            budget.spend(2 * WORK.checking * len(plan.operations))
            if _given_up(plan) <= _given_up(opening) and not violations(problem, plan):
                return Rescue(later, lots, plan)
        if budget.over:
            break
    return None


def _given_up(plan: Plan) -> tuple[int, float]:
    return len(plan.written_off), round(sum(sum(op.disposed.values()) for op in plan.operations), 3)
