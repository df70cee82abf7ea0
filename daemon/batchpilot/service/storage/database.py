"""The SQLite file: its format, who may write to it, and copies of it."""

import fcntl
import os
import sqlite3
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from batchpilot.model.base import InputError

# sqlite-utils loads pandas if it is installed, as it is beside OR-Tools. That would double the start-up time.
_hidden = "pandas" not in sys.modules
sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
try:
    from sqlite_utils import Database
finally:
    if _hidden:
        del sys.modules["pandas"]

__all__ = ["FORMAT", "Database", "back_up", "is_in_use", "reading", "writing"]

APPLICATION_ID = 0x42504C54  # "BPLT"
_LOCK_SECONDS = 1.0  # a daemon that was just killed, or `status`, holds the lock for a moment


def _format_1(db: Database) -> None:
    db.create_table("memory", {"key": str, "value": bytes}, pk="key")
    db.create_table(
        "journal",
        {
            "position": int,
            "time": int,
            "revision": int,
            "source": str,
            "type": str,
            "message": str,
            "rejected": str,
        },
        pk="position",
    )
    db.create_table(
        "snapshots",
        {
            "id": int,
            "position": int,
            "time": int,
            "anchor": bool,
            "release": str,
            "plant": str,
            "policy": str,
            "state": bytes,
        },
        pk="id",
    )
    db.create_table(
        "revisions", {"revision": int, "time": int, "summary": str, "schedule": bytes}, pk="revision"
    )
    db.create_table("alerts", {"id": int, "time": int, "alert": str}, pk="id")
    db.create_table("commands", {"id": str, "time": int, "digest": bytes, "reply": str}, pk="id")
    db.create_table("events", {"digest": bytes, "time": int}, pk="digest")
    db.create_table("deliveries", {"packet": int, "digest": bytes}, pk="packet")
    for table in ("alerts", "commands", "events"):
        db.table(table).create_index(["time"])
    db.table("memory").insert({"key": "identity", "value": uuid.uuid4().hex[:12].encode()})


def _format_2(_: Database) -> None:
    """The tables stay. Snapshots are of a new shape, which earlier versions must not try to read."""


def _add_lot_tables(db: Database) -> None:
    """They need no format of their own: nothing else depends on them, and their record says when it began."""
    columns = {"position": int, "time": int, "lot": str, "material": str, "quantity": float}
    takings = db.create_table(
        "takings", columns | dict.fromkeys(("maker", "operation", "order", "tank"), str)
    )
    batches = db.create_table(
        "batches", {"id": str, "position": int, "time": int, "unused": float, "operation": str}, pk="id"
    )
    batches.create_index(["position"])
    for column in ("lot", "maker", "order"):
        takings.create_index([column])
    takings.create_index(["operation", "position"])


# Step n makes format n + 1 out of format n. Add steps; never change one that was released.
_STEPS: list[Callable[[Database], None]] = [_format_1, _format_2]
FORMAT = len(_STEPS)


@contextmanager
def writing(path: Path) -> Iterator[Database]:
    """The database in the present format, made if need be, for this process alone to write."""
    with ExitStack() as stack:
        with _explained(path):
            if path.exists():
                with closing(_read_only(path)) as untouched:
                    _format_of(untouched, path)
            lock = stack.enter_context(_lock_file(path).open("a+"))
            if not _acquire(lock.fileno()):
                raise InputError(f"{path} is in use by another batchpilot daemon")
            db = stack.enter_context(closing(Database(sqlite3.connect(path), execute_plugins=False)))
            db.enable_wal()
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA journal_size_limit = 16777216")
            for number in range(_format_of(db, path), FORMAT):
                with db.atomic():
                    _STEPS[number](db)
                    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                    db.execute(f"PRAGMA user_version = {number + 1}")
            if "takings" not in db.table_names():
                with db.atomic():
                    _add_lot_tables(db)
        yield db


@contextmanager
def reading(path: Path) -> Iterator[Database]:
    """The database as it is at one moment, beside a running daemon or without one."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such database; name it with --db or --config")
    with _explained(path), closing(_read_only(path)) as db:
        db.begin()
        if _format_of(db, path) == 0:
            raise InputError(f"{path} is empty: no daemon has run on it")
        yield db


def is_in_use(path: Path) -> bool:
    try:
        with _lock_file(path).open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def back_up(path: Path, target: Path) -> None:
    """One consistent, verified file. It appears under its name only when it is whole."""
    if target.exists():
        raise InputError(f"{target} exists already; a backup overwrites nothing")
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    with reading(path) as db, _explained(target):
        try:
            with closing(sqlite3.connect(partial)) as copy:
                db.conn.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                    raise InputError(f"{path} is damaged: {verdict}")
            partial.rename(target)
        finally:
            partial.unlink(missing_ok=True)


def _read_only(path: Path) -> Database:
    return Database(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True), execute_plugins=False)


def _format_of(db: Database, path: Path) -> int:
    """0 for an empty database. Raises InputError unless this release can work with it."""
    owner, number, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if owner != APPLICATION_ID and (owner or number or tables):
        raise InputError(f"{path} is not a batchpilot database; it was left untouched")
    if number > FORMAT:
        raise InputError(
            f"{path} has format {number}, from a newer batchpilot; this one knows up to format {FORMAT}. "
            "It was left untouched: upgrade, or restore a backup"
        )
    return int(number)


def _lock_file(path: Path) -> Path:
    # Not the database itself: closing any handle on that would drop SQLite's own locks.
    real = path.resolve()
    return real.with_name(f"{real.name}.lock")


def _acquire(lock: int) -> bool:
    deadline = time.monotonic() + _LOCK_SECONDS
    while time.monotonic() < deadline:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)
        else:
            return True
    return False


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, sqlite3.DatabaseError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
