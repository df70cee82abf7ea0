"""A site's rules, live. Each plan is given, so a test that ends in a request for another says so."""

from dataclasses import replace
from random import Random

import pytest

from batchpilot.execution.controller import Controller
from batchpilot.execution.messages import PlanArrived
from batchpilot.model.check import violations
from batchpilot.model.commands import Explain
from batchpilot.model.problem import Plan
from batchpilot.model.times import Span, format_instant
from tests.execution.rig import Rig, line
from tests.support.small_plants import at, batch
from tests.support.small_sites import brewhouse, cellar, one_unit, paint_shop, planned, swing, through


def following(problem, plan, **policy):
    rig = Rig(problem.plant, problem.orders, answering=False, **policy)
    rig.apply(PlanArrived(request=rig.requests[-1].number, plan=plan))
    rig.requests.clear()
    return rig


def run(rig, name, until):
    rig.report("started", name)
    rig.until(until)
    rig.report("finished", name)


def tank(rig, name="T1"):
    view = rig.controller.tank_view(name)
    return view.state, view.material, view.level


def told(rig, unit):
    return rig.controller.unit_view(unit).instruction


def kegging(**rules):
    """The swing tank at 2 h: it holds the ale, and keg ale-1 is released."""
    rig = following(*swing(**rules))
    run(rig, "filter ale-1", 2)
    rig.report("unloaded", "filter ale-1")
    return rig


@pytest.mark.parametrize("site", [swing, brewhouse, paint_shop])
@pytest.mark.parametrize("assume_transfers", [False, True])
def test_a_plan_is_kept_under_any_durations_and_across_restarts(site, assume_transfers):
    problem, plan = site()
    rig, rng = following(problem, plan, assume_transfers=assume_transfers), Random(1)

    def restart():
        before, rig.controller = (
            rig.controller.overview(),
            Controller.restore(rig.plant, rig.policy, rig.controller.snapshot()),
        )
        assert rig.controller.overview() == before

    rig.play(lambda op: rng.uniform(0.3, 3), restart)
    assert rig.requests == []
    assert violations(problem, Plan(operations=tuple(rig.ended)), executed=True) == []


def test_operators_are_told_the_tanks():
    rig = following(*swing())
    assert told(rig, "Filter") == "Start filter ale-1: load 10 of feed; run it into T1"
    run(rig, "filter ale-1", 2)
    assert (told(rig, "Filter"), tank(rig)) == ("Empty Filter into T1: 10 of ale", ("filling", "ale", 0))
    rig.report("unloaded", "filter ale-1")
    assert (told(rig, "Line"), tank(rig)) == (
        "Start keg ale-1: load 10 of ale from T1",
        ("emptying", "ale", 10),
    )


def test_a_tank_is_refilled_only_once_it_has_run_empty_and_been_cleaned():
    rig = kegging()
    rig.report("started", "keg ale-1")
    rig.until(9)
    assert (rig.status("filter stout-1"), rig.controller.unit_view("Filter").waits_for) == (
        "planned",
        ("T1 to be emptied",),
    )
    rig.report("finished", "keg ale-1")
    assert (tank(rig), rig.op("filter stout-1").tank_cleaning) == (
        ("cleaning", None, 0),
        {"T1": Span(at(9), at(10))},
    )
    rig.until(9.99)
    assert rig.status("filter stout-1") == "planned"
    rig.until(10)
    assert rig.status("filter stout-1") == "released"


def test_a_fermenter_is_taken_from_the_brew_to_the_end_of_filtering():
    rig = following(*brewhouse())
    rig.report("started", "brew-1")
    assert told(rig, "FV") == "Take in the wort from Kettle"
    rig.until(2)
    rig.report("finished", "brew-1")
    rig.report("unloaded", "brew-1")
    run(rig, "ferment-1", 6)
    rig.report("started", "filter-1")
    rig.report("unloaded", "ferment-1")  # too soon: the filter still draws
    rig.until(9)
    assert (told(rig, "FV"), rig.status("brew-2")) == ("Empty FV into Filter", "planned")
    rig.report("finished", "filter-1")
    assert rig.op("brew-2").start == at(10)


def test_a_batch_leaves_its_unit_with_the_last_draw():
    rig = following(*paint_shop())
    run(rig, "mix-1", 2)
    rig.until(3)
    assert (rig.status("mix-1", "can-1"), told(rig, "Vessel")) == (
        "holding released",
        "Keep mix-1 in the unit, while Canner draws",
    )
    run(rig, "can-1", 5)
    rig.report("unloaded", "can-1")
    assert (rig.status("mix-1", "pail-1"), rig.requests) == ("unloading released", [])


def test_the_planner_is_given_what_is_left_of_a_batch_that_is_drawn_down():
    rig = following(*paint_shop())
    run(rig, "mix-1", 2)
    rig.until(3)
    rig.report("started", "can-1")
    rig.command("replan")
    request = rig.requests[-1]
    assert ([op.outputs for op in request.problem.committed], request.problem.loading) == (
        [{"paint": 4}, {"cans": 6}],
        ("can-1",),
    )
    assert violations(request.problem, request.start_from) == []


def test_a_draw_from_a_failed_unit_is_withdrawn():
    rig = following(*paint_shop())
    run(rig, "mix-1", 2)
    rig.until(3)
    rig.send("unit_failed", unit="Vessel")
    assert rig.kinds()[-2:] == ["release_withdrawn", "batch_lost"]


def test_a_timed_unload_is_not_chased_while_it_flows_and_a_timed_load_ends_by_itself():
    problem = one_unit(rules={"unload_time": 5, "load_time": 1}, quantity=20)
    rig = following(
        problem, planned(problem, batch(problem, "make-1", "A", 0), batch(problem, "make-2", "A", 7))
    )
    run(rig, "make-1", 2)
    rig.until(7)
    assert (rig.kinds(), rig.op("make-2").start, rig.schedule.makespan) == ([], at(7), 14)
    rig.report("unloaded", "make-1")
    assert (rig.op("make-1").unload, rig.status("make-2")) == (at(2), "released")


def test_a_failed_tank_loses_its_contents_and_its_release():
    rig = kegging()
    rig.send("unit_failed", unit="T1")
    assert (tank(rig), rig.stock("ale")) == (("down", None, 0), 0)
    assert {"release_withdrawn", "lot_written_off"} <= set(rig.kinds())
    assert rig.requests[-1].problem.last_use["T1"].task == "ale"


@pytest.mark.parametrize(
    ("site", "name", "vessel", "material"),
    [(swing, "filter ale-1", "T1", "ale"), (brewhouse, "brew-1", "FV", "wort")],
)
def test_what_flows_into_a_failed_vessel_is_lost_and_its_giver_runs_on(site, name, vessel, material):
    rig = following(*site())
    rig.report("started", name)
    rig.send("unit_failed", unit=vessel)
    op, (committed,) = rig.op(name), rig.requests[-1].problem.committed
    assert (op.status, op.disposed, committed.outputs, committed.places) == (
        "running",
        {material: 10},
        {},
        set(),
    )


def test_the_plant_may_fill_another_tank():
    rig = following(*swing())
    rig.report("started", "filter ale-1", to={"ale": "T2"})
    assert (tank(rig)[0], tank(rig, "T2")[:2], rig.kinds()) == ("empty", ("filling", "ale"), ["off_schedule"])
    assert rig.requests[-1].problem.committed[0].targets == {"ale": {"T2": 10}}


def test_a_fill_of_another_tank_counts_towards_its_periodic_cleaning():
    rig = following(*swing(tanks={"T2": {"clean_every": {"batches": 1, "duration": 2}}}))
    rig.report("started", "filter ale-1", to={"ale": "T2"})
    assert rig.requests[-1].problem.runs["T2"].batches == 1


def test_the_plant_may_draw_from_another_tank():
    problem = cellar(
        {"T2": {"initial": {"ale": 10}}, "T1": {"initial": {"ale": 10}}}, orders=[("ale kegs", 10)]
    )
    rig = following(problem, planned(problem, through(problem, "ale", "T1", 0, 0)[1]))
    effects = rig.report("started", "keg ale-1", **{"from": {"ale": "T2"}})
    assert (tank(rig)[2], tank(rig, "T2")[2], [taking.tank for taking in effects.takings]) == (10, 0, ["T2"])


def test_a_tank_that_is_given_a_second_material_is_written_off():
    rig = following(*swing(tanks={"T2": {"initial": {"stout": 5}}}))
    run(rig, "filter ale-1", 2)
    rig.report("unloaded", "filter ale-1", to={"ale": "T2"})
    assert ("tank_mixed" in rig.kinds(), rig.schedule.to_discard) == (True, {"ale": 10, "stout": 5})
    assert rig.schedule.to_discard_in == {"ale": {"T2": 10}, "stout": {"T2": 5}}
    rig.send("stock_discarded", tank="T2")
    assert tank(rig, "T2")[1:] == (None, 0)


def test_a_start_on_a_lot_that_was_written_off_is_traced_to_it():
    rig = Rig(line({"capacity": 10, "shelf_life": 1}), 10, answering=True)
    run(rig, "Mix-1", 2)
    rig.report("unloaded", "Mix-1")
    rig.until(3.5)
    assert [(x.maker, x.quantity) for x in rig.report("started", "Cook-1").takings] == [("Mix-1", 10)]


def test_a_route_that_cannot_be_is_refused_with_nothing_changed():
    rig = following(*swing())
    assert rig.report("started", "filter ale-1", to={"ale": "T3"}).rejected == "no tank is named 'T3'"
    assert rig.status("filter ale-1") == "released"


def test_readings_of_a_shared_tank():
    rig = kegging()
    rig.report("started", "keg ale-1")
    for level in (10, 5, 0):
        rig.send("stock_measured", tank="T1", quantity=level)
    assert (rig.kinds(), tank(rig)[0]) == ([], "emptying")
    assert "name the `material`" in rig.send("stock_measured", tank="T2", quantity=4).rejected
    rig.send("stock_measured", tank="T2", material="stout", quantity=4)
    assert (rig.kinds(), tank(rig, "T2")) == (["stock_deviation"], ("holding", "stout", 4))


def test_maintenance_of_a_tank_holds_back_its_filling():
    rig = kegging()
    rig.command("add_maintenance", unit="T1", start=at(7), end=at(20))
    assert rig.op("filter stout-1").start == at(20)
    assert (
        "maintenance of T1"
        in rig.controller.explain(Explain(id="e", operation="filter stout-1")).chain[0].text
    )


def test_an_unload_that_is_not_made_lapses_before_the_maintenance_of_its_tank():
    problem = one_unit(tanks={"T1": {"capacity": 10, "materials": ["x"]}})
    rig = following(problem, planned(problem, batch(problem, "make-1", "A", 0, targets={"x": {"T1": 10}})))
    run(rig, "make-1", 2)
    rig.command("add_maintenance", unit="T1", start=at(5), end=at(6))
    assert rig.controller.unit_view("A").valid_until == at(5) - 1
    rig.until(5)
    assert (rig.status("make-1"), rig.kinds()[-1]) == ("holding", "release_withdrawn")


def test_an_unload_that_was_withdrawn_is_not_sent_elsewhere_before_it_could_be_reported():
    tanks = {name: {"capacity": 10, "materials": ["x"]} for name in ("T1", "T2")}
    problem = one_unit(rules={"unload_time": 1}, tanks=tanks, order={"earliest": at(9)})
    rig = following(
        problem, planned(problem, batch(problem, "make-1", "A", 0, targets={"x": {"T1": 10}})), method="best"
    )
    run(rig, "make-1", 2)
    rig.answering = True
    rig.command("add_maintenance", unit="T1", start=at(3.5), end=at(20))
    rig.until(3)
    assert (rig.status("make-1"), rig.op("make-1").targets) == ("holding", {"x": {"T2": 10}})
    rig.report("unloaded", "make-1")
    assert (tank(rig)[2], tank(rig, "T2")[2]) == (10, 0)


def test_a_delay_brings_the_periodic_cleaning_forward():
    problem = one_unit(quantity=20, units={"A": {"clean_every": {"time": 4.5, "duration": 1}}})
    rig = following(
        problem, planned(problem, batch(problem, "make-1", "A", 0), batch(problem, "make-2", "A", 2))
    )
    run(rig, "make-1", 3)
    rig.report("unloaded", "make-1")
    assert (rig.op("make-2").cleaning, told(rig, "A")) == (Span(at(3), at(4)), "Clean for make-2")
    rig.until(4)
    assert (rig.status("make-2"), rig.requests) == ("released", [])


def test_a_start_waits_for_a_crew_that_stays_to_its_end_and_lapses_when_it_would_not():
    crew = {"crew": {"capacity": 0, "shifts": {"Mon-Fri 06:00-11:00": 1}}}
    problem = one_unit(rules={"resources": {"crew": 1}}, quantity=20, resources=crew)
    rig = following(
        problem, planned(problem, batch(problem, "make-1", "A", 0), batch(problem, "make-2", "A", 2))
    )
    assert rig.controller.unit_view("A").valid_until == at(3)
    run(rig, "make-1", 3.5)
    rig.report("unloaded", "make-1")
    assert (rig.status("make-2"), rig.op("make-2").start) == ("planned", at(24))


def test_a_paused_batch_is_not_overdue():
    problem = one_unit(10, {"pausable": True}, units={"A": {"shifts": ["Mon-Fri 06:00-14:00"]}})
    rig = following(
        problem, planned(problem, replace(batch(problem, "make-1", "A", 0), finish=at(26), unload=at(26)))
    )
    rig.report("started", "make-1")
    rig.until(26)
    assert (rig.op("make-1").finish, rig.kinds()) == (at(26), [])


def test_a_batch_that_runs_at_the_origin_is_open_and_fills_its_order():
    problem = one_unit(
        units={"A": {"running": {"task": "make", "size": 10, "finish": format_instant(at(1))}}}
    )
    rig = Rig(problem.plant, problem.orders)
    assert [(op.id, op.status) for op in rig.schedule.operations] == [("make-1", "running")]
    rig.play()
    assert rig.schedule.orders[0].completion == at(1)


def test_goods_that_were_made_a_little_fast_still_ship_at_their_earliest_date():
    problem = one_unit(materials={"x": {"max_early": 10}}, order={"due": at(50), "earliest": at(45)})
    rig = following(problem, planned(problem, batch(problem, "make-1", "A", 38)))
    rig.play(lambda op: 0.8)
    assert (rig.ended[0].start, rig.schedule.orders[0].completion, rig.requests) == (at(38), at(45), [])
