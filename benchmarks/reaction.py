"""How well plans survive random durations and breakdowns: ours against the paper's and the due-date rule's.

    python -m benchmarks.reaction CASES [--sites FOLDER] [--results FILE]

CASES holds plant.toml and orders/*.csv. FOLDER holds a folder for each site, with plant.toml and orders.csv.
Every policy meets the same draws, and all searches have limits on work, so load does not change a figure.
Runs go round the instances, so a study that is cut short by --minutes or Ctrl-C is still balanced. With
--results it goes on from what that file holds.
"""

import argparse
import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter

from batchpilot.execution.effects import PlanRequest
from batchpilot.execution.policy import Policy
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.files.schedules import read_schedule
from batchpilot.model.problem import Method, Plan, Problem
from batchpilot.model.times import parse_duration, parse_instant
from batchpilot.planning.assembly import assemble
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.rule import first_lots
from batchpilot.simulation.plant.clock import plan_for
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study.comparison import every_policy
from batchpilot.simulation.study.figures import measures, realised
from batchpilot.simulation.study.runs import (
    BrokenRule,
    Effort,
    baseline,
    play,
    play_all,
    policy_for,
    run_once,
)
from batchpilot.simulation.study.workers import Workers
from benchmarks.reaction_tables import Row, Rows, print_tables

ORIGIN = parse_instant("2026-03-02T06:00:00Z")
PLANS = TypeAdapter(Plan)
TABLES = ("durations", "breakdowns", "same-plan", "sites")
# These choose which runs are made. Every other flag changes what a run gives.
SELECTING = {
    "cases",
    "instances",
    "tables",
    "runs",
    "sites",
    "site_names",
    "site_runs",
    "minutes",
    "workers",
    "results",
}

Job = tuple[tuple[str, str, int], Callable[[], Row]]


@dataclass
class Results:
    """Appends a JSON line for the settings, for each baseline and for each run."""

    path: Path | None
    settings: dict[str, str] | None = None
    baselines: dict[str, dict[Method, Plan]] = field(default_factory=lambda: defaultdict(dict))
    rows: Rows = field(default_factory=dict)

    def load(self) -> None:
        for line in self.path.read_text().splitlines() if self.path and self.path.exists() else ():
            self._take(json.loads(line))

    def add(self, **entry: Any) -> None:
        self._take(entry)
        if self.path:
            with self.path.open("a") as file:
                file.write(json.dumps(entry) + "\n")

    def _take(self, entry: dict[str, Any]) -> None:
        if "settings" in entry:
            self.settings = entry["settings"]
        elif "plan" in entry:
            self.baselines[entry["instance"]][entry["method"]] = PLANS.validate_python(entry["plan"])
        else:
            self.rows[entry["table"], entry["instance"], entry["run"]] = entry["policies"]


def from_own_plans(
    problem: Problem, policies: dict[str, Policy], baselines: dict[Method, Plan], draws: Draws, effort: Effort
) -> Row:
    run = run_once(problem, policies, baselines, draws, effort)
    return {name: measures(problem.plant, run, name) for name in policies}


def from_rivals_plans(
    problem: Problem, policies: dict[str, Policy], baselines: dict[Method, Plan], draws: Draws
) -> Row:
    swapped: dict[Method, Plan] = {"best": baselines["priority-rule"], "priority-rule": baselines["best"]}
    outcomes = play_all(problem, policies, swapped, draws)
    return {name: None if each.unfilled else realised(problem.plant, each) for name, each in outcomes.items()}


def on_site(problem: Problem, policy: Policy, plan: Plan, draws: Draws, *, by_rule: bool) -> Row:
    declined = 0

    def due_date_rule(request: PlanRequest) -> Plan:
        """It plans all open orders anew. Where it finds no plan, `best` makes a first one."""
        nonlocal declined
        anew = replace(request.problem, previous=())
        if found := first_lots(anew, Budget(float("inf")), request.options):
            return found.plan
        declined += 1
        return plan_for(request)

    name = "due-date" if by_rule else "best"
    try:
        outcome = play(problem, policy, plan, draws, due_date_rule if by_rule else plan_for)
    except BrokenRule as defect:
        print(f"{problem.plant.name}, {name}: a rule was broken: {defect}", file=sys.stderr)
        return {name: None}
    return {name: None if outcome.unfilled else realised(problem.plant, outcome) | {"declined": declined}}


class Study:
    def __init__(self, args: argparse.Namespace, results: Results) -> None:
        self.args, self.results = args, results
        self.effort = Effort(args.baseline_work, args.replan_work, args.hindsight_work)
        self.like = Policy.model_validate(dict(pair.split("=") for pair in args.policy))
        self.plant = plant = read_plant(args.cases / "plant.toml")
        self.instances = {
            path.stem: Problem.at_origin(plant, read_orders(path, plant, ORIGIN), ORIGIN)
            for path in sorted((args.cases / "orders").glob("*.csv"))
            if args.tables != ["sites"] and (not args.instances or path.stem in args.instances)
        }
        self.sites: dict[str, Problem] = {}
        for path in sorted(args.sites.glob("*/plant.toml")) if args.sites and "sites" in args.tables else ():
            if not args.site_names or path.parent.name in args.site_names:
                plant, start = read_plant(path), parse_instant(args.site_start)
                orders = read_orders(path.with_name("orders.csv"), plant, start)
                self.sites[path.parent.name] = Problem.at_origin(plant, orders, start)

    def conduct(self) -> None:
        began = time.monotonic()
        with Workers(self.args.workers) as workers:
            self._plan(workers)
            rounds = range(max(self.args.runs, self.args.site_runs))
            every = (job for run in rounds for job in (*self._site_jobs(run), *self._jobs(run)))
            jobs = {key: job for key, job in every if key not in self.results.rows}
            for done, ((table, name, run), row) in enumerate(workers.run(jobs), 1):
                self.results.add(table=table, instance=name, run=run, policies=row)
                minutes = (time.monotonic() - began) / 60
                if done % 20 == 0:
                    print(f"{done} of {len(jobs)} jobs after {minutes:.1f} min", file=sys.stderr)
                if minutes > self.args.minutes:
                    break

    def _plan(self, workers: Workers) -> None:
        problems, baselines = self.instances | self.sites, self.results.baselines
        wanted: list[tuple[str, Method]] = [*product(self.instances, get_args(Method))]
        for name, method in wanted if self.args.plans else ():
            schedule = read_schedule(self.args.plans / f"kallrath.{name}.{method}.json")
            baselines[name][method] = assemble(problems[name], schedule.operations)
        wanted += [(name, "best") for name in self.sites]
        jobs = {
            (name, method): partial(baseline, problems[name], method, self.effort)
            for name, method in wanted
            if method not in baselines[name]
        }
        for (name, method), plan in workers.run(jobs):
            self.results.add(instance=name, method=method, plan=PLANS.dump_python(plan, mode="json"))

    def _jobs(self, run: int) -> Iterator[Job]:
        args, policies = self.args, every_policy(self.effort, self.like)
        mtbf, repair = (parse_duration(text, self.plant.time_unit) for text in (args.mtbf, args.repair))
        lucks = {"durations": Disturbances(), "breakdowns": Disturbances(mtbf=mtbf, repair=repair)}
        for (name, problem), (table, luck) in (
            product(self.instances.items(), lucks.items()) if run < args.runs else ()
        ):
            given = problem, policies, self.results.baselines[name], Draws(luck, f"{args.seed} {name} {run}")
            if table in args.tables or "same-plan" in args.tables:
                yield (table, name, run), partial(from_own_plans, *given, self.effort)
            if "same-plan" in args.tables:
                yield (f"swapped {table}", name, run), partial(from_rivals_plans, *given)

    def _site_jobs(self, run: int) -> Iterator[Job]:
        args = self.args
        ours = policy_for("best", "stability", replace(self.effort, replan=args.site_replan_work), self.like)
        # The rule has no regard for the plan in force, so its plans are not charged for their changes.
        rule = policy_for("best", "makespan", replace(self.effort, replan=0), self.like)
        for name, problem in self.sites.items() if run < args.site_runs else ():
            plan = self.results.baselines[name]["best"]
            mtbf = round(args.site_mtbf * (plan.end(problem) - problem.now))
            luck = Disturbances(mtbf=mtbf, repair=parse_duration(args.site_repair, problem.plant.time_unit))
            draws = Draws(luck, f"{args.seed} {name} {run}")
            yield ("site best", name, run), partial(on_site, problem, ours, plan, draws, by_rule=False)
            yield ("site due-date", name, run), partial(on_site, problem, rule, plan, draws, by_rule=True)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", type=Path)
    parser.add_argument("--instances", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mtbf", default="200")
    parser.add_argument("--repair", default="4")
    parser.add_argument("--baseline-work", type=float, default=6, help="in about core-seconds")
    parser.add_argument("--plans", type=Path, help="take the baselines that benchmarks.planning kept here")
    parser.add_argument("--replan-work", type=float, default=0.4, help="the daemon has 10 s on each core")
    parser.add_argument("--hindsight-work", type=float, default=0.8, help="for each method")
    parser.add_argument("--sites", type=Path, metavar="FOLDER")
    parser.add_argument("--site-names", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--site-runs", type=int, default=5)
    parser.add_argument("--site-start", default="2027-02-01T06:00:00Z")
    parser.add_argument("--site-mtbf", type=float, default=4, help="of each vessel, in planned makespans")
    parser.add_argument("--site-repair", default="4 h")
    parser.add_argument("--site-replan-work", type=float, default=0.4)
    parser.add_argument(
        "--policy", nargs="+", default=[], metavar="KEY=VALUE", help="such as change_cost=0.2"
    )
    parser.add_argument("--minutes", type=float, default=float("inf"), help="start no run after this long")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    parser.add_argument("--results", type=Path, help="JSON lines, to go on from")
    return parser.parse_args()


def main() -> None:
    args = arguments()
    results, settings = (
        Results(args.results),
        {k: str(v) for k, v in vars(args).items() if k not in SELECTING},
    )
    results.load()
    if results.settings is None:
        results.add(settings=settings)
    elif others := [f"{name} = {was}" for name, was in results.settings.items() if settings.get(name) != was]:
        sys.exit(f"{args.results} was made with {', '.join(others)}")
    with suppress(KeyboardInterrupt):
        Study(args, results).conduct()
    print_tables(results.rows)


if __name__ == "__main__":
    main()
