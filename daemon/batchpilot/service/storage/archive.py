"""Reading what the database holds."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from batchpilot.display.backend import Revision
from batchpilot.model.schedule import Alert, Schedule
from batchpilot.service.storage.database import Database

_LAST = 2**63 - 1


class Entry(NamedTuple):
    """A line of the journal."""

    position: int
    time: int
    revision: int  # after the message
    source: str  # its topic, or what else it came from
    type: str | None  # None for what never reached the state machine; `message` is then an excerpt
    message: str
    rejected: str | None


@dataclass(frozen=True, slots=True)
class Setup:
    """All that decides what a message does to a state."""

    release: str
    plant: str  # JSON
    policy: str  # JSON


@dataclass(frozen=True, slots=True)
class Snapshot:
    position: int  # of the last entry that it includes
    time: int
    setup: Setup
    packed: bytes

    @property
    def state(self) -> bytes:
        return zlib.decompress(self.packed)


class Archive:
    def __init__(self, db: Database) -> None:
        self._db = db

    def recall(self, key: str) -> bytes | None:
        value: bytes | None = self._one("SELECT value FROM memory WHERE key = ?", key)
        return value

    def snapshots(self) -> Iterator[Snapshot]:
        return self._snapshots("ORDER BY id")

    def latest_snapshot(self) -> Snapshot | None:
        return next(self._snapshots("ORDER BY id DESC LIMIT 1"), None)

    def latest_anchor(self) -> Snapshot | None:
        return next(self._snapshots("WHERE anchor ORDER BY id DESC LIMIT 1"), None)

    def entries(self, after: int, until: int = _LAST) -> Iterator[Entry]:
        query = "SELECT * FROM journal WHERE position > ? AND position <= ? ORDER BY position"
        return (Entry(*row) for row in self._db.execute(query, (after, until)))

    def entries_since(self, position: int) -> Iterator[Entry]:
        return self.entries(position)

    def entries_backwards(self) -> Iterator[Entry]:
        return (Entry(*row) for row in self._db.execute("SELECT * FROM journal ORDER BY position DESC"))

    def last_entry(self) -> Entry | None:
        row = self._db.execute("SELECT * FROM journal ORDER BY position DESC LIMIT 1").fetchone()
        return Entry(*row) if row else None

    def last_event_time(self) -> int:
        return self._one("SELECT max(time) FROM events") or 0

    def alerts(self, limit: int) -> list[tuple[int, Alert]]:
        """With their numbers, the latest first."""
        rows = self._db.execute("SELECT id, alert FROM alerts ORDER BY id DESC LIMIT ?", (limit,))
        return [(number, Alert.model_validate_json(alert)) for number, alert in rows]

    def revisions(self, before: int | None, limit: int) -> list[Revision]:
        query = "SELECT summary FROM revisions WHERE revision < ? ORDER BY revision DESC LIMIT ?"
        rows = self._db.execute(query, (_LAST if before is None else _bounded(before), limit))
        return [Revision.model_validate_json(summary) for (summary,) in rows]

    def revision(self, number: int) -> Schedule | None:
        packed = self._one("SELECT schedule FROM revisions WHERE revision = ?", _bounded(number))
        return Schedule.model_validate_json(zlib.decompress(packed)) if packed else None

    def revisions_from(self, number: int) -> list[Schedule]:
        rows = self._db.execute(
            "SELECT schedule FROM revisions WHERE revision >= ? ORDER BY revision", (number,)
        )
        return [Schedule.model_validate_json(zlib.decompress(packed)) for (packed,) in rows]

    def _snapshots(self, clauses: str) -> Iterator[Snapshot]:
        query = f"SELECT position, time, release, plant, policy, state FROM snapshots {clauses}"
        for position, time, release, plant, policy, packed in self._db.execute(query).fetchall():
            yield Snapshot(position, time, Setup(release, plant, policy), packed)

    def _one(self, query: str, *parameters: object) -> Any:
        row = self._db.execute(query, parameters).fetchone()
        return row[0] if row else None


def _bounded(number: int) -> int:
    return max(-1, min(number, _LAST))
