"""A problem and its routes as the tables of numbers that the kernel reads. kernel/rows.py has the columns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, repeat

from batchpilot.model.cost import haste
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.shipping import urgency
from batchpilot.model.times import NEVER, Span
from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.kernel.rows import FAR, GRAINS
from batchpilot.planning.lots.parameters import PLACER
from batchpilot.planning.lots.recipes import Recipes, Route, Stage, Unsuited
from batchpilot.planning.lots.sizing import DueLot, LotSizing

_MOST_GRAINS = 1 << 58  # leaves room to add them up


class Tables:
    def __init__(self, recipes: Recipes, sizings: Sequence[LotSizing], horizon: int) -> None:
        """With memory for any of these lists to grow. Units with shifts close for good after the horizon."""
        self._recipes, self._problem, self.plant = recipes, recipes.scope.problem, recipes.plant
        self._now = self._problem.now
        self.units: list[rows.Unit] = []
        self.periods: list[rows.Period] = []
        self.modes: list[rows.Mode] = []
        self.changeovers: list[int] = []
        self.under_way: dict[str, int] = {}  # by unit, the mode of its committed batch
        self.uses: list[rows.Use] = []
        self.flows: list[rows.Flow] = []
        self.steps: list[rows.Step] = []
        self.routes: list[rows.Route] = []
        self.sizes: list[rows.Size] = []
        self.dues: list[rows.Due] = []
        self.levels: list[list[rows.Point]] = []
        self.origins: list[Stage | Operation | Lot] = []  # of each step
        self.pins: dict[int, Operation] = {}  # by step
        self._levels: dict[tuple[str, str], int] = {}
        self._task_modes: dict[str, tuple[int, int]] = {}
        self._materials = {name: number for number, name in enumerate(self.plant.materials)}
        self._units = {name: number for number, name in enumerate(self.plant.unit_names)}
        self._lots: dict[str, list[Lot]] = defaultdict(list)
        for lot in recipes.scope.lots:
            self._lots[lot.material].append(lot)
        lots = [lot.parts for sizing in sizings for lot in sizing.lots]
        ways = [way for family in recipes.families for product in family for way in recipes.ways(product)]
        routes = [
            *(route for way in ways for route in way if route),
            *(route for lot in lots for route, _ in lot),
        ]
        self._routes = self._numbered(routes)
        self._cleaning = self._add_changeovers()
        self._dues = self._add_dues()
        self._add_routes()
        self.most_lots = _grown(max(len(sizing.lots) for sizing in sizings))
        self.most_batches = _grown(max(sizing.batches for sizing in sizings))
        self.width = max(map(len, lots), default=1) + PLACER.spare_packs * any(way.bulk for way in ways)
        runs = self._most_runs(sizings)
        self._add_units(horizon, runs)
        self.most_changes = self._most_changes(runs)

    def parts(self, lot: DueLot) -> list[rows.Portion]:
        found = []
        for (route, amount), batches in zip(lot.parts, lot.batches or repeat(()), strict=False):
            if amount * GRAINS > _MOST_GRAINS:
                raise Unsuited
            number, units = self._routes[route], 0
            for offset, op in enumerate(batches, bool(route.held)):
                step = self.steps[self.routes[number].first_step + offset]
                choices = [mode.unit for mode in self.modes[step.first_mode : step.end_mode]][:63]
                if offset < 10 and self._units[op.unit] in choices:
                    units |= 1 + choices.index(self._units[op.unit]) << 6 * offset
            found.append(rows.Portion(number, amount, units))
        return found

    def weigh_units(self, loads: Sequence[float]) -> None:
        self.units = [unit._replace(load=load) for unit, load in zip(self.units, loads, strict=True)]
        self.modes = [mode._replace(bulk=mode.bulk * loads[mode.unit]) for mode in self.modes]

    def _numbered(self, routes: Iterable[Route]) -> dict[Route, int]:
        """Those that can stand in for one another are neighbours."""
        ordered = sorted(dict.fromkeys(routes), key=lambda route: (route.is_fixed, *self._ends(route)))
        return {route: number for number, route in enumerate(ordered)}

    def _ends(self, route: Route) -> tuple[int, int, float]:
        return (
            self._materials.get(route.product or "", -1),
            self._materials.get(route.source or "", -1),
            route.draws,
        )

    def _time(self, instant: float) -> int:
        return FAR if instant >= NEVER else int(instant) - self._now

    def _level(self, kind: str, name: str) -> int:
        """The stock of a material, the room in its tank, or a shared resource."""
        if (kind, name) not in self._levels:
            changes = Counter({0: 0})
            for instant, amount in self._known_changes(kind, name):
                changes[max(0, instant - self._now)] += _grains(amount)
            times = sorted(time for time in changes if changes[time] or not time)
            self._levels[kind, name] = len(self.levels)
            self.levels.append(list(map(rows.Point, times, accumulate(changes[time] for time in times))))
        return self._levels[kind, name]

    def _known_changes(self, kind: str, name: str) -> list[tuple[int, float]]:
        problem = self._problem
        if kind == "stock":
            return [(lot.usable, lot.quantity) for lot in self._lots[name]]
        if kind == "room":
            filled = [(lot.arrives, -lot.quantity) for lot in self._lots[name]]
            return [(self._now, self._recipes.scope.tank(name)), *filled]
        taken = [(each.until, each.amount) for each in problem.bookings if each.resource == name]
        taken += [(op.finish, self.plant.tasks[op.task].resources.get(name, 0)) for op in problem.committed]
        return [(self._now, self.plant.resources[name].capacity - sum(amount for _, amount in taken)), *taken]

    def _add_uses(self, resources: dict[str, float]) -> tuple[int, int]:
        first = len(self.uses)
        self.uses += [rows.Use(self._level("resource", name), _grains(q)) for name, q in resources.items()]
        return first, len(self.uses)

    def _add_changeovers(self) -> dict[tuple[str, str], tuple[int, int]]:
        """The row and column for each unit and task. Tasks that a unit knows only by family share theirs."""
        on_unit: dict[str, list[str]] = defaultdict(list)
        for task in dict.fromkeys(stage.task for route in self._routes for stage in route.stages):
            for unit in self._recipes.batch_sizes(task):
                on_unit[unit].append(task)
        for op in self._problem.committed:
            on_unit[op.unit].append(op.task)
        found: dict[tuple[str, str], tuple[int, int]] = {}
        for unit, tasks in on_unit.items():
            rules = self.plant.unit(unit)
            named = {name for before, row in rules.changeovers.items() for name in (before, *row)}
            kinds: dict[tuple[bool, str], list[str]] = defaultdict(list)
            for task in tasks:
                kind = task if task in named else self.plant.tasks[task].family or task
                kinds[task in named, kind if named or rules.default_changeover else ""].append(task)
            for column, alike in enumerate(kinds.values()):
                found |= {(unit, task): (len(self.changeovers), column) for task in alike}
                self.changeovers += [
                    self.plant.changeover(unit, alike[0], after[0]) for after in kinds.values()
                ]
        return found

    def _add_dues(self) -> dict[str | None, tuple[int, int]]:
        scope, found = self._recipes.scope, dict[str | None, tuple[int, int]]()
        orders = defaultdict(list)
        for order in sorted(scope.orders, key=urgency):
            orders[order.material].append(order)
        for name in scope.demand:
            first, total = len(self.dues), 0.0
            for order in orders[name]:
                total += order.quantity
                level, due = self._level("stock", name), self._time(NEVER if order.due is None else order.due)
                self.dues.append(
                    rows.Due(
                        level,
                        self._materials[name],
                        order.quantity,
                        _grains(total),
                        due,
                        order.priority,
                        haste(order),
                    )
                )
            found[name] = first, len(self.dues)
        return found

    def _add_routes(self) -> None:
        alike: dict[object, list[int]] = defaultdict(list)
        for route, number in self._routes.items():
            alike[route if route.is_fixed else self._ends(route)].append(number)
        for route in self._routes:
            first_step, first_size = len(self.steps), len(self.sizes)
            giver = self._add_held_step(route, route.held) if route.held else None
            for stage in route.stages:
                self._add_step(stage, giver, route.staying.get(stage.task))
                giver = stage.task
            self.sizes += [rows.Size(*size) for size in route.sizes]
            product, source, draws = self._ends(route)
            ways = alike[route if route.is_fixed else (product, source, draws)]
            self.routes.append(
                rows.Route(
                    *(first_step, len(self.steps), product, source, draws, first_size, len(self.sizes)),
                    *(ways[0], ways[-1] + 1, *self._dues.get(route.product, (0, 0)), route.is_fixed),
                )
            )

    def _add_step(self, stage: Stage, giver: str | None, old: Operation | None) -> None:
        task, material = self.plant.tasks[stage.task], self.plant.materials[stage.passes_on]
        inputs, outputs = self._recipes.amounts(task.inputs), self._recipes.amounts(task.outputs)
        linked = stage.passes_on in self._recipes.linked
        direct = linked and material.tank == 0
        life = material.shelf_life if linked and material.shelf_life is not None else FAR
        first_use, end_use = self._add_uses(task.resources)
        first_flow, end_flow = self._add_flows(inputs, outputs, stage.size)
        first_mode, end_mode = self._modes_of(stage.task)
        if old and old.pinned:
            self.pins[len(self.steps)] = old
            same = [n for n in range(first_mode, end_mode) if self.modes[n].unit == self._units[old.unit]]
            if not same:
                raise Unsuited
            first_mode, end_mode = same[0], same[0] + 1
        self.origins.append(stage)
        self.steps.append(
            rows.Step(
                *(stage.size, first_mode, end_mode, first_flow, end_flow, first_use, end_use, False, 0),
                not_before=max(0, old.start - self._now) if old else 0,
                delay_weight=(PLACER.pin_delay if old.pinned else PLACER.kept_delay) if old else 0,
                direct=direct,
                least_wait=material.quarantine,
                most_wait=0 if direct and not self.plant.hold_in_units else life,
                may_stay=self.plant.allow_swaps
                or bool(giver and self.plant.stays_in_unit(giver, stage.task)),
            )
        )

    def _add_held_step(self, route: Route, held: Operation | Lot) -> str | None:
        """Gives its task."""
        name, first_mode = route.source or route.product, len(self.modes)
        if isinstance(held, Lot):
            task, finish, least_wait = None, held.made, held.usable - held.made
            flows = self._add_flows({}, {}, 0)
        else:
            task, finish, least_wait = (
                held.task,
                held.finish,
                self.plant.materials[name].quarantine if name else 0,
            )
            made = {each: q for (op, each), q in self._recipes.scope.under_way.items() if op == held.id}
            flows = self._add_flows({}, made, route.draws / made[name] if name else 1)
            self.under_way[held.unit] = first_mode
            cleaning = self._cleaning[held.unit, held.task]
            self.modes.append(rows.Mode(self._units[held.unit], 0, 0, 0, 0, 0, False, *cleaning, 0, 0))
        self.origins.append(held)
        self.steps.append(
            rows.Step(
                *(0, first_mode, len(self.modes), *flows, 0, 0, True, finish - self._now),
                not_before=0,
                delay_weight=0,
                direct=bool(name and task and self.plant.materials[name].tank == 0),
                least_wait=least_wait,
                most_wait=int(min(FAR, self._problem.life_left(name, finish) - finish)) if name else FAR,
                may_stay=False,
            )
        )
        return task

    def _add_flows(self, inputs: dict[str, float], outputs: dict[str, float], size: float) -> tuple[int, int]:
        first = len(self.flows)
        for at_start, side in ((True, inputs), (False, outputs)):
            for name, share in side.items():
                grains, room, linked = (
                    share * size * GRAINS,
                    self._recipes.room(name),
                    name in self._recipes.linked,
                )
                if not linked:
                    quarantine = self.plant.materials[name].quarantine
                    self.flows.append(
                        rows.Flow(self._level("stock", name), grains, not at_start, at_start, quarantine)
                    )
                if room < math.inf and (room or not linked) and self.plant.producers[name]:
                    self.flows.append(rows.Flow(self._level("room", name), grains, at_start, at_start, 0))
        return first, len(self.flows)

    def _modes_of(self, task: str) -> tuple[int, int]:
        if task not in self._task_modes:
            first, spec = len(self.modes), self.plant.tasks[task]
            largest = max(mode.max_batch for mode in spec.units.values())
            sizes = self._recipes.batch_sizes(task)
            for unit in sorted(sizes, key=lambda unit: spec.units[unit].max_batch):
                mode, (begins, cleaning) = spec.units[unit], self._problem.first_cleaning(unit, task)
                self.modes.append(
                    rows.Mode(
                        *(self._units[unit], mode.duration, mode.duration_per_size, *sizes[unit]),
                        *(
                            1 + PLACER.bulk * mode.max_batch / largest,
                            spec.attended,
                            *self._cleaning[unit, task],
                        ),
                        *(begins - self._now, cleaning),
                    )
                )
            self._task_modes[task] = first, len(self.modes)
        return self._task_modes[task]

    def _most_runs(self, sizings: Sequence[LotSizing]) -> Counter[int]:
        """By step, how often any of the lists has it, or a route that it could stand in for."""
        most: Counter[int] = Counter()
        for sizing in sizings:
            routes = (self.routes[self._routes[route]] for lot in sizing.lots for route, _ in lot.parts)
            most |= Counter(route.first_way for route in routes)
        return Counter(
            {
                step: most[each.first_way]
                for each in self.routes
                for step in range(each.first_step, each.end_step)
            }
        )

    def _add_units(self, horizon: int, runs: Counter[int]) -> None:
        calendar, now, bookings = self._problem.calendar, self._now, 0
        load: Counter[int] = Counter()
        for step, count in runs.items():
            for mode in self.modes[self.steps[step].first_mode : self.steps[step].end_mode]:
                load[mode.unit] += count
        closed: dict[tuple[str, ...], tuple[int, int]] = {}
        for name, number in self._units.items():
            unit = self.plant.unit(name)
            if unit.shifts not in closed:
                spans = list(calendar.closed(name, now, now + horizon))
                if spans:
                    spans[-1] = Span(spans[-1].start, NEVER)
                closed[unit.shifts] = self._add_periods(spans or [Span(NEVER, NEVER)])
            outages = [span for span in calendar.blocked[name] if span.end > now]
            first_outage, _ = self._add_periods([*outages, Span(NEVER, NEVER)])
            end = bookings + _grown(load[number])
            uses = self._add_uses(unit.cleaning_resources)
            self.units.append(rows.Unit(*closed[unit.shifts], first_outage, *uses, bookings, end, 1))
            bookings = end

    def _add_periods(self, spans: Iterable[Span]) -> tuple[int, int]:
        first = len(self.periods)
        self.periods += [rows.Period(self._time(span.start), self._time(span.end)) for span in spans]
        return first, len(self.periods)

    def _most_changes(self, runs: Counter[int]) -> list[int]:
        changes = [0] * len(self.levels)
        for step, count in runs.items():
            for flow in self.flows[self.steps[step].first_flow : self.steps[step].end_flow]:
                changes[flow.level] += count
        for use in self.uses:
            changes[use.level] = 2 * self.most_batches
        return [_grown(count) for count in changes]


def _grown(count: int) -> int:
    return round(PLACER.growth * count) + PLACER.spare


def _grains(amount: float) -> int:
    if abs(amount) * GRAINS > _MOST_GRAINS:
        raise Unsuited
    return round(amount * GRAINS)
