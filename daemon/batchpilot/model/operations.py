"""The things a plan is made of. Plain frozen dataclasses, since planners make them by the million."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import not_
from typing import Annotated, Literal

from pydantic import AliasChoices, Field

from batchpilot.model.times import NEVER, Instant, Span

Status = Literal["planned", "released", "running", "holding", "unloading", "done", "lost"]
Routes = dict[str, dict[str, float]]  # by material, and then by unit or shared tank

_IF_ANY = Field(exclude_if=not_)
_FROM = Field(
    validation_alias=AliasChoices("from", "sources", "source"), serialization_alias="from", exclude_if=not_
)
_TO = Field(validation_alias=AliasChoices("to", "targets"), serialization_alias="to", exclude_if=not_)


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
    sources: Annotated[Routes, _FROM] = field(default_factory=dict)  # shared tanks and giving units
    targets: Annotated[Routes, _TO] = field(default_factory=dict)  # shared tanks
    into: Annotated[Routes, _IF_ANY] = field(default_factory=dict)  # units that it flows into throughout
    tank_cleaning: Annotated[dict[str, Span], _IF_ANY] = field(default_factory=dict)  # before it fills them

    @property
    def places(self) -> set[str]:
        """The shared tanks and units that its routes name."""
        return {
            place
            for side in (self.sources, self.targets, self.into)
            for parts in side.values()
            for place in parts
        }

    def kept(self, material: str) -> float:
        """What enters the tank at unloading."""
        return self.outputs.get(material, 0) - self.disposed.get(material, 0)


def fitted(routes: Routes, amounts: Mapping[str, float]) -> Routes:
    """The same ways, in the same shares, for other amounts."""
    return {
        name: {place: part * (amounts[name] / total) for place, part in parts.items()}
        for name, parts in routes.items()
        if amounts.get(name, 0) > 0 and (total := sum(parts.values())) > 0
    }


@dataclass(frozen=True, slots=True, kw_only=True)
class Lot:
    """Material that no open operation makes: stock, or a delivery still to come."""

    id: str
    material: str
    quantity: float
    made: Instant  # its shelf life counts from here
    arrives: Instant  # it takes tank room from here
    usable: Instant  # out of quarantine
    tank: Annotated[str, _IF_ANY] = ""  # the shared tank that it is in
    maker: Annotated[str | None, _IF_ANY] = None  # the operation that made it


@dataclass(frozen=True, slots=True, kw_only=True)
class Shipment:
    """An order, or a part of it, leaving stock."""

    order: str
    material: str
    quantity: float
    time: Instant
    source: Annotated[str, _FROM] = ""  # the shared tank, or the unit that gives it
    stale: Annotated[bool, _IF_ANY] = False  # it will be past its shelf life when the order is due


@dataclass(frozen=True, slots=True, kw_only=True)
class Outage:
    """A unit or shared tank must be empty and idle. A repair of unknown length ends at NEVER."""

    unit: str
    start: Instant
    end: Instant = NEVER
    kind: Literal["repair", "maintenance"] = "repair"
