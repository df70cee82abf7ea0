"""Plants that ship with batchpilot. Each folder has plant.toml and orders.csv."""

from pathlib import Path

from batchpilot.model.base import InputError, unknown

EXAMPLES = ("paint", "kallrath", "brewery", "icecream")


def example_folder(name: str) -> Path:
    if name not in EXAMPLES:
        raise InputError(unknown("example", name, EXAMPLES))
    return Path(__file__).parent / name
