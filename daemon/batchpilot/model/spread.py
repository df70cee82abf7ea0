"""How real durations scatter about a recipe's."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Spread:
    """A batch takes its nominal time times `low + (high - low) * Beta(alpha, beta)`."""

    low: float = 0.8
    high: float = 1.5
    alpha: float = 2
    beta: float = 5


EXACT = Spread(1, 1)
