"""Priority values by demand: each batch comes just before whatever needs its material or its room."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from random import Random

from batchpilot.model.tolerances import PLACING
from batchpilot.planning.paper.event_network import Component, EventNetwork
from batchpilot.planning.parameters import PASSES


def pull_order(
    network: EventNetwork, goals: Iterable[Component], rng: Random, noise: float
) -> list[Component]:
    """All components, in an order that reaches the goals in turn and keeps stock low on the way."""
    dry_run = _DryRun(network, rng, noise)
    components = network.components or []
    for component in sorted((c for c in components if c.turn is not None), key=lambda c: c.turn or 0):
        dry_run.take(component)
    # Downstream first: a unit that holds a batch may be the one that an earlier stage is waiting for.
    scope = network.scope
    for name in dict.fromkeys(m for task in reversed(scope.tasks) for m in scope.plant.tasks[task].inputs):
        dry_run.follow(dry_run.clear(name))
    for goal in (*goals, *sorted(components, key=lambda component: component.progress)):
        dry_run.follow(iter([goal]))
    return list(dry_run.done)


class _DryRun:
    """Runs the batching with no time in it. The generators yield what has to come first."""

    def __init__(self, network: EventNetwork, rng: Random, noise: float) -> None:
        scope, self._rng, self._noise = network.scope, rng, noise
        self.done: dict[Component, None] = {}
        self._open: set[Component] = set()
        self._level = dict(network.supply)
        self._tank = {name: scope.tank(name) + scope.shipped(name) for name in self._level}
        self._perishable = {name for name in self._level if scope.perishes(name)}
        self._queues: dict[tuple[str, bool], dict[object, deque[Component]]] = defaultdict(dict)
        # Rework comes first: it puts the stock back to what the plan in force counted on.
        in_turn = sorted(network.components or [], key=lambda c: (c.old_start is not None, c.progress))
        for component in in_turn:
            kind = network.batches[component.operations[0]]
            for name, change in component.change.items():
                if abs(change) > PLACING:
                    self._queues[name, change > 0].setdefault(kind, deque()).append(component)

    def follow(self, first: Iterator[Component]) -> None:
        """Recursion by hand, since a recipe may be longer than Python's stack is deep."""
        stack = [first]
        while stack:
            component = next(stack[-1], None)
            if component is None:
                stack.pop()
            elif component not in self.done and component not in self._open:
                stack.append(self._run(component))

    def take(self, component: Component) -> None:
        self.done[component] = None
        for name, change in component.change.items():
            self._level[name] += change

    def clear(self, name: str) -> Iterator[Component]:
        """Takes what cannot stay: an overflow, or stock that ages."""
        while self._level[name] > (0 if name in self._perishable else self._tank[name]) + PLACING:
            taker = self._next(name, gives=False)
            if taker is None:
                return
            if self._level[name] <= self._tank[name] + PLACING and not self._has(taker, name):
                return
            yield taker

    def _run(self, component: Component) -> Iterator[Component]:
        self._open.add(component)
        yield from component.before
        while first := self._prerequisite(component):
            yield first
        self._open.remove(component)
        self.take(component)
        for name, change in component.change.items():
            # A batch that is waiting for this material takes it next anyway.
            if change > PLACING and not any(name in waiting.needs for waiting in self._open):
                yield from self.clear(name)

    def _prerequisite(self, component: Component) -> Component | None:
        lacking = [name for name in component.needs if not self._has(component, name)]
        # What keeps is fetched first, and room is made before anything that cannot wait.
        lacking.sort(
            key=lambda name: (name in self._perishable, self._tank[name] < 2 * component.needs[name])
        )
        for name, change in component.change.items():
            if change > PLACING and self._level[name] + change > self._tank[name] + PLACING:
                taker = self._next(name, gives=False, at_hand=True)
                if taker:
                    return taker
        return next(filter(None, (self._next(name, gives=True) for name in lacking)), None)

    def _has(self, component: Component, name: str) -> bool:
        return self._level[name] >= component.needs.get(name, 0) - PLACING

    def _next(self, name: str, *, gives: bool, at_hand: bool = False) -> Component | None:
        """The producer or consumer of a material that is furthest behind, preferably one that can run."""
        queues, found = self._queues[name, gives], []
        for kind, queue in list(queues.items()):
            while queue and queue[0] in self.done:
                queue.popleft()
            if not queue:
                del queues[kind]
            elif self._is_free(queue[0]) and (not at_hand or self._has(queue[0], name)):
                found.append(queue[0])
                if len(found) == PASSES.kinds_compared:
                    break
        if len(found) < 2:
            return found[0] if found else None
        return min(found, key=lambda component: self._reluctance(component, gives))

    def _is_free(self, component: Component) -> bool:
        return component not in self._open and self._open.isdisjoint(component.before)

    def _reluctance(self, component: Component, gives: bool) -> tuple[float, float]:
        if component.awaited is not None:
            return -1, component.awaited
        if component.old_start is not None:
            return 1 if gives else -0.5, component.old_start
        lacking = sum(not self._has(component, name) for name in component.needs)
        return 0, component.progress + lacking + self._noise * self._rng.random()
