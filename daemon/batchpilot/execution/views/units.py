"""What the operator of one unit needs to know."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from batchpilot.execution.books.batch import Batch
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
from batchpilot.network.steps import OperationSteps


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
        return self.of(self.context.plant.unit_names)

    def of(self, units: Iterable[str]) -> dict[str, UnitNotice]:
        held: dict[str, list[Operation]] = {name: [] for name in units}
        for op in self.predictor.current.under_way(held):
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
            following, step = prediction.timed(head), head.start
        if current and current.status == "holding" and (own := progress.steps.operations.get(current.id)):
            step = own.unload
        status, instruction, until = self._busy(current, following) if current else self._empty(name, head)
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
        batch = self.books.batches.open[op.id]
        if op.status == "released":
            text = f"Start {op.id}" + (f": load {_amounts(op.inputs, op.sources)}" if op.inputs else "")
            return "loading", text + (f"; run it into {', '.join(batch.fills)}" if batch.fills else ""), None
        if op.status == "running":
            text = f"Let {op.id} run" + (f" into {', '.join(batch.fills)}" if batch.fills else "")
            text += f"; dump its {', '.join(batch.expired)}" if batch.expired else ""
            return "running", text if batch.remaining is None else f"{op.id} is held", None
        takers = [
            other.op.unit for other in self.books.batches.open.values() if self._draws_from(other, batch)
        ]
        if op.status == "holding":
            return (
                "holding",
                f"Keep {op.id} in the unit" + (f", while {', '.join(takers)} draws" if takers else ""),
                None,
            )
        places = [*(tank for parts in op.targets.values() for tank in parts), *takers]
        text = f"Empty {op.unit} into {', '.join(places)}" if places else f"Unload {op.id}"
        if kept := _amounts(batch.left):
            text += f": {kept}"
        if dumped := _amounts(op.disposed):
            text += f"; dump {dumped}"
        if following and following.status != "planned":
            text += f"; then start {following.id}"
        return "unloading", text, None

    def _draws_from(self, taker: Batch, giver: Batch) -> bool:
        is_drawing = taker.op.unit != giver.op.unit and (taker.loading or taker.op.status == "released")
        return is_drawing and any(giver.op.unit in parts for parts in taker.op.sources.values())

    def _empty(self, name: str, head: OperationSteps | None) -> tuple[UnitStatus, str, int | None]:
        unit, now, calendar = self.books.units[name], self.context.now, self.books.units.calendar
        following = head.op if head else None
        if unit.repair:
            until = unit.repair.end if unit.repair.end < NEVER else None
            return (
                "down",
                "Keep it empty: it must stay up a while" if unit.settling else "Under repair",
                until,
            )
        if unit.foreign:
            return "running", "Busy with work that is not planned: report its finish", None
        for giver in self.books.vessels.filling(name):
            return "loading", f"Take in the {giver.fills[name]} from {giver.op.unit}", None
        for taker in self.books.batches.drawing_from(name):
            return "unloading", f"Empty {name} into {taker.op.unit}", None
        if last := unit.last_use:
            clean_by = last.free_from
            if head and not self.context.plant.unit(name).books_cleaning:
                needed = self.context.plant.changeover(name, last.task, head.op.task)
                clean_by += max(
                    needed if needed < NEVER else 0, self.predictor.current.cleanings.length(head.stay)
                )
            if clean_by > now:
                return "cleaning", f"Clean for {following.id}" if following else "Finish cleaning", clean_by
        if outage := calendar.outage_during(name, now, now + 1):
            return "closed", "Under maintenance", outage.end
        if (opens := calendar.next_open(name, now + 1)) > now + 1:
            return "closed", "Outside its shifts", opens
        return "idle", f"Wait: {following.id} is next" if following else "Nothing is planned", None


def _amounts(amounts: dict[str, float], sources: Mapping[str, Iterable[str]] = {}) -> str:
    return ", ".join(
        f"{round(q, 3):g} of {name}" + (f" from {' and '.join(sources[name])}" if sources.get(name) else "")
        for name, q in amounts.items()
        if q > CHECKED
    )
