"""The planner against its baselines, each given the same time.

    python -m benchmarks.planning CASES [--sets kallrath,quick,jobshop,scale,random] [--plans FOLDER]

CASES holds kallrath/ (plant.toml, orders/NN.csv, reference.csv) and jobshop/ (NAME.json, NAME.csv,
optimum.csv). Each plan is made in a fresh process and checked. `--plans` keeps them as files.
`best` and PyJobShop have the machine to themselves. The one-core baselines run one to a core.
"""

import argparse
import csv
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.check import violations
from batchpilot.model.problem import NoPlan, PlanOptions, Problem
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import parse_instant
from batchpilot.planning.solve import solve
from tests.support.random_plants import witnessed_case

ORIGIN = parse_instant("2026-03-02T06:00:00Z")
CORES = len(os.sched_getaffinity(0))


@dataclass
class Run:
    makespan: float
    bound: float | None
    operations: int
    first: float  # seconds to the first plan
    seconds: float
    megabytes: float


def load(plant_file: Path, orders_file: Path, times: int = 1) -> Problem:
    plant = read_plant(plant_file)
    orders = read_orders(orders_file, plant, ORIGIN)
    return Problem.at_origin(
        plant, [o.model_copy(update={"quantity": o.quantity * times}) for o in orders], ORIGIN
    )


def run(problem: Problem, method: str, seconds: float, seed: int = 0, keep: Path | None = None) -> Run:
    found, began = [], time.perf_counter()
    options = PlanOptions(method=method, time_limit=seconds, seed=seed)
    plan = solve(problem, options, on_plan=lambda _: found.append(time.perf_counter() - began))
    took = time.perf_counter() - began
    if broken := violations(problem, plan):
        raise AssertionError(broken)
    schedule = Schedule.of_plan(problem, plan)
    if keep:
        keep.write_text(schedule.model_dump_json())
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Run(schedule.makespan, schedule.lower_bound, len(plan.operations), found[0], took, memory)


def each(function, jobs, at_once=1):
    with ProcessPoolExecutor(at_once, max_tasks_per_child=1) as pool:
        return [future.result() for future in [pool.submit(function, *job) for job in jobs]]


def both_methods(args, label, problems, seconds):
    """Runs of `best` and of the priority rule, by name."""

    def jobs(method):
        return [
            (problem, method, seconds, args.seed, args.plans and args.plans / f"{label}.{name}.{method}.json")
            for name, problem in problems.items()
        ]

    best = dict(zip(problems, each(run, jobs("best")), strict=True))
    rule = each(run, jobs("priority-rule"), CORES) if args.baselines else [None] * len(problems)
    runs = [*best.values(), *filter(None, rule)]
    print(f"\n## {label}, {seconds:g} s each")
    print(
        f"first plan after at most {max(r.first for r in runs):.2f} s;"
        f" longest run {max(r.seconds for r in runs):.2f} s\n"
    )
    return best, {name: found and found.makespan for name, found in zip(problems, rule, strict=True)}


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        cells = (
            "-" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def column(path, name):
    with path.open(newline="") as file:
        return {row["instance"]: float(row[name]) for row in csv.DictReader(file)}


def total(values):
    values = list(values)
    return None if None in values else sum(values)


def kallrath(args, label="kallrath", seconds=23):
    from benchmarks.planning_baselines import discrete_time_milp

    folder = args.cases / "kallrath"
    known = {
        k: v
        for k, v in column(folder / "reference.csv", "reference").items()
        if not args.only or k in args.only
    }
    problems = {name: load(folder / "plant.toml", folder / "orders" / f"{name}.csv") for name in known}
    best, rule = both_methods(args, label, problems, seconds)
    milp = dict.fromkeys(problems)
    if args.baselines:
        # The MILP needs a horizon, and gets one that is known to hold a plan.
        jobs = [(problem, round(max(rule[name], known[name])), seconds) for name, problem in problems.items()]
        milp = dict(zip(problems, each(discrete_time_milp, jobs, CORES), strict=True))
    rows = [
        (name, best[name].makespan, best[name].bound, rule[name], milp[name], known[name])
        for name in problems
    ]
    totals = [total(row[index] for row in rows) for index in range(1, 6)]
    table(
        ("instance", "best", "lower bound", "priority rule", "MILP", "reference"), [*rows, ("total", *totals)]
    )
    worse = [name for name in problems if best[name].makespan > known[name]]
    print(f"\nbest / reference {totals[0] / totals[4]:.3f}; worse than the reference: {worse or 'none'}")
    if args.baselines:
        print(f"best / priority rule {totals[0] / totals[2]:.3f}")


def quick(args):
    kallrath(args, "quick", 2)


def jobshop(args, seconds=10):
    from benchmarks.planning_baselines import pyjobshop

    folder = args.cases / "jobshop"
    known = column(folder / "optimum.csv", "makespan")
    problems = {name: load(folder / f"{name}.json", folder / f"{name}.csv") for name in known}
    best, rule = both_methods(args, "jobshop", problems, seconds)
    others = each(
        pyjobshop, [(problem, seconds, CORES) for problem in problems.values()] if args.baselines else []
    )
    other = dict(zip(problems, others, strict=False))
    rows = [
        (n, best[n].makespan, best[n].bound, round(best[n].seconds, 1), rule[n], other.get(n), known[n])
        for n in known
    ]
    gaps = [
        None
        if None in (found := [row[index] for row in rows])
        else f"{fmean(a / b - 1 for a, b in zip(found, known.values(), strict=True)):.1%}"
        for index in (1, 4, 5)
    ]
    header = ("instance", "best", "lower bound", "seconds", "priority rule", "PyJobShop", "optimum")
    table(header, [*rows, ("mean gap", gaps[0], "", "", *gaps[1:], "")])


def scale(args, seconds=30):
    folder = args.cases / "kallrath"
    problems = {f"x{n}": load(folder / "plant.toml", folder / "orders" / "22.csv", n) for n in (10, 50)}
    best, rule = both_methods(args, "scale", problems, seconds)
    rows = [
        (
            name,
            r.operations,
            f"{r.first:.2f}",
            f"{1000 * r.first / r.operations:.2f}",
            round(r.megabytes),
            r.makespan,
            r.bound,
            rule[name],
        )
        for name, r in best.items()
    ]
    header = (
        "orders",
        "operations",
        "first plan, s",
        "ms per operation",
        "MB",
        "best",
        "lower bound",
        "priority rule",
    )
    table(header, rows)


def random_plants(args, count=200):
    times, missed = [], []
    for seed in range(args.seed, args.seed + count):
        problem, _ = witnessed_case(seed)
        try:
            times.append(run(problem, "best", 0).first)
        except NoPlan:
            missed.append(seed)
    times.sort()
    print(f"\n## random\na plan for {len(times)} of {count}; missed seeds: {missed or 'none'}")
    print(f"first plan: median {times[len(times) // 2]:.2f} s, longest {times[-1]:.2f} s")


SETS = {"kallrath": kallrath, "quick": quick, "jobshop": jobshop, "scale": scale, "random": random_plants}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", type=Path)
    parser.add_argument("--sets", default=",".join(SETS))
    parser.add_argument("--only", type=lambda text: text.split(","), help="Kallrath instances, such as 01,22")
    parser.add_argument("--no-baselines", dest="baselines", action="store_false")
    parser.add_argument("--plans", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.plans:
        args.plans.mkdir(parents=True, exist_ok=True)
    for name in args.sets.split(","):
        SETS[name](args)


if __name__ == "__main__":
    main()
