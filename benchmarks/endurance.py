"""Months of the brewery on the virtual plant: orders arrive, units break, and the clocks go forward.

    python -m benchmarks.endurance [--days N]

Every physical rule must hold throughout, and the state and the time for an event must not grow.
"""

import argparse
import gc
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from random import Random
from statistics import fmean, median
from types import FunctionType, ModuleType

from batchpilot.examples import example_folder
from batchpilot.execution.effects import Effects
from batchpilot.execution.messages import Message, OrdersLoaded
from batchpilot.execution.policy import Policy
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.commands import AddDelivery, AddMaintenance, AddOrder, Command
from batchpilot.model.events import BaseEvent
from batchpilot.model.plant import Delivery
from batchpilot.model.shipping import completions
from batchpilot.model.times import DAY, MILLISECONDS, Span, parse_instant
from batchpilot.simulation.plant.clock import Simulation
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.plant.floor import Floor

HOUR = MILLISECONDS["h"]
ORIGIN = parse_instant("2027-03-22T05:00:00Z")  # the Monday before summer time begins in Berlin
LEAD_TIME = 14 * DAY
MALT = {"barley malt": 24_000, "wheat malt": 6000}  # the silos are topped up to this every week


@dataclass
class Week:
    event_ms: list[float] = field(default_factory=list)
    state_bytes: list[int] = field(default_factory=list)
    open_operations: list[int] = field(default_factory=list)


class Brewery(Simulation):
    def __init__(self, policy: Policy, seed: int, mtbf: int = 60 * DAY) -> None:
        folder = example_folder("brewery")
        plant = read_plant(folder / "plant.toml")
        luck = Draws(Disturbances(mtbf=mtbf, repair=8 * HOUR), seed)
        super().__init__(Floor(plant, ORIGIN, luck), policy, ORIGIN)
        self.weeks, self.alerts, self._random = [Week()], Counter[str](), Random(seed)
        self._usual = read_orders(folder / "orders.csv", plant, ORIGIN)
        self.due = {order.id: order.due for order in self._usual}
        self.send(OrdersLoaded(orders=self._usual))

    def send(self, message: Message) -> Effects:
        began = time.process_time()
        effects = super().send(message)
        if isinstance(message, BaseEvent):
            self.weeks[-1].event_ms.append(1000 * (time.process_time() - began))
        self.alerts.update(alert.kind for alert in effects.alerts)
        return effects

    def trade(self, days: int) -> None:
        for day in range(days):
            if day and day % 7 == 0:
                self.weeks.append(Week())
                self._plan_the_week(day)
            self.run_until(ORIGIN + day * DAY + 4 * HOUR)
            if day % 7 < 5:
                self._take_order(f"order of day {day}")
            self.run_until(ORIGIN + (day + 1) * DAY)
            self.weeks[-1].state_bytes.append(size_of(self.controller))
            self.weeks[-1].open_operations.append(len(self.controller.open_work().operations))

    def finish(self) -> None:
        """Works off the order book."""
        self.weeks.append(Week())
        limit = self.now + 60 * DAY
        while not self.filled and self.step(limit):
            pass
        self.weeks.pop()

    def _take_order(self, name: str) -> None:
        like, self.due[name] = self._random.choice(self._usual), self.now + LEAD_TIME
        quantity = round(like.quantity * self._random.uniform(0.6, 1.3))
        self._command(
            AddOrder(
                id=name, material=like.material, quantity=quantity, due=self.due[name], priority=like.priority
            )
        )

    def _plan_the_week(self, day: int) -> None:
        for material, level in MALT.items():
            if (quantity := round(level - self.floor.tanks[material].level)) > 0:
                lorry = Delivery(
                    id=f"{material} {day}", material=material, quantity=quantity, time=self.now + DAY
                )
                if self._command(AddDelivery(**dict(lorry))):
                    self.floor.deliveries.append(lorry)
        unit, window = self._random.choice(self.floor.plant.unit_names), self.now + 9 * DAY
        if self._command(AddMaintenance(id=f"service {day}", unit=unit, start=window, end=window + 6 * HOUR)):
            self.floor.vessels[unit].maintenance.append(Span(window, window + 6 * HOUR))

    def _command(self, command: Command) -> bool:
        self.send(command)
        self.settle()
        (reply,) = self.send(command).replies  # asked again, it gives the answer it has come to
        if not reply.ok:
            self.alerts[f"refused {command.type}"] += 1
            self.due.pop(command.id, None)
        return reply.ok


def size_of(root: object) -> int:
    """The bytes of every object that can be reached from `root`, code aside."""
    seen, waiting, total = {id(root)}, [root], 0
    while waiting:
        total += sys.getsizeof(item := waiting.pop())
        for other in gc.get_referents(item):
            if id(other) not in seen and not isinstance(other, type | ModuleType | FunctionType):
                seen.add(id(other))
                waiting.append(other)
    return total


def report(brewery: Brewery) -> None:
    print(
        "| week | events | open operations | median CPU ms for an event | state, kB |\n|---|---|---|---|---|"
    )
    weeks = [week for week in brewery.weeks if week.event_ms]
    for number, week in enumerate(weeks, 1):
        figures = f"{fmean(week.open_operations):.0f} | {median(week.event_ms):.2f}"
        print(f"| {number} | {len(week.event_ms)} | {figures} | {fmean(week.state_bytes) / 1000:.0f} |")
    third = max(1, len(weeks) // 3)
    # The first week works off a full order book, and is no measure.
    early, late = weeks[1 : third + 1] or weeks, weeks[-third:]
    for label, name in (("time for an event", "event_ms"), ("state", "state_bytes")):
        before, after = (median(x for week in part for x in getattr(week, name)) for part in (early, late))
        print(f"\n{label}, last third over first: {after / before:.2f}", end="")
    floor, shipped = brewery.floor, completions(brewery.floor.shipments)
    late_orders = sum(due is not None and shipped.get(order, due) > due for order, due in brewery.due.items())
    lost = sum(op.status == "lost" for op in floor.operations.values())
    print(f"\norders: {len(shipped)} of {len(brewery.due)} shipped, {late_orders} late")
    print(f"batches: {len(floor.operations)}, {lost} lost; dumped: {floor.dumped:.0f}")
    print(f"searches: {brewery.searches}")
    print(f"alerts: {dict(brewery.alerts.most_common())}")
    print(f"broken rules: {len(floor.broken)}", *floor.broken[:10], sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method", choices=["best", "priority-rule"], default="best")
    parser.add_argument("--work", type=float, default=0.2, help="for each search, in about core-seconds")
    args = parser.parse_args()
    brewery = Brewery(Policy(method=args.method, work_limit=args.work), args.seed)
    brewery.trade(args.days)
    brewery.finish()
    report(brewery)
    sys.exit(1 if brewery.floor.broken or not brewery.filled else 0)


if __name__ == "__main__":
    main()
