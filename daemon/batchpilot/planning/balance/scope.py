"""What there is to work with: stock, working units, and the tasks that can run."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import networkx as nx

from batchpilot.model.operations import Lot
from batchpilot.model.orders import Order, demand
from batchpilot.model.plant import Mode, Plant, share_range
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.planning.balance.piping import dead_ends

Output = tuple[str, str]  # of a committed operation: its id and the material


@dataclass(frozen=True)
class Scope:
    """A problem, less what has been given up."""

    problem: Problem
    given_up: Plan = field(default_factory=lambda: Plan(operations=()))  # its written_off and left_out
    keeps_spoiled: bool = True  # spoiled stock still takes tank room
    ships_intermediates: bool = False  # to make room, even where their orders fit the tank
    may_write_off: bool = False
    may_dispose: bool = False
    dumped: dict[Output, float] = field(default_factory=dict)  # at least this much is disposed of

    @property
    def plant(self) -> Plant:
        return self.problem.plant

    @cached_property
    def orders(self) -> list[Order]:
        left_out = {shortfall.order for shortfall in self.given_up.left_out}
        return [order for order in self.problem.orders if order.id not in left_out]

    @cached_property
    def demand(self) -> dict[str, float]:
        return self.limited(demand(self.orders))

    @cached_property
    def lots(self) -> list[Lot]:
        gone, materials = set(self.given_up.written_off), self.plant.materials
        return [
            lot for lot in self.problem.lots if lot.id not in gone and not materials[lot.material].unlimited
        ]

    @cached_property
    def under_way(self) -> dict[Output, float]:
        """What committed operations will unload."""
        return {
            (op.id, name): quantity
            for op in self.problem.committed
            for name, quantity in self.limited(op.outputs).items()
            if op.status != "lost"
        }

    @cached_property
    def stock(self) -> dict[str, float]:
        """By material: in the tank, or to be delivered."""
        totals = dict.fromkeys(self.plant.materials, 0.0)
        for lot in self.lots:
            totals[lot.material] += lot.quantity
        return totals

    @cached_property
    def supply(self) -> dict[str, float]:
        """By material: all that there will be if no further batch starts."""
        totals = dict(self.stock)
        for (_, name), quantity in self.under_way.items():
            totals[name] += quantity
        return totals

    @cached_property
    def tight(self) -> list[str]:
        """The materials that pass from task to task, and cannot wait in any amount or for any time."""
        passing = (name for name in self.plant.materials if self.producers[name] and self.consumers[name])
        return [name for name in passing if self.tank(name) < math.inf or self.perishes(name)]

    def leaving_out(self, orders: Iterable[Order], cause: str) -> "Scope":
        left_out = (*self.given_up.left_out, *(Shortfall(order.id, cause) for order in orders))
        return replace(self, given_up=replace(self.given_up, left_out=left_out))

    def limited(self, amounts: dict[str, float]) -> dict[str, float]:
        """The amounts that a balance has to count."""
        materials = self.plant.materials
        return {name: q for name, q in amounts.items() if q > 0 and not materials[name].unlimited}

    def tank(self, material: str) -> float:
        """For a material in shared tanks, all of them together."""
        if tanks := self.plant.tanks_of[material]:
            return sum(self.plant.tanks[name].capacity for name in tanks)
        spoiled = self.problem.spoiled.get(material, 0) if self.keeps_spoiled else 0
        return max(0, self.plant.materials[material].tank - spoiled)

    def shipped(self, material: str) -> float:
        """How much may leave the tank to make room. Orders that are left out take their share too."""
        is_shared = self.plant.storage[material] == "shared"
        tank = self.tank(material) if is_shared else self.plant.materials[material].tank
        # What ships early is lost to the batches that take it, so that is tried only when it must be.
        held_back = self.consumers[material] and self.demand.get(material, 0) <= tank + TOLERANCE
        if tank == math.inf or (held_back and not self.ships_intermediates):
            return 0
        return self.problem.demand.get(material, 0)

    def most_left(self, material: str) -> float:
        """The most that can be left over at the end, orders included. A delivery may overfill a tank."""
        return max(self.tank(material) + self.shipped(material), self.stock[material])

    @cached_property
    def modes(self) -> dict[str, dict[str, Mode]]:
        """By task, the units that are open for it, and piped to what it needs."""
        return {
            name: {unit: mode for unit, mode in modes.items() if (name, unit) not in self.unpiped}
            for name, modes in self._open_modes.items()
        }

    @cached_property
    def unpiped(self) -> dict[tuple[str, str], str]:
        """By task and unit, why no batch could be loaded or emptied there."""
        return dead_ends(self.problem, self._open_modes)

    @cached_property
    def _open_modes(self) -> dict[str, dict[str, Mode]]:
        """By task, the units whose calendar still has room for it."""
        calendar, now = self.problem.calendar, self.problem.now
        return {
            name: {
                unit: mode
                for unit, mode in task.units.items()
                if calendar.earliest_start(unit, name, now, mode.time_for(mode.min_batch)) < NEVER
            }
            for name, task in self.plant.tasks.items()
        }

    @cached_property
    def tasks(self) -> list[str]:
        """The tasks that have a unit and a way to all that they need, upstream ones first."""
        return self._reached(self.supply)

    @cached_property
    def producers(self) -> dict[str, list[str]]:
        return self._by_material("outputs")

    @cached_property
    def consumers(self) -> dict[str, list[str]]:
        return self._by_material("inputs")

    @cached_property
    def returns(self) -> dict[str, list[str]]:
        """By recycled material, the tasks that bring it back."""
        if not _has_loops(self.plant):
            return {}
        graph: nx.DiGraph[tuple[str, str]] = nx.DiGraph()
        for name in self.plant.materials:
            graph.add_edges_from((("task", task), ("material", name)) for task in self.producers[name])
            graph.add_edges_from((("material", name), ("task", task)) for task in self.consumers[name])
        loop = {node: n for n, nodes in enumerate(nx.strongly_connected_components(graph)) for node in nodes}
        # Stock in the middle of a loop must not hide which way the loop runs.
        from_feed = self._reached({name: q for name, q in self.supply.items() if not self.producers[name]})
        depth = {task: n for n, task in enumerate(dict.fromkeys([*from_feed, *self.tasks]))}
        found = defaultdict(list)
        for name in self.plant.materials:
            for task in self.producers[name]:
                here = loop["task", task]
                if any(
                    loop["task", user] == here and depth[user] <= depth[task] for user in self.consumers[name]
                ):
                    found[name].append(task)
        return dict(found)

    def sizes(self, task: str, unit: str) -> tuple[float, float]:
        """The least and the most, on its size step."""
        spec = self.plant.tasks[task]
        mode, step = spec.units[unit], spec.size_step_on(unit)
        if not step:
            return mode.min_batch, mode.max_batch
        least = max(1, math.ceil(mode.min_batch / step - DUST))
        return step * least, step * math.floor(mode.max_batch / step + DUST)

    def fitting_units(self, task: str, size: float) -> tuple[str, ...]:
        modes = self.modes[task].items()
        return tuple(
            u for u, mode in modes if mode.min_batch - TOLERANCE <= size <= mode.max_batch + TOLERANCE
        )

    def most_moved(self, task: str, side: str, material: str) -> float:
        """How much of a material the largest batch has among its inputs, or outputs."""
        share = share_range(getattr(self.plant.tasks[task], side)[material])[1]
        return share * max(mode.max_batch for mode in self.modes[task].values())

    def lacking(self, task: str, at_hand: dict[str, float]) -> list[str]:
        """The inputs of which there is too little for the smallest batch."""
        smallest = min(mode.min_batch for mode in self.modes[task].values())
        least = {name: share_range(share)[0] for name, share in self.plant.tasks[task].inputs.items()}
        return [
            name
            for name, share in self.limited(least).items()
            if at_hand.get(name, 0) < max(share * smallest - TOLERANCE, TOLERANCE)
        ]

    def perishes(self, material: str) -> bool:
        return self.plant.materials[material].shelf_life is not None

    def _by_material(self, side: str) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {name: [] for name in self.plant.materials}
        for task in self.tasks:
            for name, share in getattr(self.plant.tasks[task], side).items():
                if share_range(share)[1] > 0 and not self.plant.materials[name].unlimited:
                    found[name].append(task)
        return found

    def _reached(self, at_hand: dict[str, float]) -> list[str]:
        plant = self.plant
        missing = {name: self.lacking(name, at_hand) for name in plant.tasks if self.modes[name]}
        waiting = defaultdict(list)
        for name, materials in missing.items():
            for material in materials:
                waiting[material].append(name)
        reached = [name for name, materials in missing.items() if not materials]
        for name in reached:
            for material in plant.tasks[name].outputs:
                for user in waiting.pop(material, ()):
                    missing[user].remove(material)
                    if not missing[user]:
                        reached.append(user)
        return reached


def _has_loops(plant: Plant) -> bool:
    """By the recipes alone, which is much quicker than by what can run."""
    feeding = {
        name: [maker for material in task.inputs for maker in plant.producers[material]]
        for name, task in plant.tasks.items()
    }
    try:
        TopologicalSorter(feeding).prepare()
    except CycleError:
        return True
    return False
