"""One attempt at a plan: group after group, going back a few where none can follow."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from random import Random
from typing import NamedTuple

from batchpilot.model.base import MOST_OPERATIONS
from batchpilot.model.check import violations
from batchpilot.model.operations import Lot
from batchpilot.model.problem import Plan
from batchpilot.planning.assembly import assemble
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.footholds import Footholds
from batchpilot.planning.general.group import Group, Unload
from batchpilot.planning.general.members import Seed
from batchpilot.planning.general.origin import committed_batches, first_state
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.placing import Placer
from batchpilot.planning.general.sections import sections
from batchpilot.planning.general.seeds import Seeds
from batchpilot.planning.general.sizing import next_group, wanted_from
from batchpilot.planning.general.state import State
from batchpilot.planning.general.style import Style
from batchpilot.planning.general.timeline import Mark
from batchpilot.planning.parameters import WORK


class Built(NamedTuple):
    plan: Plan
    groups: tuple[Group, ...]


class _Step(NamedTuple):
    group: Group
    state: State  # after it
    mark: Mark


class Builder:
    """Makes attempts at one scope. Its problem has no unlimited batches."""

    def __init__(self, scope: Scope, rng: Random) -> None:
        self.scope, self.placer = scope, Placer(scope)
        self._sections = sections(scope)
        self._seeds = Seeds(self._sections, self.placer.timeline)
        self.footholds = Footholds()
        self.blamed: Counter[str] = Counter()  # tasks and units whose groups failed
        self.committed = committed_batches(scope.problem, rng)
        state = first_state(scope, self.committed, self.placer.timeline)
        # Stock ships, and units that hold nothing more to route are emptied.
        first = Group(
            unloads=tuple(Unload(unit, (), {}) for unit, held in state.held.items() if not held.left)
        )
        after = self.placer.placed(state, Group())
        after = after and self.placer.placed(after, first)
        self._steps = [_Step(first, after, self.placer.timeline.mark())] if after else []

    def attempt(self, style: Style, budget: Budget, kept: Sequence[Group] = ()) -> Built | None:
        """A checked plan that begins with the `kept` groups."""
        if not (self._steps and self._replayed(kept, budget)):
            return None
        self._steps[-1] = self._steps[-1]._replace(state=self._steps[-1].state.copy())
        self._steps[-1].state.wanted.clear()
        self._failures: Counter[object] = Counter()
        self._setbacks = style.setbacks
        style.troubles, style.blamed = self.placer.troubles, self.blamed.copy()
        deepest = first = len(self._steps)
        is_retry = False
        while self._setbacks > 0 and not budget.over and len(self._steps) < MOST_OPERATIONS:
            if not self._knows_the_rest(style, budget):
                if len(self._steps) == first:
                    return None
            elif style.until is not None and self._seeds.is_at_rest(self._steps[-1].state, style.until):
                operations = self.placer.operations(self._steps[-1].state)
                return Built(assemble(self.scope.problem, operations, like=self.scope.given_up), ())
            elif self._is_complete():
                if (built := self._built(budget)) and not violations(self.scope.problem, built.plan):
                    return built
                self._setbacks -= GENERAL.tries
            elif self._advance(replace(style, is_retry=is_retry), budget):
                is_retry = False
                self._note_foothold()
                self._setbacks += len(self._steps) > deepest
                deepest = max(deepest, len(self._steps))
                continue
            self._setbacks -= 1
            style = replace(style, wildness=max(0.2, style.wildness))
            is_retry = True
            self._go_back_to(max(first, len(self._steps) - style.rng.choice((1, 1, 2, 3, 5))))
        return None

    def in_turn(self, groups: Sequence[Group], budget: Budget) -> Built | None:
        """The plan of these groups and no others. It has not been checked."""
        return (
            self._built(budget) if self._replayed(groups, budget) and not self._steps[-1].state.held else None
        )

    def _note_foothold(self) -> None:
        if len(self._steps) <= GENERAL.long_plan:
            state, time = self._steps[-1].state, self.placer.timeline.time
            end = max((time(end) for use in state.uses.values() for end in use.ends[-1:]), default=0)
            self.footholds.add(state, tuple(step.group for step in self._steps[1:]), end)

    def _replayed(self, groups: Sequence[Group], budget: Budget) -> bool:
        same = 0
        while same < min(len(groups), len(self._steps) - 1) and self._steps[same + 1].group is groups[same]:
            same += 1
        self._go_back_to(same + 1)
        return all(self._place(group, budget) for group in groups[same:])

    def _go_back_to(self, steps: int) -> None:
        del self._steps[steps:]
        self.placer.timeline.take_back(self._steps[-1].mark)
        self.placer.timeline.settle()

    def _place(self, group: Group, budget: Budget) -> bool:
        timeline, steps = self.placer.timeline, self.placer.timeline.steps
        state = self.placer.placed(self._steps[-1].state, group)
        budget.spend(GENERAL.placing * (1 + len(group.batches)) + GENERAL.settling * (timeline.steps - steps))
        if state:
            self._steps.append(_Step(group, state, timeline.mark()))
        return state is not None

    def _knows_the_rest(self, style: Style, budget: Budget) -> bool:
        """Balances each section that asks for nothing, and yet has something to do."""
        state, section_of = self._steps[-1].state, self._seeds.section_of
        names = [*state.orders, *(name for held in state.held.values() for name in held.left)]
        waiting = {section_of[name].number for name in names}
        pinned = {op.task for ops in state.previous.values() for op in ops if op.pinned}
        waiting.update(each.number for each in self._sections if pinned and pinned & each.ways.keys())
        for number in sorted(waiting - state.wanted.keys()):
            if (wanted := wanted_from(self._sections[number], state, style, budget)) is None:
                return False
            state.wanted[number] = wanted
        return True

    def _is_complete(self) -> bool:
        state = self._steps[-1].state
        pins = (op for ops in state.previous.values() for op in ops if op.pinned)
        return not (state.held or state.deliveries or any(state.wanted.values()) or any(pins))

    def _advance(self, style: Style, budget: Budget) -> bool:
        for seed in self._in_order(style):
            if isinstance(seed, Lot):
                if self._place(Group(delivery=seed), budget):
                    return True
            elif self._grow(seed, style, budget):
                return True
            else:
                self._failures[seed[1:3]] += 1
                self.blamed[seed.task or seed.unit] += 1
            self._setbacks -= 1
            if budget.over:
                break
        return False

    def _in_order(self, style: Style) -> Iterator[Seed | Lot]:
        state, seeds = self._steps[-1].state, self._seeds
        put_off: list[Seed] = []

        def promising() -> Iterator[Seed | Lot]:
            for seed in seeds.sensible(state, style):
                # What keeps failing most likely waits for something else.
                if isinstance(seed, Seed) and style.rng.random() * (1 + self._failures[seed[1:3]]) > 1:
                    put_off.append(seed)
                else:
                    yield seed
            yield from put_off

        disposals = list(seeds.disposals(state, style)) if style.may_dispose else []
        stranded = [
            seed for seed in disposals if self._failures[seed[1:3]] > style.rng.choice(GENERAL.stranded_after)
        ]
        return chain(
            stranded[:1],
            islice(seeds.needless(state, style), 1)
            if style.has("needless batches") and style.rng.random() < 0.15
            else (),
            islice(promising(), GENERAL.tries),
            islice(seeds.needless(state, style), 2 if style.has("needless batches") or style.is_retry else 0),
            disposals,
        )

    def _grow(self, seed: Seed, style: Style, budget: Budget) -> bool:
        """A group that does not fit is followed by others around the same seed."""
        before, failed = self._steps[-1].state, list[Group]()
        for _ in range(GENERAL.groups_for_a_seed):
            found = next_group(seed, before, self.placer.timeline, style, failed, budget)
            if found is None and (failed or style.rng.random() < 0.7):
                return False
            if found:
                group, wanted = found
                vessels = (*(batch.op.unit for batch in group.batches), *(flow.place for flow in group.fills))
                early = frozenset(
                    name for name in vessels if style.has("early cleaning") or style.is_wary(name)
                )
                if self._place(group._replace(cleaned_early=early), budget):
                    break
                self._setbacks -= bool(failed)
                failed.append(group)
            style = replace(style, is_retry=True)
        else:
            return False
        number, after = seed.section.number, self._steps[-1].state
        left = [sum(x.batches for x in each.values()) for each in (wanted, before.wanted.get(number, {}))]
        self._setbacks -= 2 * (left[0] >= left[1] and not group.unloads)  # it may be going round in circles
        after.wanted[number] = wanted
        if not wanted:
            del after.wanted[number]  # later orders may have been left aside
        return True

    def _built(self, budget: Budget) -> Built | None:
        problem, state, plan = self.scope.problem, self._steps[-1].state, None
        if self.placer.closed(state):
            plan = assemble(problem, self.placer.operations(state), like=self.scope.given_up)
            budget.spend(2 * WORK.checking * (5 + len(plan.operations)))
        self._go_back_to(len(self._steps))
        return Built(plan, tuple(step.group for step in self._steps[1:])) if plan else None
