"""Puts a daemon together from the settings, with the parts that only some sites use."""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import structlog

from batchpilot.gateways.readings import NodeReport
from batchpilot.model.problem import Problem
from batchpilot.planning.lots.kernel.memory import COMPILED
from batchpilot.planning.reach import require_method
from batchpilot.service.bus.broker_settings import read_secret
from batchpilot.service.daemon import Daemon
from batchpilot.service.health.wall_clock import WallClock
from batchpilot.service.latest_overview import LatestOverview
from batchpilot.service.settings import Site
from batchpilot.service.storage.database import writing
from batchpilot.service.storage.store import Store
from batchpilot.service.workers.planners import Planners

log = structlog.get_logger()


@contextmanager
def launched(site: Site, planners: Planners) -> Iterator[Daemon]:
    """A daemon that is ready to `run`. Raises InputError."""
    settings, plant = site.settings, site.plant
    require_method(Problem.at_origin(plant, (), 0), settings.policy.method)
    if not COMPILED:
        log.warning("planning is slow: the placer is not compiled; install again with a C compiler")
    with ExitStack() as stack:
        store = Store(stack.enter_context(writing(site.db)))
        latest = LatestOverview() if settings.http.listen else None
        daemon = Daemon(site, store, planners, WallClock(), latest)
        if latest:
            _serve_page(site, daemon, latest, stack)
        if settings.gateways.sparkplug:
            _host_sparkplug(site, daemon, stack)
        log.info(
            "resuming" if daemon.core.journal.resumed else "starting",
            plant=plant.name,
            db=str(site.db),
            prefix=site.topics.prefix,
            revision=daemon.core.controller.revision,
        )
        yield daemon


def tune_interpreter() -> None:
    """For a process that does nothing but run a daemon, once it is launched."""
    # paho's thread would otherwise wait up to 5 ms to send what the state loop has just published.
    sys.setswitchinterval(0.0005)
    # A full collection would otherwise walk every loaded module, in the middle of an event.
    gc.freeze()
    # Each revision makes an object or two for every operation, and none of them is part of a cycle.
    # Survivors are moved on at every other collection, or those of a long plan would be walked in one go.
    gc.set_threshold(50_000, 0, 50)


def _serve_page(site: Site, daemon: Daemon, latest: LatestOverview, stack: ExitStack) -> None:
    from batchpilot.display.server import serve
    from batchpilot.service.page_backend import DaemonBackend

    http = site.settings.http
    host, port = http.address
    server = serve(DaemonBackend(site, daemon, latest), host, port, read_secret(http.token, http.token_file))
    stack.callback(server.stop)
    log.info("serving the control room", url=f"http://{f'[{host}]' if ':' in host else host}:{server.port}/")


def _host_sparkplug(site: Site, daemon: Daemon, stack: ExitStack) -> None:
    from batchpilot.service.bus.sparkplug_link import SparkplugLink

    def deliver(report: NodeReport) -> None:
        daemon.inbox.put(report)

    assert site.settings.gateways.sparkplug
    link = SparkplugLink(site.settings.broker, site.settings.gateways.sparkplug, deliver)
    daemon.vitals.watch(lambda: None if link.connected else "The Sparkplug host is not connected.")
    link.start()
    stack.callback(link.stop)
