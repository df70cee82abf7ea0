"""`batchpilot export`: a schedule for a spreadsheet or an MES."""

from datetime import UTC
from pathlib import Path

import click

from batchpilot.files.common.disk import suffix_among
from batchpilot.files.exports.schedule import SCHEDULE_SUFFIXES, write_schedule
from batchpilot.files.plants.reader import read_plant
from batchpilot.files.schedules import read_schedule
from batchpilot.model.base import InputError

_FILE = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("schedule_file", metavar="SCHEDULE", type=_FILE)
@click.argument("targets", metavar="TARGET...", type=_FILE, nargs=-1, required=True)
@click.option("--plant", "plant_file", type=_FILE, help="For its time zone and flow times. Default: UTC.")
def export(schedule_file: Path, targets: tuple[Path, ...], plant_file: Path | None) -> None:
    """Write a schedule as CSV, Excel or B2MML.

    SCHEDULE is JSON, from `plan` or from the bus. Each TARGET ends in .csv, .xlsx, .xml or .json.
    """
    inputs = [path.resolve() for path in (schedule_file, plant_file) if path]
    for target in targets:
        suffix_among(target, SCHEDULE_SUFFIXES)
        if target.resolve() in inputs:
            raise InputError(f"{target}: is an input, and would be replaced")
    plant = read_plant(plant_file) if plant_file else None
    schedule = read_schedule(schedule_file, plant.zone if plant else UTC)
    for target in targets:
        write_schedule(schedule, plant, target)
        click.echo(f"wrote {click.format_filename(target)}")
