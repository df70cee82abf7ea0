from itertools import islice, pairwise
from statistics import fmean, stdev

import pytest

from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study.figures import estimate


def test_durations_are_nominal_on_average_and_skewed_to_the_right():
    factors = [Draws(Disturbances(), 1).factor("T", k) for k in range(4000)]
    assert 0.8 < min(factors) < max(factors) < 1.5
    assert fmean(factors) == pytest.approx(1, abs=0.01)
    assert stdev(factors) == pytest.approx(0.7 * (10 / (49 * 8)) ** 0.5, rel=0.05)


def test_a_draw_does_not_depend_on_what_was_drawn_before():
    one, other = Draws(Disturbances(), 7), Draws(Disturbances(), 7)
    other.factor("A", 0)
    assert one.factor("B", 3) == other.factor("B", 3) != Draws(Disturbances(), 8).factor("B", 3)


def test_times_between_failures_are_exponential():
    repairs = list(islice(Draws(Disturbances(mtbf=200_000, repair=4000), 1).repairs("U", 0), 4000))
    gaps = [after.start - before.end for before, after in pairwise(repairs)]
    assert {span.end - span.start for span in repairs} == {4000}
    assert fmean(gaps) == pytest.approx(200_000, rel=0.05)
    assert stdev(gaps) == pytest.approx(200_000, rel=0.07)


def test_without_an_mtbf_nothing_fails():
    assert list(Draws(Disturbances(), 1).repairs("U", 0)) == []


@pytest.mark.parametrize(("count", "student"), [(2, 12.706), (6, 2.571), (10, 2.262), (20, 2.093)])
def test_confidence_intervals_follow_students_table(count, student):
    values = [float(n) for n in range(count)]
    found = estimate(values)
    assert found.high - found.mean == pytest.approx(student * stdev(values) / count**0.5, rel=1e-3)


def test_one_value_has_no_interval():
    assert estimate([3.0]).low is None
