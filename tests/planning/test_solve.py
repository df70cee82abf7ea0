import threading
from dataclasses import replace

import pytest

from batchpilot.api import read_problem
from batchpilot.examples import example_folder
from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.problem import Plan, PlanOptions
from batchpilot.planning.assembly import assemble
from batchpilot.planning.balance.linear import LinearModel, Undecided
from batchpilot.planning.bounds import lower_bound
from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.robustness import expected_end, steadiest
from batchpilot.planning.solve import solve
from tests.support.random_plants import witnessed_case
from tests.support.site_rules import case_with_site_rules
from tests.support.small_plants import HOUR, at, batch, problem_of, task


def example(name, times=1):
    folder = example_folder(name)
    problem = read_problem(folder / "plant.toml", folder / "orders.csv", "2027-03-22T06:00")
    orders = [order.model_copy(update={"quantity": times * order.quantity}) for order in problem.orders]
    return replace(problem, orders=tuple(orders))


@pytest.mark.parametrize("method", ["best", "priority-rule"])
def test_a_seed_and_a_work_limit_repeat_the_plan(method):
    problem, options = example("kallrath"), PlanOptions(method=method, work_limit=0.7, seed=3)
    assert solve(problem, options) == solve(problem, options)


@pytest.mark.parametrize(("name", "times"), [("kallrath", 1), ("kallrath", 12), ("brewery", 1)])
def test_each_plan_announced_is_feasible_and_better_than_the_last(name, times):
    problem, options, found = example(name, times), PlanOptions(work_limit=2), []
    final = solve(problem, options, on_plan=found.append)
    ranks = [cost(problem, plan, options)[:-1] for plan in found]
    assert len(ranks) > 1
    assert ranks == sorted(set(ranks), reverse=True)
    assert cost(problem, final, options)[:-1] == ranks[-1]
    assert [violations(problem, plan) for plan in (*found, final)] == [[]] * (len(found) + 1)


def test_stopping_gives_the_best_plan_so_far():
    problem, stop, found = example("kallrath"), threading.Event(), []

    def stop_at_the_third(plan):
        found.append(plan)
        if len(found) == 3:
            stop.set()

    plan = solve(problem, PlanOptions(time_limit=3600), on_plan=stop_at_the_third, stop=stop)
    assert plan.end(problem) == found[-1].end(problem) < found[0].end(problem)


def test_the_search_ends_when_it_meets_the_bound():
    problem = problem_of({"mix": task("feed", "p", A=2), "fill": task("p", "cans", B=3)}, [("cans", 30)])
    plan = solve(problem, PlanOptions(time_limit=3600))
    assert plan.end(problem) == plan.lower_bound == at(11)


def test_a_job_shop_is_proven_beyond_the_load_bound():
    # Each job and each unit has 4 h of work. With no tanks and no swaps, the jobs must pass one at a time.
    steps = {"x1": task("x0", "x1", A=2, least=10), "x2": task("x1", "x2", B=2, least=10)}
    steps |= {"y1": task("y0", "y1", B=2, least=10), "y2": task("y1", "y2", A=2, least=10)}
    materials = {"x0": {"initial": 10}, "y0": {"initial": 10}, "x1": {"capacity": 0}, "y1": {"capacity": 0}}
    problem = problem_of(steps, [("x2", 10), ("y2", 10)], materials)
    assert lower_bound(problem, Budget(1, by_work=True)) == at(4)
    plan = solve(problem, PlanOptions(work_limit=1))
    assert plan.end(problem) == plan.lower_bound == at(8)


def test_the_bound_knows_that_a_hand_over_limits_the_batch():
    # The filler takes 5 at a time and there is no tank, so the kettle boils four half batches: 4 * 3 + 1.
    tasks = {"boil": task("feed", "hot", K=3), "fill": task("hot", "jars", F=1, most=5)}
    problem = problem_of(tasks, [("jars", 20)], {"hot": {"shelf_life": 0}})
    assert lower_bound(problem, Budget(1, by_work=True)) == at(13)


def test_with_no_time_for_whole_batches_the_bound_counts_fractions(monkeypatch):
    def undecided(*_):
        raise Undecided

    monkeypatch.setattr(LinearModel, "solve", undecided)
    problem = problem_of({"mix": task("feed", "p", A=2)}, [("p", 25)])
    assert lower_bound(problem, Budget(0)) == at(6)


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_is_never_above_a_feasible_plan(seed):
    problem, witness = (case_with_site_rules if seed % 2 else witnessed_case)(seed, batches=10)
    plan = solve(problem, PlanOptions(work_limit=0.2), start_from=assemble(problem, witness.operations))
    assert problem.now <= lower_bound(problem, Budget(1, by_work=True)) <= plan.end(problem)


@pytest.mark.parametrize("hours", [3, 0])
def test_a_false_or_empty_bound_is_left_out(hours):
    problem = problem_of({"mix": task("feed", "p", A=2)}, [("p", 10)])
    incumbent = Incumbent(problem, PlanOptions(), assemble(problem, [batch(problem, "mix", "A", 0)]))
    incumbent.prove(at(hours))
    assert incumbent.with_bound(incumbent.best.plan).lower_bound is None


def test_a_start_that_breaks_a_rule_is_not_used():
    problem = problem_of({"mix": task("feed", "p", A=2)}, [("p", 10)])
    plan = solve(problem, PlanOptions(time_limit=0), start_from=Plan(operations=()))
    assert [op.id for op in plan.operations] == ["mix-1"]


def test_of_two_equally_short_plans_the_one_with_slack_is_chosen():
    # Both end at 4. With the second batch on B any overrun there shows; on C it has 3 h to spare.
    tasks = {
        "long": task("feed", "x", A=4),
        "side": task("feed", "y", B=3),
        "short": task("feed", "z", B=1, C=1),
    }
    problem = problem_of(tasks, [(name, 10) for name in "xyz"])
    both = [batch(problem, "long", "A", 0), batch(problem, "side", "B", 0)]
    tight, slack = (assemble(problem, [*both, batch(problem, "short", *at_)]) for at_ in (("B", 3), ("C", 0)))
    assert 3.9 * HOUR < expected_end(problem, slack) < expected_end(problem, tight)
    incumbent = Incumbent(problem, PlanOptions(), tight)
    assert steadiest(problem, [incumbent.best, incumbent.scored(slack)], Budget(1, by_work=True)) is slack
