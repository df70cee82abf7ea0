import pytest

from tests.simulation.faults.campaign import Outcome, attempt, outcome
from tests.simulation.faults.changes import short_feed
from tests.simulation.faults.run import FaultyRun
from tests.simulation.faults.scenarios import FAULTS, plain_scenario, scenario
from tests.simulation.faults.survey import BROKE_A_RULE, FILLED, execute


def assert_found(fix, faults, seed, verdict):
    """A change to a planner may move the fault to a later seed. A longer search may hide it."""
    seeds = range(seed, seed + 300)
    found = next(each for each in seeds if attempt([each], faults, 0, fix)[each].kind == verdict)
    assert attempt([found], faults)[found].failure is None


def test_the_plant_stays_safe_and_orders_are_filled():
    results = attempt(range(60))
    assert {seed: result for seed, result in results.items() if result.failure} == {}
    assert list(results.values()).count(Outcome("filled")) >= 50


def test_site_plants_stay_safe_and_orders_are_filled():
    results = attempt(range(10, 22), sites=True)
    assert {seed: result for seed, result in results.items() if result.failure} == {}
    assert list(results.values()).count(Outcome("filled")) >= 8


def test_site_plants_fill_their_orders_under_random_durations_and_breakdowns():
    results = [execute(number, slips=True, patience=0.2) for number in range(10)]
    assert [cause for ending, cause in results if ending == BROKE_A_RULE] == []
    assert results.count((FILLED, "filled")) >= 7


def test_most_seeds_use_the_default_policy():
    assert sum(scenario(1 + 300 * n).default_policy for n in range(1000)) >= 700


@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault != "short feed"])
def test_each_fault_alone_leaves_the_paint_orders_filled(fault):
    assert FaultyRun(scenario(0, [fault, "breakdown"])).play()


def test_paint_is_made_as_far_as_a_short_feed_goes():
    run = FaultyRun(scenario(0, []))
    run.later(1, lambda: (run.upset("short feed"), short_feed(run)))
    run.play()
    assert run.floor.tanks["Blue tint"].level < 15  # what the smallest batch takes


def test_a_seed_replays():
    first, second = (FaultyRun(scenario(0, FAULTS)) for _ in range(2))
    assert first.play() == second.play()
    assert first.controller.snapshot() == second.controller.snapshot()


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(3305, id="batches with equal starts keep their order through a crash"),
        pytest.param(3319, id="a bad event is refused even as it shows a step of the clock"),
        pytest.param(4007, id="a repair reported by hand meets a sender's fast clock"),
        pytest.param(576, id="a failure reported by hand meets a sender's fast clock"),
        pytest.param(6786, id="a finish reported late by hand ages its lot from the true time"),
        pytest.param(860, id="a delivery reported late ages from the true time"),
        pytest.param(3413, id="a report by hand does not hide the sender's next failure"),
        pytest.param(9311, id="a repair dated before its failure is confirmed by hand"),
    ],
)
def test_a_rare_meeting_of_faults(seed):
    assert outcome(plain_scenario(seed)) == Outcome("filled")


@pytest.mark.parametrize(
    ("fix", "seed", "verdict"),
    [
        ("maintenance", 87, "a batch is shown in its unit during maintenance"),
        ("gauge", 6, "a gauged delivery is miscounted"),
        ("gauge", 40, "material in quarantine is released"),
        ("stale-release", 33, "a release stands when it is no longer safe"),
        ("late-failure", 7, "a reported failure is ignored"),
        ("small-tank", 113, "an order whose rest fits its tank is given up, but can be made"),
    ],
)
def test_it_finds_a_fault_whose_fix_is_taken_out(fix, seed, verdict):
    assert_found(fix, None, seed, verdict)


@pytest.mark.parametrize(
    ("fix", "faults", "seed", "verdict"),
    [
        (
            "unwanted-work",
            ["cancellation", "late operators"],
            331,
            "a start stays released for an order that is gone",
        ),
        ("parts", ["short feed"], 341, "a part of a short order is given up, but can be made"),
        ("crumbs", ["trifling loss"], 337, "a batch is started for a remainder within the tolerance"),
        ("short-batch", ["trifling loss"], 377, "a loss within the tolerance is made up"),
        ("second-part", ["unnamed deliveries"], 349, "a gauged delivery is miscounted"),
        ("silent-pin", ["pin", "cancellation"], 351, "a pin is gone without an alert"),
    ],
)
def test_it_finds_a_mishandled_change_whose_fix_is_taken_out(fix, faults, seed, verdict):
    assert_found(fix, faults, seed, verdict)
