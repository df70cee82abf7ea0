"""A large plant in a state that the lots decline.

The general planner sees through what is under way. The lots, whose plans are far better on a long order book,
take over from the first moment at which they accept the state.
"""

from typing import NamedTuple

from batchpilot.model.check import violations
from batchpilot.model.problem import NoPlan, Plan, PlanOptions, Problem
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
    try:
        opening = first_groups(problem, options, budget, under_way_only=True).built.plan
    except NoPlan:
        return None
    moments = sorted(
        {time + 1 for op in opening.operations for time in (op.start, op.unload) if time >= problem.now}
    )
    # Ever further apart, and the last of all.
    turns = sorted({min(len(moments), round(1.6**n)) - 1 for n in range(len(moments))})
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
