"""Batching and scheduling in turn: a batching that cannot be scheduled is mended, and a good one varied."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

from batchpilot.model.base import MOST_OPERATIONS
from batchpilot.model.problem import Plan, PlanOptions
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.batching.batches import Batching
from batchpilot.planning.batching.equal_sizes import equal_sizes
from batchpilot.planning.batching.scope import Scope
from batchpilot.planning.batching.stepwise import Steps, stepwise
from batchpilot.planning.batching.style import Style
from batchpilot.planning.budget import Budget
from batchpilot.planning.multistart import Multistart

_STEPS_EVERY = 5  # batchings
_LEAST_WORK = 2.5e-4  # core-seconds for each operation of a pass
_LARGE = 400  # operations; from here on a pass takes longer than a new batching


class _Favourite(NamedTuple):
    passes: Multistart
    style: Style


class Search:
    """It gives up stock and outputs that are in the way, as far as its scope allows."""

    def __init__(self, scope: Scope, options: PlanOptions, size: int = 0) -> None:
        self.scope, self._options, self._rng = scope, options, Random(options.seed)
        self._style = Style.cautious(scope, options)
        self._attempts, self._steps, self._step_style = 0, Steps(), self._style
        self._failed: set[tuple[object, ...]] = set()
        self.blamed: Counter[str] = Counter()  # the materials on which passes failed
        self._latest: Multistart | None = None
        self.size = size  # of the latest batching

    def first(self, budget: Budget, batchings: int) -> Plan | None:
        """The first plan from up to so many further batchings."""
        while batchings > 0 and not budget.over:
            scope = self.scope
            if plan := self._attempt(budget, stepwise_too=True):
                return plan
            batchings -= self.scope is scope
        return None

    def further(self, budget: Budget) -> Iterator[Plan]:
        """Passes go half to new batchings, and half to the best so far."""
        best: _Favourite | None = None
        while self._has_time(budget):
            if plan := self._attempt(budget, stepwise_too=best is None):
                yield plan
                assert self._latest is not None
                found = _Favourite(self._latest, self._style)
                yield from self._more(found.passes, budget)
                best = min(best or found, found, key=lambda favourite: favourite.passes.best or ())
            if best:
                yield from self._more(best.passes, budget)
                self._style = best.style.varied(self.scope, self._options, self._rng)

    def _has_time(self, budget: Budget) -> bool:
        """The steps of a pass that cannot be interrupted take a while on a long plan."""
        return budget.left > _LEAST_WORK * self.size

    def _more(self, passes: Multistart, budget: Budget) -> Iterator[Plan]:
        for _ in range(12 if self.size < _LARGE else 2):
            if self._has_time(budget) and (plan := passes.next_plan(budget)):
                yield plan

    def _attempt(self, budget: Budget, *, stepwise_too: bool) -> Plan | None:
        self._attempts += 1
        due = self._steps.trains or self._attempts % _STEPS_EVERY == 0
        return self._stepwise(budget) if stepwise_too and due else self._equal_sizes(budget)

    def _equal_sizes(self, budget: Budget) -> Plan | None:
        passes = self._next_batching(budget)
        return self._first_pass(passes, budget) if passes else None

    def _stepwise(self, budget: Budget) -> Plan | None:
        """Decides some more steps. They are kept as long as passes get through them."""
        done, self._steps = self._steps, Steps()
        if not done.trains:
            self._step_style = self._style.for_steps(self.scope, self._rng)
        if (found := stepwise(self.scope, self._step_style, done, budget)) is None:
            return None
        batching, steps = found
        passes = self._latest = Multistart(self.scope, batching, self._options, self._rng)
        for _ in range(2):
            if plan := passes.next_plan(budget):
                return plan
        through = passes.furthest >= sum(len(train.batches) for train in steps.trains)
        if (
            not self._give_way(passes)
            and through
            and len(done.trains) < len(steps.trains) < len(batching.trains)
        ):
            self._steps = steps
        return None

    def _next_batching(self, budget: Budget) -> Multistart | None:
        batching = equal_sizes(self.scope, self._style, budget)
        if batching is None or budget.over or batching.size > MOST_OPERATIONS:
            self._style = self._style.loosened(self._rng)
            return None
        self.size = batching.size
        if batching.fingerprint() in self._failed and self._rng.random() < 0.8:
            self._style = self._style.shaken(self.scope, self._rng)
            return None
        self._latest = Multistart(self.scope, batching, self._options, self._rng)
        return self._latest

    def _first_pass(self, passes: Multistart, budget: Budget) -> Plan | None:
        for _ in range(3 if self.size < _LARGE else 1 + bool(self._failed)):
            if plan := passes.next_plan(budget):
                return plan
        self.blamed += passes.blamed
        aged = (name for _, name in passes.in_the_way if self.scope.plant.materials[name].shelf_life)
        if new := tuple(name for name in dict.fromkeys(aged) if name not in self._style.drained):
            self._style = replace(self._style, drained=self._style.drained + new)
        elif not self._give_way(passes):
            self._failed.add(passes.batching.fingerprint())
            self._style = self._style.mended(self.scope, passes.blamed, self._rng)
        return None

    def _give_way(self, passes: Multistart) -> bool:
        """Writes off a lot, or dumps an output, on which the passes failed."""
        scope = self.scope
        for source, material in passes.in_the_way:
            if scope.may_dispose and (source, material) in scope.under_way:
                if self._dump(source, material, passes.batching):
                    return True
            elif scope.may_write_off and any(lot.id == source for lot in scope.lots):
                written_off = (*scope.given_up.written_off, source)
                self.scope = replace(scope, given_up=replace(scope.given_up, written_off=written_off))
                return True
        # A batch that waits in its unit may block a pass far from its own tank.
        blocking = scope.under_way if scope.may_dispose and len(self._failed) >= 2 else ()
        return any(self._dump(*output, passes.batching, whole=len(self._failed) >= 4) for output in blocking)

    def _dump(self, source: str, material: str, batching: Batching, whole: bool = True) -> bool:
        """First only what does not fit the tank, then all of it."""
        scope = self.scope
        quantity, already = scope.under_way[source, material], scope.dumped.get((source, material), 0)
        others = sum(q for (op, name), q in scope.dumped.items() if name == material and op != source)
        amount = min(
            quantity, scope.supply[material] - others - scope.tank(material) - scope.shipped(material)
        )
        if amount <= max(already, batching.disposed.get((source, material), 0)) + TOLERANCE:
            cannot_stay = amount > TOLERANCE or scope.perishes(material)
            amount = quantity if whole and cannot_stay else 0
        if amount <= already + TOLERANCE:
            return False
        self.scope = replace(scope, dumped=scope.dumped | {(source, material): amount})
        return True
