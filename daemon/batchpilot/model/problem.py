"""What a planner is asked, and what it answers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Lot, Operation, Outage, Shipment
from batchpilot.model.orders import Order, demand
from batchpilot.model.plant import Plant
from batchpilot.model.times import Instant

Method = Literal["best", "priority-rule"]
Strategy = Literal["stability", "makespan"]


@dataclass(frozen=True, slots=True)
class LastUse:
    """What an empty unit last held."""

    task: str
    free_from: Instant  # its unload, or the end of a cleaning already begun
    cleaned: int = 0  # the length of that cleaning; it serves any changeover up to as long


@dataclass(frozen=True, slots=True)
class Booking:
    """A shared resource taken by a cleaning already begun."""

    resource: str
    amount: float
    until: Instant


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A plant at one moment, and the orders still to fill.

    `committed` operations are released, running or holding, at most one to a unit. Their inputs have
    left `lots` already, and their start and finish stand. A plan lists them and chooses only their
    unload, from `now` on, and as a last resort what they dispose of.
    """

    plant: Plant
    orders: tuple[Order, ...]
    now: Instant
    lots: tuple[Lot, ...] = ()
    spoiled: dict[str, float] = field(default_factory=dict)  # written off, but still in the tank
    committed: tuple[Operation, ...] = ()
    last_use: dict[str, LastUse] = field(default_factory=dict)
    bookings: tuple[Booking, ...] = ()
    outages: tuple[Outage, ...] = ()  # besides the maintenance in the plant file
    # The plan in force, as now predicted. A pinned one keeps its unit and size, and starts no earlier.
    previous: tuple[Operation, ...] = ()
    numbers_used: dict[str, int] = field(default_factory=dict)  # the highest n in an id "<task>-<n>"

    @classmethod
    def at_origin(cls, plant: Plant, orders: Iterable[Order], origin: int) -> "Problem":
        """An idle, clean plant with its initial stock."""
        lots = [
            Lot(id=f"initial {name}", material=name, quantity=q, made=origin, arrives=origin, usable=origin)
            for name, material in plant.materials.items()
            if (q := material.initial) != "unlimited" and q > 0
        ]
        for number, delivery in enumerate(plant.deliveries, 1):
            # What came before the origin is part of the initial stock.
            if delivery.time >= origin:
                lots.append(
                    Lot(
                        id=delivery.id or f"delivery {number}",
                        material=delivery.material,
                        quantity=delivery.quantity,
                        made=delivery.time,
                        arrives=delivery.time,
                        usable=delivery.time + plant.materials[delivery.material].quarantine,
                    )
                )
        return cls(plant=plant, orders=tuple(orders), now=origin, lots=tuple(lots))

    @cached_property
    def demand(self) -> dict[str, float]:
        return demand(self.orders)

    @cached_property
    def committed_ids(self) -> frozenset[str]:
        return frozenset(op.id for op in self.committed)

    @cached_property
    def pinned(self) -> dict[str, Operation]:
        return {op.id: op for op in self.previous if op.pinned}

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.plant, self.outages)

    def first_cleaning(self, unit: str, task: str) -> tuple[int, int]:
        """For a unit with nothing committed: when cleaning for `task` can begin, and how long it takes."""
        last = self.last_use.get(unit)
        if last is None:
            return self.now, 0
        needed = self.plant.changeover(unit, last.task, task)
        if needed <= last.cleaned:
            return last.free_from, 0
        # Cleaning that needs no shared resource has been under way since the unload.
        booked = self.plant.unit(unit).cleaning_resources
        return max(last.free_from, self.now) if booked else last.free_from, needed

    def life_left(self, material: str, made: int) -> float:
        """The last instant to use a lot that exists, or is being made, already."""
        spec = self.plant.materials[material]
        # A zero-wait batch that has had to wait is handed over late, with an alert.
        return made + spec.shelf_life if spec.shelf_life and spec.when_expired == "write-off" else math.inf


@dataclass(frozen=True, slots=True)
class Shortfall:
    """An order that the plan leaves out. It still takes what its tank has no room for."""

    order: str
    cause: str


@dataclass(frozen=True, kw_only=True)
class Plan:
    operations: tuple[Operation, ...]  # the committed ones too
    shipments: tuple[Shipment, ...] = ()
    written_off: tuple[str, ...] = ()  # ids of lots that cannot be used in time; dumped at once
    left_out: tuple[Shortfall, ...] = ()
    lower_bound: Instant | None = None  # no plan at all can end earlier

    def end(self, now: int) -> int:
        return max((operation.unload for operation in self.operations), default=now)


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    method: Method = "best"
    strategy: Strategy = "makespan"
    seed: int = 0
    time_limit: float | None = 10  # seconds; 0 gives the first plan found
    work_limit: float | None = None  # replaces the time limit, repeatably; 1 is about a core-second
    workers: int | None = None  # default: every core
    change_cost: float = 0.1  # by stability: one changed operation, in mean batch durations of makespan
    frozen_window: int = 0  # ms from now in which the plan in force is left alone, where it still works
    partial: bool = False  # leave out the orders that cannot be made, instead of failing


class NoPlan(Exception):
    """Planning ended without a plan."""


class Impossible(NoPlan):
    """Proven: the orders cannot be made. The message gives the cause in the plant's words."""


class NotFound(NoPlan):
    """The search ran out of time or ideas. A plan may still exist."""
