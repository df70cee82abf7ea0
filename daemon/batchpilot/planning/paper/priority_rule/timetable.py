"""A partial schedule, to which operations are added at their earliest feasible start."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from batchpilot.model.operations import Lot, Operation
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST
from batchpilot.planning.paper.event_network import EventNetwork, Shipping
from batchpilot.planning.paper.priority_rule.stocks import Deadline, Source, StockProfile
from batchpilot.planning.paper.priority_rule.units import Placement, UnitRequest, UnitTimetable


class Delay(NamedTuple):
    """The arcs from the start of production that unscheduling has added for an operation."""

    finish: int = -NEVER
    unload: int = -NEVER
    waits: bool = False  # it meets them by waiting in its unit, not by starting later


_NO_DELAY = Delay()


class Conflict(NamedTuple):
    """An operation could start at `start` at the earliest, which misses its latest start."""

    deadline: Deadline
    start: int


class Stuck(Exception):
    """A pass gave up. It names the materials, and the lot or committed batch, in its way."""

    def __init__(self, materials: Sequence[str], source: str | None = None) -> None:
        self.materials, self.source = materials, source


class PlacingOptions(NamedTuple):
    """How one pass places its operations."""

    holds: bool  # a batch may start early and wait in its unit, where the plant allows
    as_before: bool  # batches of the plan in force keep their time and their turn
    # Against swaps a unit stays empty for `gap` before a batch with a latest start, or before every batch.
    gap: int
    gaps_everywhere: bool
    factor: Callable[[str, int], float] | None = None  # on a duration, by task and turn


class Timetable:
    """Committed operations have the numbers after those of the network."""

    def __init__(self, network: EventNetwork, placing: PlacingOptions) -> None:
        scope, self._network, self._placing = network.scope, network, placing
        self._problem, self._plant = scope.problem, scope.plant
        self.committed = dict(enumerate(scope.problem.committed, len(network.batches)))
        self.units = UnitTimetable(scope.problem)
        self.placements: dict[int, Placement] = {}  # in the order of scheduling
        self.delays: dict[int, Delay] = {}
        lots: dict[str, list[Lot]] = defaultdict(list)
        for lot in scope.lots:
            lots[lot.material].append(lot)
        drawn = {name for inputs in network.inputs for name in inputs}
        self.stocks = {
            name: StockProfile(scope, name, lots[name], network.shipped.get(name, Shipping()), name in drawn)
            for name in scope.plant.materials
            if name in drawn or scope.tank(name) < math.inf
        }
        nothing: dict[str, float] = {}
        self._takes = [self._tracked(side) for side in (*network.inputs, *(nothing for _ in self.committed))]
        kept = [self._as_unloaded(op) for op in self.committed.values()]
        unloaded = [{m: op.kept(m) for m in op.outputs if (op.id, m) in scope.under_way} for op in kept]
        self._gives = [self._tracked(side) for side in (*network.outputs, *unloaded)]

    def add_committed(self) -> None:
        def ready(number: int) -> int:
            return max(self.committed[number].finish, self.delay(number).unload, self._problem.now)

        for number in sorted(self.committed, key=ready):
            op, unload = self.committed[number], ready(number)
            for stock, quantity in self._gives[number]:
                unload = stock.earliest_unload(
                    quantity, 0, max(unload, op.finish + stock.must_wait(quantity))
                )
            unload = self._problem.calendar.next_open(op.unit, unload)
            self._enter(number, Placement(op.unit, op.task, op.start, op.finish, unload))

    def add(self, number: int, units: Sequence[str]) -> Conflict | None:
        """Schedules an operation on the unit that is done first, unless it misses its latest start."""
        deadlines = (stock.deadline() for stock, _ in self._takes[number])
        deadline = min(filter(None, deadlines), key=lambda found: found.time, default=None)
        latest = deadline.time if deadline else math.inf
        request, longest_hold = self._request(number, latest)
        placements = self._placements(number, units, request)
        if longest_hold > request.longest_hold and all(placement.start > latest for placement in placements):
            placements += self._placements(number, units, request._replace(longest_hold=longest_hold))
        if not placements:
            raise Stuck([stock.name for stock, _ in self._takes[number] + self._gives[number]])
        if in_time := [placement for placement in placements if placement.start <= latest]:
            self._enter(
                number,
                min(in_time, key=lambda placement: (placement.unload, placement.finish - placement.start)),
            )
            return None
        assert deadline is not None
        return Conflict(deadline, min(placement.start for placement in placements))

    def likely_start(self, numbers: Sequence[int], cleaning: float) -> float:
        """About when a component could start, by its first two operations, plus their weighted cleaning."""
        request, _ = self._request(numbers[0], math.inf)
        value: float = request.start
        for number in numbers[:2]:
            batch = self._network.batches[number]
            placements = self._placements(number, batch.units, request._replace(task=batch.task))
            if (placement := min(placements, key=lambda placement: placement.unload, default=None)) is None:
                return NEVER
            value += placement.start - request.start + cleaning * self.units.cleaning_before(placement)
            request = UnitRequest(batch.task, placement.unload, 0, 0, 0, 0, 0, 0)
        return value

    def pull_along(self, conflict: Conflict, numbers: Sequence[int]) -> None:
        """Delays, with the batch in conflict, those of `numbers` that hand over to it and cannot wait.

        These are the latest starts within a strong component. Finding them one conflict at a time
        would take quadratic time in a long chain.
        """
        (latest, _, taker, _), start = conflict
        placed = [number for number in numbers if number in self.placements]
        for giver in reversed(placed[: placed.index(taker)]) if taker in placed else ():
            assert isinstance(taker, int)
            passed = {stock for stock, _ in self._gives[giver]} & {stock for stock, _ in self._takes[taker]}
            perishes = any(stock.shelf_life == 0 for stock, _ in self._gives[taker])
            if any(stock.tank == 0 for stock in passed) and (perishes or not self._plant.hold_in_units):
                finish = self.placements[giver].finish + start - int(latest)
                self.delays[giver], taker = self.delay(giver)._replace(finish=finish), giver

    def delay(self, number: int) -> Delay:
        return self.delays.get(number, _NO_DELAY)

    def keep_first(self, count: int) -> None:
        while len(self.placements) > count:
            number, placement = self.placements.popitem()
            self.units.remove(placement)
            for stock, _ in reversed(self._takes[number] + self._gives[number]):
                stock.undo()

    def name_of(self, source: Source) -> str | None:
        """The id of a lot or of a committed operation."""
        if isinstance(source, str):
            return source
        return self.committed[source].id if source in self.committed else None

    def operations(self) -> Iterator[Operation]:
        for number, placement in self.placements.items():
            if number in self.committed:
                yield replace(self._as_unloaded(self.committed[number]), unload=placement.unload)
                continue
            batch = self._network.batches[number]
            yield Operation(
                id=batch.was.id if batch.was else "",
                task=batch.task,
                unit=placement.unit,
                size=batch.size,
                inputs=batch.inputs,
                outputs=batch.outputs,
                start=placement.start,
                finish=placement.finish,
                unload=placement.unload,
                cleaning=placement.cleaning,
                pinned=bool(batch.was and batch.was.pinned),
            )

    def _request(self, number: int, latest: float) -> tuple[UnitRequest, float]:
        """What the network and the materials ask, and how long the batch could be held if need be."""
        batch, follows = self._network.batches[number], self._network.follows[number]
        start = self._problem.now if follows is None else self.placements[follows].start
        if batch.was and (batch.was.pinned or self._placing.as_before):
            start = max(start, batch.was.start)
        if batch.was and self._placing.as_before:
            start = max(start, self.units.last_start(batch.was.unit))
        for stock, quantity in self._takes[number]:
            start = stock.earliest_draw(quantity, start)
            if start >= NEVER:
                raise Stuck([stock.name])
        finish, unload, waits = self.delay(number)
        wait, keeps = 0, math.inf
        for stock, quantity in self._gives[number]:
            unload = stock.earliest_unload(quantity, batch.inputs.get(stock.name, 0), max(unload, start))
            wait = max(wait, stock.must_wait(quantity))
            if stock.shelf_life is not None:
                finish, keeps = max(finish, stock.earliest_finish()), min(keeps, stock.shelf_life)
        wait = wait if self._plant.hold_in_units else 0
        holds = self._placing.holds and self._plant.hold_in_units
        gap = 0 if self._plant.allow_swaps else self._placing.gap
        before = gap if self._placing.gaps_everywhere or latest < math.inf else 0
        hold = keeps if holds and waits else wait
        return UnitRequest(batch.task, start, finish, unload, hold, wait, before, gap), keeps if holds else 0

    def _placements(self, number: int, units: Sequence[str], request: UnitRequest) -> list[Placement]:
        batch, network = self._network.batches[number], self._network
        durations = {unit: network.duration(batch, unit) for unit in units}
        if self._placing.factor:
            turn = sum(placed.task == batch.task for placed in self.placements.values())
            factor = self._placing.factor(batch.task, turn)
            durations = {unit: max(1, round(factor * nominal)) for unit, nominal in durations.items()}
        found = (self.units.earliest_placement(unit, run, request) for unit, run in durations.items())
        return [placement for placement in found if placement]

    def _enter(self, number: int, placement: Placement) -> None:
        self.placements[number] = placement
        self.units.add(placement)
        for stock, quantity in self._takes[number]:
            stock.draw(placement.start, quantity)
        for stock, quantity in self._gives[number]:
            if number in self.committed:
                expires = self._problem.life_left(stock.name, placement.finish)
            else:
                expires = placement.finish + (stock.shelf_life or 0)
            stock.fill(number, placement.finish, placement.unload, quantity, expires)

    def _as_unloaded(self, op: Operation) -> Operation:
        disposed = self._network.batching.disposed
        return replace(op, disposed={m: disposed[op.id, m] for m in op.outputs if (op.id, m) in disposed})

    def _tracked(self, amounts: dict[str, float]) -> list[tuple[StockProfile, float]]:
        return [(self.stocks[name], q) for name, q in amounts.items() if name in self.stocks and q > DUST]
