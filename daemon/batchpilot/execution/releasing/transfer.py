"""What is asked of the guard, and what it answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.units import Claim
from batchpilot.model.operations import Operation, Shipment


@dataclass(slots=True)
class Transfer:
    """What is left to release of one step."""

    starts: list[Operation] = field(default_factory=list)
    unloads: list[Batch] = field(default_factory=list)
    cleanings: list[Claim] = field(default_factory=list)  # that have a time of their own
    shipments: list[Shipment] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)  # on the vessels that it is the first to flow into

    @property
    def needs_people(self) -> bool:
        return bool(self.starts or self.unloads or self.cleanings)


class Obstacle(NamedTuple):
    text: str  # what is waited for
    passes: bool = True  # false: only a new plan gets round it
