"""A clock that can skip the hours in which a plant only waits. Run as a module, it is `batchpilot` on it."""

import mmap
import os
import time
from functools import partial
from pathlib import Path

from batchpilot.service.health.wall_clock import WallClock

VARIABLE = "SKIPPING_CLOCK"  # names its file


class SkippingClock:
    """It runs at the real pace between skips. Processes share its lead over the system's clock by a file."""

    def __init__(self, path: Path) -> None:
        with path.open("a+b") as file:
            file.truncate(8)
            self._lead = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")

    def now(self) -> int:
        return round(1000 * self.seconds())

    def seconds(self) -> float:
        return time.monotonic() + self._lead[0] / 1000

    def skip_to(self, instant: int) -> None:
        self._lead[0] += max(0, instant - self.now())


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from batchpilot.cli.main import main
    from batchpilot.service import launch

    # The steady clock skips too, so the daemon sees time pass, and no step of the clock.
    seconds = SkippingClock(Path(os.environ[VARIABLE])).seconds
    vars(launch)["WallClock"] = partial(WallClock, seconds, seconds)
    main()
