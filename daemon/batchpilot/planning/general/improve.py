"""Better plans from the general planner's first. Groups change their turns, or are made anew."""

from dataclasses import replace
from random import Random

from batchpilot.model.check import violations
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.attempt import Builder, Built
from batchpilot.planning.general.first import FirstGroups
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.style import Style
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.parameters import WORK
from batchpilot.planning.retime import tightened


def improve_by_groups(incumbent: Incumbent, first: FirstGroups, budget: Budget) -> None:
    """Until the budget is over, or many tries in a row have gained nothing."""
    problem, rng = incumbent.problem, Random(incumbent.options.seed + 1)
    builder, built, _ = first
    least, idle = incumbent.scored(built.plan).cost, 0
    while (
        not budget.over and not incumbent.settled.is_set() and idle < GENERAL.idle_tries * len(built.groups)
    ):
        idle += 1
        maker = _with_less_written_off(builder, rng) if rng.random() < GENERAL.rebuilding else None
        found = (
            _rebuilt(maker, built, maker is not builder, rng, budget)
            if maker
            else _reordered(builder, built, rng, budget)
        )
        if found is None or (scored := incumbent.scored(found.plan)).cost > least:
            continue
        budget.spend(WORK.checking * len(found.plan.operations))
        if violations(problem, found.plan):
            continue
        if scored.cost < least:
            idle = 0
            budget.spend(4 * WORK.checking * len(found.plan.operations))
            incumbent.offer(incumbent.scored(tightened(problem, found.plan, incumbent.options)))
        builder, built, least = maker or builder, found, scored.cost


def _with_less_written_off(builder: Builder, rng: Random) -> Builder:
    given_up = builder.scope.given_up
    if not given_up.written_off or rng.random() < 0.5:
        return builder
    fewer = rng.sample(given_up.written_off, rng.randrange(len(given_up.written_off)))
    return Builder(replace(builder.scope, given_up=replace(given_up, written_off=tuple(fewer))), rng)


def _rebuilt(builder: Builder, built: Built, is_new: bool, rng: Random, budget: Budget) -> Built | None:
    style = Style.drawn(rng, rng.choice(GENERAL.wildness_to_improve))
    style.may_dispose = any(op.disposed for op in built.plan.operations) and rng.random() < 0.5
    style.is_faithful = bool(builder.scope.problem.previous) and rng.random() < 0.5
    kept = 0 if is_new or rng.random() < 0.3 else rng.randrange(len(built.groups))
    return builder.attempt(style, budget, built.groups[:kept])


def _reordered(builder: Builder, built: Built, rng: Random, budget: Budget) -> Built | None:
    """A few groups that follow one another move together."""
    groups = list(built.groups)
    first = rng.randrange(len(groups))
    moved = groups[first : first + rng.choice((1, 1, 2, 3, 5))]
    del groups[first : first + len(moved)]
    to = max(0, first + rng.choice((-1, 1)) * rng.randint(1, rng.choice(GENERAL.reaches)))
    groups[to:to] = moved
    if all(new is old for new, old in zip(groups, built.groups, strict=True)):
        budget.spend(GENERAL.settling)
        return None
    return builder.in_turn(groups, budget)
