"""Batching and scheduling in turn: a batching that cannot be scheduled is mended, and a good one varied."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

from batchpilot.model.base import MOST_OPERATIONS
from batchpilot.model.problem import Plan, PlanOptions
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.paper.batching.batches import Batching
from batchpilot.planning.paper.batching.choices import BatchingChoices
from batchpilot.planning.paper.batching.equal_sizes import equal_sizes
from batchpilot.planning.paper.batching.stepwise import DecidedSteps, stepwise
from batchpilot.planning.paper.foresight import Foresight
from batchpilot.planning.paper.multistart import Multistart
from batchpilot.planning.parameters import BATCHING, PASSES, REMEDIES, WORK


class _BestBatching(NamedTuple):
    passes: Multistart
    choices: BatchingChoices


class BatchingLoop:
    """It gives up stock and outputs that are in the way, as far as its scope allows."""

    def __init__(
        self, scope: Scope, options: PlanOptions, size: int = 0, foresight: Foresight | None = None
    ) -> None:
        self._foresight = foresight
        self.scope, self._options, self._rng = scope, options, Random(options.seed)
        self._choices = BatchingChoices.cautious(scope, options)
        self._attempts, self._steps, self._step_choices = 0, DecidedSteps(), self._choices
        self._failed: set[tuple[object, ...]] = set()
        self.blamed: Counter[str] = Counter()  # the materials on which passes failed
        self._latest: Multistart | None = None
        self.size = size  # of the latest batching

    def first(self, budget: Budget, batchings: int) -> Plan | None:
        """The first plan from up to so many further batchings."""
        while batchings > 0 and not budget.over:
            scope, grew = self.scope, self._choices.grows
            if plan := self._attempt(budget, stepwise_too=True):
                return plan
            # An attempt that gave something up does not count, nor does the last with larger batches.
            if self.scope is scope and self._choices.grows == grew:
                batchings -= 1
        return None

    def further(self, budget: Budget) -> Iterator[Plan]:
        """Passes go half to new batchings, and half to the best so far."""
        best: _BestBatching | None = None
        while self._has_time(budget):
            if plan := self._attempt(budget, stepwise_too=best is None):
                yield plan
                assert self._latest is not None
                found = _BestBatching(self._latest, self._choices)
                yield from self._more(found.passes, budget)
                best = min(best or found, found, key=lambda one: one.passes.best or ())
            if best:
                yield from self._more(best.passes, budget)
                self._choices = best.choices.varied(self.scope, self._options, self._rng)

    def _has_time(self, budget: Budget) -> bool:
        """The steps of a pass that cannot be interrupted take a while on a long plan."""
        return budget.left > WORK.least_pass * self.size

    def _more(self, passes: Multistart, budget: Budget) -> Iterator[Plan]:
        for _ in range(PASSES.further_passes if self.size < PASSES.large else PASSES.further_passes_if_large):
            if self._has_time(budget) and (plan := passes.next_plan(budget)):
                yield plan

    def _attempt(self, budget: Budget, *, stepwise_too: bool) -> Plan | None:
        self._attempts += 1
        due = self._steps.trains or self._attempts % BATCHING.steps_every == 0
        if stepwise_too and due:
            return self._stepwise(budget)
        passes = self._next_batching(budget)
        return self._first_pass(passes, budget) if passes else None

    def _stepwise(self, budget: Budget) -> Plan | None:
        """Decides some more steps. They are kept as long as passes get through them."""
        done, self._steps = self._steps, DecidedSteps()
        if not done.trains:
            self._step_choices = self._choices.for_steps(self.scope, self._rng)
        if (found := stepwise(self.scope, self._step_choices, done, budget)) is None:
            return None
        batching, steps = found
        passes = self._latest = Multistart(self.scope, batching, self._options, self._rng, self._foresight)
        for _ in range(PASSES.step_passes):
            if plan := passes.next_plan(budget):
                return plan
        through = passes.furthest >= sum(len(train.batches) for train in steps.trains)
        advanced = len(done.trains) < len(steps.trains) < len(batching.trains)
        if not self._give_way(passes) and through and advanced:
            self._steps = steps
        return None

    def _next_batching(self, budget: Budget) -> Multistart | None:
        batching = equal_sizes(self.scope, self._choices, budget)
        if batching is None or budget.over or batching.size > MOST_OPERATIONS:
            self._choices = self._choices.loosened(self._rng)
            return None
        self.size = batching.size
        if batching.fingerprint() in self._failed and self._rng.random() < REMEDIES.redraw:
            self._choices = self._choices.redrawn(self.scope, self._rng)
            return None
        self._latest = Multistart(self.scope, batching, self._options, self._rng, self._foresight)
        return self._latest

    def _first_pass(self, passes: Multistart, budget: Budget) -> Plan | None:
        # A large batching is mended at once the first time, and gets a second pass if that did not help.
        if_large = 2 if self._failed else 1
        for _ in range(PASSES.first_passes if self.size < PASSES.large else if_large):
            if plan := passes.next_plan(budget):
                return plan
        self.blamed += passes.blamed
        aged = (name for _, name in passes.in_the_way if self.scope.plant.materials[name].shelf_life)
        if new := tuple(name for name in dict.fromkeys(aged) if name not in self._choices.drained):
            self._choices = replace(self._choices, drained=self._choices.drained + new)
        elif not self._give_way(passes):
            self._failed.add(passes.batching.fingerprint())
            self._choices = self._choices.mended(self.scope, passes.blamed, self._rng)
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
        in_part, whole = (len(self._failed) >= failures for failures in REMEDIES.failures_to_dump)
        blocking = scope.under_way if scope.may_dispose and in_part else ()
        return any(self._dump(*output, passes.batching, whole) for output in blocking)

    def _dump(self, source: str, material: str, batching: Batching, whole: bool = True) -> bool:
        """First only what does not fit the tank, then all of it."""
        scope = self.scope
        quantity, already = scope.under_way[source, material], scope.dumped.get((source, material), 0)
        others = sum(q for (op, name), q in scope.dumped.items() if name == material and op != source)
        room = scope.tank(material) + scope.shipped(material)
        amount = min(quantity, scope.supply[material] - others - room)
        if amount <= max(already, batching.disposed.get((source, material), 0)) + TOLERANCE:
            # An intermediate may not be spare in time to make its room by shipping.
            in_doubt = scope.consumers[material] and scope.shipped(material)
            cannot_stay = amount > TOLERANCE or in_doubt or scope.perishes(material)
            amount = quantity if whole and cannot_stay else 0
        if amount <= already + TOLERANCE:
            return False
        self.scope = replace(scope, dumped=scope.dumped | {(source, material): amount})
        return True
