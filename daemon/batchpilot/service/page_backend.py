"""The daemon as the web server sees it. Only a command ever reaches the state loop."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future

from batchpilot.display.backend import Health, Revision
from batchpilot.display.trace import Kind, Trace, Tracer
from batchpilot.model.commands import Command, Explain, Reply
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Overview, Schedule
from batchpilot.service.daemon import Daemon
from batchpilot.service.inbox import Submitted
from batchpilot.service.latest_overview import LatestOverview
from batchpilot.service.metrics import Metrics
from batchpilot.service.settings import Site
from batchpilot.service.storage.archive import Archive
from batchpilot.service.storage.database import reading
from batchpilot.service.storage.lots import LotRecord

_WAIT_SECONDS = 10
_MOST_WAITING = 8


class DaemonBackend:
    def __init__(self, site: Site, daemon: Daemon, latest: LatestOverview) -> None:
        self._site, self._daemon, self._latest = site, daemon, latest
        self._metrics = Metrics(daemon, site.db)
        self._places = threading.BoundedSemaphore(_MOST_WAITING)
        # Anyone may ask why, so such questions queue out here, and leave the planners' places free.
        self._one_question = threading.Lock()

    @property
    def plant(self) -> Plant:
        return self._site.plant

    def overview(self) -> Overview:
        return self._latest.read(_WAIT_SECONDS)

    def wait_for_change(self, seen: int, timeout: float) -> int:
        return self._latest.wait_for_change(seen, timeout)

    def revisions(self, before: int | None = None, limit: int = 100) -> Sequence[Revision]:
        with reading(self._site.db) as db:
            return Archive(db).revisions(before, limit)

    def revision(self, number: int) -> Schedule | None:
        with reading(self._site.db) as db:
            return Archive(db).revision(number)

    def trace(self, name: str, kind: Kind | None) -> Trace:
        schedule = self.overview().schedule  # first, so that the record is no older
        with reading(self._site.db) as db:
            return Tracer(self.plant, schedule, LotRecord(db)).trace(name, kind)

    def submit(self, command: Command) -> Reply:
        gate = self._one_question if isinstance(command, Explain) else self._places
        if not gate.acquire(timeout=2):
            raise TimeoutError
        try:
            answer: Future[Reply] = Future()
            if self._daemon.vitals.storage_problem or not self._daemon.inbox.put(
                Submitted(command, answer), False
            ):
                raise TimeoutError
            searching = 0 if isinstance(command, Explain) else 3 * self._site.settings.policy.time_limit
            return answer.result(_WAIT_SECONDS + searching)
        finally:
            gate.release()

    def health(self) -> Health:
        problems = self._daemon.vitals.problems()
        return Health(ok=not problems, problems=problems)

    def metrics(self) -> bytes:
        return self._metrics.text()
