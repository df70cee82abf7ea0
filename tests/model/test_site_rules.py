"""Each rule of a site: a plan that keeps it passes the check, and one that breaks it is told why."""

from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.cost import price, priced_figures
from batchpilot.model.problem import Plan
from batchpilot.model.stays import stays
from batchpilot.model.times import NEVER, Span, format_instant
from batchpilot.planning.retime import left_shifted
from tests.support.small_plants import HOUR, at, batch, problem_of, task
from tests.support.small_sites import brewhouse, cellar, one_unit, paint_shop, planned, swing, through

DAYS = {"A": {"shifts": ["Mon-Fri 06:00-14:00"]}}  # ORIGIN is a Monday at 06:00


def check(problem, *operations):
    return violations(problem, Plan(operations=operations))


def taken(problem, plan, vessel):
    return [((s.start - at(0)) / HOUR, (s.end - at(0)) / HOUR) for s in stays(problem, plan)[vessel]]


def window(start, end):
    return [{"start": format_instant(at(start)), "end": format_instant(at(end))}]


@pytest.mark.parametrize(
    ("site", "vessel", "hours"),
    [
        (swing, "T1", [(0, 5), (6, 11)]),
        (brewhouse, "FV", [(0, 7), (8, 15)]),
        (paint_shop, "Vessel", [(0, 7)]),
    ],
)
def test_a_vessel_is_taken_from_the_first_flow_in_to_the_last_flow_out(site, vessel, hours):
    problem, plan = site()
    assert violations(problem, plan) == []
    assert taken(problem, plan, vessel) == hours
    assert left_shifted(problem, plan).operations == tuple(
        sorted(plan.operations, key=lambda op: (op.start, op.unit))
    )


def test_a_plan_names_its_hand_overs_and_the_cleaning_of_its_tanks():
    brew, ferment, *_ = brewhouse()[1].operations
    assert (brew.into, ferment.sources) == ({"wort": {"FV": 10}}, {"wort": {"Kettle": 10}})
    assert swing()[1].operations[2].tank_cleaning == {"T1": Span(at(5), at(6))}


@pytest.mark.parametrize(
    ("tank", "stout_at", "cause"),
    [
        ({}, 4, "T1: filter stout-1 brings stout while ale is still there"),
        ({}, 5.5, "T1: stout flows in before ale is out and cleaned"),
        ({"changeovers": {"ale": {"stout": "never"}}}, 9, "T1: stout may never follow ale"),
        ({"capacity": 9}, 6, "ale: filter ale-1 brings the level to 10 in T1, a tank of 9"),
        ({"feeds": []}, 6, "keg ale-1: ale cannot pass from T1 to Line"),
        ({"materials": ["ale"]}, 6, "filter stout-1: stout cannot pass from Filter to T1"),
        ({"maintenance": window(4, 5.5)}, 6, "filter ale-1: T1 is under maintenance or repair"),
        ({"initial": {"stout": 1}}, 6, "T1: filter ale-1 brings ale while stout is still there"),
        (
            {"clean_every": {"batches": 1, "duration": 2}},
            6,
            "T1: stout is batch 2 since its periodic cleaning, of 1",
        ),
    ],
)
def test_the_rules_of_a_shared_tank(tank, stout_at, cause):
    problem = cellar({"T1": tank})
    both = (*through(problem, "ale", "T1", 0, 2), *through(problem, "stout", "T1", stout_at, stout_at + 2))
    assert cause in check(problem, *both)


@pytest.mark.parametrize(
    ("top_up", "found"), [(True, []), (False, ["T1: filter ale-2 brings ale while ale is still there"])]
)
def test_a_tank_may_be_topped_up_unless_lots_must_not_mix(top_up, found):
    problem = cellar({"T1": {"top_up": top_up}}, orders=[("ale kegs", 10)])
    assert (
        check(problem, *through(problem, "ale", "T1", 0, 2, 5), *through(problem, "ale", "T1", 2, 5, 5, 2))
        == found
    )


def test_a_flow_is_usable_and_gives_room_only_at_its_end():
    problem = cellar(orders=[("ale kegs", 20)])
    first = through(problem, "ale", "T1", 0, 2)
    assert "level to 20" in check(problem, *first, *through(problem, "ale", "T1", 4, 6, number=2))[0]
    assert "still flowing in" in check(problem, *through(problem, "ale", "T1", 0, 1))[0]
    assert "`to` does not account" in check(problem, replace(first[0], targets={}), first[1])[0]


def test_an_order_ships_from_a_shared_tank_and_so_frees_it():
    problem = cellar(orders=[("ale", 10), ("stout", 10)])
    plan = planned(problem, through(problem, "ale", "T1", 0, 0)[0], through(problem, "stout", "T1", 3, 0)[0])
    assert violations(problem, plan) == []
    assert [(part.source, part.time) for part in plan.shipments] == [("T1", at(2)), ("T1", at(5))]


def test_a_batch_is_drawn_down_whole_and_after_its_test():
    problem, plan = paint_shop()
    mix, can, pail = plan.operations
    assert "mix-1: it holds 10 of paint, but 6 is drawn" in check(problem, mix, can)
    assert check(problem, replace(mix, unload=at(7)), can, pail) == [
        "mix-1: its unload is not the start of the last draw"
    ]
    assert "still in quarantine" in check(problem, mix, replace(can, start=at(2.5), finish=at(4.5)), pail)[0]


@pytest.mark.parametrize(("unit", "is_sound"), [("A", True), ("B", False)])
def test_steps_in_one_vessel_need_no_cleaning_and_no_swap(unit, is_sound):
    tasks = {"heat": task("feed", "hot", A=1, B=1), "cool": task("hot", "x", A=1, B=1)}
    problem = problem_of(tasks, [("x", 10)], {"hot": {"same_unit": True}}, units={"A": {"min_changeover": 1}})
    assert (
        check(problem, batch(problem, "heat-1", "A", 0), batch(problem, "cool-1", unit, 1)) == []
    ) == is_sound


def test_a_timed_unload_keeps_the_unit_and_ends_the_plan():
    problem = one_unit(rules={"unload_time": 1}, quantity=20)
    first = batch(problem, "make-1", "A", 0)
    assert check(problem, first, batch(problem, "make-2", "A", 2.5)) == [
        "A: make-2 starts before make-1 is out"
    ]
    plan = planned(problem, first, batch(problem, "make-2", "A", 3))
    assert (violations(problem, plan), plan.end(problem), plan.shipments[0].time) == ([], at(6), at(6))


@pytest.mark.parametrize("limit", [{"batches": 2}, {"time": 5}])
def test_periodic_cleaning(limit):
    problem = one_unit(quantity=30, units={"A": {"clean_every": limit | {"duration": 1}}})
    two = [batch(problem, f"make-{n}", "A", 2 * n) for n in (0, 1)]
    assert "periodic cleaning" in check(problem, *two, batch(problem, "make-2", "A", 5))[0]
    assert check(problem, *two, batch(problem, "make-2", "A", 5, cleaning=Span(at(4), at(5)))) == []


def test_steps_in_one_vessel_are_not_drawn_across_a_night_that_their_periodic_cleaning_forbids():
    tasks = {"heat": task("feed", "hot", A=6), "cool": task("hot", "x", A=2, rules={"pausable": True})}
    unit = DAYS["A"] | {"clean_every": {"time": 9, "duration": 1}, "maintenance": window(0, 1)}
    problem = problem_of(tasks, [("x", 10)], {"hot": {"same_unit": True}}, units={"A": unit})
    plan = planned(problem, batch(problem, "heat-1", "A", 48), batch(problem, "cool-1", "A", 54))
    assert left_shifted(problem, plan).operations[0].start == at(24)


def test_a_tank_that_is_never_emptied_is_filled_within_its_periodic_cleaning():
    problem = cellar({"T1": {"clean_every": {"time": 7, "duration": 2}}}, orders=[("ale kegs", 10)])
    found = check(problem, *through(problem, "ale", "T1", 0, 2), through(problem, "stout", "T1", 6, 0)[0])
    assert found == ["T1: stout runs 1 h past its periodic cleaning"]


def test_an_attended_cleaning_waits_for_the_shift():
    problem = one_unit(
        8,
        quantity=20,
        units={"A": {"shifts": ["Mon-Fri 06:00-15:00"], "min_changeover": 2, "cleaning_attended": True}},
    )
    first, second = batch(problem, "make-1", "A", 0), batch(problem, "make-2", "A", 72)
    assert check(problem, first, second) == ["A: is cleaned for make-2 while it is closed"]
    shifted = left_shifted(problem, planned(problem, first, replace(second, cleaning=Span(at(49), at(51)))))
    assert (shifted.operations[1].cleaning, shifted.operations[1].start) == (Span(at(24), at(26)), at(48))


def test_closed_days_stop_attended_work_and_not_a_fermentation():
    closed = {"closed": ["2026-03-03"], "units": {"A": DAYS["A"] | {"closed": ["2026-03-04"]}}}
    problem = one_unit(**closed)
    assert check(problem, batch(problem, "make-1", "A", 24)) == ["make-1: A is closed"]
    assert list(problem.calendar.closed("A", at(9), at(71))) == [Span(at(8), at(72))]
    problem = one_unit(72, {"attended": False}, **closed)
    assert check(problem, batch(problem, "make-1", "A", 0)) == []


def test_a_shutdown_of_weeks_is_waited_out():
    problem = one_unit(units=DAYS, closed=[f"2026-03-{day:02}" for day in range(2, 32)])
    assert problem.calendar.earliest_start("A", "make", at(0), 2 * HOUR) == at(30 * 24) < NEVER


def test_a_batch_pauses_overnight_and_gives_up_its_crew():
    tasks = {
        "make": task("feed", "x", A=10, rules={"pausable": True, "resources": {"crew": 1}}),
        "other": task("feed", "y", B=4, rules={"resources": {"crew": 1}}),
    }
    problem = problem_of(tasks, [("x", 10), ("y", 10)], units=DAYS, resources={"crew": {"capacity": 1}})
    make, other = (
        replace(batch(problem, "make-1", "A", 0), finish=at(26), unload=at(26)),
        batch(problem, "other-1", "B", 12),
    )
    assert check(problem, make, other) == []
    assert check(problem, replace(make, finish=at(25), unload=at(25)), other) == [
        "make-1: runs for 9 h, not 10 h"
    ]
    shifted = left_shifted(problem, planned(problem, make, other))
    assert [(op.start, op.finish) for op in shifted.operations] == [(at(0), at(26)), (at(8), at(12))]


def test_a_batch_needs_its_crew_to_the_end():
    crew = {"crew": {"capacity": 0, "shifts": {"Mon-Fri 06:00-09:00": 1}}}
    problem = one_unit(rules={"resources": {"crew": 1}}, quantity=20, resources=crew)
    first = batch(problem, "make-1", "A", 0)
    assert check(problem, first, batch(problem, "make-2", "A", 2)) == [
        "crew: make-2 brings the load to 1, but there is 0"
    ]
    assert left_shifted(problem, planned(problem, first, batch(problem, "make-2", "A", 49))).operations[
        1
    ].start == at(24)


def test_the_state_at_the_origin():
    problem = one_unit(units={"A": {"last_task": "other", "default_changeover": 1}})
    assert check(problem, batch(problem, "make-1", "A", 0)) == [
        "A: make-1 starts before the last batch is out and cleaned"
    ]
    problem = one_unit(
        units={"A": {"running": {"task": "make", "size": 10, "finish": format_instant(at(1))}}}
    )
    (running,) = problem.committed
    assert (running.id, running.start, running.outputs, check(problem, running)) == (
        "make-1",
        at(-1),
        {"x": 10},
        [],
    )


def test_goods_keep_their_room_until_the_earliest_date():
    problem = one_unit(quantity=20, materials={"x": {"capacity": 10}}, order={"earliest": at(10)})
    first = batch(problem, "make-1", "A", 0)
    assert "level to 20" in check(problem, first, batch(problem, "make-2", "A", 2))[0]
    plan = left_shifted(problem, planned(problem, first, batch(problem, "make-2", "A", 20)))
    assert (plan.operations[1].unload, {part.time for part in plan.shipments}) == (at(10), {at(10)})


@pytest.mark.parametrize("freshness", ["max_early", "shelf_life"])
def test_goods_are_not_made_too_early(freshness):
    problem = one_unit(materials={"x": {freshness: 10}}, order={"due": at(50)})
    early = planned(problem, batch(problem, "make-1", "A", 0))
    if freshness == "max_early":
        assert "within `max_early`" in violations(problem, early)[0]
    else:
        assert (violations(problem, early), early.shipments[0].stale) == ([], True)
    assert left_shifted(problem, planned(problem, batch(problem, "make-1", "A", 45))).end(problem) == at(40)


def test_sizes_come_in_steps():
    problem = one_unit(rules={"size_step": 4}, quantity=5)
    assert check(problem, batch(problem, "make-1", "A", 0, 5)) == ["make-1: A takes multiples of 4, not 5"]


def test_the_price_is_the_sum_of_its_parts():
    costs = {"lateness": 100, "cleaning": 10, "makespan": 1, "operations": 0.1, "surplus": 0.01}
    problem = one_unit(
        quantity=15, order={"due": at(3), "priority": 2}, units={"A": {"min_changeover": 1}}, costs=costs
    )
    plan = planned(problem, batch(problem, "make-1", "A", 0), batch(problem, "make-2", "A", 3))
    assert priced_figures(problem, plan) == {
        "lateness": 4,
        "cleaning": 1,
        "makespan": 5,
        "operations": 2,
        "surplus": 5,
    }
    assert price(problem, plan) == pytest.approx(415.25)
