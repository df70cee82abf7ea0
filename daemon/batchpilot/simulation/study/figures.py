"""Means over a study's runs, with their confidence intervals."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean, stdev

from batchpilot.model.base import Data
from batchpilot.model.plant import Plant
from batchpilot.simulation.study.runs import Outcome, Run

# Student's t at 97.5% for 1 to 6 degrees of freedom, where the series below is too rough.
_FEW = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447)


class Estimate(Data):
    """A mean, and its 95% confidence interval if there are two values or more."""

    mean: float
    low: float | None = None
    high: float | None = None


def estimate(values: Sequence[float]) -> Estimate:
    mean = fmean(values)
    if len(values) < 2:
        return Estimate(mean=mean)
    half = _student(len(values) - 1) * stdev(values) / math.sqrt(len(values))
    return Estimate(mean=mean, low=mean - half, high=mean + half)


def measures(plant: Plant, run: Run, policy: str) -> dict[str, float] | None:
    """A run's figures, with times in the plant's unit. None if the policy did not fill the orders."""
    if (ex_post := run.ex_post.get(policy)) is None:
        return None
    outcome, shortest = run.outcomes[policy], ex_post.makespan
    return {
        "makespan": plant.in_time_units(outcome.makespan),
        "ex_post_makespan": plant.in_time_units(shortest),
        "price_of_information": outcome.makespan / shortest - 1 if shortest else 0,
        "hindsight_gain": ex_post.half_way / shortest - 1 if shortest else 0,
    } | realised(plant, outcome)


def realised(plant: Plant, outcome: Outcome) -> dict[str, float]:
    """The figures that need no hindsight."""
    return {
        "makespan": plant.in_time_units(outcome.makespan),
        "similarity": outcome.similarity,
        "lost": outcome.lost,
        "dumped": outcome.dumped,
        "lateness": plant.in_time_units(outcome.lateness),
        "searches": outcome.searches,
        "changes_soon": outcome.changes_soon,
    } | ({} if outcome.cost is None else {"cost": outcome.cost})


def estimates(rows: Sequence[dict[str, float]]) -> dict[str, Estimate]:
    return {name: estimate([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def _student(freedom: int) -> float:
    """Fisher's expansion about the normal quantile."""
    if freedom <= len(_FEW):
        return _FEW[freedom - 1]
    z = NormalDist().inv_cdf(0.975)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return z + math.fsum(term / freedom**power for power, term in enumerate(terms, 1))
