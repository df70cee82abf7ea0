"""What a planner is asked, and what it answers."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from batchpilot.model.calendar import Calendar
from batchpilot.model.equipment import Running
from batchpilot.model.operations import Lot, Operation, Outage, Routes, Shipment
from batchpilot.model.orders import Order, demand
from batchpilot.model.plant import Plant, middle_amounts
from batchpilot.model.times import NEVER, Instant
from batchpilot.model.tolerances import TOLERANCE

Method = Literal["best", "priority-rule"]
Strategy = Literal["stability", "makespan"]


@dataclass(frozen=True, slots=True)
class LastUse:
    """What an empty unit or shared tank last held."""

    task: str  # for a tank, the material
    free_from: Instant  # its unload, or the end of a cleaning already begun
    cleaned: int = 0  # the length of that cleaning; it serves any changeover up to as long


@dataclass(frozen=True, slots=True)
class Run:
    """The batches in a vessel since its last periodic cleaning, with the one that it holds."""

    batches: int
    since: Instant


@dataclass(frozen=True, slots=True)
class Yield:
    """A task's real outputs, as a share of the recipe's."""

    mean: float
    deviation: float = 0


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
    unload, from `now` on, the shared tanks that they will go to unless they flow there already, and as a
    last resort what they dispose of. The outputs of one that is drawn down are what is left of them.
    """

    plant: Plant
    orders: tuple[Order, ...]
    now: Instant
    lots: tuple[Lot, ...] = ()
    spoiled: dict[str, float] = field(default_factory=dict)  # written off, but still in the tank
    spoiled_in: Routes = field(default_factory=dict)  # the same, for shared tanks
    committed: tuple[Operation, ...] = ()
    loading: tuple[str, ...] = ()  # committed ones whose inputs still flow, and take room where they were
    last_use: dict[str, LastUse] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)
    bookings: tuple[Booking, ...] = ()
    outages: tuple[Outage, ...] = ()  # besides the maintenance in the plant file
    # The plan in force, as now predicted. A pinned one keeps its unit and size, and starts no earlier.
    previous: tuple[Operation, ...] = ()
    numbers_used: dict[str, int] = field(default_factory=dict)  # the highest n in an id "<task>-<n>"
    live: bool = False  # batches may have run faster than planned, and given a little less
    yields: dict[str, Yield] = field(default_factory=dict)  # learned; they replace the tasks' own
    cut: tuple[str, ...] = ()  # materials whose orders have just been cut; what is still made of them counts
    outlets: dict[str, float] = field(default_factory=dict)  # no longer ordered, so dumped if it has no room

    @classmethod
    def at_origin(cls, plant: Plant, orders: Iterable[Order], origin: int) -> "Problem":
        """The plant as its file gives it."""
        lots = list(initial_lots(plant, origin))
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
                        tank=plant.tank_for(delivery.material, delivery.tank),
                    )
                )
        running, numbers = [], Counter[str]()
        for name, unit in plant.units.items():
            if unit.running:
                numbers[unit.running.task] += 1
                running.append(_running(plant, name, unit.running, numbers[unit.running.task], origin))
        return cls(
            plant=plant,
            orders=tuple(orders),
            now=origin,
            lots=tuple(lots),
            committed=tuple(running),
            last_use={
                name: LastUse(unit.last_task, origin)
                for name, unit in plant.units.items()
                if unit.last_task and not unit.running
            },
            runs={op.unit: Run(1, op.start) for op in running}
            | {lot.tank: Run(1, origin) for lot in initial_lots(plant, origin) if lot.tank},
            numbers_used=dict(numbers),
        )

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

    def first_cleaning(self, vessel: str, task: str, least: int = 0) -> tuple[int, int]:
        """For an empty vessel: when cleaning for a task, or a material, can begin, and how long it takes."""
        last = self.last_use.get(vessel)
        if last is None:
            return self.now, 0
        needed = max(least, self.plant.changeover(vessel, last.task, task))
        if needed <= last.cleaned:
            return last.free_from, 0
        # Cleaning that needs no time of its own has been under way since the unload.
        booked = self.plant.vessel(vessel).books_cleaning
        return max(last.free_from, self.now) if booked else last.free_from, needed

    def fresh_from(self, order: Order) -> int:
        """What the order takes was finished no earlier: by `max_early`, or where it can be by shelf life."""
        spec = self.plant.materials[order.material]
        if spec.max_early is not None:
            return -NEVER if order.due is None else order.due - spec.max_early
        needed = max(order.due or 0, order.earliest or 0)
        return needed - spec.shelf_life if needed and spec.shelf_life else -NEVER

    def leeway(self, material: str) -> int:
        """By how much goods that exist, or are being made, may be older than that. No batch is made anew
        only because it ran fast."""
        if not (self.live and self.plant.dates_goods and material in self.demand):
            return 0
        tasks = (self.plant.tasks[name] for name in self.plant.producers[material])
        return max((mode.usual_time // 2 for task in tasks for mode in task.units.values()), default=0)

    def life_left(self, material: str, made: int) -> float:
        """The last instant to use a lot that exists, or is being made, already."""
        spec = self.plant.materials[material]
        # A zero-wait batch that has had to wait is handed over late, with an alert.
        return made + spec.shelf_life if spec.shelf_life and spec.when_expired == "write-off" else math.inf


def initial_lots(plant: Plant, origin: int) -> Iterator[Lot]:
    held = [(name, "", spec.initial) for name, spec in plant.materials.items()]
    held += [(name, tank, q) for tank, spec in plant.tanks.items() for name, q in spec.initial.items()]
    for name, tank, quantity in held:
        if quantity != "unlimited" and quantity > 0:
            key = f"initial {name}" + (f" in {tank}" if tank else "")
            yield Lot(
                id=key,
                material=name,
                quantity=quantity,
                made=origin,
                arrives=origin,
                usable=origin,
                tank=tank,
            )


def _running(plant: Plant, unit: str, running: Running, number: int, origin: int) -> Operation:
    task, size = plant.tasks[running.task], running.size
    duration = task.units[unit].time_for(size)
    return Operation(
        id=f"{running.task}-{number}",
        task=running.task,
        unit=unit,
        status="running" if running.finish > origin else "holding",
        size=size,
        inputs=middle_amounts(task.inputs, size),
        outputs=middle_amounts(task.outputs, size),
        start=min(origin, running.finish - duration),
        finish=running.finish,
        unload=max(origin, running.finish),
    )


@dataclass(frozen=True, slots=True)
class Shortfall:
    """An order that the plan leaves out, or a part of one. That still takes what its tank has no room for."""

    order: str
    cause: str
    quantity: float | None = None  # None: all of it


@dataclass(frozen=True, kw_only=True)
class Plan:
    operations: tuple[Operation, ...]  # the committed ones too
    shipments: tuple[Shipment, ...] = ()
    written_off: tuple[str, ...] = ()  # ids of lots that cannot be used in time; dumped at once
    left_out: tuple[Shortfall, ...] = ()
    lower_bound: Instant | None = None  # no plan at all can end earlier
    unpinned: dict[str, str] = field(default_factory=dict, hash=False)  # pins that cannot hold, and why

    def split(self, problem: Problem) -> tuple[list[Order], list[Order]]:
        """The orders, or their parts, that it fills and that it leaves out."""
        gaps, filled, missing = {gap.order: gap.quantity for gap in self.left_out}, [], []
        for order in problem.orders:
            if order.id not in gaps:
                filled.append(order)
            elif (gap := gaps[order.id]) is None or gap >= order.quantity - TOLERANCE:
                missing.append(order)
            else:
                filled.append(order.of_quantity(order.quantity - gap))
                missing.append(order.of_quantity(gap))
        return filled, missing

    def end(self, problem: Problem) -> int:
        """When the last unit is empty."""
        lag = problem.plant.unload_lag
        return max((op.unload + lag(op.task, op.unit) for op in self.operations), default=problem.now)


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
    drops_pins: bool = True  # with `partial`, those that cannot hold


class NoPlan(Exception):
    """Planning ended without a plan."""


class Impossible(NoPlan):
    """Proven: the orders cannot be made. The message gives the cause in the plant's words."""


class NotFound(NoPlan):
    """The search ran out of time or ideas. A plan may still exist."""
