"""Reading a plant, from TOML, YAML, JSON or a workbook."""

from contextlib import suppress
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from batchpilot.files.common.disk import is_workbook, read_bytes
from batchpilot.files.common.findings import FileReport, folded, reading
from batchpilot.files.documents.formats import load_table
from batchpilot.files.plants.advice import advise_on_plant
from batchpilot.files.plants.names_only import names_only
from batchpilot.files.plants.sheets import plant_from_sheets
from batchpilot.files.values.spelling import read_keyword, read_name
from batchpilot.files.values.tidy import Tidy
from batchpilot.files.values.validation import explained
from batchpilot.model.plant import Plant, find_zone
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
            report.error(next(explained(error, data))[1])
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
