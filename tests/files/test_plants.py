from datetime import date, datetime, time

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from batchpilot.examples import EXAMPLES, example_folder
from batchpilot.files.common.text import trimmed
from batchpilot.files.exports.conversion import PLANT_SUFFIXES, format_plant
from batchpilot.files.plants.reader import read_plant
from batchpilot.files.values.shapes import fields, shape_of
from batchpilot.model.base import InputError
from batchpilot.model.plant import Plant
from tests.files.samples import HOUR, PLANT, changed, workbook

QUICK = settings(
    derandomize=True, deadline=None, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)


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


def test_a_sites_rules_as_people_type_them(write):
    text = """
    name: works
    time unit: min
    timezone: America/Santiago
    closed: [24.12.2026, 6 Sep 2026, 20270101]
    materials: {Beer: {}, Cans: {Max Early: 2 days}}
    tanks:
      1: {capacity: 1 200, materials: Beer, Top-up: no, changeovers: {Beer: {Beer: Never}}}
    tasks:
      Fill:
        inputs: {Beer: 1}
        outputs: {Cans: 1}
        Load time: Throughout
        units: {Line: {duration per size: 2 s, max batch: Unlimited, unload time: "1,5 h"}}
    units:
      Line: {clean every: {batches: "6.0", duration: 1 h}, closed: 2026-05-01}
    """
    plant = read_plant(write("p.yaml", text))
    # In that zone 6 September has no midnight.
    assert plant.closed == (date(2026, 12, 24), date(2026, 9, 6), date(2027, 1, 1))
    tank, task, line = plant.tanks["1"], plant.tasks["Fill"], plant.units["Line"]
    assert (tank.capacity, tank.materials, tank.top_up) == (1200, ("Beer",), False)
    assert tank.changeovers == {"Beer": {"Beer": "never"}}
    assert (task.load_time_on("Line"), task.unload_time_on("Line")) == ("throughout", 1.5 * HOUR)
    assert task.units["Line"].model_dump()["max_batch"] == "unlimited"
    assert (line.clean_every.batches, line.closed) == (6, (date(2026, 5, 1),))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"closed": ["2026-05-01 14:00"]}, "closed[1]: 2026-05-01 14:00:00 has a time of day"),
        ({"closed": ["Easter"]}, "closed[1]: 'Easter' is not a date; write it as 2026-03-02"),
        ({"closed": ["01/05/2026"]}, "can be 5 January 2026 or 1 May 2026"),
        ({"closed": ["2026-05-01"] * 2001}, "closed: has more than the limit of 2,000 entries"),
        ({"tasks.Fill.load_time": "always"}, "or write 'throughout'"),
        ({"tasks.Fill.units.Filler.max_batch": "any"}, "'any' is not a number; or write 'unlimited'"),
        ({"tasks.Fill.units.Filler.duration_per_size": None}, "Filler: the duration must be at least 1 ms"),
        ({"tasks.Grind.unload_time": 1}, "tasks.Grind: Paste stays in its unit"),
        ({"units.Kettle.clean_every.batches": 2.5}, "batches: expected a whole number, not 2.5"),
        ({"units.Kettle.running.task": "Fill"}, "units.Kettle.running.task: Kettle cannot run Fill"),
        ({"units.Kettle.running.size": 401}, "running.size: Kettle takes at most 400"),
        ({"units.Kettle.feeds": ["Letdown"]}, "feeds[1]: no unit or tank is named 'Letdown'; did you mean"),
        ({"materials.Gloss.initial": 5}, "materials.Gloss.initial: it is kept in shared tanks"),
        ({"tanks.T2.materials": ["Gloss", "Mat"]}, "tanks.T2.materials[2]: no material is named 'Mat'"),
        ({"tanks.T2.capacity": None}, "tanks.T2.capacity: is missing"),
        ({"tanks.T2.topup": "perhaps"}, "tanks.T2.top_up: expected true or false"),
        ({("deliveries", 1, "tank"): None}, "deliveries[2]: Gloss is kept in T1, T2; name the `tank`"),
        ({"resources.Crew.shifts": {"weekends": 1}}, "Crew.shifts.weekends: 'weekends' is not a shift"),
        ({"costs.latenes": 1, "costs.lateness": -1}, "costs.latenes: is not a known key"),
    ],
)
def test_a_sites_rules_are_refused_with_place_and_cause(write, refusal, changes, message):
    lines = refusal(read_plant, write("p.json", changed(changes))).splitlines()
    assert message in lines[0]
    assert len(lines) == len(changes)


def test_costs_of_nothing_stay_costs_in_a_workbook(write):
    plant = Plant.model_validate(PLANT | {"costs": {}})
    assert read_plant(write("p.xlsx", format_plant(plant, ".xlsx"))).costs == plant.costs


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

    def test_tanks_share_the_sheets_of_units(self, write, caplog):
        sheets = {
            "Tanks": [["Name", "Capacity (hl)", "Top up"], ["T1", 50, "no"]],
            "Tank materials": [["Tank", "Material"], ["T1", "Cans"]],
            "Pipes": [["Unit or tank", "Feeds"], ["A", "T1"], ["T1"]],
            "Periodic cleaning": [["Tank", "Time (d)", "Duration (min)"], ["T1", 2, 90]],
            "Closed days": [["Date", "Unit"], [datetime(2026, 5, 1)], ["24.12.2026", "A"]],
        }
        plant = read_plant(write("p.xlsx", workbook(self.SHEETS | sheets)))
        tank, unit = plant.tanks["T1"], plant.units["A"]
        assert (tank.top_up, tank.feeds, unit.feeds) == (False, (), ("T1",))
        assert (tank.clean_every.time, tank.clean_every.duration) == (48 * HOUR, 1.5 * HOUR)
        assert (plant.closed, unit.closed) == ((date(2026, 5, 1),), (date(2026, 12, 24),))
        assert not caplog.text

    def test_a_users_own_sheets_and_columns_stay_ignored(self, write, caplog):
        sheets = {
            "Costs": [["Resin", 2.5]],
            "Pipe": [["DN50"]],
            "Deliveries": [["material", "quantity", "time", "Tanker"], [1001, 5, "2026-03-03", "B-XY 12"]],
        }
        plant = read_plant(write("p.xlsx", workbook(self.SHEETS | sheets)))
        assert (plant.costs, plant.deliveries[0].tank) == (None, None)
        for warning in ("ignored the sheet 'Costs'", "did you mean 'Pipes'?", "ignored 'Tanker'"):
            assert warning in caplog.text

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
            ({"plant": [["setting", "value"], ["closed", 1]]}, "closed belongs on the sheet 'Closed days'"),
            ({"Closed days": [["date"], [46143]]}, "row 2: closed[1]: expected a date such as 2026-03-02"),
            (
                {
                    "Tanks": [["tank", "capacity"], ["T1", 5]],
                    "Tank materials": [["tank", "material"], ["T", 1]],
                },
                "sheet 'Tank materials', cell A2: no tank is named 'T'; did you mean 'T1'?",
            ),
        ],
    )
    def test_refusals(self, write, refusal, sheets, message):
        assert message in refusal(read_plant, write("p.xlsx", workbook(self.SHEETS | sheets)))
