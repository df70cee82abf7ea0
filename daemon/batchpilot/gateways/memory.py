"""What the translator must know of the past. It is stored with the events that it led to."""

from typing import Literal

from pydantic import BaseModel

from batchpilot.gateways.batches import UnitMemory
from batchpilot.gateways.levels import TankMemory

# A controller that has lost its time starts again from 1970, 1984 or 2000.
EARLIEST_REAL_TIME = 1_262_304_000_000  # 2010
JITTER = 10_000  # ms, of a gateway's polling and publishing
STEADY = 30_000
MOST_VALUES_AT_ONCE = 16


class TagMemory(BaseModel):
    value: str | None = None
    time: int | None = None  # the newest that was heard
    values_then: list[str] = []  # with that time: a coarse clock gives one time to several changes
    faulty: bool = False  # its last value made no sense, and that has been said
    lag: tuple[int, int] | None = (
        None  # of values older than `time`: how far behind our clock, and since when
    )

    def is_old(self, value: str, time: int, *, is_latest: bool) -> bool:
        """Among values of one time the sender's latest word counts. Any other may be a repeat."""
        if time == self.time:
            return not is_latest and value != self.value and value in self.values_then
        return self.time is not None and time < self.time

    def clock_went_back(self, time: int, now: int) -> bool:
        """Whether a live value only looks old. Otherwise one wrong time would silence the tag."""
        lead, lag = (self.time or 0) - now, now - time
        if lead > JITTER and abs(lag) < min(lead / 2, STEADY):
            return True  # it ran ahead, and has been put right
        if self.lag is None or abs(lag - self.lag[0]) > JITTER:
            self.lag = lag, now
        # Late values come in a burst. These keep pace with our clock.
        return now - self.lag[1] >= STEADY

    def note(self, value: str, time: int | None) -> None:
        self.value, self.lag = value, None
        if time is not None:
            earlier = self.values_then if time == self.time else []
            self.time, self.values_then = time, [*dict.fromkeys([*earlier, value])][-MOST_VALUES_AT_ONCE:]


class Memory(BaseModel):
    format: Literal[1] = 1
    tags: dict[str, TagMemory] = {}
    units: dict[str, UnitMemory] = {}  # and the shared tanks that have a state tag
    tanks: dict[str, TankMemory] = {}  # by material
    shared_tanks: dict[str, TankMemory] = {}
    offline: list[str] = []  # Sparkplug addresses
