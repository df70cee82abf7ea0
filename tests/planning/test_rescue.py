"""A long order book in a state that the lots decline."""

from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.operations import Lot
from batchpilot.model.problem import PlanOptions
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.rule import first_lots
from batchpilot.planning.rescue import rescue
from batchpilot.planning.solve import solve
from tests.support.small_plants import at, batch, problem_of, task


def declined():
    """A batch flows into two tanks at once."""
    throughout = {"unload_time": "throughout"}
    tasks = {f"mix {name}": task("feed", name, mixer=2, rules=throughout) for name in ("red", "blue")}
    tasks |= {f"pack {name}": task(name, f"{name} cans", filler=1) for name in ("red", "blue")}
    tanks = {
        name: {"capacity": 10, "materials": ["red", "blue"], "top_up": False} for name in ("T1", "T2", "T3")
    }
    orders = [(("red cans", "blue cans")[n % 2], 10, {"due": at(10 + 4 * n)}) for n in range(40)]
    problem = problem_of(tasks, orders, tanks=tanks, units={"mixer": {"default_changeover": 1}})
    flowing = batch(problem, "mix red-1", "mixer", -1, status="running", targets={"red": {"T1": 4, "T2": 6}})
    lot = Lot(id="old", material="blue", quantity=10, made=at(-5), arrives=at(-5), usable=at(-5), tank="T3")
    return replace(problem, committed=(flowing,), lots=(lot,), live=True)


def test_the_lots_take_over_once_the_flow_has_ended():
    problem, budget = declined(), Budget(5, by_work=True)
    assert first_lots(problem, budget) is None
    found = rescue(problem, PlanOptions(partial=True), budget)
    assert found.later.problem.now <= at(3)
    assert not violations(problem, found.plan)
    assert len(found.plan.operations) <= 80


def test_their_search_goes_on_from_there():
    problem, plans = declined(), []
    solve(problem, PlanOptions(partial=True, work_limit=0.45), on_plan=plans.append)
    assert not any(violations(problem, plan) or plan.left_out for plan in plans)
    assert plans[-1].end(problem) < plans[0].end(problem)
