"""The method `best`.

It proves a bound, lets the paper's method try other batchings, and then searches by windows on every core
until the time is nearly up or the bound is met. A job shop fits one model, and is solved whole. What time
is left goes to lessening waste, and to choosing the most robust of the equally good plans.
"""

from batchpilot.model.problem import Plan
from batchpilot.planning.bounds import lower_bound
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import restart
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.parameters import BEST
from batchpilot.planning.robustness import steadiest
from batchpilot.planning.windows.improve import improve_by_windows


def best_plan(incumbent: Incumbent, budget: Budget) -> Plan:
    problem, options = incumbent.problem, incumbent.options
    if not incumbent.best.plan.left_out and budget.limit >= BEST.bound_from:
        incumbent.prove(lower_bound(problem, budget.part(BEST.bound_seconds, share=BEST.bound_share)))
    seconds, share = BEST.finishing_seconds
    finishing = min(BEST.finishing_share * budget.left, seconds + share * budget.left)
    searching = budget.part(budget.left - finishing)
    if not incumbent.settled.is_set():
        restart(incumbent, searching.part(BEST.restart_seconds, share=BEST.restart_share))
    improve_by_windows(incumbent, searching, tidying=budget)
    chosen = incumbent.lean(
        incumbent.scored(steadiest(problem, [incumbent.best, *reversed(incumbent.ties)], budget))
    )
    return chosen.plan if chosen.rank == incumbent.best.rank else incumbent.best.plan
