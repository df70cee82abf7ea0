import os
import subprocess
import sys
import threading
from itertools import pairwise
from pathlib import Path

import pytest

from batchpilot.examples import example_folder
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.check import violations
from batchpilot.model.orders import Order
from batchpilot.model.problem import NotFound, PlanOptions, Problem
from batchpilot.model.shipping import completions
from batchpilot.model.times import format_instant
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import first_plan
from tests.planning.construction.plants import (
    at,
    hours,
    planned,
    problem,
    restarts,
    task,
    timeline,
    two_steps,
)
from tests.support.random_plants import HOUR, ORIGIN, witnessed_case
from tests.support.site_rules import case_with_site_rules


def kallrath(each, **rules):
    plant = read_plant(example_folder("kallrath") / "plant.toml").changed(**rules)
    orders = [Order(id=f"S{n}", material=f"S{n}", quantity=each) for n in range(14, 19)]
    return Problem.at_origin(plant, orders, ORIGIN)


def test_nothing_to_do_is_an_empty_plan():
    assert planned(two_steps(ordered=0)).operations == ()


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ({}, [("mix", 0, 2), ("mix", 2, 4), ("pack", 2, 5), ("pack", 5, 8)]),
        # The second batch must come out when the line is free again, at 5.
        ({"shelf_life": 0}, [("mix", 0, 2), ("pack", 2, 5), ("mix", 3, 5), ("pack", 5, 8)]),
        # It may be half an hour old by then.
        ({"shelf_life": 0.5}, [("mix", 0, 2), ("pack", 2, 5), ("mix", 2.5, 4.5), ("pack", 5, 8)]),
        # With no tank it starts at once, and waits in the mixer.
        ({"capacity": 0}, [("mix", 0, 2), ("pack", 2, 5), ("mix", 2, 5), ("pack", 5, 8)]),
        ({"quarantine": 1}, [("mix", 0, 2), ("mix", 2, 4), ("pack", 3, 6), ("pack", 6, 9)]),
    ],
)
def test_storage_rules_set_the_times(middle, expected):
    plan = planned(two_steps(middle=middle, hold_in_units="capacity" in middle))
    assert sorted(timeline(plan)) == sorted(expected)


def test_a_tiny_tank_is_passed_by_and_does_not_shrink_the_batches():
    assert len(planned(two_steps(middle={"capacity": 0.5})).operations) == 4


def test_a_zero_wait_batch_is_split_over_two_units():
    tasks = {"mix": task("feed", "base", "mixer", 2, 20, 20), "pack": task("base", "cans", "left right", 3)}
    plan = planned(problem(tasks, {"cans": 20}, {"base": {"shelf_life": 0}}))
    assert timeline(plan) == [("mix", 0, 2), ("pack", 2, 5), ("pack", 2, 5)]


def test_a_loop_does_not_count_on_what_comes_back_too_late():
    # One batch of 10 balances on 5 of solvent, since it returns 5. But it needs all 10 to start.
    tasks = {
        "buy": task("feed", "solvent", "pump", 1),
        "wash": task("solvent", {"clean": 0.5, "solvent": 0.5}, "washer", 2, 10, 10),
    }
    plan = planned(problem(tasks, {"clean": 5}, {"solvent": {"initial": 5}}))
    assert timeline(plan) == [("buy", 0, 1), ("wash", 1, 3)]


def test_batches_differ_in_size_where_only_that_passes_the_tank():
    # 20 must enter a tank of 22 that holds 5, in quarantine. Only a small batch first makes room, and the
    # 25 in all leave no other way than 5, 10 and 10, or thereabouts.
    tasks = {"mix": task("feed", "base", "mixer", 2, 20, 20), "pack": task("base", "cans", "line", 3)}
    base = {"initial": 5, "capacity": 22, "quarantine": 1}
    plan = planned(problem(tasks, {"cans": 25}, {"base": base}, hold_in_units=False))
    assert 3 <= next(op.size for op in plan.operations if op.task == "pack") <= 5


@pytest.mark.parametrize(("swaps", "shortest"), [(True, 4), (False, 8)])
def test_jobs_that_cross_swap_only_where_allowed(swaps, shortest):
    tasks = {
        "a1": task("feed", "a", "left", 2),
        "a2": task("a", "A", "right", 2),
        "b1": task("feed", "b", "right", 2),
        "b2": task("b", "B", "left", 2),
    }
    case = problem(tasks, {"A": 10, "B": 10}, {"a": {"capacity": 0}, "b": {"capacity": 0}}, allow_swaps=swaps)
    assert min(map(hours, restarts(case, 0.05))) == shortest


def test_the_urgent_order_comes_first():
    tasks = {name: task("feed", name, "mixer", 2) for name in ("red", "blue")}
    orders = [
        Order(id="red", material="red", quantity=30),
        Order(id="blue", material="blue", quantity=20, due=at(4)),
    ]
    assert completions(planned(problem(tasks, orders)).shipments)["blue"] == at(4)


def test_orders_that_outgrow_their_tank_ship_on_the_way():
    plan = planned(
        problem({"mix": task("feed", "paint", "mixer", 2)}, {"paint": 50}, {"paint": {"capacity": 10}})
    )
    assert hours(plan) == 10


def test_shifts_maintenance_and_deliveries_are_waited_for():
    # Feed comes at 07:00, maintenance is from 08:00 to 09:00, and the second batch misses the shift.
    window = {"start": format_instant(at(2)), "end": format_instant(at(3))}
    case = problem(
        {"mix": task("resin", "paint", "mixer", 2)},
        {"paint": 20},
        units={"mixer": {"shifts": ["Mon-Fri 06:00-12:00"], "maintenance": [window]}},
        deliveries=[{"material": "resin", "quantity": 20, "time": format_instant(at(1))}],
    )
    assert timeline(planned(case)) == [("mix", 3, 5), ("mix", 24, 26)]


def test_cleanings_queue_for_the_skid():
    tasks = {f"{unit}{n}": task("feed", f"{unit}{n}", unit, 1) for unit in "ab" for n in (1, 2)}
    rules = {"default_changeover": 2, "cleaning_resources": {"skid": 1}}
    case = problem(
        tasks, dict.fromkeys(tasks, 10), units={"a": rules, "b": rules}, resources={"skid": {"capacity": 1}}
    )
    assert hours(planned(case)) == 1 + 2 + 2 + 1


def test_a_long_recipe_needs_no_deep_stack():
    names = ["feed", *(f"stage {n}" for n in range(1100))]
    tasks = {made: task(used, made, "vessel", 1) for used, made in pairwise(names)}
    assert hours(planned(problem(tasks, {names[-1]: 10}))) == 1100


@pytest.mark.parametrize("scale", [1e-2, 1e6])
def test_amounts_of_any_magnitude(scale):
    tasks = {
        "mix": task("feed", {"base": 0.7, "dregs": 0.3}, "mixer", 2, 3 * scale, 10 * scale),
        "pack": task("base", "cans", "line", 3, scale, 6 * scale),
    }
    plan = planned(problem(tasks, {"cans": 20 * scale}, {"base": {"shelf_life": 0}}))
    assert len(plan.operations) == 8


@pytest.mark.parametrize("rules", [{}, {"allow_swaps": False}, {"allow_swaps": False, "hold_in_units": True}])
def test_kallrath_gets_round_times(rules):
    plan = planned(kallrath(40, **rules))
    assert all((op.start - ORIGIN) % (HOUR // 4) == 0 for op in plan.operations)


def test_work_grows_in_step_with_the_orders():
    budgets = [Budget(60, by_work=True) for _ in range(2)]
    for each, budget in zip((100, 500), budgets, strict=True):
        first_plan(kallrath(each), PlanOptions(), budget)
    assert budgets[1].used < 10 * budgets[0].used


def test_the_papers_method_has_one_size_per_task():
    plan = planned(kallrath(20), method="priority-rule")
    assert len({(op.task, op.size) for op in plan.operations}) == len({op.task for op in plan.operations})


def test_restarts_are_feasible_and_find_shorter_plans():
    case = kallrath(20)
    first, *further = restarts(case, 0.6, method="priority-rule")
    assert not any(violations(case, plan) for plan in further)
    assert min(map(hours, further)) < hours(first)


def test_a_stopped_search_is_not_called_impossible():
    stop = threading.Event()
    stop.set()
    with pytest.raises(NotFound, match="time ran out"):
        first_plan(kallrath(20), PlanOptions(), Budget(10, stop=stop))


def test_the_hash_seed_changes_nothing():
    script = (
        "from tests.planning.construction.plants import *\n"
        "from tests.support.site_rules import case_with_site_rules\n"
        "print([restarts(case_with_site_rules(seed)[0], 0.1, seed=3) for seed in range(2)])"
    )
    root = Path(__file__).parents[3]
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=root, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2")
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("seed", range(36))
def test_a_random_tight_plant_gets_a_plan(seed):
    case, _ = witnessed_case(seed)
    assert planned(case, method="priority-rule").shipments


@pytest.mark.parametrize("seed", range(200, 220))
def test_so_does_one_with_calendars_and_shared_resources(seed):
    case, _ = case_with_site_rules(seed)
    assert not any(violations(case, plan) for plan in restarts(case, 0.05))
