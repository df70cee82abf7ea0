"""The method `best`.

It proves a bound, lets the paper's method try other batchings, and then searches by windows on every core
until the time is nearly up or the bound is met. A job shop fits one model, and is solved whole. What time
is left goes to lessening waste, and to choosing the most robust of the equally good plans.
"""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

from batchpilot.model.problem import Plan
from batchpilot.planning.bounds import lower_bound
from batchpilot.planning.budget import Budget, cores
from batchpilot.planning.first_plan import restart
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.parameters import BEST
from batchpilot.planning.robustness import steadiest
from batchpilot.planning.windows.batch_limits import is_job_shop
from batchpilot.planning.windows.search import WindowSearch


def best_plan(incumbent: Incumbent, budget: Budget) -> Plan:
    problem, options = incumbent.problem, incumbent.options
    if not incumbent.best.plan.left_out and budget.limit >= BEST.bound_from:
        incumbent.prove(lower_bound(problem, budget.part(BEST.bound_seconds, share=BEST.bound_share)))
    seconds, share = BEST.finishing_seconds
    finishing = min(BEST.finishing_share * budget.left, seconds + share * budget.left)
    searching = budget.part(budget.left - finishing)
    if not incumbent.settled.is_set():
        restart(incumbent, searching.part(BEST.restart_seconds, share=BEST.restart_share))
    workers = 1 if budget.by_work else options.workers or min(cores(), BEST.most_workers)
    searches = [WindowSearch(incumbent, options.seed * BEST.most_workers + n) for n in range(workers)]
    size = len(incumbent.best.plan.operations)
    with ThreadPoolExecutor(workers) as threads:
        if size <= BEST.whole_job_shop and is_job_shop(problem, incumbent.best.plan):
            _job_shop(incumbent, searches, threads, searching)
        elif size >= BEST.long_plan:
            searches[0].run_long(searching, threads if workers > 1 else None)
        else:
            list(_started(searches, threads, searching))
    searches[0].tidy(budget.part(share=BEST.tidy_share))
    chosen = incumbent.lean(
        incumbent.scored(steadiest(problem, [incumbent.best, *reversed(incumbent.ties)], budget))
    )
    return chosen.plan if chosen.rank == incumbent.best.rank else incumbent.best.plan


def _started(searches: list[WindowSearch], threads: Executor, budget: Budget) -> Iterator[None]:
    """Going through the result waits for them."""
    return threads.map(lambda search: search.run(budget), searches)


def _job_shop(incumbent: Incumbent, searches: list[WindowSearch], threads: Executor, budget: Budget) -> None:
    warm_up = budget.part(BEST.warm_up_seconds, share=BEST.warm_up_share)
    list(_started(searches, threads, warm_up if searches[1:] else budget.part(share=BEST.lone_warm_up_share)))
    if incumbent.settled.is_set():
        return
    if any(material.tank == 0 for material in incumbent.problem.plant.materials.values()):
        # Batches wait in their units for open lengths of time, which defeats reasoning by load.
        beside = _started(searches[1:], threads, budget)
        searches[0].solve_whole(budget, 1, by_pairs=True)
        list(beside)
    else:
        searches[0].solve_whole(budget, len(searches))
