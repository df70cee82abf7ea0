"""What one solve may change."""

from dataclasses import dataclass, field

from batchpilot.model.operations import Operation
from batchpilot.model.problem import Plan


@dataclass(kw_only=True, eq=False)
class Slot:
    """A batch that the solver places. Without `old` it is one the plan does not have yet."""

    task: str
    old: Operation | None = None
    earliest: int  # start
    latest: int
    optional: bool = False
    any_size: bool = False
    any_unit: bool = False
    any_turn: bool = False  # else it keeps its order on the unit among the slots like it
    # Interchangeable slots are filled and started in order, so that no plan is searched twice.
    follows: "Slot | None" = None
    loose: bool = False  # it may come anywhere among the batches of its task
    rides: bool = False  # its times move with the tail
    was: str | None = None  # its id in the plan in force
    factor: float = 1  # on its duration

    @classmethod
    def spare(cls, task: str, earliest: int, latest: int, follows: "Slot | None") -> "Slot":
        slot = cls(task=task, earliest=earliest, latest=latest, follows=follows)
        slot.optional = slot.any_size = slot.any_unit = slot.any_turn = True
        return slot


@dataclass(kw_only=True)
class PlanWindow:
    """The head of the plan stays, the slots are solved, and the tail follows them in one piece."""

    plan: Plan
    slots: list[Slot]
    head: list[Operation] = field(default_factory=list)
    tail: list[Operation] = field(default_factory=list)
    begin: int  # no slot starts earlier
    end: int  # nor is one unloaded later, less what the tail gains
    gain: int = 0  # the most that the tail may move up
    loss: int = 0  # and back; `end` allows for it
    shipping: frozenset[str] = frozenset()  # the materials that ship to make room
    fineness: int = 1  # divides the usual step between batch sizes
