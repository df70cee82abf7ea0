"""`batchpilot init`: a working plant, orders and config to start from."""

import os
import shlex
import time
from pathlib import Path

import click

from batchpilot.examples import EXAMPLES, example_folder
from batchpilot.files.common.disk import write_atomically
from batchpilot.files.common.findings import reading
from batchpilot.files.exports.conversion import format_orders, format_plant
from batchpilot.files.orders.reader import load_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.base import InputError
from batchpilot.model.times import parse_instant

_CONFIG = """\
# Settings for `batchpilot run --config config.toml`. Paths are relative to this file.
plant = "{plant}"
orders = "{orders}"
# db = "batchpilot.db"          # the daemon's state; it resumes from here
# prefix = "batchpilot/site-1"  # of every topic; default: batchpilot/<plant name>

[broker]
url = "mqtt://127.0.0.1:1883"
# username = "batchpilot"
# password_file = "broker-password"

[policy]
# strategy = "stability"   # or "makespan": what matters most when replanning
# assume_transfers = true  # if the plant reports only completions and failures

[http]
# listen = "127.0.0.1:8080"  # the control-room page
"""


@click.command()
@click.argument("folder", type=click.Path(path_type=Path, file_okay=False), default=".")
@click.option(
    "--format",
    "form",
    type=click.Choice(["toml", "xlsx", "yaml", "json"], case_sensitive=False),
    default="toml",
    show_default=True,
    help="The form of the plant file.",
)
@click.option(
    "--example",
    type=click.Choice(EXAMPLES),
    default="paint",
    show_default=True,
    help="The plant to start from.",
)
def init(folder: Path, form: str, example: str) -> None:
    """Write a starter plant, orders and config into FOLDER. No file is replaced."""
    files = {folder / name: content for name, content in _starter(example_folder(example), form).items()}
    if existing := [str(path) for path in files if os.path.lexists(path)]:
        raise InputError(f"nothing was written, since these exist already: {', '.join(existing)}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
    for path, content in files.items():
        write_atomically(path, content)
        click.echo(f"wrote {click.format_filename(path)}")
    plant, orders, config = (shlex.quote(click.format_filename(path)) for path in files)
    click.echo(
        "\nDescribe your plant and orders in them, then:\n"
        f"  batchpilot check {plant} {orders}\n"
        f"  batchpilot plan {plant} {orders}\n"
        f"  batchpilot run --config {config}"
    )


def _starter(example: Path, form: str) -> dict[str, bytes]:
    plant_file, orders_file = example / "plant.toml", example / "orders.csv"
    plant = read_plant(plant_file)
    # The TOML is copied, to keep its comments.
    files = {f"plant.{form}": plant_file.read_bytes() if form == "toml" else format_plant(plant, f".{form}")}
    if form == "xlsx":
        with reading(orders_file) as report:
            orders = load_orders(report, plant, parse_instant(time.time()))
        files["orders.xlsx"] = format_orders(orders, plant, ".xlsx")
    else:
        files["orders.csv"] = orders_file.read_bytes()
    plant_name, orders_name = files
    return files | {"config.toml": _CONFIG.format(plant=plant_name, orders=orders_name).encode()}
