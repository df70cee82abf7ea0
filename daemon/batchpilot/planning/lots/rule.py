"""The due-date rule: lots by due date, each into the earliest gaps, with the best of a few ways to pool."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from random import Random

from batchpilot.model.check import violations
from batchpilot.model.cost import cost
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Share, share_range
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.times import Span
from batchpilot.planning.assembly import assemble
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.kept import KeptLot, kept_lots
from batchpilot.planning.lots.kernel.lot_list import LotList
from batchpilot.planning.lots.kernel.placer import Placer
from batchpilot.planning.lots.kernel.rows import FAR, Score
from batchpilot.planning.lots.parameters import LOT_WORK, PLACER, RULE
from batchpilot.planning.lots.recipes import Recipes, Stage, Unsuited
from batchpilot.planning.lots.sizing import DueLot, LotSizing, Pooling
from batchpilot.planning.lots.tables import Tables


@dataclass(frozen=True)
class FirstLots:
    """The rule's list of lots, and its plan, which has passed the check."""

    tables: Tables
    lots: LotList
    score: Score
    plan: Plan


def due_date_rule(problem: Problem) -> Plan | None:
    """A checked plan with no search, or None if the problem cannot be planned as lots."""
    found = first_lots(problem, Budget(math.inf))
    return found.plan if found else None


def first_lots(problem: Problem, budget: Budget, options: PlanOptions | None = None) -> FirstLots | None:
    """It spends of the budget, but is too brief to be stopped by it."""
    scope = Scope(problem)
    has_tanks = any(0 < material.tank < math.inf for material in problem.plant.materials.values())
    for links_tanks in (False, True)[: 1 + has_tanks]:
        with suppress(Unsuited):
            return _best_list(Recipes(scope, links_tanks=links_tanks), budget, options or PlanOptions())
    return None


def checked_plan(problem: Problem, tables: Tables, placer: Placer, lots: LotList) -> Plan | None:
    """None if it breaks a rule that the placer does not know, such as the shelf life of a raw material."""
    now, operations = problem.now, []
    for step, amount, slot, unload in placer.timed(lots):
        origin = tables.origins[step]
        if isinstance(origin, Operation):
            operations.append(replace(origin, unload=now + unload, disposed={}))
        elif isinstance(origin, Stage):
            task, size = problem.plant.tasks[origin.task], round(origin.size * amount, 9)
            operations.append(
                Operation(
                    id=tables.pins[step].id if step in tables.pins else "",
                    pinned=step in tables.pins,
                    task=origin.task,
                    unit=problem.plant.unit_names[tables.modes[slot.mode].unit],
                    size=size,
                    inputs=_amounts(task.inputs, size),
                    outputs=_amounts(task.outputs, size),
                    start=now + slot.start,
                    finish=now + slot.finish,
                    unload=now + unload,
                    cleaning=Span(now + slot.cleans_at, now + slot.cleans_at + slot.cleaning),
                )
            )
    plan = assemble(problem, operations)
    return None if violations(problem, plan) else plan


def _amounts(side: dict[str, Share], size: float) -> dict[str, float]:
    return {name: round(share_range(share)[0] * size, 9) for name, share in side.items()}


def _best_list(recipes: Recipes, budget: Budget, options: PlanOptions) -> FirstLots:
    """The better of a new list and one that keeps the lots of the plan in force. Only that can hold pins."""
    problem = recipes.scope.problem
    groups = [] if problem.pinned else [_sizings(recipes, ())]
    if kept := kept_lots(recipes, in_place=options.strategy == "stability") if problem.previous else ():
        groups.insert(0, _sizings(recipes, kept))
    found = [first for sizings in groups if (first := _placed_best(recipes, sizings, budget))]
    if not found:
        raise Unsuited
    return min(found, key=lambda first: cost(problem, first.plan, options)) if found[1:] else found[0]


def _placed_best(recipes: Recipes, sizings: list[LotSizing], budget: Budget) -> FirstLots | None:
    problem = recipes.scope.problem
    budget.spend(LOT_WORK.sizing * sum(sizing.batches for sizing in sizings))
    has_shifts = any(unit.shifts for unit in problem.plant.units.values())
    for horizon in RULE.horizons if has_shifts else RULE.horizons[-1:]:
        tables = Tables(recipes, sizings, horizon)
        placer = Placer(tables)
        placed = _placed(tables, placer, _in_turn(sizings)) or _placed(tables, placer, _shuffled(sizings[0]))
        if not placed:
            continue
        score, lots = min(placed, key=lambda each: each[0])
        # The search needs time to spare.
        if 2 * score.end < horizon or horizon == RULE.horizons[-1]:
            if (plan := checked_plan(problem, tables, placer, lots)) is None:
                break
            budget.spend(LOT_WORK.checking * len(plan.operations))
            tables.weigh_units(_loads(problem, plan))
            return FirstLots(tables, lots, Placer(tables).score(lots), plan)
    return None


def _in_turn(sizings: list[LotSizing]) -> Iterator[list[DueLot]]:
    for sizing, lead in product(sizings, RULE.leads):
        lots = sorted(sizing.lots, key=lambda lot: lot.turn(lead))
        yield lots
        if any(lot.batches for lot in lots):
            yield [lot._replace(batches=()) for lot in lots]  # free to change their units


def _shuffled(sizing: LotSizing) -> Iterator[list[DueLot]]:
    """With the lots under way in other orders."""
    rng = Random(0)
    held = [lot for lot in sizing.lots if lot.parts[0][0].held]
    rest = [lot for lot in sizing.lots if not lot.parts[0][0].held]
    for _ in range(RULE.shuffles if held[1:] else 0):
        mixed = rng.sample(held, len(held))
        yield mixed + rest
        yield sorted(mixed, key=lambda lot: lot.parts[0][0].duration) + rest


def _placed(tables: Tables, placer: Placer, lists: Iterable[list[DueLot]]) -> list[tuple[Score, LotList]]:
    """Those that can be."""
    found = []
    for each in lists:
        lots = LotList(tables.most_lots, tables.width)
        lots.fill([tables.parts(lot) for lot in each])
        if (score := placer.score(lots)).end < FAR:
            found.append((score, lots))
    return found


def _loads(problem: Problem, plan: Plan) -> list[float]:
    """By unit, how much time that is saved on it should shorten the plan. The mean is 1."""
    busy = dict.fromkeys(problem.plant.unit_names, 1)
    for op in plan.operations:
        busy[op.unit] += op.finish - op.start + (op.cleaning.end - op.cleaning.start if op.cleaning else 0)
    loads = [PLACER.least_load + (time / max(busy.values())) ** PLACER.load_power for time in busy.values()]
    return [load * len(loads) / sum(loads) for load in loads]


def _sizings(recipes: Recipes, kept: Sequence[KeptLot]) -> list[LotSizing]:
    """Those that differ."""
    scope, now = recipes.scope, recipes.scope.problem.now
    dates = [order.due for order in scope.orders if order.due is not None]
    span = max(dates) - min(now, *dates) if dates else 0
    ways = max((len(recipes.ways(name)) for family in recipes.families for name in family), default=1)
    could_make = any(lot.usable > now and recipes.plant.producers[lot.material] for lot in scope.lots)
    found: dict[object, LotSizing] = {}
    for window, alternative, waits in product(
        dict.fromkeys(share * span for share in RULE.windows),
        range(min(max(1, ways), RULE.alternatives)),
        (True, False)[: 1 + could_make],
    ):
        sizing = LotSizing(recipes, Pooling(window, alternative, waits), kept)
        found.setdefault(tuple(part for lot in sizing.lots for part in lot.parts), sizing)
    return list(found.values())
