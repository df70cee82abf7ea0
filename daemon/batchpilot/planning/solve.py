"""Plans a problem by the chosen method, within the chosen limits.

Both methods begin with the first plan that the paper's method finds. `priority-rule` then restarts that
method until the time is up; `best` improves the plan by windows. Every plan goes through the incumbent,
which keeps the cheapest, clears it of surplus and reports it.
"""

import threading
from collections.abc import Callable, Mapping, Sequence

from batchpilot.model.check import violations
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import first_plan, restart
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.parameters import FIRST_PLAN


def solve(
    problem: Problem,
    options: PlanOptions,
    *,
    on_plan: Callable[[Plan], None] | None = None,
    stop: threading.Event | None = None,
    start_from: Plan | None = None,
) -> Plan:
    """The best plan found. `on_plan` gets the first and each better one; all have passed the check.

    Raises Impossible or NotFound. Setting `stop` ends the search with the best plan so far.
    """
    budget = _budget(options, stop)
    if start_from is None or violations(problem, start_from):
        # A running plant is better served by a late plan than by one that leaves orders out.
        patient = budget.by_work or options.partial or not budget.limit
        patience = Budget(max(FIRST_PLAN.patience, budget.limit), by_work=budget.by_work, stop=budget.stop)
        start_from = first_plan(problem, options, patience if patient else budget)
        budget.spend(patience.used if budget.by_work else 0)
    incumbent = Incumbent(problem, options, start_from, on_plan)
    if budget.over or not incumbent.best.plan.operations:
        return incumbent.with_bound(incumbent.best.plan)
    if options.method == "priority-rule":
        restart(incumbent, budget)
        return incumbent.best.plan
    # CP-SAT takes longer to load than the first plan takes to make.
    from batchpilot.planning.best import best_plan

    return incumbent.with_bound(best_plan(incumbent, budget))


def solve_with_hindsight(
    problem: Problem, factors: Mapping[str, Sequence[float]], seeds: Sequence[Plan], options: PlanOptions
) -> Plan:
    """A plan that knows all outages, and by what factor each task's first, second, ... batch takes longer."""
    from batchpilot.planning.hindsight import with_hindsight

    return with_hindsight(problem, factors, seeds, options, _budget(options, None))


def _budget(options: PlanOptions, stop: threading.Event | None) -> Budget:
    if options.work_limit is not None:
        return Budget(options.work_limit, by_work=True, stop=stop)
    return Budget(float("inf") if options.time_limit is None else options.time_limit, stop=stop)
