"""The rules of each unit: one batch at a time, cleaning between them, and its calendar."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, pairwise, product

from ortools.sat.python.cp_model import Domain, IntervalVar

from batchpilot.model.times import Span
from batchpilot.planning.windows.batches import BatchVariables, WindowVariables
from batchpilot.planning.windows.terms import Condition, Expr, Moment, Terms, negated


def interval(terms: Terms, start: Moment, end: Moment, present: Condition, least: int = 0) -> IntervalVar:
    if start.base is end.base:
        return terms.model.new_optional_fixed_size_interval_var(
            start.expr, end.offset - start.offset, present, ""
        )
    length = terms.integer(least, end.high - start.low, end.hint - start.hint)
    return terms.model.new_optional_interval_var(start.expr, length.var, end.expr, present, "")


class UnitRules:
    """`by_pairs` orders every two batches by a flag, in place of CP-SAT's no-overlap reasoning."""

    def __init__(self, batches: WindowVariables, count_cleaning: bool, by_pairs: bool) -> None:
        self._by_pairs = by_pairs
        self._batches, self._terms, self._grid = batches, batches.terms, batches.grid
        self._plant, self._count_cleaning = batches.plant, count_cleaning
        self._changeover = cache(self._plant.changeover)
        self.members: dict[str, list[BatchVariables]] = defaultdict(list)
        for batch in batches.all:
            for unit in batch.units:
                self.members[unit].append(batch)
        self.cleaning_time: list[Expr] = []  # known only on units whose order is modelled in full
        self.cleanings: list[tuple[str, IntervalVar]] = []  # those that take shared resources

    def add_rules(self) -> None:
        for unit, members in self.members.items():
            if not any(batch.slot for batch in members):
                continue
            self._one_at_a_time(unit, members)
            self._shifts(unit, members)
            # Gaps between all pairs propagate well, but hold only if no detour saves cleaning.
            direct = no_detour_pays(self._batches, unit, {batch.task for batch in members})
            booked = bool(self._plant.unit(unit).cleaning_resources)
            self._pairs(unit, members, direct)
            if self._cleans(unit, members) and (booked or not direct or self._count_cleaning):
                self._neighbours(unit, members, booked)
            if direct:
                for batch in members:
                    if batch.slot and not batch.committed and not self._has_leader(members):
                        self._terms.require(
                            batch.start.expr >= sum(self._first(unit, batch)), batch.units[unit]
                        )

    def _gap(self, unit: str, first: BatchVariables, second: BatchVariables) -> int:
        return self._changeover(unit, first.task, second.task) // self._grid.tick

    def _first(self, unit: str, batch: BatchVariables) -> tuple[int, int]:
        begins, duration = self._batches.problem.first_cleaning(unit, batch.task)
        return self._grid.ceil(begins), duration // self._grid.tick

    def _has_leader(self, members: list[BatchVariables]) -> bool:
        return any(batch.committed or batch in self._batches.head for batch in members)

    def _cleans(self, unit: str, members: list[BatchVariables]) -> bool:
        tasks = {batch.task for batch in members}
        return any(self._plant.changeover(unit, *pair) for pair in product(tasks, tasks)) or any(
            self._first(unit, batch) > (0, 0) for batch in members
        )

    def _one_at_a_time(self, unit: str, members: list[BatchVariables]) -> None:
        window, grid = self._batches.window, self._grid
        taken = [self._occupation(unit, batch) for batch in members]
        if not self._by_pairs:
            self._terms.model.add_no_overlap(taken)
        blocked = self._batches.problem.calendar.blocked[unit]
        if outages := [span for span in blocked if span.end > window.begin and span.start < window.end]:
            # Work under way may have to run into an outage; nothing new may.
            new = [
                span for span, batch in zip(taken, members, strict=True) if batch.slot and not batch.committed
            ]
            self._terms.model.add_no_overlap([*new, *self._fixed(outages, grid.ceil(window.end) + 1)])

    def _occupation(self, unit: str, batch: BatchVariables) -> IntervalVar:
        """Of a fixed length wherever the unit settles it, which propagates far better."""
        fixed = batch.unload is batch.finish and not batch.by_size
        end = batch.start.plus(batch.shortest[unit]) if fixed else batch.unload
        return interval(self._terms, batch.start, end, batch.units[unit], batch.shortest[unit])

    def _fixed(self, spans: list[Span], horizon: int) -> Iterator[IntervalVar]:
        for span in spans:
            start, end = self._grid.floor(span.start), min(horizon, self._grid.ceil(span.end))
            yield self._terms.model.new_fixed_size_interval_var(start, end - start, "")

    def _shifts(self, unit: str, members: list[BatchVariables]) -> None:
        window, grid, terms = self._batches.window, self._grid, self._terms
        closed = list(self._batches.problem.calendar.closed(unit, window.begin, window.end))
        if not closed:
            return

        def outside(moment: Moment, before: int, chosen: Condition) -> None:
            ranges = [[grid.floor(span.start) + 1 - before, grid.ceil(span.end) - 1] for span in closed]
            allowed = Domain.from_intervals([pair for pair in ranges if pair[0] <= pair[1]]).complement()
            terms.model.add_linear_expression_in_domain(moment.expr, allowed).only_enforce_if(chosen)

        for batch in (batch for batch in members if batch.slot):
            chosen = batch.units[unit]
            outside(batch.unload, 0, chosen)
            if batch.committed:
                continue
            attended = self._plant.tasks[batch.task].attended
            outside(batch.start, batch.shortest[unit] if attended else 1, chosen)
            if attended and batch.start.base is not batch.finish.base:
                run = interval(terms, batch.start, batch.finish, chosen, batch.shortest[unit])
                terms.model.add_no_overlap([run, *self._fixed(closed, grid.ceil(window.end) + 1)])

    def _pairs(self, unit: str, members: list[BatchVariables], with_cleaning: bool) -> None:
        in_turn = sorted(
            (b for b in members if b.old and not (b.slot and b.slot.any_turn)), key=lambda b: b.start.hint
        )
        for index, first in enumerate(in_turn):
            for second in in_turn[index + 1 :]:
                self._ordered(unit, first, second, True, with_cleaning)
                if second.units[unit] is True:
                    break
        settled = set(in_turn)
        for a, b in combinations(members, 2):
            if a in settled and b in settled:
                continue
            if self._by_pairs or self._grid.ranks > 1 or self._gap(unit, a, b) or self._gap(unit, b, a):
                ahead = self.goes_first(a, b)
                self._ordered(unit, a, b, ahead, with_cleaning)
                self._ordered(unit, b, a, negated(ahead), with_cleaning)

    def goes_first(self, a: BatchVariables, b: BatchVariables) -> Condition:
        if a.committed or b.committed:
            return a.committed
        leader = b.slot.follows if b.slot else None
        while leader and leader is not a.slot:
            leader = leader.follows
        return True if leader else self._terms.no_later(a.start, b.start)

    def _ordered(
        self, unit: str, first: BatchVariables, second: BatchVariables, when: Condition, with_cleaning: bool
    ) -> None:
        if when is False:
            return
        gap = self._gap(unit, first, second)
        conditions = (when, first.units[unit], second.units[unit])
        if first.slot or second.slot:
            self._terms.after(first.unload, second.start, gap * with_cleaning, *conditions)
        refills = self._grid.ranks > 1 and not gap and first.empties.high >= second.loads.low
        if refills and first.empties.base is not second.loads.base:
            stays = self._plant.stays_in_unit(first.task, second.task) and any(
                name in second.amounts.inputs for name in first.amounts.outputs
            )
            self._terms.after(first.empties, second.loads, int(not stays), *conditions)

    def _neighbours(self, unit: str, members: list[BatchVariables], booked: bool) -> None:
        """The unit's order in full, so that each cleaning is known."""
        terms = self._terms
        arcs: list[tuple[int, int, Condition]] = []
        hinted = sorted((b for b in members if b.old and b.old.unit == unit), key=lambda b: b.start.hint)
        following = dict(pairwise([None, *hinted, None]))
        nodes = {batch: number for number, batch in enumerate([None, *members])}
        for second in members:
            needs: list[tuple[Condition, Moment, int]] = []
            for first in (None, *members):
                if first is second or (first and (second.committed or first.unload.low > second.start.high)):
                    continue
                next_to: Condition = terms.flag(following.get(first) is second).var
                arcs.append((nodes[first], nodes[second], next_to))
                if first:
                    needs.append((next_to, first.unload, self._gap(unit, first, second)))
                elif not self._has_leader(members):
                    begins, duration = self._first(unit, second)
                    needs.append((next_to, Moment(None, begins), duration))
            arcs.append((nodes[second], 0, terms.flag(bool(hinted) and second is hinted[-1]).var))
            if (chosen := second.units[unit]) is not True:
                arcs.append((nodes[second], nodes[second], negated(chosen)))
            for next_to, free, duration in needs:
                terms.after(free, second.start, duration, next_to)
                self.cleaning_time.append(duration * next_to)
            if booked and second not in self._batches.head and any(duration for *_, duration in needs):
                self._booked_cleaning(unit, second, [need for need in needs if need[2]])
        terms.model.add_circuit([*arcs, (0, 0, terms.flag(not hinted).var)])

    def _booked_cleaning(
        self, unit: str, batch: BatchVariables, needs: list[tuple[Condition, Moment, int]]
    ) -> None:
        terms, old = self._terms, batch.old.cleaning if batch.old and batch.old.unit == unit else None
        if batch.cleaning is None:
            low = min(
                self._batches.begin,
                self._grid.floor(batch.old.cleaning.start)
                if batch.old and batch.old.cleaning
                else self._batches.begin,
            )
            batch.cleaning = terms.moment(
                max(0, low), batch.start.high, self._grid.floor(old.start) if old else low
            )
        for duration in sorted({duration for *_, duration in needs}):
            cases = [(next_to, free) for next_to, free, length in needs if length == duration]
            needed = terms.flag(old is not None and old.end - old.start == duration * self._grid.tick).var
            terms.model.add(sum(next_to for next_to, _ in cases) == needed)
            for next_to, free in cases:
                terms.after(free, batch.cleaning, 0, next_to)
            terms.require(batch.cleaning.expr + duration <= batch.start.expr, needed)
            self.cleanings.append(
                (unit, interval(terms, batch.cleaning, batch.cleaning.plus(duration), needed))
            )


def no_detour_pays(batches: WindowVariables, unit: str, tasks: set[str]) -> bool:
    """Whether running a third task between two never takes less time than cleaning between them."""
    plant, last = batches.plant, batches.problem.last_use.get(unit)
    longest = max(plant.unit(unit).cleaning_times)
    runs = {
        task: mode.duration
        for task in tasks
        if (mode := plant.tasks[task].units.get(unit)) and mode.duration < longest
    }
    return all(
        plant.changeover(unit, a, c) <= plant.changeover(unit, a, b) + run + plant.changeover(unit, b, c)
        for b, run in runs.items()
        for a, c in product(tasks | ({last.task} if last else set()), tasks)
    )
