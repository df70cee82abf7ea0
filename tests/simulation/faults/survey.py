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


def execute(number, slips, patience=None):
    """How the run ended, and why. It ends early if orders are left out, or a plan needs too much work."""
    kind, failure = judge(partial(breakdown_scenario, number, slips, patience), replay_limit=0)
    if failure:
        return BROKE_A_RULE, f"{kind}: {failure[:300]}"
    return (FILLED if kind == "filled" else ENDED_EARLY), kind


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation.faults.survey", description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--tight", action="store_true", help="with no feed to spare for a batch that is lost")
    parser.add_argument("--patience", type=float, help="the work for a first plan; by default the daemon's")
    parser.add_argument("--plant", type=int, help="tell the story of this one")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    if args.plant is not None:
        tell(breakdown_scenario(args.plant, not args.tight, args.patience))
        return
    numbers = range(args.first, args.first + args.plants)
    jobs = {n: partial(execute, n, not args.tight, args.patience) for n in numbers}
    by_ending = defaultdict(list)
    with Workers(args.workers) as workers:
        for number, (ending, cause) in workers.run(jobs):
            by_ending[ending].append(number)
            if ending != FILLED:
                print(f"plant {number}: {cause}", flush=True)
    for ending in (FILLED, ENDED_EARLY, BROKE_A_RULE):
        print(f"{len(by_ending[ending]):6} {ending}", "" if ending == FILLED else sorted(by_ending[ending]))
    sys.exit(1 if by_ending[BROKE_A_RULE] else 0)


if __name__ == "__main__":
    main()
