"""Plans the random site plants, and executes each under random durations and breakdowns."""

import argparse
import sys
from collections import defaultdict
from functools import partial

from batchpilot.simulation.study.workers import Workers
from tests.simulation.faults.campaign import judge
from tests.simulation.faults.scenarios import breakdown_scenario
from tests.simulation.faults.story import tell

FILLED, ENDED_EARLY, BROKE_A_RULE = "filled their orders", "ended early", "broke a rule"


def execute(number, slips):
    """How the run ended, and why. It ends early with orders that can no longer be planned."""
    kind, failure = judge(partial(breakdown_scenario, number, slips), replay_limit=0)
    if failure:
        return BROKE_A_RULE, f"{kind}: {failure[:300]}"
    return (FILLED if kind == "filled" else ENDED_EARLY), kind


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation.faults.survey", description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--tight", action="store_true", help="with no feed to spare for a batch that is lost")
    parser.add_argument("--plant", type=int, help="tell the story of this one")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    if args.plant is not None:
        tell(breakdown_scenario(args.plant, not args.tight))
        return
    jobs = {n: partial(execute, n, not args.tight) for n in range(args.first, args.first + args.plants)}
    by_ending = defaultdict(list)
    with Workers(args.workers) as workers:
        for number, (ending, cause) in workers.run(jobs):
            by_ending[ending].append(number)
            if ending == BROKE_A_RULE:
                print(f"plant {number}: {cause}", flush=True)
    for ending in (FILLED, ENDED_EARLY, BROKE_A_RULE):
        print(f"{len(by_ending[ending]):6} {ending}", "" if ending == FILLED else sorted(by_ending[ending]))
    sys.exit(1 if by_ending[BROKE_A_RULE] else 0)


if __name__ == "__main__":
    main()
