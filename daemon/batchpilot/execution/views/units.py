"""What the operator of one unit needs to know."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from batchpilot.execution.books.books import Books
from batchpilot.execution.context import Context
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.releasing.releaser import Releaser
from batchpilot.execution.releasing.validity import validity
from batchpilot.execution.views.waits import waits_for
from batchpilot.model.operations import Operation
from batchpilot.model.schedule import UnitStatus
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import CHECKED


class UnitNotice(NamedTuple):
    """A unit's view without its revision, cheap to make and to compare."""

    state: UnitStatus
    instruction: str
    until: int | None
    valid_until: int | None
    current: Operation | None
    next: Operation | None
    waits_for: tuple[str, ...]


@dataclass
class UnitNotices:
    context: Context
    books: Books
    predictor: Predictor
    releaser: Releaser

    def all(self) -> dict[str, UnitNotice]:
        held: dict[str, list[Operation]] = {name: [] for name in self.books.units.states}
        for op in self.predictor.current.under_way():
            held[op.unit].append(op)
        return {name: self._notice(name, operations) for name, operations in held.items()}

    def dues(self, notices: dict[str, UnitNotice]) -> Iterator[int]:
        """When a view changes with nothing but the time."""
        now, calendar = self.context.now, self.books.units.calendar
        for name, notice in notices.items():
            if notice.until is not None:
                yield notice.until
            elif notice.state == "idle" and not calendar.always(name):
                yield from (span.start for span in calendar.blocked[name] if span.start > now)
                yield calendar.closes(name, now + 1)

    def _notice(self, name: str, held: list[Operation]) -> UnitNotice:
        prediction, progress = self.predictor.current, self.predictor.current.progress
        current, following, step = held[0] if held else None, held[1] if len(held) > 1 else None, None
        if (head := prediction.head(name)) and following is None and progress.times[head.unload] < NEVER:
            following, step = prediction.timed(head, current), head.start
        if current and current.status == "holding" and (own := progress.steps.operations.get(current.id)):
            step = own.unload
        status, instruction, until = (
            self._busy(current, following) if current else self._empty(name, head.op if head else None)
        )
        if (
            last := min(
                (validity(self.books, self.books.batches.open[op.id])[0] for op in held), default=NEVER
            )
        ) < NEVER:
            instruction += f"; by {self.context.clock(last)}"
        if self.books.units[name].unreachable and status != "down":
            status, instruction = "unknown", "No contact with this unit: nothing new is released"
        waits = () if step is None else waits_for(self.releaser, step)
        return UnitNotice(
            status, instruction, until, last if last < NEVER else None, current, following, waits
        )

    def _busy(self, op: Operation, following: Operation | None) -> tuple[UnitStatus, str, None]:
        if op.status == "released":
            return "loading", f"Start {op.id}" + (f": load {_amounts(op.inputs)}" if op.inputs else ""), None
        if op.status == "running":
            on_hold = self.books.batches.open[op.id].remaining is not None
            return "running", f"{op.id} is held" if on_hold else f"Let {op.id} run", None
        if op.status == "holding":
            return "holding", f"Keep {op.id} in the unit", None
        text = f"Unload {op.id}"
        if kept := _amounts({name: op.kept(name) for name in op.outputs}):
            text += f": {kept}"
        if dumped := _amounts(op.disposed):
            text += f"; dump {dumped}"
        if following and following.status != "planned":
            text += f"; then start {following.id}"
        return "unloading", text, None

    def _empty(self, name: str, following: Operation | None) -> tuple[UnitStatus, str, int | None]:
        unit, now, calendar = self.books.units[name], self.context.now, self.books.units.calendar
        if unit.repair:
            until = unit.repair.end if unit.repair.end < NEVER else None
            return (
                "down",
                "Keep it empty: it must stay up a while" if unit.settling else "Under repair",
                until,
            )
        if unit.foreign:
            return "running", "Busy with work that is not planned: report its finish", None
        if last := unit.last_use:
            clean_by = last.free_from
            if following and not self.context.plant.unit(name).cleaning_resources:
                clean_by += self.context.plant.changeover(name, last.task, following.task)
            if clean_by > now:
                return "cleaning", f"Clean for {following.id}" if following else "Finish cleaning", clean_by
        if outage := calendar.outage_during(name, now, now + 1):
            return "closed", "Under maintenance", outage.end
        if (opens := calendar.next_open(name, now + 1)) > now + 1:
            return "closed", "Outside its shifts", opens
        return "idle", f"Wait: {following.id} is next" if following else "Nothing is planned", None


def _amounts(amounts: dict[str, float]) -> str:
    return ", ".join(f"{round(q, 3):g} of {name}" for name, q in amounts.items() if q > CHECKED)
