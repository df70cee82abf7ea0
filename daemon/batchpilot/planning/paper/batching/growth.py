"""Batches of the plan in force that may grow, or divide their size otherwise, so that fewer are added."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from batchpilot.model.plant import Share, is_flexible, share_range
from batchpilot.model.tolerances import DUST, TOLERANCE
from batchpilot.planning.balance.linear import Terms, scaled, value
from batchpilot.planning.balance.totals import Balance, Flows
from batchpilot.planning.paper.batching.batches import SizedBatch, Train
from batchpilot.planning.paper.batching.choices import BatchingChoices
from batchpilot.planning.parameters import BATCHING


class Growth(NamedTuple):
    """A kept train, and by how much each of its batches changes."""

    train: Train
    changes: tuple[Flows, ...]

    def grown(self, values: Sequence[float]) -> Train:
        pairs = zip(self.train.batches, self.changes, strict=True)
        return replace(self.train, batches=tuple(_changed(batch, change, values) for batch, change in pairs))


def let_grow(
    model: Balance, train: Train, kept: int, matched: Sequence[str], choices: BatchingChoices, price: float
) -> Growth:
    """`kept` is the variable that says whether the train runs. `price` is for using all of a batch's room."""
    changes = tuple(_change(model, batch, kept, choices, price) for batch in train.batches)
    # What one batch gives more in a hand-over, its partner takes more.
    meetings: dict[tuple[str, int], Terms] = defaultdict(list)
    for batch, change in zip(train.batches, changes, strict=True):
        assert batch.was
        model.count(change)
        for name, terms in change.inputs.items():
            meetings[name, batch.was.start] += scaled(terms, -1)
        for name, terms in change.outputs.items():
            meetings[name, batch.was.unload] += terms
    for (name, _), terms in meetings.items():
        if name in matched and terms:
            model.require(terms, 0, 0)
    return Growth(train, changes)


def _change(model: Balance, batch: SizedBatch, kept: int, choices: BatchingChoices, price: float) -> Flows:
    scope, recipe = model.scope, model.scope.plant.tasks[batch.task]
    largest = min(scope.modes[batch.task][unit].max_batch for unit in batch.units)
    size: Terms = []
    if (room := largest - batch.size) > TOLERANCE:
        # A change costs the same whatever its size, so the batches with the most room go first.
        size = [(model.variable(cost=price / max(room, BATCHING.least_room * largest)), 1)]
        model.require([*size, (kept, -room)], high=0)

    def side(shares: dict[str, Share], amounts: dict[str, float]) -> dict[str, Terms]:
        if not is_flexible(shares) or batch.size < TOLERANCE:
            return {name: scaled(size, share_range(share)[0]) for name, share in shares.items()}
        shifts: dict[str, Terms] = {}
        for name, share in shares.items():
            (low, high), amount = share_range(share), amounts.get(name, 0)
            shifts[name] = [(model.variable(), 1), (model.variable(cost=price / largest), -1)]
            model.require(
                [*shifts[name], *scaled(size, -low), (kept, max(0, amount - low * batch.size))], low=0
            )
            model.require(
                [*shifts[name], *scaled(size, -high), (kept, min(0, amount - high * batch.size))], high=0
            )
        model.require([*scaled(size, -1), *(term for terms in shifts.values() for term in terms)], 0, 0)
        return shifts

    change = Flows(size, side(recipe.inputs, batch.inputs), side(recipe.outputs, batch.outputs))
    for amounts, changes in ((batch.inputs, change.inputs), (batch.outputs, change.outputs)):
        for name, terms in changes.items():
            if terms and name in choices.caps and (tank := scope.tank(name)):
                model.require(terms, high=max(0, choices.caps[name] * tank - amounts.get(name, 0)))
    return change


def _changed(batch: SizedBatch, change: Flows, values: Sequence[float]) -> SizedBatch:
    def plus(amount: float, terms: Terms) -> float:
        more = value(terms, values)
        return amount if abs(more) < DUST else max(0.0, round(amount + more, 10))

    inputs, outputs = (
        {name: plus(amounts.get(name, 0), terms) for name, terms in changes.items()}
        for amounts, changes in ((batch.inputs, change.inputs), (batch.outputs, change.outputs))
    )
    return replace(batch, size=plus(batch.size, change.size), inputs=inputs, outputs=outputs)
