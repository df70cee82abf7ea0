"""The daemon's planner, with less patience for a first plan."""

from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.problem import NotFound
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import first_plan
from batchpilot.planning.general.first import first_groups
from batchpilot.planning.lots.rule import first_lots
from batchpilot.planning.reach import rules_beyond_paper
from batchpilot.simulation.plant.clock import plan_for


class TooHard(Exception):
    """A replanning takes so long that the time is better spent on other seeds."""


def plan_quickly(request, patience):
    if patience and (request.start_from is None or violations(request.problem, request.start_from)):
        request = replace(request, start_from=plan_within(request.problem, request.options, patience))
    return plan_for(request)


def plan_within(problem, options, work):
    budget = Budget(work, by_work=True)
    try:
        plan = _first_plan(problem, options, budget)
    except NotFound:
        if budget.used > work / 2:
            raise TooHard from None
        raise
    if plan.left_out and budget.used > work / 2:
        raise TooHard
    return plan


def _first_plan(problem, options, budget):
    if not rules_beyond_paper(problem):
        return first_plan(problem, options, budget)
    lots = first_lots(problem, budget, options)
    return lots.plan if lots else first_groups(problem, options, budget).built.plan
