"""What binds a plan's steps beside its links: calendars, crews, shelf lives and waits in units."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Booking, Problem
from batchpilot.model.times import NEVER
from batchpilot.network.crews import Need, Taken
from batchpilot.network.steps import OperationSteps, StaySteps, Steps

MOST_MEETINGS = 100  # tries to find an instant that suits all the units of one transfer

Limit = tuple[int, int, int]  # the second step, a start, comes no sooner than so long after the first
Limits = dict[int, list[tuple[int, int]]]  # the same, by the first step


class Handling(NamedTuple):
    """A load of `task`, which runs for `duration`. With no task, a cleaning so long, or else an unload."""

    unit: str
    task: str | None = None
    duration: int = 0

    def earliest(self, calendar: Calendar, time: int) -> int:
        if self.task is None:
            if self.duration:
                return calendar.earliest_cleaning(self.unit, time, self.duration)
            return calendar.next_open(self.unit, time)
        return calendar.earliest_start(self.unit, self.task, time, self.duration)

    def latest(self, calendar: Calendar, time: int) -> int:
        if self.task is None:
            return calendar.closes(self.unit, time) - self.duration
        return calendar.latest_start(self.unit, self.task, time, self.duration)


def opens(calendar: Calendar, transfer: list[Handling], time: int) -> int:
    """The first instant from `time` on that suits every unit in a transfer."""
    for _ in range(MOST_MEETINGS):
        if time >= NEVER:
            break
        before, time = time, max(handling.earliest(calendar, time) for handling in transfer)
        if time == before or len(transfer) == 1:
            return time
    return NEVER


def closes(calendar: Calendar, transfer: list[Handling], time: int) -> int:
    """Until when a transfer that may be made at `time` can be put off."""
    return min(handling.latest(calendar, time) for handling in transfer)


class Timing(NamedTuple):
    times: list[int]
    floors: dict[int, int]  # the network's, and those of the starts that were held back
    kept_limits: bool


@dataclass(kw_only=True)
class Network:
    """All that earliest times follow from, as plain data. The tables are by step.

    What `add_rules` enters holds for the whole plan. `known`, `begun` and `out` say which of it is past.
    """

    now: int
    plant: Plant
    calendar: Calendar
    arcs: list[list[tuple[int, int]]]
    successors: list[list[int]]
    known: list[int | None]  # the time of each step that has happened, or is not ours to choose
    floors: dict[int, int] = field(default_factory=dict)
    transfers: dict[int, list[Handling]] = field(default_factory=dict)  # on units that are not always open
    stays: dict[int, list[tuple[int, str]]] = field(
        default_factory=dict
    )  # by an end: a beginning, and the vessel
    pausing: dict[int, Handling] = field(
        default_factory=dict
    )  # by finish, the load of a batch that can pause
    needs: dict[int, list[Need]] = field(default_factory=dict)  # of resources that have no links
    in_use: dict[str, list[Taken]] = field(default_factory=dict)  # the same, by what has begun
    limits: Limits = field(default_factory=dict)
    begun: set[int] = field(default_factory=set)  # starts that are released or made, and so past holding back
    out: set[tuple[int, str]] = field(default_factory=set)  # unloads that are, each with its unit

    @classmethod
    def of_problem(cls, problem: Problem, steps: Steps) -> "Network":
        """For a plan of which nothing has happened yet."""
        known: list[int | None] = [None] * len(steps.arcs)
        facts = {("arrive", lot.id): lot.arrives for lot in problem.lots}
        facts |= {("finish", op.id): op.finish for op in problem.committed}
        for node in facts.keys() & steps.step_of.keys():
            known[steps.step_of[node]] = facts[node]
        network = cls(
            now=problem.now,
            plant=problem.plant,
            calendar=problem.calendar,
            arcs=steps.arcs,
            successors=steps.successors,
            known=known,
        )
        for op in problem.previous:
            if op.pinned:
                network.wait(steps.step_of.get(("start", op.id)), op.start)
        network.add_rules(steps)
        network.add_under_way(problem.committed, problem.bookings)
        return network

    def wait(self, step: int | None, time: int) -> None:
        if step is not None and time > self.floors.get(step, self.now):
            self.floors[step] = time

    def is_open(self, step: int) -> bool:
        return self.known[step] is None and step not in self.begun

    def left_of(self, step: int) -> list[Handling]:
        """What is still to be released of its transfer."""
        return [
            handling
            for handling in self.transfers.get(step, ())
            if (
                step not in self.begun
                if handling.task or handling.duration
                else (step, handling.unit) not in self.out
            )
        ]

    def add_rules(self, steps: Steps) -> None:
        """Calendars, crews and orders' dates."""
        plant = self.plant
        for step, time in steps.not_before:
            self.wait(step, time)
        for vessel, sequence in steps.stays.items():
            is_restricted = not self.calendar.always(vessel)
            for each in sequence if is_restricted or plant.timetabled else ():
                self._add_stay(plant, each, is_restricted)
        for batch in steps.operations.values():
            if plant.timetabled or not self.calendar.always(batch.op.unit):
                self._add_batch(plant, batch)

    def add_under_way(self, batches: Iterable[Operation], bookings: Iterable[Booking]) -> None:
        plant = self.plant
        for op in batches if plant.timetabled else ():
            for need in _needs(plant, plant.tasks[op.task].resources, 0, op.unit, op.task):
                uses = need.spans(self.calendar, min(op.start, self.now), op.finish)
                self.in_use.setdefault(need.resource, []).extend(uses)
        for booking in bookings:
            if booking.resource in plant.timetabled:
                self.in_use.setdefault(booking.resource, []).append((booking.until, self.now, booking.amount))

    def _add_stay(self, plant: Plant, each: StaySteps, is_restricted: bool) -> None:
        name = each.stay.vessel
        if each.clean is not None:
            if plant.vessel(name).cleaning_attended and is_restricted:
                self.transfers.setdefault(each.clean, []).append(Handling(name, None, each.cleaning))
            if needs := _needs(plant, plant.vessel(name).cleaning_resources, each.cleaning, name, None):
                self.needs.setdefault(each.clean, []).extend(needs)
        for begin in each.begins if self.calendar.blocked[name] else ():
            for end in (*each.ends, begin):
                self.stays.setdefault(end, []).append((begin, name))

    def _add_batch(self, plant: Plant, each: OperationSteps) -> None:
        op, task, is_restricted = each.op, plant.tasks[each.op.task], not self.calendar.always(each.op.unit)
        if is_restricted:
            self.transfers.setdefault(each.unload, []).append(Handling(op.unit))
        if each.start is None:
            return
        if is_restricted:
            self.transfers.setdefault(each.start, []).append(
                load := Handling(op.unit, op.task, each.duration)
            )
            if task.pausable:
                self.pausing[each.finish] = load
        if needs := _needs(plant, task.resources, each.duration, op.unit, op.task):
            self.needs.setdefault(each.start, []).extend(needs)

    def add_limits(self, limits: Iterable[Limit]) -> None:
        self.limits = dict(self.limits)  # the table may be shared
        for step, start, lag in limits:
            self.limits[step] = [*self.limits.get(step, ()), (start, lag)]


def _needs(plant: Plant, amounts: dict[str, float], duration: int, unit: str, task: str | None) -> list[Need]:
    return [
        Need(name, amount, duration, unit, task)
        for name, amount in amounts.items()
        if name in plant.timetabled
    ]


def waiting_limits(plant: Plant, steps: Steps, lead: float | None) -> Limits:
    """A batch starts late enough for its lots to be fresh, and not to wait in its unit where it may not.

    What may not wait at all is allowed to be `lead` of its duration early, or with None any time.
    """

    limits: Limits = {}

    def finishes(batch: OperationSteps | None, step: int | None, most_before: float) -> None:
        if batch and batch.start is not None and step is not None:
            limits.setdefault(step, []).append((batch.start, -batch.duration - round(most_before)))

    for _, life, _, producer, consumers, _ in steps.perishables:
        if producer and (life or lead is not None):
            for consumer in consumers:
                finishes(producer, consumer.start, life or (lead or 0) * producer.duration)
    # Lots keep their order of age, or one that nobody takes might come to lie first, and spoil.
    for older, younger in pairwise(steps.perishables):
        if (
            older.producer
            and (older.material, older.place) == (younger.material, younger.place)
            and older.life
        ):
            finishes(younger.producer, older.producer.finish, 0)
    for batch in steps.operations.values() if plant.is_routed or not plant.hold_in_units else ():
        if lead is not None and not plant.may_wait(batch.op.task, batch.op.unit):
            finishes(batch, batch.unload, lead * batch.duration)
    # Steps in one vessel cannot be cleaned in between, so together they have to fit its periodic cleaning.
    for name, sequence in steps.stays.items():
        rule = plant.vessel(name).clean_every
        if rule is None or not rule.time or not sequence:
            continue
        first = sequence[0]
        for stay in sequence:
            # Nor can a cleaning be added that needs a time of its own.
            if not plant.vessel(name).books_cleaning:
                first = stay.first_in_place
            elif stay.cleaning >= rule.duration:
                first = stay
            if not first.stay.under_way:
                for end, begin in product(stay.last, first.begins):
                    limits.setdefault(end, []).append((begin, -rule.time))
    return limits
