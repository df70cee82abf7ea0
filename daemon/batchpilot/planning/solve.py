"""Plans a problem by the chosen method, within the chosen limits.

`priority-rule` begins with the first plan that the paper's method finds, and restarts that method until the
time is up. `best` begins an order book with the due-date rule's plan, and any other problem with the better
of the two. Under rules that the paper's method cannot keep it begins with the lots, or if they decline with
the general planner. Every plan goes through the incumbent, which keeps the cheapest, clears it of surplus
and reports it.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.problem import NoPlan, NotFound, Plan, PlanOptions, Problem
from batchpilot.planning.balance.unlimited import with_finite_batches
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import first_plan, restart
from batchpilot.planning.framing.framed import Framed, OnPlan
from batchpilot.planning.general.first import first_groups
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.parameters import SHARING
from batchpilot.planning.lots.rule import first_lots
from batchpilot.planning.lots.sharing import lots_lead
from batchpilot.planning.parameters import FIRST_PLAN
from batchpilot.planning.reach import require_method, rules_beyond_paper
from batchpilot.planning.sites import SitePlanners, gives_up_more
from batchpilot.planning.waiting import is_soon_repaired, waited_out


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
    require_method(problem, options.method)
    return Framed(_search, problem, options, _budget(options, stop), on_plan).best(start_from)


def _search(
    problem: Problem, options: PlanOptions, budget: Budget, on_plan: OnPlan | None, start_from: Plan | None
) -> Plan:
    whole = problem
    plans = [start_from] if start_from and not violations(problem, start_from) else []
    may_wait = options.method == "best" and not plans
    if may_wait and is_soon_repaired(problem):
        plans, may_wait = [waiting] if (waiting := waited_out(problem)) else [], False
    lots = None
    if options.method == "best" and (not plans or budget.limit >= SHARING.least_seconds):
        lots = first_lots(problem, budget, options)
    site = SitePlanners(problem, lots) if rules_beyond_paper(problem) else None
    if site is None:
        problem = with_finite_batches(problem)
    if not (plans or lots):
        plans.append(
            _first(site.stand_in, whole, options, budget) if site else _needed(problem, options, budget)
        )
    elif (
        lots
        and not plans
        and (gives_up_more(problem, lots.plan) if site else not lots_lead(problem, options, lots))
    ):
        with suppress(NoPlan):
            plans.append(
                _first(site.stand_in if site else first_plan, problem, options, budget, is_needed=False)
            )
    plans += [lots.plan] if lots else []
    if plans[1:]:
        plans.sort(key=lambda plan: (len(plan.left_out), cost(problem, plan, options)))
    incumbent = Incumbent(problem, options, plans[0], on_plan)
    if may_wait and (waiting := waited_out(problem)):
        incumbent.offer(incumbent.scored(waiting))
    if budget.over or not incumbent.best.plan.operations:
        return incumbent.with_bound(incumbent.best.plan)
    if options.method == "priority-rule":
        restart(incumbent, budget)
        return incumbent.best.plan
    # The solvers take longer to load than the first plan takes to make.
    from batchpilot.planning.best import best_plan, best_site_plan

    if site:
        return incumbent.with_bound(best_site_plan(incumbent, budget, site))
    return incumbent.with_bound(best_plan(whole, incumbent, budget, lots))


def solve_with_hindsight(
    problem: Problem, factors: Mapping[str, Sequence[float]], seeds: Sequence[Plan], options: PlanOptions
) -> Plan:
    """A plan that knows all outages, and by what factor each task's first, second, ... batch takes longer."""
    from batchpilot.planning.hindsight import with_hindsight

    return with_hindsight(problem, factors, seeds, options, _budget(options, None))


def _needed(problem: Problem, options: PlanOptions, budget: Budget) -> Plan:
    """By the paper's method. If that runs out of ideas before it runs out of time, by the general planner."""
    try:
        return _first(first_plan, problem, options, budget)
    except NotFound:
        if options.method != "best" or budget.over:
            raise
    return first_groups(problem, options, budget).built.plan


def _first(
    planner: Callable[[Problem, PlanOptions, Budget], Plan],
    problem: Problem,
    options: PlanOptions,
    budget: Budget,
    *,
    is_needed: bool = True,
) -> Plan:
    # A running plant is better served by a late plan than by one that leaves orders out.
    if budget.limit and not options.partial:
        return planner(problem, options, budget if is_needed else budget.part(share=SHARING.rival_share))
    seconds = max(FIRST_PLAN.patience, budget.limit) if is_needed else SHARING.rival_seconds
    patience = Budget(seconds, by_work=budget.by_work, stop=budget.stop)
    try:
        return planner(problem, options, patience)
    finally:
        budget.spend(patience.used if budget.by_work else 0)


def _budget(options: PlanOptions, stop: threading.Event | None) -> Budget:
    if options.work_limit is not None:
        return Budget(options.work_limit, by_work=True, stop=stop)
    return Budget(float("inf") if options.time_limit is None else options.time_limit, stop=stop)
