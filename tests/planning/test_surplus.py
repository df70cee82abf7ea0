"""No plan makes what nobody wants."""

from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.problem import PlanOptions
from batchpilot.model.shipping import completions
from batchpilot.planning.assembly import assemble, completed
from batchpilot.planning.solve import solve
from batchpilot.planning.surplus import without_surplus
from tests.support.random_plants import witnessed_case
from tests.support.small_plants import HOUR, batch, problem_of, task

TASKS = {"mix": task("feed", "m", A=1), "x": task("m", "cans", B=1), "y": task("m", "jars", C=1)}


def two_chains(middle):
    """The chain for jars, which nobody has ordered, runs five hours before the one for cans."""
    problem = problem_of(TASKS, [("cans", 10)], {"m": middle})
    places = [("mix", "A", 0), ("y", "C", 1), ("mix", "A", 5), ("x", "B", 6)]
    return problem, assemble(problem, [batch(problem, *place) for place in places])


def tasks(plan):
    return sorted(op.task for op in plan.operations)


@pytest.mark.parametrize(
    "middle", [{}, {"capacity": 10}, {"capacity": 0}, {"shelf_life": 0}, {"shelf_life": 2}]
)
def test_a_chain_that_no_order_needs_goes_whole(middle):
    problem, plan = two_chains(middle)
    lean = without_surplus(problem, plan)
    assert (tasks(lean), lean.end(problem) - problem.now) == (["mix", "x"], 2 * HOUR)


def test_a_chain_goes_though_a_later_one_takes_the_yeast_that_it_brings_back():
    recipes = {}
    for name in ("ale", "stout"):
        recipes[f"brew {name}"] = task("feed", f"green {name}", A=1) | {"inputs": {"feed": 0.9, "yeast": 0.1}}
        recipes[f"skim {name}"] = task(f"green {name}", name, B=1) | {"outputs": {name: 0.9, "yeast": 0.1}}
    problem = problem_of(recipes, [("stout", 9)], {"yeast": {"initial": 1}})
    plan = assemble(
        problem, [batch(problem, name, "AB"[hour % 2], hour) for hour, name in enumerate(recipes)]
    )
    assert violations(problem, plan) == []
    assert tasks(without_surplus(problem, plan)) == ["brew stout", "skim stout"]


def test_a_pinned_batch_stays_with_what_it_needs():
    problem, plan = two_chains({})
    operations = [replace(op, pinned=op.task == "y") for op in plan.operations]
    problem = replace(problem, previous=tuple(operations))
    plan = assemble(problem, operations)
    assert without_surplus(problem, plan) is plan


def test_the_taker_of_a_running_batch_that_has_no_tank_stays():
    problem, plan = two_chains({"capacity": 0})
    problem = replace(problem, committed=plan.operations[:1])
    assert without_surplus(problem, plan) is plan


def test_a_batch_that_shortens_a_cleaning_stays():
    names = ("dark", "rinse", "light")
    units = {"A": {"changeovers": {"dark": {"light": 5}}}}
    problem = problem_of({n: task("feed", n, A=1) for n in names}, [("dark", 10), ("light", 10)], units=units)
    plan = assemble(problem, [batch(problem, name, "A", hour) for hour, name in enumerate(names)])
    assert without_surplus(problem, plan) is plan


@pytest.mark.parametrize("method", ["best", "priority-rule"])
@pytest.mark.parametrize("from_old", [False, True])
def test_stability_does_not_keep_the_batches_of_a_cancelled_order(method, from_old):
    problem, old = two_chains({})
    live, found = replace(problem, previous=old.operations), []
    options = PlanOptions(method=method, strategy="stability", frozen_window=9 * HOUR, work_limit=0.3)
    final = solve(live, options, on_plan=found.append, start_from=old if from_old else None)
    assert all(tasks(plan) == ["mix", "x"] for plan in (*found, final))
    assert cost(live, final, options).length == 2 * HOUR


@pytest.mark.parametrize("seed", range(30))
def test_no_batch_is_left_that_could_go(seed):
    problem, witness = witnessed_case(seed, batches=16)
    problem = replace(problem, orders=problem.orders[1:])
    plan = assemble(problem, witness.operations)
    lean = without_surplus(problem, plan)
    before, done = completions(plan.shipments), completions(lean.shipments)
    assert violations(problem, lean) == []
    assert all(done[order] <= time for order, time in before.items())
    assert problem.orders or not lean.operations
    for op in lean.operations:
        less = completed(problem, [other for other in lean.operations if other is not op], lean)
        assert violations(problem, less) or completions(less.shipments) != done
