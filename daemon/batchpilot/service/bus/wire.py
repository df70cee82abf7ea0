"""The payloads that only the service makes, and the schedule as it goes on the bus."""

from pydantic import TypeAdapter

from batchpilot.model.operations import Operation
from batchpilot.model.schedule import Schedule, View
from batchpilot.model.times import Instant

LARGEST_SCHEDULE = 1_000_000  # bytes
_operation_json = TypeAdapter(Operation).serializer.to_json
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
    """Most of a revision is as it was in the one before, so each operation's JSON is kept."""

    def __init__(self, limit: int = LARGEST_SCHEDULE) -> None:
        self._limit = limit
        self._known: dict[str, tuple[Operation, bytes]] = {}

    def encode(self, schedule: Schedule) -> bytes:
        frame = schedule.model_copy(update={"operations": (), "truncated": False})
        text = frame.model_dump_json().encode()
        truncated = len(text) > self._limit // 2 and len(schedule.model_dump_json().encode()) > self._limit
        while truncated and len(text) > self._limit // 2 and (shorter := _halved(frame)) != frame:
            frame, text = shorter, shorter.model_dump_json().encode()
        room, kept = self._limit - len(text), {}
        # What the plant must act on comes first, then what is to come, and last what is over.
        for op in sorted(schedule.operations, key=_urgency):
            known = self._known.get(op.id)
            if known is None or (known[0] is not op and known[0] != op):
                known = op, _operation_json(op, by_alias=True)
            if (room := room - len(known[1]) - 1) < 0:
                truncated = True
                break
            kept[op.id] = known
        self._known = kept
        if truncated:
            text = frame.model_copy(update={"truncated": True}).model_dump_json().encode()
        listed = b",".join(kept[op.id][1] for op in schedule.operations if op.id in kept)
        # Inside a JSON string the quotes would be escaped, so the first match is the field itself.
        return text.replace(_SLOT, b'"operations":[%b]' % listed, 1)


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
