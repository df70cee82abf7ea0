"""Events as the bus sees them: python -m benchmarks.service CASES [PLANT...]

CASES is a folder with kallrath/plant.toml, and with plant.toml and orders.csv in each folder of sites/.
Each plant prints one line of JSON, with times in ms. `planner_cores` shows how busy the planner was.

The plant obeys its unit topics, and the clock skips the hours in which it only waits. It sends one event
at a time: starts, finishes and unloads, and between them estimates and tank readings.

    release      from a finish or an unload to the first release that it brings, on a unit topic
    unit_topic   from any event that changes a unit's view to that view
    schedule     from the same to the next schedule
    round_trip   a bare QoS 1 message through the same broker, after the same pause as an event
    backlog      events that gathered while the daemon stood still: every start, unload and finish that the
                 plant could make unasked, among estimates and readings
"""

import argparse
import json
import queue
import statistics
import time
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

from batchpilot.model.times import NEVER
from batchpilot.service.storage.archive import Archive
from batchpilot.service.storage.database import reading
from benchmarks.replanning_rig import Json
from benchmarks.service_rig import Rig, rig

_LONG_SEARCH = 600  # seconds
_PAUSE = 0.015  # seconds of quiet before each event and each round trip
_BACKLOG = 10_000
_FEWEST_DUE, _MOST_STEPS = 4, 50  # the plant goes on until it has so much to report, but no further
_CAUSES = ("operation_finished", "operation_unloaded")

Samples = dict[str, list[float]]


def events(plant: Rig, seconds: float) -> Json:
    samples: Samples = defaultdict(list)
    sent, began, planner = Counter[str](), time.perf_counter(), plant.planner_seconds()
    looked, worked = began, planner
    while time.perf_counter() < began + seconds:
        if due := plant.due(plant.clock.now()):
            plant.make(due[0])
            due = due[:1]
        elif plant.go_on():
            due = [event for event in (plant.estimate(), plant.reading()) if event]
        else:
            break
        for event in due:
            sent[event["type"]] += 1
            _time(plant, event, samples)
        if time.perf_counter() > looked + 0.5:
            if plant.planner_seconds() < worked + 0.05:
                plant.publish("command/bench", {"id": f"search {looked}", "type": "replan"})
                plant.sync()
            looked, worked = time.perf_counter(), plant.planner_seconds()
    bare = statistics.median(samples["round_trip"])
    return {
        "events": dict(sent),
        **{name: _spread(values) for name, values in sorted(samples.items())},
        **{
            f"{name}_over_round_trip": round(statistics.median(samples[name]) / bare, 1)
            for name in ("release", "unit_topic")
            if samples[name]
        },
        "planner_cores": round((plant.planner_seconds() - planner) / (time.perf_counter() - began), 1),
    }


def _time(plant: Rig, event: Json, samples: Samples) -> None:
    time.sleep(_PAUSE)
    if event["type"] in _CAUSES:
        samples["round_trip"].append(plant.round_trip())
        time.sleep(_PAUSE)
    plant.catch_up()
    releases, schedules, sent = len(plant.releases), len(plant.schedules), plant.report(event)
    if "operation" in event:
        with suppress(queue.Empty):  # a report may have been inferred already, and then changes nothing
            samples["unit_topic"].append(plant.wait(lambda topic, _: topic.startswith("unit/"), 2) - sent)
            samples["schedule"].append(plant.wait(lambda *_: plant.schedules[schedules:], 2) - sent)
    plant.sync()
    if event["type"] in _CAUSES and plant.releases[releases:]:
        samples["release"].append(plant.releases[releases] - sent)


def backlog(plant: Rig) -> Json:
    for _ in range(_MOST_STEPS):
        if (plant.estimate() and len(plant.due(NEVER)) >= _FEWEST_DUE) or not plant.go_on():
            break
        for event in plant.due(plant.clock.now()):
            plant.make(event)
            plant.report(event)
        plant.sync()
    if not plant.estimate():
        return {"failed": "no batch is running"}
    # One batch runs on, so that there are estimates to the end.
    due = plant.due(NEVER)
    due.remove(next(event for event in due if event["type"] == "operation_finished"))
    turns = {(1 + index) * _BACKLOG // (1 + len(due)): event for index, event in enumerate(due)}
    daemon, sent = plant.process, Counter[str]()
    with reading(plant.daemon.db) as db:
        before = last.position if (last := Archive(db).last_entry()) else 0
    daemon.suspend()
    for number in range(_BACKLOG):
        if event := turns.get(number):
            plant.make(event)
        event = event or (plant.reading() if number % 2 else None) or plant.estimate()
        assert event
        sent[event["type"]] += 1
        plant.report(event)
    reply = plant.ask()
    plant.round_trip()  # the broker has them all
    worked, began = sum(daemon.cpu_times()[:2]), time.perf_counter()
    daemon.resume()
    seconds = plant.wait(lambda topic, _: topic == reply) - began
    worked = sum(daemon.cpu_times()[:2]) - worked
    with reading(plant.daemon.db) as db:
        taken = sum(entry.type in sent and not entry.rejected for entry in Archive(db).entries(before))
    return {
        "events": dict(sent),
        "lost": _BACKLOG - taken,
        "per_second": round(_BACKLOG / seconds),
        "per_cpu_second": round(_BACKLOG / worked),
    }


def idle(plant: Rig, seconds: float) -> Json:
    """With a plan in force and nothing happening."""
    daemon = plant.process
    time.sleep(3)
    before = sum(daemon.cpu_times()[:2])
    time.sleep(seconds)
    return {"cpu_percent": round(100 * (sum(daemon.cpu_times()[:2]) - before) / seconds, 2)}


def _spread(seconds: list[float]) -> Json:
    ordered = sorted(seconds)
    figures = {
        "median": statistics.median(ordered),
        "p99": ordered[(99 * len(ordered) - 1) // 100],
        "max": ordered[-1],
    }
    return {"count": len(ordered), **{name: round(1000 * value, 2) for name, value in figures.items()}}


def _peak_mb(plant: Rig) -> int:
    status = Path(f"/proc/{plant.daemon.process.pid}/status").read_text()
    return round(int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)


def _kallrath(quantity: int) -> str:
    return "material,quantity\n" + "".join(f"S{number},{quantity}\n" for number in range(14, 19))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path, metavar="CASES")
    parser.add_argument("plants", nargs="*", metavar="PLANT", help="kallrath, a site, or idle; default: all")
    parser.add_argument("--seconds", type=float, default=14, help="of events, for each plant")
    parser.add_argument("--quick", dest="seconds", action="store_const", const=5, help="fewer events")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--protocol", choices=["auto", "5", "3.1.1"], default="auto", help="the daemon's MQTT"
    )
    options = parser.parse_args()
    cases = {"kallrath": (options.cases / "kallrath" / "plant.toml", _kallrath(54))}
    for orders in sorted(options.cases.glob("sites/*/orders.csv")):
        cases[orders.parent.name] = orders.with_name("plant.toml"), orders.read_text()
    cases["idle"] = cases["kallrath"]
    if unknown := set(options.plants) - set(cases):
        parser.error(f"no such plant: {', '.join(unknown)}")
    for name in options.plants or cases:
        figures: Json = {"plant": name}
        try:
            with rig(
                *cases[name], 0 if name == "idle" else _LONG_SEARCH, options.protocol, options.seed
            ) as plant:
                figures["operations"] = plant.operations
                if name == "idle":
                    figures |= idle(plant, options.seconds / 2)
                else:
                    figures |= events(plant, options.seconds)
                    figures["backlog"] = backlog(plant)
                figures["peak_mb"] = _peak_mb(plant)
        except TimeoutError as error:
            figures["failed"] = str(error)
        print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
