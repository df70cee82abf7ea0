"""The plant after the groups that have been placed: what each vessel holds, and what is still to do.

Its order is that of the groups, not of the clock. The records are immutable, so a copy is cheap.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from batchpilot.model.operations import Lot, Operation, Routes
from batchpilot.model.orders import Order
from batchpilot.planning.general.timeline import Point


class Portion(NamedTuple):
    """What is left of a lot."""

    quantity: float
    usable: tuple[Point, ...]  # after all of these
    made: Point
    expires: Point | None
    lot: str = ""  # its id, if it is in the problem's stock


class Room(NamedTuple):
    """Free after all of these points. It is less than nothing in a tank that is overfull."""

    quantity: float
    free: tuple[Point, ...] = ()


class Store(NamedTuple):
    """A material in its own tank, or in a shared one. Lots and room are both taken in their order."""

    portions: tuple[Portion, ...] = ()
    room: tuple[Room, ...] = (Room(math.inf),)
    last_draw: Point | None = None  # the next comes no sooner, where the order of draws matters
    last_made: Point | None = None  # likewise for the next lot

    @property
    def level(self) -> float:
        return sum(portion.quantity for portion in self.portions)


class Use(NamedTuple):
    """A vessel's latest stay."""

    holds: str | None = None  # the task, or the material
    ends: tuple[Point, ...] = ()
    begin: Point | None = None  # of what the plan puts in; that must keep clear of outages
    batches: int = 0  # since the periodic cleaning
    since: Point | None = None
    is_new: bool = False  # not under way in the problem
    is_untouched: bool = False  # it has had no stay, so `Problem.first_cleaning` holds
    fed_by: str | None = None  # the unit whose batch flows into it already


class Cleaning(NamedTuple):
    vessel: str
    begin: Point
    duration: int


class Placed(NamedTuple):
    """A batch and its events. `op` has no times yet, unless it is committed."""

    op: Operation
    start: Point
    finish: Point
    unload: Point
    cleanings: tuple[Cleaning, ...] = ()


class Held(NamedTuple):
    """A batch that is still in its unit."""

    placed: Placed
    left: dict[str, float]  # of its outputs
    targets: Routes
    disposed: dict[str, float]
    last_draw: Point | None = None  # of what is drawn down


class Unloaded(NamedTuple):
    """A list, from the latest batch back."""

    batch: Held
    before: "Unloaded | None"


@dataclass(slots=True)
class State:
    stores: dict[tuple[str, str], Store]  # by material and place
    uses: dict[str, Use]  # by vessel
    held: dict[str, Held]  # by unit
    orders: dict[str, tuple[Order, ...]]  # by material, in their turn, with what they still lack
    deliveries: tuple[Lot, ...]  # to shared tanks, which have not had their turn
    previous: dict[str, tuple[Operation, ...]]  # by unit, what the plan in force has that is not placed
    unloaded: Unloaded | None = None
    # By section of the plant and then by task, the sizes that the balance last asked for.
    wanted: dict[int, dict[str, "Wanted"]] = field(default_factory=dict)

    def copy(self) -> "State":
        return replace(
            self,
            stores=dict(self.stores),
            uses=dict(self.uses),
            held=dict(self.held),
            orders=dict(self.orders),
            previous=dict(self.previous),
            wanted=dict(self.wanted),
        )

    def level(self, material: str, place: str) -> float:
        store = self.stores.get((material, place))
        return store.level if store else 0

    def contents(self, tank: str) -> tuple[str | None, float]:
        material = self.uses[tank].holds
        return material, self.level(material, tank) if material else 0

    def ordered(self, material: str) -> float:
        return sum(order.quantity for order in self.orders.get(material, ()))


class Wanted(NamedTuple):
    batches: int
    size: float  # their mean
