"""Shares out the time and the cores among the searches by windows."""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

from batchpilot.model.problem import NoPlan
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget, cores
from batchpilot.planning.first_plan import first_plan, restart
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.parameters import BEST, WINDOWS, WORK
from batchpilot.planning.windows.batch_limits import is_job_shop, is_undisturbed, sizes_set_durations
from batchpilot.planning.windows.campaign import best_copies, one_round, repeated
from batchpilot.planning.windows.search import WindowSearch


def improve_by_windows(incumbent: Incumbent, searching: Budget, *, tidying: Budget | None = None) -> None:
    """Offers better plans until `searching` is over, then lessens waste with a share of `tidying`."""
    if len(incumbent.best.plan.operations) >= BEST.campaign_from and _may_start_afresh(incumbent):
        _campaign(incumbent, searching)
    search = _search(incumbent, searching)
    if tidying:
        search.tidy(tidying.part(share=BEST.tidy_share))


def _may_start_afresh(incumbent: Incumbent) -> bool:
    return is_undisturbed(incumbent.problem, incumbent.best.plan) and not incumbent.settled.is_set()


def _search(incumbent: Incumbent, budget: Budget) -> WindowSearch:
    """Returns the first thread's search."""
    problem, options, plan = incumbent.problem, incumbent.options, incumbent.best.plan
    workers = 1 if budget.by_work else options.workers or min(cores(), BEST.most_workers)
    size, afresh = len(plan.operations), budget.left >= BEST.bound_from and _may_start_afresh(incumbent)
    wide = afresh and size < BEST.long_plan and not sizes_set_durations(problem.plant)
    searches = [
        WindowSearch(incumbent, options.seed * BEST.most_workers + n, stride=WINDOWS.stride if wide else 1)
        for n in range(workers)
    ]
    with ThreadPoolExecutor(workers) as threads:
        if size <= BEST.whole_job_shop and is_job_shop(problem, plan):
            _job_shop(incumbent, searches, threads, budget)
        elif size >= BEST.long_plan:
            searches[0].run_long(budget, threads if workers > 1 else None)
        else:
            # Sizes that take no heed of the tanks seldom pass tight ones.
            if afresh and not Scope(problem).tight:
                evening = budget.part(BEST.even_seconds, share=BEST.even_share)
                _beside_windows(searches[0].solve_balanced, searches, threads, evening)
            _on_all(WindowSearch.run, searches, threads, budget)
    return searches[0]


def _on_all(
    work: Callable[[WindowSearch, Budget], None],
    searches: list[WindowSearch],
    threads: Executor,
    budget: Budget,
) -> None:
    list(threads.map(lambda search: work(search, budget), searches))


def _beside_windows(
    solve: Callable[[Budget], None], searches: list[WindowSearch], threads: Executor, budget: Budget
) -> None:
    """`solve` is the first search's. The others go on with windows for as long as it takes."""
    meanwhile = budget.part()
    beside = threads.map(lambda search: search.run(meanwhile), searches[1:])
    try:
        solve(budget)
    finally:
        meanwhile.end()
    list(beside)


def _job_shop(incumbent: Incumbent, searches: list[WindowSearch], threads: Executor, budget: Budget) -> None:
    blocking = any(material.tank == 0 for material in incumbent.problem.plant.materials.values())
    if len(incumbent.best.plan.operations) >= BEST.large_job_shop:
        if not blocking and not incumbent.settled.is_set():
            opening = budget.part(BEST.by_start_seconds, share=BEST.by_start_share)
            _beside_windows(searches[0].solve_by_start, searches, threads, opening)
        _on_all(WindowSearch.resequence, searches, threads, budget)
    elif searches[1:]:
        _on_all(
            WindowSearch.run, searches, threads, budget.part(BEST.warm_up_seconds, share=BEST.warm_up_share)
        )
    else:
        searches[0].run(budget.part(share=BEST.lone_warm_up_share))
    if incumbent.settled.is_set() or budget.left < WORK.whole_model * len(incumbent.best.plan.operations):
        return
    if blocking:
        # Batches wait in their units for open lengths of time, which defeats reasoning by load.
        _beside_windows(partial(searches[0].solve_whole, workers=1, by_pairs=True), searches, threads, budget)
    else:
        searches[0].solve_whole(budget, len(searches))


def _campaign(incumbent: Incumbent, budget: Budget) -> None:
    problem, options, long = incumbent.problem, incumbent.options, incumbent.best
    size, planning = len(long.plan.operations), budget.part(share=BEST.campaign_share)
    if budget.left < BEST.campaign_checks * WORK.checking * size:
        return
    if (copies := best_copies(problem, size, planning.part(share=BEST.bound_share))) is None:
        return
    short = one_round(problem, copies)
    try:
        first = first_plan(short, options, planning.part(share=BEST.restart_share))
    except NoPlan:
        return
    rounds = Incumbent(short, options, first)
    restart(rounds, planning.part(BEST.restart_seconds, share=BEST.restart_share))
    # Shelf lives, calendars or least sizes may keep any round from repeating well, so that is tried first.
    trial = repeated(problem, [rounds.best.plan], copies, planning)
    if trial is None or trial.end(problem) - problem.now > BEST.campaign_trial * long.cost.length:
        return
    _search(rounds, planning)
    latest = [rounds.best.plan, *(tie.plan for tie in list(rounds.ties)[-BEST.rounds_compared :])]
    # The rest of the time is for checking the long plan.
    plan = repeated(problem, latest, copies, budget.part(share=1 / 3))
    incumbent.offer(incumbent.scored(plan or trial))
