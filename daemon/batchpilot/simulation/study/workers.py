"""Independent runs, spread over the cores."""

import signal
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from typing import Self, TypeVar

from batchpilot.planning.budget import cores

Key = TypeVar("Key")
Result = TypeVar("Result")


class Workers:
    """A context manager. With one worker the jobs run in this process."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count = count or cores()
        # Ctrl-C reaches the workers too, and should end them without a traceback each.
        quiet = signal.SIGINT, signal.SIG_DFL
        self._pool = (
            ProcessPoolExecutor(count, get_context("spawn"), signal.signal, quiet) if count > 1 else None
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def run(self, jobs: Mapping[Key, Callable[[], Result]]) -> Iterator[tuple[Key, Result]]:
        """Starts the jobs in order, and yields each result as it comes. Jobs must pickle."""
        if self._pool is None:
            yield from ((key, job()) for key, job in jobs.items())
            return
        keys = {self._pool.submit(job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys.pop(future), future.result()
