"""The three levels of a material, each of which must stay at or above zero."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from batchpilot.planning.windows.reservoir import Flow
from batchpilot.planning.windows.terms import Moment, Quantity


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
