"""What batching hands to scheduling."""

from dataclasses import dataclass, field

from batchpilot.model.operations import Operation


@dataclass(frozen=True, slots=True, eq=False)
class SizedBatch:
    """An operation that has no unit and no time yet."""

    task: str
    size: float
    inputs: dict[str, float]
    outputs: dict[str, float]
    units: tuple[str, ...]
    was: Operation | None = None  # the operation of the plan in force that it continues


@dataclass(frozen=True, slots=True)
class Train:
    """Batches that hand material straight to one another, in that order, run `count` times over.

    Most trains are one batch long.
    """

    batches: tuple[SizedBatch, ...]
    count: int = 1
    awaited: int | None = None  # since when a committed batch, or stock that ages, waits for it
    turn: int | None = None  # where the batching has settled the order as well


@dataclass(frozen=True, slots=True)
class Batching:
    trains: tuple[Train, ...]
    disposed: dict[tuple[str, str], float] = field(default_factory=dict)  # by operation id and material

    @property
    def size(self) -> int:
        return sum(train.count * len(train.batches) for train in self.trains)

    def fingerprint(self) -> tuple[object, ...]:
        return tuple(self.disposed.items()), *(
            (
                train.count,
                batch.task,
                *(round(q, 4) for q in (*batch.inputs.values(), *batch.outputs.values())),
            )
            for train in self.trains
            for batch in train.batches
        )
