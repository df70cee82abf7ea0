from dataclasses import replace

import pytest

from batchpilot.model.check import violations
from batchpilot.model.operations import Outage
from batchpilot.model.problem import Plan
from batchpilot.planning.assembly import assemble
from batchpilot.planning.retime import left_shifted
from tests.planning.construction.plants import at, batch, timeline, two_steps
from tests.support.random_plants import HOUR
from tests.support.site_rules import case_with_site_rules


def slack_plan(case):
    """Two batches through both steps, with hours of idle time."""
    mixes = [batch(f"mix-{n}", "mixer", 10, 10 * n, 10 * n + 2, case.plant) for n in (1, 2)]
    packs = [batch(f"pack-{n}", "line", 10, 10 * n + 2, 10 * n + 5, case.plant) for n in (1, 2)]
    return Plan(operations=(*mixes, *packs))


def test_idle_time_goes_but_a_zero_wait_batch_does_not_run_ahead():
    case = two_steps(middle={"shelf_life": 0})
    assert timeline(left_shifted(case, slack_plan(case))) == [
        ("mix", 0, 2),
        ("pack", 2, 5),
        ("mix", 3, 5),
        ("pack", 5, 8),
    ]


def test_a_batch_does_not_wait_into_an_outage():
    # From 2 the second mix would wait in the mixer until 5, but the mixer must be empty from 4 to 4.5.
    case = replace(
        two_steps(middle={"capacity": 0}), outages=(Outage(unit="mixer", start=at(4), end=at(4.5)),)
    )
    assert timeline(left_shifted(case, slack_plan(case)))[2:] == [("mix", 4.5, 6.5), ("pack", 6.5, 9.5)]


def test_with_other_durations_units_become_buffers():
    case = two_steps(middle={"shelf_life": 0}, hold_in_units=False)
    shifted = left_shifted(case, slack_plan(case), {"pack-1": 7 * HOUR})
    assert timeline(shifted) == [("mix", 0, 2), ("pack", 2, 9), ("mix", 2, 9), ("pack", 9, 12)]


def test_a_pin_holds_its_batch_back():
    case = two_steps()
    plan = slack_plan(case)
    pin = replace(plan.operations[3], pinned=True)
    plan = Plan(operations=(*plan.operations[:3], pin))
    assert timeline(left_shifted(replace(case, previous=(pin,)), plan))[-1] == ("pack", 22, 25)


@pytest.mark.parametrize("seed", range(30))
def test_nothing_gets_later_and_any_durations_are_safe(seed):
    case, witness = case_with_site_rules(seed, swaps=True)
    plan = assemble(case, witness.operations)
    shifted = left_shifted(case, plan)
    assert not violations(case, shifted)
    assert shifted.end(case) <= plan.end(case)
    quicker = {op.id: (op.finish - op.start) * (5 + n % 6) // 10 for n, op in enumerate(plan.operations)}
    assert not violations(case, left_shifted(case, plan, quicker), executed=True)
