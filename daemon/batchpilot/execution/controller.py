"""The live state machine: a message and the time go in, effects come out.

Theory of operation. The *books* hold the facts, and know of no plan. The *plan in force* is kept for its
order of events, which is safe under any durations; its times are always predicted anew. Each message
goes the same way:

1. Its handler enters it in the books, or refuses it with nothing changed. A handler never releases or
   plans. It only notes a reason for a revision, and says that the plan is broken, in doubt or could be
   bettered (replanning/requests.py has the table of these phases).
2. Timers do what the time has brought: releases lapse, lots expire, and what is overdue slips.
3. A plan in doubt is checked against the books.
4. The open steps are timed by the planner's own routine and rules (network/). A step that is due, with
   all before it reported, is released if the guard agrees. The guard reads the books alone.
5. The planner is asked, if that is due. Its answer is another message, so a journal replays with no
   solver, and it is checked against the books as they are by then.
6. A revision is made. Last come the views of units and tanks, and the time at which something next changes
   by itself. A caller in a hurry may tell the plant of its releases before that.

A transfer is booked when it is released, and counts as made or not, whichever is worse, until it is
reported. Reports are facts: one that defies the plan is taken in, and the plan gives way.

Each part of the state (state.py) is changed only by its own module.
"""

from dataclasses import replace

from batchpilot.execution.alerts import SEVERITIES
from batchpilot.execution.dispatch import Dispatcher
from batchpilot.execution.effects import Effects
from batchpilot.execution.messages import ClockStepped, Hurried, Message, Restarted, Tick, Told
from batchpilot.execution.parameters import CLOCKS, KEPT, WARNINGS
from batchpilot.execution.policy import Policy
from batchpilot.execution.prediction.changes import between_predictions
from batchpilot.execution.state import State
from batchpilot.execution.telemetry.attribution import Stray
from batchpilot.execution.views.open_work import OpenWork, open_work
from batchpilot.execution.views.schedule import Edition, Shown, levels, schedule
from batchpilot.execution.views.tanks import TankNotice
from batchpilot.execution.views.units import UnitNotice
from batchpilot.model.base import InputError
from batchpilot.model.commands import Explain, Explanation
from batchpilot.model.events import Event, OperationEvent
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Alert, Overview, Schedule, TankView, UnitView
from batchpilot.model.times import NEVER, format_duration

# The events that a batch is expected to send next, by its status.
_ROUTINE = {
    "released": ("operation_started",),
    "running": ("operation_loaded", "operation_progress", "operation_finished"),
    "unloading": ("operation_unloaded",),
}


class Controller:
    """The same messages at the same times give the same state. It does no I/O and runs no solver."""

    _schedule: Schedule | None  # of this revision, once it has been asked for
    _notices: dict[str, UnitNotice]
    _tanks: dict[str, TankNotice]
    _before: tuple[list[int], int]  # the predictions of the revision before, and how far the end has moved
    views_are_due: bool

    def __init__(self, plant: Plant, policy: Policy, origin: int) -> None:
        self._resume(State.first(plant, policy, origin), plant)
        self._set_wake()

    @classmethod
    def restore(cls, plant: Plant, policy: Policy, snapshot: bytes) -> "Controller":
        """Raises InputError if the plant has changed in a way that the state cannot follow."""
        controller = cls.__new__(cls)
        controller._resume(State.load(snapshot, policy), plant)
        return controller

    @property
    def revision(self) -> int:
        return self._state.edition.revision

    def wake_at(self) -> int | None:
        """When to send a Tick, if nothing else comes first."""
        return self._state.wake

    def can_hurry(self, event: Event) -> bool:
        """Whether it is routine. Any other event may answer a release that hurried ones have yet to bring."""
        if not isinstance(event, OperationEvent):
            return event.type == "stock_measured"
        batches = self._state.books.batches
        named = [batches.open.get(event.operation)] if event.operation else batches.in_unit(event.unit or "")
        return bool(named) and all(b and event.type in _ROUTINE.get(b.op.status, ()) for b in named)

    def apply(self, message: Message, now: int) -> Effects:
        effects = self.decide(message, now)
        if self.views_are_due:
            views = self.renew_views()
            effects.units, effects.tanks = effects.units | views.units, views.tanks
        return effects

    def decide(self, message: Message, now: int) -> Effects:
        """`apply`, with new views only of the units that get a release.

        If `views_are_due`, nothing but those may be asked for until `renew_views`.
        """
        state, context, prediction = self._state, self._state.context, self._parts.predictor.current
        then, times, end = context.now, prediction.progress.times[:], state.edition.end
        end = prediction.end() if end is None else end
        stepped = self._keep_time(message, now)
        try:
            self._parts.handle(message)
        except InputError as refusal:
            if not (stepped or context.reasons):
                context.set_time(then)
                return self._refuse(refusal, now)
            # The step of the clock stands, though the message that showed it is refused.
            context.effects.rejected = str(refusal)
        if isinstance(message, Hurried | Told) and not stepped:
            state.wake = context.now if context.reasons else state.wake
            if isinstance(message, Hurried) and context.reasons:
                state.edition = replace(state.edition, since=self._reasons())
        elif (
            context.reasons
            or state.requests.wish
            or (state.wake or NEVER) <= context.now
            or prediction.progress.times != times  # judging a plan brings them up to date
        ):
            self._parts.timers.run()
            self._parts.replanner.recheck()
            told = self._parts.releaser.advance()
            new_end = self._parts.predictor.current.end()
            self._parts.replanner.review(new_end)
            least = message.revision if isinstance(message, Restarted) else 0
            self._revise(times if state.plan.progress is prediction.progress else None, end, new_end, least)
            context.effects.units = self._note(self._parts.notices.of(told))
        return context.take_effects()

    def renew_views(self) -> Effects:
        state, (times, shift) = self._state, self._before
        if state.edition.changes is None:
            changes = between_predictions(state.context, state.plan.progress, times, shift)
            state.edition = replace(state.edition, changes=changes)
        units, tanks = self._note(self._parts.notices.all()), self._parts.tank_notices.all()
        changed = {name for name, notice in tanks.items() if notice != self._tanks.get(name)}
        self._tanks, self.views_are_due = tanks, False
        self._set_wake()
        return Effects(units=units, tanks=changed)

    def schedule(self) -> Schedule:
        if self._schedule is None:
            state, broken = self._state, self._state.requests.repair is not None
            self._schedule = schedule(
                state.edition, state.plan, self._parts.predictor.current, broken, self._shown
            )
        return self._schedule

    def unit_view(self, unit: str) -> UnitView:
        return UnitView.model_construct(unit=unit, revision=self.revision, **self._notices[unit]._asdict())

    def tank_view(self, tank: str) -> TankView:
        return TankView.model_construct(tank=tank, revision=self.revision, **self._tanks[tank]._asdict())

    def overview(self) -> Overview:
        return Overview.model_construct(
            time=self._state.context.now,
            schedule=self.schedule(),
            units=tuple(map(self.unit_view, self._notices)),
            shared_tanks=tuple(map(self.tank_view, self._tanks)),
            stock=levels(self._state.books),
            alerts=tuple(reversed(self._state.context.alerts)),
        )

    def explain(self, question: Explain) -> Explanation:
        """Raises InputError for an unknown operation or order."""
        return self._parts.explainer.explain(question)

    def open_work(self) -> OpenWork:
        return open_work(self._parts.predictor.current, self.revision)

    def snapshot(self) -> bytes:
        return self._state.dump()

    def _resume(self, state: State, plant: Plant) -> None:
        self._state, self._parts = state, Dispatcher(state)
        if not state.plan.progress.predicted:
            self._parts.predictor.current.update()
        if plant.model_dump() != state.context.plant_file.model_dump():
            self._take_in(plant)
        self._notices, self._tanks = self._parts.notices.all(), self._parts.tank_notices.all()
        self._schedule, self.views_are_due = None, False
        self._shown, self._last_stray = Shown(), -NEVER

    def _take_in(self, plant: Plant) -> None:
        """Goes on with a changed plant. Its alert and its request go out with the next message's effects."""
        state, context, old = self._state, self._state.context, self._state.context.plant_file
        if conflicts := "\n".join(state.books.conflicts(plant)):
            raise InputError(f"the plant file has changed in a way that cannot be taken in:\n{conflicts}")
        planned = self._parts.predictor.unreleased()
        context.set_plant(plant, context.factors)
        state.books.refit(old)
        state.senders.refit()
        state.plan.refit(planned)
        parts = ", ".join(name for name in Plant.model_fields if getattr(old, name) != getattr(plant, name))
        context.alert(
            "plant_changed", "", f"The plant file has changed ({parts}). Open work is planned anew."
        )
        state.requests.need_repair("the plant file changed")
        state.wake = context.now

    def _keep_time(self, message: Message, now: int) -> bool:
        """Sets the time, and says whether the clock has stepped. Any message shows a step back."""
        state, context = self._state, self._state.context
        by = now - context.now if now < context.now - CLOCKS.jitter else 0
        if not by and isinstance(message, ClockStepped) and message.by > 0:
            context.set_time(max(now, context.now) - (by := message.by))
        if by:
            begun = (batch.began + by for batch in state.books.batches.open.values())
            context.shift(by, min(begun, default=NEVER))
            for part in (state.books, state.plan, state.requests):
                part.shift(by)
            state.senders.forget_times()
            way = "forward" if by > 0 else "back"
            context.alert("clock_stepped", "", f"The clock stepped {way} by {format_duration(abs(by))}.")
            context.note(f"the clock stepped {way}")
            state.requests.ask_again(f"the clock stepped {way}")
        elif (
            isinstance(message, Tick) and state.wake is not None and now - CLOCKS.jitter <= state.wake <= now
        ):
            # A timer is always a little late, and a start that just fits its shift would never be released.
            now = state.wake
        context.set_time(max(now, context.now))
        return bool(by)

    def _refuse(self, refusal: InputError, now: int) -> Effects:
        effects = Effects(rejected=str(refusal))
        if isinstance(refusal, Stray) and abs(now - self._last_stray) >= WARNINGS.stray_pause:
            self._last_stray, kind, text = now, "report_ignored", f"An event was refused: {refusal}."
            alert = Alert(
                kind=kind, severity=SEVERITIES[kind], time=now, subject=refusal.subject, message=text
            )
            effects.alerts.append(alert)
        return effects

    def _revise(self, times: list[int] | None, old_end: int, end: int, published: int) -> None:
        """`times` are the predictions before this message, if they were for the same steps."""
        state, context, progress = self._state, self._state.context, self._state.plan.progress
        context.effects.revised, self._schedule, self.views_are_due = True, None, True
        self._before = times or progress.times, end - old_end
        state.books.forget_old()
        state.edition = Edition(
            revision=max(self.revision, published) + 1,
            reason="; ".join(self._reasons()) or "time has passed",
            changes=context.changes,
            end=end,
        )

    def _note(self, notices: dict[str, UnitNotice]) -> set[str]:
        """Returns the units whose notices are news."""
        changed = {name for name, notice in notices.items() if notice != self._notices.get(name)}
        self._notices |= notices
        return changed

    def _reasons(self) -> list[str]:
        return list(dict.fromkeys([*self._state.edition.since, *self._state.context.reasons]))[: KEPT.reasons]

    def _set_wake(self) -> None:
        shown = (time for tank in self._tanks.values() for time in (tank.until, tank.usable_from) if time)
        due = min([NEVER, *shown, *self._parts.timers.dues(), *self._parts.notices.dues(self._notices)])
        self._state.wake = max(due, self._state.context.now + 1) if due < NEVER else None
