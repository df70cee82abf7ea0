"""Orders are planned larger by the loss that their tasks' yields make likely.

Operations keep the recipe's amounts, so tanks are safe at a full yield. As yields are measured the batches
downstream shrink (model/yields.py), and the hedge is used up. The losses of several batches partly cancel,
so the part that covers their scatter grows with the root of the amount.

A batch at its `min_batch` could not shrink, and its feed would be dumped, so least sizes are raised too.

A hedge adds no batch to a plan in force. If the orders themselves need more, it is taken in full again.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import replace
from functools import partial

from batchpilot.model.plant import Plant, share_range
from batchpilot.model.problem import Plan, Problem, Yield
from batchpilot.model.shipping import urgency
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.assembly import completed
from batchpilot.planning.balance.linear import Terms, Undecided
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.whole_batches import WholeBatches
from batchpilot.planning.budget import Budget
from batchpilot.planning.framing.frame import Frame
from batchpilot.planning.framing.parameters import FRAMING
from batchpilot.planning.framing.trimming import trimmed
from batchpilot.planning.parameters import MilpEffort


def hedged(frame: Frame, budget: Budget, but: Container[str] = ()) -> Frame | None:
    """For all ordered materials `but` those."""
    problem = frame.problem
    if not (yields := _yields(problem)):
        return None
    scope, more, totals = Scope(problem), {}, defaultdict[str, float](float)
    for material in (name for name in scope.demand if name not in but):
        chain, at_risk = _chain(scope, yields, material, ()), -scope.stock[material]
        largest = max(
            (scope.most_moved(task, "outputs", material) for task in scope.producers[material]), default=0
        )
        for order in sorted((order for order in problem.orders if order.material == material), key=urgency):
            at_risk += order.quantity
            amount = max(0, at_risk)
            loss = amount * (1 - chain.mean) + FRAMING.deviations * chain.deviation * math.sqrt(
                amount * min(amount, largest)
            )
            # What is not lost after all has to fit the tank.
            total = min(loss / chain.mean, max(0, scope.tank(material) / 2))
            more[order.id], totals[material] = max(0, total - totals[material]), max(total, totals[material])
    wanted = {material: total for material, total in totals.items() if total > TOLERANCE}
    shares = _within_batches(scope, wanted, budget) if problem.previous or problem.committed else {}
    orders = tuple(
        order.of_quantity(order.quantity + _round(more.get(order.id, 0) * shares.get(order.material, 1)))
        for order in problem.orders
    )
    seen = replace(problem, orders=orders, plant=_with_room_to_shrink(scope, yields))
    is_same = orders == problem.orders and seen.plant is problem.plant
    return None if is_same else frame.within(seen, partial(_for, problem, seen))


def _with_room_to_shrink(scope: Scope, yields: dict[str, Yield]) -> Plant:
    """With least sizes that a batch still reaches after its feed's loss.

    A batch that is pinned or open keeps its size, and what cannot wait has to be taken as it is.
    """
    problem, plant, tasks = scope.problem, scope.plant, {}
    urgent = {
        m: q for m, q in scope.supply.items() if q and (not plant.materials[m].tank or scope.perishes(m))
    }
    for name, task in plant.tasks.items():
        feeds = (_chain(scope, yields, material, (name,)) for material in task.inputs)
        share = min((feed.mean - FRAMING.sure_deviations * feed.deviation for feed in feeds), default=1)
        given = [op.size for op in (*problem.committed, *problem.pinned.values()) if op.task == name]
        # What is too little for any batch is lost whatever is planned.
        usable = urgent.keys() & task.inputs.keys() - set(
            scope.lacking(name, urgent) if scope.modes[name] else ()
        )
        units = {
            unit: mode.model_copy(update={"min_batch": least})
            for unit, mode in task.units.items()
            if 0 < share < 1 and not task.size_step_on(unit) and not usable
            if mode.min_batch < (least := round(mode.min_batch / share, 6)) <= min([mode.max_batch, *given])
        }
        if units:
            tasks[name] = task.model_copy(update={"units": task.units | units})
    return plant.changed(tasks=plant.tasks | tasks) if tasks else plant


def _for(problem: Problem, seen: Problem, plan: Plan) -> Plan:
    return completed(problem, trimmed(seen, plan).operations, plan)


def _round(amount: float) -> float:
    """Down to three figures, so that batches have sizes that can be weighed out."""
    if amount <= TOLERANCE:
        return 0
    grain = 10.0 ** (math.floor(math.log10(amount)) - 2)
    return round(grain * math.floor(amount / grain), 9)


def _yields(problem: Problem) -> dict[str, Yield]:
    found = {}
    for name, task in problem.plant.tasks.items():
        if task.expected_yield is not None:
            low, high = share_range(task.expected_yield)
            found[name] = Yield((low + high) / 2, (high - low) / math.sqrt(12))
    return found | problem.yields


def _chain(scope: Scope, yields: dict[str, Yield], material: str, downstream: tuple[str, ...]) -> Yield:
    """Of the way to the material that loses most."""
    worst = Yield(1)
    for task in scope.producers[material]:
        if task in downstream or task in scope.returns.get(material, ()):
            continue
        before = (_chain(scope, yields, name, (*downstream, task)) for name in scope.plant.tasks[task].inputs)
        feed, own = min(before, key=_low, default=Yield(1)), yields.get(task, Yield(1))
        worst = min(
            worst, Yield(min(1, own.mean) * feed.mean, math.hypot(own.deviation, feed.deviation)), key=_low
        )
    return worst


def _low(found: Yield) -> float:
    return found.mean - FRAMING.deviations * found.deviation


def _within_batches(scope: Scope, wanted: dict[str, float], budget: Budget) -> dict[str, float]:
    """By material, the share of its hedge that the batches of the plan in force can hold."""
    model = _Hedges(scope, wanted)
    try:
        values = model.solve(budget, MilpEffort(gap=0.01)) if wanted else None
    except Undecided:
        values = None
    return {name: values[share] for name, share in model.shares.items()} if values else {}


class _Hedges(WholeBatches):
    """It makes the least of the shares as large as it can, and then the others."""

    def __init__(self, scope: Scope, wanted: dict[str, float]) -> None:
        self._wanted, self.shares = wanted, dict[str, int]()
        super().__init__(scope, slack=0)
        least, planned = (
            self.variable(1, cost=-len(wanted)),
            Counter(op.task for op in scope.problem.previous),
        )
        for share in self.shares.values():
            self.require([(share, 1), (least, -1)], low=0)
        for task in scope.tasks:
            self.require([(self.counts[task, unit], 1) for unit in scope.modes[task]], high=planned[task])

    def _further_supply(self, material: str) -> Terms:
        if material not in self._wanted:
            return []
        self.shares[material] = share = self.variable(1, cost=-1)
        return [(share, -self._wanted[material])]
