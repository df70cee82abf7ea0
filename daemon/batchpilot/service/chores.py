"""Recurring chores. A job only reminds the state loop, which does the work."""

from datetime import UTC, datetime, timedelta

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from batchpilot.service.inbox import Chore, Inbox

HEARTBEAT_SECONDS = 5
_SECONDS = {Chore.HEARTBEAT: HEARTBEAT_SECONDS, Chore.HOUSEKEEPING: 60}


class ChoreTimers:
    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        # By default a job that is over a second late is dropped. This executor runs jobs with no thread pool.
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )

    def start(self) -> None:
        self._scheduler.start()
        self.reset()

    def reset(self) -> None:
        """Jobs are due by the system clock, so after a step back they would pause for as long."""
        for chore, seconds in _SECONDS.items():
            trigger = IntervalTrigger(seconds=seconds, timezone=UTC)
            self._scheduler.add_job(
                self._inbox.remind, trigger, [chore], id=chore.name, replace_existing=True
            )

    def soon(self, chore: Chore) -> None:
        self._scheduler.modify_job(chore.name, next_run_time=datetime.now(UTC) + timedelta(seconds=0.2))

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
