"""The planner against simple rules and its peers, each given the same time. Prints Markdown.

    python -m benchmarks.planning CASES [--sets books,...] [--methods best,...] [--only NAME,...]

CASES holds books/ and sites/ (NAME/plant.toml, NAME/orders.csv, reference.csv), published/ (NAME.json,
NAME.csv, reference.csv), jobshop/ (NAME.json, NAME.csv, optimum.csv) and kallrath/ (plant.toml,
orders/NN.csv, reference.csv). Each plan is made in a fresh process and checked. `best`, CP-SAT and PyJobShop
have the machine to themselves. The one-core methods run one to a core.

`--plans` keeps the plans as files. Each line of its index.txt names a plant, its orders and a plan.
"""

import argparse
import csv
import tempfile
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean

from benchmarks.planning_runs import CORES, Case, each, run
from tests.support.random_plants import witnessed_case

OURS = ("best", "due-date", "priority-rule")
PEERS = ("cp-sat", "pyjobshop", "milp")
BOOKS_START = "2027-02-01T06:00:00Z"
LONG_BOOK = 1000  # orders


def planned(args, label, cases, seconds):
    """By method and case, the runs of our methods. Prints the set's heading."""
    print(f"\n## {label}, {seconds:g} s each\n", flush=True)
    runs = {}
    for method in (method for method in OURS if method in args.methods):
        files = {name: args.plans and args.plans / f"{label}.{name}.{method}.json" for name in cases}
        jobs = {name: (case, method, seconds, args.seed, files[name]) for name, case in cases.items()}
        runs[method] = each(run, jobs, CORES if method == "priority-rule" else 1)
        found = {name: result for name, result in runs[method].items() if result}
        if args.plans:
            with (args.plans / "index.txt").open("a") as index:
                index.writelines(f"{cases[n].plant} {cases[n].orders} {files[n]}\n" for n in found)
        if found and method != "due-date":
            first = max(result.first_seconds for result in found.values())
            longest = max(result.seconds for result in found.values())
            print(f"{method}: first plan after at most {first:.2f} s; longest run {longest:.2f} s\n")
    return runs


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        cells = (
            "-" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def chosen(args, name):
    return not args.only or name in args.only


def references(args, path, column):
    """By chosen instance; None where none is known."""
    rows = (row for row in rows_of(path) if chosen(args, row["instance"]))
    return {row["instance"]: float(row[column]) if row[column] else None for row in rows}


def makespan_table(runs, peers, known, *, totals=False):
    """A column for each method. Gaps are to the reference; a method that missed a plan has none."""
    columns = {
        method: {name: result and result.figures.makespan for name, result in found.items()}
        for method, found in runs.items()
    } | peers
    gaps = {}
    for method, found in columns.items():
        if all(found.values()):
            gaps[method] = [found[name] / reference - 1 for name, reference in known.items() if reference]
    columns["reference"] = known
    if "best" in runs:
        best = runs["best"].items()
        columns["lower bound"] = {name: result and result.bound for name, result in best}
        columns["seconds of best"] = {name: result and round(result.seconds, 1) for name, result in best}
    rows = [(name, *(column[name] for column in columns.values())) for name in known]
    if totals:
        rows.append(("total", *(sum(c.values()) if all(c.values()) else None for c in columns.values())))
    for label, measure in (("mean gap", fmean), ("largest gap", max)):
        rows.append((label, *(f"{measure(gaps[m]):.2%}" if gaps.get(m) else "" for m in columns)))
    table(("instance", *columns), rows)


def books(args, seconds=10):
    folder = args.cases / "books"
    known = {
        row["case"]: row
        for row in rows_of(folder / "reference.csv")
        if row["method"] == "reference" and chosen(args, row["case"])
    }
    cases = {n: Case(folder / n / "plant.toml", folder / n / "orders.csv", BOOKS_START) for n in known}
    if not cases:
        return
    runs, rows = planned(args, "books", cases, seconds), []
    columns = ("late_orders", "lateness", "cleaning", "surplus", "makespan")
    for name, reference in known.items():
        for method, found in runs.items():
            if not (result := found[name]):
                rows.append((name, method, "no plan", *[None] * len(columns)))
                continue
            if method == "best":
                rows.append((name, "best, first plan", *result.first, round(result.first_seconds, 2)))
            rows.append((name, method, *result.figures, round(result.seconds, 2)))
        rows.append((name, "reference", *(float(reference[column]) for column in columns), None))
    table(("book", "method", *(column.replace("_", " ") for column in columns), "seconds"), rows)


def sites(args):
    """By `best` alone: at 2 s against the reference's own 2 s, then at 10 s, or at 30 s for a long book."""
    folder, rows = args.cases / "sites", []
    known = {(row["case"], row["method"]): float(row["cost"]) for row in rows_of(folder / "reference.csv")}
    for name in dict.fromkeys(name for name, _ in known if chosen(args, name) and "best" in args.methods):
        case = Case(folder / name / "plant.toml", folder / name / "orders.csv", BOOKS_START)
        is_long = len(rows_of(case.orders)) >= LONG_BOOK
        for seconds, method in [(30, "reference")] if is_long else [(2, "annealing 2 s"), (10, "reference")]:
            file = args.plans and args.plans / f"sites.{name}.{seconds}.json"
            if not (result := each(run, {name: (case, "best", seconds, args.seed, file)})[name]):
                rows.append((name, seconds, "no plan", *[None] * 6))
                continue
            if args.plans:
                with (args.plans / "index.txt").open("a") as index:
                    index.write(f"{case.plant} {case.orders} {file}\n")
            reference = known[name, method]
            costs = (round(result.first_price), round(result.price), round(reference))
            times = (round(result.first_seconds, 2), round(result.seconds, 2))
            gap = f"{result.price / reference - 1:+.1%}"
            rows.append((name, seconds, *costs, gap, *times, round(result.megabytes)))
    if rows:
        print("\n## sites\n")
        costs = ("first cost", "cost", "reference", "gap")
        table(("site", "limit, s", *costs, "first plan, s", "seconds", "MB"), rows)


def published(args, seconds=10):
    folder = args.cases / "published"
    if known := references(args, folder / "reference.csv", "reference"):
        cases = {name: Case(folder / f"{name}.json", folder / f"{name}.csv") for name in known}
        makespan_table(planned(args, "published", cases, seconds), {}, known)


def jobshop(args, seconds=10):
    from benchmarks.planning_baselines import plain_cpsat, pyjobshop

    known, cases = {}, {}
    for folder in (args.cases / "jobshop", *args.job_shops):
        known |= (optima := references(args, folder / "optimum.csv", "makespan"))
        cases |= {name: Case(folder / f"{name}.json", folder / f"{name}.csv") for name in optima}
    if not cases:
        return
    runs = planned(args, "jobshop", cases, seconds)
    jobs = {name: (case, seconds, CORES) for name, case in cases.items()}
    models = {"cp-sat": plain_cpsat, "pyjobshop": pyjobshop}
    peers = {name: each(model, jobs) for name, model in models.items() if name in args.methods}
    makespan_table(runs, peers, known)


def kallrath(args, label="kallrath", seconds=23):
    from benchmarks.planning_baselines import discrete_time_milp

    folder = args.cases / "kallrath"
    if not (known := references(args, folder / "reference.csv", "reference")):
        return
    cases = {name: Case(folder / "plant.toml", folder / "orders" / f"{name}.csv") for name in known}
    runs, peers = planned(args, label, cases, seconds), {}
    if "milp" in args.methods:
        jobs = {}
        for name, case in cases.items():
            # The MILP needs a horizon, and gets the longest that is known to hold a plan.
            lengths = [found[name].figures.makespan for found in runs.values() if found[name]]
            jobs[name] = (case, round(max([known[name], *lengths])), seconds)
        peers["milp"] = each(discrete_time_milp, jobs, CORES)
    makespan_table(runs, peers, known, totals=True)


def quick(args):
    kallrath(args, "quick", 2)


def scale(args, seconds=30):
    folder = args.cases / "kallrath"
    if not (copies := {f"x{times}": times for times in (10, 50) if chosen(args, f"x{times}")}):
        return
    orders, cases = rows_of(folder / "orders" / "22.csv"), {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, times in copies.items():
            cases[name] = Case(folder / "plant.toml", (args.plans or Path(scratch)) / f"scale.{name}.csv")
            lines = (f"{row['material']},{float(row['quantity']) * times}\n" for row in orders)
            cases[name].orders.write_text("material,quantity\n" + "".join(lines))
        runs = planned(args, "scale", cases, seconds)
    rows = [
        (
            name,
            method,
            result.operations,
            round(result.first_seconds, 2),
            round(result.megabytes),
            result.figures.makespan,
            result.figures.makespan / copies[name],
            result.bound,
        )
        for method, found in runs.items()
        for name, result in found.items()
        if result
    ]
    table(
        ("orders", "method", "operations", "first plan, s", "MB", "makespan", "per copy", "lower bound"), rows
    )


def random_plants(args, count=200):
    if args.only:
        return
    runs = {seed: run(witnessed_case(seed)[0], "best", 0) for seed in range(args.seed, args.seed + count)}
    times = sorted(result.first_seconds for result in runs.values() if result)
    missed = [seed for seed, result in runs.items() if not result]
    print(f"\n## random\n\na plan for {len(times)} of {count}; missed seeds: {missed or 'none'}")
    print(f"first plan: median {times[len(times) // 2]:.2f} s, longest {times[-1]:.2f} s")


SETS = {
    "books": books,
    "sites": sites,
    "published": published,
    "jobshop": jobshop,
    "kallrath": kallrath,
    "quick": quick,
    "scale": scale,
    "random": random_plants,
}


def some_of(choices):
    def names(text):
        if unknown := set(text.split(",")) - set(choices):
            raise argparse.ArgumentTypeError(f"{', '.join(sorted(unknown))}: not among {', '.join(choices)}")
        return text.split(",")

    return {"type": names, "default": list(choices), "help": f"default: {','.join(choices)}"}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", type=Path)
    parser.add_argument("--sets", **some_of(SETS))
    parser.add_argument("--methods", **some_of((*OURS, *PEERS)))
    parser.add_argument("--only", type=lambda text: text.split(","), help="instances, such as paint,22,x50")
    parser.add_argument("--job-shops", type=Path, action="append", default=[], help="a folder like jobshop/")
    parser.add_argument("--plans", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if "pyjobshop" in args.methods and not find_spec("pyjobshop"):
        print("PyJobShop is not installed, and is left out.")
        args.methods.remove("pyjobshop")
    if args.plans:
        args.plans.mkdir(parents=True, exist_ok=True)
        (args.plans / "index.txt").write_text("")
    for name in args.sets:
        SETS[name](args)


if __name__ == "__main__":
    main()
