import numpy as np
import pytest

from batchpilot.simulation.forecast.durations import DurationModel
from batchpilot.simulation.plant.draws import Disturbances, Draws
from tests.simulation.plants import HOUR, MONDAY, batch, two_steps


def observe(model, ratios, status="done"):
    alerts = [model.observe(batch("mix-1", status, finish=MONDAY + round(2 * HOUR * r))) for r in ratios]
    return [alert for alert in alerts if alert]


def test_nothing_is_claimed_from_a_few_batches():
    model = DurationModel(two_steps())
    observe(model, [1.4] * 4)
    assert model.factors() == {}


def test_freak_reports_do_not_move_what_is_learned():
    model = DurationModel(two_steps())
    observe(model, [1.2, 1.1, 1.3, 40, 1.2, 0.001, 1.2])
    assert model.factors() == {"mix": {"Mixer": 1.2}}
    assert model.quantiles("mix", "Mixer").max() < 1.8


def test_lost_batches_teach_nothing():
    model = DurationModel(two_steps())
    assert observe(model, [0.3] * 20, "lost") == []
    assert model.factors() == {}


def test_a_lasting_drift_alerts_once_and_again_only_after_it_has_gone():
    model = DurationModel(two_steps())
    (alert,) = observe(model, [1.3] * 30)
    assert "mix on Mixer takes 30% more time" in alert.message
    assert observe(model, [1.12, 1.18] * 10 + [1.0] * 10) == []
    (alert,) = observe(model, [0.7] * 10)
    assert "less time" in alert.message


def test_ordinary_spread_is_no_drift():
    draws = Draws(Disturbances(), 1)
    assert observe(DurationModel(two_steps()), [draws.factor("mix", k) for k in range(300)]) == []


def test_the_distribution_goes_from_the_assumed_to_the_seen():
    model = DurationModel(two_steps())
    assert np.median(model.quantiles("mix", "Mixer")) == pytest.approx(0.8 + 0.7 * 0.2644, abs=1e-3)
    observe(model, np.linspace(1.9, 2.1, 60))
    low, high = np.quantile(model.quantiles("mix", "Mixer"), [0.1, 0.9])
    assert (low, high) == pytest.approx((1.92, 2.08), abs=0.04)


def test_what_is_learned_is_kept_until_the_recipe_changes():
    model = DurationModel(two_steps())
    observe(model, [1.3] * 12)
    restored = DurationModel.from_json(two_steps(), model.to_json())
    assert restored.factors() == model.factors() != {}
    assert observe(restored, [1.3]) == []
    corrected = two_steps(mix={"units": {"Mixer": {"duration": 2.6, "max_batch": 10}}})
    assert DurationModel.from_json(corrected, model.to_json()).factors() == {}


def test_a_pause_is_not_learned_as_work():
    # One hour on Monday, and 1.4 more on Tuesday.
    model = DurationModel(
        two_steps(mixer={"shifts": ["Daily 00:00-01:00", "Tue 01:00-08:00"]}, mix={"pausable": True})
    )
    observe(model, [25.4 / 2] * 5)
    assert model.factors() == {"mix": {"Mixer": 1.2}}
