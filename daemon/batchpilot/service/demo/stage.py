"""An example plant, sped up, with a real daemon that steers it."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from batchpilot.examples import example_folder
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.base import InputError
from batchpilot.model.plant import Plant

_START_SECONDS = 120


def write_site(folder: Path, name: str, speed: float, broker: str, listen: str, token: str) -> Plant:
    """Writes the plant, its orders and a config into `folder`, with all times `speed` times shorter."""
    example = example_folder(name)
    plant = read_plant(example / "plant.toml")
    orders = [
        {"id": order.id, "material": order.material, "quantity": order.quantity, "priority": order.priority}
        | {key: round(at / speed / 1000, 3) for key in ("due", "earliest") if (at := getattr(order, key))}
        for order in read_orders(example / "orders.csv", plant, 0)
    ]
    documents = {
        "plant": _sped_up(_without_calendar(plant), speed) | _in_seconds(plant, speed),
        "orders": {"orders": orders},
        "config": {
            "plant": "plant.json",
            "orders": "orders.json",
            "db": f"{name}.db",
            "broker": {"url": broker, "protocol": "3.1.1"},
            "http": {"listen": listen, "token": token},
            "policy": {"time_limit": 1.5},
            "log": {"format": "json"},
        },
    }
    for name, document in documents.items():
        (folder / f"{name}.json").write_text(json.dumps(document))
    return read_plant(folder / "plant.json")


@contextmanager
def running_daemon(folder: Path) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
    """Yields the process, and the address of its page."""
    log = folder / "daemon.log"
    # The user's own settings could point it at a real plant's broker or database.
    env = {name: value for name, value in os.environ.items() if not name.upper().startswith("BATCHPILOT_")}
    with log.open("w") as output:
        command = [sys.executable, "-P", "-m", "batchpilot", "run", "--config", str(folder / "config.json")]
        process = subprocess.Popen(command, stdout=output, stderr=output, env=env)
    try:
        deadline = time.monotonic() + _START_SECONDS
        while not (found := re.search(r'"url": "(http[^"]+)"', log.read_text())):
            if process.poll() is not None or time.monotonic() > deadline:
                raise InputError(f"the daemon did not start: {log.read_text().strip()}")
            time.sleep(0.05)
        yield process, found[1]
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()


def _without_calendar(plant: Plant) -> dict[str, Any]:
    """Shifts and dates follow the wall clock, which cannot be sped up. What is booked has come."""
    data = plant.model_dump(mode="json", exclude_defaults=True, exclude={"deliveries", "closed"})
    for table in ("units", "tanks"):
        for vessel in data.get(table, {}).values():
            for key in ("shifts", "closed", "maintenance"):
                vessel.pop(key, None)
    for delivery in plant.deliveries:
        material = data["materials"][delivery.material]
        material["initial"] = material.get("initial", 0) + delivery.quantity
    return data


def _in_seconds(plant: Plant, speed: float) -> dict[str, Any]:
    """A price on time is for a `time_unit`."""
    second = plant.in_time_units(round(1000 * speed))
    timed = ("lateness", "cleaning", "makespan")
    prices = {name: price * (second if name in timed else 1) for name, price in plant.costs or ()}
    return {"time_unit": "s", "costs": prices or None}


def _sped_up(value: Any, speed: float) -> Any:
    if isinstance(value, dict):
        return {key: _sped_up(inner, speed) for key, inner in value.items()}
    duration = re.fullmatch(r"(\d+) ms", value) if isinstance(value, str) else None
    return f"{round(int(duration[1]) / speed)} ms" if duration else value
