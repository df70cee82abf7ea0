"""The searches that do not go a window at a time: exact sizes, even loads, campaigns and large job shops."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.problem import PlanOptions
from batchpilot.planning.assembly import assemble
from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.parameters import BEST
from batchpilot.planning.retime import left_shifted
from batchpilot.planning.solve import solve
from batchpilot.planning.windows import campaign, improve
from batchpilot.planning.windows.campaign import one_round, repeated
from batchpilot.planning.windows.resizing import resized
from batchpilot.planning.windows.search import WindowSearch
from tests.support.small_plants import at, batch, problem_of, task


def work(limit=1):
    return Budget(limit, by_work=True)


def test_sizes_between_the_steps_let_unlike_units_end_together():
    # 1 + 0.1 a = 1 + 0.2 b and a + b = 10, so A takes 20/3 and both end after 1 h 40 min.
    mix = task("feed", "p", A=1, B=1)
    mix["units"]["A"]["duration_per_size"], mix["units"]["B"]["duration_per_size"] = 0.1, 0.2
    problem = problem_of({"mix": mix}, [("p", 10)])
    halves = assemble(problem, [batch(problem, "mix", unit, 0, 5) for unit in "AB"])
    plan = left_shifted(problem, assemble(problem, resized(problem, halves, work()).operations))
    assert {op.unit: op.size for op in plan.operations} == pytest.approx({"A": 20 / 3, "B": 10 / 3})
    assert plan.end(problem) == at(5 / 3)


def test_the_bounds_batching_fills_each_of_two_unlike_units():
    mix = task("feed", "p", A=1, B=1)
    mix["units"]["B"]["max_batch"] = 30
    problem = problem_of({"mix": mix}, [("p", 200)])
    small = [batch(problem, "mix", unit, hour) for unit in "AB" for hour in range(10)]
    incumbent = Incumbent(problem, PlanOptions(), assemble(problem, small))
    WindowSearch(incumbent, 0).solve_balanced(work())
    assert Counter((op.unit, op.size) for op in incumbent.best.plan.operations) == {
        ("A", 10): 5,
        ("B", 30): 5,
    }
    assert incumbent.best.plan.end(problem) == at(5)


def test_a_round_puts_back_what_it_takes_and_its_copies_overlap():
    tasks = {"mix": task("feed", "p", A=1), "fill": task("p", "cans", B=2)}
    problem = problem_of(tasks, [("cans", 160)], {"p": {"initial": 4, "capacity": 10}})
    short = one_round(problem, 20)
    assert short.demand == {"p": 4, "cans": 8}
    # As it is, this round leaves 2 more in the tank each time.
    plan = assemble(short, [batch(short, "mix", "A", 0, 10), batch(short, "fill", "B", 1, 8)])
    long = repeated(problem, [plan], 20, work())
    assert violations(problem, long) == []
    assert (len(long.operations), long.end(problem)) == (40, at(1 + 20 * 2))


def test_a_long_plan_is_replaced_by_rounds_of_a_short_one(monkeypatch):
    monkeypatch.setattr(improve, "BEST", replace(BEST, campaign_from=60))
    monkeypatch.setattr(campaign, "BEST", replace(BEST, round_sizes=(8,)))
    problem = problem_of({"mix": task("feed", "p", A=1)}, [("p", 400)])
    halves = assemble(problem, [batch(problem, "mix", "A", hour, 5) for hour in range(80)])
    ends = []
    incumbent = Incumbent(problem, PlanOptions(), halves, lambda plan: ends.append(plan.end(problem)))
    improve.improve_by_windows(incumbent, work(0.3))
    # In one step: a window would have saved only a few batches.
    assert ends == [at(80), at(40)]


def test_a_round_that_must_overfill_a_tank_is_not_repeated():
    tasks = {"mix": task("feed", "p", A=1, least=10), "fill": task("p", "cans", B=2, most=8)}
    problem = problem_of(tasks, [("cans", 160)], {"p": {"capacity": 10}})
    short = one_round(problem, 20)
    plan = assemble(short, [batch(short, "mix", "A", 0, 10), batch(short, "fill", "B", 1, 8)])
    assert repeated(problem, [plan], 20, work()) is None


def test_a_search_in_order_of_time_shortens_a_job_shop_and_bounds_it():
    rng, tasks = random.Random(0), {}
    for job in range(8):
        for step in range(5):
            hours = {unit: rng.randint(1, 9) for unit in rng.sample("ABCDE", 2)}
            tasks[f"{job}.{step}"] = task(f"m{job}.{step}", f"m{job}.{step + 1}", least=10, **hours)
    stock = {f"m{job}.0": {"initial": 10} for job in range(8)}
    problem = problem_of(tasks, [(f"m{job}.5", 10) for job in range(8)], stock)
    first = solve(problem, PlanOptions(work_limit=0))
    incumbent = Incumbent(problem, PlanOptions(), first)
    WindowSearch(incumbent, 0).solve_by_start(work(0.3))
    assert problem.now < incumbent.bound <= incumbent.best.plan.end(problem) < first.end(problem)
