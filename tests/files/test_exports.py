import csv
import json
import os
from datetime import datetime
from xml.etree import ElementTree

import openpyxl
import pytest

from batchpilot.files.common.disk import write_atomically
from batchpilot.files.exports.schedule import write_schedule
from batchpilot.files.exports.transfers import FlowTimes
from batchpilot.files.schedules import read_schedule
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import OrderView, Schedule
from batchpilot.model.times import Span
from tests.files.samples import CELLAR_DATA, HOUR, ORIGIN, ROUTED

CELLAR = Plant.model_validate(CELLAR_DATA)
NAMES = ["=1+1", "+1", "-1", "@SUM(A1)", "#N/A", '<a b="c">&é']
SCHEDULE = Schedule(
    plant="=works",
    origin=ORIGIN,
    makespan=3,
    orders=(OrderView(id="=A1", material="=1+1", quantity=8),),
    operations=tuple(
        Operation(
            id=name,
            task=name,
            unit=name,
            status=status,
            size=10.5,
            inputs={name: 10.5},
            outputs={name: 10},
            disposed={name: 2},
            start=ORIGIN + HOUR,
            finish=ORIGIN + 2 * HOUR + 500,
            unload=ORIGIN + 3 * HOUR,
            cleaning=Span(ORIGIN, ORIGIN + HOUR),
            expired_inputs=(name,) if status == "done" else (),
        )
        for name, status in zip(
            NAMES, ["planned", "released", "running", "holding", "done", "lost"], strict=True
        )
    ),
)

# The children that B2MML V0600 allows, in its order, from MESA International's
# B2MML-V0600-OperationsSchedule.xsd and B2MML-V0600-Common.xsd.
B2MML = {
    "OperationsSchedule": "ID Description HierarchyScope OperationsType StartTime EndTime ScheduleState "
    "PublishedDate OperationsRequest",
    "HierarchyScope": "EquipmentID EquipmentElementLevel HierarchyScope",
    "OperationsRequest": "ID Description HierarchyScope OperationsType StartTime EndTime Priority "
    "OperationsDefinitionID RequestState SegmentRequirement SegmentResponse",
    "SegmentRequirement": "ID Description HierarchyScope OperationsType ProcessSegmentID EarliestStartTime "
    "LatestEndTime Duration OperationsDefinitionID SegmentState SegmentParameter PersonnelRequirement "
    "EquipmentRequirement PhysicalAssetRequirement MaterialRequirement SegmentRequirement",
    "SegmentParameter": "ID Value Description Parameter",
    "Value": "ValueString DataType UnitOfMeasure Key",
    "EquipmentRequirement": "EquipmentClassID EquipmentID Description EquipmentUse Quantity",
    "MaterialRequirement": "MaterialClassID MaterialDefinitionID MaterialLotID MaterialSubLotID Description "
    "MaterialUse StorageLocation Quantity",
    "Quantity": "QuantityString DataType UnitOfMeasure Key",
}
B2MML_CODES = {
    "OperationsType": {"Production"},
    "EquipmentElementLevel": {"ProcessCell"},
    "RequestState": {"Forecast", "Released", "Other"},
    "MaterialUse": {"Consumed", "Produced", "Other"},
    "DataType": {"double", "dateTime"},
}
NAMESPACE = "{http://www.mesa.org/xml/B2MML-V0600}"


@pytest.fixture
def exported(tmp_path, plant):
    def export(name, schedule=SCHEDULE):
        write_schedule(schedule, CELLAR if schedule is ROUTED else plant, tmp_path / name)
        return tmp_path / name

    return export


def test_json_is_read_back(exported):
    assert read_schedule(exported("s.JSON")) == SCHEDULE


def test_csv_has_local_times_and_no_formulas(exported):
    with exported("s.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["unit"] for row in rows] == [f"'{name}" for name in NAMES[:4]] + NAMES[4:]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())
    assert (rows[0]["start"], rows[0]["size"]) == ("2026-03-02T08:00:00+01:00", "10.5")


def test_a_workbook_has_local_times_and_no_formulas(exported):
    book = openpyxl.load_workbook(exported("s.xlsx"))
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type in "fe"]
    _, *rows = book["Operations"].values
    assert [row[2] for row in rows] == NAMES
    assert rows[0][4:6] == (10.5, datetime(2026, 3, 2, 8))
    assert [row[2] for row in book["Movements"].values if row[1] == "=1+1"] == [-10.5, 8]


@pytest.mark.parametrize("schedule", [SCHEDULE, ROUTED], ids=["plain", "routed"])
def test_b2mml_follows_the_schema(exported, schedule):
    for element in ElementTree.parse(exported("s.xml", schedule)).iter():
        tag = element.tag.removeprefix(NAMESPACE)
        assert tag != element.tag
        positions = [B2MML[tag].split().index(child.tag.removeprefix(NAMESPACE)) for child in element]
        assert positions == sorted(positions), tag
        assert element.text in B2MML_CODES.get(tag, {element.text})


def test_b2mml_holds_the_batches(exported):
    requests = ElementTree.parse(exported("s.xml")).findall("{*}OperationsRequest")
    assert [request.findtext(".//{*}EquipmentID") for request in requests] == NAMES
    first = requests[0]
    assert (first.findtext("{*}StartTime"), first.findtext(".//{*}Duration")) == (
        "2026-03-02T07:00:00.000Z",
        "PT3600.5S",
    )
    assert [amount.text for amount in first.findall(".//{*}QuantityString")] == ["10.5", "8", "2"]


def test_csv_has_routes_flows_and_tank_cleaning(exported):
    assert read_schedule(exported("s.json", ROUTED)) == ROUTED
    with exported("s.csv", ROUTED).open(encoding="utf-8-sig", newline="") as file:
        ferment, filter_, fill = csv.DictReader(file)
    assert (filter_["from"], filter_["to"]) == ("10 Green from FV", "6 Lager to BBT1, 4 Lager to BBT2")
    assert filter_["tank_cleaning"] == "2026-03-02T06:00:00+00:00/2026-03-02T07:00:00+00:00 BBT1"
    hours = [[int(op[key][11:13]) for key in FlowTimes._fields] for op in (ferment, filter_, fill)]
    # The fermenter is empty only when the filter has drawn all of it.
    assert hours == [[6, 8, 10], [10, 8, 10], [11, 12, 13]]


def test_a_workbooks_movements_add_up_for_each_vessel(exported):
    book = openpyxl.load_workbook(exported("s.xlsx", ROUTED))
    _, *moves = book["Movements"].values
    assert [(row[0].hour, row[6].hour, row[2], row[5]) for row in moves] == [
        (8, 10, -10, "FV"),
        (8, 10, 10, "FV"),
        (8, 10, 4, "BBT2"),
        (8, 10, 6, "BBT1"),
        (10, 11, -6, "BBT1"),
        (12, 13, 6, None),
    ]
    _, cleaning = book["Tank cleaning"].values
    assert cleaning == ("BBT1", datetime(2026, 3, 2, 6), datetime(2026, 3, 2, 7), "Filter-1")


def test_b2mml_holds_routes_and_tank_cleaning(exported):
    root = ElementTree.parse(exported("s.xml", ROUTED)).getroot()
    batch, cleaning = root.findall("{*}OperationsRequest")[1].findall("{*}SegmentRequirement")
    keys = ("{*}MaterialUse", "{*}StorageLocation", ".//{*}QuantityString")
    assert [tuple(map(part.findtext, keys)) for part in batch.findall("{*}MaterialRequirement")] == [
        ("Consumed", "FV", "10"),
        ("Produced", "BBT1", "6"),
        ("Produced", "BBT2", "4"),
    ]
    assert (cleaning.findtext(".//{*}EquipmentID"), cleaning.findtext("{*}Duration")) == ("BBT1", "PT3600S")
    assert root.findtext("{*}EndTime") == "2026-03-02T13:00:00.000Z"


def test_an_unknown_suffix_or_a_missing_folder_is_bad_input(exported, refusal):
    assert "must end in one of .json, .csv, .xlsx, .xml" in refusal(exported, "s.pdf")
    assert "cannot be written: No such file" in refusal(exported, "nowhere/s.csv")


def test_a_failed_write_leaves_the_old_file(write, tmp_path, refusal, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write("s.csv", "old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal(write_atomically, path, b"new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("s.csv", "old")]


def test_a_write_keeps_links_and_permissions(write, tmp_path):
    path = write("s.csv", "old")
    path.chmod(0o600)
    (tmp_path / "link.csv").symlink_to(path)
    write_atomically(tmp_path / "link.csv", b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


def test_a_bad_schedule_names_each_place(write, refusal):
    data = json.loads(SCHEDULE.model_dump_json())
    data["operations"][1]["size"] = float("nan")
    del data["operations"][2]["unit"]
    lines = refusal(read_schedule, write("s.json", json.dumps(data, indent=1))).splitlines()
    assert [line.split(": ", 1)[1] for line in lines] == [
        "operations[2].size: must be a finite number, not nan",
        "operations[3].unit: is missing",
    ]
    assert "reads only 1" in refusal(read_schedule, write("s.json", '{"schema": 2}'))
