"""The random choices that make one attempt differ from the next.

An attempt keeps most of its habits throughout. One that strayed a little in every way would seldom get
through a tight plant, which needs the same unusual choice at each step and the sensible one otherwise.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from random import Random
from typing import Literal

from batchpilot.planning.general.parameters import GENERAL

Habit = Literal[
    "any turn",  # of the seeds
    "own turns",  # of the tasks, whatever is urgent and has its stock
    "blamed first",  # the sections that earlier attempts got stuck in
    "small batches",
    "even batches",
    "odd sizes",
    "scraps",  # tiny batches, and leftovers that only a shared taker can use
    "netting",
    "using up",  # all the stock of what has been trouble
    "early shipping",  # of an intermediate, to make room
    "early cleaning",
    "needless batches",
    "lone batches",  # no group larger than it must be
]


@dataclass
class Style:
    rng: Random
    wildness: float = 0  # from 0 to 1: how far prices stray, and how likely each habit is
    tidiness: float = 0.3  # the price of a batch's worth that a group leaves in a shared tank, or to age
    leftover_price: float = 0.3  # the same, at the end of the plan
    pooling: float = GENERAL.poolings[0]  # a batch is for the orders that are due within so long of the first
    setbacks: int = GENERAL.setbacks[0]
    is_faithful: bool = False  # to the plan in force
    may_dispose: bool = False
    until: int | None = None  # the attempt ends once what is ready by then has left its vessels
    is_retry: bool = False  # of a group that has failed; any habit may then show
    troubles: Counter[str] = field(default_factory=Counter)  # as the placer has met them
    blamed: Counter[str] = field(default_factory=Counter)  # tasks, by how often their groups have failed
    _rates: dict[Habit, float] = field(default_factory=dict)
    _biases: dict[object, float] = field(default_factory=dict)

    @classmethod
    def drawn(cls, rng: Random, wildness: float) -> "Style":
        return cls(
            rng,
            wildness,
            tidiness=rng.choice(GENERAL.tidinesses if rng.random() < 2 * wildness else (0.3,)),
            leftover_price=rng.choice((0.1, 0.3, 5 * wildness)),
            pooling=rng.choice(GENERAL.poolings),
            setbacks=rng.choice(GENERAL.setbacks),
        )

    def has(self, habit: Habit) -> bool:
        """Whether it shows this time."""
        if habit not in self._rates:
            self._rates[habit] = self.rng.choice(GENERAL.habit_rates) * (self.rng.random() < self.wildness)
        return self.rng.random() < max(self._rates[habit], GENERAL.retry_rate * self.is_retry)

    def is_wary(self, name: str) -> bool:
        """Of a material or vessel whose limit in time has been broken."""
        return bool(self.troubles[name]) and (self.bias(name) < 1.3) != (
            self.is_retry and self.rng.random() < 0.2
        )

    def bias(self, key: object) -> float:
        """A factor that stays the same throughout the attempt."""
        if key not in self._biases:
            self._biases[key] = math.exp(self.rng.gauss(0, self.wildness))
        return self._biases[key]

    def noise(self) -> float:
        """A price to add."""
        return max(self.wildness / 2, self.is_retry) * self.rng.random() ** 3
