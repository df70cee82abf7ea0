"""How fast the forecast is, and how often its P50 and P90 hold.

    python -m benchmarks.forecast [--runs N]

Coverage is measured against the production state machine on the virtual plant, which shares no code
with the Monte Carlo. No unit fails, and nothing is replanned but a lot that spoils, as the forecast assumes.
"""

import argparse
import math
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import fmean, median

from batchpilot.examples import EXAMPLES, example_folder
from batchpilot.execution.policy import Policy
from batchpilot.execution.views.open_work import OpenWork
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.problem import Method, Plan, Problem
from batchpilot.model.shipping import completions
from batchpilot.model.spread import Spread
from batchpilot.model.times import parse_instant
from batchpilot.planning.reach import rules_beyond_paper
from batchpilot.simulation.forecast.durations import DurationModel
from batchpilot.simulation.forecast.sampling import forecast
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.study.runs import Effort, baseline, begin
from batchpilot.simulation.study.workers import Workers

ORIGIN = parse_instant("2027-03-22T05:00:00Z")
SLOWER = Spread(0.9, 2.0, 2, 3)  # a plant that is a third slower than its recipes, and less steady

PARTS = ["speed", "coverage", "learning"]

Hits = dict[str, list[bool]]


def policy_of(problem: Problem) -> Policy:
    """The quickest to plan, and one that keeps its plan."""
    method: Method = "best" if rules_beyond_paper(problem) else "priority-rule"
    return Policy(method=method, work_limit=0, replan_on_drift=False)


def planned(example: str, times: float = 1) -> tuple[Problem, Plan]:
    folder = example_folder(example)
    plant = read_plant(folder / "plant.toml")
    orders = read_orders(folder / "orders.csv", plant, ORIGIN)
    scaled = [order.model_copy(update={"quantity": order.quantity * times}) for order in orders]
    problem = Problem.at_origin(plant, scaled, ORIGIN)
    return problem, baseline(problem, policy_of(problem).method, Effort(0, 0, 0))


def one_at_a_time(work: OpenWork, draws: Draws, samples: int) -> list[int]:
    """The baseline for speed: the same longest paths in plain Python, and without calendars."""
    network, factors, ends = work.network, [draws.factor("any", k) for k in range(997)], []
    nominal = {op.finish_step: op.nominal for op in work.operations}
    for sample in range(samples):
        times = [network.now] * len(network.arcs)
        for step, arcs in enumerate(network.arcs):
            for source, lag in arcs:
                run = round(nominal[step] * factors[(sample * 31 + step) % 997]) if step in nominal else lag
                times[step] = max(times[step], times[source] + run)
        ends.append(max(times))
    return ends


def milliseconds(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return 1000 * (time.perf_counter() - began)

    return median(once() for _ in range(repeats))


def speed() -> None:
    print("| plant | operations | 1,000 samples, ms | a plain loop, ms | ratio |\n|---|---|---|---|---|")
    for example, wanted in (("kallrath", 100), ("kallrath", 1000), ("brewery", 0)):
        problem, plan = planned(example)
        if wanted:
            problem, plan = planned(example, math.ceil(1.3 * wanted / len(plan.operations)))
        draws = Draws(Disturbances(), 0)
        work = begin(problem, policy_of(problem), plan, draws).controller.open_work()
        sample = partial(forecast, work, DurationModel(problem.plant))
        ours = milliseconds(sample, 7) * 1000 / sample().samples
        plain = 10 * milliseconds(partial(one_at_a_time, work, draws, 100), 1)
        print(f"| {example} | {len(work.operations)} | {ours:.1f} | {plain:.0f} | {ours / plain:.3f} |")


def hits(
    problem: Problem, plan: Plan, spread: Spread, lessons: int, runs: range, seconds: float = math.inf
) -> Hits:
    """Forecasts at the start and half way, each judged when its run has ended."""
    model, found = DurationModel(problem.plant), defaultdict(list)
    until, first_lesson = time.monotonic() + seconds, -(runs.start + 1) * lessons
    for run in [*range(first_lesson, first_lesson + lessons), *runs]:
        if found and time.monotonic() > until:
            break
        simulation = begin(problem, policy_of(problem), plan, Draws(Disturbances(spread), run))
        forecasts = {}
        for moment, share in (("at the start", 0), ("half way", 0.5)) if run >= 0 else ():
            simulation.run_until(ORIGIN + round(share * (plan.end(problem) - ORIGIN)))
            forecasts[moment] = forecast(simulation.controller.open_work(), model, seed=run)
        while not simulation.filled and simulation.step():
            pass
        executed = simulation.floor.operations.values()
        end, shipped = Plan(operations=tuple(executed)).end(problem), completions(simulation.floor.shipments)
        for moment, made in forecasts.items():
            if made.finish:
                found[f"P50 {moment}"].append(end <= made.finish.p50)
                found[f"P90 {moment}"].append(end <= made.finish.p90)
            found["P90 of orders"] += [shipped[order] <= given.p90 for order, given in made.orders.items()]
        for op in executed if lessons else ():
            model.observe(op)
    return found


def share(covered: list[bool]) -> str:
    mean = fmean(covered)
    return f"{100 * mean:.1f} ± {100 * math.sqrt(mean * (1 - mean) / len(covered)):.1f}"


def coverage(cases: list[tuple[str, str, Spread, int]], runs: int, seconds: float, cores: int | None) -> None:
    """Each line gets `runs`, or as many as `seconds` allow."""
    columns = ["P50 at the start", "P90 at the start", "P90 half way"]
    print("\nPercent of runs that ended by the forecast time, ± one standard error\n")
    print(f"| plant | durations | runs | {' | '.join(columns)} | P90 of orders |\n{'|---' * 7}|")
    with Workers(cores) as workers:
        for example, label, spread, lessons in cases:
            job, count = partial(hits, *planned(example), spread, lessons), workers.count
            shares = {n: partial(job, range(n, runs, count), seconds) for n in range(count)}
            parts = [part for _, part in workers.run(shares)]
            found = {key: [hit for part in parts for hit in part[key]] for key in parts[0]}
            cells = [str(len(found[columns[0]])), *(share(found[column]) for column in columns)]
            orders = 100 * fmean(found["P90 of orders"])  # those of one run are not independent
            print(f"| {example} | {label} | {' | '.join(cells)} | {orders:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=200, help="for each line of the coverage table")
    parser.add_argument("--seconds", type=float, default=math.inf, help="but no more than fit in so long")
    parser.add_argument("--examples", nargs="+", choices=EXAMPLES, default=EXAMPLES)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--workers", type=int, help="default: one for each core")
    args = parser.parse_args()
    if "speed" in args.only:
        speed()
    cases = [(name, "as assumed", Spread(), 0) for name in args.examples if "coverage" in args.only]
    if "learning" in args.only:
        cases.append(("kallrath", "slower, not learned", SLOWER, 0))
        cases.append(("kallrath", "slower, learned from 20 runs on", SLOWER, 20))
    if cases:
        coverage(cases, args.runs, args.seconds, args.workers)


if __name__ == "__main__":
    main()
