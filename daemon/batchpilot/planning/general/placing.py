"""Gives a group its turn after all that have been placed, and times it."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

from batchpilot.model.movements import OWN
from batchpilot.model.operations import Operation
from batchpilot.model.times import NEVER, Span
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.network.crews import Need
from batchpilot.network.rules import Handling
from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.general.group import Batch, Flow, Giver, Group, HandOver, Misfit
from batchpilot.planning.general.state import Cleaning, Held, Placed, Portion, State, Unloaded
from batchpilot.planning.general.stock import Stock
from batchpilot.planning.general.timeline import CLOCK, Point, Timeline, fixed
from batchpilot.planning.general.vessels import Vessels


class Placer:
    def __init__(self, scope: Scope) -> None:
        self.scope, self.timeline = scope, Timeline(scope.problem)
        self.troubles: Counter[str] = Counter()  # materials and vessels whose limits in time groups broke
        self.expired: Counter[str] = Counter()  # lots of the stock that a group came too late for

    def placed(self, state: State, group: Group) -> State | None:
        """The state after it. With None the timeline is as it was.

        A run goes on without its periodic cleaning, unless that would put off its earlier batches.
        """
        cleaned = set(group.cleaned_early)
        while True:
            mark, placing = self.timeline.mark(), _Placing(self.scope, state.copy(), self.timeline, cleaned)
            try:
                placing.add(group)
            except Misfit:
                self.timeline.take_back(mark)
                return None
            runs = {name: since for name, since in placing.vessels.continued.items() if name not in cleaned}
            began = {
                name: self.timeline.time(since) for name, since in runs.items() if since.event < mark.events
            }
            is_timed = self.timeline.settle()
            strained = [name for name, times in self.timeline.strained.items() if times > 1]
            self.timeline.strained.clear()
            due = {name for name, time in began.items() if self.timeline.time(runs[name]) > time}
            if is_timed and not due and not placing.has_swap():
                return placing.state
            self.expired.update(placing.stock.ageing.get(self.timeline.too_late or CLOCK, ()))
            self.timeline.take_back(mark)
            if not (due := due if is_timed else set(runs)):
                self.troubles.update(strained)
                return None
            cleaned |= due

    def closed(self, state: State) -> bool:
        """Ships what is left to ship. False if that is too little, or a tank is left full into an outage."""
        problem, timeline = self.scope.problem, self.timeline
        placing = _Placing(self.scope, state := state.copy(), timeline, ())
        for name, place in list(state.stores):
            placing.stock.ship(name, place)
        for tank in problem.plant.tanks:
            if (begin := state.uses[tank].begin) and state.contents(tank)[1] > TOLERANCE:
                timeline.order(fixed(max((s.end for s in problem.calendar.blocked[tank]), default=0)), begin)
        return not state.orders and timeline.settle()

    def operations(self, state: State) -> Iterator[Operation]:
        """A batch that is still held is never unloaded."""
        time, entry = self.timeline.time, state.unloaded
        for held in state.held.values():
            entry = Unloaded(held._replace(placed=held.placed._replace(unload=fixed(NEVER // 2))), entry)
        while entry:
            (op, start, finish, unload, cleanings), _, targets, disposed, _ = entry.batch
            spans = {name: Span(time(begin), time(begin) + length) for name, begin, length in cleanings}
            yield replace(
                op,
                start=time(start),
                finish=time(finish),
                unload=time(unload),
                cleaning=spans.pop(op.unit, op.cleaning),
                tank_cleaning=op.tank_cleaning | spans,
                targets=targets,
                disposed=disposed,
            )
            entry = entry.before


class _Placing:
    """Events first, then the turns in units, the flows of tanks, and last what is left in the units."""

    def __init__(self, scope: Scope, state: State, timeline: Timeline, cleaned: Collection[str]) -> None:
        self._scope, self._problem, self._plant = scope, scope.problem, scope.plant
        self.state, self._timeline = state, timeline
        self.vessels = Vessels(scope.problem, state, timeline, cleaned)
        self.stock = Stock(scope.problem, state, timeline, self.vessels)
        self._givers: dict[Giver, Held] = {("", unit): held for unit, held in state.held.items()}

    def add(self, group: Group) -> None:
        if group.delivery:
            self.stock.deliver(group.delivery)
        for batch in group.batches:
            self._create(batch.op)
        self._take_units(group)
        for batch in group.batches:
            self._draw(batch, empties_first=True)
        self._ship(group, empties_first=True)
        for unit, fills, disposed in group.unloads:
            self._dispose(("", unit), disposed)
            self._fill(("", unit), fills)
        for batch in group.batches:
            self._draw(batch, empties_first=False)
            self._fill((batch.op.task, batch.op.unit), batch.fills)
        self._ship(group, empties_first=False)
        touched = (
            [flow[:2] for flow in group.fills] if group.batches or group.unloads else list(self.state.stores)
        )
        for name, place in touched:
            if name in self.state.orders and not self._scope.consumers[name]:
                self.stock.ship(name, place)
        self.stock.find_room()
        self._empty_units(group)

    def has_swap(self) -> bool:
        pairs = () if self._plant.allow_swaps else self.vessels.back_to_back
        return any(self._timeline.in_a_circle(end, begin) for end, begin in pairs)

    def _create(self, op: Operation) -> None:
        task, timeline = self._plant.tasks[op.task], self._timeline
        work = Handling(op.unit, op.task, task.units[op.unit].time_for(op.size))
        needs = [Need(name, q, work.duration, op.unit, op.task) for name, q in task.resources.items()]
        start = timeline.event(work, needs)
        finish, unload = (
            timeline.finish(start, work, pausable=task.pausable),
            timeline.event(Handling(op.unit)),
        )
        timeline.order(finish, unload)
        if not self._plant.may_wait(op.task, op.unit):
            timeline.order(unload, finish)
        if op.pinned:
            timeline.order(fixed(op.start), start)
        before = self.state.previous.get(op.unit, ())
        same = (x for x in before if x.task == op.task and x.pinned == op.pinned and x.id in (op.id or x.id,))
        if like := next(same, None):
            self.state.previous[op.unit] = tuple(other for other in before if other is not like)
        self._givers[op.task, op.unit] = Held(
            Placed(op, start, finish, unload), self._scope.limited(op.outputs), {}, {}
        )

    def _take_units(self, group: Group) -> None:
        """A stay's ends include its takers' loads, so those are known before the unit's next turn."""
        takers: dict[Giver, list[tuple[HandOver, Placed]]] = {}
        for batch in group.batches:
            for hand_over in batch.hand_overs:
                taker = self._givers[batch.op.task, batch.op.unit].placed
                takers.setdefault(hand_over.giver, []).append((hand_over, taker))
        if takers.keys() - self._givers.keys():
            raise Misfit
        for unit in list(self.state.held):
            self._hand_over(("", unit), takers.get(("", unit), []))
        emptied = {unload.unit for unload in group.unloads}
        for turn, batch in enumerate(group.batches):
            key = _, unit = batch.op.task, batch.op.unit
            fed_by = self.state.uses[unit].fed_by
            if any(name in self.state.held and name not in emptied for name in (unit, fed_by)):
                raise Misfit
            self._enter(batch, sum(later.op.unit == unit for later in group.batches[turn:]))
            placed = self._givers[key].placed
            self.vessels.leave(unit, placed.unload.plus(self._plant.unload_lag(*key)))
            self._hand_over(key, takers.get(key, []))

    def _enter(self, batch: Batch, stays: int) -> None:
        task, unit = key = batch.op.task, batch.op.unit
        start = self._givers[key].placed.start
        givers = [self._givers[each.giver].placed for each in batch.hand_overs]
        flowing = list(
            dict.fromkeys(x.start for x in givers if self._plant.flows_throughout(x.op.task, x.op.unit))
        )
        if any(giver.op.unit == unit for giver in givers):
            if self._plant.changeover(unit, self.state.uses[unit].holds, task):
                raise Misfit
            self.vessels.go_on_in_place(unit, task, start)
            for begin in flowing:
                self._timeline.order(start, begin)
        elif any(begin.event == CLOCK for begin in flowing):
            self.vessels.take_flow_under_way(unit, task)
        else:
            begin = self._timeline.event() if flowing[1:] else next(iter(flowing), start)
            for each in flowing:
                self._timeline.order(begin, each)
            goes_on = any(self._plant.storage[name] == "nowhere" for name in batch.op.outputs)
            self._cleaned(key, self.vessels.enter(unit, task, begin, stays=stays if goes_on else 1))

    def _hand_over(self, key: Giver, takers: list[tuple[HandOver, Placed]]) -> None:
        timeline, held = self._timeline, self._givers[key]
        giver, left, last_draw = held.placed, dict(held.left), held.last_draw
        for (name, _, quantity), taker in takers:
            left[name] = left.get(name, 0) - quantity
            portion = self._portion(giver, name, quantity)
            timeline.order(portion.usable[-1], taker.start)
            if portion.expires:
                timeline.limit(taker.start, portion.expires, name)
            if self._plant.storage[name] == "unit":
                timeline.order(taker.start, giver.unload)
                last_draw = taker.start
            else:
                timeline.together(giver.unload, taker.start)
            if taker.op.unit != giver.op.unit:
                self.vessels.leave(giver.op.unit, self._loaded(taker))
        self._givers[key] = held._replace(left=left, last_draw=last_draw)

    def _draw(self, batch: Batch, *, empties_first: bool) -> None:
        placed = self._givers[batch.op.task, batch.op.unit].placed
        for flow in batch.draws:
            if flow.empties_first == empties_first:
                self.stock.draw(flow, placed.start, self._loaded(placed))

    def _ship(self, group: Group, *, empties_first: bool) -> None:
        for flow in group.shipped:
            if flow.empties_first == empties_first:
                self.stock.ship(flow.material, flow.place, flow.quantity)

    def _dispose(self, key: Giver, amounts: dict[str, float]) -> None:
        if (held := self._givers.get(key)) is None:
            raise Misfit
        left = held.left | {name: held.left.get(name, 0) - part for name, part in amounts.items()}
        more = {name: held.disposed.get(name, 0) + part for name, part in amounts.items()}
        self._givers[key] = held._replace(left=left, disposed=held.disposed | more)

    def _fill(self, key: Giver, fills: tuple[Flow, ...]) -> None:
        for flow in fills:
            name, place, quantity, _ = flow
            giver = self._givers[key].placed
            begin = (
                giver.start if self._plant.flows_throughout(giver.op.task, giver.op.unit) else giver.unload
            )
            if self._plant.storage[name] == "nowhere":
                begin = giver.unload
            self._cleaned(key, self.stock.fill(flow, begin, self._portion(giver, name, quantity)))
            held = self._givers[key]
            targets = {name: held.targets.get(name, {}) | {place: quantity}} if place != OWN else {}
            left = held.left | {name: held.left.get(name, 0) - quantity}
            self._givers[key] = held._replace(left=left, targets=held.targets | targets)

    def _empty_units(self, group: Group) -> None:
        """A new batch stays only while it is drawn down, and only the last that a unit has had."""
        state, emptied = self.state, {unload.unit for unload in group.unloads}
        state.held = {}
        for (task, unit), held in self._givers.items():
            left = {name: part for name, part in held.left.items() if abs(part) > TOLERANCE}
            if unit in state.held or any(part < 0 for part in left.values()):
                raise Misfit
            stays = any(self._plant.storage[name] == "unit" for name in left)
            if not (task or unit in emptied):
                if held.last_draw and not stays:
                    raise Misfit
                state.held[unit] = held._replace(left=left)
            elif task and stays:
                state.held[unit] = held._replace(left=left)
            elif left:
                raise Misfit
            else:
                if held.last_draw:
                    self._timeline.order(held.placed.unload, held.last_draw)
                state.unloaded = Unloaded(held, state.unloaded)

    def _cleaned(self, key: Giver, cleaning: Cleaning | None) -> None:
        if cleaning:
            held = self._givers[key]
            placed = held.placed._replace(cleanings=(*held.placed.cleanings, cleaning))
            self._givers[key] = held._replace(placed=placed)

    def _loaded(self, batch: Placed) -> Point:
        op = batch.op
        task = self._plant.tasks[op.task]
        time = task.load_time_on(op.unit)
        if time == "throughout" or time >= task.units[op.unit].time_for(op.size):
            return batch.finish
        return batch.start.plus(time)

    def _portion(self, giver: Placed, material: str, quantity: float) -> Portion:
        spec, op, expires = self._plant.materials[material], giver.op, None
        if giver.finish.event != CLOCK and spec.shelf_life is not None:
            expires = giver.finish.plus(spec.shelf_life)
        elif giver.finish.event == CLOCK and (life := self._problem.life_left(material, op.finish)) < NEVER:
            expires = fixed(int(life))
        lag = 0 if self._plant.storage[material] == "nowhere" else self._plant.unload_lag(op.task, op.unit)
        return Portion(
            quantity, (giver.unload.plus(lag), giver.finish.plus(spec.quarantine)), giver.finish, expires
        )
