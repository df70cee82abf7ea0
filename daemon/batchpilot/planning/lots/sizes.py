"""The amounts that a route can make, and how to cut a total into them."""

import math
from collections.abc import Iterable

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
    pairs = ((max(a[0], b[0]), min(a[1], b[1])) for a in one for b in other)
    return tuple((min(least, most), most) for least, most in pairs if least <= most + DUST and most > DUST)


def rounded_up(sizes: Sizes, amount: float) -> float:
    """The least size that is as much; infinite if there is none."""
    return next((max(least, min(most, amount)) for least, most in sizes if amount <= most + DUST), math.inf)


def holds(sizes: Sizes, amount: float) -> bool:
    return any(least - DUST <= amount <= most + DUST for least, most in sizes)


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
