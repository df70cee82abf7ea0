"""A repair enlarges the batches that it keeps before it adds any."""

from dataclasses import replace

import pytest

from tests.planning.construction.plants import HOUR, batch, planned, problem, task, two_steps


def short_of(ordered, middle=None):
    """The plan in force makes 12, in two batches of 6 that could hold 10."""
    case = two_steps(ordered, middle)
    times = {"mix-1": (0, 2), "pack-1": (2, 5), "mix-2": (3, 5), "pack-2": (5, 8)}
    units = {"mix": "mixer", "pack": "line"}
    previous = (batch(name, units[name[:-2]], 6, *span, case.plant) for name, span in times.items())
    return replace(case, previous=tuple(previous), numbers_used={"mix": 2, "pack": 2})


def sizes(case, **options):
    return {op.id: op.size for op in planned(case, strategy="stability", **options).operations}


@pytest.mark.parametrize("middle", [None, {"shelf_life": 0}])
def test_the_first_batches_with_room_make_up_a_loss(middle):
    assert sizes(short_of(15, middle)) == pytest.approx({"mix-1": 9, "pack-1": 9, "mix-2": 6, "pack-2": 6})


def test_batches_in_the_frozen_window_keep_their_sizes():
    found = sizes(short_of(15), frozen_window=3 * HOUR)
    assert found == pytest.approx({"mix-1": 6, "pack-1": 6, "mix-2": 9, "pack-2": 9})


def test_nothing_grows_without_need():
    assert set(sizes(short_of(12)).values()) == {6}


def test_a_batch_is_added_when_the_room_is_not_enough():
    assert len(sizes(short_of(21))) == 6


def test_a_full_batch_is_divided_otherwise():
    case = problem({"split": task("feed", {"a": [0.2, 0.8], "b": [0.2, 0.8]}, "still", 2)}, {"a": 7, "b": 2})
    old = replace(short_of(12).previous[0], id="split-1", task="split", unit="still", size=10)
    old = replace(old, inputs={"feed": 10}, outputs={"a": 5, "b": 5})
    (op,) = planned(replace(case, previous=(old,)), strategy="stability").operations
    assert op.outputs == pytest.approx({"a": 7, "b": 3})
