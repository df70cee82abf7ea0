"""What every handler works on: the state, what derives from it, and the effects of the message in hand."""

from statistics import fmean

from batchpilot.execution.alerts import SEVERITIES, THROTTLED
from batchpilot.execution.course import Course
from batchpilot.execution.effects import Effects
from batchpilot.execution.policy import Policy
from batchpilot.execution.state import Batch, State
from batchpilot.model.calendar import Calendar
from batchpilot.model.operations import Outage
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Alert, Changes
from batchpilot.model.times import to_datetime

# Amounts that differ by less are equal here. It covers the slack that the feasibility check allows.
SLACK = 9e-4
_ALERTS_KEPT = 100
_FASTEST_PACE, _SLOWEST_PACE = 50, 300_000


class Live:
    def __init__(self, state: State, policy: Policy) -> None:
        self.state, self.policy = state, policy
        self.effects = Effects()
        self.reasons: list[str] = []  # for a new revision
        self.changes: Changes | None = None  # set when a new plan is taken
        self.by_hand = False  # the event being handled is a person's, and dated by the plant's clock
        self.compile()

    def compile(self) -> None:
        state = self.state
        learned = self.policy.learned_durations and state.factors
        self.plant = _with_factors(state.plant, state.factors) if learned else state.plant
        modes = [mode for task in self.plant.tasks.values() for mode in task.units.values()]
        # The plant's own scale of time, so that one set of rules suits seconds and days alike.
        self.typical = round(fmean(mode.time_for(mode.max_batch) for mode in modes))
        self._calendar: tuple[tuple[Outage, ...], Calendar] | None = None
        self.course = Course(state.baseline, self.plant)

    @property
    def now(self) -> int:
        return self.state.now

    @property
    def outages(self) -> tuple[Outage, ...]:
        repairs = (unit.repair for unit in self.state.units.values() if unit.repair)
        return (*repairs, *self.state.maintenance.values())

    @property
    def calendar(self) -> Calendar:
        outages = self.outages
        if self._calendar is None or self._calendar[0] != outages:
            self._calendar = outages, Calendar(self.plant, outages)
        return self._calendar[1]

    def batches_in(self, unit: str) -> list[Batch]:
        """One at most, but for a swap: then the one that leaves comes first."""
        return [batch for batch in self.state.batches.values() if batch.op.unit == unit]

    def pace(self, waited: int) -> int:
        """How far to move a prediction that has come due. It grows with the wait, to spare the displays."""
        return max(min(self.typical // 20, _SLOWEST_PACE), _FASTEST_PACE, waited // 10)

    def clock(self, time: int) -> str:
        """An instant in the plant's local time, for people."""
        moment = to_datetime(time, self.plant.zone)
        return moment.strftime("%H:%M:%S" if self.typical < 600_000 else "%a %d %b %H:%M")

    def note(self, reason: str) -> None:
        """Something published has changed."""
        if reason not in self.reasons:
            self.reasons.append(reason)

    def alert(self, kind: str, subject: str, message: str) -> None:
        recent, quiet = self.state.alerts, max(4 * self.typical, 60_000)
        if kind in THROTTLED and any(
            (old.kind, old.subject) == (kind, subject) and self.now - old.time < quiet for old in recent
        ):
            return
        alert = Alert(kind=kind, severity=SEVERITIES[kind], time=self.now, subject=subject, message=message)
        self.effects.alerts.append(alert)
        recent.append(alert)
        del recent[:-_ALERTS_KEPT]


def _with_factors(plant: Plant, factors: dict[str, dict[str, float]]) -> Plant:
    tasks = {}
    for name, task in plant.tasks.items():
        modes = dict(task.units)
        for unit, factor in factors.get(name, {}).items():
            if mode := modes.get(unit):
                scaled = {
                    "duration": max(1, round(mode.duration * factor)),
                    "duration_per_size": round(mode.duration_per_size * factor),
                }
                modes[unit] = mode.model_copy(update=scaled)
        tasks[name] = task.model_copy(update={"units": modes})
    return plant.changed(tasks=tasks)
