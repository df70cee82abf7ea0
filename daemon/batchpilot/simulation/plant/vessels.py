"""The true state of a unit or shared tank of the virtual plant."""

from dataclasses import dataclass, field, replace

from batchpilot.model.operations import Operation
from batchpilot.model.times import Span
from batchpilot.simulation.plant.tanks import SLACK, TankContents


@dataclass(slots=True)
class Vessel:
    """It is taken from the beginning of the first flow into it to the end of the last flow out of it."""

    name: str
    taken: int | None = None  # since when
    holds: str | None = None  # the task, or a tank's material; once it is empty, the last one
    emptied: int = 0
    # By material. In a unit these are the finished outputs that have no tank.
    contents: dict[str, TankContents] = field(default_factory=dict)
    cleaning: Span | None = None  # the latest that it was told to make, since it was emptied
    cleaned: int = 0  # the length of the longest such cleaning before that
    batches: int = 0  # since its periodic cleaning
    first_batch: int = 0  # when the first of these came
    down_until: int | None = None
    maintenance: list[Span] = field(default_factory=list)
    # Of a unit:
    batch: Operation | None = None  # running, holding or unloading; its finish is the true one
    expected_finish: int = 0  # by the recipe
    loads_until: int | None = None  # while the batch's inputs flow in
    unloads_until: int | None = None  # while its `unload_time` runs
    takers: frozenset[str] = frozenset()  # the batches that are loading from it
    givers: dict[str, str] = field(default_factory=dict)  # the task that each batch is filling it for

    @property
    def room_taken(self) -> float:
        return sum(each.room_taken for each in self.contents.values())

    @property
    def has_contents(self) -> bool:
        return self.room_taken > SLACK

    def copy(self) -> "Vessel":
        contents = {name: each.copy() for name, each in self.contents.items()}
        return replace(self, contents=contents, givers=dict(self.givers))

    def take(self, holds: str, since: int, begins_run: bool) -> None:
        if begins_run or not self.batches:
            self.batches, self.first_batch = 0, since
        self.taken, self.holds, self.batches = since, holds, self.batches + 1

    def vacate(self, now: int) -> None:
        self.taken, self.emptied, self.cleaning, self.cleaned = None, now, None, 0
        self.batch, self.loads_until, self.unloads_until = None, None, None
        self.takers, self.givers = frozenset(), {}
