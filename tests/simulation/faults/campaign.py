"""Runs many seeds on all cores, or tells the story of one."""

import argparse
import sys
import time
import traceback
from collections import defaultdict
from functools import partial
from typing import NamedTuple

from batchpilot.model.problem import NoPlan
from batchpilot.simulation.study.workers import Workers
from tests.simulation.faults.judges.verdict import Senseless, Verdict
from tests.simulation.faults.planner import TooHard
from tests.simulation.faults.plants import PLANTS
from tests.simulation.faults.relapses import RELAPSES, relapse
from tests.simulation.faults.run import FaultyRun
from tests.simulation.faults.scenarios import FAULTS, plain_scenario, scenario
from tests.simulation.faults.story import tell

LARGE_LIMIT = 0.3  # work for each search, when a verdict may be due to the small limit
_SHOWN = 3  # failures of one kind that are printed in full


class Outcome(NamedTuple):
    kind: str
    failure: str | None = None


TOO_HARD = Outcome("ended early: a first plan took too long")


def outcome(case, replay_limit=LARGE_LIMIT):
    try:
        return Outcome("filled" if FaultyRun(case).play() else "could not be made")
    except TooHard:
        return TOO_HARD
    except Verdict as verdict:
        replay = isinstance(verdict, Senseless) and replay_limit
        if replay and not outcome(case.with_limit(replay_limit), 0).failure:
            return Outcome(f"passed only with the larger limit: {verdict.kind}")
        return Outcome(verdict.kind, str(verdict.detail))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Outcome(f"{type(error).__name__} in {place.name}", repr(error))


def attempt(seeds, faults=None, replay_limit=LARGE_LIMIT, without=None, sites=False):
    return {seed: judge(partial(scenario, seed, faults, sites), replay_limit, without) for seed in seeds}


def judge(make_scenario, replay_limit=LARGE_LIMIT, without=None):
    try:
        case = make_scenario()
    except TooHard:
        return TOO_HARD
    except NoPlan as error:
        return Outcome("a feasible plant gets no first plan", str(error))
    with relapse(without):
        return outcome(case, replay_limit)


def _timed(*args):
    began = time.process_time()
    return attempt(*args), time.process_time() - began


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation.faults", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seed", type=int, help="tell the story of this one")
    parser.add_argument("--sites", action="store_true", help="only plants with a site's rules")
    parser.add_argument("--plain", action="store_true", help="with --seed: it is a regression seed")
    parser.add_argument("--limit", type=float, help="with --seed: the work for each search")
    parser.add_argument("--replay-limit", type=float, default=LARGE_LIMIT, help="0 replays nothing")
    parser.add_argument("--faults", nargs="*", choices=FAULTS, help="instead of those that the seed draws")
    parser.add_argument("--without", choices=RELAPSES, help="take this fix out, to see the test fail")
    parser.add_argument("--workers", type=int)
    return parser.parse_args()


def main():
    args = _arguments()
    if args.seed is not None:
        case = plain_scenario(args.seed) if args.plain else scenario(args.seed, args.faults, args.sites)
        tell(case if args.limit is None else case.with_limit(args.limit))
        return
    seeds, by_kind = range(args.first, args.first + args.seeds), defaultdict(list)
    # The seeds of one plant go to one worker, which plans it once.
    jobs = {
        n: partial(_timed, seeds[n::PLANTS], args.faults, args.replay_limit, args.without, args.sites)
        for n in range(min(PLANTS, len(seeds)))
    }
    done = failed = cost = 0
    with Workers(args.workers) as workers:
        for number, (_, (results, seconds)) in enumerate(workers.run(jobs), 1):
            done, cost = done + len(results), cost + seconds
            for seed, (kind, failure) in results.items():
                seen = by_kind[f"FAILED: {kind}" if failure else kind]
                seen.append(seed)
                failed += bool(failure)
                if failure and len(seen) <= _SHOWN:
                    print(f"{kind} (no. {len(seen)}): seed {seed}: {failure[:300]}", flush=True)
            if number % 20 == 0 or number == len(jobs):
                print(
                    f"{done} of {len(seeds)} seeds, {failed} failed, {cost / done:.2f} core-s each",
                    flush=True,
                )
    for kind, found in sorted(by_kind.items()):
        print(f"{len(found):6} {kind}", "" if kind == "filled" else sorted(found)[:12])
    sys.exit(1 if failed else 0)
