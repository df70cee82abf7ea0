"""Every published revision keeps the rules of a plan, but for what facts have broken."""

from dataclasses import replace

from batchpilot.model.check import violations
from batchpilot.model.problem import Plan, Shortfall
from batchpilot.simulation.plant.rules import Rules
from tests.simulation.faults.judges.verdict import require


class Revisions:
    def __init__(self, run):
        # Published times are by the daemon's clock, as the calendars are, so they get no tolerance.
        self._run, self._rules = run, Rules(run.floor.plant, 0)
        self._ended, self._checked = {}, None

    def check(self, schedule):
        run = self._run
        for op in schedule.operations:
            if op.status in ("planned", "released") and op.id not in run.floor.operations:
                self._check_calendar(op)
            if op.status == "planned" and run.policy.zero_wait_lead == 0 and not schedule.replanning:
                self._check_wait(op)
        if run.scenario.default_policy and run.searches and not run.upsets:
            self._check_from_origin(schedule)

    def _check_wait(self, op):
        """Whatever has happened, a batch that is still to be released can be started later instead."""
        plant = self._run.floor.plant
        zero_wait = any(plant.materials[name].shelf_life == 0 and op.outputs[name] for name in op.outputs)
        if op.unload > op.finish and (zero_wait or not plant.may_wait(op.task, op.unit)):
            require(
                False, "a batch that may not wait is shown waiting", f"{op.id}, by {op.unload - op.finish} ms"
            )

    def _check_calendar(self, op):
        vessel = self._run.floor.vessels[op.unit]
        if not (vessel.maintenance or self._rules.hours.ever_closes(op.unit)):
            return
        empty = op.unload + self._run.floor.plant.unload_lag(op.task, op.unit)
        faults = [*self._rules.calendar(vessel, op.task, op.start, op.finish, empty)]
        for fault in [*faults, *self._rules.unload(op, op.unload)]:
            hours = [
                round((time - self._run.origin) / 3_600_000, 4) for time in (op.start, op.finish, op.unload)
            ]
            when = "maintenance" if fault.endswith("maintenance") else "closed time"
            require(
                False,
                f"a batch is shown in its unit during {when}",
                f"{op.id}, {op.status}, {hours} h: {fault}",
            )

    def _as_at_origin(self, op):
        """A plan chooses no more than this for a batch that was running then."""
        chosen = {name: getattr(op, name) for name in ("unload", "disposed", "targets", "tank_cleaning")}
        return next(
            (replace(old, **chosen) for old in self._run.scenario.problem.committed if old.id == op.id), op
        )

    def _check_from_origin(self, schedule):
        """All has gone to plan, so the past and the predictions together are a plan for the first problem."""
        self._ended |= {op.id: op for op in schedule.operations if op.status == "done"}
        operations = (*self._ended.values(), *(op for op in schedule.operations if op.status != "done"))
        operations = tuple(map(self._as_at_origin, operations))
        times = {(op.id, op.unit, op.size, op.start, op.finish, op.unload) for op in operations}
        if times and times != self._checked:
            self._checked = times
            left_out = tuple(
                Shortfall(order.id, "") for order in schedule.orders if order.status == "unplanned"
            )
            found = violations(self._run.scenario.problem, Plan(operations=operations, left_out=left_out))
            require(not found, "a revision fails the check", f"revision {schedule.revision}: {found[:3]}")
