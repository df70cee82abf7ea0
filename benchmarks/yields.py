"""What a hedge saves when every task of the paint example gives 96 to 100% of its outputs.

    python -m benchmarks.yields [--rounds N]

The example's orders are given again and again to one virtual plant, whose stock is put back in between.
A make-up batch is one that a task runs beyond the number that it had in the round's first plan.
"""

import argparse
import math
import sys
from collections import Counter
from statistics import fmean
from typing import NamedTuple

from batchpilot.examples import example_folder
from batchpilot.execution.messages import OrdersLoaded
from batchpilot.execution.policy import Policy
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.events import StockMeasured
from batchpilot.model.plant import Plant
from batchpilot.model.times import DAY, parse_instant
from batchpilot.simulation.plant.clock import Simulation
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.plant.floor import Floor

FOLDER = example_folder("paint")
ORIGIN = parse_instant("2027-02-01T06:00:00Z")
YIELDS = (0.96, 1.0)
EARLIER_ROUNDS = 2  # to learn from; they are not counted
LEAST_FALL, MOST_SURPLUS = 0.8, 0.03


class Round(NamedTuple):
    make_up: float
    batches: float
    surplus: float  # product beyond the orders, as a share of them
    intermediates: float  # left over, as a share of the orders
    hours: float


class PaintWorks(Simulation):
    def __init__(self, plant: Plant, policy: Policy, seed: int) -> None:
        super().__init__(Floor(plant, ORIGIN, Draws(Disturbances(yields=YIELDS), seed)), policy, ORIGIN)

    def play(self, number: int) -> Round:
        plant, began = self.floor.plant, self.now
        orders = tuple(
            order.model_copy(update={"id": f"{order.id}/{number}"})
            for order in read_orders(FOLDER / "orders.csv", plant, began)
        )
        self.send(OrdersLoaded(orders=orders))
        self.answer(self._requests.popleft())
        planned = Counter(op.task for op in self.controller.open_work().operations)
        self.settle()
        while not self.filled and self.step(began + 7 * DAY):
            pass
        if self.floor.broken or not self.filled:
            raise RuntimeError(f"round {number}: {self.floor.broken or 'an order is not filled'}")
        run = Counter(op.task for op in self.floor.operations.values() if op.start >= began)
        left = {name: tank.level for name, tank in self.floor.tanks.items() if plant.producers[name]}
        products, ordered = {order.material for order in orders}, sum(order.quantity for order in orders)
        surplus, hours = sum(left[name] for name in products), (self.now - began) / 3_600_000
        self._put_stock_back()
        rest = sum(left.values()) - surplus
        return Round((run - planned).total(), run.total(), surplus / ordered, rest / ordered, hours)

    def _put_stock_back(self) -> None:
        """So that no round lives on what the last one left."""
        for name, tank in self.floor.tanks.items():
            tank.dump(tank.level)
            tank.fill(float(self.floor.plant.materials[name].initial), self.now)
            self.report([StockMeasured(material=name, quantity=tank.level)])
        self.run_until(self.now + 2 * DAY)


def mean_round(plant: Plant, policy: Policy, rounds: int, seed: int) -> Round:
    works, earlier = PaintWorks(plant, policy, seed), EARLIER_ROUNDS * policy.learned_yields
    played = [works.play(number) for number in range(earlier + rounds)][earlier:]
    return Round(*map(fmean, zip(*played, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=36, help="with a hedge; a sixth as many without")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--work", type=float, default=0.02, help="for each search")
    args = parser.parse_args()
    plant = read_plant(FOLDER / "plant.toml")
    tasks = {name: task.model_copy(update={"expected_yield": YIELDS}) for name, task in plant.tasks.items()}
    # The only readings are those between rounds, and they are exact.
    policy = Policy(work_limit=args.work, stock_deadband=0)
    cases = {
        "no hedge": (plant, policy),
        "expected_yield": (plant.changed(tasks=tasks), policy),
        "learned_yields": (plant, policy.model_copy(update={"learned_yields": True})),
    }
    print(f"{'mean of a round':16} make-up    fall  batches  surplus  intermediates  hours")
    found: list[Round] = []
    for name, case in cases.items():
        # Without a hedge every round has make-up batches, so few rounds tell their mean. They are slow too.
        rounds = args.rounds if found else math.ceil(args.rounds / 6)
        found.append(mean := mean_round(*case, rounds, args.seed))
        print(
            f"{name:16} {mean.make_up:7.2f} {1 - mean.make_up / found[0].make_up:7.0%} {mean.batches:8.2f}"
            f" {mean.surplus:8.2%} {mean.intermediates:14.2%} {mean.hours:6.1f}",
            flush=True,
        )
    most = (1 - LEAST_FALL) * found[0].make_up
    is_met = all(mean.make_up <= most and mean.surplus <= MOST_SURPLUS for mean in found[1:])
    print(
        f"A fall of {LEAST_FALL:.0%} for at most {MOST_SURPLUS:.0%} surplus: {'met' if is_met else 'MISSED'}"
    )
    sys.exit(0 if is_met else 1)


if __name__ == "__main__":
    main()
