"""The general planner's first plan, which gives up as little as the search can manage.

Each round makes some attempts with no concession, and then as many that may write off stock and dispose of
what running batches make. Only then are orders left out, if the options allow it.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from random import Random
from typing import NamedTuple

from batchpilot.model.check import violations
from batchpilot.model.orders import Order
from batchpilot.model.problem import Impossible, NotFound, Plan, PlanOptions, Problem
from batchpilot.planning.assembly import completed
from batchpilot.planning.balance.causes import by_weight, why_impossible, without_impossible
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.unlimited import with_finite_batches
from batchpilot.planning.balance.whole_batches import fewest_operations
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.attempt import Builder, Built
from batchpilot.planning.general.origin import committed_batches
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.style import Style


class FirstGroups(NamedTuple):
    builder: Builder
    built: Built
    style: Style


def first_groups(
    problem: Problem, options: PlanOptions, budget: Budget, *, until: int | None = None
) -> FirstGroups:
    """Raises Impossible with a proof, NotFound without one, and InputError for too many operations.

    With `until` the plan ends once what is ready by then has left its units and shared tanks. It is then only
    the beginning of a plan, and has not been checked.
    """
    search, scope = _Search(problem, options, until), Scope(with_finite_batches(problem))
    batches = 5 * len(problem.committed) if until else fewest_operations(scope)
    seconds = GENERAL.seconds_for_each_batch * batches
    if found := search.attempts(Builder(scope, search.rng), 1, budget):
        return found
    lenient = Scope(
        problem,
        keeps_spoiled=False,
        ships_intermediates=True,
        may_write_off=search.is_live,
        may_dispose=bool(scope.under_way),
    )
    if options.partial and why_impossible(lenient, budget):
        lenient = without_impossible(lenient, budget)
        scope = replace(scope, given_up=lenient.given_up)
    if cause := why_impossible(lenient, budget):
        raise Impossible(cause)
    if until:
        return search.in_rounds(scope, 2, seconds, budget)
    if not (options.partial and scope.orders):
        return search.in_rounds(scope, GENERAL.rounds, seconds, budget)
    try:
        patience = budget.part(GENERAL.seconds_for_all_orders + 10 * seconds, share=0.7)
        return search.in_rounds(scope, GENERAL.rounds, seconds, patience)
    except NotFound as failure:
        return search.for_some_orders(scope, str(failure), seconds, budget)


class _Search:
    def __init__(self, problem: Problem, options: PlanOptions, until: int | None) -> None:
        self.rng, self._until = Random(options.seed), until
        # A plan for an idle plant with fresh stock writes nothing off: its file could not say so.
        self.is_live = options.partial or problem.live or any(lot.made < problem.now for lot in problem.lots)
        self._has_plan, self._may_leave_out = bool(problem.previous), options.partial
        self._blamed, self._expired = Counter[str](), Counter[str]()
        self._tried = Counter[tuple[Plan, bool]]()  # by what is given up, and whether it may dispose

    def attempts(
        self, builder: Builder, number: int, budget: Budget, *, may_dispose: bool = False
    ) -> FirstGroups | None:
        built = None
        for _ in range(number):
            tried = self._tried[key := (builder.scope.given_up, may_dispose)]
            wildness = min(1, GENERAL.wildness_step * tried) * self.rng.uniform(0.3, 1)
            style = Style.drawn(self.rng, wildness) if tried else Style(self.rng)
            style.is_faithful, style.may_dispose = self._has_plan and tried % 3 == 0, may_dispose
            style.setbacks = max(style.setbacks, GENERAL.setbacks[0] * may_dispose)
            style.until = self._until
            self._tried[key] += 1
            built = builder.attempt(style, budget, builder.footholds.chosen(self.rng))
            if built or budget.over:
                break
        self._blamed |= builder.blamed
        self._expired |= builder.placer.expired
        return built and FirstGroups(builder, built, style)

    def in_rounds(self, scope: Scope, rounds: int, seconds: float, budget: Budget) -> FirstGroups:
        """A whole attempt takes about so many `seconds`."""
        builder = Builder(scope, self.rng)
        for number in range(rounds):
            # What attempts have learnt can lead them all into one dead end. And what flows already may have
            # a choice of tanks.
            forgets = not (self._may_leave_out or number % GENERAL.rounds_to_forget)
            if number and (forgets or committed_batches(scope.problem, self.rng) != builder.committed):
                builder = Builder(scope, self.rng)
            strict = budget.part(GENERAL.seconds_before_conceding + 3 * seconds)
            may_concede = scope.under_way or (self.is_live and scope.lots)
            if found := self.attempts(builder, GENERAL.attempts, strict if may_concede else budget):
                return found
            for each, may_dispose in self._concessions(scope, number):
                if found := self.attempts(Builder(each, self.rng), 2, budget, may_dispose=may_dispose):
                    return found if self._until else _with_fewer_write_offs(found)
            least = GENERAL.rounds_to_concede_all if scope.orders else GENERAL.rounds_for_any_plan
            if budget.over or (self._may_leave_out and number >= least and builder.footholds.seem_complete):
                break
        cause = "the time ran out" if budget.over else "every attempt got stuck"
        if names := [name for name, _ in self._blamed.most_common(3)]:
            cause += f", mostly over finding the stock, room and time for {', '.join(names)}"
        raise NotFound(f"no plan was found: {cause}. One may still exist")

    def for_some_orders(self, scope: Scope, cause: str, seconds: float, budget: Budget) -> FirstGroups:
        """From none, adds them by halves. Those of one material stay together for as long as they can."""
        weighty = by_weight(scope.orders)
        turn = {name: n for n, name in enumerate(dict.fromkeys(order.material for order in weighty))}
        missing = sorted(weighty, key=lambda order: turn[order.material])
        best = self.in_rounds(scope.leaving_out(missing, cause), GENERAL.rounds, seconds, budget)
        pending, rounds = _halves(missing), 1 + GENERAL.rounds_to_concede_all
        while pending and not budget.over:
            orders = pending.pop()
            rest = [order for order in missing if order not in orders]
            with suppress(NotFound):
                brief = budget.part(
                    GENERAL.seconds_for_more_orders + 5 * seconds, share=0.5 if pending else 1
                )
                best, missing = self.in_rounds(scope.leaving_out(rest, cause), rounds, seconds, brief), rest
                continue
            pending += _halves(orders)
        return best

    def _concessions(self, scope: Scope, number: int) -> Iterator[tuple[Scope, bool]]:
        """Each with whether it may dispose. Later rounds also give up what stands in a shared tank."""
        stock = [lot for lot in scope.lots if self.is_live and lot.arrives <= scope.problem.now]
        late = [lot.id for lot in stock if self._expired[lot.id]]
        if late:
            yield _writing_off(scope, late), False
        if scope.under_way:
            yield _writing_off(scope, late), True
        may_go = [lot.id for lot in stock if lot.tank or scope.perishes(lot.material)]
        if may_go and number:
            share = min(1, number / GENERAL.rounds_to_concede_all)
            some = [name for name in may_go if name in late or self.rng.random() < share]
            yield _writing_off(scope, some), bool(scope.under_way)


def _halves(orders: list[Order]) -> list[list[Order]]:
    """The first half last; none of a single order."""
    cuts = [n for n in range(1, len(orders)) if orders[n].material != orders[n - 1].material]
    middle = min(cuts, key=lambda n: abs(2 * n - len(orders)), default=len(orders) // 2)
    return [orders[middle:], orders[:middle]] if middle else []


def _writing_off(scope: Scope, lots: list[str]) -> Scope:
    return replace(scope, given_up=replace(scope.given_up, written_off=tuple(lots)))


def _with_fewer_write_offs(found: FirstGroups) -> FirstGroups:
    """Keeps each lot that is in nobody's way."""
    problem, plan = found.builder.scope.problem, found.built.plan
    for name in plan.written_off:
        others = tuple(other for other in plan.written_off if other != name)
        kept = completed(problem, plan.operations, replace(plan, written_off=others))
        plan = plan if violations(problem, kept) else kept
    return found._replace(built=found.built._replace(plan=plan))
