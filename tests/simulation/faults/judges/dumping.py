"""Nothing good is dumped while there is room."""

from dataclasses import dataclass

from batchpilot.model.events import OperationUnloaded
from tests.simulation.faults.judges.verdict import Senseless, require


@dataclass
class _Dump:
    operation: str
    material: str
    quantity: float
    upsets: int
    room: float  # the least that there has been since


class Dumping:
    """In hindsight: the room stayed unused to the end, and no later upset can be why.

    It does not apply to shared tanks, where room is not enough, nor to unloads that take time.
    """

    def __init__(self, run):
        self._run, self._dumps = run, []

    def look(self, events):
        run = self._run
        for event in events:
            # With a report under way or a late operator, the room may have come after the release.
            if isinstance(event, OperationUnloaded) and not (
                run.unheard or event.operation in run.floor.overdue
            ):
                op = run.floor.operations[event.operation]
                if op.unload < run.now or run.floor.rules.flows_throughout(op):
                    continue
                self._dumps += [
                    _Dump(op.id, name, quantity, run.upsets, float("inf"))
                    for name, quantity in op.disposed.items()
                    if quantity > 0.01
                    and run.floor.plant.materials[name].shelf_life is None
                    and not run.floor.holdings.is_routed(name)
                ]
        for dump in self._dumps:
            dump.room = min(dump.room, self._room(dump.material))

    def conclude(self):
        for dump in self._dumps:
            needless = dump.upsets == self._run.upsets and dump.quantity <= dump.room
            detail = (
                f"{dump.quantity:g} of {dump.material} from {dump.operation}, with room for {dump.room:g}"
            )
            require(not needless, "good material is dumped while there is room", detail, Senseless)

    def _room(self, name):
        run, floor = self._run, self._run.floor
        material = floor.plant.materials[name]
        room = material.tank - (floor.tanks[name].room_taken if name in floor.tanks else 0)
        if not (material.quarantine or material.max_early is not None or floor.plant.consumers[name]):
            room += sum(
                order.quantity - order.short - floor.shipped[order.id]
                for order in run.orders.values()
                if order.material == name
                and order.status in ("open", "unplanned")
                and (order.earliest or 0) <= run.now
            )
        return room
