"""How much a plan suffers from random durations."""

from collections.abc import Iterable

import numpy as np

from batchpilot.model.problem import Plan, Problem
from batchpilot.model.spread import Spread
from batchpilot.network.rules import Network
from batchpilot.network.samples import sampled_times
from batchpilot.network.steps import Steps
from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Scored
from batchpilot.planning.parameters import BEST, WORK


def steadiest(problem: Problem, plans: Iterable[Scored], budget: Budget) -> Plan:
    """Of equally short plans, the one that should end soonest and wastes little. The first is the default."""
    first, *others = plans
    work = WORK.checking * len(first.plan.operations)

    def score(scored: Scored) -> float:
        budget.spend(work)
        mean_waste = scored.cost.waste / len(problem.plant.unit_names)
        return expected_end(problem, scored.plan) + BEST.waste_weight * mean_waste

    best, least = first.plan, None
    for other in others:
        if budget.left < 2 * work:
            break
        least = score(first) if least is None else least
        if other is not first and (found := score(other)) < least:
            best, least = other.plan, found
    return best


def expected_end(problem: Problem, plan: Plan) -> float:
    """The mean makespan in ms when the plan is executed in its order."""
    steps, now, spread = Steps(problem, plan), problem.now, Spread()
    # Every plan meets the same draws, turn by turn.
    shares = np.random.default_rng(0).beta(spread.alpha, spread.beta, (len(plan.operations), BEST.samples))
    in_turn = sorted(steps.operations.values(), key=lambda each: (each.op.task, each.op.start))
    runs = {
        each.finish: (factors * (each.op.finish - max(each.op.start, now))).astype(np.int64)
        for each, factors in zip(in_turn, spread.low + (spread.high - spread.low) * shares, strict=True)
    }
    times = sampled_times(Network.of_problem(problem, steps), runs, BEST.samples)
    return float(np.max([times[each.unload] for each in in_turn], axis=0, initial=now).mean()) - now
