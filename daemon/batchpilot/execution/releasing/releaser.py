"""Releasing each step once the facts, the clock and the guard allow it."""

from dataclasses import dataclass, field, replace

from batchpilot.execution.books.books import Books
from batchpilot.execution.books.needs import Needs
from batchpilot.execution.books.stores import material_in
from batchpilot.execution.books.units import Claim
from batchpilot.execution.context import Context
from batchpilot.execution.messages import Told
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.prediction.predictor import Predictor
from batchpilot.execution.releasing.guard import obstacle
from batchpilot.execution.releasing.transfer import Obstacle, Transfer
from batchpilot.execution.replanning.requests import Requests
from batchpilot.model.flows import Node, emptied
from batchpilot.model.operations import Operation
from batchpilot.model.times import NEVER
from batchpilot.network.steps import StaySteps


@dataclass
class Releaser:
    context: Context
    books: Books
    plan: PlanInForce
    predictor: Predictor
    requests: Requests
    _told: set[str] = field(default_factory=set)

    def advance(self) -> set[str]:
        """Predicts, and releases all that is due. Returns the units that are told to start or to unload."""
        progress, self._told = self.plan.progress, set()
        while True:
            self.books.vessels.settle()
            self.predictor.current.update()
            if self._keep_clear_of_maintenance():
                continue
            before = set(progress.ready)
            released = [step for step in self._due() if self._try(step)]
            # What was released happens when it was predicted to, so only a step that is due calls for more.
            if not (released or progress.ready != before) or not any(map(self._has_work, self._due())):
                break
        for step in self._due():
            if not self.requests.repair and (found := self.hindrance(step)) and not found.passes:
                self.requests.blocked(f"the plan waits in vain for {found.text}")
        return self._told

    def hindrance(self, step: int) -> Obstacle | None:
        """What stops a step that is ready and due."""
        transfer, repair = self._transfer(step), self.requests.repair
        if self.plan.paused and transfer.needs_people:
            return Obstacle("releasing to be resumed")
        if repair and (self.context.now < repair.hold_until or any(map(self._needs_a_plan, transfer.starts))):
            return Obstacle("a new plan")
        return obstacle(self.books, transfer)

    def as_told(self, told: Told) -> None:
        """The plant has acted on it, so neither the plan nor the guard is asked."""
        batches, transfer = self.books.batches, Transfer()
        transfer.unloads = [
            b for name, b in batches.open.items() if name in told.unloads and b.op.status == "holding"
        ]
        for op in told.starts:
            if op.id in batches.open or op.id in batches.ended:
                continue
            transfer.starts.append(replace(op, status="planned", disposed={}))
            for other in batches.in_unit(op.unit):
                if other.op.status == "released":
                    batches.withdraw(other, None)
            if not self.plan.progress.to_start(op.id):
                self.requests.need_repair(f"{op.id} was released before the upgrade")
        if transfer.needs_people:
            self._release(transfer)

    def _keep_clear_of_maintenance(self) -> bool:
        """Whether a start was taken back, since its batch would now have to wait in the unit too long."""
        calendar = self.books.units.calendar
        for op in list(self.predictor.current.under_way()) if any(calendar.blocked.values()) else ():
            batch, until = self.books.batches.open[op.id], emptied(self.context.plant, op).time
            blocked = (
                v for v in (op.unit, *batch.fills) if calendar.outage_during(v, self.context.now, until)
            )
            if op.status == "unloading" or (vessel := next(blocked, None)) is None:
                continue
            if op.status == "released" and self.books.batches.can_lapse(batch):
                self.books.batches.withdraw(batch, f"it would be in {vessel} during maintenance", lapses=True)
                self.requests.need_repair(f"the release of {op.id} is withdrawn")
                return True
            text = f"{op.id} will be in {vessel} until {self.context.clock(until)}, into its maintenance."
            self.context.alert("maintenance_blocked", op.id, text)
        return False

    def _needs_a_plan(self, op: Operation) -> bool:
        """With no sound plan, a batch might find no taker: its order is gone, or it cannot be stored."""
        outputs = (self.context.plant.materials[name] for name in op.outputs)
        unstable = any(spec.shelf_life is not None or not spec.tank for spec in outputs)
        return unstable or bool(op.targets) or not Needs(self.books).wants(op.task)

    def _due(self) -> list[int]:
        progress = self.plan.progress
        return sorted(step for step in progress.ready if progress.times[step] <= self.context.now)

    def _open_events(self, step: int) -> list[Node]:
        progress = self.plan.progress
        return [node for node in progress.steps.events[step] if progress.when(node) is None]

    def _transfer(self, step: int) -> Transfer:
        operations, transfer = self.plan.progress.steps.operations, Transfer()
        for kind, key in self._open_events(step):
            batch = self.books.batches.open.get(key)
            if kind == "start" and batch is None:
                transfer.starts.append(self.predictor.current.timed(operations[key]))
            elif kind == "unload" and batch and batch.op.status != "unloading":
                transfer.unloads.append(batch)
            elif kind.startswith("clean"):
                stays = (operations[key].stay, *operations[key].tanks)
                transfer.cleanings += [self._claim(stay, key) for stay in stays if stay.clean == step]
            elif kind == "ship":
                transfer.shipments.append(
                    self.books.orders.still_wanted(self.plan.baseline.plan.shipments[int(key)])
                )
        moving = {op.id for op in (*transfer.starts, *(batch.op for batch in transfer.unloads))}
        for stay in self.plan.progress.steps.beginning.get(step, ()):
            flows = [key for key in stay.stay.inflows if key in moving]
            if flows and not self._is_taken_for(stay):
                transfer.claims.append(self._claim(stay, flows[0]))
        return transfer

    def _is_taken_for(self, stay: StaySteps) -> bool:
        """Whether a flow of that stay has begun."""
        vessel, vessels = stay.stay.vessel, self.books.vessels
        return (
            stay.stay.holds in vessels.contents(vessel)
            if stay.stay.in_tank
            else bool(vessels.filling(vessel))
        )

    def _claim(self, stay: StaySteps, batch: str) -> Claim:
        until = max((self.plan.progress.times[step] for step in stay.last), default=0)
        cleaning = self.predictor.current.cleanings.length(stay)
        return Claim(stay.stay.vessel, stay.stay.holds, batch, cleaning, until if until < NEVER else 0)

    def _has_work(self, step: int) -> bool:
        """Whether the step is ours to move on, rather than the plant's to report."""
        events = self._open_events(step)
        kinds = {kind for kind, _ in events}
        if kinds == {"discard"}:
            return events[0][1] not in map(material_in, self.books.stock.spoiled)
        if kinds & {"finish", "arrive", "loaded", "emptied"}:
            return False
        return (kinds == {"ship"} or self._transfer(step).needs_people) and self.hindrance(step) is None

    def _try(self, step: int) -> bool:
        if not self._has_work(step):
            return False
        transfer = self._transfer(step)
        if transfer.needs_people:
            self._release(transfer)
            return True
        # A shipment that is part of a transfer leaves once the rest of it is reported.
        for shipment in transfer.shipments:
            self.books.ship(self.books.orders.still_wanted(shipment))
        for node in self._open_events(step):
            self.plan.happened(node)
        return True

    def _release(self, transfer: Transfer) -> None:
        batches, units = self.books.batches, self.books.units
        self.requests.plan_works()
        self._told.update(op.unit for op in (*transfer.starts, *(batch.op for batch in transfer.unloads)))
        for claim in transfer.cleanings:
            units.clean(claim.vessel, claim.cleaning)
            in_tank = claim.vessel in self.context.plant.tanks
            self.plan.happened((f"clean {claim.vessel}" if in_tank else "clean", claim.batch))
        for op in (batch.op for batch in transfer.unloads):
            self.books.dumped(op)
        started = batches.release(transfer.unloads, transfer.starts, transfer.shipments, transfer.claims)
        if self.context.policy.assume_transfers:
            # One that takes time is over when that has passed.
            for batch in (batch for batch in transfer.unloads if not batch.empty_by):
                units.set_owed(batch.op.unit, "operation_unloaded")
                batches.unload(batch, self.context.now)
            for batch in started:
                batches.start(batch, self.context.now)
