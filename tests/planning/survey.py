"""Plans the random site plants, and prints how many got a checked plan and how long each took."""

import argparse
import sys
from statistics import median, quantiles
from time import process_time

from batchpilot.model.check import violations
from batchpilot.model.problem import NoPlan, PlanOptions
from batchpilot.planning.solve import solve
from tests.support.random_sites import site_case


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.planning.survey", description=__doc__)
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--slips", action="store_true", help="plants with no hard dates")
    parser.add_argument("--work-limit", type=float, default=0, help="0 is the first plan")
    args = parser.parse_args()
    seconds, lengths = [], []
    for seed in range(args.first, args.first + args.plants):
        problem, witness = site_case(seed, slips=args.slips)
        began = process_time()
        try:
            plan = solve(problem, PlanOptions(work_limit=args.work_limit, workers=1))
        except NoPlan as failure:
            print(f"plant {seed}: {failure}", flush=True)
            continue
        took = process_time() - began
        if broken := violations(problem, plan):
            print(f"plant {seed}: {broken[0]}", flush=True)
            continue
        seconds.append(took)
        lengths.append((plan.end(problem) - problem.now) / (witness.end(problem) - problem.now))
    print(f"{len(seconds)} of {args.plants} plants got a plan")
    if seconds[1:]:
        ninth = quantiles(seconds, n=10, method="inclusive")[-1]
        print(f"CPU seconds: median {median(seconds):.2f}, 9 in 10 {ninth:.2f}, most {max(seconds):.2f}")
        print(f"makespan against the witness's: median {median(lengths):.2f}")
    sys.exit(len(seconds) < args.plants)


if __name__ == "__main__":
    main()
