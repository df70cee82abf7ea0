"""The payloads that only the service makes, and the schedule as it goes on the bus."""

from itertools import accumulate

from pydantic import TypeAdapter

from batchpilot.model.operations import Operation, Shipment
from batchpilot.model.schedule import OrderView, Schedule, View
from batchpilot.model.times import Instant

LARGEST_SCHEDULE = 1_000_000  # bytes
_operation_json = TypeAdapter(Operation).serializer.to_json
_PART_JSON = {
    "orders": TypeAdapter(OrderView).serializer.to_json,
    "shipments": TypeAdapter(Shipment).serializer.to_json,
}
_LISTS = ("orders", "shipments", "outages", "deliveries")
_CHANGE_LISTS = ("added", "dropped", "reassigned", "resized", "moved")
_SLOT = b'"operations":[]'


class Status(View):
    """Retained on `status`. As the last will it has only `online` and `plant`."""

    online: bool
    plant: str
    time: Instant | None = None
    timezone: str | None = None
    heartbeat: float | None = None  # seconds to the next one
    revision: int | None = None
    version: str | None = None
    problems: tuple[str, ...] | None = None


class Rejection(View):
    time: Instant
    topic: str
    cause: str
    payload: str  # its start


class ScheduleEncoder:
    """Most of a revision is as it was in the one before, so the JSON of its parts is kept."""

    def __init__(self, limit: int = LARGEST_SCHEDULE) -> None:
        self._limit = limit
        self._known: dict[str, tuple[Operation, bytes]] = {}
        self._parts: dict[int, tuple[object, bytes]] = {}  # orders and shipments, by identity

    def encode(self, schedule: Schedule) -> bytes:
        frame = schedule.model_copy(update={"operations": (), "truncated": False})
        text = self._framed(frame)
        truncated = len(text) > self._limit // 2 and self._is_too_long(schedule, len(text))
        while truncated and len(text) > self._limit // 2 and (shorter := _halved(frame)) != frame:
            frame, text = shorter, self._framed(shorter)
        room, kept = self._limit - len(text), {}
        # What the plant must act on comes first, then what is to come, and last what is over.
        for op in sorted(schedule.operations, key=_urgency):
            known = self._encoded(op)
            if (room := room - len(known[1]) - 1) < 0:
                truncated = True
                break
            kept[op.id] = known
        self._known = kept
        self._parts = {key: self._parts[key] for key in map(id, (*schedule.orders, *schedule.shipments))}
        if truncated:
            text = self._framed(frame.model_copy(update={"truncated": True}))
        listed = b",".join(kept[op.id][1] for op in schedule.operations if op.id in kept)
        # Inside a JSON string the quotes would be escaped, so the first match is the field itself.
        return text.replace(_SLOT, b'"operations":[%b]' % listed, 1)

    def _encoded(self, op: Operation) -> tuple[Operation, bytes]:
        known = self._known.get(op.id)
        if known is None or (known[0] is not op and known[0] != op):
            known = self._known[op.id] = op, _operation_json(op, by_alias=True)
        return known

    def _is_too_long(self, schedule: Schedule, frame: int) -> bool:
        lengths = accumulate(
            len(self._encoded(op)[1]) + 1 for op in sorted(schedule.operations, key=_urgency)
        )
        return frame > self._limit or any(frame + length - 1 > self._limit for length in lengths)

    def _framed(self, frame: Schedule) -> bytes:
        text = frame.model_copy(update=dict.fromkeys(_PART_JSON, ())).model_dump_json().encode()
        for name, to_json in _PART_JSON.items():
            parts = getattr(frame, name)
            for part in parts:
                if id(part) not in self._parts:
                    self._parts[id(part)] = part, to_json(part, by_alias=True)
            slot, listed = f'"{name}":['.encode(), b",".join([self._parts[id(part)][1] for part in parts])
            text = text.replace(slot, slot + listed, 1)
        return text


def _urgency(op: Operation) -> tuple[int, int]:
    if op.status in ("done", "lost"):
        return 2, -op.unload
    return op.status == "planned", op.start


def _halved(frame: Schedule) -> Schedule:
    """With the first half of each long list."""

    def halves(view: View, names: tuple[str, ...]) -> dict[str, object]:
        return {name: items[: len(items) // 2] for name in names if len(items := getattr(view, name)) > 100}

    changes = frame.changes and frame.changes.model_copy(update=halves(frame.changes, _CHANGE_LISTS))
    return frame.model_copy(update={**halves(frame, _LISTS), "changes": changes})
