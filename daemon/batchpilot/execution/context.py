"""What every part of the state shares: the plant, the time, and what the message in hand has caused."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from batchpilot.execution.alerts import SEVERITIES, THROTTLED
from batchpilot.execution.effects import Effects, Taking
from batchpilot.execution.parameters import KEPT, NUDGING, WARNINGS
from batchpilot.execution.policy import Policy
from batchpilot.model.base import InputError, unknown
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.plant import Material, Plant
from batchpilot.model.schedule import Alert, Changes
from batchpilot.model.times import to_datetime
from batchpilot.model.tolerances import TOLERANCE


@dataclass(kw_only=True)
class Context:
    plant_file: Plant
    factors: dict[str, dict[str, float]] = field(default_factory=dict)  # learned, by task and unit
    origin: int
    now: int
    last_news: int  # when the plant last reported something new
    moves: int = 0  # counts changes to the stock and to what is committed
    alerts: list[Alert] = field(default_factory=list)

    def connect(self, policy: Policy) -> None:
        self.policy = policy
        self.releases_stand = False  # while the journal of a version that took none back is read
        self.effects = Effects()
        self.reasons: list[str] = []  # for a new revision
        self.ignored: list[str] = []  # why the event in hand was, even if its alert is held back
        self.changes: Changes | None = None  # set when a new plan is taken
        self.set_plant(self.plant_file, self.factors)

    def set_plant(self, plant: Plant, factors: dict[str, dict[str, float]]) -> None:
        self.plant_file, self.factors = plant, factors
        self.plant = _with_factors(plant, factors) if self.policy.learned_durations and factors else plant
        modes = [mode for task in self.plant.tasks.values() for mode in task.units.values()]
        self.mean_duration = round(fmean(mode.usual_time for mode in modes))

    def set_time(self, now: int) -> None:
        self.now = now

    def shift(self, by: int, first_start: int) -> None:
        self.now, self.last_news = self.now + by, self.last_news + by
        self.origin = min(self.origin, self.now, first_start)
        self.alerts = [alert for alert in self.alerts if alert.time <= self.now]

    def material(self, name: str) -> Material:
        if name not in self.plant.materials:
            raise InputError(unknown("material", name, self.plant.materials))
        return self.plant.materials[name]

    def duration(self, op: Operation) -> int:
        """By the recipe, unless the batch runs on a unit that the recipe does not know."""
        mode = self.plant.tasks[op.task].units.get(op.unit)
        return mode.time_for(op.size) if mode else max(1, op.finish - op.start)

    def span(self, mean_durations: float) -> int:
        return round(mean_durations * self.mean_duration)

    @property
    def patience(self) -> int:
        """How long a release may go unanswered before it is in doubt."""
        return max(self.span(WARNINGS.unconfirmed), WARNINGS.least_unconfirmed)

    def pace(self, waited: int) -> int:
        """How far to move a prediction that has come due."""
        return max(
            min(self.span(NUDGING.usual), NUDGING.slowest), NUDGING.fastest, round(NUDGING.of_wait * waited)
        )

    def tolerated_wait(self, duration: int) -> int:
        """How long a zero-wait batch of this duration may wait before that is worth an alert."""
        return round(max((self.policy.zero_wait_lead or 0) + NUDGING.usual, WARNINGS.zero_wait) * duration)

    def clock(self, time: int) -> str:
        """An instant in the plant's local time, for people."""
        moment = to_datetime(time, self.plant.zone)
        return moment.strftime("%H:%M:%S" if self.mean_duration < 600_000 else "%a %d %b %H:%M")

    def let_releases_stand(self) -> None:
        self.releases_stand = True

    def heard_news(self) -> None:
        self.last_news = self.now

    def moved(self) -> None:
        self.moves += 1

    def note(self, reason: str, changes: Changes | None = None) -> None:
        """Something published has changed."""
        self.changes = changes or self.changes
        if reason not in self.reasons:
            self.reasons.append(reason)

    def alert(self, kind: str, subject: str, message: str) -> None:
        self.ignored += [message] if kind == "report_ignored" else []
        since = self.now - max(self.span(WARNINGS.quiet), WARNINGS.least_quiet)
        if kind in THROTTLED and any(
            (old.kind, old.subject) == (kind, subject) and old.time > since for old in self.alerts
        ):
            return
        alert = Alert(kind=kind, severity=SEVERITIES[kind], time=self.now, subject=subject, message=message)
        self.effects.alerts.append(alert)
        self.alerts = [*self.alerts, alert][-KEPT.alerts :]

    def record_takings(
        self, lots: Iterable[Lot], time: int, *, operation: str | None = None, order: str | None = None
    ) -> None:
        self.effects.takings += [
            Taking(
                time=time,
                lot=lot.id,
                material=lot.material,
                quantity=lot.quantity,
                maker=lot.maker,
                operation=operation,
                order=order,
                tank=lot.tank or None,
            )
            for lot in lots
            if lot.quantity > TOLERANCE
        ]

    def take_effects(self) -> Effects:
        effects, self.effects = self.effects, Effects()
        self.reasons, self.ignored, self.changes = [], [], None
        return effects


class Part:
    """A part of the state. Its fields are stored, and only its own module changes them."""

    context: Context

    def connect(self, context: Context) -> None:
        self.context = context


def keep_latest(entries: dict[str, Any], count: int) -> None:
    while len(entries) > count:
        del entries[next(iter(entries))]


def _with_factors(plant: Plant, factors: dict[str, dict[str, float]]) -> Plant:
    tasks = {}
    for name, task in plant.tasks.items():
        modes = dict(task.units)
        for unit, factor in factors.get(name, {}).items():
            if mode := modes.get(unit):
                scaled = {
                    "duration": max(min(1, mode.duration), round(mode.duration * factor)),
                    "duration_per_size": max(
                        min(1, mode.duration_per_size), round(mode.duration_per_size * factor)
                    ),
                }
                modes[unit] = mode.model_copy(update=scaled)
        tasks[name] = task.model_copy(update={"units": modes})
    return plant.changed(tasks=tasks)
