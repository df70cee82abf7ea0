"""The daemon's figures in Prometheus's format."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from pathlib import Path

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from batchpilot.service.daemon import Daemon
from batchpilot.service.health.figures import LATENCY_BOUNDS


class Metrics(Collector):
    def __init__(self, daemon: Daemon, db: Path) -> None:
        self._daemon, self._db = daemon, db
        self._registry = CollectorRegistry(auto_describe=False)
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        daemon, figures = self._daemon, self._daemon.core.figures
        yield _by_label("messages", "Messages applied.", "type", figures.applied)
        yield _by_label("alerts", "Alerts raised.", "kind", figures.alerts)
        yield _by_label("searches", "Searches for a plan begun.", "purpose", figures.searches)
        for name, meaning, count in [
            ("rejected", "Messages refused.", figures.rejected),
            ("repeats", "Messages that had been taken in before.", figures.repeats),
            ("dropped", "Messages at QoS 0 dropped for lack of room.", daemon.inbox.dropped),
            ("broker_connections", "Connections made to the broker.", daemon.bus.connections),
        ]:
            yield CounterMetricFamily(f"batchpilot_{name}", meaning, count)
        for name, meaning, level in [
            ("healthy", "1 while there is no problem.", not daemon.vitals.problems()),
            ("broker_connected", "1 while connected and subscribed.", daemon.bus.client is not None),
            ("planning", "1 while a search runs.", daemon.planners.is_busy),
            ("revision", "The latest revision of the schedule.", daemon.core.journal.highest_revision),
            ("waiting_messages", "Messages received and not yet applied.", len(daemon.inbox)),
            ("database_bytes", "The size of the database file.", self._db.stat().st_size),
        ]:
            yield GaugeMetricFamily(f"batchpilot_{name}", meaning, level)
        bounds = map(floatToGoString, LATENCY_BOUNDS)
        yield HistogramMetricFamily(
            "batchpilot_commit_latency_seconds",
            "From the arrival of a message to its acknowledgement.",
            list(zip(bounds, accumulate(figures.latencies), strict=True)),
            figures.total_latency,
        )


def _by_label(name: str, meaning: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"batchpilot_{name}", meaning, labels=[label])
    for value, count in sorted(dict(counts).items()):
        family.add_metric([value], count)
    return family
