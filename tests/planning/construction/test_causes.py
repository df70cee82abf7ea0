from dataclasses import replace

import pytest

from batchpilot.model.base import InputError
from batchpilot.model.operations import Outage
from batchpilot.model.orders import Order
from batchpilot.model.problem import Impossible, NotFound, PlanOptions
from batchpilot.planning.budget import Budget
from batchpilot.planning.first_plan import first_plan
from tests.planning.construction.plants import at, planned, problem, task, two_steps

MIX = {"mix": task("resin", "paint", "mixer", 2, least=5)}
STEPS = {"mix": task("feed", "base", "mixer", 2), "pack": task("base", "cans", "line", 1)}
CASES = {
    "no pipe takes base from mixer, where mix runs, to T1": problem(
        STEPS,
        {"cans": 10},
        units={"mixer": {"feeds": ["line"]}},
        tanks={"T1": {"capacity": 10, "materials": ["base"]}},
    ),
    "no pipe brings base from T1 to line, where pack runs": problem(
        STEPS, {"cans": 10}, tanks={"T1": {"capacity": 10, "materials": ["base"], "feeds": ["mixer"]}}
    ),
    "base stays in the unit that made it, and is not made on line": problem(
        STEPS, {"cans": 10}, {"base": {"same_unit": True}}
    ),
    "base is ordered, but it is drawn_down": problem(STEPS, {"base": 10}, {"base": {"drawn_down": True}}),
    "the orders need 3 more; mix runs only in multiples of 5": problem(
        {"mix": MIX["mix"] | {"size_step": 5}}, {"paint": 11}, {"resin": {"initial": 12}}
    ),
    "makes more base than can be taken from it at once, with its shared tanks, of 6 in all": problem(
        STEPS | {"mix": task("feed", "base", "mixer", 2, 20, 20)},
        {"cans": 20},
        tanks={name: {"capacity": 3, "materials": ["base"]} for name in ("T1", "T2")},
    ),
    "10 of paint is ordered and there is 0: mix needs resin to make paint, and no task makes resin": problem(
        MIX, {"paint": 10}
    ),
    "the 2 of resin that there is does not fill the smallest batch": problem(
        MIX, {"paint": 2}, {"resin": {"initial": 2}}
    ),
    "too little resin: there is 12, and the orders need 8 more": problem(
        MIX, {"paint": 20}, {"resin": {"initial": 12}}
    ),
    "too little yeast in stock to start that loop": problem(
        {"brew": task({"feed": 0.9, "yeast": 0.1}, {"beer": 0.8, "yeast": 0.2}, "vat", 2)}, {"beer": 8}
    ),
    "leave 6 more dregs than fits its tank of 4": problem(
        {"mix": task("feed", {"paint": 0.5, "dregs": 0.5}, "mixer", 2)},
        {"paint": 10},
        {"dregs": {"capacity": 4}},
    ),
    "a batch of mix makes more base than can be taken from it at once, with its tank of 3": problem(
        {"mix": task("feed", "base", "mixer", 2, 20, 20), "pack": task("base", "cans", "line", 1)},
        {"cans": 20},
        {"base": {"capacity": 3}},
    ),
    "cans is made only on line, which is out of service": replace(
        two_steps(), outages=(Outage(unit="line", start=at(0)),)
    ),
    "base is made only on mixer, which is never open for long enough": two_steps(
        units={"mixer": {"shifts": ["Mon 06:00-07:00"]}}
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_impossible_orders_get_their_cause(cause):
    with pytest.raises(Impossible) as raised:
        planned(CASES[cause])
    assert cause in str(raised.value)


def test_braces_in_a_name_stay_text():
    with pytest.raises(Impossible, match=r"too little \{0\}"):
        planned(problem({"mix": task("{0}", "paint", "mixer", 2)}, {"paint": 20}, {"{0}": {"initial": 12}}))


def test_too_many_batches_are_refused():
    with pytest.raises(InputError, match="200,000 batches"):
        planned(two_steps(ordered=1e6))


def test_a_partial_plan_gives_short_feed_to_the_weightier_order():
    orders = [Order(id=str(n), material="paint", quantity=10, priority=n) for n in (1, 3, 2)]
    plan = planned(problem(MIX, orders, {"resin": {"initial": 25}}), partial=True)
    assert [shortfall.order for shortfall in plan.left_out] == ["1"]
    assert "too little resin" in plan.left_out[0].cause


def test_other_work_goes_on_when_the_only_unit_for_a_task_is_down():
    tasks = {name: task("feed", name, f"{name}-mixer", 2) for name in ("red", "blue")}
    case = replace(problem(tasks, {"red": 10, "blue": 10}), outages=(Outage(unit="red-mixer", start=at(0)),))
    plan = planned(case, partial=True)
    assert [shortfall.order for shortfall in plan.left_out] == ["red"]
    assert [op.task for op in plan.operations] == ["blue"]


def test_an_order_for_which_no_plan_is_found_does_not_hold_up_the_rest():
    # The base cannot wait for the cleaning of the one vessel that both steps need. No balance shows that.
    tasks = {
        "mix": task("feed", "base", "vessel", 2),
        "pack": task("base", "cans", "vessel", 3),
        "blend": task("feed", "paint", "blender", 1),
    }
    units = {"vessel": {"default_changeover": 1}}
    case = problem(tasks, {"cans": 10, "paint": 10}, {"base": {"shelf_life": 0}}, units=units)
    plan = first_plan(case, PlanOptions(partial=True), Budget(1, by_work=True))
    assert [op.task for op in plan.operations] == ["blend"]
    assert "One may still exist" in plan.left_out[0].cause
    with pytest.raises(NotFound):
        first_plan(case, PlanOptions(), Budget(0.2, by_work=True))
