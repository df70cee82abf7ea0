"""Telling news from repeats, and a sender's clock from ours."""

from dataclasses import dataclass, field
from hashlib import blake2s

from batchpilot.execution.context import Part, keep_latest
from batchpilot.execution.parameters import CLOCKS, KEPT
from batchpilot.model.events import BaseEvent, Event
from batchpilot.model.times import NEVER, format_instant


@dataclass(slots=True, kw_only=True)
class Sender:
    """What reports for one unit."""

    clock_wrong: bool = False
    clock_ahead: int = 0  # ms by which its last event was dated in the future
    reported: dict[str, int] = field(default_factory=dict)  # its latest time, by type of event
    by_hand: dict[str, int] = field(default_factory=dict)  # the same of failures and repairs, by our clock
    last_estimate: int | None = None  # of a repair, as it was written


@dataclass(kw_only=True)
class Senders(Part):
    units: dict[str, Sender] = field(default_factory=dict)
    seen: dict[str, None] = field(default_factory=dict)  # fingerprints of recent events
    by_hand: bool = False  # the event in hand is a person's, and dated by the plant's clock

    def __getitem__(self, unit: str) -> Sender:
        return self.units[unit]

    def hear_by_hand(self, by_hand: bool) -> None:
        self.by_hand = by_hand

    def remember(self, mark: str | None) -> None:
        if mark:
            self.seen[mark] = None
            keep_latest(self.seen, KEPT.events)

    def sent_at(self, event: BaseEvent) -> int | None:
        """The sender's time, if its clock was ever set. It serves to order the sender's own events."""
        if not event.time or abs(self.context.now - event.time) >= CLOCKS.never_set:
            return None
        # A person's time is put on the unit's clock, or a fast one would make reports by hand look stale.
        sender = self.units.get(getattr(event, "unit", None) or "") if self.by_hand else None
        return event.time + (sender.clock_ahead if sender else 0)

    def last(self, unit: str, kind: str, default: int = -NEVER) -> int:
        return self[unit].reported.get(kind, default)

    def record(self, unit: str, event: Event) -> None:
        sender, kind, now = self[unit], event.type, self.context.now
        # One wild date must not make all that follows look old.
        if (time := self.sent_at(event)) is None or time > now + CLOCKS.worst_skew:
            return
        if not self.by_hand:
            sender.reported[kind], sender.clock_ahead = time, max(0, time - now)
            return
        # Kept apart from the sender's own, or it could hide the next failure from a sender with a slow clock.
        times = sender.by_hand if kind in ("unit_failed", "unit_restored") else sender.reported
        times[kind] = max(min(event.time or 0, now), times.get(kind, 0))

    def record_use(self, unit: str) -> None:
        """A start shows that the unit was repaired, but not when by its sender's clock."""
        self[unit].by_hand["unit_restored"] = self.context.now

    def record_estimate(self, unit: str, estimate: int | None) -> bool:
        """Whether it is the one that we had."""
        repeated, self[unit].last_estimate = self[unit].last_estimate == estimate, estimate
        return repeated

    def not_after(self, unit: str, event: BaseEvent, kind: str) -> bool:
        """Whether the event is dated no later than the unit's last one of this type."""
        return (time := self.sent_at(event)) is not None and time <= self.last(unit, kind)

    def before(self, unit: str, event: BaseEvent, kind: str) -> bool:
        return (time := self.sent_at(event)) is not None and time < self.last(unit, kind)

    def follows_repair(self, unit: str, event: BaseEvent) -> bool:
        """Whether the event is dated after a repair that is itself dated after every failure."""
        failed = max(self.last(unit, "unit_failed"), self[unit].by_hand.get("unit_failed", -NEVER))
        return failed < self.last(unit, "unit_restored") <= (self.sent_at(event) or -NEVER)

    def happened_at(self, unit: str, event: BaseEvent, earliest: int) -> int:
        """The event's time if it can be true, and else when it was received."""
        sender, time, now = self[unit], event.time, self.context.now
        tolerance = self.context.policy.clock_tolerance
        if time is None:
            return max(earliest, now)
        if self.by_hand:
            return max(earliest, min(time, now) if time >= earliest - CLOCKS.worst_skew else now)
        if abs(time - now) <= tolerance:
            sender.clock_wrong = False
        elif time > now or time < earliest - tolerance:
            if not sender.clock_wrong:
                text = (
                    f"{unit} dated an event {format_instant(time)}, which cannot be; receipt times are used."
                )
                self.context.alert("clock_wrong", unit, text)
            sender.clock_wrong = True
        return max(earliest, now if sender.clock_wrong or time < earliest else min(time, now))

    def by_our_clock(self, unit: str, event: BaseEvent, estimate: int, earliest: int) -> int:
        """A sender whose clock is wrong is as wrong in what it expects."""
        time = self.happened_at(unit, event, earliest)
        if event.time is None or self.by_hand or not self[unit].clock_wrong:
            return estimate
        return estimate + time - event.time

    def refit(self) -> None:
        self.units = {name: self.units.get(name) or Sender() for name in self.context.plant.vessel_names}

    def forget_times(self) -> None:
        """Our clock has stepped, and the senders' may have been set by the same server."""
        for sender in self.units.values():
            sender.reported, sender.by_hand = {}, {}


def fingerprint(event: Event) -> str | None:
    """With neither an id nor a time, an event can truly happen twice."""
    if event.id is None and not event.time:
        return None
    fields = type(event).model_fields
    others = [value for name, value in event if not fields[name].repr and value is not None]
    return blake2s(f"{event!r}{others or ''}".encode(), digest_size=8).hexdigest()
