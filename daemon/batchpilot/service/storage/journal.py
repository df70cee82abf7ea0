"""The state machine with its journal: every message is written down, and the state can be built again."""

import time
import zlib
from functools import lru_cache

import structlog

from batchpilot.execution.controller import Controller
from batchpilot.execution.effects import Effects
from batchpilot.execution.messages import MESSAGES, Message, as_told
from batchpilot.execution.policy import Policy
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Alert
from batchpilot.service.settings import RetentionSettings
from batchpilot.service.storage.archive import Archive, Entry, Setup, Snapshot
from batchpilot.service.storage.store import Store
from batchpilot.service.storage.upgrade import with_releases
from batchpilot.version import VERSION

log = structlog.get_logger()

_REPLAY_SECONDS = 0.1  # the most that a restart should spend on the journal, unless snapshots are slow
_ANCHORS = 30  # within the time, or the number of messages, that is retained


@lru_cache(maxsize=2)
def plant_of(setup: Setup) -> Plant:
    return Plant.model_validate_json(setup.plant)


def restore(snapshot: Snapshot) -> Controller:
    policy = Policy.model_validate_json(snapshot.setup.policy)
    return Controller.restore(plant_of(snapshot.setup), policy, snapshot.state)


def rebuild(archive: Archive, snapshot: Snapshot) -> tuple[Controller, list[int]]:
    """The state at the journal's end, and the positions of the entries that could not be applied again."""
    entries = [entry for entry in archive.entries_since(snapshot.position) if entry.type]
    if snapshot.setup.release != VERSION:
        entries = list(with_releases(archive, snapshot, entries))
    skipped: list[int] = []
    while True:
        controller = restore(snapshot)
        for entry in entries:
            try:
                if entry.position not in skipped:
                    controller.apply(MESSAGES.validate_json(entry.message), entry.time)
            except Exception:
                # Only another release's journal can do this. The state may be half changed, so start over.
                log.exception("cannot replay a message", position=entry.position)
                skipped.append(entry.position)
                break
        else:
            return controller, skipped


class Journal:
    def __init__(self, store: Store, plant: Plant, policy: Policy, keep: RetentionSettings, now: int) -> None:
        """Resumes from the store if it has a state. Raises InputError if that does not fit the plant."""
        self._store, self._keep = store, keep
        self._setup = Setup(VERSION, plant.model_dump_json(), policy.model_dump_json())
        self._replay_cost = self._snapshot_cost = 0.0
        self._anchor = store.latest_anchor()
        last = store.last_entry()
        self.position = last.position if last else 0
        self.highest_revision = last.revision if last else 0
        self.skipped: list[int] = []
        self.former_plant: Plant | None = None  # if the plant file has changed since the last run
        snapshot = store.latest_snapshot()
        self.resumed = snapshot is not None
        store.lots.begin(now, whole=not self.resumed)
        if snapshot is None:
            self.controller = Controller(plant, policy, now)
        else:
            # The journal means what it meant under the plant and policy of its own day.
            self.controller, self.skipped = rebuild(store, snapshot)
            if snapshot.setup == self._setup and not self.skipped:
                return
            closing = Snapshot(
                self.position, now, snapshot.setup, zlib.compress(self.controller.snapshot(), 1)
            )
            self.controller = Controller.restore(plant, policy, closing.state)
            store.add_snapshot(closing, anchor=True)
            # Not by their texts: a later release writes the same plant with more keys.
            if plant_of(snapshot.setup).model_dump() != plant.model_dump():
                self.former_plant = plant_of(snapshot.setup)
        self._anchor = None
        self.take_snapshot(now)

    def apply(self, message: Message, now: int, source: str, *, releases_first: bool = False) -> Effects:
        """A message that trips a fault in the state machine is rejected, and changes nothing.

        With `releases_first`, one that brings a release leaves the other views to `renew_views`.
        """
        text, began = message.model_dump_json(by_alias=True), time.perf_counter()
        try:
            effects = self.controller.decide(message, now)
            if self.controller.views_are_due and not (releases_first and effects.units):
                views = self.controller.renew_views()
                effects.units, effects.tanks = effects.units | views.units, views.tanks
        except Exception as error:
            log.exception("a message tripped a fault", message=text[:1000])
            return self._recover(message.type, text, now, source, error)
        self._replay_cost += time.perf_counter() - began
        self._add(now, source, as_told(message).type, text, effects.rejected)
        self._store.lots.add(self.position, now, effects)  # here alone, so a replay adds nothing
        return effects

    def renew_views(self, now: int) -> Effects:
        """After a fault here the state is built again without the last message, as in any replay."""
        began = time.perf_counter()
        try:
            effects = self.controller.renew_views()
        except Exception as error:
            log.exception("the views tripped a fault")
            effects, plant = (
                self._recover("the last message", "", now, "daemon", error),
                plant_of(self._setup),
            )
            effects.revised, effects.units, effects.tanks = True, set(plant.unit_names), set(plant.tanks)
            return effects
        self._replay_cost += time.perf_counter() - began
        return effects

    def note_refusal(self, excerpt: str, now: int, source: str, cause: str) -> None:
        self._add(now, source, None, excerpt, cause)

    def snapshot_is_due(self, now: int) -> bool:
        return self._replay_cost > max(_REPLAY_SECONDS, 20 * self._snapshot_cost) or self._anchor_is_due(now)

    def take_snapshot(self, now: int) -> None:
        began = time.perf_counter()
        snapshot = Snapshot(self.position, now, self._setup, zlib.compress(self.controller.snapshot(), 1))
        anchor = self._anchor_is_due(now)
        self._store.add_snapshot(snapshot, anchor)
        self._anchor = snapshot if anchor else self._anchor
        self._replay_cost, self._snapshot_cost = 0, time.perf_counter() - began

    def _anchor_is_due(self, now: int) -> bool:
        if self._anchor is None:
            return True
        since = self.position - self._anchor.position
        old = now - self._anchor.time > self._keep.age / _ANCHORS
        return since > self._keep.messages / _ANCHORS or (old and since > 0)

    def _add(self, now: int, source: str, kind: str | None, text: str, rejected: str | None) -> None:
        self.position += 1
        self.highest_revision = max(self.highest_revision, self.controller.revision)
        self._store.add_entry(Entry(self.position, now, self.highest_revision, source, kind, text, rejected))

    def _recover(self, what: str, text: str, now: int, source: str, error: Exception) -> Effects:
        snapshot = self._store.latest_snapshot()
        assert snapshot is not None
        self.controller, _ = rebuild(self._store, snapshot)
        cause = f"a fault in batchpilot ({type(error).__name__}: {str(error)[:200]})"
        self.note_refusal(text, now, source, cause)
        self.take_snapshot(now)
        words = f"{what} was not taken in, because of {cause}. Check the schedule against the plant"
        return Effects(
            rejected=cause,
            alerts=[Alert(kind="internal_error", severity="critical", time=now, message=words)],
        )
