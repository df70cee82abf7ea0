"""Turns a committed state into what the bus and the page are told."""

import math
import sqlite3
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress

import structlog

from batchpilot.display.backend import Revision
from batchpilot.execution.controller import Controller
from batchpilot.execution.effects import Effects
from batchpilot.model.commands import Reply
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Alert, Forecast, Schedule
from batchpilot.service.bus.outbox import Outbox
from batchpilot.service.bus.wire import Rejection, ScheduleEncoder
from batchpilot.service.latest_overview import LatestOverview
from batchpilot.service.settings import Site
from batchpilot.service.storage.store import Store

log = structlog.get_logger()

_ALERTS_SHOWN = 100
_REST = 2  # times as long as a schedule took to make, before the next: events keep most of the loop
_RESTS_IN_A_BURST, _LEAST_IN_A_BURST = 5, 0.1  # so many rests, and seconds
_LEVELS = {"info": "info", "warning": "warning", "critical": "error"}


class Publisher:
    def __init__(self, site: Site, store: Store, outbox: Outbox, latest: LatestOverview | None) -> None:
        self._topics, self._store, self._outbox, self._latest = site.topics, store, outbox, latest
        self._encoder = ScheduleEncoder()
        self._units, self._tanks = set(site.plant.unit_names), set(site.plant.tanks)
        self._released: set[str] = set()  # units
        self._notices: list[tuple[str, str]] = []
        self._answers: list[tuple[Future[Reply], Reply]] = []
        self._revised = self._stirred = True
        self._began = self._made_at = self._rested_at = 0.0
        self._unkept: tuple[Schedule, bytes] | None = None
        self._forecast: Forecast | None = None
        stored = store.alerts(_ALERTS_SHOWN)
        self._alerts = deque((alert for _, alert in stored), maxlen=_ALERTS_SHOWN)
        self._alerts_sent = int(store.recall("alerts_sent") or 0)
        self._alerts_raised = max([self._alerts_sent, *(number for number, _ in stored)])
        for number, alert in reversed(stored):
            if number > self._alerts_sent:
                self._notices.append((self._topics.alerts, alert.model_dump_json()))

    def note(self, effects: Effects, *, releases: bool = False) -> None:
        (self._released if releases else self._units).update(effects.units)
        self._tanks |= effects.tanks
        self._revised |= effects.revised
        self._stirred |= effects.rejected is None

    def alert(self, alert: Alert) -> None:
        getattr(log, _LEVELS[alert.severity])("alert", kind=alert.kind, message=alert.message)
        self._alerts_raised += 1
        self._store.add_alert(self._alerts_raised, alert)
        self._alerts.appendleft(alert)
        self._notices.append((self._topics.alerts, alert.model_dump_json()))
        self._stirred = True

    def reject(self, rejection: Rejection) -> None:
        log.info("rejected", topic=rejection.topic, cause=rejection.cause)
        self._notices.append((self._topics.rejected, rejection.model_dump_json()))

    def reply(self, reply: Reply, answer: Future[Reply] | None = None) -> None:
        """To `answer` if there is one, and else on the bus."""
        if answer:
            self._answers.append((answer, reply))
        else:
            self._notices.append((self._topics.reply(reply.id), reply.model_dump_json()))

    def clear_removed(self, former: Plant, plant: Plant) -> None:
        """Empties the retained topics of the units and shared tanks that the plant no longer has."""
        for unit in set(former.unit_names) - set(plant.unit_names):
            self._outbox.retain(self._topics.unit(unit), b"")
        for tank in former.tanks.keys() - plant.tanks.keys():
            self._outbox.retain(self._topics.tank(tank), b"")

    def publish_forecast(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._outbox.retain(self._topics.forecast, forecast.model_dump_json().encode())
        if self._latest:
            self._latest.amend(forecast=forecast)

    def publish_releases(self, controller: Controller) -> None:
        units, self._released = self._released, set()
        self._publish_units(controller, units)

    def publish_vessels(self, controller: Controller) -> None:
        units, self._units, self._released = self._units | self._released, set(), set()
        self._publish_units(controller, units)
        tanks, self._tanks = self._tanks, set()
        for tank in sorted(tanks):
            self._outbox.retain(
                self._topics.tank(tank), controller.tank_view(tank).model_dump_json().encode()
            )

    def publish_notices(self) -> None:
        if not self._notices and self._alerts_sent < self._alerts_raised and self._outbox.is_delivered:
            self._alerts_sent = self._alerts_raised
            self._store.remember("alerts_sent", str(self._alerts_sent).encode())
        for topic, text in self._notices:
            self._outbox.send(topic, text.encode())
        for answer, reply in self._answers:
            answer.set_result(reply)
        self._notices.clear()
        self._answers.clear()

    def schedule_due_at(self, burst: bool) -> float:
        """On the monotonic clock."""
        if not (self._revised or (self._latest and self._stirred)):
            return math.inf
        rest = self._rested_at - self._made_at
        return self._made_at + (max(_RESTS_IN_A_BURST * rest, _LEAST_IN_A_BURST) if burst else rest)

    def publish_schedule(self, controller: Controller) -> None:
        # Processor time, or being made to wait once would be a reason to wait again.
        self._began = time.thread_time()
        revised, self._revised, self._stirred = self._revised, False, False
        if revised:
            schedule = controller.schedule()
            payload = self._encoder.encode(schedule)
            self._outbox.retain(self._topics.schedule, payload)
            self._unkept = schedule, payload

    def keep_schedule(self, controller: Controller, now: int) -> None:
        """For the history and the page, once the bus has been served."""
        unkept, self._unkept = self._unkept, None
        if unkept:
            self._store_revision(*unkept, now)
        if self._latest:
            extras = {"time": now, "alerts": tuple(self._alerts), "forecast": self._forecast}
            self._latest.post(controller.overview().model_copy(update=extras))
        self._made_at = time.monotonic()
        self._rested_at = self._made_at + _REST * (time.thread_time() - self._began)

    def _publish_units(self, controller: Controller, units: set[str]) -> None:
        for unit in sorted(units):
            view = controller.unit_view(unit)
            self._outbox.retain(self._topics.unit(unit), view.model_dump_json().encode())

    def _store_revision(self, schedule: Schedule, payload: bytes, now: int) -> None:
        changes = schedule.changes
        if changes and changes.replanned:
            log.info("new plan", revision=schedule.revision, reason=schedule.reason, changes=changes.summary)
        shared = {name: getattr(schedule, name) for name in Revision.model_fields if name != "time"}
        self._store.add_revision(Revision(time=now, **shared), payload)
        # At once, since the page will ask for it. The history of schedules is not worth a wait for the disk.
        with suppress(sqlite3.Error):
            self._store.commit(durable=False)
