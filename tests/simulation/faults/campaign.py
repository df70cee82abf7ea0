"""Runs many seeds on all cores, or tells the story of one."""

import argparse
import sys
import time
import traceback
from collections import Counter
from functools import partial

from batchpilot.simulation.study.workers import Workers
from tests.simulation.faults.run import FaultyRun
from tests.simulation.faults.scenarios import FAULTS, PLANTS, TooHard, scenario


def attempt(seeds, faults):
    """For each seed: how it ended, or what went wrong."""
    results = {}
    for seed in seeds:
        try:
            results[seed] = "filled" if FaultyRun(scenario(seed, faults)).play() else "could not be made"
        except TooHard:
            results[seed] = "safe until a replanning took too long"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            results[seed] = f"FAILED in {place.name}: {type(error).__name__}: {str(error)[:300]}"
    return results


def narrate(run, message, effects):
    hours = f"{(run.now - run.origin) / 3_600_000:9.4f} h"
    if effects is None:
        print(f"{hours} *** {message}")
        return
    fields = message.model_dump(exclude={"plan", "type"}, exclude_none=True)
    print(hours, message.type, fields, f"REJECTED: {effects.rejected}" if effects.rejected else "")
    for line in [*effects.alerts, *effects.replies]:
        print(" " * 14, line.message)
    if effects.revised:
        open_ = [op for op in run.controller.schedule().operations if op.status not in ("done", "lost")]
        print(" " * 14, *(f"{op.id}@{op.unit}:{op.status}" for op in open_ if op.status != "planned"), end="")
        print(f" ({len(open_)} open)", *(f"asks for {request.purpose}" for request in effects.requests))


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation.faults", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seed", type=int, help="print every message of this one")
    parser.add_argument("--faults", nargs="*", choices=FAULTS, help="instead of those that the seed draws")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    if args.seed is not None:
        print(case := scenario(args.seed, args.faults))
        print("filled" if FaultyRun(case, narrate).play() else "could not be made")
        return
    began, seeds, tally = time.monotonic(), range(args.first, args.first + args.seeds), Counter()
    # The seeds of one plant go to one worker, which plans it once.
    jobs = {n: partial(attempt, seeds[n::PLANTS], args.faults) for n in range(min(PLANTS, len(seeds)))}
    with Workers(args.workers) as workers:
        for _, results in workers.run(jobs):
            for seed, result in results.items():
                tally[result.partition(" in ")[0]] += 1
                if result.startswith("FAILED"):
                    print(f"seed {seed} {result}", flush=True)
    print(f"{dict(tally)} in {time.monotonic() - began:.0f} s")
    sys.exit(1 if tally["FAILED"] else 0)
