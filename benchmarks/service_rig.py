"""The real daemon on the Kallrath plant over a private Mosquitto, and a client that times its answers."""

import json
import queue
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from paho.mqtt.client import Client

from batchpilot.examples import example_folder
from batchpilot.files.documents.formats import read_document
from batchpilot.model.times import format_instant
from tests.support.broker import Listener, Mosquitto
from tests.support.daemon import PREFIX, DaemonProcess

PRODUCTS, QUANTITY = ("S14", "S15", "S16", "S17", "S18"), 36
HOUR = 3_600_000
PATIENCE = 180  # seconds


class Rig:
    def __init__(self, daemon: DaemonProcess) -> None:
        self.daemon, self.process = daemon, psutil.Process(daemon.process.pid)
        self.schedules = 0  # how many were published
        self._latest = b""
        self._heard: queue.SimpleQueue[tuple[str, bytes, float]] = queue.SimpleQueue()
        self._origin = round(time.time() * 1000)
        topics = [f"{PREFIX}/{name}" for name in ("schedule", "unit/+", "reply/+", "echo")]
        self.listener = Listener(daemon.broker, *topics, prepare=self._prepare)

    @property
    def schedule(self) -> dict[str, Any]:
        return json.loads(self._latest)

    def publish(self, topic: str, message: dict[str, Any]) -> float:
        """Returns when it was sent."""
        payload, began = json.dumps(message), time.perf_counter()
        self.listener.client.publish(f"{PREFIX}/{topic}", payload, qos=1)
        return began

    def wait(self, condition: Callable[[str, bytes], object]) -> float:
        """Returns when the first message that meets the condition arrived."""
        while True:
            topic, payload, arrived = self._heard.get(timeout=PATIENCE)
            if condition(topic.removeprefix(f"{PREFIX}/"), payload):
                return arrived

    def wait_for_text(self, text: bytes, *topics: str) -> list[float]:
        """Returns when each of the topics first showed it."""
        times: dict[str, float] = {}
        while len(times) < len(topics):
            topic, payload, arrived = self._heard.get(timeout=PATIENCE)
            if (name := topic.removeprefix(f"{PREFIX}/")) in topics and text in payload:
                times.setdefault(name, arrived)
        return [times[name] for name in topics]

    def wait_for_plan(self, condition: Callable[[dict[str, Any]], object] = lambda _: True) -> float:
        def is_it(topic: str, payload: bytes) -> object:
            schedule = json.loads(payload) if topic == "schedule" else None
            return schedule and schedule["operations"] and not schedule["replanning"] and condition(schedule)

        return self.wait(is_it)

    def sync(self) -> float:
        """Returns when all that was sent before had been handled."""
        mark = str(time.time_ns())
        self.publish("command/sync", {"id": mark, "type": "explain", "order": mark})
        return self.wait(lambda topic, _: topic == f"reply/{mark}")

    def running(self) -> list[dict[str, Any]]:
        """Starts what is released."""
        self.sync()
        time.sleep(0.3)
        active = [op for op in self.schedule["operations"] if op["status"] in ("released", "running")]
        for op in active:
            if op["status"] == "released":
                self.publish("telemetry/bench", {"type": "operation_started", "operation": op["id"]})
        self.sync()
        return active

    def progress(self, op: dict[str, Any], number: int) -> dict[str, Any]:
        """An event that moves all that follows the operation, each time to another minute."""
        finish = self._origin + 6 * HOUR + number % 7 * 60_000 + number
        event = {"id": f"p{number}", "type": "operation_progress", "operation": op["id"]}
        return event | {"expected_finish": format_instant(finish)}

    def planner_seconds(self) -> float:
        return sum(sum(helper.cpu_times()[:2]) for helper in self.daemon.helpers("planning_job"))

    def _prepare(self, client: Client) -> None:
        def on_message(_client: Client, _data: Any, message: Any) -> None:
            if message.topic == f"{PREFIX}/schedule":
                self.schedules, self._latest = self.schedules + 1, message.payload
            self._heard.put((message.topic, message.payload, time.perf_counter()))

        client.on_message = on_message
        client.max_inflight_messages = 0


@contextmanager
def rig(times: int, time_limit: float, protocol: str = "auto") -> Iterator[Rig]:
    """With about `times` hundred operations, once the first plan is out. Mosquitto has its default limits."""
    example = example_folder("kallrath")
    rows = [f"{product},{times * QUANTITY}" for product in PRODUCTS]
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        plant, orders = read_document(example / "plant.toml"), "\n".join(["material,quantity", *rows])
        settings = {"policy": {"time_limit": time_limit}, "broker_": {"protocol": protocol}}
        daemon = DaemonProcess(Path(name), broker, plant, orders, **settings).start()
        try:
            with (ready := Rig(daemon)).listener:
                ready.wait_for_plan()
                yield ready
        finally:
            daemon.kill()
