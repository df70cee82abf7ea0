"""What the paper's method is told when it plans with hindsight."""

from collections.abc import Callable
from typing import NamedTuple

from batchpilot.model.problem import Plan


class Foresight(NamedTuple):
    factor: Callable[[str, int], float]  # on a duration, by task and turn
    as_it_would_run: Callable[[Plan], Plan | None]  # retimes and checks a plan under those durations
