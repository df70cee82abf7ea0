"""How long a search may go on: by the clock, or repeatably by work done."""

import math
import os
import threading
from time import monotonic


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Budget:
    """Searches `spend` an estimate of the core-seconds they use, and ask whether it is `over`."""

    def __init__(self, limit: float, *, by_work: bool = False, stop: threading.Event | None = None) -> None:
        self.limit, self.by_work = limit, by_work
        self.stop = stop or threading.Event()
        self._began, self._work = monotonic(), 0.0
        self._parent: Budget | None = None

    def spend(self, work: float) -> None:
        self._work += work
        if self._parent:
            self._parent.spend(work)

    @property
    def used(self) -> float:
        return self._work if self.by_work else monotonic() - self._began

    @property
    def left(self) -> float:
        return 0 if self.stop.is_set() else max(0, self.limit - self.used)

    @property
    def over(self) -> bool:
        return self.left <= 0

    def end(self) -> None:
        """Unlike `stop`, this leaves the budget that it is a part of."""
        self.limit = 0

    def part(self, limit: float = math.inf, *, share: float = 1) -> "Budget":
        """A share of what is left, and at most `limit`."""
        part = Budget(min(limit, share * self.left), by_work=self.by_work, stop=self.stop)
        part._parent = self
        return part
