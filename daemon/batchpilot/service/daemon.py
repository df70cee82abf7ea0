"""The state loop. One thread owns the state, and each turn goes: apply, commit, acknowledge, publish."""

import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import structlog

from batchpilot.gateways.readings import NodeReport
from batchpilot.model.schedule import Alert
from batchpilot.service.bus.connection import Bus
from batchpilot.service.bus.outbox import Outbox
from batchpilot.service.chores import ChoreTimers
from batchpilot.service.core import Core
from batchpilot.service.health.vitals import Vitals
from batchpilot.service.health.wall_clock import WallClock
from batchpilot.service.inbox import BusMessage, Chore, Connected, Inbox, Item, Submitted
from batchpilot.service.intake import Intake
from batchpilot.service.latest_overview import LatestOverview
from batchpilot.service.publisher import Publisher
from batchpilot.service.settings import Site
from batchpilot.service.storage.store import Store
from batchpilot.service.workers.forecasts import Forecasts
from batchpilot.service.workers.planners import Planners

log = structlog.get_logger()

_BATCH_SECONDS = 0.02  # of processor time, or on a busy machine it would do little but commit
_LONG_BACKLOG, _LONG_BATCH_SECONDS = 500, 0.1  # behind so many messages, fewer commits are the quicker way
_BACKLOG = 5  # waiting messages, beyond which routine events are taken in without predicting each time
_LONGEST_WAIT = 1.0  # seconds; so that a step of the clock or a hung planner is noticed
_POLL = 0.002  # seconds, while publications wait for the broker to confirm earlier ones
_QUIET, _LONGEST_CATCH_UP = 0.05, 2.0  # seconds
_FAREWELL_SECONDS = 2.0


class Daemon:
    def __init__(
        self, site: Site, store: Store, planners: Planners, clock: WallClock, latest: LatestOverview | None
    ) -> None:
        """Raises InputError, with nothing written, if the plant, orders or settings cannot be used."""
        self._settings, self._store, self._clock, self._latest = site.settings, store, clock, latest
        self.inbox, self.planners, self._outbox = Inbox(), planners, Outbox()
        planners.wake = self.inbox.remind
        self._forecasts = Forecasts(site.plant, store, self.inbox.remind)
        self._publisher = Publisher(site, store, self._outbox, latest)
        self.core = Core(site, store, self._publisher, planners, self._forecasts, clock.now())
        self._intake, self._timers = Intake(site, store, self.core), ChoreTimers(self.inbox)
        self.vitals = Vitals(site, self._outbox)
        client_id = (
            site.settings.broker.client_id or f"batchpilot{(store.recall('identity') or b'').decode()}"
        )
        self.bus = Bus(site.settings.broker, client_id, self._intake.filters, self.vitals.will, self.inbox)
        self.vitals.watch(lambda: self.bus.problem)
        self.core.resume(clock.now())
        self._unacknowledged: list[BusMessage] = []
        self._quiet_at = self._caught_up_by = math.inf
        self._dropped = 0
        self._stopping = self._finished = False

    def stop(self) -> None:
        """Safe in a signal handler, and from any thread."""
        self._stopping = True
        self.inbox.remind()

    def run(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._forecasts.stop)
            for part in (self.bus, self._timers):
                part.start()
                stack.callback(part.stop)
            stack.callback(self.inbox.close)
            stack.callback(self._say_farewell)
            self._settle()
            self.vitals.ready()
            while not self._stopping:
                if self.vitals.storage_problem:
                    time.sleep(_LONGEST_WAIT / 2)
                else:
                    self._take_batch()
                self._settle()
            self.core.journal.take_snapshot(self._clock.now())
            self._settle(last=True)
            self._finished = True

    def _take_batch(self) -> None:
        item = self.inbox.take(self._patience())
        until = time.thread_time() + (
            _LONG_BATCH_SECONDS if len(self.inbox) > _LONG_BACKLOG else _BATCH_SECONDS
        )
        if step := self._clock.take_step():
            self._timers.reset()
            self.core.step_clock(step, self._clock.now())
        while item is not None:
            with self._contained("take in a message"):
                self._handle(item, self._clock.now())
            item = self.inbox.take(0) if time.thread_time() < until else None
        self._intake.pressed = False
        with self._contained("keep time"):
            self.core.catch_up(self._clock.now())
            self._attend(self._clock.now())
        self._intake.end_batch()

    def _handle(self, item: Item, now: int) -> None:
        self._intake.pressed = len(self.inbox) > _BACKLOG
        match item:
            case BusMessage():
                self._unacknowledged.append(item)
                self._quiet_at = time.monotonic() + _QUIET
                self._intake.deliver(item, now)
            case Connected():
                self._intake.connected(item)
            case Submitted():
                self._intake.command(item.command, now, "page", item.answer)
            case NodeReport():
                self._intake.hear(item, now)
            case Chore.HEARTBEAT:
                self._beat(now)
            case Chore.HOUSEKEEPING:
                self._forecasts.want()
                if self._store.prune(self._settings.retention, now, self.core.journal.position):
                    # After a pause, or this batch would go on to drop the same rows again.
                    self._timers.soon(Chore.HOUSEKEEPING)

    def _attend(self, now: int) -> None:
        """What has fallen due, or has come back from another process."""
        if (due := self._intake.wake_at()) is not None and due <= now:
            self._intake.wake(now)
        if self._may_release():
            self.core.take_plans(now)
            if (due := self.core.wake_at()) is not None and due <= now:
                self.core.tick(now)

    def _beat(self, now: int) -> None:
        self.vitals.announce(now, self.core.controller.revision, always=True)
        self.planners.warm_up()
        if self._latest:
            self._latest.amend(time=now)
        if count := self.inbox.dropped - self._dropped:
            self._dropped += count
            words = f"{count} messages sent at QoS 0 came faster than they could be handled, and were dropped"
            self.core.alert(Alert(kind="messages_dropped", severity="critical", time=now, message=words))

    def _settle(self, last: bool = False) -> None:
        self._follow_connection()
        if self.core.controller.views_are_due:
            self._tell_releases()
        if self._commit():
            self._publish(self._clock.now(), last)
        self.vitals.announce(self._clock.now(), self.core.journal.highest_revision)
        self._outbox.flush()

    def _tell_releases(self) -> None:
        """Ahead of the other views, which take as long to make as the releases did."""
        if self._commit():
            with self._contained("publish the releases"):
                self._publisher.publish_releases(self.core.controller)
            self._outbox.let_out()
        self.core.renew_views(self._clock.now())

    def _commit(self) -> bool:
        try:
            self._store.commit()
        except sqlite3.Error as error:
            self.vitals.storage_failed(error, self._clock.now())
            return False
        if alert := self.vitals.storage_works(self._clock.now()):
            self.core.alert(alert)
            return self._commit()
        for delivery in self._unacknowledged:
            delivery.acknowledge()
            self.core.figures.note_latency(time.monotonic() - delivery.arrived)
        self._unacknowledged.clear()
        return True

    def _publish(self, now: int, last: bool) -> None:
        """A schedule that takes long to make must not hold up the units, or the planner."""
        controller, publisher, journal = self.core.controller, self._publisher, self.core.journal
        steps: list[tuple[str, Callable[[], None]]] = [
            ("publish the units and tanks", lambda: publisher.publish_vessels(controller)),
            ("start the planner", self.core.start_planning),
        ]
        if last or time.monotonic() >= publisher.schedule_due_at(burst=len(self.inbox) > 1):
            steps.append(("publish the schedule", lambda: publisher.publish_schedule(controller)))
            steps.append(("keep the schedule", lambda: publisher.keep_schedule(controller, now)))
        for doing, step in steps:
            with self._contained(doing):
                step()
            self._outbox.let_out()
        publisher.publish_notices()
        if forecast := self._forecasts.collect():
            publisher.publish_forecast(forecast)
        self._outbox.flush()
        if not last:
            with self._contained("start a forecast"):
                if len(self.inbox) <= _BACKLOG:
                    self._forecasts.begin_if_due(controller)
            with self._contained("take a snapshot"):
                if journal.snapshot_is_due(now):
                    journal.take_snapshot(now)

    def _follow_connection(self) -> None:
        """A new connection is used once its backlog is in, so that nothing is released on old news."""
        client, now = self.bus.client, time.monotonic()
        if client is not self._outbox.client:
            self._outbox.use(None)
        if client is None or self._outbox.client:
            self._caught_up_by = math.inf
        elif self._caught_up_by == math.inf:
            self._quiet_at, self._caught_up_by = now + _QUIET, now + _LONGEST_CATCH_UP
        elif now >= self._caught_up_by or (now >= self._quiet_at and not self.inbox):
            self._outbox.use(client)
            self._caught_up_by = math.inf

    def _may_release(self) -> bool:
        """An assumed transfer counts as made when it is released, so the plant must be able to hear of it."""
        return self._outbox.client is not None or not self._settings.policy.assume_transfers

    def _patience(self) -> float:
        """Seconds until there is something to do unasked."""
        steady, now = time.monotonic(), self._clock.now()
        dues = [self._intake.wake_at(), self.core.wake_at() if self._may_release() else None]
        waits = [(due - now) / 1000 for due in dues if due is not None]
        deadlines = [self._publisher.schedule_due_at(burst=False), self._forecasts.due_at, self.vitals.due_at]
        if self._caught_up_by < math.inf:
            deadlines.append(self._quiet_at)
        if self._outbox.client and self._outbox.has_waiting:
            waits.append(_POLL)
        return min(_LONGEST_WAIT, *waits, *(deadline - steady for deadline in deadlines))

    def _say_farewell(self) -> None:
        """A polite goodbye cancels the last will, so we say it ourselves."""
        self.vitals.stopping(self._clock.now())
        deadline = time.monotonic() + _FAREWELL_SECONDS
        self._outbox.use(self.bus.client)
        while self.bus.client and not self._outbox.is_delivered and time.monotonic() < deadline:
            self._outbox.flush()
            time.sleep(_POLL)
        if self._finished and not self.vitals.storage_problem:
            self._publisher.publish_notices()
            with suppress(sqlite3.Error):
                self._store.commit()

    @contextmanager
    def _contained(self, doing: str) -> Iterator[None]:
        """A fault must not stop the plant's schedule, and a restart would only meet the same message again.

        A database that cannot be read is another matter: then nothing can be trusted.
        """
        try:
            yield
        except sqlite3.Error:
            raise
        except Exception as error:
            if alert := self.vitals.fault(
                f"batchpilot failed to {doing} ({error!r:.200}).", self._clock.now()
            ):
                log.exception(f"failed to {doing}")
                self.core.alert(alert)
            time.sleep(_BATCH_SECONDS)
