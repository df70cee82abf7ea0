"""A hedge is no larger than it has to be, and reaches the product that it is meant for."""

from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.problem import PlanOptions
from batchpilot.model.yields import resized, scaled
from batchpilot.planning.framing.trimming import trimmed
from batchpilot.planning.solve import solve
from tests.support.small_plants import problem_of, task

FIRST = PlanOptions(work_limit=0)


def sizes(plan):
    return {op.task: round(op.size, 6) for op in plan.operations}


def two_steps(quantity, tank, least=0, rules=None):
    tasks = {
        "mix": task("feed", "m", A=1, most=100, rules=rules),
        "fill": task("m", "x", B=1, least=least, most=100),
    }
    return problem_of(tasks, [("x", quantity)], {"m": {"capacity": tank}})


@pytest.mark.parametrize("tank", [0, 100])
@pytest.mark.parametrize(("least", "size"), [(0, 70), (80, 80)])
def test_batches_are_cut_to_the_order_or_to_their_least_size(tank, least, size):
    problem = two_steps(70, tank, least)
    plan = solve(problem, FIRST)
    full = replace(plan, operations=tuple(scaled(op, 100 / op.size) for op in plan.operations))
    lean = trimmed(problem, full)
    assert sizes(lean) == {"mix": size, "fill": size}
    assert violations(problem, lean) == []


def test_a_smallest_batch_still_reaches_its_least_size_after_its_feeds_loss():
    plan = solve(two_steps(5, 0, least=48, rules={"expected_yield": 0.96}), FIRST)
    assert sizes(plan) == {"mix": 50, "fill": 50}


def test_two_products_share_a_shortage_of_what_both_are_made_from():
    tasks = {
        "mix": task("feed", "m", A=1, least=100, most=100),
        "fill x": task("m", "x", B=1, most=100),
        "fill y": task("m", "y", B=1, most=100),
    }
    problem = problem_of(tasks, [("x", 60), ("y", 40)])
    plan = solve(problem, FIRST)
    short = tuple(replace(op, outputs={"m": 95}) if op.task == "mix" else op for op in plan.operations)
    assert sizes(resized(problem, replace(plan, operations=short))) == {
        "mix": 100,
        "fill x": 57,
        "fill y": 38,
    }
