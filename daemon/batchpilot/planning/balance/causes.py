"""Proofs that orders cannot be made, in the plant's words. They rest on the balance in whole batches."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

from batchpilot.model.base import LARGEST_AMOUNT
from batchpilot.model.operations import Operation
from batchpilot.model.orders import Order
from batchpilot.model.plant import share_range
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.balance.linear import Terms, Undecided, scaled
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.balance.totals import Flows
from batchpilot.planning.balance.whole_batches import WholeBatches
from batchpilot.planning.budget import Budget
from batchpilot.planning.parameters import MilpEffort

Rule = Literal["feed", "tanks", "transfers"]  # each is checked together with those before it
_RULES: tuple[Rule, ...] = ("feed", "tanks", "transfers")


def by_weight(orders: Iterable[Order]) -> list[Order]:
    return sorted(orders, key=lambda order: (-order.priority, order.due or NEVER))


def cannot_balance(scope: Scope, budget: Budget, *, in_steps: bool = True) -> bool:
    model = _Relaxation(scope, "transfers", lenient=False, in_steps=in_steps)
    try:
        return model.solve(budget, MilpEffort(gap=1)) is None
    except Undecided:
        return False


def why_impossible(scope: Scope, budget: Budget) -> str | None:
    """The cause, or None where there is no proof."""
    for op in scope.problem.pinned.values():
        if op.unit not in scope.modes[op.task]:
            cause = scope.unpiped.get((op.task, op.unit))
            return f"{op.id} is pinned to {op.unit}, " + (
                f"but {cause}" if cause else "which is out of service"
            )
    for name, ordered in scope.demand.items():
        if scope.plant.materials[name].drawn_down:
            return f"{name} is ordered, but it is drawn_down: only a batch can take it out of its unit"
        if ordered > scope.supply[name] + TOLERANCE and not scope.producers[name]:
            lack = f"{ordered:g} of {name} is ordered and there is {scope.supply[name]:g}"
            return f"{lack}: {', and '.join(_no_route(scope, name))}"
    if not cannot_balance(scope, budget):
        return None
    for rule in _RULES:
        model = _Relaxation(scope, rule, lenient=True)
        try:
            values = model.solve(budget, MilpEffort(gap=0))
        except Undecided:
            continue
        if values and (
            causes := [text.format(values[n]) for n, text in model.breaches if values[n] > TOLERANCE]
        ):
            return "; ".join(dict.fromkeys([*causes, *_size_steps(scope, budget)]))
    return "no numbers and sizes of batches fill the orders with the feed and the tanks that there are"


def _size_steps(scope: Scope, budget: Budget) -> Iterator[str]:
    """Names them, if the orders would balance without them."""
    steps = [
        f"{task} runs only in multiples of {step:g}"
        for task in scope.tasks
        for unit in scope.modes[task]
        if (step := scope.plant.tasks[task].size_step_on(unit))
    ]
    if steps and not cannot_balance(scope, budget, in_steps=False):
        yield from steps


def without_impossible(scope: Scope, budget: Budget) -> Scope:
    """Leaves out orders until the rest cannot be proven impossible. Weighty and urgent ones go last."""
    pending = [by_weight(scope.orders)]
    while pending:
        orders = pending.pop()
        so_far = scope.leaving_out((order for later in pending for order in later), "")
        if (cause := why_impossible(so_far, budget)) and len(orders) > 1:
            pending += [orders[len(orders) // 2 :], orders[: len(orders) // 2]]
        elif cause:
            scope = scope.leaving_out(orders, cause)
    return scope


def least_missing(scope: Scope, order: Order, budget: Budget) -> float | None:
    """By how much the order has to be cut for all to balance; None if that does not help."""
    model = _Cut(scope, order)
    try:
        values = model.solve(budget, MilpEffort(gap=0))
    except Undecided:
        return None
    return None if values is None else round(values[model.missing], 6)


def why_pins_fail(scope: Scope, budget: Budget) -> dict[str, str]:
    """The pinned batches that no plan can have, with the cause. Earlier ones get the stock first."""
    found, possible = {}, []
    for op in sorted(scope.problem.pinned.values(), key=lambda op: op.start):
        if op.unit not in scope.modes[op.task]:
            found[op.id] = scope.unpiped.get((op.task, op.unit), f"{op.unit} is out of service")
        elif op.task not in scope.tasks:
            lacking = next(name for name in scope.lacking(op.task, scope.supply) if not scope.producers[name])
            found[op.id] = ", and ".join(_no_route(scope, lacking))
        else:
            possible.append(op)
    while possible and not _can_feed(scope, possible, budget):
        found[possible.pop().id] = "too little of its inputs can be had"
    return found


def _can_feed(scope: Scope, batches: list[Operation], budget: Budget) -> bool:
    model, sizes = WholeBatches(scope), defaultdict[tuple[str, str], float](float)
    for op in batches:
        sizes[op.task, op.unit] += op.size
    for key, size in sizes.items():
        model.require(model.flows[key].size, low=size - TOLERANCE)
    try:
        return model.solve(budget, MilpEffort(gap=1)) is not None
    except Undecided:
        return True


def _no_route(scope: Scope, material: str) -> Iterator[str]:
    """Follows the first missing input upstream."""
    plant, seen = scope.plant, {material}
    while makers := plant.producers[material]:
        task = next((name for name in makers if scope.modes[name]), None)
        if task is None:
            if pipes := [cause for (name, _), cause in scope.unpiped.items() if name in makers]:
                yield from dict.fromkeys(pipes)
                return
            units = list(dict.fromkeys(unit for name in makers for unit in plant.tasks[name].units))
            down = all(scope.problem.calendar.down_for_good(unit, NEVER) for unit in units)
            state = "out of service" if down else "never open for long enough"
            verb = "are" if units[1:] else "is"
            yield f"{material} is made only on {', '.join(units)}, which {verb} {state}"
            return
        lacking = [name for name in scope.lacking(task, scope.supply) if not scope.producers[name]]
        if not lacking:
            break
        yield f"{task} needs {lacking[0]} to make {material}"
        material = lacking[0]
        if material in seen:
            yield f"there is too little {material} in stock to start that loop"
            return
        seen.add(material)
    if len(seen) > 1 and scope.supply[material]:
        yield f"the {scope.supply[material]:g} of {material} that there is does not fill the smallest batch"
    else:
        yield f"no task makes {material}"


def _tanks(scope: Scope, material: str) -> str:
    tanks = scope.plant.tanks_of[material]
    if tanks[1:]:
        return f"its shared tanks, of {scope.tank(material):g} in all"
    return f"its tank of {scope.tank(material):g}"


class _Relaxation(WholeBatches):
    """With `lenient`, `rule` may be broken, as little as can be."""

    def __init__(
        self, scope: Scope, rule: Rule, *, lenient: bool, in_steps: bool = True, slack: float = TOLERANCE
    ) -> None:
        self.breaches: list[tuple[int, str]] = []  # a variable, and what it means if positive
        self._rule, self._lenient = rule, lenient
        super().__init__(scope, in_steps=in_steps, slack=slack)
        self._most = {side: self._most_at_once(side) for side in ("inputs", "outputs")}
        for (task, unit), flows in self.flows.items() if rule == "transfers" else ():
            self._limit_transfers(task, self.counts[task, unit], flows)
        for name in scope.plant.materials if rule != "feed" else ():
            if scope.tank(name) < math.inf:
                self._limit_stock(name)

    def _breach(self, rule: Rule, *text: str) -> Terms:
        """`text` is what comes before the amount and, if that is to be named, after it."""
        if not (self._lenient and rule == self._rule):
            return []
        template = "{:.4g}".join(part.replace("{", "{{").replace("}", "}}") for part in text)
        self.breaches.append((self.variable(cost=1), template))
        return [(self.breaches[-1][0], 1)]

    def _further_supply(self, material: str) -> Terms:
        scope = self.scope
        if scope.producers[material] != scope.returns.get(material, []):
            return []  # it is no feed
        lack = f"too little {material}: there is {scope.supply[material]:g}, and the orders need "
        return self._breach("feed", lack, " more")

    def _limit_stock(self, name: str) -> None:
        scope, tank = self.scope, self.scope.tank(name)
        place = f"than fits {_tanks(scope, name)}" if tank else "than can be taken, and it has no tank"
        excess = self._breach("tanks", "the batches that fill the orders leave ", f" more {name} {place}")
        # A delivery may overfill a tank, and stock that ages may be written off.
        may_go = scope.may_write_off and scope.perishes(name)
        lots = (lot for lot in scope.lots if lot.material == name)
        exempt = sum(lot.quantity for lot in lots if may_go or lot.arrives > scope.problem.now)
        room = scope.most_left(name) + exempt - scope.supply[name]
        self.require(self.change[name] + scaled(excess, -1), high=room + TOLERANCE)

    def _limit_transfers(self, task: str, count: int, flows: Flows) -> None:
        """One batch moves no more than the tank holds, plus what other units move at the same instant."""
        scope = self.scope
        for name, terms in (*flows.inputs.items(), *flows.outputs.items()):
            tank, spec = scope.tank(name), scope.plant.materials[name]
            if tank == math.inf or (spec.drawn_down and terms is flows.outputs.get(name)):
                continue
            place = _tanks(scope, name) if tank else "no tank"
            if terms is flows.inputs.get(name):
                most = tank + self._most["outputs"][name] + scope.supply[name]
                text = f"a batch of {task} takes more {name} than there can be at once, with {place}"
            else:
                passes_on = self._most["inputs"][name] + scope.shipped(name)
                most = tank + (0 if spec.quarantine and not scope.plant.hold_in_units else passes_on)
                text = f"a batch of {task} makes more {name} than can be taken from it at once, with {place}"
            if most < LARGEST_AMOUNT / 1000:  # else the other end has no limit
                excess = self._breach("transfers", text)
                self.require([*terms, (count, -most - TOLERANCE), *scaled(excess, -1)], high=0)

    def _most_at_once(self, side: str) -> dict[str, float]:
        by_unit: dict[tuple[str, str], float] = defaultdict(float)
        for task in self.scope.tasks:
            for name, share in getattr(self.scope.plant.tasks[task], side).items():
                for unit, mode in self.scope.modes[task].items():
                    by_unit[name, unit] = max(by_unit[name, unit], share_range(share)[1] * mode.max_batch)
        totals: dict[str, float] = defaultdict(float)
        for (name, _), amount in by_unit.items():
            totals[name] += amount
        return totals


class _Cut(_Relaxation):
    """One order may be short, by as little as can be."""

    def __init__(self, scope: Scope, order: Order) -> None:
        self._order, self.missing = order, -1
        super().__init__(scope, "transfers", lenient=False, slack=0)

    def _further_supply(self, material: str) -> Terms:
        if material != self._order.material:
            return []
        self.missing = self.variable(self._order.quantity, cost=1)
        return [(self.missing, 1)]
