"""`batchpilot simulate`: how the orders would fare under random durations and breakdowns."""

import json
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from batchpilot.model.base import InputError
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Method, NotFound, Problem, Strategy
from batchpilot.model.spread import Spread
from batchpilot.model.times import parse_duration, parse_instant
from batchpilot.simulation.plant.draws import Disturbances

if TYPE_CHECKING:
    from batchpilot.simulation.study.comparison import Comparison

_LABELS = {
    "makespan": "Makespan",
    "ex_post_makespan": "With hindsight",
    "price_of_information": "Price of information",
    "hindsight_gain": "Hindsight's late gain",
    "similarity": "Similarity",
    "lost": "Material lost",
    "dumped": "Material dumped",
    "lateness": "Weighted lateness",
    "searches": "Replannings",
    "changes_soon": "Changes within 8 h",
    "cost": "Cost",
}
_TIMES = ("makespan", "ex_post_makespan", "lateness")
_SHARES = ("price_of_information", "hindsight_gain", "similarity")
_SECONDS = click.FloatRange(0, 86_400)


@click.command()
@click.argument("plant_file", metavar="PLANT", type=click.Path(path_type=Path))
@click.argument("orders_file", metavar="ORDERS", type=click.Path(path_type=Path))
@click.option("--method", type=click.Choice(["best", "priority-rule"]), default="best", show_default=True)
@click.option(
    "--strategy", type=click.Choice(["stability", "makespan"]), default="stability", show_default=True
)
@click.option("--mtbf", metavar="T", help="A unit's mean time between failures.  [default: none fails]")
@click.option("--repair", metavar="T", help="How long a repair takes.  [default: the mean task duration]")
@click.option(
    "--spread",
    type=(float, float),
    default=(Spread().low, Spread().high),
    show_default=True,
    metavar="LOW HIGH",
    help="A duration is the nominal one times LOW + (HIGH - LOW) x Beta(2, 5).",
)
@click.option("--runs", type=click.IntRange(1, 100_000), default=20, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--start", metavar="TIME", help="When production starts.  [default: now]")
@click.option(
    "--time-limit",
    type=_SECONDS,
    default=3,
    show_default=True,
    metavar="SECONDS",
    help="For the baseline, counted in work done so that a seed repeats. A replanning gets a tenth of it, "
    "and each plan with hindsight a fifth.",
)
@click.option("--change-cost", type=click.FloatRange(0, 1e6), help="By stability; as for the daemon.")
@click.option("--frozen-window", metavar="T", help="As for the daemon.")
@click.option(
    "--compare/--alone",
    default=True,
    show_default=True,
    help="Run every method and strategy on the same draws, or only the chosen ones.",
)
@click.option("--workers", type=click.IntRange(1, 1024), help="Processes.  [default: one for each core]")
@click.option("--output", metavar="FILE|-", help="A .json or .html file, or - for JSON on standard output.")
def simulate(
    plant_file: Path,
    orders_file: Path,
    method: Method,
    strategy: Strategy,
    mtbf: str | None,
    repair: str | None,
    spread: tuple[float, float],
    runs: int,
    seed: int,
    start: str | None,
    time_limit: float,
    change_cost: float | None,
    frozen_window: str | None,
    compare: bool,
    workers: int | None,
    output: str | None,
) -> None:
    """Run the orders on a virtual plant, with random durations and breakdowns.

    A time T is a number in the plant's time unit, or text such as "90 min".
    """
    from batchpilot.execution.policy import Policy
    from batchpilot.files.orders.reader import read_orders
    from batchpilot.files.plants.reader import read_plant
    from batchpilot.simulation.study.comparison import Comparison, policy_name
    from batchpilot.simulation.study.runs import Effort

    _check_output(output)
    if math.isnan(time_limit) or math.isnan(change_cost or 0):
        raise InputError("--time-limit and --change-cost take a number")
    plant = read_plant(plant_file)
    origin = _origin(start, plant)
    problem = Problem.at_origin(plant, read_orders(orders_file, plant, origin), origin)
    policy = Policy(method=method, strategy=strategy, seed=seed)
    if change_cost is not None:
        policy = policy.model_copy(update={"change_cost": change_cost})
    if frozen_window is not None:
        policy = policy.model_copy(
            update={"frozen_window": _duration("--frozen-window", frozen_window, plant)}
        )
    comparison = Comparison(
        problem,
        policy,
        _disturbances(plant, spread, mtbf, repair),
        Effort(baseline=time_limit, replan=time_limit / 10, hindsight=time_limit / 5),
        with_rivals=compare,
    )
    _conduct(comparison, runs, workers)
    chosen = policy_name(method, strategy)
    if not comparison.estimates(chosen):
        raise NotFound(
            f"no run filled the orders; in the first, {comparison.runs[0].outcomes[chosen].unfilled}"
        )
    if output != "-":
        _print_summary(comparison, chosen)
    if output:
        _write(output, comparison, chosen)


def _check_output(output: str | None) -> None:
    """Before the study, which may take minutes."""
    if output in (None, "-"):
        return
    path = Path(str(output))
    if path.suffix.lower() not in (".json", ".html"):
        raise InputError(f"--output {output}: a study is written as .json or .html")
    if not path.parent.is_dir():
        raise InputError(f"--output {output}: there is no folder {path.parent}")


def _origin(start: str | None, plant: Plant) -> int:
    try:
        return int(time.time()) * 1000 if start is None else parse_instant(start, plant.zone)
    except ValueError as error:
        raise InputError(f"--start: {error}") from None


def _duration(flag: str, text: str, plant: Plant) -> int:
    try:
        return parse_duration(text, plant.time_unit)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _disturbances(
    plant: Plant, spread: tuple[float, float], mtbf: str | None, repair: str | None
) -> Disturbances:
    if not 0 < spread[0] <= spread[1] <= 100:
        raise InputError("--spread: LOW is above 0, and HIGH lies between LOW and 100")
    modes = [mode for task in plant.tasks.values() for mode in task.units.values()]
    usual = sum(mode.usual_time for mode in modes) // len(modes)
    return Disturbances(
        spread=Spread(*spread),
        mtbf=None if mtbf is None else _duration("--mtbf", mtbf, plant) or None,
        repair=usual if repair is None else _duration("--repair", repair, plant),
    )


def _conduct(comparison: "Comparison", runs: int, workers: int | None) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from batchpilot.simulation.study.workers import Workers

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with (
        Workers(workers) as pool,
        Progress(*columns, console=console, disable=not console.is_terminal) as bar,
    ):
        task = bar.add_task("Planning the baseline", total=runs)
        comparison.plan(pool)
        bar.update(task, description="Simulating")
        for done in comparison.simulate(pool, runs):
            bar.advance(task)
            if not console.is_terminal and done * 10 // runs > (done - 1) * 10 // runs:
                click.echo(f"{done} of {runs} runs", err=True)


def _figures(comparison: "Comparison", policy: str) -> dict[str, str]:
    plant = comparison.problem.plant
    figures = {f"Planned makespan, {plant.time_unit}": f"{comparison.planned_makespan(policy):.1f}"}
    for name, value in comparison.estimates(policy).items():
        if name == "lateness" and all(order.due is None for order in comparison.problem.orders):
            continue
        digits = 3 if name in _SHARES or 0 < value.mean < 0.1 else 1
        margin = "" if value.high is None else f" ± {value.high - value.mean:.{digits}f}"
        unit = f", {plant.time_unit}" if name in _TIMES else ""
        figures[_LABELS[name] + unit] = f"{value.mean:.{digits}f}{margin}"
    if unfilled := comparison.unfilled(policy):
        figures["Runs with orders unfilled"] = str(unfilled)
    return figures


def _print_summary(comparison: "Comparison", chosen: str) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    columns = {name: _figures(comparison, name) for name in comparison.policies}
    table = Table("", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in columns:
        heading = name.replace("/", "\nby ")
        table.add_column(heading, justify="right", no_wrap=True, style="bold" if name == chosen else "")
    for label in dict.fromkeys(label for figures in columns.values() for label in figures):
        table.add_row(label, *(figures.get(label, "-") for figures in columns.values()))
    runs = len(comparison.runs)
    click.echo(
        f"{comparison.problem.plant.name}: {runs} run{'s' * (runs > 1)}, with 95% confidence intervals"
    )
    # Wide figures had better run past the edge than be cut.
    Console(width=200).print(table)
    causes = (run.outcomes[chosen].unfilled for _, run in sorted(comparison.runs.items()))
    if cause := next(filter(None, causes), None):
        click.echo(f"The means leave out runs with orders unfilled. In the first, {cause}")


def _write(output: str, comparison: "Comparison", chosen: str) -> None:
    if output.lower().endswith(".html"):
        from batchpilot.display.report import study_report

        figures = {"Policy": chosen.replace("/", ", by "), "Runs": str(len(comparison.runs))}
        figures |= _figures(comparison, chosen)
        text = study_report(comparison.problem.plant, comparison.typical_run(chosen), figures)
    else:
        text = json.dumps(comparison.document(chosen), indent=2) + "\n"
    if output == "-":
        click.echo(text, nl=False)
        return
    try:
        Path(output).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--output {output}: {error.strerror}") from None
