"""The variables of each batch: whether it runs, where, how large, and when."""

import math
from dataclasses import dataclass, field

from batchpilot.model.operations import Operation
from batchpilot.model.problem import Problem
from batchpilot.planning.reach import ever_closes
from batchpilot.planning.windows.grid import TimeGrid, run_time
from batchpilot.planning.windows.sizing import Sizing, as_condition, fixed_sizing, sizing
from batchpilot.planning.windows.terms import Condition, Moment, Quantity, Terms, Var, negated
from batchpilot.planning.windows.window import PlanWindow, Slot


@dataclass(eq=False, kw_only=True)
class BatchVariables:
    task: str
    old: Operation | None
    slot: Slot | None = None  # none in the head and the tail
    committed: bool = False
    present: Condition = True
    units: dict[str, Condition]
    amounts: Sizing
    start: Moment
    finish: Moment
    unload: Moment
    shortest: dict[str, int]  # its run on each unit
    by_size: bool = False  # its run may be longer than that
    cleaning: Moment | None = None  # its begin, where that has to be chosen
    disposes: Var | None = None
    # Start and unload, counted in ranks.
    loads: Moment = field(init=False)
    empties: Moment = field(init=False)


class WindowVariables:
    """The slots of a window, and the batches of its head and tail that they can run into."""

    def __init__(self, problem: Problem, window: PlanWindow, terms: Terms) -> None:
        self.problem, self.plant, self.window, self.terms = problem, problem.plant, window, terms
        self.grid = TimeGrid.of(problem, window)
        self.begin, self.end = self.grid.floor(window.begin), self.grid.floor(window.end)
        self.shift = terms.moment(-(window.gain // self.grid.tick), window.loss // self.grid.tick, 0)
        self.ranked_shift = self.exactly_ranked(self.shift)
        limit = self.shift.plus(self.end - self.shift.high) if window.tail else Moment(None, self.end)
        self._by_slot: dict[Slot, BatchVariables] = {}
        for slot in window.slots:
            old = slot.old
            batch = (
                self._under_way(slot, old)
                if old and old.id in self.problem.committed_ids
                else self._open(slot)
            )
            batch.loads, batch.empties = self._ranked(batch.start), self._ranked(batch.unload)
            self._by_slot[slot] = batch
            terms.after(batch.unload, limit, 0, batch.present)
        self.free = list(self._by_slot.values())
        last = {op.unit: op for op in window.head}
        first = {op.unit: op for op in reversed(window.tail) if op.start > window.end}
        self.head = [
            self._fixed(op, False) for op in window.head if op.unload >= window.begin or last[op.unit] is op
        ]
        self.tail = [
            self._fixed(op, True) for op in window.tail if op.start <= window.end or first[op.unit] is op
        ]
        self.all = [*self.head, *self.free, *self.tail]

    def at(self, instant: int, in_tail: bool = False) -> Moment:
        """The first rank of an instant that is not solved for."""
        return (self.ranked_shift if in_tail else Moment(None)).plus(
            self.grid.ceil(instant) * self.grid.ranks
        )

    def exactly_ranked(self, moment: Moment) -> Moment:
        """The first rank of `moment`."""
        ranks = self.grid.ranks
        return Moment(moment.base and self.terms.total(((moment.base, ranks),)), moment.offset * ranks)

    def _ranked(self, moment: Moment) -> Moment:
        ranks = self.grid.ranks
        if ranks == 1:
            return moment
        fine = self.terms.moment(ranks * moment.low, ranks * moment.high + ranks - 1, ranks * moment.hint)
        self.terms.model.add_linear_constraint(fine.expr - ranks * moment.expr, 0, ranks - 1)
        return fine

    def _as_planned(self, op: Operation, shift: Moment) -> BatchVariables:
        start, finish, unload = (
            shift.plus(self.grid.floor(time)) for time in (op.start, op.finish, op.unload)
        )
        committed, amounts = op.id in self.problem.committed_ids, fixed_sizing(op)
        return BatchVariables(
            task=op.task,
            old=op,
            committed=committed,
            units={op.unit: True},
            amounts=amounts._replace(inputs={}) if committed else amounts,
            start=start,
            finish=finish,
            unload=unload,
            shortest={op.unit: finish.offset - start.offset},
        )

    def _fixed(self, op: Operation, in_tail: bool) -> BatchVariables:
        batch = self._as_planned(op, self.shift if in_tail else Moment(None))
        batch.loads, batch.empties = (
            self._ranked(moment) if self.window.begin <= time <= self.window.end else self.at(time, in_tail)
            for moment, time in ((batch.start, op.start), (batch.unload, op.unload))
        )
        return batch

    def _under_way(self, slot: Slot, op: Operation) -> BatchVariables:
        batch = self._as_planned(op, Moment(None))
        batch.slot = slot
        batch.unload = self.terms.moment(max(batch.finish.offset, 0), self.end, batch.unload.offset)
        if any(op.disposed.values()):
            batch.disposes = self.terms.flag(True)
            for name, amount in op.disposed.items():
                batch.amounts.outputs[name] = Quantity(op.outputs[name], ((batch.disposes, -amount),))
        return batch

    def _open(self, slot: Slot) -> BatchVariables:
        terms, old = self.terms, slot.old
        runs = terms.flag(old is not None) if slot.optional else None
        flags = self._unit_flags(slot, runs)
        amounts = sizing(terms, slot, self.plant.tasks[slot.task], runs, flags, self.window.fineness)
        units = {name: as_condition(flag) for name, flag in flags.items()}
        lengths = {name: self._lengths(slot, name) for name in units}
        leader = self._by_slot[slot.follows] if slot.follows else None
        start, finish, unload = self._times(slot, leader, list(lengths.values()))
        batch = BatchVariables(
            task=slot.task,
            old=old,
            slot=slot,
            present=as_condition(runs),
            units=units,
            amounts=amounts,
            start=start,
            finish=finish,
            unload=unload,
            shortest={name: least for name, (least, _) in lengths.items()},
            by_size=any(least < most for least, most in lengths.values()),
        )
        for name, (least, most) in lengths.items() if finish.base is not start.base else ():
            if least == most:
                terms.require(finish.expr == start.expr + least, units[name])
            else:
                self._run_by_size(batch, name, slot.factor)
        if leader:
            self._follow(batch, leader)
        return batch

    def _unit_flags(self, slot: Slot, runs: Var | None) -> dict[str, Var | None]:
        old = slot.old
        names = [old.unit] if old and not slot.any_unit else list(self.plant.tasks[slot.task].units)
        if len(names) == 1:
            return {names[0]: runs}
        flags = {name: self.terms.flag(old is not None and old.unit == name) for name in names}
        self.terms.model.add(sum(flag.var for flag in flags.values()) == as_condition(runs))
        return dict(flags)

    def _lengths(self, slot: Slot, unit: str) -> tuple[int, int]:
        """Its shortest and its longest run on the unit."""
        mode = self.plant.tasks[slot.task].units[unit]
        sizes = [slot.old.size] * 2 if slot.old and not slot.any_size else [mode.min_batch, mode.max_batch]
        least, most = (run_time(mode, size, slot.factor) // self.grid.tick for size in sizes)
        return least, most

    def _times(
        self, slot: Slot, leader: BatchVariables | None, lengths: list[tuple[int, int]]
    ) -> tuple[Moment, Moment, Moment]:
        terms, grid = self.terms, self.grid
        least, most = min(least for least, _ in lengths), max(most for _, most in lengths)
        low = grid.ceil(slot.earliest)
        high = max(low, min(grid.floor(slot.latest), self.end - least))
        hints = [low, low + least, low + least]
        if slot.old:
            hints = [grid.floor(time) for time in (slot.old.start, slot.old.finish, slot.old.unload)]
        elif leader:
            hints = [leader.start.hint, leader.finish.hint, leader.unload.hint]
        start = self.shift.plus(hints[0]) if slot.rides else terms.moment(low, high, hints[0])
        finish = start.plus(least)
        if most > least:
            finish = terms.moment(finish.low, start.high + most, hints[1])
            terms.after(start, finish, least)
        unload = finish
        if self.plant.hold_in_units and self._may_have_to_wait(slot.task):
            latest = min(self.end, max(finish.high, hints[2]) + high - low)
            unload = terms.moment(finish.low, latest, hints[2])
            terms.after(finish, unload, 0)
        return start, finish, unload

    def _run_by_size(self, batch: BatchVariables, unit: str, factor: float) -> None:
        mode = self.plant.tasks[batch.task].units[unit]
        # In thousandths of a millisecond, to within the rounding of a duration.
        needed = batch.amounts.size.times(mode.duration_per_size).plus(Quantity(mode.duration))
        error = 1000 * self.grid.tick * (batch.finish.expr - batch.start.expr) - needed.scaled(1000 * factor)
        margin = 600 if factor == 1 else 2000
        self.terms.require(error <= margin, batch.units[unit])
        self.terms.require(error >= -margin, batch.units[unit])

    def _follow(self, batch: BatchVariables, leader: BatchVariables) -> None:
        terms, unused = self.terms, negated(batch.present)
        terms.after(leader.start, batch.start, 0, batch.present)
        terms.require(False, batch.present, negated(leader.present))
        # An unused slot shadows its leader, which leaves the search nothing to decide about it.
        terms.require(batch.start.expr == leader.start.expr, unused)
        for mine, theirs in ((batch.finish, leader.finish), (batch.unload, leader.unload)):
            if mine.base is not batch.start.base:
                terms.require(mine.expr == theirs.expr, unused)

    def _may_have_to_wait(self, task: str) -> bool:
        spec = self.plant.tasks[task]
        tanks = (self.plant.materials[name].tank for name in spec.outputs)
        return any(tank < math.inf for tank in tanks) or any(ever_closes(self.plant, u) for u in spec.units)
