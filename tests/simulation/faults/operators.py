"""Operators who act late, at the last instant, not at all, or on a release that has been withdrawn."""

from dataclasses import dataclass, replace

from batchpilot.model.operations import Operation, Shipment
from tests.simulation.faults.judges.verdict import require

_QUARTER_HOUR = 900_000
_ORDERED = ("unit", "inputs", "outputs", "sources", "targets", "into")


@dataclass
class _Job:
    """A released start or unload. Those of one transfer are made at the same time."""

    op: Operation
    released: int
    due: int
    transfer: list[str]  # its units
    lorries: list[Shipment]  # that wait for it
    stubborn: bool  # it is made even if it is withdrawn


class Operators:
    def __init__(self, run):
        self._run, self._jobs, self._withdrawn = run, {}, []

    def read(self, schedule, alerts):
        """Takes note of what a revision releases and withdraws."""
        run, floor, before = self._run, self._run.floor, self._jobs
        if "late operators" not in run.faults:
            return
        asked = {(op.id, op.status): op for op in schedule.operations if self._is_to_do(op)}
        self._jobs = {key: replace(before[key], op=op) for key, op in asked.items() if key in before}
        self._withdrawn += [job.op for key, job in before.items() if key not in asked and job.stubborn]
        new = [op for key, op in asked.items() if key not in before]
        if any(alert.kind == "release_withdrawn" for alert in alerts):
            # What is released anew in the same revision may have other partners now.
            new = list({op.id: op for each in new for op in floor.joined(each, asked.values())}.values())
        lorries = [part for part in schedule.shipments if abs(part.time - run.now) <= floor.tolerance]
        while new:
            transfer = floor.joined(new[0], new)
            new = [op for op in new if op not in transfer]
            units, delay = [op.unit for op in transfer], self._delay(transfer)
            stubborn = (
                delay > 0 and [op.status for op in transfer] == ["released"] and run.random.random() < 0.4
            )
            for op in transfer:
                self._jobs[op.id, op.status] = _Job(op, run.now, run.now + delay, units, lorries, stubborn)

    def in_hand(self, schedule):
        """The schedule without the releases that nobody acts on at this instant."""
        floor, now = self._run.floor, self._run.now
        if not self._jobs:
            return schedule
        jobs = [job for job in self._jobs.values() if self._is_to_do(job.op)]
        for job in jobs:
            self._check_withdrawn_in_time(job)
        # A late unload waits for open hours, and its transfer with it.
        closed = {
            job.op.unit
            for job in jobs
            if job.op.status == "unloading"
            and job.released < job.due <= now
            and not floor.rules.hours.is_open(job.op.unit, now)
        }
        if closed:
            opens = now + _QUARTER_HOUR
            while not any(floor.rules.hours.is_open(unit, opens) for unit in closed):
                opens += _QUARTER_HOUR
            for job in jobs:
                if job.due <= now and closed & {*job.transfer}:
                    job.due = opens
            self._wake(opens - now)
        waiting = {job.op.id for job in jobs if job.due > now or self._time_left(job.transfer) < 0}
        acting = [job for job in jobs if job.op.id not in waiting]
        floor.overdue = {job.op.id for job in acting if job.released < now}
        lorries = [part for job in acting if job.released < now for part in job.lorries]
        return schedule.model_copy(
            update={
                "operations": [op for op in schedule.operations if op.id not in waiting],
                "shipments": list(
                    dict.fromkeys([*schedule.shipments, *(replace(p, time=now) for p in lorries)])
                ),
            }
        )

    def are_to_use(self, place):
        return any(place in self._run.floor.touches(job.op) for job in self._jobs.values())

    def start_withdrawn(self):
        """Whether a start was made after its withdrawal."""
        run = self._run
        while self._withdrawn:
            op = self._withdrawn.pop()
            shown = next((each for each in run.schedule.operations if each.id == op.id), op)
            # The report says nothing of amounts, so it could not be told from a start of the new batch.
            changed = any(getattr(shown, name) != getattr(op, name) for name in _ORDERED)
            if changed or op.id in run.floor.operations or run.unheard:
                continue
            started, expired = run.floor.start_regardless(op, run.now)
            if started:
                run.upset(f"plant: {op.id} is started though it was withdrawn; expired: {expired}")
                self._check_taken_in(
                    op, run.send(started[0].model_copy(update={"id": run.new_id()})), expired
                )
                return True
        return False

    def _check_taken_in(self, op, effects, expired):
        shown = next((each for each in self._run.controller.schedule().operations if each.id == op.id), None)
        require(shown and shown.status == "running", "a start after its withdrawal is not taken in", op.id)
        alerted = any(alert.kind == "expired_input" for alert in effects.alerts)
        flagged = not expired or (alerted and {*expired} <= {*shown.expired_inputs})
        require(flagged, "an expired input is not flagged", f"{op.id} took {expired}")

    def _check_withdrawn_in_time(self, job):
        if job.op.status == "released":
            left = self._time_left([job.op.unit]) + self._run.floor.tolerance
            require(left >= -1, "a release stands past its valid_until", f"{job.op.id}, by {-left} ms")

    def _is_to_do(self, op):
        true = self._run.floor.operations.get(op.id)
        if op.status == "unloading":
            return true is not None and true.status == "holding"
        return op.status == "released" and true is None

    def _time_left(self, units):
        run = self._run
        limits = [
            until for unit in units if (until := run.controller.unit_view(unit).valid_until) is not None
        ]
        return min(limits, default=float("inf")) - run.controller.clock_error - run.now

    def _delay(self, transfer):
        run = self._run
        if not run.strikes("late operators", 0.3):
            return 0
        # One who never acts is replaced in the end.
        delay = run.pick([run.some_time(0.3), run.some_time(2), 5 * run.usual + run.some_time(10)])
        left = self._time_left([op.unit for op in transfer])
        if 0 < left < 15 * run.usual and run.random.random() < 0.3:
            delay = left
        run.note(f"plant: {[op.id for op in transfer]} will wait {delay / 3_600_000:.4f} h for an operator")
        self._wake(delay)
        return delay

    def _wake(self, delay):
        self._run.later(delay, self._run.look_again)
