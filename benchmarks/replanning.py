"""Breakdowns as the bus sees them: python -m benchmarks.replanning CASES [PLANT...]

CASES is a folder with kallrath/plant.toml, and with plant.toml and orders.csv in each folder of sites/.
Each plant prints one line of JSON, with times in ms.

The plant obeys its schedule, and the clock skips the hours in which it only waits. A running batch, drawn
at random, is then lost to a failure with a repair of four hours, whether or not the last search is over.
From there time runs at its real pace: another batch finishes, and a third sends one estimate after another.

    replan            from the failure to a schedule that covers all orders
    event_wait        from an estimate to its unit's topic, while the repair and better plans are taken in
    first_event_wait  the same for the first estimate, which waits for the failure and the finish
    quiet_event       the same just before the failure
    round_trip        a bare QoS 1 message through the same broker, just before the failure
"""

import argparse
import json
import statistics
import time
from collections import defaultdict
from pathlib import Path
from random import Random
from typing import NamedTuple

from benchmarks.replanning_rig import PATIENCE, Json, ObedientPlant, instant, steered

_KALLRATH = "material,quantity\n" + "".join(f"S{number},180\n" for number in range(14, 19))
_REPAIR = 4 * 3_600_000
_PAUSE = 0.05  # seconds between an answer and the next event
_LARGE = 2000  # operations

Samples = dict[str, list[float]]


class Effort(NamedTuple):
    seconds: float  # after which no further breakdown begins
    watched: float  # seconds after each repair, for better plans


def measure(plant_file: Path, orders: str, seed: int, share: float) -> Json:
    """If the daemon fails to answer, the figures so far come with the cause."""
    samples: Samples = defaultdict(list)
    figures: Json = {}
    try:
        with steered(plant_file, orders) as plant:
            figures["operations"], random = plant.operations, Random(seed)
            effort = Effort(50, 8) if plant.operations > _LARGE else Effort(18, 0.5)
            end = time.perf_counter() + share * effort.seconds
            plant.obey()
            while time.perf_counter() < end and plant.go_on():
                if len(running := plant.running()) >= 3:
                    _break_down(plant, running, random, effort.watched, samples)
    except TimeoutError as error:
        figures["failed"] = str(error)
    return figures | (_summary(samples) if "replan" in samples else {"breakdowns": 0})


def _summary(samples: Samples) -> Json:
    plans = sum(samples.pop("plans"))
    middle = {name: statistics.median(values) for name, values in samples.items()}
    longest_wait = max(samples["event_wait"])
    return {
        "breakdowns": len(samples["replan"]),
        "plans_taken": plans,
        **{
            name: {"median": round(1000 * middle[name], 1), "max": round(1000 * max(values), 1)}
            for name, values in samples.items()
        },
        "replan_over_round_trip": round(middle["replan"] / middle["round_trip"]),
        "replan_over_quiet_event": round(middle["replan"] / middle["quiet_event"], 1),
        "longest_wait_over_quiet_event": round(longest_wait / middle["quiet_event"], 1),
    }


def _break_down(
    plant: ObedientPlant, running: list[Json], random: Random, watched: float, samples: Samples
) -> None:
    lost = running.pop(random.randrange(len(running)))
    finishing, reporting = running[0], running[-1]
    plant.clock.skip_to(min(instant(op["finish"]) for op in (lost, finishing)) - 30_000)
    for _ in range(3):
        samples["quiet_event"].append(plant.estimate(reporting))
        time.sleep(max(_PAUSE, 3 * samples["quiet_event"][-1]))
        samples["round_trip"].append(plant.round_trip())
    plans, failed = len(plant.plans), plant.fail(lost["unit"], _REPAIR)
    time.sleep(_PAUSE)
    plant.report("operation_finished", operation=finishing["id"])
    samples["first_event_wait"].append(plant.estimate(reporting))
    while True:
        time.sleep(_PAUSE)
        samples["event_wait"].append(plant.estimate(reporting))
        if plant.completed is not None and time.perf_counter() > plant.completed + watched:
            break
        if plant.completed is None and time.perf_counter() > failed + PATIENCE:
            raise TimeoutError(f"no complete schedule {PATIENCE} s after the loss of {lost['id']}")
    samples["replan"].append(plant.completed - failed)
    samples["plans"].append(len(plant.plans) - plans)
    plant.report("unit_restored", unit=lost["unit"])
    plant.obey()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path, metavar="CASES")
    parser.add_argument("plants", nargs="*", metavar="PLANT", help="kallrath, or a site; default: all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="fewer breakdowns")
    options = parser.parse_args()
    cases = {"kallrath": (options.cases / "kallrath" / "plant.toml", _KALLRATH)}
    for orders in sorted(options.cases.glob("sites/*/orders.csv")):
        cases[orders.parent.name] = orders.with_name("plant.toml"), orders.read_text()
    if unknown := set(options.plants) - set(cases):
        parser.error(f"no such plant: {', '.join(unknown)}")
    for name in options.plants or cases:
        figures = measure(*cases[name], options.seed, 0.4 if options.quick else 1)
        print(json.dumps({"plant": name, **figures}), flush=True)


if __name__ == "__main__":
    main()
