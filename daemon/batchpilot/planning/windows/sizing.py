"""The size of a batch, and the amounts that follow from it.

A size is a whole number of steps, or else exactly the old one, which need not lie on a step.
"""

import math
from typing import NamedTuple

from batchpilot.model.operations import Operation
from batchpilot.model.plant import Share, Task, is_flexible, share_range
from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.planning.windows.grid import on_step, size_step
from batchpilot.planning.windows.terms import Condition, Quantity, Terms, Var, negated
from batchpilot.planning.windows.window import Slot

_FINE = 1_000_000
_ONE = Quantity(1)


class Sizing(NamedTuple):
    size: Quantity
    inputs: dict[str, Quantity]
    outputs: dict[str, Quantity]


def fixed_sizing(op: Operation, weight: Quantity = _ONE) -> Sizing:
    return Sizing(
        weight.times(op.size),
        {name: weight.times(amount) for name, amount in op.inputs.items()},
        {name: weight.times(op.kept(name)) for name in op.outputs},
    )


def as_quantity(flag: Var | None) -> Quantity:
    """1 if the flag is set, or if there is none."""
    return Quantity(0, ((flag, 1),)) if flag else _ONE


def as_condition(flag: Var | None) -> Condition:
    return flag.var if flag else True


def sizing(
    terms: Terms, slot: Slot, task: Task, runs: Var | None, units: dict[str, Var | None], fineness: int
) -> Sizing:
    """`runs` and the flags in `units` are None where there is no choice."""
    old, modes = slot.old, [task.units[name] for name in units]
    flexible = [is_flexible(side) for side in (task.inputs, task.outputs)]
    if not any(flexible) and all(mode.min_batch == mode.max_batch for mode in modes):
        size = as_quantity(runs).times(modes[0].max_batch)
        if len({mode.max_batch for mode in modes}) > 1:
            size = Quantity(
                0, tuple((flag, task.units[name].max_batch) for name, flag in units.items() if flag)
            )
        return Sizing(size, _amounts(terms, size, task.inputs, {}), _amounts(terms, size, task.outputs, {}))
    step = size_step(task, fineness)
    keep: Var | None = None
    if old and slot.any_size:
        chosen = [old.size, *[*old.inputs.values()] * flexible[0], *[*old.outputs.values()] * flexible[1]]
        if not all(on_step(amount, step) for amount in chosen):
            keep = terms.flag(True)
    keeps: Condition = keep.var if keep else bool(old and not slot.any_size)
    for name, flag in units.items():
        mode = task.units[name]
        if old and not mode.min_batch - TOLERANCE <= old.size <= mode.max_batch + TOLERANCE:
            terms.require(False, as_condition(flag), keeps)
    if old and not slot.any_size:
        return fixed_sizing(old, as_quantity(runs))

    steps = _steps(terms, task, step, round(old.size / step) if old and not keep else 0, runs, units, keeps)
    size = Quantity(0, ((steps, step),))
    inputs = _amounts(terms, size, task.inputs, old.inputs if old else {})
    outputs = _amounts(terms, size, task.outputs, old.outputs if old else {})
    if old and keep:
        kept = fixed_sizing(old, as_quantity(keep))
        size = size.plus(kept.size)
        inputs = {name: amount.plus(kept.inputs.get(name, Quantity())) for name, amount in inputs.items()}
        outputs = {name: amount.plus(kept.outputs.get(name, Quantity())) for name, amount in outputs.items()}
    return Sizing(size, inputs, outputs)


def _steps(
    terms: Terms,
    task: Task,
    step: float,
    hint: int,
    runs: Var | None,
    units: dict[str, Var | None],
    keeps: Condition,
) -> Var:
    limits = {
        name: (
            max(1, math.ceil(task.units[name].min_batch / step - DUST)),
            math.floor(task.units[name].max_batch / step + DUST),
        )
        for name in units
    }
    fewest, most = min(low for low, _ in limits.values()), max(high for _, high in limits.values())
    steps = terms.integer(fewest if runs is None and keeps is False else 0, most, hint)
    present = as_condition(runs)
    if steps.low < fewest:
        terms.at_least([(steps.number, 1)], fewest, present, negated(keeps))
    for name, flag in units.items():
        low, high = limits[name]
        terms.require(low == fewest or steps.var >= low, as_condition(flag), negated(keeps))
        terms.require(high == steps.high or steps.var <= high, as_condition(flag))
    for unused in (keeps, negated(present)):
        terms.at_least([(steps.number, -1)], 0, unused)
    terms.require(False, keeps, negated(present))
    return steps


def _amounts(
    terms: Terms, size: Quantity, shares: dict[str, Share], old: dict[str, float]
) -> dict[str, Quantity]:
    amounts = {name: size.times(share_range(share)[0]) for name, share in shares.items()}
    ranges = {name: share for name, share in shares.items() if isinstance(share, tuple)}
    if not ranges:
        return amounts
    ((steps, step),) = size.terms
    *chosen, last = ranges
    for name in chosen:
        hint = round(old.get(name, 0) / step) if steps.hint else 0
        part = terms.integer(0, math.floor(steps.high * ranges[name][1] + DUST), hint)
        amounts[name] = Quantity(0, ((part, step),))
    amounts[last] = size
    for name in shares:
        if name != last:
            amounts[last] = amounts[last].plus(amounts[name].times(-1))
    scale = _FINE / step
    for name, (low, high) in ranges.items():
        terms.require(amounts[name].scaled(scale) >= size.times(low).scaled(scale))
        terms.require(amounts[name].scaled(scale) <= size.times(high).scaled(scale))
    return amounts
