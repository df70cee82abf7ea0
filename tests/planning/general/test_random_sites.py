"""A sample of the random site plants. `python -m tests.planning.survey` plans all 200."""

from dataclasses import replace
from random import Random

import pytest

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.operations import Outage
from batchpilot.model.problem import PlanOptions
from batchpilot.planning.bounds import lower_bound
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.first import first_groups
from batchpilot.planning.later import Later
from batchpilot.planning.solve import solve
from tests.support.random_sites import site_case
from tests.support.small_plants import HOUR

SAMPLE = range(0, 200, 10)


def planned(problem, **options):
    plan = first_groups(problem, PlanOptions(**options), Budget(30, by_work=True)).built.plan
    assert not violations(problem, plan)
    return plan


def under_way(seed, slips):
    """The plant just after a batch of the witness has started."""
    problem, witness = site_case(seed, slips=slips)
    time = Random(seed).choice(witness.operations).start + HOUR // 10
    later = Later(problem, witness, time)
    rest = tuple(op for op in witness.operations if op.start >= time)
    return problem, later, replace(later.problem, previous=rest, live=True)


@pytest.mark.parametrize("seed", SAMPLE[:12])
def test_a_feasible_plant_gets_a_plan_and_a_valid_bound(seed):
    problem, witness = site_case(seed)
    shortest = min(plan.end(problem) for plan in (planned(problem), witness))
    assert lower_bound(problem, Budget(0.1, by_work=True)) <= shortest


@pytest.mark.parametrize("seed", SAMPLE[12:])
def test_a_plan_from_a_later_state_fills_every_order(seed):
    _, _, live = under_way(seed, slips=True)
    assert not planned(live, partial=True).left_out


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_repair_delays_the_orders_but_loses_none(seed):
    _, _, live = under_way(seed, slips=True)
    busy = {op.unit for op in live.committed} | {place for op in live.committed for place in op.places}
    busy |= {lot.tank for lot in live.lots}
    idle = [name for name in live.plant.vessel_names if name not in busy]
    down = tuple(Outage(unit=name, start=live.now, end=live.now + 30 * HOUR) for name in idle)
    assert not planned(replace(live, outages=down), partial=True).left_out


@pytest.mark.parametrize("seed", range(3, 9))
def test_the_witness_is_a_plan_for_its_own_later_state(seed):
    problem, witness = site_case(seed, slips=True)
    time = Random(seed).choice(witness.operations).start + HOUR // 10
    later = Later(problem, witness, time)
    old = {op.id: op for op in witness.operations}
    chosen = ("unload", "targets", "tank_cleaning")
    running = [
        replace(op, **{key: getattr(old[op.id], key) for key in chosen}) for op in later.problem.committed
    ]
    rest = replace(
        witness, operations=(*running, *(op for op in old.values() if op.start >= time)), shipments=()
    )
    assert not violations(later.problem, rest)
    assert later.joined(rest).end(problem) == witness.end(problem)


def test_a_work_limit_repeats_and_more_work_improves():
    problem, _ = site_case(2)
    first, longer, again = (solve(problem, PlanOptions(work_limit=work)) for work in (0, 0.2, 0.2))
    assert longer == again
    assert cost(problem, longer, PlanOptions()) < cost(problem, first, PlanOptions())
