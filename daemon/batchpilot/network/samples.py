"""Earliest times under many draws of the durations at once."""

from collections.abc import Mapping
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
    floors = (
        earliest_times(network).floors if network.limits or network.stays or network.needs else network.floors
    )
    times = list(known)
    for step in (step for step, time in enumerate(known) if time is None):
        time: Any = floors.get(step, network.now)
        for source, lag in arcs[step]:
            time = np.maximum(time, times[source] + lag)
        if step in network.transfers and (transfer := network.left_of(step)):
            time = in_open_time(network.calendar, transfer, time)
        elif step in network.pausing and network.is_open(start := arcs[step][0][0]):
            time = with_pauses(network.calendar, network.pausing[step], times[start], time)
        times[step] = time
    return [time if np.ndim(time) else np.broadcast_to(time, count) for time in times]


def with_pauses(calendar: Calendar, load: Handling, starts: Samples | int, ends: Samples | int) -> Samples:
    """Each closed stretch that the samples reach puts off the ends of those that are at work then."""
    begun, finishes = np.asarray(starts), np.array(ends)
    for span in calendar.closed(load.unit, int(begun.min()), NEVER):
        if not (to_come := (finishes > span.start) & (finishes < NEVER)).any():
            break
        finishes += np.where(to_come, np.maximum(0, span.end - np.maximum(begun, span.start)), 0)
    return finishes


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
