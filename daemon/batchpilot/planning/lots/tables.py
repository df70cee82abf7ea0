"""A problem and its routes as the tables of numbers that the kernel reads. kernel/rows.py has the columns."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import repeat

from batchpilot.model.cost import haste, price_of_a_ms
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.times import MILLISECONDS
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.lots.existing import Unsuited
from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.kernel.rows import FAR
from batchpilot.planning.lots.level_tables import LevelTables, grains
from batchpilot.planning.lots.parameters import PLACER
from batchpilot.planning.lots.recipes import Recipes, Route, Stage
from batchpilot.planning.lots.sizing import DueLot, LotSizing
from batchpilot.planning.lots.vessel_tables import Range, VesselTables


class Tables:
    def __init__(
        self, recipes: Recipes, sizings: Sequence[LotSizing], horizon: int, change_price: float
    ) -> None:
        """With memory for any of these lists to grow. Shifts end for good after the horizon."""
        self.recipes, self._problem, self.plant = recipes, recipes.scope.problem, recipes.plant
        self._now, self._existing = self._problem.now, recipes.existing
        self.steps: list[rows.Step] = []
        self.routes: list[rows.Route] = []
        self.sizes: list[rows.Size] = []
        self.products: list[rows.Product] = []
        self.dues: list[rows.Due] = []
        self.origins: list[Stage | Operation | Lot | None] = []  # of each step; None for a tank to be filled
        self.passes_on: list[str | None] = []  # by step
        self.pins: dict[int, Operation] = {}  # by step
        self.rates = self._rates(2 * change_price)  # a move drops one batch and adds one
        self.cleaning_weight = PLACER.cleaning_weight + PLACER.cleaning_price * self.rates.cleaning
        self._materials = {name: number for number, name in enumerate(self.plant.materials)}
        lots = [lot.parts for sizing in sizings for lot in sizing.lots]
        ways = [way for family in recipes.families for product in family for way in recipes.ways(product)]
        routes = [
            *(route for way in ways for route in way if route),
            *(route for lot in lots for route, _ in lot),
        ]
        self.numbers = self._numbered(routes)
        self.levels = LevelTables(recipes, horizon)
        self.vessels = VesselTables(recipes, (stage.task for route in self.numbers for stage in route.stages))
        self._products = self._add_products()
        self._take_vessels()
        self._add_routes()
        self.most_lots = _grown(max(len(sizing.lots) for sizing in sizings))
        self.most_batches = _grown(max(map(self._steps_in, sizings)))
        self.width = max(map(len, lots), default=1) + PLACER.spare_packs * any(way.bulk for way in ways)
        runs = self._most_runs(sizings)
        self.vessels.add_rows(self.levels, horizon, self._most_bookings(runs))
        self.most_changes = self._most_changes(runs)

    def parts(self, lot: DueLot) -> list[rows.Portion]:
        found = []
        for (route, amount), batches in zip(lot.parts, lot.batches or repeat(()), strict=False):
            grains(amount)
            number = self.numbers[route]
            found.append(rows.Portion(number, amount, self._choices(number, batches) if lot.batches else 0))
        return found

    def _choices(self, route: int, batches: Sequence[Operation]) -> int:
        """The units and tanks that the batches have."""
        first, end = self.routes[route][:2]
        units, coming, op = 0, iter(batches), None
        for offset, number in enumerate(range(first, min(end, first + 10))):
            step, origin = self.steps[number], self.origins[number]
            if isinstance(origin, Stage):
                vessel = (op := next(coming)).unit
            elif origin is None and op:
                vessel = next(iter(op.targets.get(self.passes_on[number] or "", ())), "")
            else:
                op = origin if isinstance(origin, Operation) else None
                continue
            choices = [mode.vessel for mode in self.vessels.modes[step.first_mode : step.end_mode]][:63]
            if self.vessels.numbers.get(vessel) in choices:
                units |= 1 + choices.index(self.vessels.numbers[vessel]) << 6 * offset
        return units

    def _rates(self, moved: float) -> rows.Rates:
        if (costs := self.plant.costs) is None:
            return rows.Rates(0, 0, 1, 0, moved)
        ms = price_of_a_ms(self.plant)
        unit = ms * MILLISECONDS[self.plant.time_unit]
        return rows.Rates(
            costs.lateness / unit, costs.cleaning / unit, costs.makespan / unit, costs.operations / ms, moved
        )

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

    def _add_products(self) -> dict[str | None, int]:
        found: dict[str | None, int] = {}
        time = self.vessels.time
        for name, wants in self.recipes.wants.items():
            first, total = len(self.dues), 0.0
            for order, due, quantity, fresh_from in wants:
                total += quantity
                times = time(due), max(0, time(order.earliest or 0)), time(fresh_from)
                self.dues.append(
                    rows.Due(order.quantity, grains(total), *times, order.priority, haste(order))
                )
            in_tanks = self.plant.storage[name] == "shared"
            served = (
                self.levels.number("served", name) if in_tanks or wants[-1].fresh_from > self._now else -1
            )
            found[name] = len(self.products)
            self.products.append(
                rows.Product(
                    *(self._materials[name], self.levels.number("stock", name), served),
                    *(self.plant.materials[name].quarantine, in_tanks, first, len(self.dues)),
                )
            )
        return found

    def _take_vessels(self) -> None:
        """Those that no lot will free. The steps of what is held then take theirs."""
        existing, time = self._existing, self.vessels.time
        until = {vessel: (contents, time(end)) for vessel, (contents, end) in existing.draining.items()}
        for op in self._problem.committed:
            for name, units in op.into.items():
                until |= {unit: (self.plant.taker_on(unit, name), max(0, time(op.finish))) for unit in units}
        for lot in existing.lots:
            if lot.tank and lot.material not in self.recipes.linked:
                leaves = max(self._shipped_by(lot.material, lot.usable), until.get(lot.tank, ("", 0))[1])
                until[lot.tank] = lot.material, leaves
        for vessel, (contents, end) in until.items():
            self.vessels.hold(vessel, contents, end)

    def _shipped_by(self, name: str, usable: int) -> int:
        """When goods that exist, or are being made, will have left their shared tank; or FAR."""
        existing, wants = self._existing, self.recipes.wants.get(name, [])
        left = sum(lot.quantity for lot in existing.lots if lot.material == name and lot.usable <= usable)
        for op in self._problem.committed:
            left += existing.outputs(op).get(name, 0) if self._usable(op, name) <= usable else 0
        for want in wants:
            usable, left = max(usable, (want.order.earliest or 0) + 1), left - want.order.quantity
            if want.quantity > want.order.quantity:
                break
            if left <= TOLERANCE:
                return max(0, self.vessels.time(usable))
        return FAR

    def _usable(self, op: Operation, name: str) -> int:
        unloaded = self._problem.calendar.next_open(op.unit, max(op.finish, self._now))
        rested = op.finish + self.plant.materials[name].quarantine
        return max(unloaded + self.plant.unload_lag(op.task, op.unit), rested)

    def _add_routes(self) -> None:
        alike: dict[object, list[int]] = defaultdict(list)
        for route, number in self.numbers.items():
            alike[route if route.is_fixed else self._ends(route)].append(number)
        for route in self.numbers:
            first_step, first_size = len(self.steps), len(self.sizes)
            giver, into = self._add_held_steps(route, route.held) if route.held else (None, None)
            for stage in route.stages:
                self._add_steps(stage, giver, route.staying.get(stage.task), into)
                giver, into = stage, None
            self.sizes += [rows.Size(*size) for size in route.sizes]
            product, source, draws = self._ends(route)
            ways = alike[route if route.is_fixed else (product, source, draws)]
            ordered = self._products.get(route.product)
            dues = (0, 0) if ordered is None else self.products[ordered][-2:]
            self.routes.append(
                rows.Route(
                    *(first_step, len(self.steps), product, source, draws, first_size, len(self.sizes)),
                    *(ways[0], ways[-1] + 1, *dues, route.is_fixed),
                )
            )

    def _add(self, origin: Stage | Operation | Lot | None, passes_on: str | None, step: rows.Step) -> None:
        self.origins.append(origin)
        self.passes_on.append(passes_on)
        self.steps.append(step)

    def _add_steps(self, stage: Stage, giver: Stage | None, old: Operation | None, into: str | None) -> None:
        """For its batch, and for the shared tank after it. The giver flows `into` its unit already."""
        name, task = stage.passes_on, self.plant.tasks[stage.task]
        material, storage = self.plant.materials[name], self.plant.storage[name]
        inputs, outputs = self.recipes.amounts(task.inputs), self.recipes.amounts(task.outputs)
        linked = name in self.recipes.linked
        life = material.shelf_life if linked and material.shelf_life is not None else FAR
        modes = self.vessels.task_modes(stage.task)
        if old and old.pinned:
            self.pins[len(self.steps)] = old
            modes = self.vessels.only(modes, old.unit)
        if into:
            modes = self.vessels.only(modes, into)
            self.vessels.taken[into] = modes[0], FAR
        product = self._products.get(name, -1)
        product = product if product >= 0 and self.products[product].served >= 0 else -1
        hands_over = giver is not None and self.plant.storage[giver.passes_on] == "nowhere"
        step = rows.Step(
            *(stage.size, *modes, *self.levels.add_flows(inputs, outputs, stage.size)),
            *self.levels.add_uses(task.resources),
            taken=bool(into),
            not_before=max(0, old.start - self._now) if old else 0,
            delay_weight=(PLACER.pin_delay if old.pinned else PLACER.kept_delay) if old else 0,
            kept_in=self.vessels.numbers[old.unit] if old else -1,
            direct=storage == "shared" or (linked and storage != "own"),
            least_wait=0 if storage == "shared" else material.quarantine,
            most_wait=life,
            may_stay=bool(
                giver
                and hands_over
                and (self.plant.allow_swaps or self.plant.stays_in_unit(giver.task, stage.task))
            ),
            must_stay=bool(giver and self.plant.materials[giver.passes_on].same_unit),
            product=product,
        )
        self._add(stage, name, step)
        if storage == "shared":
            tank = self._tank_step(name, stage.size * outputs[name], self.vessels.tank_modes(name), life)
            is_left = not linked and product < 0
            self._add(None, name, tank._replace(product=product, drawn_until=FAR if is_left else 0))

    def _tank_step(self, name: str, size: float, modes: Range, life: int) -> rows.Step:
        return rows.Step(
            *(size, *modes, *self.levels.add_flows({}, {}, 0)),
            in_tank=True,
            direct=name in self.recipes.linked,
            least_wait=self.plant.materials[name].quarantine,
            most_wait=life,
        )

    def _add_held_steps(self, route: Route, held: Operation | Lot) -> tuple[Stage | None, str | None]:
        """Gives the batch as a stage, and the unit that it is flowing into."""
        name = route.source or route.product
        finish = held.made if isinstance(held, Lot) else held.finish
        linked = name in self.recipes.linked
        life = int(min(FAR, self._problem.life_left(name, finish) - finish)) if name and linked else FAR
        vessel = held.tank if isinstance(held, Lot) else held.unit
        drawn_until = self.vessels.time(self._existing.draining.get(vessel, ("", self._now))[1])
        if isinstance(held, Lot):
            modes = self.vessels.hold(vessel, held.material) if vessel else (0, 0)
            step = self._tank_step(held.material, 0, modes, life)._replace(
                direct=bool(vessel), least_wait=held.usable - held.made
            )
            self._add(
                held, name, step._replace(held=True, finish=finish - self._now, drawn_until=drawn_until)
            )
            return None, None
        made, storage = self._existing.outputs(held), self.plant.storage[name] if name else "own"
        flows = self.levels.add_flows({}, made, route.draws / made[name] if name else 1)
        step = rows.Step(
            *(0, *self.vessels.hold_batch(held), *flows),
            held=True,
            finish=finish - self._now,
            drawn_until=drawn_until,
            direct=storage != "own",
            least_wait=self.plant.materials[name].quarantine if name and storage != "shared" else 0,
            most_wait=life,
        )
        self._add(held, name, step)
        if name is None:
            return None, None
        into = self._existing.filling.get((held.id, name))
        if storage != "shared":
            return Stage(held.task, name, 0), into
        if into and any(lot.tank == into for lot in self._existing.lots):
            raise Unsuited
        modes = self.vessels.hold(into, name) if into else self.vessels.tank_modes(name)
        leaves = 0 if linked else self._shipped_by(name, self._usable(held, name))
        if into in self._existing.draining:
            leaves = max(leaves, self.vessels.time(self._existing.draining[into][1]))
        tank = self._tank_step(name, route.draws, modes, life)
        self._add(None, name, tank._replace(taken=bool(into), drawn_until=leaves))
        return Stage(held.task, name, 0), None

    def _steps_in(self, sizing: LotSizing) -> int:
        routes = (self.routes[self.numbers[route]] for lot in sizing.lots for route, _ in lot.parts)
        return sum(route.end_step - route.first_step for route in routes)

    def _most_runs(self, sizings: Sequence[LotSizing]) -> Counter[int]:
        """By step, how often any of the lists has it, or a route that it could stand in for."""
        most: Counter[int] = Counter()
        for sizing in sizings:
            routes = (self.routes[self.numbers[route]] for lot in sizing.lots for route, _ in lot.parts)
            most |= Counter(route.first_way for route in routes)
        return Counter(
            {
                step: most[each.first_way]
                for each in self.routes
                for step in range(each.first_step, each.end_step)
            }
        )

    def _most_bookings(self, runs: Counter[int]) -> Counter[int]:
        load: Counter[int] = Counter()
        for step, count in runs.items():
            for mode in self.vessels.modes[self.steps[step].first_mode : self.steps[step].end_mode]:
                load[mode.vessel] += count
        return Counter({number: _grown(load[number]) for number in self.vessels.numbers.values()})

    def _most_changes(self, runs: Counter[int]) -> list[int]:
        changes = [0] * len(self.levels.points)
        for step, count in runs.items():
            for flow in self.levels.flows[self.steps[step].first_flow : self.steps[step].end_flow]:
                changes[flow.level] += count
        for product in self.products:
            if product.served >= 0:
                changes[product.served] = changes[product.stock]
        pauses = any(mode.pausable for mode in self.vessels.modes)
        for use in self.levels.uses:
            changes[use.level] = 2 * self.most_batches + pauses * 2 * len(self.vessels.periods)
        return [_grown(count) for count in changes]


def _grown(count: int) -> int:
    return round(PLACER.growth * count) + PLACER.spare
