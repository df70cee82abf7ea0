"""How many batches of each task a plan could have use for."""

import math

import networkx as nx

from batchpilot.model.plant import Plant, is_flexible, share_range
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.parameters import WINDOWS


def most_batches(problem: Problem) -> dict[str, float]:
    """An upper limit from the feed alone. Infinite in and after a recycle loop."""
    plant, supply = problem.plant, Scope(problem).supply
    stock = {name: math.inf if spec.unlimited else supply[name] for name, spec in plant.materials.items()}
    feeds: nx.DiGraph[str] = nx.DiGraph()
    feeds.add_nodes_from(plant.tasks)
    feeds.add_edges_from(
        (a, b) for m in plant.materials for a in plant.producers[m] for b in plant.consumers[m]
    )
    groups = nx.condensation(feeds)
    most = {}
    for group in nx.topological_sort(groups):
        for name in (members := groups.nodes[group]["members"]):
            task, total = plant.tasks[name], math.inf
            if len(members) == 1 and not feeds.has_edge(name, name):
                lows = {material: share_range(share)[0] for material, share in task.inputs.items()}
                total = min(
                    (stock[material] / low for material, low in lows.items() if low), default=math.inf
                )
            for material, share in task.outputs.items():
                stock[material] += total * high if (high := share_range(share)[1]) else 0
            smallest = min(mode.min_batch for mode in task.units.values())
            bounded = total < math.inf and (smallest or not total)
            most[name] = math.floor(total / (smallest or 1) + TOLERANCE) if bounded else math.inf
    return most


def sizes_set_durations(plant: Plant) -> bool:
    return any(mode.duration_per_size for task in plant.tasks.values() for mode in task.units.values())


def is_undisturbed(problem: Problem, plan: Plan) -> bool:
    """Nothing is under way, given up, awaited or due, so only the makespan counts."""
    return (
        problem.plant.costs is None
        and all(order.due is None and order.earliest is None for order in problem.orders)
        and all(lot.made == problem.now for lot in problem.lots)
        and not (
            problem.committed or problem.previous or problem.spoiled or plan.left_out or plan.written_off
        )
    )


def is_job_shop(problem: Problem, plan: Plan) -> bool:
    """Each task runs once, at one size, and only the makespan counts. Then the model leaves out no plan."""
    plant = problem.plant
    return (
        sorted(op.task for op in plan.operations) == sorted(plant.tasks)
        and all(count <= 1 for count in most_batches(problem).values())
        and all(
            mode.min_batch == mode.max_batch for task in plant.tasks.values() for mode in task.units.values()
        )
        and not any(is_flexible(task.inputs) or is_flexible(task.outputs) for task in plant.tasks.values())
        and is_undisturbed(problem, plan)
        # The model ships an intermediate only in the parts that the plan has.
        and not any(
            plant.consumers[name] and plant.materials[name].tank < math.inf for name in problem.demand
        )
        and (plant.allow_swaps or len(plant.unit_names) < WINDOWS.most_ranks)
    )
