"""Tells a message that was taken in before from a new one."""

from hashlib import blake2b

from batchpilot.model.commands import Command
from batchpilot.model.events import Event
from batchpilot.service.inbox import BusMessage
from batchpilot.service.storage.store import Store

_REAL_TIME = 946_684_800_000  # the year 2000; a clock that shows less may never have been set going
_RESEND_WINDOW = 600_000  # ms


def digest(*parts: str | bytes) -> bytes:
    return blake2b(
        b"\0".join(p.encode() if isinstance(p, str) else p for p in parts), digest_size=16
    ).digest()


def command_digest(command: Command) -> bytes:
    # Without defaults, so that a field added by a later release does not make it another command.
    return digest(command.type, command.model_dump_json(exclude_defaults=True))


def is_dated(event: Event) -> bool:
    return event.time is not None and event.time >= _REAL_TIME


class Duplicates:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._last: tuple[Event, bytes] | None = None  # an event is noted just after it is looked up

    def is_redelivery(self, delivery: BusMessage) -> bool:
        """Whether the broker missed our acknowledgement. This needs no id or time in the payload."""
        if not delivery.packet:
            return False
        content = digest(delivery.topic, delivery.payload)
        if delivery.resent and self._store.delivery(delivery.packet) == content:
            return True
        self._store.note_delivery(delivery.packet, content)
        return False

    def is_known(self, event: Event, now: int) -> bool:
        """An id alone does not decide: two senders may count alike, and one that restarts counts anew."""
        if event.id is None and not is_dated(event):
            return False
        if self._store.event_time(self._whole(event)) is not None:
            return True
        # Some senders stamp a message each time they send it.
        taken = self._store.event_time(_undated(event)) if event.id and event.time is not None else None
        return taken is not None and now - taken < _RESEND_WINDOW

    def note(self, event: Event, now: int) -> None:
        self._store.note_event(self._whole(event), now)
        if event.id and event.time is not None:
            self._store.note_event(_undated(event), now)

    def _whole(self, event: Event) -> bytes:
        if self._last is None or self._last[0] is not event:
            self._last = event, digest(event.type, event.model_dump_json(exclude_defaults=True))
        return self._last[1]


def _undated(event: Event) -> bytes:
    return digest(event.type, event.model_dump_json(exclude_defaults=True, exclude={"time"}))
