"""What to try next, the most sensible first.

Batches under way come first. Then come the tasks that the balance asks for: those that have the stock and
the room for a whole batch, and of these the nearest to the most urgent order. A batch that nothing asks for
comes last. It may still empty a tank, or stand between two that may never follow one another.
"""

import math
from collections.abc import Iterator

import networkx as nx

from batchpilot.model.operations import Lot
from batchpilot.model.plant import middle_amounts
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.general.sections import Section
from batchpilot.planning.general.sizing import Seed
from batchpilot.planning.general.state import State
from batchpilot.planning.general.style import Style


class Seeds:
    def __init__(self, sections: list[Section]) -> None:
        self._sections = sections
        self.section_of = {name: each for each in reversed(sections) for name in each.materials}
        self._section_for = {task: each for each in sections for task in each.tasks}
        self._downstream: dict[str, list[tuple[str, int]]] = {}  # what a task leads to, and in how many steps

    def sensible(self, state: State, style: Style) -> Iterator[Seed | Lot]:
        """A lot is a delivery to a shared tank."""
        held = sorted(state.held.items(), key=lambda each: each[1].placed.op.finish or NEVER)
        under_way = [
            Seed(self.section_of[next(iter(batch.left))], unit=unit) for unit, batch in held if batch.left
        ]
        is_direct = [
            any(seed.section.scope.plant.storage[name] == "unit" for name in state.held[seed.unit].left)
            for seed in under_way
        ]
        yield from (seed for seed, drawn in zip(under_way, is_direct, strict=True) if not drawn)
        if style.is_faithful:
            yield from self._as_before(state, pins_only=False)
        unripe, has_own_turns = [], style.has("own turns")
        for seed in self._wanted(state, style, has_own_turns):
            if has_own_turns or self._is_ripe(seed.section, seed.task, state, style, set()):
                yield seed
            else:
                unripe.append(seed)
        yield from (lot for lot in state.deliveries if state.contents(lot.tank)[0] == lot.material)
        yield from unripe
        yield from (seed for seed, drawn in zip(under_way, is_direct, strict=True) if drawn)
        yield from state.deliveries[:1]
        yield from self._as_before(state, pins_only=True)

    def needless(self, state: State, style: Style) -> Iterator[Seed]:
        found = []
        for section in self._sections:
            plant = section.scope.plant
            for task in section.tasks:
                drains = any(
                    state.level(name, tank) > TOLERANCE
                    for name in plant.tasks[task].inputs
                    for tank in (*plant.tanks_of[name], *[""] * (plant.materials[name].tank < math.inf))
                )
                found += [Seed(section, task)] * drains
                found += [
                    Seed(section, task, way.unit)
                    for way in section.ways[task]
                    if state.uses[way.unit].holds != task
                    and any("never" in row.values() for row in plant.unit(way.unit).changeovers.values())
                ]
                tanks = (tank for name in plant.tasks[task].outputs for tank in plant.tanks_of[name])
                rows = (row for tank in tanks for row in plant.tanks[tank].changeovers.values())
                found += [Seed(section, task)] * any("never" in row.values() for row in rows)
        yield from style.rng.sample(found, len(found))

    def disposals(self, state: State, style: Style) -> Iterator[Seed]:
        held = [(unit, batch) for unit, batch in state.held.items() if batch.left and batch.placed.op.finish]
        for unit, batch in style.rng.sample(held, len(held)):
            yield Seed(self.section_of[next(iter(batch.left))], unit=unit, disposes=True)

    def is_at_rest(self, state: State, style: Style) -> bool:
        """Every unit is empty, and nothing that is wanted waits in a shared tank or ages."""
        pressing = (
            self._pressure(self._sections[number], task, state, style)
            for number, wanted in state.wanted.items()
            for task in wanted
        )
        return not (state.held or state.deliveries or any(pressing))

    def _as_before(self, state: State, *, pins_only: bool) -> Iterator[Seed]:
        left = sorted((op for ops in state.previous.values() for op in ops), key=lambda op: op.start)
        for op in left:
            section = self._section_for.get(op.task)
            if not (section and any(way.unit == op.unit for way in section.ways[op.task])):
                continue
            if op.pinned or (not pins_only and op.task in state.wanted.get(section.number, ())):
                yield Seed(section, op.task, op.unit, op)
                if not pins_only:
                    return

    def _wanted(self, state: State, style: Style, has_own_turns: bool) -> list[Seed]:
        ranked: list[tuple[tuple[float, ...], Seed]] = []
        blamed_first = style.has("blamed first")
        for number, wanted in state.wanted.items():
            section = self._sections[number]
            blame = (
                sum(style.blamed[task] for task in section.tasks) * style.bias(number) if blamed_first else 0
            )
            for task in wanted:
                pressing = -self._pressure(section, task, state, style)
                due, steps = self._urgency(section, task, state)
                key = (pressing, -blame, due, style.bias(number), steps, style.bias(task))
                if has_own_turns:
                    key = (min(-1, pressing), style.bias(task), 0, 0, 0, 0)
                ranked.append((key, Seed(section, task)))
        seeds = [seed for _, seed in sorted(ranked, key=lambda each: each[0])]
        if style.has("any turn"):
            style.rng.shuffle(seeds)
        return seeds

    def _urgency(self, section: Section, task: str, state: State) -> tuple[float, int]:
        if task not in self._downstream:
            steps = nx.single_source_shortest_path_length(section.feeds, task)
            tasks = section.scope.plant.tasks
            self._downstream[task] = [(name, n) for each, n in steps.items() for name in tasks[each].outputs]
        orders = ((state.orders[name][0], n) for name, n in self._downstream[task] if name in state.orders)
        return min(((order.due or NEVER / order.priority, n) for order, n in orders), default=(NEVER, 0))

    def _pressure(self, section: Section, task: str, state: State, style: Style) -> int:
        """1 if it frees a vessel or takes what is ageing, and 2 if that has been trouble."""
        plant, found = section.scope.plant, 0
        for name in plant.tasks[task].inputs:
            places = [unit for unit, held in state.held.items() if name in held.left]
            places += [tank for tank in plant.tanks_of[name] if state.level(name, tank) > TOLERANCE]
            if places or (section.scope.perishes(name) and state.level(name, "") > TOLERANCE):
                found = max(found, 1 + any(map(style.is_wary, (name, *places))))
        return found

    def _is_ripe(self, section: Section, task: str, state: State, style: Style, seen: set[str]) -> bool:
        """With stock and room for the batch that the balance asks for, and for its direct givers."""
        scope, wanted = section.scope, state.wanted[section.number]
        plant, spec = scope.plant, scope.plant.tasks[task]
        seen.add(task)
        taken = scope.limited(middle_amounts(spec.inputs, wanted[task].size))
        for name, amount in taken.items():
            if section.is_direct(name):
                givers = (giver for giver in scope.producers[name] if giver in wanted and giver not in seen)
                is_held = any(name in held.left for held in state.held.values())
                if not (
                    is_held or any(self._is_ripe(section, giver, state, style, seen) for giver in givers)
                ):
                    return False
                continue
            level = sum(state.level(name, place) for place in plant.tanks_of[name] or [""])
            is_coming = any(giver in wanted for giver in scope.producers[name])
            is_pressing = any(style.is_wary(each) for each in (name, *plant.tanks_of[name]))
            if level < (amount * 0.999 if is_coming and not is_pressing else TOLERANCE):
                return False
        for name, amount in scope.limited(middle_amounts(spec.outputs, wanted[task].size)).items():
            if scope.consumers[name] and plant.storage[name] == "own":
                level = state.level(name, "") - taken.get(name, 0)
                if level > TOLERANCE and level + amount * 0.999 > plant.materials[name].tank:
                    return False
        return True
