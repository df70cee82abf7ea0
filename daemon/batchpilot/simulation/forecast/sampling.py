"""When the work in hand will be done: Monte Carlo over the plan's steps, all samples at once."""

from collections import defaultdict
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from batchpilot.execution.views.open_work import OpenOperation, OpenWork, ShelfLifePair
from batchpilot.model.schedule import Forecast, Quantiles, ShelfLifeRisk
from batchpilot.model.times import NEVER
from batchpilot.network.rules import Handling, Network
from batchpilot.network.samples import Samples, sampled_times, with_pauses
from batchpilot.simulation.forecast.durations import LEVELS, DurationModel, work_between
from batchpilot.simulation.forecast.holds import with_moving_holds, without_predicted_floors
from batchpilot.simulation.forecast.remaking import Remaking

_MOST_CELLS = 3_000_000  # open steps times samples, 8 bytes each
_FEWEST_SAMPLES = 100
_OVERDUE = 0.1  # of the nominal time: the least that a batch beyond all experience is expected to need yet


def forecast(work: OpenWork, durations: DurationModel, *, samples: int = 1000, seed: int = 0) -> Forecast:
    """A very large plan gets fewer samples, to bound the memory; the forecast says how many."""
    network, random = work.network, np.random.default_rng(seed)
    samples = min(samples, max(_FEWEST_SAMPLES, _MOST_CELLS // max(1, network.known.count(None))))
    running = {op.finish_step: op for op in work.operations if not op.finished}
    tables = {key: durations.quantiles(*key) for key in {(op.task, op.unit) for op in running.values()}}
    runs = {
        step: np.rint(_work_left(op, tables[op.task, op.unit], network, random.random(samples))).astype(
            np.int64
        )
        for step, op in running.items()
    }
    # The network puts the pauses into the batches that are still to start.
    paused = {
        step: with_pauses(network.calendar, Handling(op.unit, op.task), network.now, network.now + runs[step])
        - network.now
        for step, op in running.items()
        if network.known[step] is not None and work.plant.tasks[op.task].pausable
    }
    times = times_under(network, runs | paused, samples)
    # A zero-wait batch is handed over however long it has waited, and nobody can do it sooner.
    pairs = [pair for pair in work.shelf_lives if work.plant.materials[pair.material].shelf_life]
    remade = _with_remaking(work, pairs, times, Remaking(work, durations, random))
    return Forecast(
        revision=work.revision,
        time=network.now,
        samples=samples,
        finish=_quantiles(_ends(work, remade)) if work.operations else None,
        orders={order: _quantiles(remade[step]) for order, step in work.orders.items()},
        shelf_life=_shelf_life_risks(pairs, times, network.now),
        bottleneck=_bottleneck(work, times, runs, _ends(work, times)) if work.operations else None,
    )


def times_under(network: Network, runs: dict[int, Samples], samples: int) -> list[Samples]:
    """Each step's times if batches take `runs`, which are by finish step."""
    network = without_predicted_floors(network, runs)
    if not network.limits:
        return sampled_times(network, runs, samples)
    moving, places = with_moving_holds(network)
    times = sampled_times(moving, {places[step]: run for step, run in runs.items()}, samples)
    return [times[place] for place in places]


def _expiry(pair: ShelfLifePair, times: list[Samples]) -> Samples:
    made = (
        np.full_like(times[pair.drawn_step], pair.made) if pair.made_step is None else times[pair.made_step]
    )
    return made + pair.life


def _with_remaking(
    work: OpenWork, pairs: list[ShelfLifePair], times: list[Samples], remaking: Remaking
) -> list[Samples]:
    """Where a lot is written off, all that is made of it comes as much later as the next lot does."""
    later = list(times)
    for pair in pairs:
        expiry, drawn = _expiry(pair, times), times[pair.drawn_step]
        spoiled = (drawn > expiry) & (drawn < NEVER)
        if work.plant.materials[pair.material].when_expired == "write-off" and spoiled.any():
            delay = np.zeros_like(drawn)
            ready = remaking.ready(pair.material, np.maximum(expiry[spoiled], work.network.now))
            delay[spoiled] = np.maximum(0, ready - drawn[spoiled])
            for step in remaking.fed_by(pair.drawn_step, pair.material):
                later[step] = np.maximum(later[step], times[step] + delay)
    return later


def _ends(work: OpenWork, times: list[Samples]) -> Samples:
    return reduce(np.maximum, (_emptied(work, op, times) for op in work.operations))


def _emptied(work: OpenWork, op: OpenOperation, times: list[Samples]) -> Samples:
    return times[op.unload_step] + work.plant.unload_lag(op.task, op.unit)


def _work_left(
    op: OpenOperation, table: NDArray[np.float64], network: Network, chances: NDArray[np.float64]
) -> NDArray[np.float64]:
    """From its start, or from now, given that a running batch has not finished yet."""
    if op.started is None:
        return op.nominal * _ratios(table, chances)
    now, work = network.now, partial(work_between, network.calendar, op.unit, op.task)
    if op.expected_finish is not None and op.expected_finish > now:
        # The unit knows best where the middle lies.
        return work(now, op.expected_finish) / float(table[len(table) // 2]) * _ratios(table, chances)
    spent = work(op.started, now) / op.nominal
    if spent >= table[-2]:
        return -op.nominal * max(_OVERDUE, (spent - float(table[-2])) / 2) * np.log1p(-chances)
    passed = float(np.interp(spent, table, LEVELS))
    return op.nominal * (_ratios(table, passed + (1 - passed) * chances) - spent)


def _ratios(table: NDArray[np.float64], chances: NDArray[np.float64]) -> NDArray[np.float64]:
    # LEVELS are evenly spaced, which spares np.interp its search.
    place = chances * (len(table) - 1)
    below = np.minimum(place.astype(np.intp), len(table) - 2)
    return np.asarray(table[below] + (place - below) * np.diff(table)[below], dtype=np.float64)


def _bottleneck(work: OpenWork, times: list[Samples], runs: dict[int, Samples], ends: Samples) -> str | None:
    """The unit whose work, still to be done, makes up most of the paths that decide the finish."""
    critical = np.zeros((len(times), len(ends)), dtype=bool)
    for op in work.operations:
        critical[op.unload_step] |= _emptied(work, op, times) == ends
    for step in reversed(range(len(times))):
        if work.network.known[step] is not None or not (paths := critical[step]).any():
            continue
        if len(arcs := work.network.arcs[step]) == 1:
            critical[arcs[0][0]] |= paths
        elif arcs:
            reached = [times[source] + lag for source, lag in arcs]
            latest = np.maximum.reduce(reached)
            for (source, _), time in zip(arcs, reached, strict=True):
                critical[source] |= paths & (time == latest)
    load: dict[str, float] = defaultdict(float)
    for op in work.operations:
        if not op.finished:
            load[op.unit] += float(runs[op.finish_step].sum(where=critical[op.finish_step], dtype=float))
    return max(load, key=load.__getitem__) if any(load.values()) else None


def _quantiles(times: Samples) -> Quantiles:
    p50, p90 = np.minimum(np.quantile(times, [0.5, 0.9], method="higher"), NEVER)
    return Quantiles(p50=int(p50), p90=int(p90))


def _shelf_life_risks(
    pairs: list[ShelfLifePair], times: list[Samples], now: int
) -> tuple[ShelfLifeRisk, ...]:
    """Only of lots that can still be used in time."""
    breached: dict[tuple[str, str], NDArray[np.bool_]] = {}
    for pair in pairs:
        expiry, key = _expiry(pair, times), (pair.consumer, pair.material)
        breached[key] = (times[pair.drawn_step] > expiry) & (expiry >= now) | breached.get(key, False)
    risks = [
        ShelfLifeRisk(operation=consumer, material=material, chance=round(float(found.mean()), 3))
        for (consumer, material), found in breached.items()
        if found.any()
    ]
    return tuple(sorted(risks, key=lambda risk: -risk.chance))
