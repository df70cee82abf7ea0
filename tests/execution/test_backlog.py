"""Events taken in a hurry, and releases told ahead of the other views."""

import pytest

from batchpilot.execution.controller import Controller
from batchpilot.execution.messages import MESSAGES, Hurried, Tick
from tests.execution.rig import Rig, at, cooking


def event(kind, **fields):
    return MESSAGES.validate_python({"type": kind, **fields})


BACKLOG = [
    event("operation_progress", unit="Kettle", expected_finish="2026-03-02T12:00Z"),
    event("stock_measured", material="Base", quantity=0),
    event("operation_finished", operation="Mix-2"),
]


def test_hurried_events_release_nothing_until_a_tick_and_then_all_that_they_would_have():
    calm, hurried = cooking(), cooking()
    for rig in (calm, hurried):
        rig.until(4)
    for each in BACKLOG:
        calm.apply(each)
        assert hurried.controller.can_hurry(each)
        assert not hurried.apply(Hurried(event=each)).revised
    assert hurried.controller.wake_at() == at(4)
    assert "Mixer" in hurried.apply(Tick()).units
    assert hurried.status("Mix-2") == "unloading"
    assert hurried.schedule.operations == calm.schedule.operations
    assert hurried.schedule.reason.startswith("Cook-1 will finish later; Mix-2 finished")
    assert hurried.schedule.changes.finish_shift == 1


def test_a_snapshot_amid_hurried_events_leads_to_the_same_state():
    rig = cooking()
    rig.until(4)
    for each in BACKLOG:
        rig.apply(Hurried(event=each))
    twin = Controller.restore(rig.plant, rig.policy, rig.controller.snapshot())
    rig.apply(Tick())
    twin.apply(Tick(), rig.now)
    assert twin.snapshot() == rig.controller.snapshot()


@pytest.mark.parametrize(
    "following",
    [
        event("operation_unloaded", operation="Mix-2"),
        event("operation_unloaded", unit="Mixer"),
        event("operation_started", operation="Mix-3"),
        event("operation_finished"),
        event("unit_failed", unit="Kettle"),
    ],
)
def test_what_is_not_routine_waits_for_the_releases_that_are_due(following):
    rig = cooking()
    rig.until(4)
    rig.apply(Hurried(event=BACKLOG[-1]))
    assert not rig.controller.can_hurry(following)


def test_a_view_that_goes_ahead_is_the_one_that_would_have_come_with_the_others():
    rig = Rig()
    rig.play()
    whole, split = (Controller(rig.plant, rig.policy, rig.journal[0][1]) for _ in range(2))
    ahead = 0
    for message, now in rig.journal:
        expected, early = whole.apply(message, now), split.decide(message, now).units
        assert [split.unit_view(unit) for unit in early] == [whole.unit_view(unit) for unit in early]
        later = split.renew_views().units if split.views_are_due else set()
        assert (early | later, early & later) == (expected.units, set())
        assert split.snapshot() == whole.snapshot()
        ahead += len(early)
    assert ahead >= 10  # six starts and six unloads, of which some go together
