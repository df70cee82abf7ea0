"""What binds the times of a plan's steps beside its links: calendars, shelf lives and waits in units."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from batchpilot.model.calendar import Calendar
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem
from batchpilot.model.times import NEVER
from batchpilot.network.steps import OperationSteps, Steps

_MOST_MEETINGS = 100  # tries to find an instant that suits all the units of one transfer

Limit = tuple[int, int, int]  # the second step, a start, comes no sooner than so long after the first
Limits = dict[int, list[tuple[int, int]]]  # the same, by the first step


class Handling(NamedTuple):
    """A load of `task`, which then runs for `duration`; or with no task, an unload."""

    unit: str
    task: str | None = None
    duration: int = 0

    def earliest(self, calendar: Calendar, time: int) -> int:
        if self.task is None:
            return calendar.next_open(self.unit, time)
        return calendar.earliest_start(self.unit, self.task, time, self.duration)

    def latest(self, calendar: Calendar, time: int) -> int:
        if self.task is None:
            return calendar.closes(self.unit, time)
        return calendar.latest_start(self.unit, self.task, time, self.duration)


def opens(calendar: Calendar, transfer: list[Handling], time: int) -> int:
    """The first instant from `time` on that suits every unit in a transfer."""
    for _ in range(_MOST_MEETINGS):
        if time >= NEVER:
            break
        before, time = time, max(handling.earliest(calendar, time) for handling in transfer)
        if time == before or len(transfer) == 1:
            return time
    return NEVER


def closes(calendar: Calendar, transfer: list[Handling], time: int) -> int:
    """Until when a transfer that may be made at `time` can be put off."""
    return min(handling.latest(calendar, time) for handling in transfer)


@dataclass(kw_only=True)
class Network:
    """All that earliest times follow from, as plain data. The tables are by step."""

    now: int
    calendar: Calendar
    arcs: list[list[tuple[int, int]]]
    successors: list[list[int]]
    known: list[int | None]  # the time of each step that has happened, or is not ours to choose
    floors: dict[int, int] = field(default_factory=dict)
    transfers: dict[int, list[Handling]] = field(default_factory=dict)  # on units that are not always open
    stays: dict[int, list[tuple[int, str]]] = field(default_factory=dict)  # an unload's start, and its unit
    limits: Limits = field(default_factory=dict)
    begun: set[int] = field(default_factory=set)  # starts that are released or made, and so past holding back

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
            calendar=problem.calendar,
            arcs=steps.arcs,
            successors=steps.successors,
            known=known,
        )
        for op in problem.previous:
            if op.pinned:
                network.wait(steps.step_of.get(("start", op.id)), op.start)
        network.add_calendars(steps.operations.values(), ())
        return network

    def wait(self, step: int | None, time: int) -> None:
        if step is not None and time > self.floors.get(step, self.now):
            self.floors[step] = time

    def add_calendars(self, operations: Iterable[OperationSteps], begun: Container[str]) -> None:
        """For operations that are still to be unloaded. Those that have `begun` can no longer be put off."""
        for each in operations:
            if not self.calendar.always(unit := each.op.unit):
                self.transfers.setdefault(each.unload, []).append(Handling(unit))
                if each.start is not None and each.op.id not in begun:
                    self.transfers.setdefault(each.start, []).append(
                        Handling(unit, each.op.task, each.duration)
                    )
                    self.stays.setdefault(each.unload, []).append((each.start, unit))

    def add_limits(self, limits: Iterable[Limit]) -> None:
        self.limits = dict(self.limits)  # the table may be shared
        for step, start, lag in limits:
            self.limits[step] = [*self.limits.get(step, ()), (start, lag)]


def waiting_limits(plant: Plant, steps: Steps, lead: float | None) -> Limits:
    """A batch starts late enough for its lots to be fresh, and not to wait in its unit where it may not.

    What may not wait at all is allowed to be `lead` of its duration early, or with None any time.
    """

    limits: Limits = {}

    def finishes(batch: OperationSteps | None, step: int | None, most_before: float) -> None:
        if batch and batch.start is not None and step is not None:
            limits.setdefault(step, []).append((batch.start, -batch.duration - round(most_before)))

    for _, life, _, producer, consumers in steps.perishables:
        if producer and (life or lead is not None):
            for consumer in consumers:
                finishes(producer, consumer.start, life or (lead or 0) * producer.duration)
    # Lots keep their order of age, or one that nobody takes might come to lie first, and spoil.
    for older, younger in pairwise(steps.perishables):
        if older.producer and older.material == younger.material and older.life:
            finishes(younger.producer, older.producer.finish, 0)
    if lead is not None and not plant.hold_in_units:
        for batch in steps.operations.values():
            finishes(batch, batch.unload, lead * batch.duration)
    return limits
