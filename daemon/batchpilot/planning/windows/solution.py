"""Reading a solver's answer, and putting it back into the plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from batchpilot.model.operations import Operation
from batchpilot.model.times import Span
from batchpilot.planning.windows.batches import BatchVariables, WindowVariables
from batchpilot.planning.windows.terms import Condition, Moment, Quantity
from batchpilot.planning.windows.window import PlanWindow


@dataclass(frozen=True)
class Solution:
    operations: list[Operation]  # in place of the slots
    shift: int  # of the tail
    cleanings: dict[str, int]  # when cleaning now begins for operations of the tail, before the shift


class SolutionReader:
    """`values` are those of all the model's variables."""

    def __init__(self, batches: WindowVariables, values: Sequence[int]) -> None:
        self._batches, self._values = batches, values

    def solution(self) -> Solution:
        batches = self._batches
        shift = self._instant(batches.shift) - batches.grid.zero
        return Solution(
            operations=[self._operation(batch) for batch in batches.free if self._holds(batch.present)],
            shift=shift,
            cleanings={
                b.old.id: self._instant(b.cleaning) - shift for b in batches.tail if b.old and b.cleaning
            },
        )

    def _holds(self, flag: Condition) -> bool:
        return flag if isinstance(flag, bool) else bool(self._values[flag.index])

    def _instant(self, moment: Moment) -> int:
        return self._batches.grid.instant(
            moment.offset + (self._values[moment.base.number] if moment.base else 0)
        )

    def _amount(self, quantity: Quantity) -> float:
        return round(
            quantity.constant + sum(each * self._values[var.number] for var, each in quantity.terms), 9
        )

    def _operation(self, batch: BatchVariables) -> Operation:
        old, start, unload = batch.old, self._instant(batch.start), self._instant(batch.unload)
        if old and batch.committed:
            disposes = batch.disposes is None or self._values[batch.disposes.number]
            return replace(old, unload=unload, disposed=old.disposed if disposes else {})
        return Operation(
            id=old.id if old else "",
            task=batch.task,
            unit=next(unit for unit, chosen in batch.units.items() if self._holds(chosen)),
            size=self._amount(batch.amounts.size),
            inputs={name: self._amount(quantity) for name, quantity in batch.amounts.inputs.items()},
            outputs={name: self._amount(quantity) for name, quantity in batch.amounts.outputs.items()},
            start=start,
            finish=self._instant(batch.finish),
            unload=unload,
            cleaning=Span(self._instant(batch.cleaning), start) if batch.cleaning else None,
            pinned=old is not None and old.pinned,
        )


def applied(solved: Sequence[tuple[PlanWindow, Solution]]) -> list[Operation]:
    """All operations of a plan, after solving windows of it that lie apart and come in order."""
    operations, shift = list(solved[0][0].head), 0
    for index, (window, solution) in enumerate(solved):
        operations += [shifted(op, shift) for op in solution.operations]
        shift += solution.shift
        # What follows, up to the next window's slots.
        beyond = (
            len(window.plan.operations) - len(solved[index + 1][0].head) if index + 1 < len(solved) else 0
        )
        for op in window.tail[: len(window.tail) - beyond]:
            if (begins := solution.cleanings.get(op.id)) is not None:
                op = replace(op, cleaning=Span(begins, op.start))
            operations.append(shifted(op, shift))
    return operations


def shifted(op: Operation, by: int) -> Operation:
    if not by:
        return op
    cleaning = op.cleaning and Span(op.cleaning.start + by, op.cleaning.end + by)
    return replace(op, start=op.start + by, finish=op.finish + by, unload=op.unload + by, cleaning=cleaning)
