"""The real daemon over a private Mosquitto, and a plant that obeys it and times its answers."""

import json
import os
import queue
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client

from batchpilot.files.documents.formats import read_document
from batchpilot.model.times import format_instant
from benchmarks import replanning_clock
from benchmarks.replanning_clock import SkippingClock
from tests.support.broker import Listener, Mosquitto
from tests.support.daemon import PREFIX, DaemonProcess

Json = dict[str, Any]
START = "2027-02-01T06:00Z"
PATIENCE = 30  # seconds for any one answer


def instant(text: str) -> int:
    return round(1000 * datetime.fromisoformat(text).timestamp())


class ObedientPlant:
    """Times of the bus are from `time.perf_counter`."""

    def __init__(self, broker: Mosquitto, clock: SkippingClock) -> None:
        self.clock = clock
        self.operations = 0  # of the first plan
        self.plans: list[float] = []  # when each new plan was published
        self.completed: float | None = None  # when a complete schedule first showed the last failure
        self._latest = self._complete = self._repair = b""
        self._estimates = 0
        self._heard: queue.SimpleQueue[tuple[str, bytes, float]] = queue.SimpleQueue()
        topics = [f"{PREFIX}/{name}" for name in ("schedule", "unit/+", "reply/+", "echo")]
        self.listener = Listener(broker, *topics, prepare=self._prepare)

    @property
    def schedule(self) -> Json:
        return json.loads(self._latest)

    def running(self) -> list[Json]:
        """By finish."""
        batches = (op for op in self.schedule["operations"] if op["status"] == "running")
        return sorted(batches, key=lambda op: op["finish"])

    def report(self, kind: str, **fields: object) -> float:
        return self._publish("telemetry/bench", {"type": kind, **fields})

    def fail(self, unit: str, repair: int) -> float:
        until = format_instant(self.clock.now() + repair)
        self._repair, self.completed = until.encode(), None
        return self.report("unit_failed", unit=unit, expected_repair=until)

    def round_trip(self) -> float:
        sent = self._publish("echo", {})
        return self._wait(lambda topic, _: topic == "echo") - sent

    def estimate(self, op: Json) -> float:
        """Reports a later finish, which moves all that follows. Returns how long its unit's topic took."""
        self._estimates += 1
        finish = format_instant(instant(op["finish"]) + self._estimates % 5 * 60_000 + self._estimates)
        sent = self.report("operation_progress", operation=op["id"], expected_finish=finish)
        return self._wait(lambda topic, text: topic.startswith("unit/") and finish.encode() in text) - sent

    def obey(self) -> None:
        """Reports all that the schedule asks for, or that is due, until nothing is."""
        done: list[tuple[str, Json]] = []
        while True:
            self._catch_up()
            if not (events := [event for event in self._due() if event not in done]):
                return
            for kind, fields in events:
                self.report(kind, **fields)
            done += events

    def go_on(self) -> bool:
        """To the next start or finish. False if there is none."""
        schedule, now = self.schedule, self.clock.now()
        field = {"running": "finish", "planned": "start", "holding": "unload"}
        times = (instant(op[field[op["status"]]]) for op in schedule["operations"] if op["status"] in field)
        if (first := min((time for time in times if time > now), default=None)) is not None:
            self.clock.skip_to(first)
            self.obey()
        return first is not None

    def wait_for_plan(self) -> None:
        self._wait(lambda *_: self.completed)
        # A schedule that is too long for the bus lists only some, but says how many are new.
        self.operations = int(json.loads(self._complete)["changes"]["summary"].partition(" added")[0])

    def _due(self) -> Iterator[tuple[str, Json]]:
        schedule, now = self.schedule, self.clock.now()
        for op in schedule["operations"]:
            if op["status"] == "running" and instant(op["finish"]) <= now + 1000:
                yield "operation_finished", {"operation": op["id"]}
            elif kind := {"released": "started", "unloading": "unloaded"}.get(op["status"]):
                yield f"operation_{kind}", {"operation": op["id"]}
        for delivery in schedule["deliveries"]:
            if instant(delivery["time"]) <= now + 1000:
                yield "delivery_arrived", {"delivery": delivery["id"]}
        for material in schedule["to_discard"]:
            yield "stock_discarded", {"material": material}

    def _catch_up(self) -> None:
        """Returns once the schedule shows all that was sent, or at least the first of it."""
        mark = str(time.time_ns())
        sent = self._publish("command/sync", {"id": mark, "type": "explain", "order": mark})
        taken = self._wait(lambda topic, _: topic == f"reply/{mark}") - sent
        time.sleep(min(1, 2 * taken))  # the daemon rests between two schedules

    def _publish(self, topic: str, message: Json) -> float:
        payload, began = json.dumps(message), time.perf_counter()
        self.listener.client.publish(f"{PREFIX}/{topic}", payload, qos=1)
        return began

    def _wait(self, condition: Callable[[str, bytes], object]) -> float:
        """Returns when the first message that meets the condition arrived."""
        deadline = time.perf_counter() + PATIENCE
        while True:
            try:
                topic, payload, arrived = self._heard.get(timeout=max(0, deadline - time.perf_counter()))
            except queue.Empty:
                raise TimeoutError(f"the daemon has not answered in {PATIENCE} s") from None
            if condition(topic, payload):
                return arrived

    def _prepare(self, client: Client) -> None:
        def on_message(_client: Client, _data: Any, message: Any) -> None:
            arrived, topic = time.perf_counter(), message.topic.removeprefix(f"{PREFIX}/")
            if topic == "schedule":
                self._on_schedule(message.payload, arrived)
            self._heard.put((topic, message.payload, arrived))

        client.on_message = on_message

    def _on_schedule(self, text: bytes, arrived: float) -> None:
        """By its text, since parsing it would take a core from the daemon."""
        self._latest = text
        if b'"replanned":true' in text:
            self.plans.append(arrived)
        is_whole = b'"replanning":false' in text and b'"operations":[]' not in text
        if self.completed is None and is_whole and self._repair in text:
            self._complete, self.completed = text, arrived


@contextmanager
def steered(plant_file: Path, orders: str) -> Iterator[ObedientPlant]:
    """Once its first plan is out. The daemon has its default policy."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        files = DaemonProcess(Path(name), broker, read_document(plant_file), orders)
        del files.settings["policy"]
        files.configure()
        clock = SkippingClock(path := Path(name, "clock"))
        clock.skip_to(instant(START))
        command = [sys.executable, "-m", replanning_clock.__name__, "run", "--config", str(files.config)]
        environment = os.environ | {replanning_clock.VARIABLE: str(path)}
        with (
            (plant := ObedientPlant(broker, clock)).listener,
            files.log.open("w") as log,
            subprocess.Popen(command, stdout=log, stderr=log, env=environment) as daemon,
        ):
            try:
                plant.wait_for_plan()
                yield plant
            except TimeoutError:
                print(files.log.read_text()[-3000:], file=sys.stderr)
                raise
            finally:
                daemon.kill()
