"""The virtual plant, with what only the fault test does to it, and its excuses."""

from dataclasses import replace

from batchpilot.model import events
from batchpilot.model.operations import Operation, Shipment
from batchpilot.simulation.plant.floor import Floor
from batchpilot.simulation.plant.movements import Movements
from batchpilot.simulation.plant.tanks import SLACK
from tests.simulation.faults.judges.verdict import require


class FaultyFloor(Floor):
    def __init__(self, *args):
        super().__init__(*args)
        self.overdue = set()  # the operations that are started later than they were released
        self._excused = set()

    def touches(self, op):
        """The unit and the tanks that the operation's next movement uses."""
        materials = op.inputs if op.status in ("released", "running") else op.outputs
        return {("unit", op.unit), *(("tank", name) for name in materials if name in self.tanks)}

    def joined(self, op, others):
        """The released movements among `others` that may form one transfer with this one."""
        group = [op]
        for member in group:
            group += [
                other
                for other in others
                if other not in group
                and other.status != member.status
                and self.touches(other) & self.touches(member)
            ]
        return group

    def excuse(self, unheard, schedule):
        """A report under way excuses faults on its unit, and in the transfer that the unit is part of.

        Only a failure, an abort, or a movement that was made just before its withdrawal needs that.
        """
        self._excused = set()
        released = [op for op in schedule.operations if op.status in ("released", "unloading")]
        shown = {op.id: op.status for op in schedule.operations}
        for event in unheard:
            if isinstance(event, events.UnitFailed | events.OperationAborted):
                self._excused.add(("unit", event.unit))
                for op in (op for op in released if op.unit == event.unit):
                    for member in self.joined(op, released):
                        self._excused.add(("operation", member.id))
                        self._excused |= {("shipment", name) for name in member.outputs}
            elif (
                isinstance(event, events.OperationStarted)
                and shown.get(event.operation, "planned") == "planned"
            ):
                op = self.operations[event.operation]
                self._excused |= self.touches(replace(op, status="released"))
                self._excused |= {("resource", name) for name in self.plant.tasks[op.task].resources}

    def _refuse(self, subject, fault, now):
        if isinstance(subject, Operation):
            uses = self.plant.tasks[subject.task].resources
            about = {
                ("operation", subject.id),
                *self.touches(subject),
                *(("resource", name) for name in uses),
            }
        elif isinstance(subject, Shipment):
            about = {("shipment", subject.material), ("tank", subject.material)}
        else:
            uses = self.plant.unit(subject.name).cleaning_resources
            about = {("unit", subject.name), *(("resource", name) for name in uses)}
        if about & self._excused:
            return
        timed = fault.endswith(("shelf life", "maintenance", "closed"))
        stale = timed and isinstance(subject, Operation) and subject.id in self.overdue
        require(not stale, "a release stands when it is no longer safe", fault)
        require("quarantine" not in fault, "material in quarantine is released", fault)
        super()._refuse(subject, fault, now)

    def _discard(self, amounts, now):
        for name, quantity in amounts.items():
            level = self.tanks[name].level + self._discarded.get(name, 0)
            require(
                quantity <= level + 0.01,
                "what is to be discarded is not in the tank",
                f"{quantity:g} of {name}",
            )
        return super()._discard(amounts, now)

    def start_unasked(self, op, now):
        """Starts a batch that was not released, if that breaks no rule."""
        moves = Movements(self.tanks, self.vessels, self.rules, self.plant, now, True, loads=[op])
        moves.keep_what_is_safe()
        return self._carry_out(moves, now)

    def start_regardless(self, op, now):
        """Starts a batch whatever the calendar and the age of its inputs, if nothing else is in the way.

        Returns the events, and the inputs that had expired beyond doubt.
        """
        vessel, needs = self.vessels[op.unit], {m: q for m, q in op.inputs.items() if m in self.tanks}
        faults = {*self.rules.load(vessel, op, now, True)}
        faults |= {*self.rules.resources(self.vessels.values(), self.plant.tasks[op.task].resources, now)}
        if any(not fault.endswith(("maintenance", "closed")) for fault in faults):
            return [], []
        if any(self.usable(name, now) < quantity - SLACK for name, quantity in needs.items()):
            return [], []
        expired = []
        for name, quantity in needs.items():
            life = self.plant.materials[name].shelf_life
            old = (
                lot for lot in self.tanks[name].lots if life and now > lot.made + life + 1000 + self.tolerance
            )
            if min(quantity, sum(lot.quantity for lot in old)) > 0.01:
                expired.append(name)
            self.tanks[name].dump(quantity)
        return list(self._start([op], now)), expired

    def usable(self, material, now):
        """How much is out of quarantine."""
        if material not in self.tanks:
            return float("inf")
        return sum(lot.quantity for lot in self.tanks[material].lots if lot.usable <= now)

    def abort(self, unit, now):
        """Loses a unit's batch, and leaves the unit sound."""
        op = self._lose(unit, now)
        return [events.OperationAborted(time=now, operation=op.id, unit=unit)] if op else []

    def reduce_yield(self, operation, share):
        """Leaves a batch that is still in its unit with a share of its outputs, and returns them."""
        op = self.operations[operation]
        outputs = {name: share * quantity for name, quantity in op.outputs.items()}
        self._record(replace(op, outputs=outputs))
        return outputs
