"""Starts that are held back, stated so that they move with the plant in every sample.

The daemon holds a batch back until its taker is expected to be ready. That expectation rests on what has
happened by then, and on nominal durations for the rest. So from each such start we walk back through all
that the taker waits for, as far as steps that come before the start itself. Each of those gets an arc to
the start, as long as the nominal path. The walk follows the least slack first, since only tight paths bind.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from heapq import heappop, heappush

from batchpilot.model.times import NEVER
from batchpilot.network.earliest import earliest_times
from batchpilot.network.rules import Network

_MOST_STEPS = 40  # walked from one start
_TO_NEXT_START = 4  # arcs from a finish: to the unload, the empty unit, its cleaning and the next start

Arcs = list[tuple[int, int]]  # source and lag


def without_predicted_floors(network: Network, running: Iterable[int]) -> Network:
    """A floor that only repeats a running batch's predicted finish would hide that it may finish sooner."""
    floors = dict(network.floors)
    reached = {(step, time) for step in running if (time := network.known[step]) is not None}
    for _ in range(_TO_NEXT_START):
        reached = {
            (after, time + lag)
            for step, time in reached
            for after in network.successors[step]
            for source, lag in network.arcs[after]
            if source == step
        }
        for step, time in reached:
            if floors.get(step) == time:
                del floors[step]
    return replace(network, floors=floors)


def with_moving_holds(network: Network) -> tuple[Network, list[int]]:
    """A network without limits whose steps are in the order of their times, and each old step's place in it.

    A start that a calendar, an outage or a crew holds back keeps its predicted time as a floor.
    """
    times, floors, _ = earliest_times(network)
    places = _places(network, times)
    holds: dict[int, Arcs] = defaultdict(list)
    for step, limits in network.limits.items():
        for start, lag in limits:
            if network.is_open(start) and times[step] + lag <= times[start] < NEVER:
                holds[start].append((step, lag))
    arcs, holds = list(network.arcs), dict(holds)
    for start in holds:
        arcs[start], floor = _walk(network, start, holds, times, places)
        reached = max([floor, *(times[source] + lag for source, lag in arcs[start])])
        floors[start] = floor if reached >= times[start] else max(floor, floors.get(start, floor))
    order = sorted(range(len(arcs)), key=places.__getitem__)
    moving = replace(
        network,
        arcs=[[(places[source], lag) for source, lag in arcs[step]] for step in order],
        successors=[],
        known=[network.known[step] for step in order],
        floors={places[step]: time for step, time in floors.items()},
        transfers={places[step]: each for step, each in network.transfers.items()},
        pausing={places[step]: each for step, each in network.pausing.items()},
        limits={},
        stays={},
        needs={},
        begun={places[step] for step in network.begun},
        out={(places[step], unit) for step, unit in network.out},
    )
    return moving, places


def _places(network: Network, times: list[int]) -> list[int]:
    """By time, but no step before one that it follows."""
    turns = list(times)
    for step, arcs in enumerate(network.arcs):
        turns[step] = max([turns[step], *(turns[source] for source, _ in arcs)])
    places = [0] * len(turns)
    for place, step in enumerate(sorted(range(len(turns)), key=turns.__getitem__)):
        places[step] = place
    return places


def _walk(
    network: Network, start: int, holds: dict[int, Arcs], times: list[int], places: list[int]
) -> tuple[Arcs, int]:
    """The arcs into `start`, and the floor that fixed times give it."""
    lags, floor = {}, network.now
    pending, seen = [(0, start)], set[int]()
    while pending and len(seen) < _MOST_STEPS:
        slack, step = heappop(pending)
        if step in seen:
            continue
        seen.add(step)
        lag = times[start] - times[step] - slack
        if places[step] < places[start]:
            lags[step] = lag
        elif network.known[step] is not None:
            floor = max(floor, times[step] + lag)
        else:
            floor = max(floor, network.floors.get(step, network.now) + lag)
            for source, length in (*network.arcs[step], *holds.get(step, ())):
                heappush(pending, (slack + times[step] - times[source] - length, source))
    return [*network.arcs[start], *lags.items()], floor
