"""One run of a study: several policies meet the same luck, and are measured against hindsight."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile

from batchpilot.execution.effects import PlanRequest
from batchpilot.execution.messages import OrdersLoaded
from batchpilot.execution.policy import Policy
from batchpilot.model.cost import price
from batchpilot.model.operations import Outage
from batchpilot.model.problem import Method, NoPlan, Plan, PlanOptions, Problem, Strategy
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.model.times import DAY
from batchpilot.planning.solve import solve, solve_with_hindsight
from batchpilot.simulation.plant.clock import Planner, Simulation, plan_for
from batchpilot.simulation.plant.draws import Draws
from batchpilot.simulation.plant.floor import Floor
from batchpilot.simulation.study.similarity import changes_soon, similarity

_PATIENCE = 10  # a run is given up after this many times the baseline's length
_SOON = DAY // 3  # a shift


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
    changes_soon: int  # summed over the new plans, each counting what was to start within a shift
    cost: float | None  # by the plant's `costs`, if it has any


@dataclass(frozen=True, kw_only=True)
class ExPost:
    """A method's makespan with hindsight, and the same when half of the work had been done."""

    makespan: int
    half_way: int


@dataclass(frozen=True)
class Run:
    outcomes: dict[str, Outcome]
    ex_post: dict[str, ExPost]  # by policy, that of its method; only for those that filled the orders


class _Watched(Simulation):
    """It begins with a plan made before, and counts what later plans change for the operators."""

    def __init__(self, floor: Floor, policy: Policy, origin: int, first_plan: Plan, replan: Planner) -> None:
        super().__init__(floor, policy, origin, lambda ask: first_plan if self.searches == 1 else replan(ask))
        self.changes_soon = 0

    def answer(self, request: PlanRequest) -> None:
        super().answer(request)
        if (problem := request.problem).previous:
            listed = (
                op for op in self.controller.schedule().operations if op.id not in problem.committed_ids
            )
            planned = [op for op in listed if op.status not in ("done", "lost")]
            self.changes_soon += changes_soon(problem.previous, planned, self.now + _SOON)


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
    outcomes, ex_post = play_all(problem, policies, baselines, draws), dict[str, ExPost]()
    for method in dict.fromkeys(policy.method for policy in policies.values()):
        own = [name for name, policy in policies.items() if policy.method == method]
        if filled := {name: outcomes[name] for name in own if outcomes[name].unfilled is None}:
            found = _ex_post(problem, method, [*filled.values()], baselines[method], draws, effort.hindsight)
            ex_post |= dict.fromkeys(filled, found)
    return Run(outcomes, ex_post)


def play_all(
    problem: Problem, policies: Mapping[str, Policy], baselines: Mapping[Method, Plan], draws: Draws
) -> dict[str, Outcome]:
    outcomes: dict[str, Outcome] = {}
    unplanned: dict[Policy, Outcome] = {}
    for name, policy in policies.items():
        # Strategies differ only in how they replan.
        alike = policy.model_copy(update={"strategy": "makespan"})
        outcomes[name] = unplanned.get(alike) or play(problem, policy, baselines[policy.method], draws)
        if not outcomes[name].searches:
            unplanned[alike] = outcomes[name]
    return outcomes


def begin(
    problem: Problem, policy: Policy, first_plan: Plan, draws: Draws, replan: Planner = plan_for
) -> _Watched:
    """A simulation at the origin, steered by a plan made before."""
    simulation = _Watched(Floor(problem.plant, problem.now, draws), policy, problem.now, first_plan, replan)
    simulation.send(OrdersLoaded(orders=problem.orders))
    simulation.settle()
    return simulation


def play(
    problem: Problem, policy: Policy, first_plan: Plan, draws: Draws, replan: Planner = plan_for
) -> Outcome:
    simulation, origin = begin(problem, policy, first_plan, draws, replan), problem.now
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
        changes_soon=simulation.changes_soon,
        cost=_realised_cost(problem, executed) if plant.costs else None,
    )


def _realised_cost(problem: Problem, executed: Plan) -> float:
    """A lost batch counts as an operation and has had its cleaning, but makes nothing."""
    operations = [replace(op, outputs={}) if op.status == "lost" else op for op in executed.operations]
    return price(problem, replace(executed, operations=tuple(operations)))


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
    problem: Problem, method: Method, outcomes: list[Outcome], first_plan: Plan, draws: Draws, work: float
) -> ExPost:
    """What was realised could have been planned, so the result is never worse than the best of that."""
    origin, realised = problem.now, sorted(outcomes, key=lambda outcome: outcome.makespan)
    # A plan that is slower than what was realised does not count, so later breakdowns do not either.
    known = replace(problem, outages=breakdowns(problem, draws, origin + realised[0].makespan))
    distinct = {id(outcome): outcome.executed.operations for outcome in realised}
    seeds = [*(Plan(operations=operations) for operations in distinct.values()), first_plan]
    most = max(max(Counter(op.task for op in seed.operations).values(), default=0) for seed in seeds)
    factors = {task: [draws.factor(task, k) for k in range(2 * most + 10)] for task in problem.plant.tasks}
    makespans = [realised[0].makespan]
    for half in range(2):
        with suppress(NoPlan):
            options = PlanOptions(method=method, seed=half, work_limit=work / 2)
            seeds.insert(0, solve_with_hindsight(known, factors, seeds, options))
            makespans.append(min(seeds[0].end(problem) - origin, makespans[-1]))
    return ExPost(makespan=makespans[-1], half_way=makespans[min(1, len(makespans) - 1)])
