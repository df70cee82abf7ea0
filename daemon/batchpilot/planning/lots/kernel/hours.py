"""When a vessel can work and be cleaned: by its shifts, its outages and the shared resources."""

from typing import TYPE_CHECKING

import cython

if TYPE_CHECKING:
    from batchpilot.planning.lots.tables import Tables

if not cython.compiled:
    from batchpilot.planning.lots.kernel.levels import Levels
    from batchpilot.planning.lots.kernel.memory import TableMemory
    from batchpilot.planning.lots.kernel.rows import FAR, Mode, Period, Request, Use, Vessel


class WorkingHours(TableMemory):
    def __init__(self, tables: "Tables", levels: Levels) -> None:
        TableMemory.__init__(self)
        self._levels = levels
        self.vessels: list[Vessel] = cython.cast("Vessel*", self.table("Vessel", tables.vessels.rows))
        self.modes: list[Mode] = cython.cast("Mode*", self.table("Mode", tables.vessels.modes))
        self._periods: list[Period] = cython.cast("Period*", self.table("Period", tables.vessels.periods))
        self._uses: list[Use] = cython.cast("Use*", self.table("Use", tables.levels.uses))

    def next_open(self, vessel: int, time: int) -> int:
        """The first instant from `time` on at which the vessel can be unloaded."""
        closed = self._periods[self._closed_after(vessel, time)]
        return closed.end if closed.start < time else time

    def outage_after(self, vessel: int, time: int) -> Period:
        at = self.vessels[vessel].first_outage
        while self._periods[at].end <= time:
            at += 1
        return self._periods[at]

    def first_run(self, mode: int, uses: Period, request: Request) -> Period:
        """The first start that is asked for, with its finish. Past the last one it is only a bound."""
        vessel, start, finish = self.modes[mode].vessel, request.first_start, FAR
        watched = request.duration if self.modes[mode].attended else 1
        while start <= request.last_start:
            at = self._closed_after(vessel, start)
            finish = unload = start + request.duration
            if self._periods[at].start < start + watched:
                start = self._periods[at].end
                continue
            pauses = self._periods[at].start < finish and self.modes[mode].pausable != 0
            if pauses:
                finish = unload = self._paused_finish(at, finish)
            elif self._periods[at].start < finish:
                unload = self.next_open(vessel, finish)
            outage = self.outage_after(vessel, start - request.lead)
            if unload >= FAR:
                start = FAR
            elif unload > finish and not self.modes[mode].may_wait:
                start = unload - request.duration
            elif outage.start < max(unload + self.modes[mode].unload_time, request.keep, start + 1):
                start = outage.end + request.lead
            else:
                if self.modes[mode].pausable:
                    free = self._free_at_work(uses, at, start, finish)
                else:
                    free = self._resources_free(uses, start, request.duration)
                if free == start:
                    break
                start = free
        return Period(start, finish)

    def first_cleaning(self, vessel: int, start: int, duration: int, last_start: int) -> int:
        """Of one with a time of its own. Past `last_start` it is only a bound."""
        first, end = self.vessels[vessel].first_unattended, self.vessels[vessel].end_unattended
        uses = Period(self.vessels[vessel].first_use, self.vessels[vessel].end_use)
        while start <= last_start:
            closed = self._periods[self._period_after(first, end, start)]
            if closed.start < start + duration:
                start = closed.end
                continue
            free = self._resources_free(uses, start, duration)
            if free == start:
                break
            start = free
        return start

    def take_for_batch(self, mode: int, uses: Period, start: int, finish: int) -> None:
        if self.modes[mode].pausable:
            at = self._closed_after(self.modes[mode].vessel, start)
            while self._periods[at].start < finish:
                self._take(uses, start, self._periods[at].start)
                start = self._periods[at].end
                at += 1
        self._take(uses, start, finish)

    def take_for_cleaning(self, vessel: int, start: int, end: int) -> None:
        self._take(Period(self.vessels[vessel].first_use, self.vessels[vessel].end_use), start, end)

    def _take(self, uses: Period, start: int, end: int) -> None:
        for use in range(uses.start, uses.end):
            self._levels.add(self._uses[use].level, start, end, -self._uses[use].grains)

    def _paused_finish(self, at: int, finish: int) -> int:
        """With the closed periods from this one on that come before it."""
        while self._periods[at].start < finish:
            if self._periods[at].end == FAR:
                return FAR
            finish += self._periods[at].end - self._periods[at].start
            at += 1
        return finish

    def _free_at_work(self, uses: Period, at: int, start: int, finish: int) -> int:
        """`start`, or the end of a shortage that a batch which pauses would meet."""
        time = start
        while time < finish and uses.start < uses.end:
            length = min(finish, self._periods[at].start) - time
            for use in range(uses.start, uses.end):
                free = self._levels.free_from(self._uses[use], time, length, False)
                if free > time:
                    return free
            time = self._periods[at].end
            at += 1
        return start

    def _resources_free(self, uses: Period, start: int, duration: int) -> int:
        use = uses.start
        while use < uses.end and start < FAR:
            free = self._levels.free_from(self._uses[use], start, duration, True)
            use = uses.start if free > start and use > uses.start else use + 1
            start = free
        return start

    def _closed_after(self, vessel: int, time: int) -> int:
        return self._period_after(self.vessels[vessel].first_closed, self.vessels[vessel].end_closed, time)

    def _period_after(self, at: int, end: int, time: int) -> int:
        """The first of these periods that ends after `time`, or else the last."""
        length = end - at
        while length > 1:
            half = length >> 1
            at = at + half if self._periods[at + half - 1].end <= time else at
            length -= half
        return at
