"""`batchpilot run`: the daemon."""

import os
import signal
import sys
from pathlib import Path
from typing import Any

import click

from batchpilot.cli.options import FILE, broker_option, config_option, prefix_option

_SETTING_OF = {
    "broker": "broker.url",
    "http": "http.listen",
    "log_level": "log.level",
    **{name: f"policy.{name}" for name in ("method", "strategy", "assume_transfers", "time_limit", "seed")},
}


@click.command()
@click.argument("plant", type=FILE, required=False)
@click.option("--orders", type=FILE, help="Orders to fill. Each is loaded once, however often you restart.")
@broker_option
@click.option("--db", type=FILE, help="Where the state is kept and resumed from.  [default: batchpilot.db]")
@prefix_option
@config_option
@click.option("--http", metavar="HOST:PORT", help="Serve the control-room page, /healthz and /metrics.")
@click.option(
    "--strategy",
    type=click.Choice(["stability", "makespan"]),
    help="What a new plan aims at: few changes, or the earliest finish.  [default: stability]",
)
@click.option("--method", type=click.Choice(["best", "priority-rule"]), help="The planner.  [default: best]")
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each search.  [default: 10]")
@click.option("--seed", type=int, help="Of the planner's random choices.")
@click.option(
    "--assume-transfers/--no-assume-transfers",
    default=None,
    help="Take starts and unloads as happening when they are released.",
)
@click.option("--log-level", type=click.Choice(["debug", "info", "warning", "error"]))
def run(config: Path | None, **flags: Any) -> None:
    """Steer PLANT over MQTT until stopped. Run again, it resumes where it was."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    # The state loop does no linear algebra, and idle threads cost time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from batchpilot.service.workers.planners import Planners

    planners = Planners()
    planners.warm_up()  # the solver loads on another core while the rest loads here
    try:
        from batchpilot.service.health.logs import configure_logging
        from batchpilot.service.launch import launched, tune_interpreter
        from batchpilot.service.settings import load_site

        site = load_site(config, {_SETTING_OF.get(name, name): value for name, value in flags.items()})
        configure_logging(site.settings.log)
        with launched(site, planners) as daemon:
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda *_: daemon.stop())
            tune_interpreter()
            daemon.run()
    finally:
        planners.stop()
