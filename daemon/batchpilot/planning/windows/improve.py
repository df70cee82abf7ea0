"""Shares out the time and the cores among the searches by windows."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

from batchpilot.planning.budget import Budget, cores
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.parameters import BEST
from batchpilot.planning.windows.batch_limits import is_job_shop
from batchpilot.planning.windows.search import WindowSearch


def improve_by_windows(incumbent: Incumbent, searching: Budget, *, tidying: Budget | None = None) -> None:
    """Offers better plans until `searching` is over, then lessens waste with a share of `tidying`."""
    problem, options = incumbent.problem, incumbent.options
    workers = 1 if searching.by_work else options.workers or min(cores(), BEST.most_workers)
    searches = [WindowSearch(incumbent, options.seed * BEST.most_workers + n) for n in range(workers)]
    size = len(incumbent.best.plan.operations)
    with ThreadPoolExecutor(workers) as threads:
        if size <= BEST.whole_job_shop and is_job_shop(problem, incumbent.best.plan):
            _job_shop(incumbent, searches, threads, searching)
        elif size >= BEST.long_plan:
            searches[0].run_long(searching, threads if workers > 1 else None)
        else:
            list(_started(searches, threads, searching))
    if tidying:
        searches[0].tidy(tidying.part(share=BEST.tidy_share))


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
