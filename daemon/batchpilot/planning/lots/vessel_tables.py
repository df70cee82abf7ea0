"""The kernel's tables of units and shared tanks: their hours, pipes, modes and changeovers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from batchpilot.model.operations import Operation
from batchpilot.model.times import NEVER, Span
from batchpilot.planning.lots.existing import Unsuited
from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.kernel.rows import FAR
from batchpilot.planning.lots.level_tables import LevelTables
from batchpilot.planning.lots.parameters import PLACER
from batchpilot.planning.lots.recipes import Recipes

Range = tuple[int, int]


class VesselTables:
    def __init__(self, recipes: Recipes, tasks: Iterable[str]) -> None:
        self._recipes, self._problem, self._plant = recipes, recipes.scope.problem, recipes.plant
        self._now = self._problem.now
        self.numbers = {name: number for number, name in enumerate(self._plant.vessel_names)}
        self.rows: list[rows.Vessel] = []
        self.periods: list[rows.Period] = []
        self.modes: list[rows.Mode] = []
        self.changeovers: list[int] = []
        self.pipes = [
            int(feeds is None or target in feeds)
            for feeds in (self._plant.vessel(source).feeds for source in self.numbers)
            for target in self.numbers
        ]
        # By vessel that is taken already: its mode, and until when. FAR lasts until its lot is placed.
        self.taken: dict[str, tuple[int, int]] = {}
        self._ranges: dict[tuple[str, str], Range] = {}
        self._has_steps_in_place = any(spec.same_unit for spec in self._plant.materials.values())
        self._cleaning = self._add_changeovers(tasks)

    def time(self, instant: float) -> int:
        return FAR if instant >= NEVER else int(instant) - self._now

    def task_modes(self, task: str) -> Range:
        if ("task", task) not in self._ranges:
            first, spec = len(self.modes), self._plant.tasks[task]
            largest = max(mode.max_batch for mode in spec.units.values())
            sizes = self._recipes.batch_sizes(task)
            for unit in sorted(sizes, key=lambda unit: spec.units[unit].max_batch):
                mode, load_time = spec.units[unit], spec.load_time_on(unit)
                self.modes.append(
                    rows.Mode(
                        *self._in_vessel(unit, task),
                        *(mode.duration, mode.duration_per_size, sizes[unit][0][0], sizes[unit][-1][1]),
                        size_step=spec.size_step_on(unit) or 0,
                        bulk=1 + PLACER.bulk * mode.max_batch / largest,
                        attended=spec.attended and not spec.pausable,
                        pausable=spec.pausable,
                        may_wait=self._plant.may_wait(task, unit),
                        load_time=FAR if load_time == "throughout" else load_time,
                        unload_time=self._plant.unload_lag(task, unit),
                        flows_out=spec.unload_time_on(unit) == "throughout",
                    )
                )
            self._ranges["task", task] = first, len(self.modes)
        return self._ranges["task", task]

    def tank_modes(self, material: str) -> Range:
        if ("tank", material) not in self._ranges:
            first, tanks = len(self.modes), self._recipes.tank_sizes(material)
            for tank in sorted(tanks, key=tanks.__getitem__):
                self.modes.append(rows.Mode(*self._in_vessel(tank, material), largest=tanks[tank][-1][1]))
            self._ranges["tank", material] = first, len(self.modes)
        return self._ranges["tank", material]

    def only(self, modes: Range, vessel: str) -> Range:
        for number in range(*modes):
            if self.modes[number].vessel == self.numbers[vessel]:
                return number, number + 1
        raise Unsuited

    def hold_batch(self, op: Operation) -> Range:
        """The mode of a committed batch, which keeps its unit."""
        lag = 0 if op.status == "lost" else self._plant.unload_lag(op.task, op.unit)
        flows_out = self._plant.flows_throughout(op.task, op.unit)
        self.modes.append(rows.Mode(*self._in_vessel(op.unit, op.task), unload_time=lag, flows_out=flows_out))
        self.taken[op.unit] = len(self.modes) - 1, FAR
        return len(self.modes) - 1, len(self.modes)

    def hold(self, vessel: str, contents: str, until: int = FAR) -> Range:
        """The mode of what else keeps a vessel: a task, or a tank's material."""
        self.modes.append(rows.Mode(*self._in_vessel(vessel, contents), largest=FAR))
        self.taken[vessel] = len(self.modes) - 1, until
        return len(self.modes) - 1, len(self.modes)

    def add_rows(self, levels: LevelTables, horizon: int, room: Counter[int]) -> None:
        """With room for so many bookings. A vessel with shifts closes for good after the horizon."""
        problem, bookings = self._problem, 0
        always = self._add_periods([Span(NEVER, NEVER)])
        closed: dict[object, Range] = {}
        for name, number in self.numbers.items():
            vessel, run = self._plant.vessel(name), problem.runs.get(name)
            if (hours := (vessel.shifts, vessel.closed)) not in closed:
                closed[hours] = self._add_periods(self._closed(name, horizon))
            outages = [span for span in problem.calendar.blocked[name] if span.end > self._now]
            rule = vessel.clean_every
            self.rows.append(
                rows.Vessel(
                    *(always if name in self._plant.tanks else closed[hours]),
                    *(closed[hours] if vessel.cleaning_attended else always),
                    self._add_periods([*outages, Span(NEVER, NEVER)])[0],
                    *levels.add_uses(vessel.cleaning_resources),
                    books_cleaning=vessel.books_cleaning,
                    periodic=rule.duration if rule else 0,
                    most_batches=(rule and rule.batches) or FAR,
                    most_time=(rule and rule.time) or FAR,
                    run_batches=run.batches if run else 0,
                    run_since=self.time(run.since) if run else FAR,
                    first_booking=bookings,
                    end_booking=bookings + room[number],
                    load=1,
                )
            )
            bookings += room[number]

    def weigh(self, loads: Sequence[float]) -> None:
        """By unit."""
        loads = [*loads, *[0] * len(self._plant.tanks)]
        self.rows = [vessel._replace(load=load) for vessel, load in zip(self.rows, loads, strict=True)]
        self.modes = [mode._replace(bulk=mode.bulk * loads[mode.vessel]) for mode in self.modes]

    def _in_vessel(self, vessel: str, contents: str) -> tuple[int, int, int, int, int]:
        """The fields that every mode begins with."""
        begins, cleaning = self._problem.first_cleaning(vessel, contents)
        return self.numbers[vessel], *self._cleaning[vessel, contents], begins - self._now, _length(cleaning)

    def _closed(self, name: str, horizon: int) -> list[Span]:
        calendar, now = self._problem.calendar, self._now
        spans = list(calendar.closed(name, now, now + horizon)) if self._plant.vessel(name).shifts else []
        if any(span not in calendar.holidays(name) for span in spans):
            return [*spans[:-1], Span(spans[-1].start, NEVER)]
        return [*(span for span in calendar.holidays(name) if span.end > now), Span(NEVER, NEVER)]

    def _add_periods(self, spans: Iterable[Span]) -> Range:
        first = len(self.periods)
        self.periods += [rows.Period(self.time(span.start), self.time(span.end)) for span in spans]
        return first, len(self.periods)

    def _add_changeovers(self, tasks: Iterable[str]) -> dict[tuple[str, str], tuple[int, int]]:
        """The row and column for each vessel and what it may hold. What it cleans alike shares them."""
        plant, existing = self._plant, self._recipes.existing
        held: dict[str, list[str]] = defaultdict(
            list, {k: [*tank.materials] for k, tank in plant.tanks.items()}
        )
        for task in dict.fromkeys(tasks):
            for unit in self._recipes.batch_sizes(task):
                held[unit].append(task)
        for op in self._problem.committed:
            held[op.unit].append(op.task)
            for name, units in op.into.items():
                for unit in units:
                    held[unit].append(plant.taker_on(unit, name))
        for vessel, (contents, _) in existing.draining.items():
            held[vessel].append(contents)
        found: dict[tuple[str, str], tuple[int, int]] = {}
        for vessel, names in held.items():
            kinds = self._kinds(vessel, names)
            for column, (alike, row) in enumerate(zip(kinds, self._matrix(vessel, kinds), strict=True)):
                found |= {(vessel, name): (len(self.changeovers), column) for name in alike}
                self.changeovers += row
        return found

    def _matrix(self, vessel: str, kinds: list[list[str]]) -> list[list[int]]:
        plant, rules, names = self._plant, self._plant.vessel(vessel), [alike[0] for alike in kinds]
        if rules.changeovers or self._has_steps_in_place:
            return [[_length(plant.changeover(vessel, old, new)) for new in names] for old in names]
        same, other = rules.min_changeover, max(rules.min_changeover, rules.default_changeover)
        return [[same if old == new else other for new in names] for old in names]

    def _kinds(self, vessel: str, names: list[str]) -> list[list[str]]:
        plant, rules = self._plant, self._plant.vessel(vessel)
        named = {name for before, row in rules.changeovers.items() for name in (before, *row)}
        kinds: dict[tuple[bool, str], list[str]] = defaultdict(list)
        for name in names:
            task = None if vessel in plant.tanks else plant.tasks[name]
            sides = (*task.inputs, *task.outputs) if task and self._has_steps_in_place else ()
            if name in named or any(plant.materials[each].same_unit for each in sides):
                kinds[True, name].append(name)
            else:
                family = (task and task.family) or name
                kinds[False, family if named or rules.default_changeover else ""].append(name)
        return list(kinds.values())


def _length(cleaning: int) -> int:
    return FAR if cleaning >= NEVER else cleaning
