"""Builds the state again from the journal, and compares it with what the daemon stored."""

import json
from dataclasses import dataclass, field

from batchpilot.execution.controller import Controller
from batchpilot.execution.messages import MESSAGES
from batchpilot.service.storage.archive import Archive, Entry
from batchpilot.service.storage.journal import restore
from batchpilot.version import VERSION


@dataclass
class Replay:
    messages: int = 0
    snapshots: int = 0  # compared
    skipped: int = 0  # messages that another release took in
    revision: int = 0
    differences: list[str] = field(default_factory=list)


def replay(archive: Archive) -> Replay:
    """From the oldest snapshot kept, and afresh wherever the plant, the policy or the release changed."""
    result, controller = Replay(), None
    snapshots = list(archive.snapshots())
    for start, end in zip(snapshots, [*snapshots[1:], None], strict=False):
        entries = archive.entries(start.position, end.position) if end else archive.entries(start.position)
        if start.setup.release != VERSION:
            result.skipped += sum(1 for entry in entries if entry.type)
            continue
        controller = controller or restore(start)
        agrees = all(_follows(controller, entry, result) for entry in entries if entry.type)
        result.revision = controller.revision
        if not agrees or end is None or end.setup != start.setup:
            controller = None
            continue
        result.snapshots += 1
        if place := _difference(json.loads(controller.snapshot()), json.loads(end.state), "state"):
            result.differences.append(f"after message {end.position}, {place} differs from the snapshot")
            controller = None
    return result


def _follows(controller: Controller, entry: Entry, result: Replay) -> bool:
    result.messages += 1
    try:
        rejected = controller.apply(MESSAGES.validate_json(entry.message), entry.time).rejected
    except Exception as error:
        result.differences.append(f"message {entry.position} ({entry.type}) cannot be applied: {error!r}")
        return False
    if (controller.revision, rejected is None) == (entry.revision, entry.rejected is None):
        return True
    now, then = _outcome(controller.revision, rejected), _outcome(entry.revision, entry.rejected)
    result.differences.append(f"message {entry.position} ({entry.type}) gives {now}, but gave {then}")
    return False


def _outcome(revision: int, rejected: str | None) -> str:
    return f"revision {revision}" + (f" (rejected: {rejected})" if rejected else "")


def _difference(ours: object, theirs: object, place: str) -> str | None:
    if ours == theirs:
        return None
    if isinstance(ours, list) and isinstance(theirs, list):
        ours, theirs = dict(enumerate(ours)), dict(enumerate(theirs))
    if isinstance(ours, dict) and isinstance(theirs, dict):
        for key in {**ours, **theirs}:
            if found := _difference(ours.get(key), theirs.get(key), f"{place}.{key}"):
                return found
    return place
