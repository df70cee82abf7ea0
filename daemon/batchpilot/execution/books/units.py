"""The condition of each unit and shared tank: what it last held, its repairs and its maintenance."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from batchpilot.execution.context import Context, Part
from batchpilot.execution.parameters import FLAPPING, WARNINGS
from batchpilot.model.base import InputError, unknown
from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Outage
from batchpilot.model.problem import Booking, LastUse, Problem, Run
from batchpilot.model.times import NEVER


class Claim(NamedTuple):
    """A vessel is to be taken for a task, or a material, after a cleaning of that length."""

    vessel: str
    holds: str
    batch: str  # whose flow takes it
    cleaning: int = 0
    until: int = 0  # when it is expected to be free again


@dataclass(slots=True, kw_only=True)
class UnitState:
    last_use: LastUse | None = None
    repair: Outage | None = None
    overdue_since: int | None = None  # the repair's end is then our own guess
    settling: bool = False  # restored, but it flaps: kept out of use until `repair` ends
    failures: list[int] = field(default_factory=list)  # when we heard of the latest
    unreachable: bool = False
    foreign: bool = False  # busy with work that is not ours
    owed: list[str] = field(default_factory=list)  # types of event that were inferred, and may yet come
    run: Run | None = None  # only with a periodic cleaning
    holds: str | None = None  # in a shared tank, from the first flow in until the last has gone


@dataclass(kw_only=True)
class UnitBook(Part):
    states: dict[str, UnitState] = field(default_factory=dict)
    maintenance: dict[str, Outage] = field(default_factory=dict)
    repaired: list[Outage] = field(default_factory=list)
    bookings: list[Booking] = field(default_factory=list)

    def connect(self, context: Context) -> None:
        super().connect(context)
        self._calendar: tuple[tuple[Outage, ...], Calendar] | None = None

    def __getitem__(self, name: str) -> UnitState:
        if name not in self.states:
            raise InputError(unknown("unit", name, self.states))
        return self.states[name]

    @property
    def outages(self) -> tuple[Outage, ...]:
        return (*(unit.repair for unit in self.states.values() if unit.repair), *self.maintenance.values())

    @property
    def calendar(self) -> Calendar:
        outages = self.outages
        if self._calendar is None or self._calendar[0] != outages:
            self._calendar = outages, Calendar(self.context.plant, outages)
        return self._calendar[1]

    def emptied(self, name: str, task: str) -> None:
        # Cleaning counts from when we heard, so that a sender's slow clock cannot shorten it.
        self[name].last_use = LastUse(task, self.context.now)

    def hold(self, tank: str, material: str | None) -> None:
        state = self[tank]
        if state.holds and material is None:
            self.emptied(tank, state.holds)
            self.context.note(f"{tank} is empty")
        state.holds = material

    def take(self, claim: Claim) -> Run | None:
        """Counts a batch towards the periodic cleaning. Returns the count as it was."""
        state, rule = self[claim.vessel], self.context.plant.vessel(claim.vessel).clean_every
        before = state.run
        if rule:
            run = None if claim.cleaning >= rule.duration else before
            state.run = Run(run.batches + 1, run.since) if run else Run(1, self.context.now)
        return before

    def set_run(self, name: str, run: Run | None) -> None:
        self[name].run = run

    def begin(self, origin: Problem) -> None:
        for name, state in self.states.items():
            state.last_use, state.run = origin.last_use.get(name), origin.runs.get(name)

    def clean(self, name: str, length: int) -> None:
        """Begins a cleaning that has a time of its own."""
        unit, now, rule = self[name], self.context.now, self.context.plant.vessel(name).clean_every
        if rule and length >= rule.duration:
            unit.run = None
        if unit.last_use:
            unit.last_use = LastUse(unit.last_use.task, now + length, length)
        uses = self.context.plant.vessel(name).cleaning_resources.items()
        self.bookings = [
            *(b for b in self.bookings if b.until > now),
            *(Booking(*use, now + length) for use in uses),
        ]
        self.context.moved()
        self.context.note(f"cleaning {name}")

    def fail(self, name: str, time: int, end: int) -> None:
        unit, context, now = self[name], self.context, self.context.now
        unit.repair, unit.foreign = Outage(unit=name, start=min(time, now), end=end), False
        unit.failures = [*(t for t in unit.failures if now - t < context.mean_duration), now][
            -FLAPPING.failures :
        ]
        estimate = (
            "No repair time is known." if end == NEVER else f"Repair is expected by {context.clock(end)}."
        )
        context.alert("unit_failed", name, f"{name} has failed. {estimate}")
        context.note(f"{name} failed")

    def estimate_repair(self, name: str, end: int, *, settling: bool = False) -> None:
        unit = self[name]
        assert unit.repair
        unit.repair, unit.settling, unit.overdue_since = replace(unit.repair, end=end), settling, None

    def restore(self, name: str) -> Outage:
        """Returns the repair as it was expected."""
        unit = self[name]
        repair, unit.repair, unit.settling, unit.overdue_since = unit.repair, None, False, None
        assert repair
        self.repaired.append(replace(repair, end=self.context.now))
        self.context.alert("unit_restored", name, f"{name} is back in use.")
        self.context.note(f"{name} is restored")
        return repair

    def prolong_repair(self, name: str) -> None:
        """An overdue repair is assumed to take as long again, so that other work gets ahead of it."""
        unit, context = self[name], self.context
        assert unit.repair
        unit.overdue_since = unit.overdue_since or unit.repair.end
        overdue = context.now - unit.overdue_since
        unit.repair = replace(unit.repair, end=context.now + max(overdue, context.pace(0)))
        context.note(f"the repair of {name} is overdue")
        if overdue > context.span(WARNINGS.overdue_repair):
            context.alert("repair_overdue", name, f"The repair of {name} is taking longer than expected.")

    def set_reachable(self, name: str, reachable: bool) -> None:
        if self[name].unreachable == reachable:
            self[name].unreachable = not reachable
            self.context.note(f"{name} is {'reachable again' if reachable else 'unreachable'}")
            if not reachable:
                text = f"Contact with {name} is lost. Nothing is released on it until it is back."
                self.context.alert("unit_unreachable", name, text)

    def set_foreign(self, name: str, foreign: bool) -> None:
        if self[name].foreign != foreign:
            self[name].foreign = foreign
            self.context.note(f"{name} is {'busy with unplanned work' if foreign else 'free again'}")
            if foreign:
                text = f"{name} has started work that is not planned. It counts as busy."
                self.context.alert("off_schedule", name, text)

    def set_owed(self, name: str, *kinds: str) -> None:
        self[name].owed = sorted(set(kinds))

    def settle_owed(self, name: str, kind: str) -> bool:
        """Whether such an event was inferred before it came."""
        if owed := kind in self[name].owed:
            self[name].owed.remove(kind)
        return owed

    def book_maintenance(self, name: str, window: Outage) -> None:
        self.maintenance[name] = window

    def cancel_maintenance(self, name: str) -> Outage:
        if name not in self.maintenance:
            raise InputError(unknown("maintenance", name, self.maintenance))
        return self.maintenance.pop(name)

    def forget(self, before: int) -> None:
        self.repaired = [outage for outage in self.repaired if outage.end >= before]
        self.maintenance = {name: window for name, window in self.maintenance.items() if window.end >= before}

    def refit(self) -> None:
        plant, self._calendar = self.context.plant, None
        self.states = {name: self.states.get(name) or UnitState() for name in plant.vessel_names}
        self.bookings = [booking for booking in self.bookings if booking.resource in plant.resources]
        self.maintenance = {name: w for name, w in self.maintenance.items() if w.unit in self.states}
        for name, unit in self.states.items():
            known = plant.tanks[name].materials if name in plant.tanks else plant.tasks
            if unit.last_use and unit.last_use.task not in known:
                unit.last_use = None
            unit.holds = unit.holds if unit.holds in known else None

    def shift(self, by: int) -> None:
        for unit in self.states.values():
            if last := unit.last_use:
                unit.last_use = replace(last, free_from=last.free_from + by)
            if run := unit.run:
                unit.run = replace(run, since=run.since + by)
            if repair := unit.repair:
                unit.repair = replace(
                    repair, start=repair.start + by, end=repair.end + by * (repair.end < NEVER)
                )
            unit.failures, unit.overdue_since = [], unit.overdue_since and unit.overdue_since + by
        self.bookings = [replace(booking, until=booking.until + by) for booking in self.bookings]
