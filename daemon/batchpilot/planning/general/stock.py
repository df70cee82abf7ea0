"""Flows into and out of tanks. A draw waits for its lots, and a fill for the draws that make its room."""

from collections import defaultdict
from math import inf

from batchpilot.model.movements import OWN
from batchpilot.model.operations import Lot
from batchpilot.model.orders import Order
from batchpilot.model.problem import Problem
from batchpilot.model.times import NEVER
from batchpilot.model.tolerances import DUST, PLACING, TOLERANCE
from batchpilot.planning.general.group import Flow, Misfit
from batchpilot.planning.general.state import Cleaning, Portion, Room, State, Store
from batchpilot.planning.general.timeline import CLOCK, Point, Timeline, fixed
from batchpilot.planning.general.vessels import Vessels

_MOMENT = 1000  # ms


def is_fresh(problem: Problem, order: Order, portion: Portion) -> bool:
    """Whether the order may take it. A batch that is still to start can be put off until it is."""
    if portion.made.event != CLOCK or problem.plant.materials[order.material].max_early is None:
        return True
    return portion.made.lag + problem.leeway(order.material) >= problem.fresh_from(order)


class Stock:
    """For one group. Its fills find their room last, as any of its draws may make that."""

    def __init__(self, problem: Problem, state: State, timeline: Timeline, vessels: Vessels) -> None:
        self._problem, self._plant, self._state = problem, problem.plant, state
        self._timeline, self._vessels = timeline, vessels
        self._fills: list[tuple[Flow, Point]] = []
        self.ageing: dict[int, list[str]] = defaultdict(list)  # by event, the perishable stock that it takes

    def fill(self, flow: Flow, begin: Point, portion: Portion) -> Cleaning | None:
        name, place = key = flow.material, flow.place
        cleaning = self._open(name, place, begin) if place else None
        if place:
            self._vessels.within_run(place, portion.usable[0])
        store = self._state.stores.get(key) or Store(room=(Room(self._plant.materials[name].tank),))
        if self._plant.materials[name].shelf_life and portion.made.event != CLOCK:
            # The oldest lot is drawn first, so lots must age in their order.
            if store.last_made and self._plant.consumers[name]:
                self._timeline.order(store.last_made, portion.made)
            store = store._replace(last_made=portion.made)
        self._state.stores[key] = store._replace(portions=(*store.portions, portion))
        self._fills.append((flow, begin))
        return cleaning

    def deliver(self, lot: Lot) -> None:
        """A lorry may top up any tank of its material, and overfill it."""
        state, key, arrival = self._state, (lot.material, lot.tank), fixed(lot.arrives)
        state.deliveries = tuple(other for other in state.deliveries if other != lot)
        held, level = state.contents(lot.tank)
        if level > TOLERANCE and held != lot.material:
            raise Misfit
        is_plain = held == lot.material and self._needs_no_cleaning(lot.material, lot.tank)
        if level <= TOLERANCE and not (is_plain and key in state.stores):
            self._vessels.enter(lot.tank, lot.material, arrival)
            state.uses[lot.tank] = state.uses[lot.tank]._replace(begin=None)
            state.stores[key] = Store(room=(Room(self._plant.tanks[lot.tank].capacity),))
        life, store = self._problem.life_left(lot.material, lot.made), state.stores[key]
        expires = fixed(int(life)) if life < inf else None
        portion = Portion(lot.quantity, (fixed(lot.usable),), fixed(lot.made), expires, lot.id)
        room = (Room(-lot.quantity), *store.room)
        state.stores[key] = store._replace(portions=(*store.portions, portion), room=room)

    def draw(self, flow: Flow, start: Point, end: Point) -> None:
        store, needed = self._state.stores.get((flow.material, flow.place), Store()), flow.quantity
        portions = list(store.portions)
        while needed > PLACING and portions:
            portion = portions.pop(0)
            for point in portion.usable:
                self._timeline.order(point, start)
            if portion.expires and portion.quantity > TOLERANCE:
                self._timeline.limit(start, portion.expires, flow.material)
                self.ageing[start.event] += filter(None, [portion.lot])
            if portion.quantity > needed + PLACING:
                portions.insert(0, portion._replace(quantity=portion.quantity - needed))
            needed -= portion.quantity
        if needed > TOLERANCE:
            raise Misfit
        if store.last_draw:
            self._timeline.order(store.last_draw, start)
        if self._plant.materials[flow.material].shelf_life:
            store = store._replace(last_draw=start)
        self._taken(flow, store._replace(portions=tuple(portions)), end)

    def ship(self, material: str, place: str, most: float = inf) -> None:
        """To the orders in their turn, as far as there is stock that is fresh enough."""
        state, orders, first_due = self._state, list(self._state.orders.get(material, ())), None
        for turn, order in enumerate(orders):
            store = state.stores.get((material, place))
            if not (store and store.portions and most > PLACING):
                break
            first_due = first_due or order.due or NEVER
            leaves, lacking, left = None, order.quantity, []
            for portion in store.portions:
                part = min(lacking, most, portion.quantity) if is_fresh(self._problem, order, portion) else 0
                if part > DUST:
                    leaves = self._shipment(order, portion, first_due)
                    self._taken(Flow(material, place, part), state.stores[material, place], leaves)
                    lacking, most = lacking - part, most - part
                if portion.quantity - part > PLACING:
                    left.append(portion._replace(quantity=portion.quantity - part))
            if leaves:
                state.stores[material, place] = state.stores[material, place]._replace(portions=tuple(left))
                orders[turn] = order.of_quantity(lacking)
        if lacks := tuple(order for order in orders if order.quantity > TOLERANCE):
            state.orders[material] = lacks
        else:
            state.orders.pop(material, None)

    def find_room(self) -> None:
        for (name, place, quantity, _), begin in self._fills:
            store = self._state.stores[name, place]
            rooms, free = list(store.room), 0.0
            while free < quantity - TOLERANCE:
                if not rooms:
                    raise Misfit
                room = rooms.pop(0)
                free += room.quantity
                for point in room.free:
                    self._timeline.order(point, begin)
                if free >= quantity - TOLERANCE:
                    rooms.insert(0, room._replace(quantity=free - quantity))
            if rooms[1:] and abs(rooms[0].quantity) < DUST:
                rooms.pop(0)
            self._state.stores[name, place] = store._replace(room=tuple(rooms))

    def _shipment(self, order: Order, portion: Portion, first_due: int) -> Point:
        leaves, fresh = self._timeline.event(), self._problem.fresh_from(order)
        for point in (*portion.usable, fixed(order.earliest or 0)):
            self._timeline.order(point, leaves)
        # Without max_early freshness is a wish, for which no order is made late.
        is_binding = self._plant.materials[order.material].max_early is not None
        if portion.made.event != CLOCK and (is_binding or fresh <= first_due):
            self._timeline.order(fixed(fresh), portion.made)
        return leaves

    def _taken(self, flow: Flow, store: Store, end: Point) -> None:
        if store.room and store.room[0].quantity == inf:
            self._state.stores[flow.material, flow.place] = store
            return
        room = (*store.room, Room(flow.quantity, (end,)))
        self._state.stores[flow.material, flow.place] = store._replace(room=room)
        if flow.place != OWN:
            self._vessels.leave(flow.place, end)

    def _open(self, material: str, tank: str, begin: Point) -> Cleaning | None:
        """Begins a stay in a shared tank, or tops one up."""
        state, spec, key = self._state, self._plant.tanks[tank], (material, tank)
        held, level = state.contents(tank)
        may_top_up = spec.top_up and held == material and key in state.stores
        is_plain = self._needs_no_cleaning(material, tank)
        if level <= TOLERANCE and not (may_top_up and is_plain and not self._problem.calendar.blocked[tank]):
            state.stores[key] = Store(room=(Room(spec.capacity),))
            return self._vessels.enter(tank, material, begin)
        if not may_top_up:
            raise Misfit
        self._vessels.top_up(tank, begin)
        if not is_plain:  # so it must not run empty before
            if last := state.stores[key].last_draw:
                self._timeline.order(last.plus(-_MOMENT), begin)
            state.stores[key] = state.stores[key]._replace(last_draw=begin.plus(_MOMENT))
        return None

    def _needs_no_cleaning(self, material: str, tank: str) -> bool:
        """Between two stays of this material."""
        return not (self._plant.tanks[tank].clean_every or self._plant.changeover(tank, material, material))
