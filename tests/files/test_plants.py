import copy
import json
from datetime import time

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from batchpilot.examples import EXAMPLES, example_folder
from batchpilot.files.common.findings import FileReport
from batchpilot.files.common.text import trimmed
from batchpilot.files.exports.conversion import PLANT_SUFFIXES, format_plant
from batchpilot.files.plants.reader import load_plant, read_plant
from batchpilot.files.values.shapes import fields, shape_of
from batchpilot.model.base import InputError
from batchpilot.model.plant import Plant
from tests.files.samples import HOUR, PLANT, workbook

QUICK = settings(
    derandomize=True, deadline=None, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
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


def places(value, place=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield (*place, key)
        yield from places(item, (*place, key))


def test_the_sample_uses_every_key():
    """So that a key added to the model must pass the round trips below."""

    def keys(annotation):
        shape = shape_of(annotation)
        if shape.kind == "model":
            return {*fields(shape.inner)}.union(*map(keys, fields(shape.inner).values()))
        return keys(shape.inner) if shape.inner else set()

    assert keys(Plant) <= {place[-1] for place in places(PLANT)}


@pytest.mark.parametrize("suffix", PLANT_SUFFIXES)
@pytest.mark.parametrize("example", [*EXAMPLES, None])
def test_every_form_holds_the_whole_plant(write, plant, caplog, suffix, example):
    plant = read_plant(example_folder(example) / "plant.toml") if example else plant
    again = read_plant(write(f"p{suffix}", format_plant(plant, suffix)))
    assert again.model_dump() == plant.model_dump()
    assert again.unit_names == plant.unit_names
    assert not caplog.text


AWKWARD = {"no", "010", "1.10", "1:30", "null", "~", "<<", "1e3", "a.b", "$schema"}
AWKWARD |= {"=A1", "#N/A", "+", "#1", "'", "_x0041_", "_x005F_", "unit", "60%"}
NAMES = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=8).map(trimmed).filter(bool)


@settings(QUICK, max_examples=8)
@pytest.mark.parametrize("suffix", PLANT_SUFFIXES)
@given(names=st.sets(NAMES), amount=st.floats(1e-9, 1e9), duration=st.integers(1, 10**10))
def test_any_name_and_number_survives(write, names, amount, duration, suffix):
    names = sorted(names | AWKWARD)
    mode = {"duration": f"{duration} ms", "max_batch": amount}
    tasks = {name: {"family": name, "outputs": {name: amount}, "units": {name: mode}} for name in names}
    bare = {name: {} for name in names}
    plant = Plant.model_validate(
        {"name": names[0], "time_unit": "d", "materials": bare, "units": bare, "tasks": tasks}
    )
    assert read_plant(write(f"p{suffix}", format_plant(plant, suffix))).model_dump() == plant.model_dump()


ANYTHING = st.sampled_from(
    [None, True, -1, 0, 10**400, float("nan"), "", "x", "\ud800", [], [1], [[1], {}], {"x": 1}]
)


@settings(QUICK, max_examples=300)
@given(st.sampled_from(list(places(PLANT))), ANYTHING)
def test_a_wrong_value_anywhere_is_read_or_refused_with_its_place(write, place, value):
    try:
        plant = read_plant(write("p.json", changed({place: value})))
    except InputError as error:
        assert str(error).encode() and all("p.json, line 1" in line for line in str(error).splitlines())
    else:
        assert Plant.model_validate_json(plant.model_dump_json()).model_dump() == plant.model_dump()


def test_yaml_as_people_type_it(write):
    text = """
    Name: 1.10
    Time Unit: Minutes
    hold in units: no
    materials:
      NO: {initial: Unlimited}
      on:
      010: {initial: 010, shelf_life: "1,5 h"}
    tasks:
      Mix:
        inputs: {NO: 60%, 010: 0.40}
        outputs: {on: 1}
        units: {Mixer: {duration: 1:30:00, maxBatch: 1.500e+3}}
    units:
      Mixer: {shifts: daily 06:00-22:00}
    """
    plant = read_plant(write("p.yaml", text))
    assert (plant.name, plant.time_unit, plant.hold_in_units) == ("1.10", "min", False)
    assert (plant.materials["010"].initial, plant.materials["010"].shelf_life) == (10, 1.5 * HOUR)
    assert plant.tasks["Mix"].inputs == {"NO": 0.6, "010": 0.4}
    mode = plant.tasks["Mix"].units["Mixer"]
    assert (mode.duration, mode.max_batch) == (1.5 * HOUR, 1500)


def test_all_errors_come_at_once_and_only_once(write, refusal):
    text = """name = "p"
time_unit = "h"
timezone = "berlin"
[materials]
Resin = { initial = 9, capacity = 5 }
Cans = { shelf_life = "1:30" }
[tasks.Mix]
inputs = { Resn = 1 }
outputs = { Cans = [0.5, "x"] }
units.Mixer = { duration = 1, max_bach = 5 }
[units.Mixer]
changeovers.Mix = { Mix = -1, Mx = 1 }
"""
    assert refusal(read_plant, write("p.toml", text)).splitlines() == (
        [
            "p.toml, line 3: timezone: 'berlin' is not a time zone; "
            'write an IANA name such as "Europe/Berlin"',
            "p.toml, line 5: materials.Resin: the initial stock of 9 does not fit a tank of 5",
            "p.toml, line 6: materials.Cans.shelf_life: '1:30' is ambiguous; "
            'write "1 h 30 min" or "1 min 30 s"',
            "p.toml, line 8: tasks.Mix.inputs.Resn: no material is named 'Resn'; did you mean 'Resin'?",
            "p.toml, line 9: tasks.Mix.outputs.Cans[2]: 'x' is not a number",
            "p.toml, line 10: tasks.Mix.units.Mixer.max_bach: is not a known key; did you mean 'max_batch'?",
            "p.toml, line 12: units.Mixer.changeovers.Mix.Mix: "
            "a duration lies between 0 and 10 years, not -1",
            "p.toml, line 12: units.Mixer.changeovers.Mix.Mx: no task or family is named 'Mx'; "
            "did you mean 'Mix'?",
        ]
    )


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"units.spare": {}}, "units.spare: no task runs on this unit; did you mean 'Spare'?"),
        ({"tasks.Mix.units.mixer": {"duration": 1, "max_batch": 1}}, "counts as another unit than 'Mixer'"),
        ({"materials.cans": {}}, "differs from 'Cans' only in case"),
        ({"materials.Dust": {}}, "no task makes or uses it"),
        ({"materials.Resin": {}}, "Mix needs it, but it has no initial stock"),
        ({"materials.Cans": {"initial": "unlimited"}}, "its stock is unlimited"),
        ({"materials.Crème.capacity": 0}, "a quarantine but no tank"),
        ({"materials.Cans": {"shelf_life": 0, "capacity": 9}}, "its tank is of no use"),
        ({"materials.Tint.capacity": 100}, "1500 does not fit a tank of 100"),
        ({"materials.Cans.capacity": 0.5}, "moves 0.75 of Cans, which cannot pass a tank of 0.5"),
        ({"tasks.Tone.inputs": {"Resin": 60, "Tint": 40}}, "60% is 0.6"),
        ({"tasks.Tone.inputs": {}, "tasks.Tone.outputs": {}}, "never planned"),
        ({"units.Spare": {"changeovers": {"Mix": {"Tone": 1}}}}, "'Mix' does not run on this unit"),
        ({"units.Spare": {"cleaning_resources": {"Crew": 1}}}, "never cleaned"),
        ({"timezone": None}, "shifts follow UTC"),
        ({"tasks.Tone.units.Mixer.duration": 17}, "takes 17 h, but the unit is open for at most 16 h"),
        ({"resources.Steam": {"capacity": 1}}, "no task or cleaning uses it"),
        ({"tasks.Mix.units.Mixer.duration_per_size": "1.4 ms"}, "rounded to whole milliseconds, by 28.6%"),
    ],
)
def test_warnings(write, changes, warning):
    report = FileReport(write("p.json", changed(changes)))
    load_plant(report)
    assert not report.failed
    assert warning in "\n".join(text for _, text in report.findings)


class TestWorkbooks:
    SHEETS = {
        "plant": [["Setting", "Value"], ["Name", "works"], ["Time unit", "hours"], ["Allow swaps", "Yes"]],
        "MATERIALS": [["Tanks, March"], [], ["Name", "Initial (kg)"], [1001, "1.234,5"], ["Cans"]],
        "Inputs": [["task", "material", "share (%)"], ["Mix", 1001, 60]],
        "Outputs": [["task", "material", "share"], ["Mix", "Cans", 1]],
        "Task_Units": [
            ["Task", "Unit", "Duration (min)", "Max batch"],
            ["Mix", "A", 90, "2.000"],
            ["Mix", "B", time(2, 30), 5],
        ],
        "# notes": [["anything"]],
    }

    def test_as_people_lay_it_out(self, write, caplog):
        plant = read_plant(write("p.xlsx", workbook(self.SHEETS)))
        assert (plant.allow_swaps, plant.materials["1001"].initial) == (True, 1234.5)
        assert plant.tasks["Mix"].inputs == {"1001": 0.6}
        modes = plant.tasks["Mix"].units.values()
        assert [(mode.duration, mode.max_batch) for mode in modes] == [(1.5 * HOUR, 2000), (2.5 * HOUR, 5)]
        assert not caplog.text

    def test_a_percentage_is_divided_once(self, write):
        sheets = self.SHEETS | {"Inputs": [["task", "material", "share (%)"], ["Mix", 1001, 0.6]]}
        content = workbook(sheets, lambda book: setattr(book["Inputs"]["C2"], "number_format", "0%"))
        assert read_plant(write("p.xlsx", content)).tasks["Mix"].inputs == {"1001": 0.6}

    @pytest.mark.parametrize(
        ("sheets", "message"),
        [
            ({"Changeover": [["unit"]]}, "the sheet 'Changeover' is not known; did you mean 'Changeovers'?"),
            ({"Tasks": [["task"], ["Mixing"]]}, "sheet 'Inputs', cell A2: no task is named 'Mix'"),
            ({"Units": [["unit"], ["A"], ["A"]]}, "row 3: units.A: is given twice, first on sheet 'Units'"),
            ({"Units": [["unit", "default changeovr"], ["A", 1]]}, "did you mean 'default_changeover'?"),
            (
                {"Units": [["unit", "default changeover (weeks)"], ["A", 1]]},
                "'weeks', which is no unit of time",
            ),
            (
                {"Resources": [["resource", "capacity"], ["Crew", -1]]},
                "cell B2: resources.Crew.capacity: must",
            ),
            ({"Shifts": [["unit", "shift"], [None, "daily 06:00-14:00"]]}, "cell A2: unit: expected a name"),
            ({"Outputs": [["task", "material", "share"], ["Mix", "Cnas", 1]]}, "did you mean 'Cans'?"),
        ],
    )
    def test_refusals(self, write, refusal, sheets, message):
        assert message in refusal(read_plant, write("p.xlsx", workbook(self.SHEETS | sheets)))
