from dataclasses import replace
from random import Random

import pytest

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.problem import PlanOptions
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.kept import kept_lots
from batchpilot.planning.lots.kernel.placer import Placer
from batchpilot.planning.lots.plans import checked_plan
from batchpilot.planning.lots.recipes import Recipes
from batchpilot.planning.lots.rule import due_date_rule, first_lots
from batchpilot.planning.lots.search import annealing
from tests.planning.lots.books import random_book, searched
from tests.support.live_states import interrupted
from tests.support.random_plants import HOUR


def assert_every_list_is_feasible(problem, options=None):
    """On a random walk, with no regard to cost. Gives whether the problem could be planned as lots."""
    if (first := first_lots(problem, Budget(1), options)) is None:
        return False
    walk = annealing(first, seed=1)
    for _ in range(4):
        walk.run(2000, 1e15)
        plan = checked_plan(problem, first.tables, walk.placer, walk.current)
        assert plan and not violations(problem, plan)
        # What stays placed from list to list makes no difference.
        score = walk.placer.score(walk.current)
        assert score == Placer(first.tables).score(walk.current)
        assert score.end == plan.end(problem) - problem.now
    return True


@pytest.mark.parametrize("seed", range(25))
def test_every_list_of_lots_gives_a_feasible_plan(seed):
    assert assert_every_list_is_feasible(random_book(seed))


def test_so_it_does_from_live_states():
    planned = 0
    for seed in range(20):
        problem, rng = random_book(seed), Random(seed)
        plan = searched(problem, 0.002)
        now = rng.choice(plan.operations).start + HOUR // 4
        broken = rng.choice([None, *problem.plant.unit_names])
        live = interrupted(problem, plan, now, broken, now + 10 * HOUR, yields=rng.choice([1, 0.95]))
        pinned = rng.choice([None, *live.previous[-5:]])
        live = replace(live, previous=tuple(replace(op, pinned=op is pinned) for op in live.previous))
        options = PlanOptions(strategy=rng.choice(["stability", "makespan"]))
        planned += assert_every_list_is_feasible(live, options)
    # A breakdown or a short yield can force a batch to be dumped, which lots leave to the other planners.
    assert planned >= 16


def test_the_search_improves_on_the_rule():
    for seed in range(4):
        problem = random_book(seed)
        rule, search = (cost(problem, searched(problem, work), PlanOptions()) for work in (0, 0.05))
        assert (search.lateness, search.length) < (rule.lateness, rule.length)


def test_the_lots_of_a_plan_are_found_again_from_its_batches():
    for seed in range(10):
        problem = random_book(seed)
        plan = due_date_rule(problem)
        kept = kept_lots(Recipes(Scope(replace(problem, previous=plan.operations))), in_place=True)
        found = [op.id for lot in kept for batches in lot.batches for op in batches]
        assert len(found) == len(set(found)) >= 0.9 * len(plan.operations)
