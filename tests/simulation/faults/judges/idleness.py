"""No unit idles while it could safely make an open order that is late."""

import math

from batchpilot.model.plant import is_flexible
from tests.simulation.faults.judges.verdict import Senseless, require

_TIMES_OVER = 3  # how often the missing batches must have fitted into the idle time


class Idleness:
    """In hindsight: one unit could have made all that late orders lack of a product, several times over.

    Only the last step of a recipe is judged, and only if no other task could want its inputs.
    It does not apply under a site's rules, which give a unit too many good reasons to wait.
    """

    def __init__(self, run):
        self._run, self._idle = run, {}  # by task and unit: since when, and how long the batches would take
        modes = [mode for task in run.floor.plant.tasks.values() for mode in task.units.values()]
        self._mean = sum(mode.usual_time for mode in modes) // len(modes)

    def look(self):
        """Nothing has changed between the last look and this instant."""
        run = self._run
        for (task, unit), (since, needed) in self._idle.items():
            # Drift is noticed only after a share of the mean batch duration.
            begin = run.now - _TIMES_OVER * (needed + self._mean)
            if begin >= since and self._was_open(task, unit, begin):
                detail = f"{unit} could have run {task} from {(since - run.origin) / 3_600_000:.4f} h on"
                require(False, "a unit idles while a late order could be made", detail, Senseless)
        before, self._idle = self._idle, {}
        for key, needed in self._chances():
            since, longest = before.get(key, (run.now, 0))
            self._idle[key] = since, max(longest, needed)

    def _was_open(self, task, unit, begin):
        floor, now = self._run.floor, self._run.now
        shut = any(floor.rules.calendar(floor.vessels[unit], task, begin, now, now))
        return not shut and floor.rules.hours.stays_open(unit, begin, now)

    def _chances(self):
        run, plant, schedule = self._run, self._run.floor.plant, self._run.schedule
        no_planner = run.faults & {"dead planner", "late planner"} and run.now < run.calm + run.usual
        if not run.policy.replan_on_drift or schedule.paused or run.unheard or no_planner:
            return
        if run.scenario.site_rules or any(op.pinned for op in schedule.operations):
            return
        busy = [op for op in schedule.operations if op.status not in ("planned", "done", "lost")]
        orders = [order for order in schedule.orders if order.status in ("open", "unplanned")]
        late = [order for order in orders if order.due is not None and order.due < run.now]
        for product in dict.fromkeys(order.material for order in late):
            if (
                product not in run.floor.tanks
                or plant.consumers[product]
                or plant.materials[product].quarantine
            ):
                continue
            missing = sum(order.quantity - order.shipped for order in late if order.material == product)
            missing -= run.floor.tanks[product].level + sum(op.outputs.get(product, 0) for op in busy)
            for task in plant.producers[product] if missing > 0.01 else ():
                for unit in plant.tasks[task].units:
                    if self._is_free(task, unit, busy) and (
                        needed := self._time(task, unit, product, missing, busy)
                    ):
                        yield (task, unit), needed

    def _is_free(self, task, unit, busy):
        run, plant = self._run, self._run.floor.plant
        if run.controller.unit_view(unit).state != "idle" or run.floor.vessels[unit].down_until is not None:
            return False
        taken = {name for op in busy for name in plant.tasks[op.task].resources}
        for name, vessel in run.floor.vessels.items():
            if vessel.cleaning and vessel.cleaning.end > run.now:
                taken |= plant.unit(name).cleaning_resources.keys()
        return not taken & {*plant.tasks[task].resources, *plant.unit(unit).cleaning_resources}

    def _time(self, name, unit, product, missing, busy):
        """How long the batches take with their cleaning. None without the inputs or the room."""
        floor, plant = self._run.floor, self._run.floor.plant
        task, mode = plant.tasks[name], plant.tasks[name].units[unit]
        if is_flexible(task.inputs) or is_flexible(task.outputs) or len(task.outputs) > 1:
            return None
        batches = math.ceil(missing / task.outputs[product] / mode.max_batch)
        total = max(missing / task.outputs[product], batches * mode.min_batch)
        if total * task.outputs[product] - missing > plant.materials[product].tank:
            return None
        for material, share in task.inputs.items():
            if material in floor.tanks:
                promised = sum(op.inputs.get(material, 0) for op in busy if op.status == "released")
                contested = (
                    plant.consumers[material] != [name] or plant.materials[material].shelf_life is not None
                )
                contested |= any(order.material == material for order in self._run.orders.values())
                spare = (
                    floor.usable(material, self._run.now - plant.materials[material].quarantine) - promised
                )
                if contested or self._run.lorries.flowing[material] or spare < share * total:
                    return None
        cleaning = max(
            plant.changeover(unit, a, b) for other in plant.tasks for a, b in ((other, name), (name, other))
        )
        return batches * (mode.time_for(total / batches) + cleaning) + cleaning
