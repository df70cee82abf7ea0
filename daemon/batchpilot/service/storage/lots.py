"""The record of lots: what each batch and each order took, and the batches that have ended.

It is cut where the journal is cut, but a kept trace must still reach its deliveries. So an older batch stays
while a part of its output is unused, or went into something that is kept. Dropping a batch frees those that
it was made from, for the next pass.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from pydantic import TypeAdapter

from batchpilot.display.trace import Extent, Kind, TakingView
from batchpilot.execution.effects import Effects
from batchpilot.model.operations import Operation
from batchpilot.model.times import DAY
from batchpilot.service.storage.database import Database

EXTENT = "lots_recorded"  # its key in the table `memory`

_OPERATION = TypeAdapter(Operation)
_FIELDS = tuple(TakingView.model_fields)
_COLUMNS = ", ".join(f'"{name}"' for name in _FIELDS)
_USED_UP = 0.99  # of a batch's output; the rest may be a heel, or a gauge's error
# In a recycle loop every batch descends from all before it, so there has to be an end.
_LONGEST_BEYOND_THE_JOURNAL = 365 * DAY

_GIVE_BACK = """WITH taken AS (SELECT maker, quantity FROM takings WHERE operation = ? AND material = ?)
    UPDATE batches SET unused = unused + (SELECT total(quantity) FROM taken WHERE maker = batches.id)
    WHERE id IN (SELECT maker FROM taken)"""
_OLD_SHIPMENTS = """SELECT rowid FROM takings AS old WHERE position < :cut AND operation IS NULL AND (
    time < :oldest OR NOT EXISTS (SELECT 1 FROM takings WHERE "order" = old."order" AND position >= :cut))"""
_OLD_BATCHES = """SELECT id FROM batches WHERE position < :cut AND (
    time < :oldest OR (unused <= 0 AND NOT EXISTS (SELECT 1 FROM takings WHERE maker = batches.id)))"""


class LotRecord:
    """A database that no daemon of this release has run on has an empty record, and not even its tables."""

    def __init__(self, db: Database) -> None:
        self._db = db
        row = db.execute("SELECT value FROM memory WHERE key = ?", (EXTENT,)).fetchone()
        self._extent = Extent.model_validate_json(row[0]) if row else Extent()

    def extent(self) -> Extent:
        return self._extent

    def takings(self, field: Kind | Literal["maker"], name: str) -> Sequence[TakingView]:
        rows = self._rows(f'SELECT {_COLUMNS} FROM takings WHERE "{field}" = ? ORDER BY rowid', name)
        return [TakingView.model_construct(None, **dict(zip(_FIELDS, row, strict=True))) for row in rows]

    def batch(self, name: str) -> Operation | None:
        rows = self._rows("SELECT operation FROM batches WHERE id = ?", name)
        return _OPERATION.validate_json(rows[0][0]) if rows else None

    def _rows(self, query: str, name: str) -> list[Any]:
        if self._extent.since is None:
            return []
        return self._db.execute(query, (name,)).fetchall()


class LotRecorder:
    """`write` queues a statement for the commit that the message's entry in the journal is in."""

    def __init__(self, db: Database, write: Callable[..., None]) -> None:
        self._db, self._write = db, write
        self._extent = LotRecord(db).extent()
        self._pruned_to = 0

    def begin(self, now: int, whole: bool) -> None:
        """Unless it has begun before."""
        if self._extent.since is None:
            self._set_extent(Extent(since=now, whole=whole))

    def add(self, position: int, now: int, effects: Effects) -> None:
        # A batch takes a material from shared tanks again only if it turns out to have used other ones.
        for retaken in {(t.operation, t.material) for t in effects.takings if t.operation and t.tank}:
            self._write(_GIVE_BACK, *retaken)
            self._write("DELETE FROM takings WHERE operation = ? AND material = ?", *retaken)
        for taking in effects.takings:
            values = (getattr(taking, name) for name in _FIELDS)
            places = ", ?" * len(_FIELDS)
            self._write(f"INSERT INTO takings (position, {_COLUMNS}) VALUES (?{places})", position, *values)
            self._write("UPDATE batches SET unused = unused - ? WHERE id = ?", taking.quantity, taking.maker)
        for op in (*effects.ended, *effects.corrected):
            made = sum(map(op.kept, op.outputs)) if op.status == "done" else 0
            self._write(
                "REPLACE INTO batches SELECT ?, ?, ?, ? - total(quantity), ? FROM takings WHERE maker = ?",
                *(op.id, position, now, _USED_UP * made, _OPERATION.dump_json(op, by_alias=True).decode()),
                op.id,
            )

    def prune(self, cut: int, cut_time: int, at_once: int) -> bool:
        """The journal is kept from `cut` on. True if there may be more to drop."""
        if cut == self._pruned_to:
            return False
        limits = {"cut": cut, "oldest": cut_time - _LONGEST_BEYOND_THE_JOURNAL}
        shipments = self._db.execute(f"{_OLD_SHIPMENTS} LIMIT {at_once}", limits).fetchall()
        batches = self._db.execute(f"{_OLD_BATCHES} LIMIT {at_once}", limits).fetchall()
        if not (shipments or batches):
            self._pruned_to = cut
            return False
        for (row,) in shipments:
            self._write("DELETE FROM takings WHERE rowid = ?", row)
        for (name,) in batches:
            self._write("DELETE FROM takings WHERE operation = ?", name)
            self._write("DELETE FROM batches WHERE id = ?", name)
        self._set_extent(Extent(since=max(cut_time, self._extent.since or 0), whole=False))
        return True

    def _set_extent(self, extent: Extent) -> None:
        self._extent = extent
        self._write("REPLACE INTO memory VALUES (?, ?)", EXTENT, extent.model_dump_json().encode())
