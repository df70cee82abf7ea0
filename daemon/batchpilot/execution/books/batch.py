"""An operation from its release until it is done or lost."""

from dataclasses import dataclass, field, replace

from batchpilot.execution.books.stores import label
from batchpilot.model.operations import Lot, Operation, Routes, Shipment, Status, fitted
from batchpilot.model.problem import Run

# The ways back are withdrawals.
TRANSITIONS: dict[Status, tuple[Status, ...]] = {
    "planned": ("released",),
    "released": ("running", "planned"),
    "running": ("holding", "lost"),
    "holding": ("unloading", "lost"),
    "unloading": ("done", "holding"),
}


@dataclass(slots=True, kw_only=True)
class Batch:
    op: Operation
    duration: int  # as expected at its release
    released: int
    since: int  # when we learned of its present status
    drawn: list[Lot] = field(default_factory=list)  # goes back if the release is withdrawn
    partners: list[str] = field(default_factory=list)  # in the transfer that is not yet reported
    lorries: list[Shipment] = field(default_factory=list)  # that its unload counts on for room
    witnessed: bool = False  # a partner has reported that transfer
    expected_finish: int | None = None
    finish_seen: int | None = None  # by our clock
    remaining: int | None = None  # run time left, while it is held
    expired: list[str] = field(default_factory=list)  # outputs that spoiled in the unit
    warned: list[str] = field(default_factory=list)
    pauses: int = 0  # the closed time that its work was expected to span
    loading: bool = False  # its inputs take time to flow in, and are not yet known to have
    loaded_by: int | None = None  # for a `load_time`, once it has started
    empty_by: int | None = None  # for an unload that takes time, or whose takers do
    flow_seen: bool = False  # a taker has reported the beginning of that
    took: list[Lot] = field(default_factory=list)  # from shared tanks, in case it was another
    given: dict[str, float] = field(default_factory=dict)  # drawn down so far
    fills: dict[str, str] = field(default_factory=dict)  # by vessel, what flows into it throughout
    told: Routes = field(default_factory=dict)  # the tanks of an unload that was taken back
    runs: dict[str, Run | None] = field(default_factory=dict)  # as they were before its last release

    @property
    def began(self) -> int:
        """Until it is reported, the earliest that it can have."""
        return self.released if self.op.status == "released" else self.op.start

    @property
    def due(self) -> int:
        return self.expected_finish or self.op.start + self.duration + self.pauses

    @property
    def published(self) -> Operation:
        """It disposes of what the plan dumps, and of what has spoiled in the unit."""
        if not self.expired:
            return self.op
        spoiled = {name: self.op.outputs[name] - self.given.get(name, 0) for name in self.expired}
        return replace(
            self.op, disposed=self.op.disposed | spoiled, targets=fitted(self.op.targets, self.left)
        )

    @property
    def left(self) -> dict[str, float]:
        return {name: self.kept(name) for name in self.op.outputs}

    def kept(self, material: str) -> float:
        return 0 if material in self.expired else self.op.kept(material) - self.given.get(material, 0)


def lot_id(op: Operation, store: str) -> str:
    return f"{label(store)} from {op.id}"
