"""Tables 3 and 4 of Fink and Schwindt (2007), for their two strategies and for ours, on the same draws.

    python -m benchmarks.reaction CASES [--results FILE]

CASES holds plant.toml and orders/*.csv. Runs go round the instances, so a study that is cut short by
--minutes or Ctrl-C is still balanced. With --results it goes on from what that file holds.
"""

import argparse
import json
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any, get_args

from pydantic import TypeAdapter

from batchpilot.execution.policy import Policy
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.files.schedules import read_schedule
from batchpilot.model.problem import Method, Plan, Problem
from batchpilot.model.times import parse_duration, parse_instant
from batchpilot.planning.assembly import assemble
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study.comparison import every_policy
from batchpilot.simulation.study.figures import estimate, measures
from batchpilot.simulation.study.runs import Effort, baseline, run_once
from batchpilot.simulation.study.workers import Workers

ORIGIN = parse_instant("2026-03-02T06:00:00Z")
PLANS = TypeAdapter(Plan)
TITLES = {"durations": "Table 3: uncertain durations only", "breakdowns": "Table 4: with breakdowns too"}
OURS, PAPER = ("best/makespan", "best/stability"), ("priority-rule/makespan", "priority-rule/stability")

Row = dict[str, dict[str, float] | None]  # one run's figures by policy


@dataclass
class Results:
    """Appends a JSON line for each baseline and each run."""

    path: Path | None
    baselines: dict[str, dict[Method, Plan]] = field(default_factory=lambda: defaultdict(dict))
    rows: dict[tuple[str, str, int], Row] = field(default_factory=dict)  # by table, instance and run

    def load(self) -> None:
        for line in self.path.read_text().splitlines() if self.path and self.path.exists() else ():
            self._take(json.loads(line))

    def add(self, **entry: Any) -> None:
        self._take(entry)
        if self.path:
            with self.path.open("a") as file:
                print(json.dumps(entry), file=file)

    def _take(self, entry: dict[str, Any]) -> None:
        if "plan" in entry:
            self.baselines[entry["instance"]][entry["method"]] = PLANS.validate_python(entry["plan"])
        else:
            self.rows[entry["table"], entry["instance"], entry["run"]] = entry["policies"]


def one_row(
    problem: Problem, policies: dict[str, Policy], baselines: dict[Method, Plan], draws: Draws, effort: Effort
) -> Row:
    run = run_once(problem, policies, baselines, draws, effort)
    return {name: measures(problem.plant, run, name) for name in policies}


def conduct(args: argparse.Namespace, results: Results) -> None:
    began, plant = time.monotonic(), read_plant(args.cases / "plant.toml")
    problems = {
        path.stem: Problem.at_origin(plant, read_orders(path, plant, ORIGIN), ORIGIN)
        for path in sorted((args.cases / "orders").glob("*.csv"))
        if not args.instances or path.stem in args.instances
    }
    effort = Effort(args.baseline_work, args.replan_work, args.hindsight_work)
    policies = every_policy(effort, Policy.model_validate(dict(pair.split("=") for pair in args.policy)))
    mtbf, repair = (parse_duration(text, plant.time_unit) for text in (args.mtbf, args.repair))
    luck = {"durations": Disturbances(), "breakdowns": Disturbances(mtbf=mtbf, repair=repair)}
    for name, method in product(problems, get_args(Method)) if args.plans else ():
        schedule = read_schedule(args.plans / f"kallrath.{name}.{method}.json")
        results.baselines[name][method] = assemble(problems[name], schedule.operations)
    with Workers(args.workers) as workers:
        plans = {
            (name, method): partial(baseline, problem, method, effort)
            for name, problem in problems.items()
            for method in get_args(Method)
            if method not in results.baselines[name]
        }
        for (name, method), plan in workers.run(plans):
            results.add(instance=name, method=method, plan=PLANS.dump_python(plan, mode="json"))
        runs = {
            (table, name, run): partial(
                one_row,
                problem,
                policies,
                dict(sorted(results.baselines[name].items())),
                Draws(luck[table], f"{args.seed} {name} {run}"),
                effort,
            )
            for run in range(args.runs)
            for name, problem in problems.items()
            for table in args.tables
            if (table, name, run) not in results.rows
        }
        for done, ((table, name, run), row) in enumerate(workers.run(runs), 1):
            results.add(table=table, instance=name, run=run, policies=row)
            minutes = (time.monotonic() - began) / 60
            if done % 20 == 0:
                print(f"{done} of {len(runs)} runs after {minutes:.1f} min", file=sys.stderr)
            if minutes > args.minutes:
                break


def interval(values: list[float], digits: int = 3) -> str:
    found = estimate(values)
    margin = "" if found.high is None else f" ± {found.high - found.mean:.{digits}f}"
    return f"{found.mean:.{digits}f}{margin}"


def ratio(rows: list[Any], ours: str, theirs: str) -> str:
    """Of the mean makespans. The interval is by the delta method, run paired with run."""
    mean = fmean(row[theirs]["makespan"] for row in rows)
    whole = fmean(row[ours]["makespan"] for row in rows) / mean
    return interval(
        [whole + (row[ours]["makespan"] - whole * row[theirs]["makespan"]) / mean for row in rows]
    )


def print_table(table: str, results: Results) -> None:
    by_instance: dict[str, list[Any]] = defaultdict(list)
    unfilled = 0
    for (kind, name, _), row in sorted(results.rows.items()):
        if kind == table and all(row.values()):
            by_instance[name].append(row)
        elif kind == table:
            unfilled += 1
    if not (rows := [row for found in by_instance.values() for row in found]):
        return
    print(f"\n## {TITLES[table]}\n\n{len(rows)} runs; {unfilled} more left orders unfilled.")
    print("Each cell: realised makespan / price of information / similarity.\n")
    print(f"| instance | ex post | {' | '.join(PAPER + OURS)} |\n{'|---' * 6}|")
    for name, found in by_instance.items():
        cells = [f"{fmean(row[OURS[0]]['ex_post_makespan'] for row in found):.1f}"]
        for policy in PAPER + OURS:
            makespan, price, alike = (
                fmean(row[policy][key] for row in found)
                for key in ("makespan", "price_of_information", "similarity")
            )
            cells.append(f"{makespan:.1f} / {price:.3f} / {alike:.3f}")
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\n| mean, with 95% interval | {' | '.join(PAPER + OURS)} |\n{'|---' * 5}|")
    for key in ("makespan", "price_of_information", "similarity", "lost", "dumped", "searches"):
        digits = 3 if key in ("price_of_information", "similarity") else 1
        cells = [interval([row[policy][key] for row in rows], digits) for policy in PAPER + OURS]
        print(f"| {key} | {' | '.join(cells)} |")
    print_targets(rows, with_breakdowns=table == "breakdowns")


def print_targets(rows: list[Any], with_breakdowns: bool) -> None:
    print("\n| figure | measured | target |\n|---|---|---|")
    for ours, theirs in zip(OURS, PAPER, strict=True):
        target = "at most 0.90" if with_breakdowns else ""
        print(f"| makespan, {ours} over {theirs} | {ratio(rows, ours, theirs)} | {target} |")
    if with_breakdowns:
        print(f"| makespan, {OURS[1]} over {OURS[0]} | {ratio(rows, OURS[1], OURS[0])} | at most 1.03 |")
        alike = interval([row[OURS[1]]["similarity"] for row in rows])
        print(f"| similarity, {OURS[1]} | {alike} | at least 0.90 |")
    for ours in OURS:
        price = interval([row[ours]["price_of_information"] for row in rows])
        print(f"| price of information, {ours} | {price} | at most {0.08 if with_breakdowns else 0.03} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", type=Path)
    parser.add_argument("--instances", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--tables", nargs="+", choices=list(TITLES), default=list(TITLES))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mtbf", default="200")
    parser.add_argument("--repair", default="4")
    parser.add_argument("--baseline-work", type=float, default=6, help="in about core-seconds")
    parser.add_argument("--plans", type=Path, help="take the baselines that benchmarks.planning kept here")
    parser.add_argument("--replan-work", type=float, default=0.4)
    parser.add_argument("--hindsight-work", type=float, default=0.8)
    parser.add_argument(
        "--policy", nargs="+", default=[], metavar="KEY=VALUE", help="such as change_cost=0.2"
    )
    parser.add_argument("--minutes", type=float, default=float("inf"), help="stop after this long")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--results", type=Path, help="JSON lines; reuse it only with the same settings")
    args = parser.parse_args()
    results = Results(args.results)
    results.load()
    with suppress(KeyboardInterrupt):
        conduct(args, results)
    for table in args.tables:
        print_table(table, results)


if __name__ == "__main__":
    main()
