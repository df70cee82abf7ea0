"""A helper process from the inside: jobs come on standard input, and outcomes leave on standard output."""

import ctypes
import gc
import os
import pickle
import signal
import struct
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from batchpilot.service.workers.pickling import pickled

_PR_SET_PDEATHSIG = 1
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # the system call's number; Python has no wrapper
_SLICE = 20_000_000  # ns


class JobOutcome(NamedTuple):
    job: int
    value: Any = None
    final: bool = True
    error: str | None = None
    lost: bool = False  # with its process


class _Jobs:
    def __init__(self) -> None:
        # Native solvers print to standard output, so the pipe moves out of their way.
        self._pipe = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        self._lock = threading.Lock()
        self._stops: dict[int, threading.Event] = {}

    def serve(self, run: Callable[..., object], warm_up: Callable[[], None] | None) -> None:
        """A job with no argument cancels the running job of that number."""
        threading.Thread(target=self._show_life, args=(warm_up,), daemon=True).start()
        while True:
            job, argument = pickle.load(sys.stdin.buffer)
            if argument is not None:
                self._stops[job] = threading.Event()
                threading.Thread(target=self._do, args=(run, job, argument), daemon=True).start()
            elif stop := self._stops.get(job):
                stop.set()

    def _do(self, run: Callable[..., object], job: int, argument: object) -> None:
        try:
            value = run(
                argument, lambda value: self._send(JobOutcome(job, value, final=False)), self._stops[job]
            )
            outcome = JobOutcome(job, value)
        except Exception as error:
            with suppress(OSError):
                traceback.print_exc()
            outcome = JobOutcome(job, error=f"{type(error).__name__}: {error}")
        del self._stops[job]
        self._send(outcome)

    def _show_life(self, warm_up: Callable[[], None] | None) -> None:
        """The first idle second starts the warm-up, which would have delayed a first job."""
        while True:
            time.sleep(1)
            if self._stops:
                self._send(())
            elif warm_up:
                threading.Thread(target=warm_up, daemon=True).start()
                warm_up = None

    def _send(self, outcome: tuple[Any, ...]) -> None:
        # As a plain tuple, since this module goes by the name __main__ here.
        data = pickled(tuple(outcome))
        with self._lock, suppress(BrokenPipeError):
            self._pipe.write(data)
            self._pipe.flush()


def _give_way(niceness: int) -> None:
    """Holds for the threads started from here on.

    Being nice only shrinks our share: a thread that wakes may still wait milliseconds for our turn to end,
    several times for each event. Since Linux 6.12 it does not wait for a thread with a longer time slice.
    """
    level = os.nice(niceness)
    if sys.platform == "linux" and (number := _SCHED_SETATTR.get(os.uname().machine)):
        attributes = struct.pack("=IIQiIQQQ", 48, os.SCHED_OTHER, 0, level, 0, _SLICE, 0, 0)
        ctypes.CDLL(None).syscall(number, 0, attributes, 0)


def main(module: str, niceness: str, parent: str) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == int(parent):
        jobs = _Jobs()
        work = import_module(module)
        # Plans are many small objects in no cycle, and collecting as often as usual takes much of the time.
        gc.freeze()
        gc.set_threshold(500_000, 1, 3)
        _give_way(int(niceness))
        with suppress(EOFError, pickle.UnpicklingError):
            jobs.serve(work.run, getattr(work, "warm_up", None))
    os._exit(0)  # without waiting for a solver's threads


if __name__ == "__main__":
    main(*sys.argv[1:])
