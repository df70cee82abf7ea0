import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batchpilot.gateways.states import PRESETS
from tests.gateways.works import NOW, STATE, Gateway, steps

BATCH = ["started", "finished", "unloaded"]
FAULT = {"name": "fault", "unit": "Mixer", "values": {"true": "failed", "false": "sound"}}


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ("Idle Running Running Complete Resetting Idle", "started finished unloaded"),
        ("IDLE running Holding Held Restarting Running Complete", "started held resumed finished"),
        ("Idle Running Aborting Aborted Idle Running", "started aborted started"),
        ("Idle Running Held Aborted Idle", "started held aborted"),
        # Stopped and reset: the batch is still in the vessel, and unfinished.
        ("Idle Running Stopping Stopped Idle Running Complete", "started held resumed finished"),
        ("Idle Running Held Idle", "started held"),
        # States that fell between two polls.
        ("Idle Running Idle", "started finished unloaded"),
        ("Idle Complete Running", "started finished unloaded started"),
        ("Idle Held Complete", "started held resumed finished"),
        # Nothing is in the unit, or it is already made.
        ("Idle Stopped Aborted Idle", ""),
        ("Idle Running Complete Aborted Idle", "started finished unloaded"),
        # First values.
        ("Complete Complete Idle Running", "started"),
        ("Aborted Idle", ""),
        ("Running Complete", "started finished"),
    ],
)
def test_isa_88(states, expected):
    assert Gateway().steps(*states.split()) == expected.split()


@pytest.mark.parametrize(
    ("preset", "values"),
    [
        (
            "PackML",
            ["Idle", "Starting", "Execute", "Suspended", "Unsuspending", "Execute", "Completed", "Idle"],
        ),
        ("packml", [4, 3, 6.0, "10", 11, 12, 6, 16, 17, 15, 4]),
        ("factorytalk-batch", [100, 50, 20, 60, 40, 50, 70, 100]),
    ],
)
def test_presets_by_name_and_number(preset, values):
    gateway = Gateway(STATE | {"states": preset})
    assert gateway.steps(*values) == ["started", "held", "resumed", "finished", "unloaded"]


def test_a_packml_abort_loses_the_batch_but_not_the_unit():
    assert Gateway(STATE | {"states": "packml"}).steps(4, 6, 8, 9, 1, 2, 15, 4) == ["started", "aborted"]


def test_a_sites_own_numbers_and_meanings():
    gateway = Gateway(
        STATE | {"values": {"64": "Idle", "1": "Running", "512": "stopped", "Stopped": "aborted"}}
    )
    assert gateway.steps(64, 1, 512) == ["started", "aborted"]


def test_an_unknown_state_is_refused_once():
    gateway = Gateway()
    assert gateway.tag(5).rejections == ["state: '5' is not a known state; give it a meaning under `values`"]
    assert gateway.tag(5).rejections == []
    assert gateway.tag("failed").rejections  # our own meanings are not a controller's states


def test_a_running_bit():
    gateway = Gateway({"name": "state", "unit": "mixer", "values": {True: "running", False: "idle"}})
    assert gateway.steps(False, 1, "TRUE", 0.0) == BATCH


@pytest.mark.parametrize("drains_itself", [False, True])
def test_a_second_tag_tells_the_unload(drains_itself):
    switch = {"name": "low", "unit": "Mixer", "values": {"1": "empty", "0": "ignore"}}
    gateway = Gateway(STATE | {"values": {"idle": "ended"}}, switch)
    assert gateway.steps(1, name="low") + gateway.steps("Idle", "Running") == ["started"]
    assert gateway.steps(0, name="low") == []
    if drains_itself:
        assert gateway.steps(1, name="low") == []
        assert gateway.steps("Complete") == ["finished", "unloaded"]
    else:
        assert gateway.steps("Complete", "Idle") == ["finished"]
        assert gateway.steps(1, name="low") == ["unloaded"]


def test_a_fault_tag():
    gateway = Gateway(STATE, FAULT)
    assert gateway.steps(False, name="fault") + gateway.steps("Idle", "Running") == ["started"]
    assert gateway.steps(True, True, name="fault") == ["unit_failed"]
    assert gateway.steps("Held", "Aborted", "Idle") == []
    assert gateway.steps(False, name="fault") + gateway.steps("Running") == ["unit_restored", "started"]


def test_a_unit_is_restored_when_its_last_fault_clears():
    gateway = Gateway(STATE | {"values": {"99": "failed"}}, FAULT)
    assert gateway.steps(99) + gateway.steps(True, name="fault") + gateway.steps("Idle") == ["unit_failed"]
    assert gateway.steps(False, name="fault") == ["unit_restored"]


def test_assumed_transfers_are_not_reported_again():
    gateway = Gateway(assume_transfers=True)
    assert gateway.steps("Idle", "Running", "Complete", "Idle", "Running", "Idle") == ["finished"] * 2


def test_a_retained_first_value_is_no_start_but_may_be_a_failure():
    gateway = Gateway(STATE, FAULT)
    assert steps(gateway.tag("Running", retained=True)) == []
    assert gateway.steps("Complete") == ["finished"]
    assert steps(gateway.tag(True, "fault", retained=True)) == ["unit_failed"]


def test_a_later_retained_value_counts_if_its_time_is_newer():
    gateway = Gateway()
    gateway.steps("Idle", "Running")
    old = gateway.tag("Complete", retained=True, t=NOW - 5000)
    assert (old.events, old.rejections) == ([], [])
    assert steps(gateway.tag("Complete", retained=True)) == ["finished"]


@pytest.mark.parametrize(("trusted", "expected"), [(False, []), (True, ["finished"])])
def test_a_later_retained_value_without_a_time(trusted, expected):
    gateway = Gateway(STATE | {"name": None}, format="bare", trust_retained=trusted)
    gateway.send(b"Running")
    assert steps(gateway.send(b"Complete", retained=True)) == expected


def test_a_late_change_is_refused_aloud():
    gateway = Gateway()
    gateway.steps("Idle", "Running", "Running", "Running")
    late = gateway.tag("Aborted", t=NOW + 2500)
    assert late.events == [] and "'Aborted' is not used, as it is older" in late.rejections[0]


def test_messages_of_one_time_go_by_arrival():
    gateway = Gateway()
    heard = [gateway.tag(value, t=NOW) for value in ("Running", "Held", "Running", "Held", "Running")]
    assert [step for each in heard for step in steps(each)] == ["started", *["held", "resumed"] * 2]
    assert steps(gateway.tag("Held", retained=True, t=NOW)) == []


def test_values_in_one_message_go_by_time_and_may_share_one():
    gateway = Gateway()
    values = [("Running", NOW + 1), ("Complete", NOW + 1), ("Idle", NOW)]
    message = {"values": [{"id": "state", "v": value, "t": time} for value, time in values]}
    first = gateway.send(message)
    assert [(event.type, event.time) for event in first.events] == [
        ("operation_started", NOW + 1),
        ("operation_finished", NOW + 1),
    ]
    assert gateway.send(message).events == []


def test_a_clock_that_ran_ahead_and_is_put_right_loses_nothing():
    gateway = Gateway()
    gateway.tag("Running", t=NOW + 3_600_000)
    assert gateway.steps("Complete", "Idle") == ["finished", "unloaded"]


def test_a_clock_that_falls_behind_is_followed_once_it_keeps_pace():
    gateway = Gateway()
    gateway.steps("Idle", "Running")
    heard = [steps(gateway.tag("Complete", t=gateway.now - 3_600_000)) for _ in range(40)]
    assert heard[30] == ["finished"] and not any(heard[:30] + heard[31:])


def test_a_clock_at_1970_counts_as_none():
    gateway = Gateway()
    gateway.steps("Idle", "Running")
    assert gateway.tag("Complete", t=12).events[0].time == gateway.now


def test_memory_outlives_a_change_of_config():
    before, after = Gateway(STATE, FAULT), Gateway(STATE, {"name": "level", "material": "Base"})
    before.steps(False, name="fault")
    before.steps("Idle", "Running")
    after.now = before.now
    after.translator.restore(before.stored)
    assert after.steps("Running", "Complete") == ["finished"]
    assert len(json.loads(after.stored)["units"]["Mixer"]["tags"]) == 1


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from(sorted(PRESETS["packml"].meanings)), st.booleans()), max_size=30))
def test_any_states_give_a_possible_history_whatever_the_restarts(script):
    may_follow = {
        "started": {"unloaded", "aborted"},
        "held": {"started", "resumed"},
        "resumed": {"held"},
        "finished": {"started", "resumed"},
        "aborted": {"started", "resumed", "held"},
        "unloaded": {"finished"},
    }
    steady, restarted = (Gateway(STATE | {"states": "packml"}) for _ in range(2))
    last = "unloaded"
    for state, restart in script:
        if restart:
            restarted.restart()
        told = steady.steps(state)
        assert restarted.steps(state) == told
        for step in told:
            assert last in may_follow[step]
            last = step
