"""A level that gains and losses of open time and open amount must never take below zero.

Tank stock, tank room and shelf life are all such levels. Flows of one task form a stream in a known
order, so what has flowed by any moment is one of the stream's running totals. That propagates far
better than CP-SAT's own reservoir, which also needs fixed amounts.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from batchpilot.model.tolerances import PLACING
from batchpilot.planning.balance.linear import merged
from batchpilot.planning.windows.terms import Condition, Moment, Quantity, Terms, Var, negated

_MICRO = 1_000_000
_ALLOWANCE = round(0.8 * PLACING * _MICRO)  # float noise must not make the old plan infeasible


class Flow(NamedTuple):
    moment: Moment
    quantity: Quantity
    stream: Hashable


class Reservoir:
    """Collects a reservoir's flows. Those far from the slots are summed up, not modelled."""

    def __init__(self, level: float, begin: int, end: int) -> None:
        self.level, self._begin, self._end = level, begin, end
        self.gains: list[Flow] = []
        self.losses: list[Flow] = []
        self._later: dict[float, float] = defaultdict(float)

    def add(self, sign: int, flow: Flow) -> None:
        (self.gains if sign > 0 else self.losses).append(flow)

    def add_settled(
        self, amount: float, time: float, moment: Callable[[int], Moment], stream: Hashable
    ) -> None:
        if time < self._begin:
            self.level += amount
        elif time > self._end:
            self._later[time] += amount
        else:
            self.add(1 if amount > 0 else -1, Flow(moment(int(time)), Quantity(abs(amount)), stream))

    def needed_later(self, until: float = math.inf) -> float:
        running = needed = 0.0
        for time in sorted(self._later):
            if time <= until:
                running += self._later[time]
                needed = max(needed, -running)
        return needed

    def flows(self) -> tuple[list[Flow], list[Flow]]:
        gains, losses = (
            sorted(found, key=lambda flow: flow.moment.hint) for found in (self.gains, self.losses)
        )
        return gains, losses


class MaterialLevels(NamedTuple):
    stock: Reservoir
    room: Reservoir
    fresh: Reservoir  # drawn, less expired


class _Total(NamedTuple):
    """A signed running total, in the reservoir's own measure."""

    terms: tuple[tuple[int, int], ...]
    constant: int
    low: int
    high: int
    hint: int


_NOTHING = _Total((), 0, 0, 0, 0)


class _Stream(NamedTuple):
    moments: list[Moment]
    totals: list[_Total]  # before the first flow, and after each


# The level has at most the total when the condition holds. The flag is the condition's hinted value.
_Limit = tuple[Condition, bool, _Total]


def never_negative(
    terms: Terms,
    level: float,
    gains: Iterable[Flow],
    losses: Iterable[Flow],
    *,
    left_at_end: float | None = None,
    matters: Callable[[Moment], Condition] = lambda _: True,
) -> None:
    """Flows at one moment are netted. A stream that leaves its order is counted on the safe side."""
    gains, losses = list(gains), list(losses)
    amounts = [flow.quantity for flow in gains + losses]
    parts = [q.constant for q in amounts] + [each for q in amounts for _, each in q.terms]
    measure = math.gcd(*(round(part * _MICRO) for part in parts)) or 1
    rising, falling = _streams(terms, gains, measure, 1), _streams(terms, losses, measure, -1)
    base = (round(level * _MICRO) + _ALLOWANCE) // measure
    for own, stream in enumerate(falling):
        for index, moment in enumerate(stream.moments):
            limits = [_gained(terms, other, moment) for other in rising]
            # Losses at one moment are counted in the order of their streams.
            limits += [
                _lost(terms, other, moment.plus(-1) if number > own else moment)
                for number, other in enumerate(falling)
                if number != own
            ]
            limits.append([(True, True, stream.totals[index + 1])])
            _at_least_zero(terms, base, limits, matters(moment))
    if left_at_end is not None:
        base = (round((level - left_at_end) * _MICRO) + _ALLOWANCE) // measure
        _at_least_zero(terms, base, [[(True, True, stream.totals[-1])] for stream in rising + falling], True)


def _streams(terms: Terms, flows: list[Flow], measure: int, sign: int) -> list[_Stream]:
    grouped: dict[Hashable, list[Flow]] = defaultdict(list)
    for flow in flows:
        grouped[flow.stream].append(flow)
    streams = []
    for members in grouped.values():
        constant, totals = 0, [_NOTHING]
        running: tuple[tuple[Var, int], ...] = ()
        for flow in members:
            constant += sign * round(flow.quantity.constant * _MICRO) // measure
            running += tuple(
                (var, part) for var, each in flow.quantity.terms if (part := round(each * _MICRO) // measure)
            )
            if not running:
                totals.append(_Total((), constant, constant, constant, constant))
                continue
            common = math.gcd(*(each for _, each in running))
            var = terms.total(tuple((var, each // common) for var, each in running))
            running = ((var, common),)
            factor = sign * common
            low, high = sorted((constant + factor * var.low, constant + factor * var.high))
            totals.append(_Total(((var.number, factor),), constant, low, high, constant + factor * var.hint))
        streams.append(_Stream([flow.moment for flow in members], totals))
    return streams


def _gained(terms: Terms, stream: _Stream, by: Moment) -> list[_Limit]:
    """No more than came before the first gain that is still to come."""
    limits: list[_Limit] = []
    for moment, before in zip(stream.moments, stream.totals, strict=False):
        to_come = negated(terms.no_later(moment, by))
        if to_come is True:
            return [(True, True, before), *limits]
        if to_come is not False:
            limits.append((to_come, moment.hint > by.hint, before))
    return [(True, True, stream.totals[-1]), *limits]


def _lost(terms: Terms, stream: _Stream, by: Moment) -> list[_Limit]:
    """No less than all up to the last loss that has happened."""
    limits: list[_Limit] = []
    for index in reversed(range(len(stream.moments))):
        happened = terms.no_later(stream.moments[index], by)
        if happened is True:
            return [(True, True, stream.totals[index + 1]), *limits]
        if happened is not False:
            limits.append((happened, stream.moments[index].hint <= by.hint, stream.totals[index + 1]))
    return [(True, True, stream.totals[0]), *limits]


def _at_least_zero(terms: Terms, base: int, streams: list[list[_Limit]], when: Condition) -> None:
    if when is False or base + sum(min(total.low for *_, total in limits) for limits in streams) >= 0:
        return
    *others, longest = sorted(streams, key=len) or [[(True, True, _NOTHING)]]
    rest: list[tuple[int, int]] = []
    least = base
    for limits in others:
        surely = limits[0][2]
        low = min(total.low for _, _, total in limits)
        least += low
        if len(limits) == 1:
            rest += surely.terms
            base += surely.constant
            continue
        share = terms.integer(low, surely.high, min(total.hint for _, holds, total in limits if holds))
        for condition, _, total in limits:
            if total.low < share.high:
                terms.at_least((*total.terms, (share.number, -1)), -total.constant, condition)
        rest.append((share.number, 1))
    for condition, _, total in longest:
        if least + total.low < 0:
            terms.at_least(merged((*rest, *total.terms)), -base - total.constant, condition, when)
