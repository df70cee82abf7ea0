"""Finds the last change of plan among the revisions, most of which only shift times."""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice

from batchpilot.display.backend import Backend, Revision
from batchpilot.model.schedule import Changes, View

_PAGE = 50
_FURTHEST_BACK = 2000


class ReplanSummary(View):
    """A run of revisions that changed the plan: a breakdown, say, and then the plan that answers it."""

    first: Revision
    last: Revision
    previous: int | None  # the revision before, which the page draws as a ghost
    changes: Changes  # of the whole run


def _marked(history: Iterable[Revision]) -> Iterator[tuple[Revision, bool]]:
    """Latest first, and whether each changed the plan.

    `replanning` stays true after a plan that leaves an order short, and then marks no change.
    """
    waiting: list[Revision] = []
    for revision in history:
        replanned = bool(revision.changes and revision.changes.replanned)
        if revision.replanning and not replanned:
            waiting.append(revision)
            continue
        for each in waiting:
            yield each, not revision.replanning or bool(each.changes and each.changes.dropped)
        waiting = []
        yield revision, replanned
    yield from ((each, True) for each in waiting)


class ReplanFinder:
    """Reads only as far back as it has not looked before."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._found: ReplanSummary | None = None
        self._looked_at = -1

    def latest(self) -> ReplanSummary | None:
        newest = self._looked_at
        run: list[Revision] = []
        previous = None
        for revision, changes_plan in _marked(islice(self._history(), _FURTHEST_BACK)):
            newest = max(newest, revision.revision)
            if not run and revision.revision <= self._looked_at:
                break
            if changes_plan:
                run.append(revision)
            elif run:
                previous = revision
                break
        if run:
            self._found = _summed_up(run[::-1], previous)
        self._looked_at = newest
        return self._found

    def _history(self) -> Iterator[Revision]:
        before = None
        while page := self._backend.revisions(before, _PAGE):
            yield from page
            before = page[-1].revision


def _summed_up(run: list[Revision], previous: Revision | None) -> ReplanSummary:
    steps = [revision.changes for revision in run if revision.changes]

    def ids(kind: str, unless: Collection[str] = ()) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(name for step in steps for name in getattr(step, kind) if name not in unless)
        )

    added, dropped = set(ids("added")), set(ids("dropped"))
    moved = ids("moved", added | dropped)
    return ReplanSummary(
        first=run[0],
        last=run[-1],
        previous=previous.revision if previous else None,
        changes=Changes(
            replanned=True,
            added=ids("added", dropped),
            dropped=ids("dropped", added),
            reassigned=ids("reassigned", added | dropped),
            resized=ids("resized", added | dropped),
            moved=moved,
            # A revision names only some of what it moved, so this is a lower bound.
            moved_count=max([len(moved), *(step.moved_count for step in steps)]),
            finish_shift=run[-1].makespan - (previous or run[0]).makespan,
        ),
    )
