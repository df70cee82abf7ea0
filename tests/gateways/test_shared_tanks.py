"""Tags and events for shared tanks and timed loads."""

import json

import pytest
from pydantic import ValidationError

from batchpilot.gateways.native import parse_events
from batchpilot.gateways.preview import Preview
from batchpilot.gateways.readings import NodeReport
from batchpilot.gateways.settings import GatewaySettings
from batchpilot.gateways.translator import Translator
from batchpilot.model.base import InputError
from batchpilot.model.events import OperationLoaded, StockMeasured, UnitFailed
from tests.gateways.works import CELLAR, NOW, PLANT, STATE, Gateway, steps

LEVEL = {"name": "level", "tank": "bbt1", "settle": 0, "min_interval": 0}  # a deadband of 4
CODE = {"name": "code", "tank": "BBT1", "contents": {0: "", 1: "lager", 2: "Stout"}}
FAULT = {"name": "fault", "tank": "BBT1", "values": {True: "failed", False: "sound"}}


def cellar(*tags):
    return Gateway(*tags, plant=CELLAR)


def measured(gateway, *values):
    """Each value is (tag, value). The timer runs after each."""
    events = []
    for name, value in values:
        events += gateway.tag(value, name).events + gateway.translator.wake(gateway.now).events
    return [(event.material, event.quantity) for event in events]


def test_a_level_names_its_tank():
    gateway = cellar(LEVEL)
    assert gateway.tag(80, "level").events == [StockMeasured(tank="BBT1", quantity=80, time=NOW + 1000)]
    assert "BBT1 cannot hold 900" in gateway.tag(900, "level").rejections[0]


def test_a_second_tag_gives_the_material_of_a_tank_that_is_not_empty():
    values = [
        ("code", 1),
        ("level", 80),
        ("level", 1),
        ("code", 2),
        ("level", 150),
        ("code", 0),
        ("level", 9),
    ]
    assert measured(cellar(LEVEL, CODE), *values) == [("Lager", 80), (None, 1), ("Stout", 150), (None, 9)]


def test_another_material_at_the_same_level_is_reported_once():
    gateway = cellar(LEVEL, CODE | {"contents": True})
    values = [("code", "LAGER"), ("level", 80), ("code", "stout"), ("code", "stout"), ("level", 81)]
    assert measured(gateway, *values) == [("Lager", 80), ("Stout", 80)]


def test_a_level_is_of_the_material_in_its_own_message():
    gateway = cellar(LEVEL, CODE)
    gateway.tag(1, "code")
    records = [{"id": name, "v": v, "q": True, "t": NOW + 2000} for name, v in (("level", 80), ("code", 2))]
    assert [event.material for event in gateway.send({"values": records}).events] == ["Stout"]


@pytest.mark.parametrize("doubt", [{"v": 7}, {"q": False}])
def test_a_material_in_doubt_is_left_out(doubt):
    gateway = cellar(LEVEL, CODE)
    gateway.tag(1, "code")
    rejections = [cause for _ in range(2) for cause in gateway.tag(1, "code", **doubt).rejections]
    assert len(rejections) == ("v" in doubt)
    assert measured(gateway, ("level", 80), ("code", 1)) == [(None, 80), ("Lager", 80)]


def test_a_broken_sensors_last_level_is_not_reported_of_a_new_material():
    gateway = cellar(LEVEL, CODE)
    assert measured(gateway, ("code", 1), ("level", 80), ("level", 900), ("code", 2)) == [("Lager", 80)]


def test_the_material_outlasts_a_restart():
    gateway = cellar(LEVEL, CODE)
    gateway.tag(2, "code")
    gateway.restart()
    assert measured(gateway, ("level", 80)) == [("Stout", 80)]


def test_a_tank_and_a_material_may_have_one_name_and_an_unlimited_batch_widens_no_deadband():
    gateway = cellar(LEVEL | {"tank": "Kegs"}, LEVEL | {"name": "store", "tank": None, "material": "Kegs"})
    values = [("level", 80), ("store", 80), ("store", 83)]
    assert measured(gateway, *values) == [(None, 80), ("Kegs", 80), ("Kegs", 83)]


def test_a_tank_fails_and_is_restored():
    gateway = cellar(FAULT)
    assert gateway.tag(True, "fault").events == [UnitFailed(unit="BBT1", time=NOW + 1000)]
    assert gateway.steps(True, False, name="fault") == ["unit_restored"]


def test_a_tanks_state_tells_of_no_batch():
    gateway = cellar({"name": "state", "tank": "BBT1", "states": "isa-88", "values": {"Aborted": "failed"}})
    told = gateway.steps("Idle", "Running", "Complete", "Aborted", "Resetting", "Running")
    assert told == ["unit_failed", "unit_restored"]


def test_a_dead_node_makes_only_a_tank_with_a_state_unreachable():
    tags = [LEVEL | {"tank": "Kegs"}, CODE | {"tank": "Kegs"}, FAULT]
    sparkplug = {"host_id": "h", "sources": [{"group": "g", "node": "n", "tags": tags}]}
    translator = Translator(CELLAR, GatewaySettings(sparkplug=sparkplug))
    events = translator.take(NodeReport("g/n", online=False), NOW).events
    assert [(event.type, event.unit) for event in events] == [("unit_unreachable", "BBT1")]


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ([LEVEL | {"tank": "BBT"}], "no tank is named 'BBT'; did you mean 'BBT1'?"),
        ([{"name": "x", "material": "Lager"}], "Lager is kept in shared tanks; give each level's `tank`"),
        ([STATE | {"unit": "BBT1"}], "BBT1 is a shared tank; give it as `tank`"),
        ([LEVEL | {"material": "Lager"}], "a tag needs either"),
        ([LEVEL, CODE | {"contents": {1: "Kegs"}}], "no material of BBT1 is named 'Kegs'"),
        ([LEVEL, CODE | {"scale": 2}], "scale does not apply to a tag for a tank's contents"),
        ([LEVEL, CODE, CODE | {"name": "x"}], "two tags give the contents of BBT1"),
        ([CODE], "but none its level"),
        ([FAULT | {"values": {1: "running"}}], 'must be "failed"'),
        ([STATE | {"contents": True}], "contents does not apply to a tag with a unit"),
    ],
)
def test_a_wrong_tag_is_refused(tags, message):
    with pytest.raises((InputError, ValidationError)) as caught:
        cellar(*tags)
    assert message in str(caught.value)


def test_a_state_that_means_loaded_also_means_running():
    gateway = Gateway(STATE | {"values": {"Starting": "running", "Running": "loaded"}})
    assert gateway.steps("Idle", "Starting") == ["started"]
    assert gateway.steps("Running", "Held") == ["loaded", "held"]
    gateway.restart()
    assert gateway.steps("Running", "Complete") == ["resumed", "finished"]
    assert gateway.steps("Running") == ["unloaded", "started", "loaded"]


def test_a_valve_that_means_loaded_starts_no_batch():
    gateway = Gateway(
        STATE, {"name": "inlet", "unit": "Mixer", "values": {"open": "ignore", "shut": "loaded"}}
    )
    assert gateway.steps("Idle") + gateway.steps("open", "shut", name="inlet") == []
    assert gateway.steps("Running") == ["started"]
    assert gateway.steps("open", "shut", "open", "shut", name="inlet") == ["loaded"]


def test_memory_from_before_shared_tanks_is_restored():
    level = {"name": "level", "material": "Base"}
    stored = {
        "format": 1,
        "tags": {"gw\tstate\tMixer": {"value": "running", "time": NOW, "faulty": False, "lag": None}},
        "units": {
            "Mixer": {"phase": "running", "tags": {"gw\tstate\tMixer": "running"}, "unreachable": False}
        },
        "tanks": {"Base": {"reported": 80, "reported_at": NOW, "waiting": None}},
        "offline": [],
    }
    gateway = Gateway(STATE, level)
    gateway.translator.restore(json.dumps(stored))
    assert gateway.tag(81, "level").ignored == ["level = 81: within 4 of the level last reported"]
    assert steps(gateway.tag("Complete")) == ["finished"]


def events(event, plant=CELLAR):
    return parse_events(json.dumps(event).encode(), plant.zone, plant)


def test_events_name_tanks_as_senders_spell_them():
    unloaded, loaded, failed, level = events(
        [
            {
                "type": "OperationUnloaded",
                "unit": "mixer",
                "From": {},
                "TO": {"lager": "bbt1", "stout": {"KEGS": "5"}},
            },
            {"type": "OperationLoaded", "unit": "line"},
            {"type": "unit_failed", "unit": "bbt1"},
            {"type": "stock_measured", "Tank": "bbt1", "material": "", "quantity": 5},
        ]
    )
    assert (unloaded.sources, unloaded.targets) == (None, {"Lager": "BBT1", "Stout": {"Kegs": 5}})
    assert (loaded, failed) == (OperationLoaded(unit="Line"), UnitFailed(unit="BBT1"))
    assert level == StockMeasured(tank="BBT1", quantity=5)


@pytest.mark.parametrize(
    ("to", "message"),
    [
        ("BBT1", "to: expected a tank for each material"),
        ({"Lager": ["BBT1"]}, "expected a tank, or amounts by tank"),
        ({"Lager": {"BBT1": -1}}, "BBT1: should be greater than or equal to 0"),
        ({"Lager": "BBT1", "lager": "Kegs"}, "to: a material is given twice"),
    ],
)
def test_a_malformed_route_is_refused(to, message):
    with pytest.raises(InputError, match=message):
        events({"type": "operation_unloaded", "unit": "Mixer", "to": to})


def test_without_shared_tanks_such_fields_are_the_senders_own():
    own = {"from": "plc7", "to": ["mes"], "tank": "T3", "sources": 1}
    started, level = events(
        [
            {"type": "operation_started", "unit": "Mixer"} | own,
            {"type": "stock_measured", "material": "Base", "quantity": 5} | own,
        ],
        PLANT,
    )
    assert (started.sources, started.targets, level.tank) == (None, None, None)


@pytest.mark.parametrize(
    ("event", "verdict", "text"),
    [
        ({"type": "unit_failed", "unit": "BBT1"}, "event", "unit='BBT1'"),
        ({"type": "operation_started", "unit": "Line", "from": {"Lager": "BBT1"}}, "event", "from={'Lager'"),
        ({"type": "operation_started", "unit": "BBT1"}, "rejected", "no unit is named 'BBT1'"),
        (
            {"type": "operation_finished", "unit": "Mixer", "to": {"Lager": "BBT"}},
            "rejected",
            "no tank is named",
        ),
        ({"type": "stock_measured", "quantity": 1}, "rejected", "name the `material`, or a `tank`"),
        ({"type": "stock_measured", "material": "Lager", "quantity": 1}, "rejected", "name the `tank`"),
        (
            {"type": "stock_measured", "material": "Kegs", "tank": "BBT1", "quantity": 1},
            "rejected",
            "not hold",
        ),
    ],
)
def test_the_preview_knows_tanks(event, verdict, text):
    preview = Preview(CELLAR, Translator(CELLAR, GatewaySettings()))
    (line,) = preview.message("p/telemetry", "telemetry", json.dumps(event).encode(), False, NOW)
    assert line.verdict == verdict and text in line.text
