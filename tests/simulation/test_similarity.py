from dataclasses import replace

import pytest

from batchpilot.model.operations import Operation
from batchpilot.simulation.study.similarity import changes_soon, similarity


def schedule(**sequences):
    return [
        Operation(id=name, task="T", unit=unit, size=1, inputs={}, outputs={}, start=n, finish=n, unload=n)
        for unit, names in sequences.items()
        for n, name in enumerate(names)
    ]


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (schedule(U="abc", V="d"), 1),
        # Each holds aa bb cc ab ac bc dd. Swapping b and c loses bc alone.
        (schedule(U="acb", V="d"), 6 / 7),
        # Reversed, only the reflexive pairs are left.
        (schedule(U="cba", V="d"), 4 / 7),
        # Rework adds xx ax xb xc and takes nothing away: 7 of a mean of 9.
        (schedule(U="axbc", V="d"), 7 / 9),
        # On another unit c loses even cc. Shared are aa bb ab dd, of 7 and 6.
        (schedule(U="ab", V="dc"), 4 / 6.5),
        (schedule(V="abc", U="d"), 0),
    ],
)
def test_similarity_is_the_share_of_precedences_kept(other, expected):
    first = schedule(U="abc", V="d")
    assert similarity(first, other) == pytest.approx(expected)
    assert similarity(other, first) == pytest.approx(expected)


def test_two_empty_schedules_are_alike():
    assert similarity([], []) == 1


@pytest.mark.parametrize(
    ("tasks", "delay", "expected"),
    [
        ("abcd", 0, 0),
        ("abcd", 2, 0),
        ("abcx", 0, 0),
        ("xabcd", 0, 1),
        ("bacd", 0, 1),
        ("xyzd", 0, 3),
        ("", 0, 3),
    ],
)
def test_changes_soon_count_neither_delays_nor_what_is_far_off(tasks, delay, expected):
    def plan(tasks, delay):
        return [replace(op, id="", task=op.id, start=op.start + delay) for op in schedule(U=tasks)]

    assert changes_soon(plan("abcd", 0), plan(tasks, delay), until=3) == expected
