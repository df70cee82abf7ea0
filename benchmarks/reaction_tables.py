"""The tables of benchmarks.reaction. Every ± is one standard error, with run paired with run."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev

Figures = dict[str, float]
Row = dict[str, Figures | None]  # one run by policy; None if it left orders unfilled
Rows = dict[tuple[str, str, int], Row]  # by table, instance and run
Joined = dict[tuple[str, str], Figures]  # one run by table and policy

TITLES = {"durations": "Table 3: uncertain durations only", "breakdowns": "Table 4: with breakdowns too"}
OURS, PAPER = ("best/makespan", "best/stability"), ("priority-rule/makespan", "priority-rule/stability")
SHARES = ("price_of_information", "hindsight_gain", "similarity")


def print_tables(rows: Rows) -> None:
    print("Every ± is one standard error.")
    for table in TITLES:
        _own_plans(table, rows)
    _same_plan(rows)
    _sites(rows)


def mean(values: Sequence[float], digits: int = 3) -> str:
    error = f" ± {stdev(values) / math.sqrt(len(values)):.{digits}f}" if len(values) > 1 else ""
    return f"{fmean(values):.{digits}f}{error}"


def ratio(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """Of the means, with the error by the delta method."""
    if not (below := fmean(theirs)):
        return "-"
    whole = fmean(ours) / below
    return mean([whole + (a - whole * b) / below for a, b in zip(ours, theirs, strict=True)])


def _joined(title: str, rows: Rows, *tables: str) -> dict[str, list[Joined]]:
    """By instance, the runs that all these tables have, and in which every policy filled the orders."""
    found: dict[str, list[Joined]] = {}
    unfilled = 0
    for table, name, run in sorted(rows):
        if table == tables[0] and all((other, name, run) in rows for other in tables):
            cells = {(t, policy): each for t in tables for policy, each in rows[t, name, run].items()}
            if all(cells.values()):
                found.setdefault(name, []).append({key: each for key, each in cells.items() if each})
            else:
                unfilled += 1
    if found or unfilled:
        print(f"\n## {title}\n\n{sum(map(len, found.values()))} runs; {unfilled} more left orders unfilled.")
    return found


def _table(heads: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    print()
    for cells in (heads, ["---"] * len(heads), *lines):
        print(f"| {' | '.join(cells)} |")


def _own_plans(table: str, rows: Rows) -> None:
    by_instance = _joined(TITLES[table], rows, table)
    if not (runs := [run for found in by_instance.values() for run in found]):
        return

    def column(policy: str, key: str, among: list[Joined] = runs) -> list[float]:
        return [run[table, policy][key] for run in among]

    def cell(policy: str, among: list[Joined]) -> str:
        figures = (
            fmean(column(policy, key, among)) for key in ("makespan", "price_of_information", "similarity")
        )
        return "{:.1f} / {:.3f} / {:.3f}".format(*figures)

    policies = PAPER + OURS
    heads = ["makespan / price of information / similarity", *policies]
    _table(heads, ([name, *(cell(p, found) for p in policies)] for name, found in by_instance.items()))
    keys = ("makespan", "ex_post_makespan", *SHARES, "changes_soon", "lost", "dumped", "searches")
    _table(
        ["mean", *policies],
        ([k, *(mean(column(p, k), 3 if k in SHARES else 1) for p in policies)] for k in keys),
    )
    pairs = [*zip(OURS, PAPER, strict=True), (OURS[1], OURS[0])]
    lines = ([f"{a} over {b}", ratio(column(a, "makespan"), column(b, "makespan"))] for a, b in pairs)
    _table(["realised makespan", "ratio"], lines)


def _same_plan(rows: Rows) -> None:
    tables = [*TITLES, *(f"swapped {table}" for table in TITLES)]
    by_instance = _joined("Time that breakdowns add, from the same plan", rows, *tables)
    if not (runs := [run for found in by_instance.values() for run in found]):
        return

    def added(policy: str, start: str) -> list[float]:
        """Against the same policy, plan and durations with no breakdowns."""
        kind = "" if policy.startswith(start) else "swapped "
        return [
            run[f"{kind}breakdowns", policy]["makespan"] - run[f"{kind}durations", policy]["makespan"]
            for run in runs
        ]

    lines = []
    for start in ("best", "priority-rule"):
        for ours, theirs in zip(OURS, PAPER, strict=True):
            a, b = added(ours, start), added(theirs, start)
            lines.append([start, ours.split("/")[1], mean(b, 1), mean(a, 1), ratio(a, b)])
    _table(["starting plan of", "strategy", "priority-rule", "best", "ratio"], lines)


def _sites(rows: Rows) -> None:
    by_site = _joined(
        "Sites: by stability against the due-date rule, from the same plan",
        rows,
        "site best",
        "site due-date",
    )
    lines = []
    for name, runs in by_site.items():
        for key in ("cost", "changes_soon", "lateness", "makespan", "searches", "declined"):
            if key in runs[0]["site best", "best"]:
                rule, ours = ([run[f"site {p}", p][key] for run in runs] for p in ("due-date", "best"))
                lines.append(
                    [f"{name}, {len(runs)} runs", key, mean(rule, 1), mean(ours, 1), ratio(ours, rule)]
                )
    if lines:
        _table(["site", "mean", "due-date rule", "best", "ratio"], lines)
