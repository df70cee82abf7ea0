"""`batchpilot check`: everything that is wrong with a plant, its orders and a schedule."""

import time
from contextlib import suppress
from pathlib import Path

import click

from batchpilot.files.common.findings import FileReport
from batchpilot.files.orders.reader import check_workload, load_orders
from batchpilot.files.plants.advice import advise_on_origin
from batchpilot.files.plants.names_only import names_only
from batchpilot.files.plants.reader import load_plant
from batchpilot.files.schedules import check_schedule, declared_plan, load_schedule
from batchpilot.model.base import InputError
from batchpilot.model.times import parse_instant

_FILE = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("plant_file", metavar="PLANT", type=_FILE)
@click.argument("orders_file", metavar="[ORDERS", type=_FILE, required=False)
@click.argument("schedule_file", metavar="[SCHEDULE]]", type=_FILE, required=False)
@click.option("--start", metavar="TIME", help="When the plan starts. Default: the schedule's, or now.")
@click.option("--executed", is_flag=True, help="The schedule is a record: allow any durations and waits.")
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
def check(
    plant_file: Path,
    orders_file: Path | None,
    schedule_file: Path | None,
    start: str | None,
    executed: bool,
    strict: bool,
) -> None:
    """List what is wrong with a plant, its orders and a schedule for them."""
    reports = [FileReport(path) for path in (plant_file, orders_file, schedule_file) if path]
    summaries = _examine(reports, start, executed)
    for report in reports:
        for level, text in report.findings:
            click.echo(f"{'error' if level == 'error' else 'warning'}: {text}", err=True)
    for report, summary in summaries.items():
        if not report.failed:
            click.echo(f"{click.format_filename(report.path)}: {summary}")
    levels = [level for report in reports for level, _ in report.findings]
    errors = levels.count("error")
    if errors or (strict and levels):
        raise InputError(f"{_count(errors, 'error')}, {_count(len(levels) - errors, 'warning')}")


def _examine(reports: list[FileReport], start: str | None, executed: bool) -> dict[FileReport, str]:
    """Goes as far as it can. An error that ends a file's reading is in its report already."""
    on_plant = reports[0]
    on_orders, on_schedule = [*reports[1:], None, None][:2]
    summaries = {}
    plant = names_only({})  # with no materials, the orders' ones go unchecked
    with suppress(InputError):
        plant = load_plant(on_plant)
        sizes = {"material": plant.materials, "unit": plant.unit_names, "task": plant.tasks}
        sizes |= {"shared tank": plant.tanks} if plant.tanks else {}
        summaries[on_plant] = ", ".join(_count(len(names), noun) for noun, names in sizes.items())
    schedule = None
    with suppress(InputError):
        schedule = load_schedule(on_schedule, plant.zone) if on_schedule else None
    try:
        origin = schedule.origin if schedule else parse_instant(start or time.time(), plant.zone)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--start") from None
    if not on_plant.failed:
        advise_on_origin(plant, origin, on_plant)
    if not on_orders:
        return summaries
    with suppress(InputError):
        orders = tuple(written.order for written in load_orders(on_orders, plant, origin))
        summaries[on_orders] = _count(len(orders), "order")
        if not on_plant.failed:
            check_workload(on_orders, plant, orders)
        if schedule and on_schedule and not (on_plant.failed or on_orders.failed):
            check_schedule(on_schedule, plant, orders, schedule, executed=executed)
            operations = _count(len(schedule.operations), "operation")
            summaries[on_schedule] = (
                f"feasible: {operations}, makespan {schedule.makespan:g} {plant.time_unit}"
            )
            if gaps := declared_plan(schedule, orders).left_out:
                parts = ", ".join(f"{gap.quantity:g} of {gap.order}" for gap in gaps)
                summaries[on_schedule] += f"; as it declares, it leaves unmade: {parts}"
    return summaries


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
