from dataclasses import replace
from random import Random

import pytest

from batchpilot.model.check import violations
from batchpilot.model.cost import changes
from batchpilot.model.operations import Outage
from batchpilot.model.times import NEVER
from tests.planning.construction.plants import (
    at,
    batch,
    planned,
    problem,
    restarts,
    task,
    timeline,
    two_steps,
    with_lot,
)
from tests.support.live_states import interrupted
from tests.support.random_plants import HOUR, ORIGIN, witnessed_case


def holding(case, size):
    return replace(case, committed=(batch("mix-1", "mixer", size, -3, -1, case.plant, status="holding"),))


def test_a_held_zero_wait_batch_gets_a_taker_of_its_size():
    plan = planned(holding(two_steps(middle={"shelf_life": 0}), 6.67))
    assert next((op.start, op.size) for op in plan.operations if op.task == "pack") == (at(0), 6.67)
    assert not any(op.disposed for op in plan.operations)


def test_a_held_batch_waits_out_a_repair():
    case = holding(two_steps(10, {"shelf_life": 0}, hold_in_units=False), 10)
    plan = planned(replace(case, outages=(Outage(unit="line", start=at(0), end=at(7)),)))
    assert timeline(plan) == [("mix", -3, 7), ("pack", 7, 10)]


def test_a_batch_too_small_for_any_taker_is_dumped():
    plan = planned(holding(two_steps(10, {"shelf_life": 0}, least=4), 3))
    assert plan.operations[0].disposed == {"base": 3}


def test_only_what_does_not_fit_the_tank_is_dumped():
    case = holding(two_steps(0, {"capacity": 6}), 10)
    plan = planned(replace(case, outages=(Outage(unit="line", start=at(0), end=NEVER),)))
    assert plan.operations[0].disposed == pytest.approx({"base": 4})


def test_aged_stock_is_used_while_it_can_be():
    plan = planned(with_lot(two_steps(10, {"shelf_life": 5}), "base", 10, made=-4))
    assert (timeline(plan), plan.written_off) == ([("pack", 0, 3)], ())


def test_stock_that_cannot_be_used_in_time_is_written_off_and_remade():
    case = with_lot(two_steps(10, {"shelf_life": 5}), "base", 10, made=-4)
    case = replace(case, outages=(Outage(unit="line", start=at(0), end=at(2)),))
    for plan in restarts(case, 0.05):
        assert plan.written_off == ("old",)
        assert timeline(plan) == [("mix", 0, 2), ("pack", 2, 5)]


def test_spoiled_stock_keeps_its_room_unless_that_stops_the_plan():
    tasks = {"mix": task("feed", "paint", "mixer", 2)}
    case = replace(problem(tasks, {"paint": 10}, {"paint": {"capacity": 12}}), spoiled={"paint": 8})
    assert len(restarts(case, 0.05)) > 1


def test_a_pinned_batch_keeps_its_unit_size_and_time():
    case = two_steps(middle={"shelf_life": 0})
    pin = batch("pack-7", "line", 4, 12, 15, case.plant, pinned=True)
    assert pin in planned(replace(case, previous=(pin,))).operations


def test_list_scheduling_follows_the_old_order():
    names = ("red", "blue", "green")
    case = problem({name: task("feed", name, "mixer", 1) for name in names}, dict.fromkeys(names, 20))
    old = ["green-1", "red-1", "red-2", "blue-1", "green-2", "blue-2"]
    previous = tuple(batch(name, "mixer", 10, n, n + 1, case.plant) for n, name in enumerate(old))
    plan = planned(replace(case, previous=previous), method="priority-rule", strategy="stability")
    assert [op.id for op in plan.operations] == old


def test_a_lost_batch_is_made_again_and_all_else_stays():
    case = two_steps(24)
    sizes = {"1": 10, "2": 5, "3": 9}
    baseline = [
        batch(f"mix-{n}", "mixer", size, 3 * int(n), 3 * int(n) + 2, case.plant) for n, size in sizes.items()
    ]
    baseline += [
        batch(f"pack-{n}", "line", size, 3 * int(n) + 2, 3 * int(n) + 5, case.plant)
        for n, size in sizes.items()
    ]
    live = replace(case, previous=tuple(baseline[1:]), numbers_used={"mix": 3, "pack": 3})
    plan = planned(live, strategy="stability")
    assert [op.size for op in plan.operations if op.task == "pack"] == [10, 5, 9]
    assert sorted(op.size for op in plan.operations if op.task == "mix") == [5, 9, 10]


def test_batches_for_a_cancelled_order_are_dropped():
    case = two_steps(10)
    previous = planned(two_steps(30)).operations
    live = replace(case, previous=previous)
    plan = planned(live, strategy="stability")
    assert len(plan.operations) == 2
    assert changes(live, plan) == 0


@pytest.mark.parametrize("seed", range(30))
def test_a_breakdown_at_any_moment_gets_a_plan(seed):
    rng, (case, witness) = Random(seed), witnessed_case(seed)
    now = rng.randrange(ORIGIN, witness.end(case))
    repaired = rng.choice([NEVER, now + rng.randrange(1, 8 * HOUR)])
    live = interrupted(case, witness, now, rng.choice(case.plant.unit_names), repaired, rng.choice([1, 0.87]))
    options = {"method": rng.choice(["best", "priority-rule"]), "strategy": "stability", "partial": True}
    assert not any(violations(live, plan) for plan in restarts(live, 0.05, **options))


def test_an_aged_remainder_gets_a_batch_of_its_own_when_no_more_can_be_made_in_time():
    case = with_lot(two_steps(20, {"shelf_life": 5}), "base", 14, made=-1)
    plan = planned(replace(case, outages=(Outage(unit="mixer", start=at(0), end=at(8)),)))
    assert not plan.written_off
    assert sum(op.size for op in plan.operations if op.start < at(8)) == pytest.approx(14)
