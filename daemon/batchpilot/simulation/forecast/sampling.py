"""When the work in hand will be done: Monte Carlo over the execution graph, all samples at once."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from batchpilot.execution.outlook import OpenOperation, Outlook
from batchpilot.model.calendar import Calendar
from batchpilot.model.schedule import Forecast, Quantiles, ShelfLifeRisk
from batchpilot.model.times import NEVER
from batchpilot.simulation.forecast.calendars import Times, earliest_start, next_open
from batchpilot.simulation.forecast.durations import LEVELS, DurationModel

_MOST_CELLS = 3_000_000  # steps times samples, 8 bytes each
_FEWEST_SAMPLES = 100
_OVERDUE = 0.1  # of the nominal time: the least that a batch beyond all experience is expected to need yet
_MEETINGS = 20  # tries to find an instant that suits all the units of one transfer


def forecast(outlook: Outlook, durations: DurationModel, *, samples: int = 1000, seed: int = 0) -> Forecast:
    """A very large plan gets fewer samples, to bound the memory; the forecast says how many."""
    samples = min(samples, max(_FEWEST_SAMPLES, _MOST_CELLS // max(1, len(outlook.floors))))
    futures = _Futures(outlook, durations, samples, seed)
    ends = futures.ends()
    return Forecast(
        revision=outlook.revision,
        time=outlook.now,
        samples=samples,
        finish=_quantiles(ends) if outlook.operations else None,
        orders={order: _quantiles(futures.times[step]) for order, step in outlook.orders.items()},
        shelf_life=_shelf_life_risks(outlook, futures.times),
        bottleneck=futures.bottleneck(ends),
    )


class _Futures:
    """`times[step]` holds the step's time in every sample."""

    def __init__(self, outlook: Outlook, durations: DurationModel, samples: int, seed: int) -> None:
        self._outlook, self._random, self._samples = outlook, np.random.default_rng(seed), samples
        self._calendar = Calendar(outlook.plant, outlook.outages)
        self._arcs: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for source, target, lag in zip(outlook.sources, outlook.targets, outlook.lags, strict=True):
            self._arcs[target].append((source, lag))
        self._finishing = {op.finish_step: op for op in outlook.operations if op.finished is None}
        self._tables = {
            key: durations.quantiles(*key) for key in {(op.task, op.unit) for op in self._finishing.values()}
        }
        self.times: Times = np.empty((len(outlook.floors), samples), dtype=np.int64)
        self._propagate()

    def ends(self) -> Times:
        ends = np.zeros(self._samples, dtype=np.int64)
        for op in self._outlook.operations:
            np.maximum(ends, self.times[op.unload_step], out=ends)
        return ends

    def bottleneck(self, ends: Times) -> str | None:
        """The unit whose work, still to be done, makes up most of the paths that decide the finish."""
        times, now = self.times, self._outlook.now
        critical = np.zeros(times.shape, dtype=bool)
        for op in self._outlook.operations:
            critical[op.unload_step] |= times[op.unload_step] == ends
        work: dict[str, float] = defaultdict(float)
        for step in reversed(range(len(times))):
            if not (paths := critical[step]).any():
                continue
            if running := self._finishing.get(step):
                critical[running.start_step] |= paths
                left = times[step] - np.maximum(times[running.start_step], now)
                work[running.unit] += float(left.sum(where=paths, dtype=float))
            elif len(arcs := self._arcs[step]) == 1:
                critical[arcs[0][0]] |= paths
            elif arcs:
                reached = [times[source] + lag for source, lag in arcs]
                latest = np.maximum.reduce(reached)
                for (source, _), time in zip(arcs, reached, strict=True):
                    critical[source] |= paths & (time == latest)
        return max(work, key=work.__getitem__, default=None)

    def _propagate(self) -> None:
        starting: dict[int, list[OpenOperation]] = defaultdict(list)
        unloading: dict[int, list[OpenOperation]] = defaultdict(list)
        for op in self._outlook.operations:
            if not self._calendar.always(op.unit):
                unloading[op.unload_step].append(op)
                if op.started is None:
                    starting[op.start_step].append(op)
        for step, floor in enumerate(self._outlook.floors):
            time = self.times[step]
            time.fill(floor)
            for source, lag in self._arcs[step]:
                np.maximum(time, self.times[source] + lag, out=time)
            if running := self._finishing.get(step):
                np.maximum(time, self._finish(running), out=time)
            if step in starting or step in unloading:
                time[:] = self._in_open_time(time, starting[step], unloading[step])

    def _finish(self, op: OpenOperation) -> Times:
        """Given that a running batch has not finished yet."""
        now, table, chance = self._outlook.now, self._tables[op.task, op.unit], self._random.random
        if op.started is None:
            return _after(self.times[op.start_step], op.nominal * _ratios(table, chance(self._samples)))
        if op.expected_finish is not None and op.expected_finish > now:
            # The unit knows best where the middle lies.
            ratios = _ratios(table, chance(self._samples)) / table[len(table) // 2]
            return _after(now, (op.expected_finish - now) * ratios)
        spent = (now - op.started) / op.nominal
        if spent >= table[-2]:
            mean = op.nominal * max(_OVERDUE, (spent - table[-2]) / 2)
            return _after(now, self._random.exponential(mean, self._samples))
        passed = np.interp(spent, table, LEVELS)
        return _after(op.started, op.nominal * _ratios(table, passed + (1 - passed) * chance(self._samples)))

    def _in_open_time(
        self, times: Times, starting: list[OpenOperation], unloading: list[OpenOperation]
    ) -> Times:
        for _ in range(_MEETINGS):
            before = times
            for op in unloading:
                times = next_open(self._calendar, op.unit, times)
            for op in starting:
                attended = self._outlook.plant.tasks[op.task].attended
                times = earliest_start(self._calendar, op.unit, attended, op.nominal, times)
            if len(starting) + len(unloading) == 1 or np.array_equal(times, before):
                break
        return times


def _ratios(table: NDArray[np.float64], chances: NDArray[np.float64]) -> NDArray[np.float64]:
    # LEVELS are evenly spaced, which spares np.interp its search.
    place = chances * (len(table) - 1)
    below = np.minimum(place.astype(np.intp), len(table) - 2)
    return np.asarray(table[below] + (place - below) * np.diff(table)[below], dtype=np.float64)


def _after(times: Times | int, durations: NDArray[np.float64]) -> Times:
    return times + np.rint(durations).astype(np.int64)


def _quantiles(times: Times) -> Quantiles:
    p50, p90 = np.minimum(np.quantile(times, [0.5, 0.9], method="higher"), NEVER)
    return Quantiles(p50=int(p50), p90=int(p90))


def _shelf_life_risks(outlook: Outlook, times: Times) -> tuple[ShelfLifeRisk, ...]:
    breached: dict[tuple[str, str], NDArray[np.bool_]] = {}
    for pair in outlook.shelf_lives:
        too_old = times[pair.drawn_step] - times[pair.made_step] > pair.life
        key = pair.consumer, pair.material
        breached[key] = too_old | breached.get(key, False)
    risks = [
        ShelfLifeRisk(operation=consumer, material=material, chance=round(float(found.mean()), 3))
        for (consumer, material), found in breached.items()
        if found.any()
    ]
    return tuple(sorted(risks, key=lambda risk: -risk.chance))
