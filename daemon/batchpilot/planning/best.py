"""The method `best`.

It proves a bound, and searches over lots: an order book for as long as that can gain, any other problem
briefly. Then it lets the paper's method try other batchings, and searches by windows, until the time is
nearly up or the bound is met. What time is left goes to lessening waste, and to choosing the most robust
of the equally good plans.
"""

from batchpilot.model.problem import Plan, Problem
from batchpilot.planning.bounds import lower_bound
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import restart
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.parameters import SHARING
from batchpilot.planning.lots.rule import FirstLots
from batchpilot.planning.lots.sharing import improve_by_lots, lots_lead
from batchpilot.planning.parameters import BEST
from batchpilot.planning.robustness import steadiest
from batchpilot.planning.sites import SitePlanners


def best_plan(whole: Problem, incumbent: Incumbent, budget: Budget, lots: FirstLots | None = None) -> Plan:
    """The bound is for the `whole` problem. The incumbent's may have limits on batches that have none."""
    problem, options = incumbent.problem, incumbent.options
    _prove_bound(whole, incumbent, budget)
    is_book = lots is not None and lots_lead(problem, options, lots)
    if lots and budget.limit >= SHARING.least_seconds:
        improve_by_lots(incumbent, lots, budget)
    if is_book and budget.left < SHARING.least_for_windows * budget.limit:
        return incumbent.best.plan
    return _by_windows(incumbent, budget, restarts=not is_book)


def best_site_plan(incumbent: Incumbent, budget: Budget, planners: SitePlanners) -> Plan:
    _prove_bound(incumbent.problem, incumbent, budget)
    planners.improve(incumbent, budget)
    return incumbent.best.plan


def _prove_bound(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    if not incumbent.best.plan.left_out and budget.limit >= BEST.bound_from:
        incumbent.prove(lower_bound(problem, budget.part(BEST.bound_seconds, share=BEST.bound_share)))


def _by_windows(incumbent: Incumbent, budget: Budget, *, restarts: bool) -> Plan:
    # CP-SAT takes long to load.
    from batchpilot.planning.windows.improve import improve_by_windows

    seconds, share = BEST.finishing_seconds
    finishing = min(BEST.finishing_share * budget.left, seconds + share * budget.left)
    searching = budget.part(budget.left - finishing)
    if restarts and not incumbent.settled.is_set():
        restart(incumbent, searching.part(BEST.restart_seconds, share=BEST.restart_share))
    improve_by_windows(incumbent, searching, tidying=budget)
    best = incumbent.best
    ties = [tie for tie in reversed(incumbent.ties) if tie.cost.waiting <= best.cost.waiting]
    chosen = incumbent.lean(incumbent.scored(steadiest(incumbent.problem, [best, *ties], budget)))
    return chosen.plan if chosen.rank == best.rank else best.plan
