"""How the daemon is doing, as told to the bus, to systemd and to the health route."""

import time
from collections.abc import Callable

import structlog

from batchpilot.model.schedule import Alert
from batchpilot.model.times import format_duration
from batchpilot.service.bus.outbox import Outbox
from batchpilot.service.bus.wire import Status
from batchpilot.service.chores import HEARTBEAT_SECONDS
from batchpilot.service.health.systemd import Notifier
from batchpilot.service.settings import Site
from batchpilot.version import VERSION

log = structlog.get_logger()

_STALLED_SECONDS = 15
_FAULT_SECONDS = 60  # for which a fault counts as a problem, and is not told again


class Vitals:
    def __init__(self, site: Site, outbox: Outbox) -> None:
        self._plant, self._topics, self._outbox = site.plant, site.topics, outbox
        self._systemd = Notifier()
        self._checks: list[Callable[[], str | None]] = []
        self._told: tuple[str, ...] | None = None
        self._turned_at = self._told_at = time.monotonic()
        self._fault, self._fault_until = "", 0.0
        self._failing_since = 0
        self.storage_problem: str | None = None
        self.will = site.topics.status, _encoded(Status(online=False, plant=site.plant.name))

    @property
    def due_at(self) -> float:
        """When `announce` must next be called, on the monotonic clock."""
        return self._systemd.due_at

    def watch(self, check: Callable[[], str | None]) -> None:
        self._checks.append(check)

    def problems(self) -> tuple[str, ...]:
        """Safe from any thread."""
        now = time.monotonic()
        stalled = now - self._turned_at > _STALLED_SECONDS
        found = [
            "The state loop is stalled." if stalled else None,
            self.storage_problem,
            self._fault if now < self._fault_until else None,
            *(check() for check in self._checks),
        ]
        return tuple(filter(None, found))

    def ready(self) -> None:
        self._systemd.tell(READY=1)

    def announce(self, now: int, revision: int, always: bool = False) -> None:
        """Called at each turn of the state loop, so the watchdog starves when the loop stalls."""
        self._turned_at = time.monotonic()
        self._systemd.feed_watchdog()
        problems = self.problems()
        # The timers' heartbeat does not get through while the loop takes nothing in.
        overdue = self.storage_problem and self._turned_at - self._told_at >= HEARTBEAT_SECONDS
        if problems != self._told:
            self._systemd.tell(STATUS=" ".join(" ".join(problems).split()) or "Following the plant.")
        elif not (always or overdue):
            return
        self._told, self._told_at = problems, self._turned_at
        status = Status(
            online=True,
            plant=self._plant.name,
            time=now,
            timezone=self._plant.timezone,
            heartbeat=HEARTBEAT_SECONDS,
            revision=None if self.storage_problem else revision,
            version=VERSION,
            problems=problems,
        )
        self._outbox.retain(self._topics.status, _encoded(status))

    def stopping(self, now: int) -> None:
        self._systemd.tell(STOPPING=1)
        self._outbox.retain(
            self._topics.status, _encoded(Status(online=False, plant=self._plant.name, time=now))
        )

    def fault(self, sentence: str, now: int) -> Alert | None:
        """The alert to raise, unless this fault has just been told."""
        if sentence == self._fault and time.monotonic() < self._fault_until:
            return None
        self._fault, self._fault_until = sentence, time.monotonic() + _FAULT_SECONDS
        words = f"{sentence} Check the schedule against the plant"
        return Alert(kind="internal_error", severity="critical", time=now, message=words)

    def storage_failed(self, error: Exception, now: int) -> None:
        if self.storage_problem:
            return
        self._failing_since = now
        self.storage_problem = (
            f"The database cannot be written ({error}). "
            "The schedule stands still, and messages wait at the broker."
        )
        log.error("the database cannot be written", cause=str(error))
        # The one alert that goes out without being stored first.
        alert = Alert(kind="storage_failed", severity="critical", time=now, message=self.storage_problem)
        self._outbox.send(self._topics.alerts, alert.model_dump_json().encode())

    def storage_works(self, now: int) -> Alert | None:
        """The alert to raise, if it did not work before."""
        if not self.storage_problem:
            return None
        self.storage_problem = None
        words = f"The database can be written again, after {format_duration(now - self._failing_since)}"
        return Alert(kind="storage_recovered", severity="info", time=now, message=words)


def _encoded(status: Status) -> bytes:
    return status.model_dump_json(exclude_none=True).encode()
