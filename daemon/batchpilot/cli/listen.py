"""`batchpilot listen`: what a broker's messages would become."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

import click

from batchpilot.cli.options import site_options
from batchpilot.model.base import InputError
from batchpilot.model.times import to_datetime

if TYPE_CHECKING:
    from paho.mqtt.client import MQTTMessage

    from batchpilot.gateways.preview import Line, Preview
    from batchpilot.service.settings import Site

_COLOURS = {"event": "green", "command": "green", "rejected": "red"}
_TICK_SECONDS = 0.1


@click.command()
@site_options
@click.option("--topic", "topics", multiple=True, metavar="FILTER", help="Also show this, such as 'site/#'.")
@click.option("--all", "repeats", is_flag=True, help="Show what is ignored each time, not only the first.")
@click.option("--rebirth", is_flag=True, help="Ask Sparkplug nodes for their births. Every host hears them.")
@click.option("--seconds", type=click.FloatRange(0), help="Stop after this long.  [default: at Ctrl-C]")
def listen(
    site: "Site", topics: tuple[str, ...], repeats: bool, rebirth: bool, seconds: float | None
) -> None:
    """Show the events that a broker's messages would become, and why others are ignored.

    It changes nothing, and can run beside the daemon.
    """
    from batchpilot.gateways.preview import Preview
    from batchpilot.gateways.settings import topic_filter
    from batchpilot.gateways.translator import Translator

    settings = site.settings
    translator = Translator(site.plant, settings.gateways, assume_transfers=settings.policy.assume_transfers)
    try:
        filters = [site.topics.telemetry, site.topics.commands, *translator.subscriptions]
        filters += map(topic_filter, topics)
    except ValueError as error:
        raise InputError(f"--topic: {error}") from None
    preview = Preview(site.plant, translator)
    counts: Counter[str] = Counter()
    with suppress(KeyboardInterrupt):
        for origin, lines in _heard(
            site, preview, filters, rebirth, math.inf if seconds is None else seconds
        ):
            counts.update(line.verdict for line in lines)
            if shown := [line for line in lines if repeats or not line.again]:
                _say(f"{to_datetime(_now(), site.plant.zone):%H:%M:%S} {origin}")
            for line in shown:
                _say(f"  {line.verdict:<9}{line.text}", _COLOURS.get(line.verdict))
    _say("In all: " + (", ".join(f"{count} {verdict}" for verdict, count in counts.items()) or "nothing"))
    for tag in preview.unheard():
        _say(f"No value for {tag}", "red")


def _heard(
    site: "Site", preview: "Preview", filters: list[str], rebirth: bool, seconds: float
) -> Iterator[tuple[str, list["Line"]]]:
    from batchpilot.gateways.sparkplug import codec
    from batchpilot.gateways.sparkplug.host import Host
    from batchpilot.service.bus.client import subscribed

    broker, host = site.settings.broker, Host(site.settings.gateways.sparkplug)
    filters = list(dict.fromkeys([*filters, *host.subscriptions]))
    inbox: SimpleQueue[MQTTMessage | bool] = SimpleQueue()
    with subscribed(broker, filters, inbox.put, inbox.put) as client:
        end = time.monotonic() + seconds
        while (clock := time.monotonic()) < end:
            reports = host.wake(clock)
            item = _next(inbox)
            if isinstance(item, bool):
                _say(f"Listening at {broker.url} to {', '.join(filters)}" if item else "The broker is lost.")
                if rebirth or not item:
                    reports += host.start_over(clock, connected=item)
                elif host.subscriptions:
                    _say("Sparkplug data can be read from a node's next birth on; --rebirth asks for one.")
            elif item and item.topic.startswith(f"{codec.NAMESPACE}/"):
                reports += host.receive(item.topic, bytes(item.payload), item.retain, clock)
            elif item and (branch := site.topics.branch(item.topic)) not in site.topics.OUTGOING:
                lines = preview.message(item.topic, branch, bytes(item.payload), item.retain, _now())
                yield item.topic + (" (retained)" if item.retain else ""), lines
            for report in reports:
                yield f"Sparkplug {report.address}", preview.report(report, _now())
            for node in host.rebirths(clock) if rebirth else ():
                client.publish(*codec.rebirth_request(node, _now()))
                _say(f"Asked {node} for a rebirth.")
            yield "tank levels", preview.wake(_now())


def _next(inbox: "SimpleQueue[MQTTMessage | bool]") -> "MQTTMessage | bool | None":
    try:
        return inbox.get(timeout=_TICK_SECONDS)
    except Empty:
        return None


def _say(text: str, colour: str | None = None) -> None:
    # A sender's text must not reach the terminal as control codes.
    click.secho(
        "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text), fg=colour
    )


def _now() -> int:
    return time.time_ns() // 1_000_000
