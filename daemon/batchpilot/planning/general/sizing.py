"""Chooses, sizes and routes the next group, in one model with the balance of all that comes after it."""

from batchpilot.model.movements import OWN
from batchpilot.model.operations import Operation
from batchpilot.model.tolerances import PLACING
from batchpilot.planning.budget import Budget
from batchpilot.planning.general.diving import dived
from batchpilot.planning.general.group import Batch, Group, Unload
from batchpilot.planning.general.members import Members, Seed
from batchpilot.planning.general.parameters import GENERAL
from batchpilot.planning.general.rest import Batches, Rest
from batchpilot.planning.general.routes import SHIPPING, Routes
from batchpilot.planning.general.sections import Section
from batchpilot.planning.general.state import State, Wanted
from batchpilot.planning.general.style import Style
from batchpilot.planning.general.timeline import Timeline


def wanted_from(section: Section, state: State, style: Style, budget: Budget) -> dict[str, Wanted] | None:
    """With no group. None if it does not balance."""
    model = Rest(section, state, style)
    model.balance([])
    values = dived(model, (), model.counts, budget)
    return None if values is None else model.wanted(values)


def next_group(
    seed: Seed, state: State, timeline: Timeline, style: Style, failed: list[Group], budget: Budget
) -> tuple[Group, dict[str, Wanted]] | None:
    """One that differs from those that have `failed`, and what is wanted after it."""
    model = Members(seed, state, timeline, style)
    routes = Routes(model)
    model.balance(model.sooner)
    for group in failed:
        # At a price, as the same batches may do in other sizes.
        ways = {(batch.op.task, batch.op.unit) for batch in group.batches}
        chosen = [each.number for each in model.sooner if each.way[:2] in ways] + routes.shun(group.fills)
        model.prefer_at_most([(n, 1) for n in chosen], len(chosen) - 1, GENERAL.repeat_price)
    values = dived(model, model.choices, model.counts, budget)
    if values and _drop_crumbs(model, values):
        values = dived(model, model.choices, model.counts, budget) or values
    return None if values is None else (_group(model, routes, values), model.wanted(values))


def _drop_crumbs(model: Members, values: list[float]) -> bool:
    """Rules out the batches that rounding has left with next to nothing. False if there are none."""
    chosen = [each for each in model.sooner if values[each.number] > 0.5]
    crumbs = [each for each in chosen if values[each.total] < 1.01 * GENERAL.least_batch * each.way.most]
    for each in crumbs:
        model.bounds[each.number] = (0, 0)
    return bool(crumbs and chosen[1:])


def _group(model: Members, routes: Routes, values: list[float]) -> Group:
    draws, fills = routes.flows(values, fills=False), routes.flows(values, fills=True)
    taken, batches = routes.hand_overs(values), []
    for each in (each for each in model.sooner if values[each.number] > 0.5):
        key = each.way.task, each.way.unit
        sources = [
            *(flow[:3] for flow in draws[key]),
            *((name, unit, q) for name, (_, unit), q in taken[key]),
        ]
        op = _operation(each, values, sources if model.plant.is_routed else [])
        batches.append(Batch(op, tuple(draws[key]), tuple(taken[key]), tuple(fills[key])))
    disposed = {key: round(values[n], 9) for key, n in model.dumped.items() if values[n] > PLACING / 10}
    unloads = [
        Unload(unit, tuple(fills["", unit]), {name: q for (own, name), q in disposed.items() if own == unit})
        for unit, chosen in model.unloads.items()
        if values[chosen] > 0.5
    ]
    shipped = (flow for flow in draws[SHIPPING] if model.scope.consumers[flow.material])
    return Group(tuple(batches), tuple(unloads), tuple(shipped))


def _operation(batch: Batches, values: list[float], routes: list[tuple[str, str, float]]) -> Operation:
    """With no times, but for the earliest start of a pin."""
    size, inputs, outputs = batch.flows.per_batch(values, 1)
    sources: dict[str, dict[str, float]] = {}
    for name, place, quantity in routes:
        if place != OWN:
            sources.setdefault(name, {})[place] = sources.get(name, {}).get(place, 0) + quantity
    return Operation(
        id=batch.pin.id if batch.pin else "",
        pinned=batch.pin is not None,
        task=batch.way.task,
        unit=batch.way.unit,
        size=size,
        inputs=inputs,
        outputs=outputs,
        sources=sources,
        start=batch.pin.start if batch.pin else 0,
        finish=0,
        unload=0,
    )
