"""One run of a study: several policies meet the same luck, and are measured against hindsight."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import takewhile

from batchpilot.execution.effects import PlanRequest
from batchpilot.execution.messages import OrdersLoaded
from batchpilot.execution.policy import Policy
from batchpilot.model.operations import Outage
from batchpilot.model.problem import Method, NoPlan, Plan, PlanOptions, Problem, Strategy
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.model.times import DAY
from batchpilot.planning.solve import solve, solve_with_hindsight
from batchpilot.simulation.plant.clock import Simulation, plan_for
from batchpilot.simulation.plant.draws import Draws
from batchpilot.simulation.plant.floor import Floor
from batchpilot.simulation.study.similarity import similarity

_PATIENCE = 10  # a run is given up after this many times the baseline's length


class BrokenRule(RuntimeError):
    """The state machine told the virtual plant to do something unsafe. This is a defect."""


@dataclass(frozen=True, slots=True)
class Effort:
    """Work limits, each in about core-seconds."""

    baseline: float
    replan: float
    hindsight: float


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How one policy fared. Times are in ms."""

    executed: Plan
    unfilled: str | None  # why the orders were not all made
    makespan: int
    similarity: float
    lost: float  # the size of the batches that broken units held
    dumped: float  # disposed of at unloading, written off, or lost with a tank
    lateness: float  # weighted by priority
    searches: int  # after the baseline


@dataclass(frozen=True)
class Run:
    outcomes: dict[str, Outcome]
    ex_post: int | None  # the makespan with hindsight; None if no policy filled the orders


def policy_for(method: Method, strategy: Strategy, effort: Effort, like: Policy | None = None) -> Policy:
    """The priority rule runs as in the paper: all as early as is safe, and no replanning for drift."""
    papers = {"replan_on_drift": False, "zero_wait_lead": None} if method == "priority-rule" else {}
    chosen = {"method": method, "strategy": strategy, "work_limit": effort.replan}
    return (like or Policy()).model_copy(update=chosen | papers)


def baseline(problem: Problem, method: Method, effort: Effort, seed: int = 0) -> Plan:
    return solve(problem, PlanOptions(method=method, seed=seed, work_limit=effort.baseline))


def run_once(
    problem: Problem,
    policies: Mapping[str, Policy],
    baselines: Mapping[Method, Plan],
    draws: Draws,
    effort: Effort,
) -> Run:
    outcomes: dict[str, Outcome] = {}
    unplanned: dict[Policy, Outcome] = {}
    for name, policy in policies.items():
        # Strategies differ only in how they replan.
        alike = policy.model_copy(update={"strategy": "makespan"})
        outcomes[name] = unplanned.get(alike) or play(problem, policy, baselines[policy.method], draws)
        if not outcomes[name].searches:
            unplanned[alike] = outcomes[name]
    filled = [outcome for outcome in outcomes.values() if outcome.unfilled is None]
    return Run(outcomes, _ex_post(problem, filled, baselines.values(), draws, effort) if filled else None)


def begin(problem: Problem, policy: Policy, first_plan: Plan, draws: Draws) -> Simulation:
    """A simulation at the origin, steered by a plan made before."""

    def planner(request: PlanRequest) -> Plan:
        return first_plan if simulation.searches == 1 else plan_for(request)

    simulation = Simulation(Floor(problem.plant, problem.now, draws), policy, problem.now, planner)
    simulation.send(OrdersLoaded(orders=problem.orders))
    simulation.settle()
    return simulation


def play(problem: Problem, policy: Policy, first_plan: Plan, draws: Draws) -> Outcome:
    simulation, origin = begin(problem, policy, first_plan, draws), problem.now
    floor, plant, luck = simulation.floor, problem.plant, draws.disturbances
    length = max([first_plan.end(problem), *(part.time for part in first_plan.shipments)]) - origin
    closes = plant.timetabled or any(map(floor.rules.hours.ever_closes, plant.vessel_names))
    closed = 7 * DAY if closes else 0
    limit = origin + round(_PATIENCE * (length * max(1, luck.spread.high) + luck.repair + closed))
    while not (simulation.filled or floor.broken or _given_up(simulation)) and simulation.step(limit):
        pass
    if floor.broken:
        raise BrokenRule("\n".join(floor.broken))
    executed = Plan(operations=tuple(floor.operations.values()), shipments=tuple(floor.shipments))
    return Outcome(
        executed=executed,
        unfilled=None if simulation.filled else _why_unfilled(simulation),
        makespan=executed.end(problem) - origin,
        similarity=similarity(first_plan.operations, executed.operations),
        lost=sum(op.size for op in executed.operations if op.status == "lost"),
        dumped=floor.dumped,
        lateness=weighted_lateness(problem.orders, completions(floor.shipments)),
        searches=max(0, simulation.searches - 1),
    )


def breakdowns(problem: Problem, draws: Draws, end: int) -> tuple[Outage, ...]:
    return tuple(
        Outage(unit=unit, start=span.start, end=span.end)
        for unit in problem.plant.vessel_names
        for span in takewhile(lambda span: span.start < end, draws.repairs(unit, problem.now))
    )


def _given_up(simulation: Simulation) -> bool:
    """Orders are left out with every vessel sound, so that waiting can only bring more breakdowns."""
    floor = simulation.floor
    return (
        simulation.idle
        and simulation.controller.wake_at() is None
        and not floor.deliveries
        and all(vessel.down_until is None for vessel in floor.vessels.values())
    )


def _why_unfilled(simulation: Simulation) -> str:
    causes = (f"order {order.id}: {order.cause}" for order in simulation.schedule.orders if order.cause)
    return next(causes, f"the orders are still open after {_PATIENCE} times the planned makespan")


def _ex_post(
    problem: Problem, outcomes: list[Outcome], baselines: Iterable[Plan], draws: Draws, effort: Effort
) -> int:
    """What was realised could have been planned, so the result is never worse than the best of that."""
    origin, realised = problem.now, sorted(outcomes, key=lambda outcome: outcome.makespan)
    outages = breakdowns(problem, draws, origin + realised[-1].makespan)
    distinct = {id(outcome): outcome.executed.operations for outcome in realised}
    seeds = [*(Plan(operations=operations) for operations in distinct.values()), *baselines]
    most = max(max(Counter(op.task for op in seed.operations).values(), default=0) for seed in seeds)
    factors = {task: [draws.factor(task, k) for k in range(2 * most + 10)] for task in problem.plant.tasks}
    try:
        options = PlanOptions(work_limit=effort.hindsight)
        plan = solve_with_hindsight(replace(problem, outages=outages), factors, seeds, options)
    except NoPlan:
        return realised[0].makespan
    return min(plan.end(problem) - origin, realised[0].makespan)
