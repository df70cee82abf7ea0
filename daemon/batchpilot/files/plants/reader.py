"""Reading a plant, from TOML, YAML, JSON or a workbook."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from batchpilot.files.common.disk import is_workbook, read_bytes
from batchpilot.files.common.findings import FileReport, folded, reading
from batchpilot.files.documents.formats import load_table
from batchpilot.files.plants.advice import advise_on_plant
from batchpilot.files.plants.sheets import plant_from_sheets
from batchpilot.files.values.spelling import read_keyword, read_name
from batchpilot.files.values.tidy import Tidy
from batchpilot.files.values.validation import explained
from batchpilot.model.equipment import Resource, Unit
from batchpilot.model.plant import Delivery, Material, Plant, Task, find_zone
from batchpilot.model.references import broken_references
from batchpilot.model.times import TimeUnit


def read_plant(path: Path) -> Plant:
    with reading(path) as report:
        return load_plant(report)


def load_plant(report: FileReport) -> Plant:
    """If the report has failed, the plant holds only names: enough to go on and check orders."""
    content = read_bytes(report)
    if in_workbook := is_workbook(content):
        from batchpilot.files.tables.workbooks import parse_workbook

        written = plant_from_sheets(parse_workbook(content, report), report)
    elif report.path.suffix.lower() in (".xlsx", ".csv"):
        raise report.stop("is not a workbook; a plant is TOML, YAML, JSON or .xlsx")
    else:
        written = load_table(content, report)
    tidy = Tidy(report)
    data = tidy.outline(Plant, written)
    tidy.fill(*_own_units(written), points=not in_workbook)
    try:
        plant = Plant.model_validate(data)
    except ValidationError as error:
        # The plant's own validator gives the broken references without their places, or not at all.
        faults = {place: cause for place, cause in explained(error, data) if place}
        plant = names_only(data)
        for place, cause in faults.items():
            if not tidy.explains(place):
                report.error(cause, place)
        for place, cause in broken_references(plant) if plant.materials else ():
            if place not in faults:
                report.error(cause, place)
    if not report.failed:
        advise_on_plant(plant, report)
    return plant


def _own_units(written: dict[str, Any]) -> tuple[str, ZoneInfo]:
    """These are needed to read the rest. Where they are wrong, validation says so."""
    settings = {folded(key): value for key, value in written.items()}
    time_unit = zone = None
    with suppress(ValueError):
        time_unit = read_keyword(settings.get("timeunit"), get_args(TimeUnit))
        zone = find_zone(read_name(settings.get("timezone")))
    return time_unit or "h", zone or ZoneInfo("UTC")


def names_only(data: dict[str, Any]) -> Plant:
    """A plant of whatever could be read, unvalidated, to check its references and its orders against."""

    def amounts(table: dict[str, Any], key: str) -> dict[str, float]:
        return {name: amount or 0 for name, amount in table.get(key, {}).items()}

    return Plant.model_construct(
        name=data.get("name") or "",
        time_unit=data.get("time_unit") or "h",
        timezone=data["timezone"] if find_zone(data.get("timezone")) else "UTC",
        materials=dict.fromkeys(data.get("materials", ()), Material()),
        tasks={
            name: Task.model_construct(**{"units": {}} | task | {"resources": amounts(task, "resources")})
            for name, task in data.get("tasks", {}).items()
        },
        units={
            name: Unit.model_construct(**unit | {"cleaning_resources": amounts(unit, "cleaning_resources")})
            for name, unit in data.get("units", {}).items()
        },
        resources={
            name: Resource.model_construct(capacity=resource.get("capacity") or math.inf)
            for name, resource in data.get("resources", {}).items()
        },
        deliveries=tuple(
            Delivery.model_construct(**delivery | {"material": delivery.get("material") or ""})
            for delivery in data.get("deliveries", ())
        ),
    )
