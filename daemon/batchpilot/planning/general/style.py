"""The random choices that make one attempt differ from the next."""

import math
from dataclasses import dataclass, field
from random import Random

from batchpilot.model.times import DAY


@dataclass
class Style:
    rng: Random
    wildness: float = 0  # from 0 to 1: the chance of each choice that is not the sensible one
    tidiness: float = 0.3  # the price of a batch's worth that a group leaves in a shared tank, or to age
    leftover_price: float = 0.3  # the same, at the end of the plan
    pooling: float = math.inf  # a batch is made for orders that are due within so many ms of the first
    is_faithful: bool = False  # to the plan in force
    may_dispose: bool = False
    _noise: dict[object, float] = field(default_factory=dict)

    @classmethod
    def drawn(cls, rng: Random, wildness: float) -> "Style":
        return cls(
            rng,
            wildness,
            tidiness=rng.choice((0, 0.3, 0.3, 0.6)),
            leftover_price=rng.choice((0.1, 0.3, 3 * wildness)),
            pooling=rng.choice((0, DAY, 3 * DAY, 7 * DAY, math.inf, math.inf, math.inf)),
        )

    def strays(self, share: float = 1) -> bool:
        return self.rng.random() < share * self.wildness

    def bias(self, key: object) -> float:
        """A factor that stays the same throughout the attempt."""
        if key not in self._noise:
            self._noise[key] = self.noise()
        return self._noise[key]

    def noise(self) -> float:
        return math.exp(self.rng.gauss(0, self.wildness))
