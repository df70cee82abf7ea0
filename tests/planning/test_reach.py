"""Which rules the paper's method and the windows keep, and how they decline the others."""

import re

import pytest

from batchpilot.model.base import InputError
from batchpilot.model.check import violations
from batchpilot.model.cost import price
from batchpilot.model.problem import PlanOptions
from batchpilot.model.times import format_instant
from batchpilot.planning.bounds import lower_bound
from batchpilot.planning.budget import Budget
from batchpilot.planning.reach import rules_beyond_paper
from batchpilot.planning.solve import solve
from tests.support.small_plants import at, problem_of, task

DAYS = ["Mon-Fri 06:00-22:00"]


def line(mix=None, materials=None, order=None, mode=None, **rules):
    tasks = {"mix": task("feed", "base", mixer=2, rules=mix), "pack": task("base", "cans", filler=1)}
    tasks["mix"]["units"]["mixer"] |= mode or {}
    return problem_of(tasks, [("cans", 30, order or {})], materials, **rules)


def mixer(**rules):
    return line(units={"mixer": rules})


DECLINED = {
    "load_time (task mix)": line({"load_time": 1}),
    "unload_time (task mix)": line(mode={"unload_time": "throughout"}),
    "size_step (task mix)": line({"size_step": 4}),
    "pausable (task mix)": line({"pausable": True}, units={"mixer": {"shifts": DAYS}}),
    "drawn_down (material base)": line(materials={"base": {"drawn_down": True}}),
    "shared tanks (tank T1)": line(tanks={"T1": {"capacity": 10, "materials": ["base"]}}),
    "feeds (unit mixer)": mixer(feeds=["filler"]),
    '"never" (unit mixer)': mixer(changeovers={"pack": {"mix": "never"}}),
    "clean_every (unit mixer)": mixer(clean_every={"batches": 2, "duration": 1}),
    "cleaning_attended (unit mixer)": mixer(cleaning_attended=True, shifts=DAYS),
    "shifts (resource crew)": line(resources={"crew": {"capacity": 0, "shifts": {DAYS[0]: 1}}}),
    "max_early (material cans)": line(materials={"cans": {"max_early": 5}}, order={"due": at(40)}),
    "limited tank (order O1)": line(materials={"cans": {"capacity": 30}}, order={"earliest": at(40)}),
}
# With the hour at which the best plan ends.
KEPT = {
    "min_changeover": (mixer(min_changeover=1), 9),
    "closed": (line(closed=["2026-03-02"]), 25),
    "last_task": (mixer(last_task="pack", changeovers={"pack": {"mix": 3}}), 10),
    "running": (mixer(running={"task": "mix", "size": 10, "finish": format_instant(at(1))}), 6),
    "duration_per_size": (line(mode={"duration": 0, "duration_per_size": 0.2, "min_batch": 10}), 7),
    "unlimited": (line(mode={"max_batch": "unlimited"}), 5),
    "pausable, never closed": (line({"pausable": True}), 7),
    "earliest": (line(order={"earliest": at(40)}), 7),
    "costs": (line(costs={"makespan": 2, "operations": 1}), 7),
}


@pytest.mark.parametrize("rule", DECLINED)
def test_the_priority_rule_names_what_it_cannot_keep(rule):
    with pytest.raises(InputError, match=f"priority-rule cannot keep .*{re.escape(rule)}; use the method"):
        solve(DECLINED[rule], PlanOptions(method="priority-rule"))


@pytest.mark.parametrize("method", ["priority-rule", "best"])
@pytest.mark.parametrize("rule", KEPT)
def test_both_methods_keep_the_simple_rules(rule, method):
    problem, end = KEPT[rule]
    assert not rules_beyond_paper(problem)
    plan = solve(problem, PlanOptions(method=method, work_limit=0.1))
    assert not violations(problem, plan)
    assert lower_bound(problem, Budget(1, by_work=True)) <= plan.end(problem) == at(end)


def test_the_shortest_plan_does_not_end_the_search_for_the_cheapest():
    tasks = {"mix": task("feed", "paint", small=1, large=3)}
    tasks["mix"]["units"]["large"]["max_batch"] = 20
    problem = problem_of(tasks, [("paint", 20)], costs={"makespan": 1, "operations": 5})
    assert price(problem, solve(problem, PlanOptions(work_limit=1))) == 3 + 5


def test_a_perishable_product_with_a_date_is_not_declined():
    problem = line(materials={"cans": {"shelf_life": 5}}, order={"due": at(40)})
    assert not violations(problem, solve(problem, PlanOptions(method="priority-rule", work_limit=0)))


def test_the_bound_lets_a_large_batch_be_drawn_down_by_small_ones():
    problem = line(materials={"base": {"drawn_down": True}}, mode={"min_batch": 30, "max_batch": 30})
    assert at(4.99) < lower_bound(problem, Budget(1, by_work=True)) <= at(5)
