"""An operation from its release until it is done or lost."""

from dataclasses import dataclass, field, replace

from batchpilot.model.operations import Lot, Operation, Shipment, Status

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

    @property
    def began(self) -> int:
        """Until it is reported, the earliest that it can have."""
        return self.released if self.op.status == "released" else self.op.start

    @property
    def due(self) -> int:
        return self.expected_finish or self.op.start + self.duration

    @property
    def published(self) -> Operation:
        """It disposes of what the plan dumps, and of what has spoiled in the unit."""
        spoiled = {name: self.op.outputs[name] for name in self.expired}
        return replace(self.op, disposed=self.op.disposed | spoiled) if spoiled else self.op

    def kept(self, material: str) -> float:
        return 0 if material in self.expired else self.op.kept(material)


def lot_id(op: Operation, material: str) -> str:
    return f"{material} from {op.id}"
