"""The amounts that a route can make, and how to cut a total into them."""

import math
from collections.abc import Iterable
from functools import lru_cache

from batchpilot.model.tolerances import DUST

Sizes = tuple[tuple[float, float], ...]  # ranges, apart and in rising order

ANY: Sizes = ((0, math.inf),)


def either(ranges: Iterable[tuple[float, float]]) -> Sizes:
    found: list[tuple[float, float]] = []
    for least, most in sorted(ranges):
        if found and least <= found[-1][1]:
            found[-1] = found[-1][0], max(most, found[-1][1])
        else:
            found.append((least, most))
    return tuple(found)


def both(one: Sizes, other: Sizes) -> Sizes:
    found, i, j = [], 0, 0
    while i < len(one) and j < len(other):
        least, most = max(one[i][0], other[j][0]), min(one[i][1], other[j][1])
        if least <= most + DUST and most > DUST:
            found.append((min(least, most), most))
        i, j = (i + 1, j) if one[i][1] < other[j][1] else (i, j + 1)
    return tuple(found)


def scaled(sizes: Sizes, factor: float) -> Sizes:
    return tuple((least * factor, most * factor) for least, most in sizes)


def multiples(least: float, most: float, step: float, count: int) -> Sizes:
    """Within a range: the first so many, and as many again that are spread over the rest."""
    first, last = max(1, math.ceil(least / step - DUST)), math.floor(most / step + DUST)
    spread = range(last, first + count - 1, -max(1, (last - first) // count))
    return tuple((n * step, n * step) for n in (*range(first, min(last + 1, first + count)), *spread[::-1]))


def rounded_up(sizes: Sizes, amount: float) -> float:
    """The least size that is as much; infinite if there is none."""
    return next((max(least, min(most, amount)) for least, most in sizes if amount <= most + DUST), math.inf)


def holds(sizes: Sizes, amount: float) -> bool:
    return any(least - DUST <= amount <= most + DUST for least, most in sizes)


@lru_cache(4096)  # each way of pooling asks much the same
def next_size(sizes: Sizes, wanted: float, total: float, at_most: float = math.inf) -> float:
    """For the next of the lots that make `total`: as near to `wanted` as leaves the least surplus, or 0.

    More than is wanted is preferred to less.
    """
    smallest, largest = sizes[0][0], sizes[-1][1]
    wanted = min(wanted, largest, at_most)
    total = max(total, math.ceil(total / largest - DUST) * smallest)
    allowed = both(sizes, ((0, at_most),))
    fewest = max(0, math.floor((total - wanted) / largest))
    # What is left must be enough for some number of further lots, and not too much.
    leaving = either(
        (total - count * largest, total - count * smallest) for count in range(fewest, fewest + 3)
    )
    choice = both(allowed, leaving) or allowed
    return min(rounded_up(choice, wanted), choice[-1][1]) if choice else 0
