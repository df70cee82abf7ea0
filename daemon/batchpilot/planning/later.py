"""A problem as it will be at a later moment, if a plan is followed until then."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from batchpilot.model.flows import hand_overs, loaded
from batchpilot.model.lots import left_over
from batchpilot.model.movements import OWN, stores
from batchpilot.model.operations import Lot, Operation
from batchpilot.model.problem import LastUse, Plan, Problem, Run
from batchpilot.model.stays import Stay, changeovers, stays
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.assembly import assemble


class Later:
    """What the plan has at that very moment is still open."""

    def __init__(self, problem: Problem, plan: Plan, time: int) -> None:
        self._first, self._time = problem, time
        self._past = replace(
            plan,
            operations=tuple(
                op for op in plan.operations if op.start < time or op.id in problem.committed_ids
            ),
            shipments=tuple(part for part in plan.shipments if part.time < time),
        )
        self._open = {op.id: op for op in self._past.operations if op.unload >= time}
        shipped = Counter[str]()
        for part in self._past.shipments:
            shipped[part.order] += part.quantity  # type: ignore[assignment]
        lacking = (x.of_quantity(x.quantity - shipped[x.id]) for x in problem.orders)
        taken = {
            vessel: [stay for stay in sequence if stay.start < time]
            for vessel, sequence in stays(problem, self._past).items()
        }
        begun = {op.id for op in self._past.operations}
        self.problem = replace(
            problem,
            now=time,
            orders=tuple(order for order in lacking if order.quantity > TOLERANCE),
            lots=tuple(self._lots()),
            spoiled={},
            spoiled_in={},
            committed=tuple(self._committed()),
            loading=tuple(name for name, op in self._open.items() if loaded(problem.plant, op).time > time),
            last_use=problem.last_use | dict(self._last_uses(taken)),
            runs=self._runs(taken),
            bookings=tuple(booking for booking in problem.bookings if booking.until > time),
            previous=tuple(op for op in problem.previous if op.id not in begun),
            numbers_used={
                task: problem.numbers_used.get(task, 0) + len(plan.operations) for task in problem.plant.tasks
            },
        )

    def joined(self, rest: Plan) -> Plan:
        """A plan for the first problem, from one for the later. It has not been checked."""
        operations = [op for op in self._past.operations if op.id not in self._open]
        for op in rest.operations:
            if old := self._open.get(op.id):
                cleanings = old.tank_cleaning if self._flows(old) else op.tank_cleaning
                op = replace(
                    old, unload=op.unload, disposed=op.disposed, targets=op.targets, tank_cleaning=cleanings
                )
            operations.append(op)
        like = replace(rest, written_off=(*self._past.written_off, *rest.written_off), lower_bound=None)
        return assemble(self._first, operations, like)

    def _flows(self, op: Operation) -> bool:
        return self._first.plant.flows_throughout(op.task, op.unit)

    def _committed(self) -> Iterator[Operation]:
        outputs = {name: dict(op.outputs) for name, op in self._open.items()}
        for giver, _, name, quantity in hand_overs(self._first, self._past.operations):
            if giver.id in outputs:
                outputs[giver.id][name] -= quantity
        for name, op in self._open.items():
            yield replace(
                op,
                status="running" if op.finish > self._time else "holding",
                outputs={material: left for material, left in outputs[name].items() if left > TOLERANCE},
                unload=max(op.finish, self._time),
                disposed=op.disposed if self._flows(op) else {},
                targets=op.targets if self._flows(op) else {},
                tank_cleaning={},
            )

    def _lots(self) -> Iterator[Lot]:
        plant, known = self._first.plant, {lot.id: lot for lot in self._first.lots}
        for name, place, _, ledger in stores(self._first, self._past):
            for lot in left_over(ledger) if place == OWN or place in plant.tanks else ():
                kind, key = lot.node
                if kind == "arrive":
                    yield replace(known[key], quantity=lot.quantity)
                elif key not in self._open and lot.quantity > TOLERANCE:
                    times = {"made": lot.made, "arrives": lot.arrives, "usable": lot.usable}
                    yield Lot(
                        id=f"{key} {name} {place}",
                        material=name,
                        quantity=lot.quantity,
                        tank=place,
                        maker=key,
                        **times,
                    )

    def _last_uses(self, taken: dict[str, list[Stay]]) -> Iterator[tuple[str, LastUse]]:
        for vessel, sequence in taken.items():
            over = [stay for stay in sequence if stay.in_tank or stay.name not in self._open]
            if over:
                # A flow out that still goes on is in `loading`, or is the end of an unload.
                ends = (end for end, (_, key) in over[-1].ends if key not in self._open or end <= self._time)
                yield vessel, LastUse(over[-1].holds, max(ends, default=self._time))

    def _runs(self, taken: dict[str, list[Stay]]) -> dict[str, Run]:
        runs = dict(self._first.runs)
        for _, stay, _, cleaning in changeovers(self._first, taken):
            if (rule := self._first.plant.vessel(stay.vessel).clean_every) and not stay.under_way:
                run = None if cleaning >= rule.duration else runs.get(stay.vessel)
                runs[stay.vessel] = Run(run.batches + 1, run.since) if run else Run(1, stay.start)
        return runs
