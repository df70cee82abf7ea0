"""The one way in to the state loop, from every other thread."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum, auto

from batchpilot.gateways.readings import NodeReport
from batchpilot.model.commands import Command, Reply

ROOM = 32_000_000  # bytes
_OVERHEAD = 600  # bytes that any waiting item takes


@dataclass(frozen=True, slots=True)
class BusMessage:
    """A message from the broker."""

    topic: str
    payload: bytes
    retained: bool = False
    packet: int = 0  # its number within the session; 0 at QoS 0
    resent: bool = False  # the broker may have sent it before
    arrived: float = 0  # on the monotonic clock
    acknowledge: Callable[[], object] = lambda: None


@dataclass(frozen=True, slots=True)
class Connected:
    """Comes ahead of the connection's first delivery."""

    session_kept: bool


@dataclass(frozen=True, slots=True)
class Submitted:
    """A command from the page."""

    command: Command
    answer: Future[Reply]


class Chore(Enum):
    LOOK = auto()  # only wakes the loop
    HEARTBEAT = auto()
    HOUSEKEEPING = auto()


Item = BusMessage | Connected | Submitted | NodeReport | Chore


class Inbox:
    def __init__(self, room: int = ROOM) -> None:
        self._items: queue.SimpleQueue[Item] = queue.SimpleQueue()
        self._free, self._freed, self._closed = room, threading.Condition(), False
        self._chores: set[Chore] = set()
        self.dropped = 0

    def __len__(self) -> int:
        return self._items.qsize()

    def put(self, item: BusMessage | Connected | Submitted | NodeReport, wait: bool = True) -> bool:
        """When full it holds the caller back, and so the broker. Without `wait` it drops the item."""
        with self._freed:
            if not self._freed.wait_for(lambda: self._free > 0 or self._closed, None if wait else 0):
                self.dropped += 1
                return False
            self._free -= _size(item)
        self._items.put(item)
        return True

    def remind(self, chore: Chore = Chore.LOOK) -> None:
        """A chore waits once at most. Takes no lock, so a signal handler may call it."""
        if chore not in self._chores:
            self._chores.add(chore)
            self._items.put(chore)

    def take(self, timeout: float) -> Item | None:
        try:
            item = self._items.get(timeout=timeout) if timeout > 0 else self._items.get_nowait()
        except queue.Empty:
            return None
        if isinstance(item, Chore):
            self._chores.discard(item)
        else:
            with self._freed:
                self._free += _size(item)
                self._freed.notify_all()
        return item

    def close(self) -> None:
        """Lets go of whoever waits for room."""
        with self._freed:
            self._closed = True
            self._freed.notify_all()


def _size(item: Item) -> int:
    if isinstance(item, BusMessage):
        return _OVERHEAD + len(item.topic) + len(item.payload)
    return _OVERHEAD * (1 + len(item.readings)) if isinstance(item, NodeReport) else _OVERHEAD
