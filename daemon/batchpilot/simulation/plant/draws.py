"""The luck of one run. It depends on the seed alone, so that every policy meets the same."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from random import Random

from batchpilot.model.spread import Spread
from batchpilot.model.times import Span


@dataclass(frozen=True, slots=True)
class Disturbances:
    """What a plant suffers. Times are in ms."""

    spread: Spread = field(default_factory=Spread)
    mtbf: int | None = None  # mean time from a vessel's repair to its next failure; None is never
    repair: int = 0
    yields: tuple[float, float] | None = None  # a batch gives a share of its outputs, evenly between these


class Draws:
    def __init__(self, disturbances: Disturbances, seed: int | str) -> None:
        self.disturbances, self._seed = disturbances, seed

    def factor(self, task: str, index: int) -> float:
        """How much longer than nominal the batch takes that is started after `index` others of its task."""
        spread = self.disturbances.spread
        share = Random(f"{self._seed} duration {index} {task}").betavariate(spread.alpha, spread.beta)
        return spread.low + (spread.high - spread.low) * share

    def yield_share(self, task: str, index: int) -> float | None:
        """How much of its outputs that batch gives. None if yields are not measured."""
        limits = self.disturbances.yields
        return Random(f"{self._seed} yield {index} {task}").uniform(*limits) if limits else None

    def repairs(self, vessel: str, origin: int) -> Iterator[Span]:
        """A unit's or shared tank's breakdowns, without end. They come by the clock, whatever it holds."""
        mtbf, random, time = self.disturbances.mtbf, Random(f"{self._seed} failure {vessel}"), origin
        while mtbf:
            failure = time + max(1, round(random.expovariate(1 / mtbf)))
            time = failure + max(1, self.disturbances.repair)
            yield Span(failure, time)
