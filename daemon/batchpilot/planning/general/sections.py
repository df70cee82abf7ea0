"""The parts of a plant that share no material, and so are balanced apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from random import Random
from statistics import fmean
from typing import NamedTuple

import networkx as nx

from batchpilot.model.equipment import Vessel
from batchpilot.model.plant import share_range
from batchpilot.model.times import NEVER
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.general.parameters import GENERAL


class Way(NamedTuple):
    """A task on one of its units, with the sizes that the unit and the tanks allow."""

    task: str
    unit: str
    least: float
    most: float
    step: float | None


@dataclass(eq=False)
class Section:
    scope: Scope
    number: int
    tasks: list[str]
    materials: list[str]  # those that can run out
    _shut_out: dict[tuple[str, str], frozenset[str]] = field(default_factory=dict)

    @cached_property
    def ways(self) -> dict[str, list[Way]]:
        return {task: list(self._ways(task)) for task in self.tasks}

    @cached_property
    def kinds(self) -> dict[str, list[Way]]:
        """The same, with one for all that are alike in sizes and times and cannot be shut out."""
        found: dict[str, dict[object, Way]] = {task: {} for task in self.tasks}
        for way in (way for ways in self.ways.values() for way in ways):
            mode = self.scope.modes[way.task][way.unit]
            alike = way.unit if forbids(self.scope.plant.unit(way.unit)) else (*way[2:], mode.usual_time)
            found[way.task].setdefault(alike, way)
        return {task: list(ways.values()) for task, ways in found.items()}

    @cached_property
    def mean_duration(self) -> float:
        modes = (mode for task in self.tasks for mode in self.scope.modes[task].values())
        return fmean([mode.usual_time for mode in modes] or [1])

    @cached_property
    def has_limited_feed(self) -> bool:
        scope = self.scope
        return any(
            scope.consumers[m] and scope.producers[m] == scope.returns.get(m, []) for m in self.materials
        )

    @cached_property
    def usual(self) -> dict[str, float]:
        """By material, about what one batch moves."""
        scope, found = self.scope, {}
        for name in self.materials:
            given = [scope.most_moved(task, "outputs", name) for task in scope.producers[name]]
            taken = [scope.most_moved(task, "inputs", name) for task in scope.consumers[name]]
            found[name] = min((max(moved) for moved in (given, taken) if moved), default=0) or 1
        return found

    @cached_property
    def feeds(self) -> "nx.DiGraph[str]":
        """From each task to those that take what it makes."""
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(self.tasks)
        for name in self.materials:
            for giver in self.scope.producers[name]:
                graph.add_edges_from((giver, taker) for taker in self.scope.consumers[name] if taker != giver)
        return graph

    @cached_property
    def _stages(self) -> "nx.DiGraph[int]":
        """One with several members is a loop."""
        return nx.condensation(self.feeds)

    def in_order(self, rng: Random, in_stock: Callable[[str], bool]) -> list[str]:
        """Givers before their takers, and otherwise at random. A loop is cut where it has stock."""
        scope, found, turns = self.scope, [], [rng.random() for _ in self._stages]
        for number in nx.lexicographical_topological_sort(self._stages, key=turns.__getitem__):
            stage = sorted(self._stages.nodes[number]["members"])
            left = rng.sample(stage, len(stage))
            while left:
                waits = {
                    task: sorted(
                        (
                            2 if not in_stock(name) else 1
                            for name in scope.plant.tasks[task].inputs
                            if any(giver in left and giver != task for giver in scope.producers[name])
                        ),
                        reverse=True,
                    )
                    for task in left
                }
                found.append(first := min(left, key=waits.__getitem__))
                left.remove(first)
        return found

    def shut_out(self, unit: str, last: str | None) -> frozenset[str]:
        """The tasks that can never again run on the unit after this one, whatever is run between."""
        plant = self.scope.plant
        if last is None or not forbids(plant.unit(unit)):
            return frozenset()
        if (unit, last) not in self._shut_out:
            left, reached = {task for task in self.scope.tasks if unit in self.scope.modes[task]}, [last]
            for before in reached:
                following = {task for task in left if plant.changeover(unit, before, task) < NEVER}
                left -= following
                reached += following
            self._shut_out[unit, last] = frozenset(left)
        return self._shut_out[unit, last]

    def takes(self, material: str) -> tuple[float, float] | None:
        """The least and the most that a batch can take of it."""
        tasks = self.scope.plant.tasks
        amounts = [
            share * size
            for task in self.scope.consumers[material]
            for way in self.ways.get(task, ())
            for share, size in zip(
                share_range(tasks[task].inputs[material]), (way.least, way.most), strict=True
            )
        ]
        return (min(amounts), max(amounts)) if amounts else None

    def is_direct(self, material: str) -> bool:
        """Whether it passes from unit to unit."""
        return self.scope.plant.storage[material] in ("unit", "nowhere")

    def _ways(self, task: str) -> Iterator[Way]:
        scope, spec = self.scope, self.scope.plant.tasks[task]
        for unit in scope.modes[task]:
            least, most = scope.sizes(task, unit)
            # What takes time to flow is in the tanks whole.
            sides = [spec.inputs] * bool(spec.load_time_on(unit)) + [spec.outputs] * bool(
                spec.unload_time_on(unit)
            )
            for name, share in (each for side in sides for each in side.items()):
                if not self.is_direct(name) and (low := share_range(share)[0]):
                    most = min(most, max(self._room(name, unit, takes=name in spec.inputs), 0) / low)
            if most >= least * (1 - 1e-9):
                least = min(most, least or GENERAL.least_batch * min(most, 100))
                yield Way(task, unit, least, most, spec.size_step_on(unit))

    def _room(self, material: str, unit: str, *, takes: bool) -> float:
        """A delivery may overfill a tank."""
        plant = self.scope.plant
        ends = [((tank, unit) if takes else (unit, tank), tank) for tank in plant.tanks_of[material]]
        piped = [plant.tanks[tank].capacity for way, tank in ends if plant.can_pass(material, *way)]
        room = sum(piped) if ends else plant.materials[material].tank
        return max(room, self.scope.stock[material]) if takes else room


def forbids(vessel: Vessel) -> bool:
    """Whether some changeover may never be made."""
    return any("never" in row.values() for row in vessel.changeovers.values())


def sections(scope: Scope) -> list[Section]:
    plant = scope.plant
    is_small = sum(len(scope.modes[task]) for task in scope.tasks) <= GENERAL.joined_modes
    limited = [name for name, spec in plant.materials.items() if not spec.unlimited]
    graph: nx.Graph[tuple[str, str]] = nx.Graph()
    graph.add_nodes_from(
        [*(("task", task) for task in scope.tasks), *(("material", name) for name in limited)]
    )
    for name in limited:
        if (
            is_small
            or scope.producers[name]
            or name in scope.demand
            or scope.supply[name] > scope.stock[name]
        ):
            users = (*scope.producers[name], *scope.consumers[name])
            graph.add_edges_from((("task", task), ("material", name)) for task in users)
    for op in scope.problem.committed:
        nx.add_path(graph, [("material", name) for name in scope.limited(op.outputs)])
    found: list[Section] = []
    for nodes in nx.connected_components(graph):
        tasks = [task for task in scope.tasks if ("task", task) in nodes]
        taken = {name for task in tasks for name in plant.tasks[task].inputs}
        names = [name for name in limited if ("material", name) in nodes or name in taken]
        found.append(Section(scope, len(found), tasks, names))
    return found
