"""The kernel's levels: stock, room in materials' own tanks and shared resources, and what changes them."""

import math
from collections import Counter, defaultdict
from itertools import accumulate, takewhile

from batchpilot.model.flows import loaded
from batchpilot.model.operations import Lot
from batchpilot.planning.lots.existing import Unsuited
from batchpilot.planning.lots.kernel import rows
from batchpilot.planning.lots.kernel.rows import GRAINS
from batchpilot.planning.lots.recipes import Recipes

_MOST_GRAINS = 1 << 58  # leaves room to add them up

Changes = list[tuple[int, float]]


class LevelTables:
    def __init__(self, recipes: Recipes, horizon: int) -> None:
        """After the horizon, a resource with shifts has the least that it ever has."""
        self._recipes, self._problem, self._plant = recipes, recipes.scope.problem, recipes.plant
        self._now, self._horizon = self._problem.now, horizon
        self.points: list[list[rows.Point]] = []
        self.uses: list[rows.Use] = []
        self.flows: list[rows.Flow] = []
        self._numbers: dict[tuple[str, str], int] = {}
        self._lots: dict[str, list[Lot]] = defaultdict(list)
        for lot in recipes.scope.lots:
            self._lots[lot.material].append(lot)

    def number(self, kind: str, name: str) -> int:
        """Of the "stock", "room" or "served" of a material, or of a "resource" or its "shifts"."""
        if (kind, name) not in self._numbers:
            changes = Counter({0: 0})
            known = {
                "stock": self._stock,
                "room": self._room,
                "served": self._served,
                "resource": self._resource,
                "shifts": self._shifts,
            }
            for instant, amount in known[kind](name):
                changes[max(0, instant - self._now)] += grains(amount)
            times = sorted(time for time in changes if changes[time] or not time)
            self._numbers[kind, name] = len(self.points)
            self.points.append(list(map(rows.Point, times, accumulate(changes[time] for time in times))))
        return self._numbers[kind, name]

    def add_uses(self, resources: dict[str, float]) -> tuple[int, int]:
        first = len(self.uses)
        for name, amount in resources.items():
            shifts = self.number("shifts", name) if self._plant.resources[name].shifts else -1
            self.uses.append(rows.Use(self.number("resource", name), shifts, grains(amount)))
        return first, len(self.uses)

    def add_flows(self, inputs: dict[str, float], outputs: dict[str, float], size: float) -> tuple[int, int]:
        first = len(self.flows)
        for at_start, side in ((True, inputs), (False, outputs)):
            for name, share in side.items():
                amount, room = share * size * GRAINS, self._recipes.room(name)
                linked = name in self._recipes.linked
                if not linked:
                    quarantine = self._plant.materials[name].quarantine
                    level = self.number("stock", name)
                    self.flows.append(rows.Flow(level, amount, not at_start, at_start, quarantine))
                if room < math.inf and (room or not linked) and self._plant.producers[name]:
                    self.flows.append(rows.Flow(self.number("room", name), amount, at_start, at_start, 0))
        return first, len(self.flows)

    def _stock(self, name: str) -> Changes:
        return [(lot.usable, lot.quantity) for lot in self._lots[name]]

    def _served(self, name: str) -> Changes:
        coming = (q for (_, each), q in self._recipes.existing.under_way.items() if each == name)
        return [(self._now, sum(coming) + sum(lot.quantity for lot in self._lots[name]))]

    def _room(self, name: str) -> Changes:
        problem, recipes = self._problem, self._recipes
        changes = [(self._now, recipes.scope.tank(name))]
        changes += [(lot.arrives, -lot.quantity) for lot in self._lots[name]]
        for op in problem.committed:
            if op.id in problem.loading and name in op.inputs:
                changes += [(self._now, -op.inputs[name]), (loaded(self._plant, op).time, op.inputs[name])]
        leaves = self._now
        for want in recipes.wants.get(name, ()) if not self._plant.consumers[name] else ():
            leaves = max(leaves, want.order.earliest or 0)
            changes.append((leaves, want.order.quantity))
        return changes

    def _resource(self, name: str) -> Changes:
        problem, spec = self._problem, self._plant.resources[name]
        taken = [(self._now, each.until, each.amount) for each in problem.bookings if each.resource == name]
        for op in problem.committed:
            if amount := self._plant.tasks[op.task].resources.get(name):
                spans = problem.calendar.working(op.unit, op.task, op.start, op.finish)
                taken += [(span.start, span.end, amount) for span in spans]
        changes = [change for start, end, amount in taken for change in ((start, -amount), (end, amount))]
        return [(self._now, 0 if spec.shifts else spec.capacity), *changes]

    def _shifts(self, name: str) -> Changes:
        end = self._now + self._horizon
        steps = [*takewhile(lambda step: step[0] < end, self._problem.calendar.capacity(name, self._now))]
        steps.append((end, min(capacity for _, capacity in steps)))
        before = [0, *(capacity for _, capacity in steps)]
        return [(time, capacity - last) for (time, capacity), last in zip(steps, before, strict=False)]


def grains(amount: float) -> int:
    if abs(amount) * GRAINS > _MOST_GRAINS:
        raise Unsuited
    return round(amount * GRAINS)
