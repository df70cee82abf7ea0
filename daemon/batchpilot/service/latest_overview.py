"""The latest overview, left where the web server's threads can read it without the state loop."""

import threading

from batchpilot.model.schedule import Overview


class LatestOverview:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._overview: Overview | None = None
        self._count = 0

    def post(self, overview: Overview) -> None:
        with self._changed:
            self._overview, self._count = overview, self._count + 1
            self._changed.notify_all()

    def amend(self, **fields: object) -> None:
        if self._overview:
            self.post(self._overview.model_copy(update=fields))

    def read(self, timeout: float) -> Overview:
        with self._changed:
            if overview := self._changed.wait_for(lambda: self._overview, timeout):
                return overview
        raise TimeoutError

    def wait_for_change(self, seen: int, timeout: float) -> int:
        with self._changed:
            self._changed.wait_for(lambda: self._count != seen, timeout)
            return self._count
