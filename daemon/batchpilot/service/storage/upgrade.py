"""Reading on in the journal of an earlier version, which was killed after its last snapshot.

The journal holds what the daemon heard. What it released follows from its rules, and today's may decide
otherwise. But the plant acted on those releases, so they are read from the schedules that were published,
and put into the journal where they were made.
"""

from collections import defaultdict
from collections.abc import Iterator

from batchpilot.execution.messages import Told
from batchpilot.model.schedule import Schedule
from batchpilot.service.storage.archive import Archive, Entry, Snapshot


def with_releases(archive: Archive, snapshot: Snapshot, entries: list[Entry]) -> Iterator[Entry]:
    """Not every revision is published, so each entry is followed by what the next published one shows."""
    schedules = archive.revisions_from(entries[0].revision) if entries else []
    for entry, following in zip(entries, [*entries[1:], None], strict=False):
        yield entry
        while schedules and schedules[0].revision < entry.revision:
            del schedules[0]
        if schedules:
            exact = following is None or schedules[0].revision == entry.revision
            until = entry.time + 1 if exact or following is None else following.time
            for time, told in _transfers(schedules[0], snapshot.time, until):
                yield entry._replace(
                    time=max(time, entry.time), type=told.type, message=told.model_dump_json()
                )


def _transfers(schedule: Schedule, since: int, until: int) -> Iterator[tuple[int, Told]]:
    starts, unloads = defaultdict(list), defaultdict(list)
    for op in schedule.operations:
        if op.status != "planned" and op.unload >= since:
            starts[op.start].append(op)
            if op.status in ("unloading", "done"):
                unloads[op.unload].append(op.id)
    for time in sorted({*starts, *unloads}):
        if time < until:
            yield time, Told(starts=tuple(starts[time]), unloads=tuple(unloads[time]))
