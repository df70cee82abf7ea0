"""`batchpilot convert`: a plant or its orders in another form."""

import time
from pathlib import Path

import click

from batchpilot.files.common.disk import suffix_among, write_atomically
from batchpilot.files.common.findings import reading
from batchpilot.files.exports.conversion import ORDERS_SUFFIXES, PLANT_SUFFIXES, format_orders, format_plant
from batchpilot.files.orders.reader import load_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.base import InputError
from batchpilot.model.times import parse_instant

_FILE = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("source", type=_FILE)
@click.argument("target", type=_FILE)
@click.option("--plant", "plant_file", type=_FILE, help="SOURCE holds orders, for this plant.")
@click.option("--force", is_flag=True, help="Replace TARGET if it exists.")
def convert(source: Path, target: Path, plant_file: Path | None, force: bool) -> None:
    """Write a plant, or orders, in another form.

    TARGET's suffix chooses it: .toml, .yaml, .json or .xlsx, and for orders also .csv.
    """
    if not plant_file and ".csv" in (source.suffix.lower(), target.suffix.lower()):
        raise InputError("only orders can be CSV; to convert orders, name their plant with --plant")
    suffix = suffix_among(target, ORDERS_SUFFIXES if plant_file else PLANT_SUFFIXES)
    if target.exists() and not force:
        raise InputError(f"{target}: exists already; --force replaces it")
    if plant_file:
        plant = read_plant(plant_file)
        with reading(source) as report:
            orders = load_orders(report, plant, parse_instant(time.time()))
        content = format_orders(orders, plant, suffix)
    else:
        content = format_plant(read_plant(source), suffix)
    write_atomically(target, content)
    click.echo(f"wrote {click.format_filename(target)}")
