from dataclasses import replace

import pytest

from batchpilot.execution.policy import Policy
from batchpilot.model.check import violations
from batchpilot.model.orders import Order
from batchpilot.model.problem import Problem
from batchpilot.model.spread import EXACT
from batchpilot.model.times import Span
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study.comparison import Comparison, every_policy
from batchpilot.simulation.study.figures import measures
from batchpilot.simulation.study.runs import Effort, baseline, run_once
from benchmarks.forecast import planned
from tests.simulation.plants import HOUR, MONDAY, two_steps

EFFORT = Effort(baseline=0.05, replan=0.02, hindsight=0.05)
POLICIES = every_policy(EFFORT, Policy())


class OneBreakdown(Draws):
    """The mixer is down from 01:00 to 02:00."""

    def repairs(self, unit, origin):
        for day in (0, 1000) if unit == "Mixer" else ():
            yield Span(origin + (24 * day + 1) * HOUR, origin + (24 * day + 2) * HOUR)


def study(problem, draws):
    plans = {method: baseline(problem, method, EFFORT) for method in ("best", "priority-rule")}
    return run_once(problem, POLICIES, plans, draws, EFFORT)


def cans(plant, quantity):
    return Problem.at_origin(plant, [Order(id="A", material="cans", quantity=quantity)], MONDAY)


def test_an_undisturbed_plant_runs_its_baseline():
    plant = two_steps()
    run = study(cans(plant, 20), Draws(Disturbances(EXACT), 0))
    for policy in POLICIES:
        found = measures(plant, run, policy)
        assert (found["makespan"], found["price_of_information"], found["similarity"]) == (5, 0, 1)


def test_a_breakdown_costs_the_batch_and_hindsight_waits_for_the_repair():
    # Either way mixing runs from 02:00 to 04:00. Executed: lost mix, mix, fill, with 3 + 1 precedences.
    plant = two_steps()
    run = study(cans(plant, 10), OneBreakdown(Disturbances(EXACT), 0))
    for policy in POLICIES:
        found = measures(plant, run, policy)
        assert (found["makespan"], found["ex_post_makespan"], found["lost"]) == (5, 5, 10)
        assert found["similarity"] == pytest.approx(2 / 3)


def test_a_run_that_loses_its_only_feed_says_why_it_is_unfilled():
    plant = two_steps(materials={"feed": {"initial": 10}, "base": {}, "cans": {}})
    run = study(cans(plant, 10), OneBreakdown(Disturbances(EXACT), 0))
    assert not run.ex_post
    assert all("feed" in outcome.unfilled for outcome in run.outcomes.values())


@pytest.mark.parametrize("seed", range(2))
def test_every_policy_meets_the_same_luck_and_none_beats_hindsight(seed):
    problem, _ = planned("paint")
    draws = Draws(Disturbances(mtbf=40 * HOUR, repair=HOUR), seed)
    run = study(problem, draws)
    for policy, outcome in run.outcomes.items():
        assert outcome.unfilled is None
        assert run.ex_post[policy].makespan <= run.ex_post[policy].half_way <= outcome.makespan
        assert violations(problem, replace(outcome.executed, shipments=()), executed=True) == []
        for name, task in problem.plant.tasks.items():
            batches = [op for op in outcome.executed.operations if op.task == name]
            for k, op in enumerate(batches):
                took = task.units[op.unit].time_for(op.size) * draws.factor(name, k)
                assert op.status == "lost" or op.finish - op.start == round(took)


def test_a_poor_plan_is_not_charged_to_the_lack_of_information():
    # With exact durations nothing is unknown, so the rule pays no price though `best` is shorter.
    problem, first = planned("kallrath")
    effort = Effort(baseline=0.3, replan=0, hindsight=0)
    plans = {"best": baseline(problem, "best", effort), "priority-rule": first}
    draws = Draws(Disturbances(EXACT), 0)
    together = run_once(problem, every_policy(effort, Policy()), plans, draws, effort)
    assert together.ex_post["best/makespan"].makespan < together.ex_post["priority-rule/makespan"].makespan
    assert measures(problem.plant, together, "priority-rule/makespan")["price_of_information"] == 0


class TankFails(Draws):
    def repairs(self, vessel, origin):
        for day in (0, 1000) if vessel == "T" else ():
            yield Span(origin + (48 * day + 5) * HOUR // 2, origin + (48 * day + 6) * HOUR // 2)


def site():
    tanks = {"T": {"capacity": 10, "materials": ["base"]}}
    return cans(two_steps(middle={"capacity": None}, mix={"unload_time": 1}, tanks=tanks), 10)


def test_a_tank_that_fails_costs_what_flows_into_it():
    # It fails half way through the unload. Mixing begins anew at 03:00, and takes 2 + 1 h before the fill.
    problem, policy = site(), POLICIES["best/stability"]
    plans = {"best": baseline(problem, "best", EFFORT)}
    run = run_once(problem, {"best": policy}, plans, TankFails(Disturbances(EXACT), 0), EFFORT)
    found = measures(problem.plant, run, "best")
    assert (found["makespan"], found["dumped"], found["ex_post_makespan"]) == (7, 10, 5)


def test_a_method_that_declines_the_plant_is_no_rival():
    comparison = Comparison(site(), Policy(), Disturbances(), EFFORT, with_rivals=True)
    assert list(comparison.policies) == ["best/stability", "best/makespan"]
