"""A group: batches that are sized and placed together, with their routes but no times."""

from typing import NamedTuple

from batchpilot.model.operations import Lot, Operation

Giver = tuple[str, str]  # a task and its unit. With no task, the batch that the unit held before the group


class Flow(NamedTuple):
    """Into or out of a material's own tank, or a shared one."""

    material: str
    place: str
    quantity: float
    empties_first: bool = False  # a draw that makes way for what the group puts into that tank


class HandOver(NamedTuple):
    material: str
    giver: Giver
    quantity: float


class Batch(NamedTuple):
    op: Operation
    draws: tuple[Flow, ...]
    hand_overs: tuple[HandOver, ...]  # that it takes
    fills: tuple[Flow, ...]


class Unload(NamedTuple):
    """Of the batch that a unit held before the group."""

    unit: str
    fills: tuple[Flow, ...]
    disposed: dict[str, float]


class Group(NamedTuple):
    batches: tuple[Batch, ...] = ()  # givers before their takers
    unloads: tuple[Unload, ...] = ()
    shipped: tuple[Flow, ...] = ()  # of what batches could take too; products ship by themselves
    delivery: Lot | None = None
    cleaned_early: frozenset[str] = frozenset()  # vessels that get their periodic cleaning before it is due

    @property
    def fills(self) -> list[Flow]:
        unloaded = [flow for unload in self.unloads for flow in unload.fills]
        return unloaded + [flow for batch in self.batches for flow in batch.fills]


class Misfit(Exception):
    """A group cannot be placed in this state."""
