"""The due-date rule: lots by due date, each into the earliest gaps, with the best of a few ways to pool."""

import gc
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from random import Random

from batchpilot.model.cost import change_price, cost, price_of_a_ms
from batchpilot.model.problem import Plan, PlanOptions, Problem
from batchpilot.model.shipping import completions, weighted_lateness
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.lots.concessions import may_give_up_goods, without_goods, without_orders
from batchpilot.planning.lots.existing import Stranded, Unmade, Unsuited
from batchpilot.planning.lots.kept import KeptLot, kept_lots
from batchpilot.planning.lots.kernel.lot_list import LotList
from batchpilot.planning.lots.kernel.placer import Placer
from batchpilot.planning.lots.kernel.rows import FAR, Score
from batchpilot.planning.lots.parameters import LOT_WORK, PLACER, RULE
from batchpilot.planning.lots.plans import checked_plan
from batchpilot.planning.lots.recipes import Recipes
from batchpilot.planning.lots.sizing import DueLot, LotSizing, Pooling
from batchpilot.planning.lots.tables import Tables

Candidate = tuple[LotSizing, list[DueLot]]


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


@contextmanager
def _uncollected() -> Iterator[None]:
    """The rule makes many objects and few cycles. Looking for these would take a sixth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_uncollected()
def first_lots(problem: Problem, budget: Budget, options: PlanOptions | None = None) -> FirstLots | None:
    """It spends of the budget, but is too brief to be stopped by it."""
    options, plant = options or PlanOptions(), problem.plant
    # What flows on into a failed vessel is lost.
    flowing = (op for op in problem.committed if plant.flows_throughout(op.task, op.unit))
    scope = Scope(problem, dumped={(op.id, name): q for op in flowing for name, q in op.disposed.items()})
    while True:
        try:
            return _by_any_recipes(scope, budget, options)
        except Stranded as stranded:
            if not may_give_up_goods(problem, options):
                return None
            scope = without_goods(scope, stranded.held)
        except Unmade as unmade:
            before, scope = scope, without_orders(scope, unmade.shortages)
            if not options.partial or len(scope.orders) == len(before.orders):
                return None
        except Unsuited:
            return None


def _by_any_recipes(scope: Scope, budget: Budget, options: PlanOptions) -> FirstLots:
    materials, failure = scope.plant.materials, Unsuited()
    has_tanks = any(0 < material.tank < math.inf for material in materials.values())
    perishes = any(materials[name].shelf_life and materials[name].max_early is None for name in scope.demand)
    for avoids_stale, links_tanks in product((True, False)[: 1 + perishes], (False, True)[: 1 + has_tanks]):
        try:
            return _best_list(
                Recipes(scope, links_tanks=links_tanks, avoids_stale=avoids_stale), budget, options
            )
        except Unsuited as error:
            failure = error if isinstance(error, Stranded | Unmade) else failure
    raise failure


def _best_list(recipes: Recipes, budget: Budget, options: PlanOptions) -> FirstLots:
    """The better of a new list and one that keeps the lots of the plan in force. Only that can hold pins."""
    problem, found, failure = recipes.scope.problem, [], Unsuited()
    groups: list[Sequence[KeptLot]] = [] if problem.pinned else [()]
    if kept := kept_lots(recipes, in_place=options.strategy == "stability") if problem.previous else ():
        groups.insert(0, kept)
    price = change_price(problem, options) if kept and options.strategy == "stability" else 0
    for group in groups:
        try:
            found.append(_by_any_pooling(recipes, group, budget, price))
        except Unsuited as error:
            failure = error
        if (
            found
            and options.strategy == "stability"
            and problem.plant.is_routed
            and _is_on_time(problem, found[0].plan)
        ):
            break
    if not found:
        raise failure
    return min(found, key=lambda first: cost(problem, first.plan, options)) if found[1:] else found[0]


def _is_on_time(problem: Problem, plan: Plan) -> bool:
    """Then a new list could hardly make up for changing everything."""
    return not weighted_lateness(problem.orders, completions(plan.shipments, plan.left_out))


def _by_any_pooling(recipes: Recipes, kept: Sequence[KeptLot], budget: Budget, change: float) -> FirstLots:
    """Lots of one product, and packing what nobody needs, are only for when nothing else can be placed."""
    scope, failure = recipes.scope, Unsuited()
    in_tanks = bool(scope.plant.tanks and (scope.problem.committed or any(lot.tank for lot in scope.lots)))
    for clears, mixes in product((False, True)[: 1 + in_tanks], (True, False)[: 1 + recipes.is_piped]):
        try:
            return _placed_best(recipes, _sizings(recipes, kept, mixes=mixes, clears=clears), budget, change)
        except Unmade:
            raise
        except Unsuited as error:
            failure = error if isinstance(error, Stranded) else failure
    raise failure


def _placed_best(recipes: Recipes, sizings: list[LotSizing], budget: Budget, change: float) -> FirstLots:
    problem, failure = recipes.scope.problem, Unsuited()
    budget.spend(LOT_WORK.sizing * sum(sizing.batches for sizing in sizings))
    surplus = problem.plant.costs.surplus / price_of_a_ms(problem.plant) if problem.plant.costs else 0
    for horizon in _horizons(problem):
        tables = Tables(recipes, sizings, horizon, change)
        placer = Placer(tables)
        placed = _placed(tables, placer, _in_turn(sizings)) or _placed(tables, placer, _shuffled(sizings[0]))
        try:
            placed = placed or _repaired(tables, placer, sizings)
        except Unsuited as error:
            failure = error
            continue
        placed.sort(key=lambda each: each[0]._replace(length=each[0].length + surplus * each[1].surplus))
        # The search needs time to spare.
        if 2 * placed[0][0].end >= horizon and horizon < RULE.horizons[-1]:
            continue
        for _, _, lots in placed[: RULE.checks if problem.plant.is_routed else 1]:
            if plan := checked_plan(problem, tables, placer, lots):
                budget.spend(LOT_WORK.checking * len(plan.operations))
                tables.vessels.weigh(_loads(problem, plan))
                return FirstLots(tables, lots, Placer(tables).score(lots), plan)
        raise Unsuited
    raise failure


def _horizons(problem: Problem) -> Sequence[int]:
    plant = problem.plant
    shifts = [
        *(plant.vessel(name).shifts for name in plant.vessel_names),
        *(r.shifts for r in plant.resources.values()),
    ]
    last_due = max((order.due or 0 for order in problem.orders), default=0) - problem.now
    return [
        *(horizon for horizon in RULE.horizons[:-1] if any(shifts) and horizon > last_due),
        RULE.horizons[-1],
    ]


def _in_turn(sizings: list[LotSizing]) -> Iterator[Candidate]:
    for sizing, lead in product(sizings, RULE.leads):
        lots = sorted(sizing.lots, key=lambda lot: lot.turn(lead))
        yield sizing, lots
        if any(lot.batches for lot in lots):
            yield sizing, [lot._replace(batches=()) for lot in lots]  # free to change their units


def _shuffled(sizing: LotSizing) -> Iterator[Candidate]:
    """With the lots under way in other orders."""
    rng = Random(0)
    held = [lot for lot in sizing.lots if lot.parts[0][0].held]
    rest = [lot for lot in sizing.lots if not lot.parts[0][0].held]
    for _ in range(RULE.shuffles if held[1:] else 0):
        mixed = rng.sample(held, len(held))
        yield sizing, mixed + rest
        yield sizing, sorted(mixed, key=lambda lot: lot.parts[0][0].duration) + rest


def _listed(tables: Tables, lots: Iterable[DueLot]) -> LotList:
    found = LotList(tables.most_lots, tables.width)
    found.fill([tables.parts(lot) for lot in lots])
    return found


def _placed(
    tables: Tables, placer: Placer, candidates: Iterable[Candidate]
) -> list[tuple[Score, LotSizing, LotList]]:
    """Those that can be."""
    lists = ((sizing, _listed(tables, lots)) for sizing, lots in candidates)
    return [(score, sizing, lots) for sizing, lots in lists if (score := placer.score(lots)).end < FAR]


def _repaired(
    tables: Tables, placer: Placer, sizings: list[LotSizing]
) -> list[tuple[Score, LotSizing, LotList]]:
    """Those that can be placed once their stuck lots have other turns. Raises Unsuited if there are none."""
    found, failure, routes = [], Unsuited(), list(tables.numbers)
    for sizing in sizings:
        lots = _listed(
            tables, (lot._replace(batches=()) for lot in sorted(sizing.lots, key=lambda lot: lot.turn(0)))
        )
        if (stuck := placer.repair(lots)) >= 0 and (held := routes[stuck].held):
            failure = Stranded(held) if routes[stuck].product else failure
        elif (score := placer.score(lots)).end < FAR:
            found.append((score, sizing, lots))
        elif stuck >= 0 and type(failure) is Unsuited and (left := sizing.left_in_tanks()):
            failure = Stranded(left[0])
    if not found:
        raise failure
    return found


def _loads(problem: Problem, plan: Plan) -> list[float]:
    """By unit, how much time that is saved on it should shorten the plan. The mean is 1."""
    busy = dict.fromkeys(problem.plant.unit_names, 1)
    for op in plan.operations:
        busy[op.unit] += op.finish - op.start + (op.cleaning.end - op.cleaning.start if op.cleaning else 0)
    loads = [PLACER.least_load + (time / max(busy.values())) ** PLACER.load_power for time in busy.values()]
    return [load * len(loads) / sum(loads) for load in loads]


def _sizings(recipes: Recipes, kept: Sequence[KeptLot], *, mixes: bool, clears: bool) -> list[LotSizing]:
    """Those that differ."""
    scope, now = recipes.scope, recipes.scope.problem.now
    dates = [order.due for order in scope.orders if order.due is not None]
    span = max(dates) - min(now, *dates) if dates else 0
    ways = max((len(recipes.ways(name)) for family in recipes.families for name in family), default=1)
    could_make = any(lot.usable > now and recipes.plant.producers[lot.material] for lot in scope.lots)
    found: dict[object, LotSizing] = {}
    failure = Unsuited()
    windows, new_lots = list(dict.fromkeys(share * span for share in RULE.windows)), math.inf
    for window, alternative, waits in product(
        windows, range(min(max(1, ways), RULE.alternatives)), (True, False)[: 1 + could_make]
    ):
        if kept and new_lots < RULE.few_new_lots and window in windows[1:-1]:
            continue
        try:
            sizing = LotSizing(recipes, Pooling(window, alternative, waits, mixes, clears), kept)
            new_lots = sizing.new_lots
        except Unmade:
            raise
        except Unsuited as error:
            failure = error
            continue
        parts = (
            (route.held and route.held.id, route.stages, amount)
            for lot in sizing.lots
            for route, amount in lot.parts
        )
        found.setdefault(tuple(parts), sizing)
    if not found:
        raise failure
    return list(found.values())
