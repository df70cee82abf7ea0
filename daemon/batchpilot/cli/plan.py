"""`batchpilot plan`: plan a set of orders, once."""

import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import click

from batchpilot.cli.summary import progress, remainder, summarise
from batchpilot.model.base import InputError
from batchpilot.model.problem import Method, NoPlan, PlanOptions, Problem
from batchpilot.model.schedule import Schedule

_GLANCE = 2  # seconds to see whether --partial would help


@click.command()
@click.argument("plant_file", metavar="PLANT", type=click.Path(path_type=Path))
@click.argument("orders_file", metavar="ORDERS", type=click.Path(path_type=Path))
@click.option("--method", type=click.Choice(["best", "priority-rule"]), default="best", show_default=True)
@click.option("--time-limit", type=float, metavar="SECONDS", help="0 gives the first plan.  [default: 10]")
@click.option("--work-limit", type=float, metavar="UNITS", help="Repeatable; 1 is about a core-second.")
@click.option("--workers", type=click.IntRange(1, 16), help="Threads.  [default: every core]")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--start", metavar="TIME", help="When work may begin.  [default: the next whole minute]")
@click.option("--partial", is_flag=True, help="Make what can be made, and list the rest with its cause.")
@click.option(
    "--output",
    "-o",
    "outputs",
    multiple=True,
    metavar="FILE|-",
    help="A .json, .csv, .xlsx, .xml (B2MML) or .html file, or - for JSON. May be repeated.",
)
def plan(
    plant_file: Path,
    orders_file: Path,
    method: Method,
    time_limit: float | None,
    work_limit: float | None,
    workers: int | None,
    seed: int,
    start: str | None,
    partial: bool,
    outputs: tuple[str, ...],
) -> None:
    """Plan the orders. Ctrl-C gives the best plan so far."""
    from batchpilot.api import best_plan, plan_options, read_problem

    options = plan_options(method, time_limit, work_limit, seed, workers)
    files = [Path(output) for output in outputs if output != "-"]
    for path in files:
        _check_output(path, (plant_file, orders_file))
    problem = read_problem(plant_file, orders_file, start)
    # Signals reach only the main thread, and only between solver calls; so the search gets another.
    with _interrupt() as stop, progress(problem) as on_plan, ThreadPoolExecutor(1) as thread:
        search = thread.submit(best_plan, problem, options, partial=partial, on_plan=on_plan, stop=stop)
        try:
            found = search.result()
        except NoPlan as error:
            if partial or stop.is_set() or not _part_may_do(problem, options, stop):
                raise
            raise type(error)(f"{error}\n--partial plans what can be made, and lists the rest.") from None
    schedule = Schedule.of_plan(problem, found)
    for path in files:
        _write(schedule, problem, path)
    if "-" in outputs:
        click.echo(schedule.model_dump_json())
        for line in remainder(schedule):
            click.echo(line, err=True)
    else:
        summarise(problem, found, files)


def _part_may_do(problem: Problem, options: PlanOptions, stop: threading.Event) -> bool:
    """It may, too, if that is not settled at a glance."""
    from batchpilot.api import part_plan

    timer = threading.Timer(_GLANCE, stop.set)
    timer.start()
    try:
        return (
            bool(part_plan(problem, replace(options, time_limit=0, work_limit=None), stop=stop))
            or stop.is_set()
        )
    finally:
        timer.cancel()


@contextmanager
def _interrupt() -> Iterator[threading.Event]:
    stop = threading.Event()
    before = signal.signal(signal.SIGINT, lambda *_: stop.set())
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)


def _check_output(path: Path, inputs: tuple[Path, ...]) -> None:
    """Before the search, so that a long one is not lost to a slip."""
    from batchpilot.files.common.disk import suffix_among
    from batchpilot.files.exports.schedule import SCHEDULE_SUFFIXES

    suffix_among(path, (*SCHEDULE_SUFFIXES, ".html"))
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if any(path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path}: is also an input, and would be overwritten")


def _write(schedule: Schedule, problem: Problem, path: Path) -> None:
    from batchpilot.files.common.disk import write_atomically
    from batchpilot.files.exports.schedule import write_schedule

    if path.suffix.lower() == ".html":
        from batchpilot.display.report import plan_report

        write_atomically(path, plan_report(problem.plant, schedule).encode())
    else:
        write_schedule(schedule, problem.plant, path)
