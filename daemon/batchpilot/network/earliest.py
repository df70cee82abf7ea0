"""The earliest time of every step. Planning, prediction and forecasts all come here.

One sweep in topological order gives the longest paths, with each transfer moved into open time. Two
rules point backwards: a limit, and a batch that would wait in its unit into an outage. Either holds a
start back, and the sweep returns there and corrects only the steps that change.

A limit can be hopeless, when holding the start back delays the step that it waits for as well. The
sweep then gets no further. After some tries it undoes what it has held back since it last advanced,
and goes on without that limit.

Resources that depend on the time of day are booked as the sweep goes (crews.py).

Times may be arrays of samples, given the three operations on them. No start is then held back.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from batchpilot.model.calendar import Calendar
from batchpilot.model.times import DAY, NEVER
from batchpilot.network.crews import Crews
from batchpilot.network.rules import Handling, Network, opens

# A chain of zero-wait steps holds its first start back once for each step, and a calendar once a day.
_TRIES = 30


class Timing(NamedTuple):
    times: list[Any]
    floors: dict[int, int]  # the network's, and those of the starts that were held back
    kept_limits: bool


def work_ends(calendar: Calendar, load: Handling, start: int, unpaused: int) -> int:
    """The finish of a batch that would be `unpaused` if its unit never closed."""
    return calendar.finish(load.unit, load.task or "", start, unpaused - start)


def earliest_times(
    network: Network,
    later: Callable[[Any, Any], Any] | None = None,
    in_open_time: Callable[[Calendar, list[Handling], Any], Any] = opens,
    with_pauses: Callable[[Calendar, Handling, Any, Any], Any] = work_ends,
) -> Timing:
    now, known, arcs, transfers = network.now, network.known, network.arcs, network.transfers
    times: list[Any] = [now if time is None else time for time in known]
    stale = bytearray([time is None for time in known])
    floors, limits, stays = dict(network.floors), network.limits, network.stays
    former_floors: dict[int, int] = {}  # as they were when the sweep last advanced
    tries: Counter[tuple[int, int]] = Counter()
    hopeless: set[tuple[int, int]] = set()
    crews, needs, pausing = Crews(network.calendar, network.in_use), network.needs, network.pausing
    waited: dict[int, int] = {}  # for a crew, and until when
    furthest, resume = -1, 0
    while (step := stale.find(True, resume)) >= 0:
        stale[step], resume, time = False, step, floors.get(step, now)
        for source, lag in arcs[step]:
            if later:
                time = later(time, times[source] + lag)
            elif times[source] + lag > time:  # a call here would double the time of a prediction
                time = times[source] + lag
        if step in transfers:
            time = in_open_time(network.calendar, transfers[step], time)
        elif step in pausing:
            time = with_pauses(network.calendar, pausing[step], times[arcs[step][0][0]], time)
        if step in needs:
            for later_step in crews.take_back(step):
                stale[later_step] = later_step != step
            ready, time = time, _with_crew(network, crews, step, time)
            waited[step] = time if time > ready else now
        if step > furthest:
            furthest = step
            if former_floors:
                former_floors.clear()
                tries.clear()
        elif time != times[step]:
            for after in network.successors[step]:
                stale[after] = known[after] is None
        times[step] = time
        if step not in limits and step not in stays:
            continue
        for start, floor in _held_back(network, times, step):
            if floor <= floors.get(start, now) or known[start] is not None or (step, start) in hopeless:
                continue
            former_floors.setdefault(start, floors.get(start, now))
            floors[start], stale[start], resume = floor, True, min(resume, start)
            tries[step, start] += start <= step
            if tries[step, start] > _TRIES:
                hopeless.add((step, start))
                floors |= former_floors
                for undone in (*former_floors, furthest):
                    stale[undone], resume = True, min(resume, undone)
                tries.clear()
                break
    floors |= {step: time for step, time in waited.items() if time > floors.get(step, now)}
    return Timing(times, floors, not hopeless)


def _with_crew(network: Network, crews: Crews, step: int, time: int) -> int:
    needs, transfer, give_up = network.needs[step], network.transfers.get(step), crews.give_up_at(time)
    while time < NEVER and (later := crews.next_try(needs, time)) > time:
        time = NEVER if later > give_up else later
        if transfer and (opened := opens(network.calendar, transfer, time)) > time:
            time, give_up = opened, give_up + (opened - time if opened - time > 3 * DAY else 0)
    crews.book(step, needs, time)
    return time


def _held_back(network: Network, times: list[int], step: int) -> list[tuple[int, int]]:
    """Starts that are too early for this step's time, and when they may be."""
    time, found = times[step], []
    for start, unit in network.stays.get(step, ()):
        if outage := network.calendar.outage_during(unit, times[start], time):
            found.append((start, outage.end))
    for start, lag in network.limits.get(step, ()) if time < NEVER else ():
        if (start > step or time + lag > times[start]) and start not in network.begun:
            found.append((start, time + lag))
    return found
