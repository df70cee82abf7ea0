"""The model against the check: it must admit the plan that it starts from, and give only feasible ones."""

import random

import pytest

from batchpilot.model.check import violations
from batchpilot.model.problem import PlanOptions
from batchpilot.planning.assembly import assemble
from batchpilot.planning.budget import Budget
from batchpilot.planning.solve import solve
from batchpilot.planning.windows.cutting import WindowCutter
from batchpilot.planning.windows.exact import find_plan
from batchpilot.planning.windows.model import WindowModel
from batchpilot.planning.windows.neighbourhoods import Selections
from batchpilot.planning.windows.objective import Goal
from batchpilot.planning.windows.solution import applied
from tests.support.live_states import interrupted
from tests.support.random_plants import witnessed_case
from tests.support.site_rules import case_with_site_rules
from tests.support.small_plants import HOUR, at, batch, problem_of, task


def solved(problem, window, goal):
    return WindowModel(problem, window, goal).run(Budget(0.3, by_work=True), 1, breaks_ties=True).solution


@pytest.mark.parametrize("seed", range(36))
def test_any_part_of_any_plan_is_solved_feasibly(seed):
    rng = random.Random(seed)
    problem, witness = (case_with_site_rules if seed % 2 else witnessed_case)(seed, batches=14)
    plan, live = assemble(problem, witness.operations), seed % 3 == 0
    if live:
        problem = interrupted(problem, plan, (2 * problem.now + plan.end(problem)) // 3 + 12_345)
        plan = solve(problem, PlanOptions(work_limit=0, partial=True))
    selections, cutter = Selections(problem.plant, rng), WindowCutter(problem, rng, stable=live)
    for choose in (
        selections.stretch,
        selections.line,
        selections.units,
        selections.shake,
        selections.resequence,
    ):
        window = cutter.part(plan, choose, 5, rng.choice([0, HOUR]), far=rng.random() < 0.5)
        solution = solved(problem, window, Goal(rng.choice(["soon", "lean", "tidy"]), HOUR * live))
        assert solution, choose.__name__
        assert violations(problem, assemble(problem, applied([(window, solution)]), like=plan)) == []


def test_the_gains_of_separate_windows_add_up():
    problem = problem_of({"mix": task("feed", "p", A=1, least=10)}, [("p", 600)])
    plan = assemble(problem, [batch(problem, "mix", "A", 2 * turn) for turn in range(60)])
    rng = random.Random(1)
    windows = WindowCutter(problem, rng, stable=False).apart(
        plan, Selections(problem.plant, rng).resequence, 6, 4
    )
    solutions = [solved(problem, window, Goal()) for window in windows]
    merged = assemble(problem, applied(list(zip(windows, solutions, strict=True))))
    assert [solution.shift for solution in solutions] == [-HOUR] * 4
    assert (violations(problem, merged), merged.end(problem)) == ([], at(119 - 4))


def test_the_whole_model_finds_a_hand_over_that_splits():
    tasks = {"boil": task("feed", "hot", K=2, least=20, most=20), "fill": task("hot", "jars", A=1, B=1)}
    problem = problem_of(tasks, [("jars", 20)], {"hot": {"shelf_life": 0}})
    plan = find_plan(problem, Budget(5, by_work=True))
    fills = [op for op in plan.operations if op.task == "fill"]
    assert violations(problem, plan) == []
    assert ({op.unit for op in fills}, {op.size for op in fills}) == ({"A", "B"}, {10})
