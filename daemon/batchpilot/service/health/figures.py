"""What the daemon counts. Plain numbers, so that a daemon without --http loads no metrics library."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field

LATENCY_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 5, float("inf"))  # seconds


@dataclass
class Figures:
    applied: Counter[str] = field(default_factory=Counter)  # by type of message
    alerts: Counter[str] = field(default_factory=Counter)  # by kind
    searches: Counter[str] = field(default_factory=Counter)  # by purpose
    rejected: int = 0
    repeats: int = 0
    latencies: list[int] = field(default_factory=lambda: [0] * len(LATENCY_BOUNDS))
    total_latency: float = 0

    def note_latency(self, seconds: float) -> None:
        self.latencies[bisect_left(LATENCY_BOUNDS, seconds)] += 1
        self.total_latency += seconds
