"""What the page needs of a running daemon."""

from collections.abc import Sequence
from typing import Protocol

from batchpilot.display.trace import Kind, Trace
from batchpilot.model.commands import Command, Reply
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Changes, Overview, Schedule, View
from batchpilot.model.times import Instant


class Health(View):
    """Whether the schedule still follows the plant."""

    ok: bool
    problems: tuple[str, ...] = ()  # a sentence each: a stalled state loop, a lost broker, a full disk


class Revision(View):
    """A line of the history."""

    revision: int
    time: Instant
    reason: str
    replanning: bool = False
    makespan: float
    changes: Changes | None = None


class Backend(Protocol):
    """Called from the web server's threads, several at once.

    A call may wait for the state loop, but never the other way round. One that has waited too long, or
    finds too many ahead of it, raises TimeoutError.
    """

    @property
    def plant(self) -> Plant: ...

    def overview(self) -> Overview:
        """The present state, with the latest forecast. Asked for a few times a second at most."""

    def wait_for_change(self, seen: int, timeout: float) -> int:
        """A count of the changes to the overview, as soon as it is not `seen`, or after `timeout` seconds."""

    def revisions(self, before: int | None = None, limit: int = 100) -> Sequence[Revision]:
        """The kept revisions below `before`, the latest first."""

    def revision(self, number: int) -> Schedule | None:
        """The schedule as it was published, or None if it is not kept."""

    def trace(self, name: str, kind: Kind | None) -> Trace:
        """Raises InputError, as `Tracer.trace` does."""

    def submit(self, command: Command) -> Reply:
        """Handles a command like one from the bus, and waits for its answer."""

    def health(self) -> Health:
        """Answers at once, even when the state loop is stuck."""

    def metrics(self) -> bytes:
        """In Prometheus's text format."""
