"""Plans one case by one method, in a fresh process, and checks the plan."""

import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from batchpilot.api import read_problem
from batchpilot.model.check import violations
from batchpilot.model.cost import price
from batchpilot.model.problem import NoPlan, PlanOptions, Problem
from batchpilot.model.schedule import Schedule
from batchpilot.planning.figures import Figures, figures
from batchpilot.planning.lots.rule import due_date_rule
from batchpilot.planning.solve import solve

CORES = len(os.sched_getaffinity(0))


@dataclass
class Case:
    plant: Path
    orders: Path
    start: str = "2026-03-02T06:00:00Z"

    def problem(self) -> Problem:
        return read_problem(self.plant, self.orders, self.start)


@dataclass
class Run:
    figures: Figures
    first: Figures  # of the first plan
    price: float  # by the plant's costs
    first_price: float
    bound: float | None
    operations: int
    first_seconds: float
    seconds: float
    megabytes: float


def run(problem: Problem, method: str, seconds: float, seed: int = 0, keep: Path | None = None) -> Run | None:
    """None if the method finds no plan."""
    found, began = [], time.perf_counter()

    def note(plan):
        if not found:
            found.extend([plan, time.perf_counter() - began])

    try:
        if method == "due-date":
            plan = due_date_rule(problem)
        else:
            plan = solve(problem, PlanOptions(method=method, time_limit=seconds, seed=seed), on_plan=note)
    except NoPlan:
        return None
    if plan is None:
        return None
    note(plan)
    took, (first, first_seconds) = time.perf_counter() - began, found
    if broken := violations(problem, plan):
        raise AssertionError(broken)
    schedule = Schedule.of_plan(problem, plan)
    if keep:
        keep.write_text(schedule.model_dump_json())
    return Run(
        figures=figures(problem, plan),
        first=figures(problem, first),
        price=price(problem, plan),
        first_price=price(problem, first),
        bound=schedule.lower_bound,
        operations=len(plan.operations),
        first_seconds=first_seconds,
        seconds=took,
        megabytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )


def each(function, jobs: dict, at_once: int = 1) -> dict:
    """By name, the result for each job's arguments."""
    with ProcessPoolExecutor(at_once, max_tasks_per_child=1) as pool:
        futures = {name: pool.submit(_on_case, function, *job) for name, job in jobs.items()}
        return {name: future.result() for name, future in futures.items()}


def _on_case(function, case: Case, *arguments):
    return function(case.problem(), *arguments)
