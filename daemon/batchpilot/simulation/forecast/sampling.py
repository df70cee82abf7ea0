"""When the work in hand will be done: Monte Carlo over the plan's steps, all samples at once."""

from collections import defaultdict
from functools import partial

import numpy as np
from numpy.typing import NDArray

from batchpilot.execution.views.open_work import OpenOperation, OpenWork
from batchpilot.model.schedule import Forecast, Quantiles, ShelfLifeRisk
from batchpilot.model.times import NEVER
from batchpilot.network.rules import Handling, Network
from batchpilot.network.samples import Samples, sampled_times, with_pauses
from batchpilot.simulation.forecast.durations import LEVELS, DurationModel, work_between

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
    times = sampled_times(network, runs | paused, samples)
    ends = np.zeros(samples, dtype=np.int64)
    for op in work.operations:
        np.maximum(ends, _emptied(work, op, times), out=ends)
    return Forecast(
        revision=work.revision,
        time=network.now,
        samples=samples,
        finish=_quantiles(ends) if work.operations else None,
        orders={order: _quantiles(times[step]) for order, step in work.orders.items()},
        shelf_life=_shelf_life_risks(work, times),
        bottleneck=_bottleneck(work, times, runs, ends),
    )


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


def _shelf_life_risks(work: OpenWork, times: list[Samples]) -> tuple[ShelfLifeRisk, ...]:
    breached: dict[tuple[str, str], NDArray[np.bool_]] = {}
    for pair in work.shelf_lives:
        made = pair.made if pair.made_step is None else times[pair.made_step]
        key = pair.consumer, pair.material
        breached[key] = (times[pair.drawn_step] - made > pair.life) | breached.get(key, False)
    risks = [
        ShelfLifeRisk(operation=consumer, material=material, chance=round(float(found.mean()), 3))
        for (consumer, material), found in breached.items()
        if found.any()
    ]
    return tuple(sorted(risks, key=lambda risk: -risk.chance))
