"""The method `best`: how its time is shared between a bound, other batchings, CP-SAT and tidying."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

from batchpilot.model.problem import Plan
from batchpilot.planning.bounds import lower_bound
from batchpilot.planning.budget import Budget
from batchpilot.planning.cpsat.capacity import is_job_shop
from batchpilot.planning.improve import Improver
from batchpilot.planning.record import Record
from batchpilot.planning.robustness import steadiest

_MOST_WORKERS = 16
_LONG = 250  # operations
_WHOLE = 300  # the most operations of a job shop that is solved in one model
_WORTH_A_BOUND = 0.5  # seconds


def best_plan(record: Record, budget: Budget) -> Plan:
    problem, options = record.problem, record.options
    if not record.best.plan.left_out and budget.limit >= _WORTH_A_BOUND:
        record.prove(lower_bound(problem, budget.part(budget.left / 10)))
    search = budget.part(budget.left - min(0.07 * budget.left, 0.6 + 0.01 * budget.left))
    if not record.settled.is_set():
        record.restart(search.part(min(0.12 * search.left, 4)))
    workers = 1 if budget.by_work else options.workers or min(_cores(), _MOST_WORKERS)
    walkers = [Improver(record, options.seed * _MOST_WORKERS + number) for number in range(workers)]
    size = len(record.best.plan.operations)
    with ThreadPoolExecutor(workers) as threads:
        if size <= _WHOLE and is_job_shop(problem, record.best.plan):
            _job_shop(record, walkers, threads, search)
        elif size >= _LONG:
            walkers[0].run_long(search, threads if workers > 1 else None)
        else:
            list(_walk(walkers, threads, search))
    walkers[0].tidy(budget.part(0.7 * budget.left), steps=6)
    chosen = record.lean(record.scored(steadiest(problem, [record.best, *reversed(record.ties)], budget)))
    return chosen.plan if chosen.rank == record.best.rank else record.best.plan


def _walk(walkers: list[Improver], threads: Executor, budget: Budget) -> Iterator[None]:
    """Sets them off. Going through the result waits for them."""
    return threads.map(lambda walker: walker.run(budget), walkers)


def _job_shop(record: Record, walkers: list[Improver], threads: Executor, budget: Budget) -> None:
    # With one thread CP-SAT runs no neighbourhood search of its own, so ours gets longer.
    warm_up = min(0.15 * budget.left, 3) if len(walkers) > 1 else 0.5 * budget.left
    list(_walk(walkers, threads, budget.part(warm_up)))
    if record.settled.is_set():
        return
    if any(material.tank == 0 for material in record.problem.plant.materials.values()):
        # Batches wait in their units for open lengths of time, which defeats reasoning by load.
        beside = _walk(walkers[1:], threads, budget)
        walkers[0].solve_whole(budget, 1, by_pairs=True)
        list(beside)
    else:
        walkers[0].solve_whole(budget, len(walkers))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
