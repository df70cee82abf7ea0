"""A helper process, as the state loop sees it. No call here waits for the process."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from batchpilot.service.workers.pickling import pickled
from batchpilot.service.workers.worker_process import JobOutcome

_SILENCE_SECONDS = 15.0  # a busy process gives a sign of life every second
_STOP_SECONDS = 30.0  # for a cancelled job to end


@dataclass(frozen=True)
class _Running:
    process: subprocess.Popen[bytes]
    orders: queue.SimpleQueue[bytes | None]
    outcomes: deque[JobOutcome | None]  # None: the process has gone


class Worker:
    """Runs `module.run(argument, report, stop)` for each job, in a process that is started when needed."""

    def __init__(self, module: str, niceness: int, wake: Callable[[], None]) -> None:
        self._module, self._niceness, self.wake = module, niceness, wake
        self._running: _Running | None = None
        self._deadlines: dict[int, float] = {}
        self._heard = 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._deadlines)

    def start(self) -> None:
        if self._running:
            return
        arguments = self._module, str(self._niceness), str(os.getpid())
        # It needs no setting of the daemon's, and so gets none of its secrets.
        env = {k: v for k, v in os.environ.items() if not k.upper().startswith(("BATCHPILOT_", "NOTIFY_"))}
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "batchpilot.service.workers.worker_process", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0,  # Ctrl-C is for the daemon, which ends its helpers itself
            env={"OPENBLAS_NUM_THREADS": "1", **env},
        )
        running = self._running = _Running(process, queue.SimpleQueue(), deque())
        threading.Thread(target=_write, args=(process.stdin, running.orders), daemon=True).start()
        threading.Thread(target=self._read, args=(process.stdout, running), daemon=True).start()

    def submit(self, job: int, argument: object, seconds: float) -> None:
        """After `seconds` the process is taken to hang."""
        now = time.monotonic()
        self._heard = self._heard if self._deadlines else now
        self._deadlines[job] = now + seconds
        try:
            self.start()
        except OSError:
            self._deadlines[job] = now
        self._order(job, argument)

    def cancel(self, job: int) -> None:
        if job in self._deadlines:
            self._deadlines[job] = min(self._deadlines[job], time.monotonic() + _STOP_SECONDS)
            self._order(job, None)

    def collect(self) -> list[JobOutcome]:
        """What has come back. If the process died or hangs, each of its jobs ends as `lost`."""
        found, fate = [], None
        while self._running and self._running.outcomes:
            if (outcome := self._running.outcomes.popleft()) is None:
                fate = "died"
                break
            found.append(outcome)
            if outcome.final:
                self._deadlines.pop(outcome.job, None)
        due = min([*self._deadlines.values(), self._heard + _SILENCE_SECONDS])
        if not fate and self._deadlines and time.monotonic() > due:
            fate = "hung" if self._running else "could not be started"
        if fate:
            found += [JobOutcome(job, error=f"its process {fate}", lost=True) for job in self._deadlines]
            self.stop()
        return found

    def stop(self) -> None:
        if self._running:
            self._running.process.kill()
            self._running.orders.put(None)
        self._running = None
        self._deadlines.clear()

    def _order(self, job: int, argument: object) -> None:
        if self._running:
            self._running.orders.put(pickled((job, argument)))

    def _read(self, pipe: IO[bytes], running: _Running) -> None:
        try:
            with pipe, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    outcome = pickle.load(pipe)
                    self._heard = time.monotonic()
                    if outcome:
                        running.outcomes.append(JobOutcome(*outcome))
                        self.wake()
        finally:
            running.outcomes.append(None)
            self.wake()
            running.process.wait()


def _write(pipe: IO[bytes], orders: queue.SimpleQueue[bytes | None]) -> None:
    with suppress(OSError), pipe:
        while order := orders.get():
            pipe.write(order)
            pipe.flush()
