"""The plant as the page knows it, with the state-task network laid out from feeds to products."""

import math
from collections.abc import Callable, Iterable
from statistics import fmean, median_low
from typing import Literal

import networkx as nx

from batchpilot.model.plant import Plant, Share, Storage
from batchpilot.model.schedule import View
from batchpilot.model.times import TimeUnit
from batchpilot.version import VERSION

_Node = tuple[Literal["material", "task"], str]
_SWEEPS = 6


class MaterialNode(View):
    name: str
    place: tuple[int, float]  # column and row
    unlimited: bool
    capacity: float | None  # None: no limit
    shelf_life_ms: int | None
    quarantine_ms: int
    storage: Storage


class SharedTank(View):
    name: str
    capacity: float
    materials: tuple[str, ...]
    feeds: tuple[str, ...] | None  # None: it is piped to all


class TaskNode(View):
    name: str
    place: tuple[int, float]
    units: tuple[str, ...]
    inputs: dict[str, Share]
    outputs: dict[str, Share]


class PlantView(View):
    release: str  # of batchpilot; an open page reloads when it changes
    name: str
    time_unit: TimeUnit
    timezone: str
    typical_duration_ms: int  # of a batch; it sets the time scale of the page
    writable: bool  # whether a token is configured
    units: tuple[str, ...]
    shared_tanks: tuple[SharedTank, ...]
    materials: tuple[MaterialNode, ...]
    tasks: tuple[TaskNode, ...]


def plant_view(plant: Plant, writable: bool = False) -> PlantView:
    places = _places(plant)
    return PlantView(
        release=VERSION,
        name=plant.name,
        time_unit=plant.time_unit,
        timezone=plant.timezone,
        typical_duration_ms=median_low(
            mode.usual_time for task in plant.tasks.values() for mode in task.units.values()
        ),
        writable=writable,
        units=_units_in_order(plant, places),
        shared_tanks=tuple(SharedTank(name=name, **dict(tank)) for name, tank in plant.tanks.items()),
        materials=tuple(
            MaterialNode(
                name=name,
                place=places["material", name],
                unlimited=material.unlimited,
                capacity=None if math.isinf(material.tank) else material.tank,
                shelf_life_ms=material.shelf_life,
                quarantine_ms=material.quarantine,
                storage=plant.storage[name],
            )
            for name, material in plant.materials.items()
        ),
        tasks=tuple(
            TaskNode(
                name=name,
                place=places["task", name],
                units=tuple(task.units),
                inputs=task.inputs,
                outputs=task.outputs,
            )
            for name, task in plant.tasks.items()
        ),
    )


def _units_in_order(plant: Plant, places: dict[_Node, tuple[int, float]]) -> tuple[str, ...]:
    """As the plant file lists them, or along the flow if it does not list them all."""
    if len(plant.units) == len(plant.unit_names):
        return plant.unit_names
    tasks = sorted(plant.tasks, key=lambda name: places["task", name][0])
    return tuple(dict.fromkeys([*(unit for name in tasks for unit in plant.tasks[name].units), *plant.units]))


def _places(plant: Plant) -> dict[_Node, tuple[int, float]]:
    """Each node goes right of what feeds it, and as near as it can to the rows of its neighbours."""
    flow = _without_recycles(plant)
    columns = _columns(flow)
    row = {node: n - (len(column) - 1) / 2 for column in columns for n, node in enumerate(column)}

    def wished(column: list[_Node], neighbours: Callable[[_Node], Iterable[_Node]]) -> dict[_Node, float]:
        return {node: fmean([row[other] for other in neighbours(node)] or [row[node]]) for node in column}

    for sweep in range(_SWEEPS + 1):
        neighbours = flow.successors if sweep % 2 else flow.predecessors
        for column in reversed(columns) if sweep % 2 else columns:
            row |= _spread(wished(column, neighbours))
    # Where recipes fan out, each trunk stands beside its own branches, not in a bunch in the middle.
    tallest = max(range(len(columns)), key=lambda number: len(columns[number]))
    for column in reversed(columns[:tallest]):
        row |= _spread(wished(column, flow.successors))
    return {node: (number, round(row[node], 2)) for number, column in enumerate(columns) for node in column}


def _without_recycles(plant: Plant) -> "nx.DiGraph[_Node]":
    flow: nx.DiGraph[_Node] = nx.DiGraph()
    flow.add_nodes_from(
        ("material", m) for m in sorted(plant.materials, key=lambda m: bool(plant.producers[m]))
    )
    for name, task in plant.tasks.items():
        flow.add_node(("task", name))
        flow.add_edges_from((("material", material), ("task", name)) for material in task.inputs)
        flow.add_edges_from((("task", name), ("material", material)) for material in task.outputs)
    # In a depth-first search from the feeds, only an arc that closes a loop leads to a node left later.
    left = {node: number for number, node in enumerate(nx.dfs_postorder_nodes(flow))}
    flow.remove_edges_from([(tail, head) for tail, head in flow.edges if left[head] > left[tail]])
    return flow


def _columns(flow: "nx.DiGraph[_Node]") -> list[list[_Node]]:
    number = {node: n for n, generation in enumerate(nx.topological_generations(flow)) for node in generation}
    columns: list[list[_Node]] = [[] for _ in range(max(number.values()) + 1)]
    for node in reversed(number):
        # A feed or a side branch stands just before its first user, not at the far left.
        if 0 < flow.out_degree(node) >= flow.in_degree(node):
            number[node] = min(number[user] for user in flow.successors(node)) - 1
    for node in flow:
        columns[number[node]].append(node)
    return columns


def _spread(wish: dict[_Node, float]) -> dict[_Node, float]:
    """Rows at least 1 apart, in the order wished for and with the same mean."""
    rows: dict[_Node, float] = {}
    last = -math.inf
    for node in sorted(wish, key=wish.__getitem__):
        rows[node] = last = max(wish[node], last + 1)
    shift = fmean(rows[node] - wish[node] for node in rows) if rows else 0
    return {node: row - shift for node, row in rows.items()}
