import subprocess
import sys

import numpy as np
import pytest

from batchpilot.execution.policy import Policy
from batchpilot.model.events import OperationProgress
from batchpilot.model.orders import Order
from batchpilot.model.problem import Problem
from batchpilot.model.spread import EXACT, Spread
from batchpilot.model.stays import by_unit
from batchpilot.simulation.forecast.durations import DurationModel
from batchpilot.simulation.forecast.sampling import forecast, times_under
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study.runs import Effort, baseline, begin
from benchmarks.forecast import hits, planned, policy_of
from tests.simulation.plants import HOUR, MONDAY, two_steps

UNIFORM = Spread(0.5, 1.5, 1, 1)


def started(plant, quantity=10, material="cans", truth=EXACT, method="priority-rule"):
    problem = Problem.at_origin(plant, [Order(id="A", material=material, quantity=quantity)], MONDAY)
    policy = Policy(method=method, work_limit=0, replan_on_drift=False)
    return begin(problem, policy, baseline(problem, method, Effort(0, 0, 0)), Draws(Disturbances(truth), 0))


def ahead(simulation, spread=UNIFORM):
    return forecast(
        simulation.controller.open_work(), DurationModel(simulation.floor.plant, spread), samples=8000
    )


def hours(quantiles):
    return (quantiles.p50 - MONDAY) / HOUR, (quantiles.p90 - MONDAY) / HOUR


def test_with_exact_durations_the_forecast_is_the_schedule():
    # Three mixes of 2 h, and the last fill.
    found = ahead(started(two_steps(), 30), EXACT)
    assert hours(found.finish) == hours(found.orders["A"]) == (7, 7)
    assert found.bottleneck == "Mixer"


def test_a_running_batch_cannot_have_finished_already():
    simulation = started(two_steps(), material="base", truth=Spread(5, 5))
    assert hours(ahead(simulation).finish) == pytest.approx((2, 2.8), abs=0.03)  # uniform on 1..3
    simulation.run_until(MONDAY + 2 * HOUR)
    simulation.send(OperationProgress(unit="Mixer", expected_finish=simulation.now))
    assert hours(ahead(simulation).finish) == pytest.approx((2.5, 2.9), abs=0.03)  # now on 2..3


def test_a_batch_beyond_all_experience_is_still_expected_later():
    simulation = started(two_steps(), material="base", truth=Spread(5, 5))
    simulation.run_until(MONDAY + 6 * HOUR)
    simulation.send(OperationProgress(unit="Mixer", expected_finish=simulation.now))
    p50, p90 = hours(ahead(simulation).finish)
    assert 6 < p50 < p90


def test_the_units_own_estimate_is_believed():
    simulation = started(two_steps(), material="base")
    simulation.send(OperationProgress(unit="Mixer", expected_finish=MONDAY + 10 * HOUR))
    assert hours(ahead(simulation).finish)[0] == pytest.approx(10, abs=0.2)


def test_missing_the_last_start_of_a_shift_costs_a_day():
    # Filling must start by 02:30. The mix ends between 01:00 and 03:00, so one run in four waits.
    found = ahead(started(two_steps(filler={"shifts": ["Mon-Fri 00:00-03:30"]})))
    p50, p90 = hours(found.finish)
    assert p50 < 3.5
    assert 24.5 < p90 < 25.5


def test_the_chance_of_outlasting_a_shelf_life():
    plant = two_steps(middle={"shelf_life": 5}, filler={"shifts": ["Mon-Fri 00:00-03:30"]})
    (risk,) = ahead(started(plant)).shelf_life
    assert (risk.material, risk.chance) == ("base", pytest.approx(0.25, abs=0.02))


def test_a_lot_that_may_spoil_may_have_to_be_made_again():
    # One mix in four misses Monday's filling and spoils. The mixer can make no other before Wednesday.
    def p90(**expiry):
        plant = two_steps(
            middle={"shelf_life": 5, **expiry},
            mixer={"shifts": ["Mon 00:00-04:00", "Wed 00:00-04:00"]},
            filler={"shifts": ["Daily 00:00-03:30"]},
        )
        found = ahead(started(plant))
        assert found.orders["A"] == found.finish
        return hours(found.finish)[1]

    assert 24 < p90(when_expired="use") < 26
    assert 49 < p90() < 53


def test_a_zero_wait_material_is_no_shelf_life_risk():
    assert ahead(started(two_steps(middle={"shelf_life": 0}), 30)).shelf_life == ()


@pytest.mark.parametrize("example", ["kallrath", "paint"])
def test_given_the_true_durations_the_samples_end_as_the_plant_does(example):
    # Starts that are held back, and those behind a running batch, have to move with the durations.
    problem, plan = planned(example)
    errors = []
    for seed in range(4):
        simulation = begin(problem, policy_of(problem), plan, Draws(Disturbances(), seed))
        work = simulation.controller.open_work()
        while not simulation.filled and simulation.step():
            pass
        ran = by_unit(simulation.floor.operations.values())
        true = {op.finish_step: ran[op.unit].pop(0) for op in work.operations}
        runs = {step: np.array([op.finish - op.start]) for step, op in true.items()}
        times = times_under(work.network, runs, 1)
        errors.append(abs(max(times[step][0] for step in true) - max(op.finish for op in true.values())))
    assert np.mean(errors) < 0.005 * (plan.end(problem) - problem.now)


def test_the_work_is_done_when_the_last_unit_is_empty():
    plant = two_steps(middle={"capacity": 0}, fill={"load_time": 0.5, "unload_time": 2})
    simulation = started(plant, method="best")
    for hour in (0, 2.2, 4):
        simulation.run_until(MONDAY + round(hour * HOUR))
        found = ahead(simulation, EXACT)
        assert hours(found.finish) == hours(found.orders["A"]) == (5, 5)


def test_a_running_batch_stands_still_while_its_unit_is_closed():
    # It needs 1 to 3 h of work, and gets 2.5 h a day.
    plant = two_steps(mixer={"shifts": ["Daily 00:00-02:30"]}, mix={"pausable": True})
    simulation = started(plant, material="base", truth=Spread(1.5, 1.5), method="best")
    assert hours(ahead(simulation).finish) == pytest.approx((2, 24.3), abs=0.03)
    simulation.run_until(MONDAY + 12 * HOUR)
    assert hours(ahead(simulation).finish) == pytest.approx((24.25, 24.45), abs=0.03)


def test_an_idle_plant_has_no_finish():
    simulation = started(two_steps())
    simulation.run_until(MONDAY + 9 * HOUR)
    found = ahead(simulation)
    assert (found.finish, found.orders, found.bottleneck) == (None, {}, None)


def test_p90_covers_about_nine_in_ten_simulated_runs():
    covered = hits(*planned("paint"), Spread(), 0, range(100))["P90 at the start"]
    assert 82 <= sum(covered) <= 97


def test_forecasting_loads_no_solver():
    modules = "batchpilot.simulation.forecast.sampling, batchpilot.simulation.plant.floor"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "ortools" not in loaded
