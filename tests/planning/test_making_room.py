"""Shipping makes room in a tank, however little is ordered."""

from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.problem import Impossible, PlanOptions
from batchpilot.model.schedule import Schedule
from batchpilot.model.shipping import completions
from batchpilot.planning.assembly import assemble
from batchpilot.planning.solve import solve
from tests.support.small_plants import at, batch, problem_of, task

FILL = {"fill": task("feed", "x", A=1, least=60, most=60)}
METHODS = pytest.mark.parametrize("method", ["best", "priority-rule"])


def planned(problem, start_from=None, **options):
    plan = solve(problem, PlanOptions(work_limit=0.3, **options), start_from=start_from)
    assert violations(problem, plan) == []
    return plan


def parts(plan):
    return [(part.quantity, part.time) for part in plan.shipments]


@METHODS
def test_an_order_that_fits_its_tank_makes_room_for_the_last_batch(method):
    # Two batches make 120. The tank takes 100, so the first ships before the second comes in.
    plan = planned(problem_of(FILL, [("x", 70)], {"x": {"capacity": 100}}), method=method)
    assert (len(plan.operations), parts(plan)) == (2, [(60, at(1)), (10, at(2))])


def test_what_is_left_after_shipping_must_still_fit():
    with pytest.raises(Impossible, match="leave 10 more x than fits its tank of 40"):
        planned(problem_of(FILL, [("x", 70)], {"x": {"capacity": 40}}))


@METHODS
@pytest.mark.parametrize("feed", ["unlimited", 0])
def test_a_running_batch_is_not_dumped_while_an_order_can_take_it(method, feed):
    # 60 in the tank and 60 to come. With no feed an order of 250 gets those 120, and the rest is left out.
    materials = {"x": {"capacity": 100, "initial": 60}, "feed": {"initial": feed}}
    problem = problem_of(FILL, [("x", 70 if feed else 250, {"due": at(0)})], materials)
    problem = replace(problem, committed=(batch(problem, "fill-1", "A", 0, 60, status="running"),))
    plan = planned(problem, method=method, partial=True)
    assert [(op.unload, op.disposed) for op in plan.operations] == [(at(1), {})]
    assert parts(plan) == [(60, at(0)), (10 if feed else 60, at(1))]
    assert Schedule.of_plan(problem, plan).orders[0].completion == (at(1) if feed else None)
    assert bool(cost(problem, plan, PlanOptions()).lateness) == bool(feed)


def with_intermediate(tank, orders):
    tasks = FILL | {"pack": task("x", "boxes", B=1, least=10)}
    return problem_of(tasks, orders, {"x": {"capacity": tank}})


@METHODS
def test_an_ordered_intermediate_ships_to_make_room(method):
    # Of one batch of 60, 10 are packed and 25 ship, which leaves 25 in a tank of 25.
    plan = planned(with_intermediate(25, [("x", 25), ("boxes", 10)]), method=method)
    assert (len(plan.operations), max(op.unload for op in plan.operations)) == (2, at(2))


@METHODS
def test_an_ordered_intermediate_that_needs_no_room_holds_up_no_batch(method):
    # Six packs follow the first fill back to back, and the second fill serves the order.
    plan = planned(with_intermediate(200, [("x", 60), ("boxes", 60)]), method=method)
    assert max(op.unload for op in plan.operations) == at(7)


def test_the_lateness_of_an_intermediate_that_makes_room_is_improved():
    # Filling first is on time, and costs 1 h of cleaning.
    tasks = FILL | {"pack": task("x", "boxes", B=1, least=10), "other": task("feed", "y", A=3)}
    orders = [("x", 50, {"due": at(1)}), ("y", 10)]
    units = {"A": {"changeovers": {"fill": {"other": 1}}}}
    problem = problem_of(tasks, orders, {"x": {"capacity": 25}}, units=units)
    late = assemble(problem, [batch(problem, "other", "A", 0), batch(problem, "fill", "A", 3, 60)])
    plan = planned(problem, late)
    assert (completions(plan.shipments)["O1"], max(op.unload for op in plan.operations)) == (at(1), at(5))
