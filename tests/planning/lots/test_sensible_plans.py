"""Small cases that can be worked out by hand. Times are in hours from Monday 06:00."""

import subprocess
import sys
from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.operations import Outage
from batchpilot.model.orders import Order
from batchpilot.model.problem import NotFound, PlanOptions
from batchpilot.model.shipping import completions
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.rule import due_date_rule, first_lots
from batchpilot.planning.lots.sizes import next_size
from batchpilot.planning.solve import solve
from tests.planning.construction.plants import at, batch, problem, task, two_steps, with_lot


def order(name, material, quantity, due=None, priority=1):
    return Order(id=name, material=material, quantity=quantity, due=due and at(due), priority=priority)


def best(case, **options):
    plan = solve(case, PlanOptions(work_limit=0.3, **options))
    assert not violations(case, plan)
    return plan


def sizes(plan, name=None):
    return sorted(op.size for op in plan.operations if name in (None, op.task))


def by_size(material, fixed, each, most):
    mode = {"duration": fixed, "duration_per_size": each, "max_batch": most}
    return {"inputs": {"feed": 1}, "outputs": {material: 1}, "units": {"A": mode}}


def test_work_is_split_to_fit_shifts():
    # 1 h + 30 x 0.1 h fill a shift, so 90 take three mornings.
    units = {"A": {"shifts": ["Mon-Fri 06:00-10:00"]}}
    plan = best(problem({"make": by_size("x", 1, 0.1, 500)}, {"x": 90}, units=units))
    assert sizes(plan) == [30, 30, 30]
    assert max(op.unload for op in plan.operations) == at(52)


@pytest.mark.parametrize(("arrives", "complete", "batches"), [(400, 1, 1), (20, 20, 0)])
def test_a_delivery_is_waited_for_only_if_it_comes_in_time(arrives, complete, batches):
    delivery = {"material": "x", "quantity": 10, "time": at(arrives)}
    plan = best(
        problem({"make": task("feed", "x", "A", 1)}, [order("a", "x", 10, 24)], deliveries=[delivery])
    )
    assert completions(plan.shipments) == {"a": at(complete)}
    assert len(plan.operations) == batches


@pytest.mark.parametrize(("least", "ordered", "made"), [(0, 10.1, 10.1), (4, 11, 11), (6, 11, 12), (6, 2, 6)])
def test_only_minimum_batches_force_surplus(least, ordered, made):
    plan = best(problem({"make": task("feed", "x", "A", 1, least)}, {"x": ordered}))
    assert sum(sizes(plan)) == pytest.approx(made)


def test_a_lot_leaves_enough_for_the_minimum_batch_of_the_next():
    assert next_size(((4, 10),), wanted=10, total=11) == 7
    assert next_size(((4, 10),), wanted=1, total=11) == 4
    assert next_size(((4, 10),), wanted=3, total=7) == 7
    assert next_size(((10, 10), (15, 15)), wanted=15, total=20) == 10


@pytest.mark.parametrize("units", [("big", "small"), ("small", "big")])
def test_a_small_order_takes_the_small_unit(units):
    modes = {unit: {"duration": 1, "max_batch": 100 if unit == "big" else 10} for unit in units}
    plan = best(problem({"make": task("feed", "x", "A", 1) | {"units": modes}}, {"x": 5}))
    assert [op.unit for op in plan.operations] == ["small"]


def test_a_rush_order_gets_a_batch_of_its_own_size():
    # One batch of 10 would take 11 h.
    plan = best(
        problem({"make": by_size("x", 1, 1, 10)}, [order("rush", "x", 1, 2), order("rest", "x", 9, 99)])
    )
    assert [op.size for op in plan.operations] == [1, 9]


@pytest.mark.parametrize(("due", "complete"), [(9, 1), (1, 2)])
def test_an_undated_order_of_high_priority_goes_early_where_that_makes_nothing_late(due, complete):
    tasks = {name: task("feed", name, "A", 1) for name in "xyz"}
    orders = [order("dated", "x", 10, due), order("plain", "y", 10), order("urgent", "z", 10, priority=5)]
    assert completions(best(problem(tasks, orders)).shipments)["urgent"] == at(complete)


def test_one_lot_of_bulk_feeds_several_packs():
    tasks = {
        "brew": task("feed", "beer", "kettle", 5, least=10),
        "can": task("beer", "cans", "line", 1),
        "keg": task("beer", "kegs", "line", 1),
    }
    plan = due_date_rule(problem(tasks, {"cans": 6, "kegs": 4}, {"beer": {"shelf_life": 3, "quarantine": 1}}))
    assert [(op.task, op.size, op.start) for op in plan.operations] == [
        ("brew", 10, at(0)),
        ("can", 6, at(6)),
        ("keg", 4, at(7)),
    ]


@pytest.mark.parametrize(
    ("base", "start"), [({"shelf_life": 0}, 8), ({"shelf_life": 3}, 5), ({"capacity": 0}, 0)]
)
def test_a_giver_starts_late_enough_to_last_until_its_taker_is_free(base, start):
    case = replace(two_steps(10, base), outages=(Outage(unit="line", start=at(0), end=at(10)),))
    assert [op.start for op in due_date_rule(case).operations] == [at(start), at(10)]


def test_a_batch_under_way_goes_on_down_its_route():
    case = two_steps(15, {"capacity": 0})
    running = batch("mix-1", "mixer", 10, -1, 1, case.plant, status="running")
    plan = due_date_rule(replace(case, committed=(running,)))
    # The second mix has the mixer from 1 h, and waits in it for the line until 4 h.
    assert [(op.task, op.size, op.unload) for op in plan.operations] == [
        ("mix", 10, at(1)),
        ("pack", 10, at(4)),
        ("mix", 5, at(4)),
        ("pack", 5, at(7)),
    ]


def test_perishable_stock_is_used_first_or_left_to_the_other_planners():
    case = two_steps(10, {"shelf_life": 5})
    assert [op.task for op in due_date_rule(with_lot(case, "base", 10, made=-4)).operations] == ["pack"]
    assert due_date_rule(with_lot(case, "base", 10, made=-6)) is None


def recycling():
    tasks = {
        "react": task({"feed": 0.5, "back": 0.5}, "crude", "A", 1),
        "split": task("crude", {"x": 0.5, "back": 0.5}, "B", 1),
    }
    return problem(tasks, {"x": 200}, {"back": {"initial": 5}})


def test_a_recycle_loop_is_left_to_the_other_planners():
    assert due_date_rule(recycling()) is None
    assert sum(sizes(best(recycling()), "split")) >= 400


def test_a_work_limit_holds_when_no_plan_is_found_but_for_a_running_plant():
    with pytest.raises(NotFound, match="time ran out"):
        solve(recycling(), PlanOptions(work_limit=1e-6))
    assert solve(recycling(), PlanOptions(work_limit=1e-6, partial=True)).operations
    assert solve(recycling(), PlanOptions(work_limit=0)).operations


def test_the_first_plan_for_a_book_loads_no_solver():
    script = """
import sys
from batchpilot.model.problem import PlanOptions
from batchpilot.planning.solve import solve
from tests.planning.lots.books import random_book
assert solve(random_book(0), PlanOptions(time_limit=0)).operations and "ortools" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def in_force(case, *batches):
    """Each is an id, a size, a start and whether it is pinned."""
    units = {"mix": ("mixer", 2), "pack": ("line", 3)}
    previous = []
    for name, size, start, pinned in batches:
        unit, hours = units[name.split("-")[0]]
        previous.append(batch(name, unit, size, start, start + hours, case.plant, pinned=pinned))
    return replace(case, previous=tuple(previous))


def test_a_pinned_batch_keeps_its_size_and_start_and_the_rest_is_planned_around_it():
    case = in_force(two_steps(14, {"shelf_life": 0}), ("mix-7", 4, 8, False), ("pack-7", 4, 10, True))
    plan = due_date_rule(case)
    assert [(op.task, op.size, op.start) for op in plan.operations] == [
        ("mix", 10, at(0)),
        ("pack", 10, at(2)),
        ("mix", 4, at(8)),
        ("pack", 4, at(10)),
    ]
    assert plan.operations[-1].id == "pack-7"


def test_by_stability_a_new_order_leaves_the_lots_in_force_as_they_are():
    old = [("mix-1", 3, 0, False), ("pack-1", 3, 2, False), ("mix-2", 4, 3, False), ("pack-2", 4, 5, False)]
    case = in_force(two_steps(7 + 2, {"shelf_life": 0}), *old)
    stable, short = (
        first_lots(case, Budget(1), PlanOptions(strategy=strategy, change_cost=10)).plan
        for strategy in ("stability", "makespan")
    )
    assert stable.operations[:4] == case.previous
    assert sizes(stable, "mix") == [2, 3, 4]
    assert sizes(short, "mix") == [9]
