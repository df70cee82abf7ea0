"""`batchpilot watch`: also the example of a display client, as it only subscribes."""

import time
from collections.abc import Generator
from contextlib import closing, suppress
from itertools import islice
from queue import SimpleQueue
from typing import TYPE_CHECKING

import click

from batchpilot.cli.options import site_options
from batchpilot.model.base import InputError

if TYPE_CHECKING:
    from batchpilot.display.terminal import Screen
    from batchpilot.service.settings import Site

_FRAME_SECONDS = 0.5
_FRAMES_OF_PATIENCE = 10


@click.command()
@site_options
@click.option("--once", is_flag=True, help="Print the schedule once. Exits with 1 if it is not live.")
def watch(site: "Site", once: bool) -> None:
    """Show a running plant's schedule in the terminal, from its MQTT topics."""
    from rich.console import Console
    from rich.live import Live

    console, screens = Console(), _screens(site)
    with suppress(KeyboardInterrupt), closing(screens):
        if once:
            screen = next((s for s in islice(screens, _FRAMES_OF_PATIENCE) if s.schedule and s.status), None)
            if screen is None:
                raise InputError(f"no schedule is published on {site.topics.schedule}")
            console.print(screen.render(_now(), console.width))
            raise click.exceptions.Exit(1 if screen.trouble(_now()) else 0)
        if console.is_terminal:
            with Live(console=console, screen=True, auto_refresh=False) as live:
                for screen in screens:
                    live.update(screen.render(_now(), console.width), refresh=True)
        else:
            printed = None
            for screen in screens:
                state = (screen.schedule and screen.schedule.revision, screen.trouble(_now()))
                if state != printed:
                    printed = state
                    console.print(screen.render(_now(), console.width), "")


def _screens(site: "Site") -> Generator["Screen", None, None]:
    """The screen, brought up to date for each frame."""
    from batchpilot.display.terminal import Screen
    from batchpilot.service.bus.client import subscribed

    topics, screen = site.topics, Screen()
    inbox: SimpleQueue[tuple[str, bytes]] = SimpleQueue()
    with subscribed(
        site.settings.broker,
        [topics.status, topics.schedule, topics.units, topics.tanks, topics.forecast, topics.alerts],
        on_message=lambda message: inbox.put((message.topic, bytes(message.payload))),
        on_link=lambda up: setattr(screen, "linked", up),
    ):
        while True:
            time.sleep(_FRAME_SECONDS)
            for _ in range(inbox.qsize()):
                topic, payload = inbox.get()
                screen.take(topic.removeprefix(f"{topics.prefix}/"), payload, _now())
            yield screen


def _now() -> int:
    return time.time_ns() // 1_000_000
