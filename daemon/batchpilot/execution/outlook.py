"""The open part of the execution graph, as plain data for forecasts.

A step is one instant: an event, or transfers made together. Steps are numbered in topological order.
The time of a step is the latest of its floor, of `source + lag` over its arcs, and for the finish of
an operation, of its start plus its duration. A step that has happened has no arcs, and its floor is
its time; every other floor is `now` or later.
"""

from dataclasses import dataclass

from batchpilot.model.operations import Outage
from batchpilot.model.plant import Plant


@dataclass(frozen=True, slots=True, kw_only=True)
class OpenOperation:
    id: str
    task: str
    unit: str
    size: float
    nominal: int  # the recipe's duration
    start_step: int
    finish_step: int
    unload_step: int
    started: int | None = None
    expected_finish: int | None = None  # as the unit last reported
    finished: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class ShelfLifePair:
    """`consumer` draws, at `drawn_step`, on a lot made at `made_step`."""

    consumer: str
    material: str
    made_step: int
    drawn_step: int
    life: int


@dataclass(frozen=True, kw_only=True)
class Outlook:
    revision: int
    now: int
    plant: Plant  # with `outages`, gives the calendars: Calendar(plant, outages)
    outages: tuple[Outage, ...]
    floors: tuple[int, ...]  # one for each step
    sources: tuple[int, ...]  # the arcs, sorted by target
    targets: tuple[int, ...]
    lags: tuple[int, ...]
    operations: tuple[OpenOperation, ...]
    orders: dict[str, int]  # the step at which each planned order is complete
    shelf_lives: tuple[ShelfLifePair, ...]
