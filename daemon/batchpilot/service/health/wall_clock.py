"""The system clock, watched for steps."""

import time
from collections.abc import Callable

_STEP = 1000  # ms; a smaller one back is sat out, and a smaller one ahead is followed without a word
# Where there is one, a steady clock that goes on while the machine sleeps, as the plant does.
_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class WallClock:
    """A step shows in `now` only once it has been taken, so that the state hears of it first."""

    def __init__(
        self,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = lambda: time.clock_gettime(_STEADY),
    ) -> None:
        self._wall, self._steady = wall, steady
        self._time, self._offset = self._read()
        self._untaken = 0

    def now(self) -> int:
        wall, offset = self._read()
        if abs(offset - self._offset) > _STEP:
            self._untaken += offset - self._offset
        self._time, self._offset = max(self._time, wall - self._untaken), offset
        return self._time

    def take_step(self) -> int:
        """By how much the system clock has jumped since this was last asked; negative is back."""
        self.now()
        step, self._untaken = self._untaken, 0
        self._time += step
        return step

    def _read(self) -> tuple[int, int]:
        """The time, and how far it is ahead of the steady clock."""
        while True:
            before, wall, after = self._steady(), self._wall(), self._steady()
            # A pause between the readings would look like a step.
            if after - before < 0.1:
                return int(1000 * wall), round(1000 * (wall - before))
