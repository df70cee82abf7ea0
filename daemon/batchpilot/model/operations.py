"""The things a plan is made of. Plain frozen dataclasses, since planners make them by the million."""

from dataclasses import dataclass, field
from typing import Literal

from batchpilot.model.times import NEVER, Instant, Span

Status = Literal["planned", "released", "running", "holding", "unloading", "done", "lost"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Operation:
    """One batch of a task on a unit."""

    id: str
    task: str
    unit: str
    status: Status = "planned"
    size: float
    inputs: dict[str, float]
    outputs: dict[str, float]
    disposed: dict[str, float] = field(default_factory=dict)
    start: Instant
    finish: Instant
    unload: Instant
    cleaning: Span | None = None  # of the unit, before this operation
    pinned: bool = False
    expired_inputs: tuple[str, ...] = ()  # materials that it took past their shelf life

    def kept(self, material: str) -> float:
        """What enters the tank at unloading."""
        return self.outputs.get(material, 0) - self.disposed.get(material, 0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Lot:
    """Material that no open operation makes: stock, or a delivery still to come."""

    id: str
    material: str
    quantity: float
    made: Instant  # its shelf life counts from here
    arrives: Instant  # it takes tank room from here
    usable: Instant  # out of quarantine


@dataclass(frozen=True, slots=True, kw_only=True)
class Shipment:
    """An order, or a part of it, leaving stock."""

    order: str
    material: str
    quantity: float
    time: Instant


@dataclass(frozen=True, slots=True, kw_only=True)
class Outage:
    """A unit must be empty and idle. A repair of unknown length ends at NEVER."""

    unit: str
    start: Instant
    end: Instant = NEVER
    kind: Literal["repair", "maintenance"] = "repair"
