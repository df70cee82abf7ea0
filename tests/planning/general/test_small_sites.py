"""The general planner on plants that can be worked out by hand."""

from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.operations import Lot, Outage
from batchpilot.model.problem import Impossible, LastUse, PlanOptions
from batchpilot.model.times import format_instant
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.first import first_groups
from batchpilot.planning.solve import solve
from tests.support.small_plants import at, batch, problem_of, task

TANK = {"capacity": 10, "materials": ["red", "blue"], "top_up": False}


def planned(problem, **options):
    plan = first_groups(problem, PlanOptions(**options), Budget(1.5, by_work=True)).built.plan
    assert not violations(problem, plan)
    return plan


def story(plan):
    return [(op.task, op.size, (op.start - at(0)) / (at(1) - at(0))) for op in plan.operations]


def colours(orders, materials=None, tank=TANK, least=0, **rules):
    tasks = {f"mix {name}": task("feed", name, mixer=2) for name in ("red", "blue")}
    tasks |= {f"pack {name}": task(name, f"{name} cans", least=least, filler=1) for name in ("red", "blue")}
    return problem_of(tasks, orders, materials, tanks={"T1": tank}, **rules)


def in_tank(problem, material, quantity, made=0):
    lot = Lot(
        id="old", material=material, quantity=quantity, made=at(made), arrives=at(made), usable=at(made)
    )
    return replace(problem, lots=(replace(lot, tank="T1"),), live=True)


def test_a_loop_runs_in_batches_that_its_stock_allows():
    brew = task("feed", "beer", vat=2, most=100)
    brew |= {"inputs": {"feed": 0.8, "yeast": 0.2}, "outputs": {"beer": 0.6, "yeast": 0.4}}
    tanks = {"Y1": {"capacity": 30, "materials": ["yeast"], "initial": {"yeast": 2}}}
    plan = planned(problem_of({"brew": brew}, [("beer", 42)], tanks=tanks))
    assert story(plan) == [("brew", 10, 0), ("brew", 20, 2), ("brew", 40, 4)]


def test_a_split_is_set_by_the_tank_of_the_by_product():
    still = task("feed", "spirit", still=2, rules={"size_step": 5})
    still["outputs"] = {"spirit": [0.5, 0.9], "dregs": [0.1, 0.5]}
    plan = planned(problem_of({"distil": still}, [("spirit", 12)], {"dregs": {"capacity": 1.5}}))
    assert sum(op.size for op in plan.operations) == 15
    assert sum(op.outputs["dregs"] for op in plan.operations) == pytest.approx(1.5)


def test_a_batch_stands_between_two_that_may_never_follow():
    tasks = {name: task("feed", f"{name} paint", least=5, mixer=1) for name in ("black", "grey", "white")}
    units = {"mixer": {"last_task": "black", "changeovers": {"black": {"white": "never"}}}}
    plan = solve(problem_of(tasks, [("white paint", 10)], units=units), PlanOptions(work_limit=0.1))
    assert story(plan) == [("grey", 5, 0), ("white", 10, 1)]


def test_a_tank_is_emptied_for_the_lorry():
    lorry = {"material": "blue", "quantity": 10, "time": format_instant(at(2.5))}
    orders = [("red cans", 20, {"due": at(3)}), ("blue cans", 10)]
    plan = planned(colours(orders, deliveries=[lorry]))
    packed = [(name, start) for name, _, start in story(plan) if name.startswith("pack")]
    assert packed == [("pack red", 2), ("pack blue", 3), ("pack red", 4)]


def test_what_is_left_in_the_tank_is_packed_rather_than_written_off():
    plan = planned(in_tank(colours([("blue cans", 10)]), "red", 3), partial=True)
    assert not plan.written_off
    assert ("pack red", 3, 0) in story(plan)


def test_a_heel_that_no_batch_can_take_is_written_off():
    plan = planned(in_tank(colours([("blue cans", 10)], least=5), "red", 3), partial=True)
    assert (plan.written_off, plan.left_out) == (("old",), ())


def test_a_lot_is_written_off_only_if_it_cannot_be_used_in_time():
    problem = in_tank(colours([("red cans", 10)], {"red": {"shelf_life": 5}}), "red", 10, made=-2)
    for hours, written_off in ((2, ()), (4, ("old",))):
        down = (Outage(unit="filler", start=at(0), end=at(hours)),)
        assert planned(replace(problem, outages=down), partial=True).written_off == written_off


def test_a_batch_is_disposed_of_only_if_it_has_nowhere_to_go():
    problem = colours([("red cans", 10)])
    running = batch(problem, "mix red-1", "mixer", -1, status="running")
    problem = replace(problem, committed=(running,), live=True)
    repaired = planned(replace(problem, outages=(Outage(unit="T1", start=at(0), end=at(9)),)), partial=True)
    assert [(op.unload, op.disposed) for op in repaired.operations] == [(at(9), {}), (at(10), {})]
    lost = planned(replace(problem, outages=(Outage(unit="T1", start=at(0)),)), partial=True)
    assert [op.disposed for op in lost.operations] == [{"red": 10}]
    assert "every tank for red is out of service" in lost.left_out[0].cause


def test_a_pin_keeps_its_size_and_its_time():
    problem = colours([("red cans", 14)])
    pin = batch(problem, "mix red-7", "mixer", 5, size=4, pinned=True)
    plan = planned(replace(problem, previous=(pin,)))
    assert [(op.size, op.start) for op in plan.operations if op.id == pin.id] == [(4, at(5))]
    assert len(plan.operations) == 4


def test_only_the_order_that_cannot_be_made_is_left_out():
    tank = TANK | {"changeovers": {"blue": {"red": "never"}}}
    problem = colours([("red cans", 10), ("blue cans", 10)], tank=tank)
    plan = planned(replace(problem, last_use={"T1": LastUse("blue", at(0))}), partial=True)
    assert [gap.order for gap in plan.left_out] == ["O1"]
    assert [op.task for op in plan.operations] == ["mix blue", "pack blue"]


def test_a_hand_over_within_one_unit_leaves_no_time_to_empty_it():
    tasks = {
        "mix": task("feed", "base", vat=1, rules={"unload_time": 0.5}),
        "cook": task("base", "sauce", vat=1),
    }
    with pytest.raises(Impossible, match="base has no tank, and cook cannot take it over within vat"):
        planned(problem_of(tasks, [("sauce", 10)], {"base": {"capacity": 0}}))
