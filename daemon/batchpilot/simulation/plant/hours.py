"""The virtual plant's calendars, read off the wall clock, so that a fault in model.calendar shows."""

import math
from collections.abc import Iterator
from datetime import date, tzinfo
from functools import lru_cache

from batchpilot.model.plant import Plant
from batchpilot.model.shifts import parse_shift
from batchpilot.model.times import to_datetime

_MINUTE = 60_000


class Hours:
    """Within `tolerance` ms of a change, whichever side of it allows more counts."""

    def __init__(self, plant: Plant, tolerance: int = 0) -> None:
        self._plant, self._offsets = plant, {-tolerance, 0, tolerance}
        self._closed = {name: {*plant.closed, *plant.vessel(name).closed} for name in plant.vessel_names}
        texts = [text for name in plant.vessel_names for text in plant.vessel(name).shifts]
        texts += [text for resource in plant.resources.values() for text in resource.shifts]
        # Zones differ by quarters of an hour.
        self._grid = _MINUTE * math.gcd(
            15, *(m for s in map(parse_shift, texts) for m in (s.opens, s.closes))
        )

    def instants(self, start: int, end: int) -> Iterator[int]:
        """`start`, and each instant before `end` at which a shift or a day could change."""
        yield start
        yield from range(self._next(start), end, self._grid)

    def ever_closes(self, vessel: str) -> bool:
        return bool(self._closed[vessel] or self._plant.vessel(vessel).shifts)

    def is_open(self, vessel: str, time: int) -> bool:
        return any(self._is_open(vessel, time + offset) for offset in self._offsets)

    def stays_open(self, vessel: str, start: int, end: int) -> bool:
        return not self.ever_closes(vessel) or all(self.is_open(vessel, t) for t in self.instants(start, end))

    def is_paused(self, unit: str, task: str, time: int) -> bool:
        pausable = self._plant.tasks[task].pausable
        return pausable and not all(self._is_open(unit, time + offset) for offset in self._offsets)

    def finish(self, unit: str, task: str, start: int, work: int) -> int:
        """Of so much work from `start` on."""
        while self._plant.tasks[task].pausable and self.ever_closes(unit):
            stretch = self._next(start) - start
            if self._is_open(unit, start):
                if work <= stretch:
                    break
                work -= stretch
            start += stretch
        return start + work

    def capacity(self, resource: str, time: int) -> float:
        spec, zone = self._plant.resources[resource], self._plant.zone
        return max(
            next((n for shift, n in spec.shifts.items() if _on_shift((shift,), zone, minute)), spec.capacity)
            for minute in {(time + offset) // _MINUTE for offset in self._offsets}
        )

    def _next(self, time: int) -> int:
        return time - time % self._grid + self._grid

    def _is_open(self, vessel: str, time: int) -> bool:
        shifts, zone, minute = self._plant.vessel(vessel).shifts, self._plant.zone, time // _MINUTE
        if self._closed[vessel] and _wall_clock(zone, minute)[0] in self._closed[vessel]:
            return False
        return not shifts or _on_shift(shifts, zone, minute)


@lru_cache(maxsize=100_000)
def _wall_clock(zone: tzinfo, epoch_minute: int) -> tuple[date, int]:
    local = to_datetime(_MINUTE * epoch_minute, zone)
    return local.date(), 60 * local.hour + local.minute


@lru_cache(maxsize=100_000)
def _on_shift(shifts: tuple[str, ...], zone: tzinfo, epoch_minute: int) -> bool:
    today, minute = _wall_clock(zone, epoch_minute)
    day = today.weekday()
    return any(
        (day in shift.weekdays and shift.opens <= minute < shift.closes)
        or ((day - 1) % 7 in shift.weekdays and minute + 1440 < shift.closes)
        for shift in map(parse_shift, shifts)
    )
