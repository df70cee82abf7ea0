"""`batchpilot demo`."""

import queue
import secrets
import signal
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from batchpilot.examples import EXAMPLES

_PATIENCE = 5  # times as long as the work should take


@click.command()
@click.option("--example", type=click.Choice(EXAMPLES), default="paint", show_default=True)
@click.option(
    "--http", metavar="HOST:PORT", default="127.0.0.1:0", help="Of the page.  [default: a free port]"
)
@click.option(
    "--speed",
    type=click.FloatRange(1, 10_000),
    help="How many times faster than life the plant runs.  [default: 600 for paint]",
)
@click.option("--stay", is_flag=True, help="Keep the page up at the end, until Ctrl-C.")
def demo(example: str, http: str, speed: float | None, stay: bool) -> None:
    """Watch the daemon steer a simulated plant through a breakdown. Takes a minute or two."""
    from rich.console import Console

    from batchpilot.service.bus.broker_settings import BrokerSettings
    from batchpilot.service.bus.client import subscribed
    from batchpilot.service.bus.topics import Topics
    from batchpilot.service.demo.broker import embedded_broker
    from batchpilot.service.demo.play import play
    from batchpilot.service.demo.scenes import SCENES
    from batchpilot.service.demo.stage import running_daemon, write_site
    from batchpilot.service.demo.story import Story

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    console = Console(markup=False, highlight=False, soft_wrap=True)
    scene = SCENES[example]
    speed = speed or scene.speed
    token, story = secrets.token_urlsafe(12), Story(console, scene, speed)
    schedules: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="batchpilot-demo-")))
        broker = BrokerSettings(url=stack.enter_context(embedded_broker()))
        plant = write_site(folder, example, speed, broker.url, http, token)
        topics = Topics.of_plant(plant.name)
        client = stack.enter_context(
            subscribed(broker, [topics.schedule], lambda m: schedules.put(bytes(m.payload)))
        )
        daemon, page = stack.enter_context(running_daemon(folder))
        console.print(scene.opening, style="bold")
        console.print(
            f"The plant is simulated, {speed:g} times faster than life, with random durations.\n"
            "The daemon is the real one: all it knows, it hears over MQTT.\n\n"
            f"  Control room     {page}\n"
            f"  Planner's token  {token}\n"
            f"  In a terminal    batchpilot watch --broker {broker.url} --prefix {topics.prefix}\n"
        )
        deadline = time.monotonic() + 120 + _PATIENCE * scene.hours * 3600 / speed
        floor = play(
            plant,
            scene.breaks,
            speed,
            schedules,
            lambda event: client.publish(topics.event("demo"), event.model_dump_json(exclude_none=True), 1),
            story,
            lambda: daemon.poll() is None and time.monotonic() < deadline,
        )
        if floor is None or floor.broken:
            causes = "\n".join(floor.broken) if floor else (folder / "daemon.log").read_text()[-2000:]
            raise click.ClickException(f"the plant did not come through:\n{causes}")
        batches = list(floor.operations.values())
        lost, end = sum(op.status == "lost" for op in batches), story.clock(max(op.unload for op in batches))
        console.print(
            f"\nAll orders filled by {end}: {len(batches) - lost} batches made, {lost} lost.\n"
            "No tank overflowed or ran dry, and no cleaning was skipped.",
            style="bold green",
        )
        console.print("Next: `batchpilot init` writes a plant of your own.")
        if stay:
            console.print(f"The page stays at {page} until Ctrl-C.")
            daemon.wait()
