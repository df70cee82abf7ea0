"""A plant that uses every key, and workbooks made without the code under test."""

import copy
import io
import json
import zipfile

import openpyxl

from batchpilot.model.schedule import Schedule
from batchpilot.model.times import parse_instant

ORIGIN = parse_instant("2026-03-02T06:00:00Z")
HOUR = 3_600_000

PLANT = {
    "name": "Farbwerk Süd",
    "time_unit": "h",
    "timezone": "Europe/Berlin",
    "hold_in_units": False,
    "allow_swaps": True,
    "materials": {
        "Resin": {"initial": "unlimited"},
        "Tint": {"initial": 12.5, "capacity": 2000},
        "Crème": {"shelf_life": 36, "quarantine": "20 min", "when_expired": "use"},
        "Cans": {"capacity": "unlimited"},
        "Paste": {"same_unit": True},
        "Base": {"drawn_down": True},
        "Gloss": {},
        "Matt": {},
        "Pails": {"tolerance": 0.01, "max_early": "3 d"},
    },
    "units": {
        "Mixer": {
            "changeovers": {"Mix": {"dark": 0.5}},
            "default_changeover": 0.25,
            "cleaning_resources": {"Crew": 1},
            "shifts": ["Mon-Fri 06:00-22:00", "Sat 06:00-14:00"],
            # The second end is in the hour that the clocks repeat.
            "maintenance": [
                {"start": "2026-03-04 06:00", "end": "2026-03-04 10:30:00.250"},
                {"start": "2026-10-24 22:00", "end": "2026-10-25T02:30:00+01:00"},
            ],
        },
        "Kettle": {
            "changeovers": {"Thin": {"Thin": "never"}},
            "min_changeover": "10 min",
            "clean_every": {"batches": 4, "time": 48, "duration": 2},
            "cleaning_attended": True,
            "shifts": ["daily 06:00-22:00"],
            "closed": ["2026-03-09", "2026-03-10"],
            "feeds": ["Let-down"],
            "last_task": "Thin",
            "running": {"task": "Grind", "size": 100, "finish": "2026-03-02 08:00"},
        },
        "Filler": {"feeds": []},
    },
    "tanks": {
        "T1": {
            "capacity": 500,
            "materials": ["Gloss", "Matt"],
            "top_up": False,
            "initial": {"Matt": 20.5},
            "changeovers": {"Matt": {"Gloss": 1.5}, "Gloss": {"Matt": "never"}},
            "default_changeover": 1,
            "min_changeover": 0.5,
            "clean_every": {"batches": 3, "duration": 2},
            "cleaning_resources": {"Crew": 1},
            "cleaning_attended": True,
            "shifts": ["Mon-Fri 06:00-14:00"],
            "closed": ["2026-03-11"],
            "maintenance": [{"start": "2026-03-05 06:00", "end": "2026-03-05 08:00"}],
            "feeds": ["Filler"],
        },
        "T2": {"capacity": 300, "materials": ["Gloss"]},
    },
    "tasks": {
        "Mix": {
            "inputs": {"Resin": 1},
            "outputs": {"Crème": [0.2, 0.7], "Cans": [0.3, 0.8]},
            "units": {
                "Mixer": {"duration": 1.5, "duration_per_size": "2 s", "min_batch": 2.5, "max_batch": 1000}
            },
            "resources": {"Crew": 2},
            "attended": False,
        },
        "Tone": {
            "family": "dark",
            "inputs": {"Resin": 0.1 + 0.2, "Tint": 0.001},
            "outputs": {"Cans": 1.125},
            "units": {"Mixer": {"duration": 2, "max_batch": 500}, "Spare": {"duration": 3, "max_batch": 400}},
        },
        "Grind": {
            "inputs": {"Resin": 1},
            "outputs": {"Paste": 1},
            "load_time": "15 min",
            "size_step": 50,
            "pausable": True,
            "units": {"Kettle": {"duration": 20, "max_batch": 400}},
        },
        "Thin": {
            "inputs": {"Paste": 1},
            "outputs": {"Base": 1},
            "units": {"Kettle": {"duration": 1, "max_batch": 400}},
        },
        "Finish": {
            "inputs": {"Base": 1},
            "outputs": {"Gloss": 0.5, "Matt": 0.5},
            "unload_time": "throughout",
            "units": {
                "Let-down": {
                    "duration": 1,
                    "max_batch": 200,
                    "load_time": 0.25,
                    "unload_time": 0.5,
                    "size_step": 25,
                }
            },
        },
        "Fill": {
            "inputs": {"Gloss": 0.5, "Matt": 0.5},
            "outputs": {"Pails": 1},
            "expected_yield": [0.96, 1],
            "load_time": "throughout",
            "units": {"Filler": {"duration_per_size": "30 s", "max_batch": "unlimited"}},
        },
    },
    "resources": {"Crew": {"capacity": 2, "shifts": {"Sat 06:00-14:00": 1, "Sun 00:00-24:00": 0}}},
    "deliveries": [
        {"id": "007", "material": "Tint", "quantity": 1500, "time": "2026-03-03 08:00"},
        {"material": "Gloss", "quantity": 100, "time": "2026-03-03 09:00", "tank": "T2"},
    ],
    "closed": ["2026-04-03"],
    "costs": {"lateness": 5, "cleaning": 1, "makespan": 0.5, "operations": 10, "surplus": 0.25},
}


_MODE = {"duration": 2, "max_batch": 10}
CELLAR_DATA = {
    "name": "cellar",
    "time_unit": "h",
    "materials": {"Green": {"capacity": 0}, "Lager": {}, "Kegs": {}},
    "tanks": {
        "BBT1": {"capacity": 6, "materials": ["Lager"]},
        "BBT2": {"capacity": 6, "materials": ["Lager"], "feeds": ["Line"]},
    },
    "tasks": {
        "Ferment": {"outputs": {"Green": 1}, "units": {"FV": _MODE}},
        "Filter": {
            "inputs": {"Green": 1},
            "outputs": {"Lager": 1},
            "load_time": "throughout",
            "unload_time": "throughout",
            "units": {"Filter": _MODE},
        },
        "Fill": {
            "inputs": {"Lager": 1},
            "outputs": {"Kegs": 1},
            "load_time": 1,
            "unload_time": 1,
            "units": {"Line": _MODE},
        },
    },
}


def _batch(task, size, hour, **routes):
    spec, start = CELLAR_DATA["tasks"][task], ORIGIN + hour * HOUR
    sides = {side: dict.fromkeys(spec.get(side, ()), size) for side in ("inputs", "outputs")}
    times = {"start": start, "finish": start + 2 * HOUR, "unload": start + 2 * HOUR}
    return (
        {"id": f"{task}-1", "task": task, "unit": next(iter(spec["units"])), "size": size}
        | sides
        | times
        | routes
    )


ROUTED = Schedule(
    plant="cellar",
    origin=ORIGIN,
    makespan=7,
    operations=[
        _batch("Ferment", 10, 0),
        _batch(
            "Filter",
            10,
            2,
            sources={"Green": {"FV": 10}},
            targets={"Lager": {"BBT1": 6, "BBT2": 4}},
            tank_cleaning={"BBT1": {"start": ORIGIN, "end": ORIGIN + HOUR}},
        ),
        _batch("Fill", 6, 4, sources={"Lager": {"BBT1": 6}}),
    ],
)


def changed(changes):
    """The sample plant with other values at these dotted places."""
    data = copy.deepcopy(PLANT)
    for place, value in changes.items():
        *path, last = place.split(".") if isinstance(place, str) else place
        table = data
        for key in path:
            table = table[key]
        table[last] = value
    return json.dumps(data)


def workbook(sheets, prepare=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    prepare(book)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def patched(content, *replacements):
    """A workbook with its XML as another program would have written it."""
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        parts = {
            name: old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for name in old.namelist()
        }
        for before, after in replacements:
            assert any(before in part for part in parts.values()), before
            parts = {name: part.replace(before, after) for name, part in parts.items()}
        for name, part in parts.items():
            new.writestr(name, part)
    return buffer.getvalue()
