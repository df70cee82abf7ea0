"""Writing a plant or its orders in any form that can be read back."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from batchpilot.files.documents.formats import DOCUMENT_SUFFIXES, format_document
from batchpilot.files.orders.reader import WrittenOrder
from batchpilot.files.plants.sheets import sheets_from_plant
from batchpilot.files.tables.csv_text import format_csv
from batchpilot.files.values.numbers import readings
from batchpilot.files.values.shapes import fields, shape_of
from batchpilot.model.base import LARGEST_AMOUNT
from batchpilot.model.orders import Order
from batchpilot.model.plant import BatchLimit, Plant
from batchpilot.model.times import MILLISECONDS, to_datetime

PLANT_SUFFIXES = (*DOCUMENT_SUFFIXES, ".xlsx")
ORDERS_SUFFIXES = (".csv", *PLANT_SUFFIXES)


def format_plant(plant: Plant, suffix: str) -> bytes:
    """Holds the keys that the plant was given, and no defaults."""
    data = _plain(plant, Plant, plant)
    if suffix == ".xlsx":
        from batchpilot.files.tables.workbooks import format_workbook

        return format_workbook(sheets_from_plant(data))
    return format_document(_times_as_text(data), suffix)


def format_orders(orders: Iterable[WrittenOrder], plant: Plant, suffix: str) -> bytes:
    entries = [
        _plain(order, Order, plant) | {column: _duration_text(time) for column, time in after_origin.items()}
        for order, after_origin in orders
    ]
    if suffix in DOCUMENT_SUFFIXES:
        return format_document({"orders": _times_as_text(entries)}, suffix)
    rows = [
        list(Order.model_fields),
        *([entry.get(name) for name in Order.model_fields] for entry in entries),
    ]
    if suffix == ".csv":
        return format_csv([_beyond_doubt(cell) for cell in row] for row in rows)
    from batchpilot.files.tables.workbooks import format_workbook

    return format_workbook({"Orders": rows})


def _plain(value: Any, annotation: Any, plant: Plant) -> Any:
    shape = shape_of(annotation)
    if value in shape.keywords:
        return value
    if annotation is BatchLimit and value >= LARGEST_AMOUNT:
        return "unlimited"
    match shape.kind:
        case "model":
            return {
                name: _plain(getattr(value, name), inner, plant)
                for name, inner in fields(shape.inner).items()
                if name in value.model_fields_set and getattr(value, name) is not None
            }
        case "table":
            return {name: _plain(item, shape.inner, plant) for name, item in value.items()}
        case "list":
            return [_plain(item, shape.inner, plant) for item in value]
        case "instant":
            return to_datetime(value, plant.zone)
        case "duration":
            is_short = value * 1000 % MILLISECONDS[plant.time_unit] == 0
            return _whole(plant.in_time_units(value)) if is_short else _duration_text(value)
    return [_whole(share) for share in value] if isinstance(value, tuple) else _whole(value)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _duration_text(duration: int) -> str:
    unit = next(unit for unit in ("h", "min", "s", "ms") if duration % MILLISECONDS[unit] == 0)
    return f"{duration // MILLISECONDS[unit]} {unit}"


def _beyond_doubt(cell: object) -> object:
    """1.234 could be taken for thousands, and 1.2340 cannot."""
    return f"{cell}0" if isinstance(cell, float) and len(readings(str(cell))) > 1 and cell % 1 else cell


def _times_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _times_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_times_as_text(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value
