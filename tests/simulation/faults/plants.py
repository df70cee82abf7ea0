"""The plants of the fault test, each with its orders and a first plan."""

from contextlib import suppress
from functools import cache
from itertools import count
from random import Random

from batchpilot.examples import example_folder
from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.orders import Order
from batchpilot.model.plant import Material, Plant
from batchpilot.model.problem import NoPlan, PlanOptions, Problem
from batchpilot.model.times import format_instant
from batchpilot.planning.solve import solve
from tests.simulation.faults.planner import TooHard, plan_within
from tests.support.random_plants import HOUR, ORIGIN, random_case
from tests.support.random_sites import site_case

PLANTS = 300  # seeds share these, and so their first plans
EXAMPLES = {0: "paint", 100: "kallrath"}
SITE_EXAMPLES = {100: "icecream", 200: "brewery"}
PATIENCE = 0.6  # work for a first plan on a small plant
_EASY = 0.05  # core-seconds to a first plan


@cache
def plain_case(number):
    """An example or a random network."""
    if number in EXAMPLES:
        return _planned(*_example(EXAMPLES[number]), float("inf"))
    return _first_easy(number, _network)


@cache
def booked_case(number):
    """An example, or else a random network or set of lines with maintenance and deliveries."""
    return plain_case(number) if number in EXAMPLES else _first_easy(number, _with_bookings)


@cache
def site_plant(number):
    """A random plant with a site's rules, or an example. Most can make up for what they lose."""
    if number in SITE_EXAMPLES:
        return with_first_plan(Problem.at_origin(*_example(SITE_EXAMPLES[number]), ORIGIN))
    problem, witness = site_case(number, slips=number % 4 > 0)
    # A witness brings routes that the planner would not choose.
    with suppress(TooHard):
        return problem, plan_within(problem, PlanOptions(), PATIENCE) if number % 3 else witness
    return problem, witness


def with_first_plan(problem):
    return problem, solve(problem, PlanOptions(work_limit=0, workers=1))


def _example(name):
    folder = example_folder(name)
    plant = read_plant(folder / "plant.toml")
    return plant, read_orders(folder / "orders.csv", plant, ORIGIN)


def _first_easy(number, draw):
    # Plants that are hard to plan are for the planner's tests. Here they would only cost seeds.
    for seed in count(number, PLANTS):
        with suppress(NoPlan, TooHard):
            return _planned(*draw(number, seed), _EASY)
    return None


def _network(number, seed):
    plant, orders = random_case(seed, batches=4 + number % 6, slack=0.3)
    if number % 10:
        plant = _with_ample_feed(plant)
    return _with_site_rules(plant, orders, Random(seed)) if number % 3 == 0 else (plant, orders)


def _with_bookings(number, seed):
    random = Random(f"site {seed}")
    plant, orders = _lines(random) if number % 2 else _network(number, seed)
    data = plant.model_dump(mode="json")
    for unit in data["units"].values():
        if random.random() < 0.4:
            start = random.randint(2, 24)
            unit["maintenance"] = [{"start": _hour(start), "end": _hour(start + random.randint(1, 5))}]
    feeds = [name for name, material in plant.materials.items() if material.unlimited]
    if feeds and random.random() < 0.5:
        feed, load = random.choice(feeds), round(2 * sum(order.quantity for order in orders))
        data["materials"][feed] = {
            "initial": random.choice([0, 10]),
            "quarantine": random.choice([0, "2 h", "4 h"]),
        }
        data["deliveries"] = [
            {"id": f"lorry {n}", "material": feed, "quantity": load, "time": _hour(random.randint(1, 8 * n))}
            for n in (1, 2)
        ]
    return Plant.model_validate(data), orders


def _hour(hours):
    return format_instant(ORIGIN + hours * HOUR)


def _lines(random):
    """Two products of one or two steps on shared units, with small tanks and often fixed batch sizes."""
    materials, tasks, orders = {}, {}, []

    def add_task(name, takes, gives, unit):
        mode = {"duration": random.choice([1, 2, 3, 6]), "min_batch": least, "max_batch": 10}
        tasks[name] = {"inputs": {takes: 1}, "outputs": {gives: 1}, "units": {unit: mode}}
        tasks[name]["attended"] = random.random() < 0.5

    for line in "12":
        source, product, least = f"feed{line}", f"product{line}", random.choice([0, 10, 10])
        materials[source] = {"initial": "unlimited"}
        if random.random() < 0.6:
            add_task(f"mix{line}", source, source := f"base{line}", random.choice("AB"))
            materials[source] = random.choice(
                [{"capacity": 10}, {"capacity": 10}, {"capacity": 20, "shelf_life": 5}, {"shelf_life": 0}]
            )
        add_task(f"cook{line}", source, product, random.choice("CCD"))
        materials[product] = random.choice([{}, {"capacity": random.choice([6, 8, 12, 15])}])
        quantity, due = random.choice([10, 15, 20, 25, 30]), ORIGIN + random.randint(2, 20) * HOUR
        orders.append(Order(id=f"order {line}", material=product, quantity=quantity, due=due))
    shifts = [[], [], [], ["Mon-Sun 06:00-22:00"]]
    units = {
        unit: {"shifts": random.choice(shifts), "default_changeover": random.choice([0, 1])}
        for task in tasks.values()
        for unit in task["units"]
    }
    data = {"name": "lines", "time_unit": "h", "materials": materials, "units": units, "tasks": tasks}
    return Plant.model_validate(data), orders


def _planned(plant, orders, work):
    problem = Problem.at_origin(plant, orders, ORIGIN)
    return problem, plan_within(problem, PlanOptions(method="priority-rule"), work)


def _with_ample_feed(plant):
    """With only the witness's feed, the first lost batch is the end of an order."""
    feeds = {name: Material(initial="unlimited") for name in plant.materials if name.startswith("feed")}
    return plant.changed(materials=plant.materials | feeds)


def _with_site_rules(plant, orders, random):
    data = plant.model_dump(mode="json")
    data["resources"] = {"crew": {"capacity": random.randint(2, 3)}, "skid": {"capacity": 1}}
    for unit in data["units"].values():
        unit["shifts"] = random.choice([[], [], ["Mon-Sun 04:00-23:00"], ["Mon-Fri 00:00-24:00"]])
        unit["cleaning_resources"] = random.choice([{}, {"skid": 1}, {"crew": 1}])
    for task in data["tasks"].values():
        task["attended"] = random.random() < 0.5
        task["resources"] = random.choice([{}, {"crew": 1}])
    for order in orders:
        if random.random() < 0.4 and not plant.consumers[order.material]:
            data["materials"][order.material]["capacity"] = round(0.8 * order.quantity, 1)
    due = [order.model_copy(update={"due": ORIGIN + random.randint(5, 40) * HOUR}) for order in orders]
    return Plant.model_validate(data), due
