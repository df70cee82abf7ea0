"""Earliest times under many draws of the durations at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchpilot.model.calendar import Calendar
from batchpilot.model.times import NEVER
from batchpilot.network.earliest import earliest_times
from batchpilot.network.rules import Handling, Network, closes, opens

Samples = NDArray[np.int64]


def sampled_times(network: Network, runs: Mapping[int, Samples], count: int) -> list[Samples]:
    """Each step's time in `count` samples. `runs` has by finish step the time from its start, or from now.

    Whoever releases a start cannot know the durations to come. So a start that the expected durations
    hold back is taken to wait as long in every sample.
    """
    arcs: list[Any] = list(network.arcs)
    known: list[Any] = list(network.known)
    for finish, run in runs.items():
        if known[finish] is None:
            arcs[finish] = [(start, run) for start, _ in arcs[finish]]
        else:
            known[finish] = network.now + run
    floors = earliest_times(network).floors if network.limits or network.stays else network.floors
    sampled = replace(network, arcs=arcs, known=known, floors=floors, limits={}, stays={})
    times = earliest_times(sampled, np.maximum, in_open_time).times
    return [time if np.ndim(time) else np.broadcast_to(time, count) for time in times]


def in_open_time(calendar: Calendar, transfer: list[Handling], times: Samples | int) -> Samples | int:
    """The calendar is asked once for each stretch of open time that the samples reach."""
    if not isinstance(times, np.ndarray):
        return opens(calendar, transfer, int(times))
    times, last = times.copy(), -NEVER
    while (later := times[times > last]).size and last < NEVER:
        first = opens(calendar, transfer, int(later.min()))
        times[(times > last) & (times < first)] = first
        last = closes(calendar, transfer, first) if first < NEVER else NEVER
    return times
