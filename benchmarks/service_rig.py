"""The real daemon over a private Mosquitto, and a plant that follows its unit topics."""

import json
import math
import os
import queue
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import Any

import psutil
from paho.mqtt.client import Client

from batchpilot.files.documents.formats import read_document
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.plant import Plant
from batchpilot.model.times import format_instant
from benchmarks import replanning_clock
from benchmarks.replanning_clock import SkippingClock
from benchmarks.replanning_rig import PATIENCE, START, Json, instant
from tests.support.broker import Listener, Mosquitto
from tests.support.daemon import PREFIX, DaemonProcess

_ANSWERS = {"released": "operation_started", "unloading": "operation_unloaded"}


class Rig:
    """Times of the bus are from `time.perf_counter`."""

    def __init__(self, daemon: DaemonProcess, plant: Plant, clock: SkippingClock, seed: int) -> None:
        self.daemon, self.clock, self._plant, self._random = daemon, clock, plant, Random(seed)
        self.schedules: list[float] = []  # when each arrived
        self.releases: list[float] = []  # when each first showed on a unit topic
        self.operations = 0  # of the first plan
        self._schedule, self._sent = b"", 0
        self._units: dict[str, Json] = {}
        self._tanks: dict[str, Json] = {}
        self._released: set[tuple[str, str]] = set()
        self._reported: set[tuple[str, str]] = set()
        self._finishes: dict[str, int] = {}  # the true ones
        # Own tanks that only batches move, so that the plant knows what their gauges read.
        made = {name for task in plant.tasks.values() for name in task.outputs}
        used = {name for task in plant.tasks.values() for name in task.inputs}
        self._levels = {
            name: spec.initial
            for name, spec in plant.materials.items()
            if name in made & used and not plant.tanks_of[name] and spec.initial < math.inf
        }
        self._heard: queue.SimpleQueue[tuple[str, bytes, float]] = queue.SimpleQueue()
        topics = [f"{PREFIX}/{name}" for name in ("schedule", "unit/+", "tank/+", "reply/+", "echo")]
        self.listener = Listener(daemon.broker, *topics, prepare=self._prepare)

    @property
    def process(self) -> psutil.Process:
        return psutil.Process(self.daemon.process.pid)

    @property
    def schedule(self) -> Json:
        return json.loads(self._schedule)

    def publish(self, topic: str, message: Json) -> float:
        """Returns when it was sent."""
        payload, began = json.dumps(message), time.perf_counter()
        self.listener.client.publish(f"{PREFIX}/{topic}", payload, qos=1)
        return began

    def report(self, event: Json) -> float:
        self._sent += 1
        return self.publish("telemetry/bench", {"id": f"e{self._sent}", **event})

    def wait(self, condition: Callable[[str, bytes], object], patience: float = PATIENCE) -> float:
        """Returns when the first message that meets the condition arrived. Raises queue.Empty."""
        deadline = time.perf_counter() + patience
        while True:
            topic, payload, arrived = self._heard.get(timeout=max(0, deadline - time.perf_counter()))
            self._take(topic, payload, arrived)
            if condition(topic, payload):
                return arrived

    def catch_up(self) -> None:
        """With all that has arrived."""
        while not self._heard.empty():
            self._take(*self._heard.get())

    def round_trip(self) -> float:
        sent = self.publish("echo", {})
        return self.wait(lambda topic, _: topic == "echo") - sent

    def ask(self) -> str:
        """Returns the topic of a reply that comes once all that was sent before has been handled."""
        mark = str(time.time_ns())
        self.publish("command/sync", {"id": mark, "type": "explain", "order": mark})
        return f"reply/{mark}"

    def sync(self) -> None:
        reply = self.ask()
        self.wait(lambda topic, _: topic == reply)

    def wait_for_plan(self) -> None:
        self.wait(lambda topic, text: topic == "schedule" and b'"operations":[]' not in text)
        # A schedule that is too long for the bus lists only some, but all are new in the first.
        added = self.schedule["changes"]["summary"].partition(" added")[0]
        self.operations = int(added) if added.isdecimal() else len(self.schedule["operations"])
        self.sync()

    def batches(self, *statuses: str) -> list[Json]:
        shown = (op for view in self._units.values() for op in (view["current"], view["next"]) if op)
        return [op for op in shown if op["status"] in statuses]

    def due(self, until: int) -> list[Json]:
        """The starts, unloads and finishes that the plant has to report by then."""
        found = [(_ANSWERS[op["status"]], op) for op in self.batches(*_ANSWERS) if self._is_ready(op, until)]
        found += [("operation_finished", op) for op in self.batches("running") if self._finish(op) <= until]
        return [
            {"type": kind, "operation": op["id"]}
            for kind, op in found
            if (kind, op["id"]) not in self._reported
        ]

    def make(self, event: Json) -> None:
        """The plant does what a due event says."""
        self._reported.add((event["type"], event["operation"]))
        op = next(op for op in self.batches("running", *_ANSWERS) if op["id"] == event["operation"])
        if event["type"] == "operation_started":
            for name in self._levels.keys() & op["inputs"].keys():
                self._levels[name] -= op["inputs"][name]
        elif event["type"] == "operation_unloaded":
            for name in self._levels.keys() & op["outputs"].keys():
                self._levels[name] += op["outputs"][name] - op["disposed"].get(name, 0)

    def estimate(self) -> Json | None:
        """Each differs from the last, and moves what follows."""
        running = [
            op for op in self.batches("running") if ("operation_finished", op["id"]) not in self._reported
        ]
        if not running:
            return None
        op = self._random.choice(running)
        finish = max(self._finish(op), self.clock.now()) + self._random.randint(60_000, 300_000)
        return {
            "type": "operation_progress",
            "operation": op["id"],
            "expected_finish": format_instant(finish),
        }

    def reading(self) -> Json | None:
        """Of a tank that nothing is flowing into or out of."""
        gauges = [{"material": name, "quantity": max(0, level)} for name, level in self._levels.items()]
        gauges += [
            {"tank": name, "quantity": view["level"]}
            for name, view in self._tanks.items()
            if view["state"] in ("holding", "empty")
        ]
        return {"type": "stock_measured", **self._random.choice(gauges)} if gauges else None

    def go_on(self) -> bool:
        """Skips to when something is next due. False if nothing ever is."""
        schedule, now = self.schedule, self.clock.now()
        for delivery in schedule["deliveries"]:
            if instant(delivery["time"]) <= now:
                self.report({"type": "delivery_arrived", "delivery": delivery["id"]})
        for material in schedule["to_discard"]:
            self.report({"type": "stock_discarded", "material": material})
        times = [self._finish(op) for op in self.batches("running")]
        times += [self._empty(op) for op in self.batches("unloading")]
        times += [instant(op["start"]) for op in self.batches("planned")]
        times += [instant(op["unload"]) for op in self.batches("holding")]
        times += [instant(delivery["time"]) for delivery in schedule["deliveries"]]
        if times:
            self.clock.skip_to(min((time for time in times if time > now), default=now + 60_000))
            self.sync()
        return bool(times)

    def planner_seconds(self) -> float:
        return sum(sum(helper.cpu_times()[:2]) for helper in self.daemon.helpers("planning_job"))

    def _finish(self, op: Json) -> int:
        """Up to 3% early, so that no batch runs into closed time."""
        start, finish = instant(op["start"]), instant(op["finish"])
        return self._finishes.setdefault(op["id"], finish - self._random.randint(0, (finish - start) // 33))

    def _empty(self, op: Json) -> int:
        return instant(op["unload"]) + self._plant.unload_lag(op["task"], op["unit"])

    def _is_ready(self, op: Json, until: int) -> bool:
        return op["status"] == "released" or self._empty(op) <= until

    def _take(self, topic: str, payload: bytes, arrived: float) -> None:
        if topic == "schedule":
            self._schedule = payload
            self.schedules.append(arrived)
        elif topic.startswith("tank/"):
            view = json.loads(payload)
            self._tanks[view["tank"]] = view
        elif topic.startswith("unit/"):
            view = self._units[topic] = json.loads(payload)
            shown = (op for op in (view["current"], view["next"]) if op and op["status"] in _ANSWERS)
            if new := {(op["id"], op["status"]) for op in shown} - self._released:
                self._released |= new
                self.releases.append(arrived)

    def _prepare(self, client: Client) -> None:
        def on_message(_client: Client, _data: Any, message: Any) -> None:
            arrived = time.perf_counter()
            self._heard.put((message.topic.removeprefix(f"{PREFIX}/"), message.payload, arrived))

        client.on_message = on_message
        client.max_inflight_messages = 0


@contextmanager
def rig(plant_file: Path, orders: str, time_limit: float, protocol: str, seed: int) -> Iterator[Rig]:
    """Once the first plan is out. Mosquitto has its default limits."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        settings = {"policy": {"time_limit": time_limit}, "broker_": {"protocol": protocol}}
        daemon = DaemonProcess(Path(name), broker, read_document(plant_file), orders, **settings)
        clock = SkippingClock(path := Path(name, "clock"))
        clock.skip_to(instant(START))
        command = [sys.executable, "-m", replanning_clock.__name__, "run", "--config", str(daemon.config)]
        environment = os.environ | {replanning_clock.VARIABLE: str(path)}
        with (
            (plant := Rig(daemon, read_plant(plant_file), clock, seed)).listener,
            daemon.log.open("w") as log,
            subprocess.Popen(command, stdout=log, stderr=log, env=environment) as daemon.process,
        ):
            try:
                plant.wait_for_plan()
                yield plant
            except queue.Empty:
                print(daemon.log.read_text()[-3000:], file=sys.stderr)
                raise TimeoutError(f"the daemon has not answered in {PATIENCE} s") from None
            finally:
                daemon.kill()
