"""When each open step will happen: the earliest times from the facts, under the rules of a plan."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from batchpilot.execution.books.books import Books
from batchpilot.execution.parameters import REPLANNING
from batchpilot.execution.prediction.cleaning import Cleanings
from batchpilot.execution.prediction.plan import PlanInForce
from batchpilot.execution.prediction.progress import Progress
from batchpilot.model.calendar import Calendar
from batchpilot.model.flows import emptied
from batchpilot.model.operations import Operation
from batchpilot.model.times import NEVER, Span
from batchpilot.network.kernel.hours import Hours, TimedHandling
from batchpilot.network.kernel.sweep import Sweep
from batchpilot.network.rules import Handling, Limits, Network, waiting_limits
from batchpilot.network.steps import OperationSteps, StaySteps


@dataclass
class Prediction:
    """For the plan in force, or for one that is being considered."""

    books: Books
    progress: Progress
    pins: dict[str, int]
    _shown: dict[str, Operation] = field(default_factory=dict)  # planned operations as last timed, for reuse
    _open: dict[str, tuple[Operation, Operation]] = field(
        default_factory=dict
    )  # the same, after their source
    _limits: dict[float | None, Limits] = field(default_factory=dict)  # by lead
    _pauses: dict[str, tuple[Calendar, TimedHandling]] = field(default_factory=dict)  # by unit
    _rules: tuple[Network, Sweep] | None = None  # what holds for the whole plan, under one calendar

    def update(self, *, strictly: bool = False) -> None:
        network = self.network(0 if strictly else self.books.context.policy.zero_wait_lead)
        sweep = self._under_rules()[1]
        times, added = sweep.run(network).times, list[str]()
        for _ in range(REPLANNING.most_cleanings):
            if not self.cleanings.add_periodic(network, times, added):
                break
            times = sweep.run(network).times
        self.progress.set_times(self._fresher(sweep, network, times) or times, added)

    @cached_property
    def cleanings(self) -> Cleanings:
        return Cleanings(self.books, self.progress)

    def network(self, lead: float | None) -> Network:
        books, progress, steps = self.books, self.progress, self.progress.steps
        now, batches = books.context.now, books.batches.open
        (rules, _), plant, known = self._under_rules(), books.context.plant, list(progress.known)
        floors = {step: time for step, time in rules.floors.items() if time > now}
        network = replace(rules, now=now, known=known, floors=floors, in_use={})
        unloads = [("unload", name) for name, batch in batches.items() if batch.op.status == "unloading"]
        begun = [*(("start", name) for name in batches), *(unloads if plant.tanks else ())]
        begun += [node for node in progress.ahead if node[0] == "start"]
        network.begun = {step for node in begun if (step := steps.step_of.get(node)) is not None}
        out = (steps.operations.get(name) for kind, name in (*unloads, *progress.ahead) if kind == "unload")
        network.out = {(own.unload, own.op.unit) for own in out if own}
        for name in batches.keys() & steps.operations.keys():
            batch, own = batches[name], steps.operations[name]
            network.wait(own.start if batch.op.status == "released" else None, batch.op.start)
            network.wait(steps.step_of.get(("loaded", name)), batch.loaded_by or now)
            if known[own.finish] is None:
                known[own.finish] = max(now, batch.op.finish)
            if batch.op.status == "unloading" and batch.empty_by and known[own.unload] is None:
                is_alone = len(steps.events[own.unload]) == 1
                known[own.unload] = batch.op.unload if is_alone else None
            if batch.op.status == "unloading" and batch.empty_by and own.emptied != own.unload:
                network.wait(own.emptied, batch.empty_by)
        overdue = {batch.op.id: expected for batch, expected in books.batches.unanswered()}
        self.cleanings.wait_for_vessels(network, overdue)
        self._wait_for_unloads(network, overdue)
        for name, time in self.pins.items():
            network.wait(steps.step_of.get(("start", name)), time)
        for name, lot in books.deliveries.expected.items():
            network.wait(steps.step_of.get(("arrive", name)), books.deliveries.estimate(lot).arrives)
        if lead not in self._limits:
            self._limits[lead] = waiting_limits(books.context.plant, steps, lead)
        network.limits = self._limits[lead]
        if plant.timetabled:
            working = (b.op for b in batches.values() if b.op.status in ("released", "running"))
            busy = [op if op.finish >= now else replace(op, finish=now) for op in working]
            network.add_under_way(busy, books.units.bookings)
        return network

    def head(self, unit: str) -> OperationSteps | None:
        """The unit's next operation that is not released."""
        queue = self.progress.queues.get(unit, ())
        return next((each for each in queue if each.op.id not in self.books.batches.open), None)

    def under_way(self, units: Container[str] | None = None) -> Iterator[Operation]:
        times = self.progress.times
        for name, batch in self.books.batches.open.items():
            if units is not None and batch.op.unit not in units:
                continue
            op, own = batch.published, self.progress.steps.operations.get(name)
            if op.status != "unloading":
                unload = max(op.finish, times[own.unload] if own and times[own.unload] < NEVER else op.unload)
                tanks = self.tank_cleaning(own) if own and own.tanks and not batch.fills else op.tank_cleaning
                source, shown = self._open.get(name) or (op, op)
                if source is not op or shown.unload != unload or shown.tank_cleaning != tanks:
                    shown = replace(op, unload=unload, tank_cleaning=tanks)
                    self._open[name] = op, shown
                op = shown
            yield op

    def planned(self) -> Iterator[Operation]:
        """Unit by unit, all that is not released. What waits for a repair of unknown length is left out."""
        for queue in self.progress.queues.values():
            for each in queue:
                if each.op.id not in self.books.batches.open and self.progress.times[each.unload] < NEVER:
                    yield self.timed(each)

    def timed(self, own: OperationSteps) -> Operation:
        """A planned operation with its predicted times."""
        assert own.start is not None
        op, times = self._shown.get(own.op.id, own.op), self.progress.times
        start, unload, pinned = times[own.start], times[own.unload], op.id in self.pins
        finish = start + own.duration
        if self.books.context.plant.tasks[op.task].pausable:
            finish = self._pausing(op).work_ends(start, finish)
        cleaning, tanks = self._cleaning(own.stay), self.tank_cleaning(own) if own.tanks else {}
        was = (op.start, op.finish, op.unload, op.cleaning, op.tank_cleaning, op.pinned)
        if (start, finish, unload, cleaning, tanks, pinned) != was:
            op = self._shown[op.id] = Operation(
                id=op.id,
                task=op.task,
                unit=op.unit,
                size=op.size,
                inputs=op.inputs,
                outputs=op.outputs,
                disposed=op.disposed,
                start=start,
                finish=finish,
                unload=unload,
                cleaning=cleaning,
                pinned=pinned,
                sources=op.sources,
                targets=op.targets,
                into=op.into,
                tank_cleaning=tanks,
            )
        return op

    def _pausing(self, op: Operation) -> TimedHandling:
        calendar, known = self.books.units.calendar, self._pauses.get(op.unit)
        if known is None or known[0] is not calendar:
            load, hours = Handling(op.unit, op.task), Hours(calendar, op.unit)
            known = self._pauses[op.unit] = (
                calendar,
                TimedHandling(self.books.context.plant, calendar, hours, load),
            )
        return known[1]

    def _cleaning(self, stay: StaySteps) -> Span | None:
        if not (stay.cleaning or self.progress.baseline.more_cleanings):
            return None
        cleanings = self.cleanings
        length = cleanings.length(stay)
        return Span(begins := cleanings.begins(stay), begins + length) if length else None

    def tank_cleaning(self, own: OperationSteps) -> dict[str, Span]:
        return {stay.stay.vessel: span for stay in own.tanks if (span := self._cleaning(stay))}

    def end(self) -> int:
        times = self.progress.times
        plant = self.books.context.plant
        ends = [self.books.batches.last_unload, *(emptied(plant, op).time for op in self.under_way())]
        for queue in self.progress.queues.values():
            ends.append(
                next((times[each.emptied] for each in reversed(queue) if times[each.unload] < NEVER), 0)
            )
        return max(ends)

    def completions(self) -> dict[str, int]:
        """Of the open orders that are planned."""
        predicted = ((name, self.completion(name)) for name in self.books.orders.open)
        return {name: time for name, time in predicted if time is not None}

    def completion(self, order: str) -> int | None:
        state, step = self.books.orders[order], self.progress.steps.completions.get(order)
        if state.status != "open":
            return state.closed if state.status == "shipped" else None
        return None if step is None or self.progress.times[step] >= NEVER else self.progress.times[step]

    def _under_rules(self) -> tuple[Network, Sweep]:
        plant, calendar, steps = self.books.context.plant, self.books.units.calendar, self.progress.steps
        if not self._rules or self._rules[0].calendar is not calendar or self._rules[0].plant is not plant:
            rules = Network(
                now=-NEVER,
                plant=plant,
                calendar=calendar,
                arcs=steps.arcs,
                successors=steps.successors,
                known=[],
            )
            rules.add_rules(steps)
            self._rules = rules, Sweep(rules)
        return self._rules

    def _wait_for_unloads(self, network: Network, overdue: dict[str, int]) -> None:
        """An overdue unload holds up its lots, whether or not the plan took it as made."""
        steps, batches = self.progress.steps, self.books.batches
        for name, expected in overdue.items():
            for kind in ("unload", "emptied"):
                network.wait(steps.step_of.get((kind, name)), expected)
            for lot in batches.lots_from(batches.open[name]):
                for step in self.progress.open_after(("arrive", lot.id)):
                    network.wait(step, expected)

    def _fresher(self, sweep: Sweep, network: Network, times: list[int]) -> list[int] | None:
        """A lot that is used at its last instant spoils at any delay. So a batch that is about to start
        waits a little longer, if no consumer and no order is the later for it."""
        steps, aims = self.progress.steps, []
        for _, life, _, producer, consumers, _ in steps.perishables:
            if (
                life
                and producer
                and producer.start in self.progress.ready
                and producer.op.id not in self.books.batches.open
            ):
                lag = -producer.duration - round(REPLANNING.fresh * life)
                aims += [
                    (consumer.start, producer.start, lag)
                    for consumer in consumers
                    if consumer.start is not None and times[producer.start] < times[consumer.start] + lag
                ]
        if not aims:
            return None
        network.add_limits(aims)
        aimed, _, kept_limits = sweep.run(network)
        watched = [
            each.start for lot in steps.perishables for each in lot.consumers if each.start is not None
        ]
        harmless = all(aimed[step] == times[step] for step in (*watched, *steps.completions.values()))
        return aimed if kept_limits and harmless and max(aimed) == max(times) else None


class Predictor:
    """Keeps the prediction of the plan in force."""

    def __init__(self, books: Books, plan: PlanInForce) -> None:
        self._books, self._plan = books, plan
        self._current = self.of(plan.progress)

    def of(self, progress: Progress) -> Prediction:
        return Prediction(self._books, progress, self._plan.pins)

    @property
    def current(self) -> Prediction:
        if self._current.progress is not self._plan.progress:
            self._current = self.of(self._plan.progress)
        return self._current

    def unreleased(self) -> tuple[Operation, ...]:
        """All that is planned and not released, as now predicted."""
        queued = (each.op for queue in self._plan.progress.queues.values() for each in queue)
        found = self._plan.withdrawn | {op.id: op for op in queued if op.id not in self._books.batches.open}
        found |= {op.id: op for op in self.current.planned()}
        return self._plan.with_pins(sorted(found.values(), key=lambda op: op.start))
