"""Algorithm 1 of the paper: one pass from priority values to a schedule.

The eligible component of highest priority is placed at its earliest feasible start. A batch that overfills
a tank, or makes a lot that ages, sets a latest start for the next consumer. If no consumer can meet that,
the producer is delayed, and the pass goes back to where it was placed.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from random import Random
from typing import NamedTuple

from batchpilot.model.tolerances import PLACING
from batchpilot.planning.budget import Budget
from batchpilot.planning.paper.event_network import Component, EventNetwork
from batchpilot.planning.paper.priority_rule.timetable import Conflict, Stuck, Timetable
from batchpilot.planning.parameters import PASSES, WORK


class Lookahead(NamedTuple):
    """The part of the priority value that depends on the partial schedule: who can start first."""

    reach: int = 0  # how many places a component may move up for that
    cleaning: float = 0  # how much the cleaning before it counts against it
    noise: float = 0  # ms
    seed: int = 0


class Pass:
    """`order` lists the components by falling priority."""

    def __init__(
        self,
        network: EventNetwork,
        order: Sequence[Component],
        table: Timetable,
        lookahead: Lookahead,
        budget: Budget,
    ) -> None:
        self._network, self._order, self._table, self._budget = network, order, table, budget
        self._rank = {component: rank for rank, component in enumerate(order)}
        self._waits_for = {component: len(component.before) for component in order}
        self._ready = [rank for rank, component in enumerate(order) if not component.before]
        self._done: list[tuple[Component, int]] = []  # each with the number of operations before it
        self._times_delayed: Counter[int] = Counter()
        in_all, each, each_pair = PASSES.placings
        self._steps_left = in_all + sum(
            (each + each_pair * len(one.operations)) * len(one.operations) for one in order
        )
        self._lookahead, self._rng = lookahead, Random(lookahead.seed)

    def run(self) -> None:
        """Fills the timetable, or raises Stuck."""
        self._table.add_committed()
        while self._ready:
            if self._budget.over:
                raise Stuck([])
            eligible = self._eligible()
            if (chosen := next(eligible, None)) is None:
                raise Stuck(self._lacking())
            if self._lookahead.reach:
                chosen = self._soonest(chosen, eligible)
            if (conflict := self._schedule(chosen)) and not self._stand_in(chosen, conflict):
                self._unschedule(conflict)
        for stock in self._table.stocks.values():
            if overflow := stock.overflow():
                raise Stuck([stock.name], self._table.name_of(overflow.source))

    def _eligible(self) -> Iterator[Component]:
        """Those whose predecessors are scheduled, and for which there is enough material."""
        stocks = self._table.stocks
        for rank in self._ready:
            component = self._order[rank]
            if all(stocks[name].usable.levels[-1] >= q - PLACING for name, q in component.needs.items()):
                yield component

    def _soonest(self, first: Component, others: Iterator[Component]) -> Component:
        """Nothing moves ahead of a component that has a latest start, or overfills a tank to do so."""
        table, stocks, lookahead = self._table, self._table.stocks, self._lookahead
        if any(stocks[name].overflow() or stocks[name].shelf_life for name in first.needs):
            return first
        fitting = [
            other
            for other in takewhile(
                lambda other: self._rank[other] < self._rank[first] + lookahead.reach, others
            )
            if all(stocks[name].has_room(q) for name, q in other.change.items() if q > 0 and name in stocks)
            and not any(stocks[name].shelf_life for name in other.change if name in stocks)
        ]
        if not fitting:
            return first
        self._budget.spend(WORK.placing * len(fitting) / 2)
        return min(
            (first, *fitting),
            key=lambda one: (
                table.likely_start(one.operations, lookahead.cleaning) + lookahead.noise * self._rng.random()
            ),
        )

    def _lacking(self) -> list[str]:
        stocks = self._table.stocks
        needs = (need for rank in self._ready for need in self._order[rank].needs.items())
        lacking = dict.fromkeys(name for name, q in needs if stocks[name].usable.levels[-1] < q - PLACING)
        # A loop that has run dry starves everything downstream of it.
        return [name for name in lacking if name in self._network.scope.returns] or list(lacking)

    def _schedule(self, component: Component) -> Conflict | None:
        """All of a component, or none of it."""
        mark = len(self._table.placements)
        for number in component.operations:
            self._steps_left -= 1
            self._budget.spend(WORK.placing)
            units = self._network.batches[number].units
            if len(units) > 1 and self._times_delayed[number] >= PASSES.any_unit:
                units = (self._rng.choice(units),)
            if conflict := self._table.add(number, units):
                self._table.pull_along(conflict, component.operations)
                self._table.keep_first(mark)
                return conflict
        self._done.append((component, mark))
        del self._ready[bisect_left(self._ready, self._rank[component])]
        for successor in component.after:
            self._waits_for[successor] -= 1
            if not self._waits_for[successor]:
                insort(self._ready, self._rank[successor])
        return None

    def _stand_in(self, late: Component, conflict: Conflict) -> bool:
        """Schedules another eligible consumer that meets the latest start.

        Any other operation that was scheduled now would be taken off again by the unscheduling step.
        """
        if conflict.deadline.source in late.operations:
            return False
        others = (
            one for one in self._eligible() if one is not late and conflict.deadline.material in one.needs
        )
        return any(self._schedule(other) is None for other in list(islice(others, PASSES.stand_ins)))

    def _unschedule(self, conflict: Conflict) -> None:
        """Delays the batch that caused the conflict, and goes back to where it was scheduled.

        A restart from scratch would repeat every step up to there.
        """
        table, (_, material, source, expiry) = self._table, conflict.deadline
        stuck = Stuck([material], table.name_of(source))
        if isinstance(source, str) or (expiry and source in table.committed):
            raise stuck
        self._times_delayed[source] += 1
        if self._times_delayed[source] > PASSES.give_up or self._steps_left < 0:
            raise stuck
        while self._done and source in table.placements:
            self._take_back()
        delay = table.delay(source)
        if self._times_delayed[source] in PASSES.wait_or_not:
            delay = delay._replace(waits=not delay.waits)
        if expiry:
            delay = delay._replace(finish=conflict.start - (table.stocks[material].shelf_life or 0))
        else:
            delay = delay._replace(unload=conflict.start)
        if self._times_delayed[source] == PASSES.go_last:
            delay = delay._replace(finish=max(conflict.start, table.units.end()))
        table.delays[source] = delay
        if source in table.committed:
            table.keep_first(0)
            table.add_committed()

    def _take_back(self) -> None:
        component, mark = self._done.pop()
        self._table.keep_first(mark)
        for successor in component.after:
            if not self._waits_for[successor]:
                del self._ready[bisect_left(self._ready, self._rank[successor])]
            self._waits_for[successor] += 1
        insort(self._ready, self._rank[component])
