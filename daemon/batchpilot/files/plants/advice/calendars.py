"""Advice on shifts, crews and the batches that run at the origin."""

import math
from collections.abc import Iterable
from datetime import UTC
from functools import cache
from itertools import pairwise
from typing import Literal

from batchpilot.files.plants.advice.common import Advice, longest_cleaning, modes, shortest_time, vessels
from batchpilot.model.equipment import Resource, Tank
from batchpilot.model.plant import Plant
from batchpilot.model.shifts import longest_opening, merged, open_spans
from batchpilot.model.times import DAY, Span, format_duration, to_datetime

# Shifts repeat, so any stretch that ends at all lies whole within three weeks.
_WEEKS = Span(7 * DAY, 28 * DAY)
_InClosedTime = Literal["cannot run", "runs on", "pauses"]


def _zone(plant: Plant) -> Advice:
    if "timezone" in plant.model_fields_set:
        return
    example = 'write a zone such as "Europe/Berlin"'
    listed = [vessel for _, _, vessel in vessels(plant)]
    if any(vessel.shifts for vessel in listed) or any(crew.shifts for crew in plant.resources.values()):
        yield ("timezone",), f"is not set, so shifts follow UTC; {example}"
    elif plant.closed or any(vessel.closed for vessel in listed):
        yield ("timezone",), f"is not set, so closed days follow UTC; {example}"


def _shifts(plant: Plant) -> Advice:
    opening = cache(longest_opening)
    for place, task, unit in modes(plant):
        longest, needed = opening(plant.unit(unit).shifts), shortest_time(task, unit)
        if task.attended and not task.pausable and needed > longest:
            yield (
                place,
                f"takes {format_duration(needed)}, but the unit is open for at most "
                f"{format_duration(longest)} at a time; is attended = false meant, or pausable = true?",
            )
    for place, name, vessel in vessels(plant):
        longest, needed = opening(vessel.shifts), longest_cleaning(vessel)
        if vessel.cleaning_attended and needed > longest:
            yield (
                (*place, "cleaning_attended"),
                f"a cleaning takes {format_duration(needed)}, but {name} is open for at most "
                f"{format_duration(longest)} at a time",
            )
        if isinstance(vessel, Tank) and (vessel.shifts or vessel.closed) and not vessel.cleaning_attended:
            yield (
                place,
                "a tank's shifts and closed days bind only its cleaning, and only with cleaning_attended",
            )


def _crews(plant: Plant) -> Advice:
    @cache
    def shortfall(
        needs: tuple[tuple[str, float], ...], shifts: tuple[str, ...], closed: _InClosedTime, time: int
    ) -> str | None:
        crews = {name: amount for name, amount in needs if plant.resources[name].shifts}
        if not crews or (closed == "cannot run" and time > longest_opening(shifts)):
            return None
        short = merged(span for name in crews for span in _short_of(plant.resources[name], crews[name]))
        longest = _longest_work(short, shifts, closed)
        who = " and ".join(f"{amount:g} of {name}" for name, amount in crews.items())
        if not longest:
            return f"needs {who}, but so many are never on shift while it is open"
        if time > longest:
            return (
                f"needs {who} for {format_duration(time)}, "
                f"but can have so many for at most {format_duration(longest)} at a time"
            )
        return None

    for place, task, unit in modes(plant):
        closed = "pauses" if task.pausable else "cannot run" if task.attended else "runs on"
        needs = tuple(task.resources.items())
        if cause := shortfall(needs, plant.unit(unit).shifts, closed, shortest_time(task, unit)):
            yield place, cause
    for place, _, vessel in vessels(plant):
        shifts, time = vessel.shifts if vessel.cleaning_attended else (), longest_cleaning(vessel)
        if time and (
            cause := shortfall(tuple(vessel.cleaning_resources.items()), shifts, "cannot run", time)
        ):
            yield (*place, "cleaning_resources"), f"a cleaning {cause}"


def _short_of(crew: Resource, amount: float) -> list[Span]:
    def hours(shifts: Iterable[str]) -> list[Span]:
        return open_spans(shifts, UTC, _WEEKS.start, _WEEKS.end)

    if crew.capacity >= amount:
        return hours(shift for shift, capacity in crew.shifts.items() if capacity < amount)
    return _gaps(hours(shift for shift, capacity in crew.shifts.items() if capacity >= amount))


def _longest_work(short: list[Span], shifts: tuple[str, ...], closed: _InClosedTime) -> float:
    """The most work that can begin in open time, and go on until the crew is `short`."""
    opened = open_spans(shifts, UTC, _WEEKS.start, _WEEKS.end) if shifts else [_WEEKS]
    if closed == "cannot run":
        short = merged([*short, *_gaps(opened)])
    elif closed == "pauses":
        short = [part for span in short for part in _within(opened, span)]
    longest = 0.0
    for stretch in _gaps(short):
        parts = _within(opened, stretch)
        if parts and stretch == _WEEKS:
            return math.inf
        if parts and closed == "runs on":
            parts = [Span(parts[0].start, stretch.end)]
        longest = max(longest, sum(part.end - part.start for part in parts))
    return longest


def _within(spans: list[Span], window: Span) -> list[Span]:
    return merged(Span(max(span.start, window.start), min(span.end, window.end)) for span in spans)


def _gaps(spans: list[Span]) -> list[Span]:
    edges = [Span(0, _WEEKS.start), *_within(spans, _WEEKS), Span(_WEEKS.end, _WEEKS.end)]
    return merged(Span(before.end, after.start) for before, after in pairwise(edges))


def running_batches(plant: Plant, origin: int) -> Advice:
    for name, unit in plant.units.items():
        if (batch := unit.running) is None:
            continue
        place, task = ("units", name, "running", "finish"), plant.tasks[batch.task]
        finish, takes = to_datetime(batch.finish, plant.zone), task.units[name].time_for(batch.size)
        if origin - batch.finish > DAY:
            yield (
                place,
                f"{finish:%Y-%m-%d %H:%M} is long past, so a plan takes the batch to be still waiting in "
                f"{name}; remove `running` if it has been unloaded",
            )
        elif batch.finish - origin > takes + DAY and not task.pausable:
            yield (
                place,
                f"{finish:%Y-%m-%d %H:%M} is {format_duration(batch.finish - origin)} after the plan starts, "
                f"but the whole batch takes {format_duration(takes)}",
            )


RULES = (_zone, _shifts, _crews)
