"""The daemon's writes. They gather in memory until `commit`, and stay there if it fails."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any

from batchpilot.display.backend import Revision
from batchpilot.model.commands import Reply
from batchpilot.model.schedule import Alert
from batchpilot.service.settings import RetentionSettings
from batchpilot.service.storage.archive import Archive, Entry, Snapshot
from batchpilot.service.storage.database import Database
from batchpilot.service.storage.lots import LotRecorder

_PRUNED_AT_ONCE = 2000  # rows of one table, so that pruning never holds up an event for long


class Store(Archive):
    """What the state loop asks about, it finds whether it is committed yet or not."""

    def __init__(self, db: Database) -> None:
        super().__init__(db)
        self._writes: list[tuple[str, tuple[Any, ...]]] = []
        self._entries: list[Entry] = []
        self._snapshot: Snapshot | None = None
        self._memory: dict[str, bytes] = {}
        self._events: dict[bytes, int] = {}
        self._commands: dict[str, tuple[int, bytes, str | None]] = {}
        self._deliveries: dict[int, bytes] = {}
        self._new_session = False
        self.lots = LotRecorder(db, self._write)

    def commit(self, durable: bool = True) -> None:
        """Raises sqlite3.Error, with nothing written. Only a durable commit outlives a power cut."""
        rows: list[tuple[str, Sequence[tuple[Any, ...]]]] = [
            ("REPLACE INTO journal VALUES (?, ?, ?, ?, ?, ?, ?)", self._entries),
            ("REPLACE INTO memory VALUES (?, ?)", list(self._memory.items())),
            ("REPLACE INTO events VALUES (?, ?)", list(self._events.items())),
            ("REPLACE INTO commands VALUES (?, ?, ?, ?)", [(k, *v) for k, v in self._commands.items()]),
            ("REPLACE INTO deliveries VALUES (?, ?)", list(self._deliveries.items())),
        ]
        if not self._writes and not any(values for _, values in rows):
            return
        self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        with self._db.atomic():
            for query, parameters in self._writes:
                self._db.execute(query, parameters)
            for query, values in rows:
                self._db.conn.executemany(query, values)
        for unsaved in (
            self._writes,
            self._entries,
            self._memory,
            self._events,
            self._commands,
            self._deliveries,
        ):
            unsaved.clear()
        self._snapshot, self._new_session = None, False

    def add_entry(self, entry: Entry) -> None:
        self._entries.append(entry)

    def entries_since(self, position: int) -> Iterator[Entry]:
        yield from self.entries(position)
        yield from (entry for entry in self._entries if entry.position > position)

    def add_snapshot(self, snapshot: Snapshot, anchor: bool) -> None:
        """It replaces the one before, unless that is an anchor: those are kept for replay to start from."""
        self._snapshot = snapshot
        self._write("DELETE FROM snapshots WHERE NOT anchor")
        self._write(
            "INSERT INTO snapshots VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            *(snapshot.position, snapshot.time, anchor, *astuple(snapshot.setup), snapshot.packed),
        )

    def latest_snapshot(self) -> Snapshot | None:
        return self._snapshot or super().latest_snapshot()

    def add_alert(self, number: int, alert: Alert) -> None:
        self._write("REPLACE INTO alerts VALUES (?, ?, ?)", number, alert.time, alert.model_dump_json())

    def add_revision(self, summary: Revision, schedule: bytes) -> None:
        row = summary.revision, summary.time, summary.model_dump_json(), zlib.compress(schedule, 1)
        self._write("INSERT OR IGNORE INTO revisions VALUES (?, ?, ?, ?)", *row)

    def remember(self, key: str, value: bytes) -> None:
        self._memory[key] = value

    def recall(self, key: str) -> bytes | None:
        return self._memory.get(key) or super().recall(key)

    def note_event(self, digest: bytes, now: int) -> None:
        self._events[digest] = now

    def event_time(self, digest: bytes) -> int | None:
        """When such an event was last taken."""
        return self._events.get(digest) or self._one("SELECT time FROM events WHERE digest = ?", digest)

    def note_command(self, command_id: str, now: int, digest: bytes, reply: Reply | None = None) -> None:
        self._commands[command_id] = now, digest, reply.model_dump_json() if reply else None

    def command(self, command_id: str) -> tuple[bytes, Reply | None] | None:
        """The digest of a command taken before, and its answer once it has one."""
        query = "SELECT time, digest, reply FROM commands WHERE id = ?"
        if row := self._commands.get(command_id) or self._db.execute(query, (command_id,)).fetchone():
            return row[1], Reply.model_validate_json(row[2]) if row[2] else None
        return None

    def note_delivery(self, packet: int, digest: bytes) -> None:
        self._deliveries[packet] = digest

    def delivery(self, packet: int) -> bytes | None:
        """The digest of what last came under this packet number, in this session."""
        if packet in self._deliveries or self._new_session:
            return self._deliveries.get(packet)
        digest: bytes | None = self._one("SELECT digest FROM deliveries WHERE packet = ?", packet)
        return digest

    def forget_deliveries(self) -> None:
        self._write("DELETE FROM deliveries")
        self._deliveries.clear()
        self._new_session = True

    def prune(self, keep: RetentionSettings, now: int, position: int) -> bool:
        """Drops some of what is past keeping. True if there may be more."""
        oldest = now - keep.age
        # The journal is only of use from a snapshot on, so it is cut at one.
        anchor, cut = self._db.execute(
            "SELECT max(id), position FROM snapshots WHERE anchor AND (time < ? OR position <= ?)",
            (oldest, position - keep.messages),
        ).fetchone()
        cut_time = self._one("SELECT time FROM snapshots WHERE id = ?", anchor) or 0
        revision = self._one(
            "SELECT revision FROM revisions ORDER BY 1 DESC LIMIT 1 OFFSET ?", keep.revisions
        )
        past_keeping = [
            ("snapshots", "id < ?", anchor),
            ("journal", "position < ?", cut),
            ("revisions", "revision <= ?", revision),
            ("revisions", "time < ?", oldest),
            *((table, "time < ?", max(oldest, cut_time)) for table in ("events", "alerts", "commands")),
        ]
        more = self.lots.prune(cut or 0, cut_time, _PRUNED_AT_ONCE)
        for table, condition, limit in past_keeping:
            chosen = f"SELECT rowid FROM {table} WHERE {condition} LIMIT {_PRUNED_AT_ONCE}"
            if count := self._one(f"SELECT count(*) FROM ({chosen})", limit):
                self._write(f"DELETE FROM {table} WHERE rowid IN ({chosen})", limit)
                more |= count == _PRUNED_AT_ONCE
        return more

    def _write(self, query: str, *parameters: object) -> None:
        self._writes.append((query, parameters))
