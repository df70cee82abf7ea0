"""The daemon's speed over Mosquitto: python -m benchmarks.service [CASE...] [--quick]

Each case prints one line of JSON. Times are in ms, and are set against a bare QoS 1 round trip through
the same broker under the same load. `planner_cores` shows how busy the planner was meanwhile.
"""

import argparse
import json
import statistics
import time
from pathlib import Path
from typing import Any

from batchpilot.model.times import format_instant
from batchpilot.service.storage.archive import Archive
from batchpilot.service.storage.database import reading
from benchmarks.service_rig import HOUR, Rig, rig

Figures = dict[str, Any]
_LONG_SEARCH = 600  # seconds; it keeps the planner busy


def events(options: argparse.Namespace) -> Figures:
    """From an event to its unit's topic and to the revision, at about 100 operations."""
    with rig(1, _LONG_SEARCH, options.protocol) as plant:
        return _latencies(plant, 100 if options.quick else 1000, pause=0.03)


def large(options: argparse.Namespace) -> Figures:
    """The same at about 5,000 operations."""
    with rig(50, _LONG_SEARCH, options.protocol) as plant:
        return _latencies(plant, 10 if options.quick else 100, pause=0.3)


def breakdown(options: argparse.Namespace) -> Figures:
    """From the loss of a running batch to a complete schedule."""
    times = []
    with rig(1, _LONG_SEARCH, options.protocol) as plant:
        count = len(plant.schedule["operations"])
        while len(times) < (5 if options.quick else 20) and (running := plant.running()):
            op = running[len(times) % len(running)]
            repair = format_instant(round(time.time() * 1000) + 4 * HOUR)
            sent = plant.publish(
                "telemetry/bench", {"type": "unit_failed", "unit": op["unit"], "expected_repair": repair}
            )
            lost = op["id"], "lost"
            times.append(plant.wait_for_plan(lambda s, lost=lost: lost in _statuses(s)) - sent)
            plant.publish("telemetry/bench", {"type": "unit_restored", "unit": op["unit"]})
            time.sleep(1.5)
        return {"operations": count, "breakdowns": len(times), "replan": _spread(times)}


def burst(options: argparse.Namespace) -> Figures:
    """2,000 events a second, each of which moves the schedule."""
    count = 4000 if options.quick else 20_000
    with rig(1, _LONG_SEARCH, options.protocol) as plant:
        op, schedules, began = plant.running()[0], plant.schedules, time.perf_counter()
        for number in range(count):
            time.sleep(max(0, began + number / 2000 - time.perf_counter()))
            sent = plant.publish("telemetry/bench", plant.progress(op, number))
        drained = plant.sync()
        with reading(plant.daemon.db) as db:
            taken = sum(e.type == "operation_progress" and not e.rejected for e in Archive(db).entries(0))
        return {
            "events": count,
            "sent_per_second": round(count / (sent - began)),
            "lost": count - taken,
            "handled_per_second": round(count / (drained - began)),
            "behind_at_the_end": round(1000 * (drained - sent)),
            "schedules_published": plant.schedules - schedules,
            "peak_mb": _peak_mb(plant),
        }


def idle(options: argparse.Namespace) -> Figures:
    """With a plan in force and nothing happening."""
    seconds = 5 if options.quick else 30
    with rig(1, 0, options.protocol) as plant:
        plant.running()
        time.sleep(3)
        before = sum(plant.process.cpu_times()[:2])
        time.sleep(seconds)
        share = (sum(plant.process.cpu_times()[:2]) - before) / seconds
        return {"cpu_percent": round(100 * share, 2), "peak_mb": _peak_mb(plant)}


def _latencies(plant: Rig, count: int, pause: float) -> Figures:
    op = plant.running()[0]
    bare, units, revisions = [], [], []
    began, planner = time.perf_counter(), plant.planner_seconds()
    for number in range(count):
        sent = plant.publish("echo", {})
        bare.append(plant.wait(lambda topic, _: topic == "echo") - sent)
        event = plant.progress(op, number)
        sent, mark = plant.publish("telemetry/bench", event), event["expected_finish"].encode()
        unit, revision = plant.wait_for_text(mark, f"unit/{op['unit']}", "schedule")
        units.append(unit - sent)
        revisions.append(revision - sent)
        time.sleep(pause)
    return {
        "operations_listed": len(plant.schedule["operations"]),
        "truncated": plant.schedule["truncated"],
        "events": count,
        "round_trip": _spread(bare),
        "unit_topic": _spread(units),
        "revision": _spread(revisions),
        "revision_over_round_trip": round(statistics.median(revisions) / statistics.median(bare), 1),
        "planner_cores": round((plant.planner_seconds() - planner) / (time.perf_counter() - began), 1),
        "peak_mb": _peak_mb(plant),
    }


def _statuses(schedule: dict[str, Any]) -> set[tuple[str, str]]:
    return {(op["id"], op["status"]) for op in schedule["operations"]}


def _spread(seconds: list[float]) -> Figures:
    ordered = sorted(seconds)
    figures = {
        "median": statistics.median(ordered),
        "p99": ordered[(99 * len(ordered) - 1) // 100],
        "max": ordered[-1],
    }
    return {name: round(1000 * value, 2) for name, value in figures.items()}


def _peak_mb(plant: Rig) -> int:
    status = Path(f"/proc/{plant.process.pid}/status").read_text()
    return round(int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)


CASES = {case.__name__: case for case in (events, large, breakdown, burst, idle)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; default: all")
    parser.add_argument("--quick", action="store_true", help="fewer events")
    parser.add_argument(
        "--protocol", choices=["auto", "5", "3.1.1"], default="auto", help="the daemon's MQTT"
    )
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    for name in options.cases or CASES:
        print(json.dumps({"case": name, **CASES[name](options)}), flush=True)


if __name__ == "__main__":
    main()
