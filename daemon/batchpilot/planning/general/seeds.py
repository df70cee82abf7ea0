"""What to try next, the most sensible first.

Batches under way come first. Then come the tasks that the balance asks for: those that have the stock and
the room for a whole batch, and of these the nearest to the most urgent order. A batch that nothing asks for
comes last. It may still empty a tank, or stand between two that may never follow one another.
"""

import math
from collections.abc import Iterator
from operator import itemgetter

import networkx as nx

from batchpilot.model.movements import OWN
from batchpilot.model.operations import Lot
from batchpilot.model.plant import middle_amounts
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.general.members import Seed
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.sections import Section, forbids
from batchpilot.planning.general.state import State
from batchpilot.planning.general.style import Style
from batchpilot.planning.general.timeline import Timeline


class Seeds:
    def __init__(self, sections: list[Section], timeline: Timeline) -> None:
        self._sections, self._timeline = sections, timeline
        self.section_of = {name: each for each in reversed(sections) for name in each.materials}
        self._section_for = {task: each for each in sections for task in each.tasks}
        self._downstream: dict[str, list[tuple[str, int]]] = {}  # what a task leads to, and in how many steps

    def sensible(self, state: State, style: Style) -> Iterator[Seed | Lot]:
        """A lot is a delivery to a shared tank."""
        unloads, drawn_down = list[tuple[int, Seed]](), []
        for unit, batch in state.held.items():
            seed = Seed(section := self.section_of[next(iter(batch.left))], unit=unit)
            if any(section.scope.plant.storage[name] == "unit" for name in batch.left):
                drawn_down.append(seed)
            else:
                unloads.append((self._timeline.time(batch.placed.finish), seed))
        unloads.sort(key=itemgetter(0))
        has_own_turns, ripe, unripe = style.has("own turns"), list[Seed](), list[Seed]()
        for seed in self._wanted(state, style, has_own_turns):
            is_ripe = has_own_turns or self._is_ripe(seed.section, seed.task, state, style, set())
            (ripe if is_ripe else unripe).append(seed)
            if len(ripe) > GENERAL.tries and not unloads:
                break
        # Vessels take their batches in the order of the groups, so what is ready sooner goes first.
        waiting = [(self._waits_from(seed, state), seed) for seed in (*ripe, *unripe)] if unloads else []
        sooner = [each for each in waiting if each[0] < unloads[0][0]]
        first = [seed for _, seed in (*sorted(sooner, key=itemgetter(0))[:2], *unloads[:3])]
        yield from first
        if style.is_faithful and style.until is None:
            yield from self._as_before(state, pins_only=False)
        yield from (seed for seed in ripe if seed not in first)
        yield from (seed for _, seed in unloads[3:])
        yield from (lot for lot in state.deliveries if state.contents(lot.tank)[0] == lot.material)
        yield from (seed for seed in unripe if seed not in first)
        yield from drawn_down
        yield from state.deliveries[:1]
        yield from self._as_before(state, pins_only=True)

    def needless(self, state: State, style: Style) -> Iterator[Seed]:
        found = []
        for section in self._sections:
            plant = section.scope.plant
            for task in section.tasks:
                spec = plant.tasks[task]
                stores = [(name, tank) for name in spec.inputs for tank in plant.tanks_of[name]]
                stores += [(name, OWN) for name in spec.inputs if plant.materials[name].tank < math.inf]
                tanks = (plant.tanks[tank] for name in spec.outputs for tank in plant.tanks_of[name])
                if any(state.level(*store) > TOLERANCE for store in stores) or any(map(forbids, tanks)):
                    found.append(Seed(section, task))
                found += [
                    Seed(section, task, way.unit)
                    for way in section.ways[task]
                    if state.uses[way.unit].holds != task and forbids(plant.unit(way.unit))
                ]
        yield from style.rng.sample(found, len(found))

    def disposals(self, state: State, style: Style) -> Iterator[Seed]:
        held = [(unit, batch) for unit, batch in state.held.items() if batch.left and batch.placed.op.finish]
        for unit, batch in style.rng.sample(held, len(held)):
            yield Seed(self.section_of[next(iter(batch.left))], unit=unit, disposes=True)

    def is_at_rest(self, state: State, until: int) -> bool:
        """Nothing that is ready by then, and is wanted, still waits in a unit or a shared tank."""
        ready = [self._timeline.time(held.placed.finish) for held in state.held.values()]
        ready += [lot.arrives for lot in state.deliveries]
        for number, wanted in state.wanted.items():
            ready += [self._waits_from(Seed(self._sections[number], task), state) for task in wanted]
        return all(time > until for time in ready)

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
            if places or (section.scope.perishes(name) and state.level(name, OWN) > TOLERANCE):
                found = max(found, 1 + any(map(style.is_wary, (name, *places))))
        return found

    def _waits_from(self, seed: Seed, state: State) -> int:
        """Since when what it would take stands in a unit or a shared tank."""
        plant, points = seed.section.scope.plant, []
        for name in plant.tasks[seed.task].inputs:
            if plant.storage[name] == "unit":
                points += [held.placed.finish for held in state.held.values() if name in held.left]
            stores = (state.stores.get((name, tank)) for tank in plant.tanks_of[name])
            points += [store.portions[0].usable[-1] for store in stores if store and store.portions]
        return min(map(self._timeline.time, points), default=NEVER)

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
            level = sum(state.level(name, place) for place in plant.tanks_of[name] or [OWN])
            is_coming = any(giver in wanted for giver in scope.producers[name])
            is_pressing = any(style.is_wary(each) for each in (name, *plant.tanks_of[name]))
            if level < (amount * 0.999 if is_coming and not is_pressing else TOLERANCE):
                return False
        for name, amount in scope.limited(middle_amounts(spec.outputs, wanted[task].size)).items():
            if scope.consumers[name] and plant.storage[name] == "own":
                level = state.level(name, OWN) - taken.get(name, 0)
                if level > TOLERANCE and level + amount * 0.999 > plant.materials[name].tank:
                    return False
        return True
