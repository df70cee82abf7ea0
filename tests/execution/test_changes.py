"""What a planner would do when orders, deliveries, yields and pins change."""

import pytest

from batchpilot.model.times import format_instant
from tests.execution.rig import Rig
from tests.support.small_plants import at, problem_of, task

METHODS = pytest.mark.parametrize("method", ["best", "priority-rule"])


def works(orders=(("x", 200),), materials=None, least=0, feed="feed", rules=None, policy=None, **plant):
    """mix (1 h on A) makes m, cook (2 h on B or D) makes n, and fill (1 h on C) makes x; 100 at a time."""
    sizes = {"least": least, "most": 100, "rules": rules}
    tasks = {
        "mix": task(feed, "m", A=1, **sizes),
        "cook": task("m", "n", B=2, **sizes),
        "fill": task("n", "x", C=1, **sizes),
        "other": task("feed", "y", D=1, E=3, most=100),
    }
    problem = problem_of(tasks, orders, materials, **plant)
    return Rig(problem.plant, problem.orders, **{"method": "best"} | (policy or {}))


def sizes(rig, name):
    return [round(op.size, 6) for op in rig.schedule.operations if op.task == name and op.status != "lost"]


def first_mix_gives(rig, quantity):
    rig.report("started", "mix-1")
    rig.until(1)
    rig.requests.clear()
    rig.report("finished", "mix-1", outputs={"m": quantity})


def run_out(rig, shares):
    """Each batch gives its task's share of what it was to give."""
    report = rig.report

    def measured(what, *names, **fields):
        assert len(rig.ended) < 50, "it makes up for its losses without end"
        if what == "finished":
            op = rig.op(names[0])
            fields["outputs"] = {name: q * shares.get(op.task, 1) for name, q in op.outputs.items()}
        return report(what, *names, **fields)

    rig.report = measured
    rig.play()
    rig.report = report


def order(rig, name="O1"):
    return next(each for each in rig.schedule.orders if each.id == name)


@pytest.mark.parametrize("m", [{"shelf_life": 0}, {"capacity": 100}, {}])
def test_a_batch_that_is_a_trifle_short_goes_on_as_it_is(m):
    rig = works(materials={"m": m}, least=100)
    first_mix_gives(rig, 99.9)
    assert (sizes(rig, "cook"), sizes(rig, "fill"), rig.requests) == ([99.9, 100], [99.9, 100], [])
    rig.play()
    assert (order(rig).status, order(rig).shipped, order(rig).short) == (
        "shipped",
        pytest.approx(199.9),
        pytest.approx(0.1),
    )


@METHODS
def test_it_also_does_so_through_a_repair(method):
    rig = works(materials={"m": {"shelf_life": 0}}, least=100, policy={"method": method})
    rig.send("unit_failed", unit="B", expected_repair=at(3))
    first_mix_gives(rig, 99.9)
    rig.command("add_order", material="y", quantity=10)
    assert (sizes(rig, "cook"), rig.op("mix-1").disposed) == ([99.9, 100], {})


def test_the_tolerance_is_the_materials_own():
    rig = works(materials={"m": {"shelf_life": 0, "tolerance": 0}}, least=100)
    first_mix_gives(rig, 99.9)
    assert rig.op("mix-1").disposed == {"m": 99.9}


def test_a_batch_that_is_a_little_over_is_taken_whole():
    rig = works([("x", 90)], {"m": {"shelf_life": 0}})
    first_mix_gives(rig, 91)
    assert (sizes(rig, "cook"), rig.op("mix-1").disposed, rig.requests) == ([91], {}, [])


@pytest.mark.parametrize("repair", [False, True])
def test_what_a_full_taker_cannot_take_of_a_shared_tank_is_dumped_and_no_more(repair):
    rig = works(least=50, tanks={"T": {"capacity": 105, "materials": ["m"], "top_up": False}})
    if repair:
        rig.command("pause")  # so that the batch is still in its unit
        first_mix_gives(rig, 101)
        rig.send("unit_failed", unit="B", expected_repair=at(3))
    else:
        first_mix_gives(rig, 101)
    # A new plan may share the 101 between two batches instead.
    dumped = rig.op("mix-1").disposed.get("m", 0)
    assert (sum(sizes(rig, "cook")) + dumped, sizes(rig, "mix")) == (pytest.approx(201), [100, 100])
    assert dumped == pytest.approx(1) or (repair and not dumped)


@METHODS
def test_the_batches_of_an_order_that_shrinks_shrink_too(method):
    rig = works([("x", 300)], policy={"method": method})
    rig.command("change_order", order="O1", quantity=250)
    assert [sum(sizes(rig, name)) for name in ("mix", "cook", "fill")] == [pytest.approx(250)] * 3


def test_an_order_does_not_wait_for_the_next_batch_for_a_trifle():
    rig = works([("x", 100, {"due": at(4)}), ("x", 100, {"due": at(9)})])
    first_mix_gives(rig, 99.7)
    assert [(each.completion, each.late) for each in rig.schedule.orders] == [(at(4), False), (at(6), False)]


def test_a_make_up_batch_gets_none_of_its_own():
    rig = works([("x", 100)])
    run_out(rig, {"fill": 0.98})
    assert (sizes(rig, "fill"), order(rig).status) == ([100, 2], "shipped")


def test_a_make_up_batch_that_comes_out_under_its_takers_least_is_made_larger_once_it_has_been_dumped():
    rig = works([("x", 100)], {"m": {"shelf_life": 0}}, least=20)
    run_out(rig, {"mix": 0.98})
    assert (len(sizes(rig, "mix")), order(rig).status) == (4, "shipped")


def test_a_planner_closes_an_order_short():
    rig = works([("x", 100)])
    assert "cancel it instead" in rig.command("close_order", order="O1").message
    for name, hours in (("mix-1", 1), ("cook-1", 3), ("fill-1", 4)):
        rig.report("started", name)
        rig.until(hours)
        rig.report("finished", name, outputs={"x": 90} if name == "fill-1" else None)
        rig.report("unloaded", name)
    assert rig.status("mix-2") == "released"
    assert rig.command("close_order", order="O1").message == "Order O1 is closed at 90 of 100."
    assert (order(rig).status, order(rig).shipped, order(rig).short, sizes(rig, "mix")) == (
        "shipped",
        90,
        10,
        [100],
    )


def test_an_order_that_is_closed_short_takes_a_later_loss_too():
    rig = works([("y", 300)])
    rig.report(
        "started", *(op.id for op in rig.schedule.operations if op.status == "released" and op.unit == "D")
    )
    rig.command("close_order", order="O1")
    run_out(rig, {"other": 0.9})
    assert (order(rig).shipped, len(rig.ended)) == (90, 1)


@pytest.mark.parametrize("stated", [0.98, (0.97, 0.99)])
def test_an_expected_loss_needs_no_make_up_batch(stated):
    rig = works([("x", 90)], rules={"expected_yield": stated})
    run_out(rig, dict.fromkeys(("mix", "cook", "fill"), 0.98))
    assert (len(rig.ended), order(rig).shipped) == (3, pytest.approx(90, rel=0.001))
    assert rig.stock("x") < 0.02 * 90


def test_a_hedge_adds_no_batch_to_work_that_will_do():
    rig = works([("x", 90)], rules={"expected_yield": (0.96, 1)})
    first_mix_gives(rig, 0.96 * sizes(rig, "mix")[0])
    rig.command("add_maintenance", unit="C", start=at(2), end=at(5))
    assert len(rig.schedule.operations) == 3


def test_a_hedge_gives_way_to_the_feed():
    assert sizes(
        works([("x", 90)], {"r": {"initial": 90}}, feed="r", rules={"expected_yield": 0.9}), "fill"
    ) == [90]


def test_an_order_that_is_left_out_does_not_cost_the_others_their_hedge():
    rig = works([("x", 90), ("y", 10)], rules={"expected_yield": 0.99})
    for unit in "DE":
        rig.send("unit_failed", unit=unit)
    assert (order(rig, "O2").status, sum(sizes(rig, "fill"))) == ("unplanned", pytest.approx(92.7, abs=0.1))


def test_a_yield_is_learned():
    rig = works([("x", 300)], policy={"learned_yields": True})
    run_out(rig, {"fill": 0.95})
    before = len(rig.ended)
    rig.command("add_order", material="x", quantity=80)
    run_out(rig, {"fill": 0.95})
    assert len(rig.ended) - before == 3


@METHODS
def test_what_can_be_made_of_an_order_is_made_and_the_rest_shown(method):
    rig = works(
        [("x", 200)], {"r": {"initial": 200}, "m": {"shelf_life": 4}}, feed="r", policy={"method": method}
    )
    first_mix_gives(rig, 60)
    assert (sum(sizes(rig, "fill")), order(rig).status, order(rig).short) == (160, "unplanned", 40)
    assert "too little r" in order(rig).cause
    rig.command("add_delivery", material="r", quantity=40, time=at(2))
    rig.play()
    assert (order(rig).shipped, "disposal" in rig.kinds()) == (200, False)


@pytest.mark.parametrize("change", [{"type": "cancel_order"}, {"type": "change_order", "quantity": 10}])
def test_a_start_that_is_no_longer_needed_is_withdrawn_though_its_task_is(change):
    rig = works([("y", 50), ("y", 150)])
    rig.report("started", next(op.id for op in rig.schedule.operations if op.unit == "D"))
    rig.until(1)
    rig.report("finished", "other-1")
    rig.report("unloaded", "other-1")
    assert rig.status("other-2") == "released"
    rig.command(change["type"], order="O2", **{key: change[key] for key in change.keys() - {"type"}})
    assert (sizes(rig, "other"), rig.kinds()) == ([100], ["release_withdrawn"])


@METHODS
def test_cancelling_a_by_product_does_not_stop_the_main_one(method):
    split = task("feed", "x", A=1, most=100) | {"outputs": {"x": 0.5, "y": 0.5}}
    problem = problem_of({"split": split}, [("x", 150), ("y", 150)], {"y": {"capacity": 60}})
    rig = Rig(problem.plant, problem.orders, method=method)
    rig.command("cancel_order", order="O2")
    rig.play()
    dumped = sum(op.disposed.get("y", 0) for op in rig.ended)
    assert (order(rig).shipped, dumped, rig.stock("y")) == (150, pytest.approx(90), pytest.approx(60))


def booked(**policy):
    delivery = {"id": "lorry", "material": "r", "quantity": 200, "time": format_instant(at(72))}
    return works(materials={"r": {}}, feed="r", deliveries=[delivery], policy=policy)


def test_an_arrival_with_no_name_is_not_one_that_is_due_in_days():
    rig = booked()
    assert "give its material and quantity" in rig.send("delivery_arrived", material="r").rejected
    assert [delivery.id for delivery in rig.schedule.deliveries] == ["lorry"]


def test_the_reported_quantity_corrects_a_delivery_that_was_assumed():
    rig = booked(assume_transfers=True)
    rig.until(72)
    rig.send("delivery_arrived", delivery="lorry", quantity=250)
    assert rig.stock("r") == 150  # the first batch has begun


def test_a_pin_that_cannot_hold_is_dropped_at_once():
    rig = works([("x", 200), ("y", 100)])
    rig.command("pin", operation="fill-2")
    rig.send("unit_failed", unit="B")
    assert ("pin_dropped" in rig.kinds(), "planning_failed" in rig.kinds(), order(rig, "O2").status) == (
        True,
        False,
        "open",
    )


def test_so_is_one_that_the_plant_drifts_past():
    rig = works(policy={"replan_on_drift": True})
    rig.command("pin", operation="cook-1")
    rig.report("started", "mix-1")
    rig.report("progress", "mix-1", expected_finish=at(3))
    assert (rig.op("cook-1").pinned, rig.kinds()) == (False, ["pin_dropped"])


def test_so_is_one_that_a_repair_puts_off():
    rig = works()
    rig.command("pin", operation="fill-2")
    rig.send("unit_failed", unit="B", expected_repair=at(10))
    assert (rig.op("fill-2").pinned, rig.alerts[-1].kind) == (False, "pin_dropped")


@METHODS
def test_a_new_order_moves_no_pin(method):
    rig = works(policy={"method": method})
    pins = {op.id: op.start for op in rig.schedule.operations if op.status == "planned"}
    for name in pins:
        rig.command("pin", operation=name)
    rig.command("add_order", material="x", quantity=100, due=at(1), priority=9)
    assert {name: rig.op(name).start for name in pins} == pins


@pytest.mark.parametrize("name", ["mix-2", "cook-2", "fill-2"])
def test_a_batch_that_is_put_off_is_moved_and_the_reply_names_the_late_order(name):
    rig = works([("x", 200, {"due": at(7)})], policy={"work_limit": 0.3, "time_limit": 10})
    reply = rig.command("pin", operation=name, start=at(20))
    rig.command("replan")
    assert (len(rig.schedule.operations), rig.op(name).start) == (6, at(20))
    assert "That makes late: O1 by " in reply.message


def test_a_pin_may_name_another_unit():
    rig = works([("y", 200, {"due": at(9)})])
    assert rig.command("pin", operation="other-2", unit="A").message == "A cannot run other"
    reply = rig.command("pin", operation="other-2", unit="E")
    assert (rig.op("other-2").unit, rig.op("other-2").pinned) == ("E", True)
    assert reply.message.endswith("That makes no order late.")
