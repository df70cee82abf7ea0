import pytest

from batchpilot.model.shipping import completions
from tests.support.small_plants import at, batch, problem_of, task
from tests.support.small_sites import planned


@pytest.mark.parametrize("keeps", [{}, {"shelf_life": 100}])
def test_a_late_order_keeps_its_turn_at_a_shared_tank(keeps):
    orders = [("x", 10, {"due": at(1)}), ("x", 10, {"due": at(50)})]
    problem = problem_of(
        {"make": task("feed", "x", A=2)},
        orders,
        {"x": keeps},
        tanks={"T": {"capacity": 10, "materials": ["x"]}},
    )
    plan = planned(
        problem, *(batch(problem, f"make-{n}", "A", 10 * n, targets={"x": {"T": 10}}) for n in (0, 1))
    )
    done = completions(plan.shipments)
    assert [done[order.id] for order in problem.orders] == [at(2), at(12)]
