"""The virtual plant, with what only the fault test does to it, and its excuses."""

import math
from dataclasses import replace
from random import Random

from batchpilot.model import events
from batchpilot.model.operations import Operation, Shipment
from batchpilot.simulation.plant.floor import Floor
from batchpilot.simulation.plant.movements import Movements
from batchpilot.simulation.plant.tanks import SLACK
from tests.simulation.faults.judges.verdict import require
from tests.simulation.faults.routes import in_tanks, other_routes


class FaultyFloor(Floor):
    def __init__(self, *args, seed=0, flows_vary=False, reports_loads=False, wants_other_tank=None):
        super().__init__(*args)
        self._random, self._flows_vary, self.reports_loads = (
            Random(f"floor {seed}"),
            flows_vary,
            reports_loads,
        )
        self._wants_other_tank = wants_other_tank
        self._rerouted = {}  # by operation, until it is reported: the event's type, the side, and the tanks
        self.overdue = set()  # the operations that are started later than they were released
        self._excused = set()

    @property
    def tanks_in_doubt(self):
        """Those that a flow uses, or should use, where the plant has not yet said which it is."""
        return {tank for _, _, tanks in self._rerouted.values() for tank in tanks}

    def touches(self, op):
        """The vessels ("unit") and the materials' own tanks ("tank") that its next movement uses."""
        starts = op.status in ("released", "running")
        sides = [(op.inputs, op.sources)] if starts else []
        if not starts or self.rules.flows_throughout(op):
            sides += [(op.outputs, op.targets), ({}, op.into)]
        return {
            ("unit", op.unit),
            *(("tank", name) for amounts, _ in sides for name in amounts if name in self.tanks),
            *(("unit", place) for _, routes in sides for places in routes.values() for place in places),
        }

    def gauge(self, store):
        """Each flow is some part of the way through."""
        flows = [*store.filling.values(), *store.draining.values()]
        return store.level + sum(self._random.random() * quantity for quantity in flows)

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

        Only a failure, an abort, a flow into another tank, or a movement that was made just before its
        withdrawal needs that.
        """
        self._excused = set()
        released = [op for op in schedule.operations if op.status in ("released", "unloading")]
        shown = {op.id: op.status for op in schedule.operations}
        struck = [e.unit for e in unheard if isinstance(e, events.UnitFailed | events.OperationAborted)]
        for vessel in (*struck, *self.tanks_in_doubt):
            self._excused.add(("unit", vessel))
            for op in (op for op in released if ("unit", vessel) in self.touches(op)):
                for member in self.joined(op, released):
                    self._excused.add(("operation", member.id))
                    self._excused |= {("shipment", name) for name in member.outputs}
        for event in unheard:
            if (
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
            about = {("shipment", subject.material), ("tank", subject.material), ("unit", subject.source)}
            if ("unit", subject.source) in self._excused and subject.source in self.plant.tanks:
                self.shipped[subject.order] += subject.quantity  # as if it had left before the failure
        else:
            uses = self.plant.vessel(subject.name).cleaning_resources
            about = {("unit", subject.name), *(("resource", name) for name in uses)}
        if about & self._excused:
            return
        timed = fault.endswith(("shelf life", "maintenance", "closed", "periodic cleaning", "is done"))
        stale = timed and isinstance(subject, Operation) and subject.id in self.overdue
        require(not stale, "a release stands when it is no longer safe", fault)
        require("quarantine" not in fault, "material in quarantine is released", fault)
        super()._refuse(subject, fault, now)

    def _discard(self, amounts, now):
        for (name, place), quantity in amounts.items():
            level = self.holdings.store(name, place).level + self._discarded.get((name, place), 0)
            require(
                quantity <= level + 0.01,
                "what is to be discarded is not in the tank",
                f"{quantity:g} of {name}",
            )
        return super()._discard(amounts, now)

    def _movements(self, schedule, now):
        moves = super()._movements(schedule, now)
        busy = {
            place
            for op in schedule.operations
            if op.status in ("released", "unloading")
            for kind, place in self.touches(op)
            if kind == "unit"
        }
        choices = list(other_routes(moves, busy | self.tanks_in_doubt)) if self._wants_other_tank else []
        if choices and self._wants_other_tank():
            moves, name, report = self._random.choice(choices)
            self._rerouted[name] = report
        return moves

    def with_routes(self, found):
        """The events, led by those that name another tank than was told."""
        named = []
        for event in found:
            kind, side, _ = self._rerouted.get(getattr(event, "operation", None), (None, None, None))
            if event.type == kind:
                del self._rerouted[event.operation]
                routes = in_tanks(self.plant, getattr(self.operations[event.operation], side))
                named.insert(0, event.model_copy(update={side: routes}))
            else:
                named.append(event)
        return named

    def _lose(self, name, now):
        if op := self.vessels[name].batch:
            self._rerouted.pop(op.id, None)
        return super()._lose(name, now)

    def _carry_out(self, moves, now):
        found = super()._carry_out(moves, now)
        for unit in (self.vessels[op.unit] for op in moves.unloads if self._flows_vary):
            if unit.unloads_until is not None:
                unit.unloads_until = now + math.ceil(
                    (unit.unloads_until - now) * self._random.uniform(0.7, 1.5)
                )
        for unit in (self.vessels[op.unit] for op in moves.loads if self._flows_vary and self.reports_loads):
            if unit.loads_until is not None and unit.loads_until < unit.batch.finish:
                unit.loads_until = now + math.ceil((unit.loads_until - now) * self._random.uniform(0.7, 1))
        return found

    def start_unasked(self, op, now):
        """Starts a batch that was not released, if that breaks no rule."""
        moves = Movements(self.holdings, now, loads=[op])
        moves.keep_what_is_safe()
        return self._carry_out(moves, now)

    def start_regardless(self, op, now):
        """Starts a batch whatever the calendar and the age of its inputs, if nothing else is in the way.

        Returns the events, and the inputs that had expired beyond doubt. Where routes matter, it keeps
        every rule.
        """
        if self.plant.is_routed:
            return self.start_unasked(op, now), []
        vessel, needs = self.vessels[op.unit], {m: q for m, q in op.inputs.items() if m in self.tanks}
        faults = {*self.rules.load(vessel, op, now), *self.rules.resources(self.vessels.values(), op, now)}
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
        self.holdings.begin(op, now)
        return list(self._start([op], now)), expired

    def usable(self, material, now):
        """How much is out of quarantine."""
        if material not in self.tanks:
            return float("inf")
        return sum(lot.quantity for lot in self.tanks[material].lots if lot.usable <= now)

    def abort(self, unit, now):
        """Loses a unit's batch, and leaves the unit sound."""
        op = self.vessels[unit].batch
        return (
            [events.OperationAborted(time=now, operation=op.id, unit=unit), *self._lose(unit, now)]
            if op
            else []
        )
