from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.operations import Outage
from batchpilot.model.problem import LastUse, Plan
from batchpilot.model.times import Span
from tests.support.small_plants import ORIGIN, at, batch, problem_of, task

LINE = {"mix": task("feed", "paste", Mixer=2), "fill": task("paste", "cans", least=4, Filler=1)}


def check(problem, *operations, **options):
    return violations(problem, Plan(operations=operations), **options)


def line(paste=None, fill_at=2, waits=0, **rules):
    problem = problem_of(LINE, [("cans", 10)], {"paste": paste or {}}, **rules)
    return (
        problem,
        batch(problem, "mix-1", "Mixer", 0, waits=waits),
        batch(problem, "fill-1", "Filler", fill_at),
    )


@pytest.mark.parametrize(
    "case",
    [
        line(),
        line({"shelf_life": 0}),
        line({"capacity": 0}, fill_at=3, waits=1),
        line({"shelf_life": 3}, fill_at=5),
        line({"quarantine": 3}, fill_at=5),
        line(units={"Filler": {"shifts": ["Mon 08:00-09:00"]}}),
    ],
)
def test_a_plan_right_at_a_limit_passes(case):
    assert check(*case) == []


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (line(fill_at=1), "paste: 10 short when fill-1 starts"),
        (line({"capacity": 6}, fill_at=3), "paste: mix-1 brings the level to 10 in a tank of 6"),
        (line({"shelf_life": 0}, fill_at=3, waits=1), "fill-1: takes paste 1 h past its shelf life"),
        (line({"shelf_life": 3}, fill_at=5.5), "fill-1: takes paste 30 min past its shelf life"),
        (line({"quarantine": 3}, fill_at=4), "fill-1: takes paste that is still in quarantine"),
        (line(fill_at=3, waits=1, hold_in_units=False), "mix-1: waits in Mixer, but hold_in_units is false"),
        (line(units={"Filler": {"shifts": ["Mon 06:00-08:30"]}}), "fill-1: Filler is closed"),
        (line()[:2], "cans: the plan does not make the 10 ordered"),
    ],
)
def test_each_broken_rule_is_named(case, message):
    assert check(*case) == [message]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"id": "mix-1"}, "mix-1: the id is used 2 times"),
        ({"unit": "Mixer"}, "fill-1: Mixer cannot run fill"),
        ({"task": "fil"}, "fill-1: no task is named 'fil'; did you mean 'fill'?"),
        ({"size": 11}, "fill-1: Filler takes 4 to 10, not 11"),
        ({"outputs": {"cans": 12}}, "fill-1: 12 of cans is off the recipe"),
        ({"finish": at(4), "unload": at(4)}, "fill-1: runs for 2 h, not 1 h"),
        ({"unload": at(2.5)}, "fill-1: the origin, its start, finish and unload are out of order"),
        ({"size": float("nan")}, "fill-1: an amount is not a finite number"),
    ],
)
def test_an_operation_keeps_to_its_recipe(change, message):
    problem, mix, fill = line()
    assert message in check(problem, mix, replace(fill, **change))


def test_a_record_may_have_any_durations_and_ages_but_no_overflow():
    problem, mix, fill = line({"shelf_life": 1, "capacity": 10}, fill_at=9)
    slow = replace(mix, finish=at(3), unload=at(4))
    assert check(problem, slow, fill, executed=True) == []
    assert check(problem, slow, fill, batch(problem, "mix-2", "Mixer", 4), executed=True) == [
        "paste: mix-2 brings the level to 20 in a tank of 10"
    ]


def test_the_oldest_lot_is_drawn_first_even_when_a_fresh_one_is_there():
    problem, _, fill = line({"initial": 5, "shelf_life": 1})
    assert check(problem, batch(problem, "mix-1", "Mixer", 0), fill) == [
        "fill-1: takes paste 1 h past its shelf life"
    ]


def test_cleaning_counts_from_the_unload_and_from_what_the_unit_last_held():
    tasks = {"dark": task("feed", "a", Mixer=1), "light": task("feed", "b", Mixer=1)}
    problem = problem_of(tasks, [], units={"Mixer": {"changeovers": {"dark": {"light": 2}}}})
    dark = batch(problem, "dark-1", "Mixer", 0, waits=1)
    assert check(problem, dark, batch(problem, "light-1", "Mixer", 4)) == []
    assert check(problem, dark, batch(problem, "light-1", "Mixer", 3)) == [
        "Mixer: light-1 starts before dark-1 is out and cleaned"
    ]
    used = replace(problem, last_use={"Mixer": LastUse("dark", at(-1))})
    assert check(used, batch(problem, "light-1", "Mixer", 1)) == []
    assert check(used, batch(problem, "light-1", "Mixer", 0.5)) != []


def test_a_unit_is_empty_during_an_outage():
    problem, mix, fill = line(fill_at=3, waits=1)
    assert check(replace(problem, outages=(Outage(unit="Mixer", start=at(3)),)), mix, fill) == []
    assert check(replace(problem, outages=(Outage(unit="Mixer", start=at(2.5)),)), mix, fill) == [
        "mix-1: Mixer is under maintenance or repair"
    ]


def test_tasks_and_cleaning_share_a_resource():
    tasks = {
        "dark": task("feed", "a", A=1),
        "light": task("feed", "b", A=1),
        "wash": task("feed", "c", B=1, rules={"resources": {"skid": 1}}),
    }
    unit = {"default_changeover": 1, "cleaning_resources": {"skid": 1}}
    problem = problem_of(tasks, [], units={"A": unit}, resources={"skid": {"capacity": 1}})
    others = batch(problem, "dark-1", "A", 0), batch(problem, "wash-1", "B", 1)
    assert check(problem, *others, batch(problem, "light-1", "A", 3, cleaning=Span(at(2), at(3)))) == []
    assert check(problem, *others, batch(problem, "light-1", "A", 3)) == [
        "skid: wash-1 brings the load to 2, but there is 1"
    ]


def crossing(**rules):
    """Two batches that change units at one instant, with no tank between."""
    tasks = {
        "a1": task("feed", "a", A=1),
        "a2": task("a", "x", B=1),
        "b1": task("feed", "b", B=1),
        "b2": task("b", "y", A=1),
    }
    materials = {"a": {"capacity": 0}, "b": {"capacity": rules.pop("tank", 0)}}
    problem = problem_of(tasks, [("x", 10), ("y", 10)], materials, **rules)
    places = [("a1-1", "A", 0), ("b1-1", "B", 0), ("a2-1", "B", 1), ("b2-1", "A", 1)]
    return problem, *(batch(problem, *place) for place in places)


def test_a_swap_needs_permission_or_a_tank():
    assert sorted(check(*crossing())) == [
        "A: unloading a1-1 and starting b2-1 at once needs allow_swaps",
        "B: unloading b1-1 and starting a2-1 at once needs allow_swaps",
    ]
    assert check(*crossing(allow_swaps=True)) == []
    assert check(*crossing(tank=10)) == []


def test_two_steps_in_the_only_vessel_are_no_swap():
    tasks = {"heat": task("feed", "hot", Kettle=1), "cool": task("hot", "jam", Kettle=1)}
    problem = problem_of(tasks, [("jam", 10)], {"hot": {"shelf_life": 0}})
    assert check(problem, batch(problem, "heat-1", "Kettle", 0), batch(problem, "cool-1", "Kettle", 1)) == []


def test_work_under_way_and_pins_stand():
    problem, mix, fill = line(fill_at=3)
    running, pinned = replace(mix, status="running"), replace(fill, pinned=True)
    live = replace(problem, now=ORIGIN + 1, committed=(running,), previous=(pinned,))
    assert check(live, replace(running, unload=at(3)), pinned) == []
    assert "mix-1: is under way, and cannot be changed or dropped" in check(live, pinned)
    assert check(live, running, batch(problem, "fill-1", "Filler", 2)) == [
        "fill-1: is pinned, and must keep its unit and size and start no earlier"
    ]


def test_shipping_makes_room_for_as_much_as_is_ordered():
    def twice(ordered):
        problem = problem_of(
            {"fill": task("feed", "cans", Filler=1)}, [("cans", ordered)], {"cans": {"capacity": 12}}
        )
        return check(problem, batch(problem, "fill-1", "Filler", 0), batch(problem, "fill-2", "Filler", 1))

    assert twice(20) == twice(8) == []
    assert twice(7) == ["cans: fill-2 brings the level to 13 in a tank of 12"]
