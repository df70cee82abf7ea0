"""Nothing is released, or left standing, that is unsafe.

Unless a test says otherwise Mix takes 2 h and Cook 3 h, in batches of 10 through a tank of 10.
"""

import pytest

from batchpilot.execution.messages import PlanArrived, Tick
from batchpilot.model.check import violations
from batchpilot.model.orders import Order
from batchpilot.model.plant import Material
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.times import format_instant
from tests.execution.rig import HOUR, ORIGIN, Rig, at, cooking, line
from tests.support.site_rules import case_with_site_rules

PERISHABLE = {"capacity": 10, "shelf_life": 2}
EXPIRY = at(4) + 1000  # of the first mix, with the second of grace that timers get


def serviced(unit, start, end):
    return {unit: {"maintenance": [{"start": format_instant(at(start)), "end": format_instant(at(end))}]}}


def ready_to_cook(plant, **options):
    """The line at 2 h, with Mix-1 in the tank and Cook-1 released."""
    rig = Rig(plant, **{"orders": 10} | options)
    rig.report("started", "Mix-1")
    rig.until(2)
    rig.report("finished", "Mix-1")
    rig.report("unloaded", "Mix-1")
    return rig


def broken_rules(rig, problem):
    """Of the latest revision, with the operations that ended too long ago to be listed in it."""
    operations = {op.id: op for op in (*rig.ended, *rig.schedule.operations)}
    return violations(problem, Plan(operations=tuple(operations.values())))


def test_a_batch_is_not_started_to_wait_into_maintenance():
    # Mix-4 could run from 6 to 8, but has no room until Cook-3 starts at 8, or at 9 if Cook-2 runs long.
    rig = Rig(line(units=serviced("Mixer", 8, 10)), orders=40)
    rig.play(lambda op: 4 / 3 if op.id == "Cook-1" else 1)
    assert rig.op("Mix-4").start == at(10)
    assert "maintenance_blocked" not in rig.kinds()


@pytest.mark.parametrize("seed", range(25))
def test_with_exact_durations_every_revision_passes_the_check(seed):
    problem, witness = case_with_site_rules(seed)
    rig = Rig(problem.plant, problem.orders, problem.now, answering=False, assume_transfers=True)
    rig.apply(PlanArrived(request=1, plan=witness))
    found = []
    rig.play(each_step=lambda: found.extend(broken_rules(rig, problem)))
    assert found == []
    assert len(rig.ended) == len(witness.operations)


@pytest.mark.parametrize("plant", [line({"shelf_life": 0}), line(hold_in_units=False)])
def test_a_batch_that_may_not_wait_is_not_shown_waiting(plant):
    rig = Rig(plant, orders=50)
    assert (
        broken_rules(rig, Problem.at_origin(plant, [Order(id="A", material="Paint", quantity=50)], ORIGIN))
        == []
    )


def test_a_released_start_that_would_now_wait_into_maintenance_is_withdrawn():
    rig = ready_to_cook(line({"capacity": 0}, serviced("Mixer", 6, 8)), orders=20)
    rig.report("started", "Cook-1")
    assert rig.status("Mix-2") == "released"
    rig.report("progress", "Cook-1", expected_finish=at(7))
    assert (rig.status("Mix-2"), rig.op("Mix-2").start) == ("planned", at(8))
    assert rig.kinds() == ["release_withdrawn"]


def test_a_running_batch_that_will_block_maintenance_raises_an_alert():
    rig = cooking(line({"capacity": 0}, serviced("Mixer", 6, 8)), orders=20)
    rig.report("progress", "Cook-1", expected_finish=at(7))
    assert rig.kinds() == ["maintenance_blocked"]


@pytest.mark.parametrize(
    ("plant", "last"),
    [
        (line(PERISHABLE), EXPIRY),
        (line(units=serviced("Kettle", 7, 9)), at(4)),
        (line(units={"Kettle": {"shifts": ["Mon-Fri 06:00-14:00"]}}), at(5)),
    ],
)
def test_a_release_stands_until_its_stated_time_and_no_longer(plant, last):
    rig = ready_to_cook(plant)
    view = rig.controller.unit_view("Kettle")
    assert view.valid_until == last
    assert view.instruction.startswith("Start Cook-1: load 10 of Base; by Mon 02 Mar 1")
    rig.wait_until(last)
    assert (rig.status("Cook-1"), rig.controller.unit_view("Kettle").valid_until) == ("released", last)
    rig.wait_until(last + 1)
    assert (rig.status("Cook-1"), rig.controller.unit_view("Kettle").valid_until) == ("planned", None)
    assert "release_withdrawn" in rig.kinds()
    rig.play()


def test_a_release_that_nothing_limits_has_no_time():
    assert Rig().controller.unit_view("Mixer").valid_until is None


def test_a_hand_over_lapses_whole_unless_a_partner_has_reported():
    def handing_over_at_2():
        rig = Rig(line({"capacity": 0}, serviced("Kettle", 6, 9)), orders=10)
        rig.report("started", "Mix-1")
        rig.until(2)
        rig.report("finished", "Mix-1")
        return rig

    silent, half_made = handing_over_at_2(), handing_over_at_2()
    assert silent.controller.unit_view("Mixer").valid_until == at(3)
    half_made.report("unloaded", "Mix-1")
    for rig in (silent, half_made):
        rig.until(3.1)
    assert (silent.status("Mix-1", "Cook-1"), half_made.status("Cook-1")) == ("holding planned", "released")


@pytest.mark.parametrize("names", [{"operation": "Cook-1"}, {"unit": "Kettle"}])
@pytest.mark.parametrize(("hour", "flagged"), [(4.5, ("Base",)), (3.9, ())])
def test_a_lapsed_start_that_was_made_is_a_fact_and_is_flagged_if_it_came_too_late(names, hour, flagged):
    rig = ready_to_cook(line(PERISHABLE))
    rig.until(4.5)
    assert rig.schedule.to_discard == {"Base": 10}
    rig.send("operation_started", time=at(hour), **names)
    assert (rig.status("Cook-1"), rig.op("Cook-1").expired_inputs) == ("running", flagged)
    assert ("expired_input" in rig.kinds()) == bool(flagged)
    assert (rig.schedule.to_discard, rig.stock("Base")) == ({}, 0)
    assert "stock_short" not in rig.kinds()


def test_a_start_on_expired_input_is_flagged_though_no_timer_has_run():
    rig = ready_to_cook(line(PERISHABLE))
    rig.now = at(5)  # the daemon was away
    rig.report("started", "Cook-1", time=at(4.5))
    assert rig.op("Cook-1").expired_inputs == ("Base",)


def test_a_timer_that_is_late_by_a_moment_does_not_miss_a_shift_that_just_fits():
    rig = Rig(line(units={"Mixer": {"shifts": ["Mon-Fri 07:00-09:00"]}}), orders=10, assume_transfers=True)
    rig.now = rig.controller.wake_at() + 3
    rig.apply(Tick())
    assert (rig.status("Mix-1"), rig.op("Mix-1").start) == ("running", at(1))


def test_a_unit_that_never_closes_needs_no_wake_up():
    assert (
        Rig(line(units={"Kettle": {"shifts": ["daily 00:00-24:00"]}}), orders=0).controller.wake_at() is None
    )


@pytest.mark.parametrize("by_hand", [True, False])
@pytest.mark.parametrize("hours_ago", [0.5, 30])
def test_a_failure_dated_before_the_units_last_progress_takes_it_down(by_hand, hours_ago):
    rig = cooking()
    rig.until(4)
    rig.report("progress", "Cook-1", time=at(4), expected_finish=at(5.1))
    failure = {"unit": "Kettle", "time": at(4 - hours_ago)}
    if by_hand:
        assert "Kettle failed" in rig.command("report", event={"type": "unit_failed", **failure}).message
    else:
        rig.send("unit_failed", **failure)
    rig.until(9)
    assert (rig.status("Cook-1"), rig.controller.unit_view("Kettle").state) == ("lost", "down")


def test_a_start_from_before_a_failure_was_heard_of_does_not_restore_the_unit():
    rig = Rig(orders=0)
    rig.command("pause")
    rig.command("add_order", material="Paint", quantity=10)
    rig.until(1)
    rig.command(
        "report", event={"type": "unit_failed", "unit": "Mixer", "time": at(0.2), "expected_repair": at(9)}
    )
    rig.report("started", "Mix-1", time=at(0.5))
    assert rig.controller.unit_view("Mixer").state == "down"


def test_a_start_after_the_repair_of_a_flapping_unit_stands_though_the_failure_was_heard_of_late():
    rig = Rig()
    for hour in (0.1, 0.2):
        rig.until(hour)
        rig.send("unit_failed", unit="Mixer", time=rig.now)
        rig.until(hour + 0.01)
        rig.send("unit_restored", unit="Mixer", time=rig.now)
    rig.until(0.5)
    rig.command("report", event={"type": "unit_failed", "unit": "Mixer", "time": at(0.3)})
    rig.send("unit_restored", unit="Mixer", time=at(0.31))
    rig.report("started", "Mix-1", time=at(0.32))
    assert ("unit_flapping" in rig.kinds(), rig.status("Mix-1")) == (True, "running")


def test_a_repair_by_hand_does_not_hide_the_next_failure_from_a_slow_clock():
    rig = Rig()
    rig.send("unit_failed", unit="Kettle", time=at(0) - HOUR // 10)
    rig.until(1)
    rig.command("report", event={"type": "unit_restored", "unit": "Kettle", "time": at(1)})
    rig.until(1.05)
    rig.send("unit_failed", unit="Kettle", time=at(0.95))
    assert rig.controller.unit_view("Kettle").state == "down"


def test_a_failure_by_hand_that_a_repair_has_ended_is_answered_with_the_reason():
    rig = Rig()
    rig.until(1)
    rig.send("unit_restored", unit="Kettle", time=at(1))
    reply = rig.command("report", event={"type": "unit_failed", "unit": "Kettle", "time": at(0.5)})
    assert "before its last repair" in reply.message
    assert rig.controller.unit_view("Kettle").state == "idle"


def test_a_start_for_a_cancelled_order_is_withdrawn_and_its_pins_go():
    rig = Rig()
    rig.command("pin", operation="Cook-3")
    rig.command("cancel_order", order="A")
    assert (rig.schedule.operations, rig.kinds()) == ((), ["release_withdrawn", "pin_dropped"])


def unloading_into_a_lorry():
    """Cook-1 has made 10 of Paint, whose tank holds 6."""
    plant = line()
    rig = ready_to_cook(plant.changed(materials=plant.materials | {"Paint": Material(capacity=6)}))
    rig.report("started", "Cook-1")
    rig.until(5)
    rig.report("finished", "Cook-1")
    return rig


def test_an_unload_that_counted_on_a_shipment_is_withdrawn_with_the_order():
    rig = unloading_into_a_lorry()
    rig.command("cancel_order", order="A")
    assert rig.kinds() == ["release_withdrawn", "disposal"]
    assert (rig.status("Cook-1"), rig.op("Cook-1").disposed) == ("unloading", {"Paint": 4})


def test_what_a_lorry_took_before_the_cancellation_was_heard_of_has_shipped():
    rig = unloading_into_a_lorry()
    rig.answering = False
    rig.command("cancel_order", order="A")
    rig.report("unloaded", "Cook-1")
    assert (rig.stock("Paint"), rig.schedule.orders[0].shipped) == (6, 4)


def test_an_unload_is_withdrawn_when_a_delivery_takes_its_room():
    rig = Rig(orders=20)
    rig.report("started", "Mix-1")
    rig.until(2)
    rig.report("finished", "Mix-1")
    rig.answering = False
    rig.send("delivery_arrived", material="Base", quantity=5)
    assert (rig.status("Mix-1"), rig.stock("Base")) == ("holding", 5)


def test_a_lot_that_a_plan_gives_up_is_written_off_only_once_it_is_in_the_tank():
    rig = Rig(line(PERISHABLE), orders=10)
    rig.report("started", "Mix-1")
    rig.until(2)
    rig.report("finished", "Mix-1")
    rig.send("unit_failed", unit="Kettle", expected_repair=at(9))
    assert rig.schedule.to_discard == {}
    rig.report("unloaded", "Mix-1")
    assert rig.schedule.to_discard == {"Base": 10}


def test_a_lapsed_starts_id_is_not_given_to_another_batch():
    tasks = line().model_dump()["tasks"]
    tasks["Mix"]["units"]["Mixer"]["min_batch"] = tasks["Cook"]["units"]["Kettle"]["min_batch"] = 0
    rig = ready_to_cook(line(PERISHABLE, tasks=tasks))
    assert rig.command("change_order", order="A", quantity=4).ok
    rig.until(4.5)
    assert [(op.id, op.size) for op in rig.schedule.operations if op.task == "Cook"] == [("Cook-2", 4)]
    rig.report("started", "Cook-1", time=at(3.9))
    assert (rig.op("Cook-1").inputs, rig.schedule.to_discard) == ({"Base": 10}, {})


@pytest.mark.parametrize("base", [{}, PERISHABLE])
def test_other_work_goes_ahead_of_an_unload_that_nobody_answers(base):
    plant = line({"capacity": 20} | base).model_dump()
    plant["materials"]["Dye"] = {}
    plant["tasks"]["Tint"] = plant["tasks"]["Cook"] | {"inputs": {"Feed": 1}, "outputs": {"Dye": 1}}
    orders = [
        Order(id="A", material="Paint", quantity=10, due=at(5), priority=3),
        Order(id="B", material="Dye", quantity=10, due=at(8)),
    ]
    rig = Rig(line(**plant), orders, method="best", time_limit=10, work_limit=0.2, replan_on_drift=True)
    rig.report("started", "Mix-1")
    rig.until(2)
    assert rig.status("Tint-1") == "planned"
    rig.report("finished", "Mix-1")
    rig.until(12)
    assert (rig.status("Mix-1", "Tint-1"), rig.schedule.to_discard) == ("unloading released", {})
    rig.play()


def test_a_lapsed_start_is_not_released_again_while_the_expired_lot_is_in_the_tank():
    rig = ready_to_cook(line(PERISHABLE | {"capacity": 20}), orders=20)
    rig.report("started", "Mix-2")
    rig.until(4)
    rig.report("finished", "Mix-2")
    rig.report("unloaded", "Mix-2")
    rig.until(4.1)
    assert rig.controller.unit_view("Kettle").waits_for == ("the written-off Base to be discarded",)
    rig.send("stock_discarded", material="Base")
    assert rig.status("Cook-1") == "released"


def test_a_step_of_the_clock_does_not_show_a_start_beyond_its_last_instant():
    rig = ready_to_cook(line(units={"Kettle": {"shifts": ["Mon-Fri 06:00-14:00"]}}))
    rig.until(4.8)
    rig.now += 60_000
    rig.send("clock_stepped", by=60_000)
    assert (rig.status("Cook-1"), rig.op("Cook-1").start) == ("released", at(5))


def test_the_lorry_that_was_called_takes_the_overflow_whatever_a_later_plan_says():
    plant = line().changed(materials=line().materials | {"Paint": Material(capacity=8)})
    rig = ready_to_cook(plant)
    rig.report("started", "Cook-1")
    rig.until(5)
    rig.report("finished", "Cook-1")
    rig.command("add_order", order="Rush", material="Paint", quantity=10, due=at(5))
    rig.report("unloaded", "Cook-1")
    assert {order.id: order.shipped for order in rig.schedule.orders}["A"] == 2
    rig.play()
