"""Events about units: failures and repairs. In doubt a unit is down."""

from dataclasses import dataclass

from batchpilot.execution.books.batch import Batch
from batchpilot.execution.books.batches import BatchBook
from batchpilot.execution.books.units import UnitBook
from batchpilot.execution.context import Context
from batchpilot.execution.parameters import CLOCKS, FLAPPING, REPLANNING
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.replanning.requests import Requests
from batchpilot.execution.telemetry.catch_up import CatchUp
from batchpilot.execution.telemetry.senders import Senders
from batchpilot.model import events
from batchpilot.model.times import NEVER


@dataclass
class Breakdowns:
    context: Context
    batches: BatchBook
    units: UnitBook
    plan: PlanInForce
    requests: Requests
    senders: Senders
    catch_up: CatchUp

    def failed(self, event: events.UnitFailed) -> None:
        name, unit, context = event.unit, self.units[event.unit], self.context
        if self._is_repeat(event) or self._is_over(event):
            return
        held = self.batches.in_unit(name)
        earliest = max([context.origin, *(batch.began for batch in held)])
        time, end = self.senders.happened_at(name, event, earliest), NEVER
        if event.expected_repair is not None:
            end = self.senders.by_our_clock(name, event, event.expected_repair, earliest)
            end = min(NEVER, end if end > context.now else context.now + context.pace(0))
        self.senders.record(name, event)
        repeated = self.senders.record_estimate(name, event.expected_repair)
        if unit.repair:
            if unit.settling or not (repeated or end == NEVER):
                self._still_down(name, unit.repair.end, end)
            return
        self.units.fail(name, time, end)
        for batch in held:
            self._clear(batch, time)
        touched = self._cut_flows(name)
        queue = self.plan.progress.queues.get(name, [])
        for pinned in [each.op.id for each in queue if each.op.id in self.plan.pins and end == NEVER]:
            self.plan.unpin(pinned, f"{name} has failed")
        if held or touched or queue or name in context.plant.tanks or self.requests.search:
            self.requests.need_repair(f"{name} failed")

    def restored(self, event: events.UnitRestored) -> None:
        name, unit, context, senders = event.unit, self.units[event.unit], self.context, self.senders
        time = senders.sent_at(event)
        if senders.before(name, event, "unit_failed") or (time or NEVER) < senders[name].by_hand.get(
            "unit_failed", 0
        ):
            # It may be stale, or by another clock than the failure. Only a person can tell.
            if unit.repair and not unit.settling:
                text = f"{name} is said to be restored before it failed. If it is up, report that again."
                context.alert("report_ignored", name, text)
            return
        senders.record(name, event)
        self.units.set_foreign(name, False)
        if unit.repair is None or unit.settling:
            return
        if len(unit.failures) < FLAPPING.failures:
            self.back_in_use(name)
            return
        was_open, trial_ends = unit.repair.end == NEVER, context.now + context.span(FLAPPING.trial) + 1
        self.units.estimate_repair(name, trial_ends, settling=True)
        text = f"{name} keeps failing. It gets no work until it has stayed up to {context.clock(trial_ends)}."
        context.alert("unit_flapping", name, text)
        context.note(f"{name} is restored, on trial")
        if was_open:
            self.requests.need_repair(f"{name} is restored")

    def back_in_use(self, name: str) -> None:
        context, requests, expected = self.context, self.requests, self.units.restore(name).end
        early = context.policy.replan_on_drift and expected - context.now > context.span(
            REPLANNING.early_repair
        )
        if expected == NEVER and (requests.repair or self.plan.baseline.plan.left_out):
            requests.need_repair(f"{name} is restored")
        elif not requests.repair and (expected == NEVER or early):
            requests.wish_better(f"{name} is restored")

    def _is_repeat(self, event: events.UnitFailed) -> bool:
        name, unit, senders = event.unit, self.units[event.unit], self.senders
        up, time = unit.repair is None or unit.settling, senders.sent_at(event)
        if senders.by_hand:
            return False
        if time is None:
            estimate = event.expected_repair
            return (
                up and event.id is None and estimate is not None and estimate == senders[name].last_estimate
            )
        # While the unit is down, a new estimate may carry the time of the failure itself.
        return time == senders.last(name, event.type) if up else senders.before(name, event, event.type)

    def _is_over(self, event: events.UnitFailed) -> bool:
        """Only a repair that is known to have come later outdates a failure, however old that is."""
        name, senders, time = event.unit, self.senders, self.senders.sent_at(event)
        own, by_hand = senders.last(name, "unit_restored"), senders[name].by_hand.get("unit_restored", -NEVER)
        # A person's time is not exact, and a person's clock is not the sender's.
        if senders.by_hand:
            restored = max(own, by_hand) - self.context.policy.clock_tolerance
        else:
            restored = max(own, by_hand - CLOCKS.worst_skew)
        if time is None or time >= restored:
            return False
        for batch in self.batches.in_unit(name):
            begun = max(
                senders.last(name, "operation_started", batch.began), batch.released - CLOCKS.worst_skew
            )
            if batch.op.status != "released" and begun <= time:
                # The unit is sound, but what it held then is gone.
                senders.record(name, event)
                self._clear(batch, min(time, self.context.now))
                self.requests.need_repair(f"{name} had failed")
                return True
        text = f"A failure of {name} before its last repair is ignored. If it is down, report that undated."
        self.context.alert("report_ignored", name, text)
        return True

    def _still_down(self, name: str, expected: int, end: int) -> None:
        # A unit that comes and goes keeps its estimate, so that the plan need not give up on it.
        self.units.estimate_repair(name, expected if end == NEVER else end)
        self.context.note(f"the repair of {name} has a new estimate")
        if expected == NEVER:
            self.requests.need_repair(f"the repair of {name} has an estimate")

    def _cut_flows(self, vessel: str) -> bool:
        """Of the batches in other units. A failed tank's contents go when the books are settled."""
        plant, cause, touched = self.context.plant, f"{vessel} failed", False
        for batch in list(self.batches.open.values()):
            op = batch.op
            if op.id not in self.batches.open or (vessel not in op.places and vessel not in batch.fills):
                continue
            is_instant = op.status == "unloading" and not (batch.fills or batch.empty_by)
            goes_there = any(vessel in parts for parts in op.targets.values())
            uses_it = vessel in plant.tanks or vessel in batch.fills
            if not batch.witnessed and ((op.status == "released" and uses_it) or (is_instant and goes_there)):
                self.batches.withdraw(batch, cause, lapses=True)
            elif vessel in batch.fills and op.status != "unloading":
                self.batches.cut_off(batch, vessel)
            touched = True
        return touched

    def _clear(self, batch: Batch, time: int) -> None:
        """A transfer that nobody has reported was not made; one that a partner has reported was."""
        op = batch.op
        if op.id not in self.batches.open:
            return
        if op.status == "released" and not batch.witnessed:
            self.batches.withdraw(batch, f"{op.unit} failed")
        elif op.status == "unloading" and batch.witnessed:
            self.catch_up.infer_end(batch, time)
        else:
            self.catch_up.to_running(batch)
            self.batches.lose(batch, time, f"{op.unit} failed")
