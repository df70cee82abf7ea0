"""Random order books: chains of two to five steps, with every rule that lots have to keep."""

from random import Random

from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import PlanOptions, Problem
from batchpilot.planning.budget import Budget
from batchpilot.planning.incumbent import Incumbent
from batchpilot.planning.lots.rule import first_lots
from batchpilot.planning.lots.search import LotSearch
from tests.support.random_plants import HOUR, ORIGIN

SHIFTS = (["Mon-Fri 06:00-22:00"], ["Mon-Sat 06:00-06:00"])


def random_book(seed, orders=20, recipes=3):
    rng = Random(seed)
    hold, shifts = rng.random() < 0.8, rng.choice([[], *SHIFTS])
    stages = [[f"U{stage}{n}" for n in range(rng.randint(1, 3))] for stage in range(rng.randint(2, 5))]
    materials = {"feed": {"initial": "unlimited"}, "additive": {"initial": 5}, "residue": {}, "premix": {}}
    tasks = {"premix": _task(rng, {"feed": 1}, {"premix": 1}, ["Premixer"], "premix")}
    products = []
    for recipe in range(recipes):
        taken = "feed"
        for stage, units in enumerate(stages[:-1]):
            made = f"R{recipe}.{stage}"
            materials[made] = _between_steps(rng, hold)
            inputs = {taken: 1} | rng.choice([{}, {}, {"additive": 0.05}, {"premix": 0.2}])
            outputs = {made: rng.choice([1, 1, 0.9])} | rng.choice([{}, {}, {"residue": 0.1}])
            tasks[f"make {made}"] = _task(rng, inputs, outputs, units, f"R{recipe}")
            if rng.random() < 0.15:
                tasks[f"make {made} otherwise"] = _task(rng, {taken: 1}, {made: 1}, units, f"R{recipe}")
            taken = made
        for pack in range(rng.randint(1, 3)):
            products.append(name := f"R{recipe} pack {pack}")
            materials[name] = {"initial": rng.choice([0, 0, 3]), "quarantine": rng.choice([0, 0, 2])}
            tasks[f"fill {name}"] = _task(rng, {taken: 1}, {name: 1}, stages[-1], f"R{recipe}")
    plant = {
        "name": "book",
        "time_unit": "h",
        "hold_in_units": hold,
        "materials": materials,
        "tasks": tasks,
        "units": {unit: _unit(rng, shifts) for units in stages for unit in units},
        "resources": {"crew": {"capacity": 2}, "CIP": {"capacity": 1}},
        "deliveries": [{"material": "additive", "quantity": 100 * orders, "time": ORIGIN + 20 * HOUR}],
    }
    book = [
        Order(
            id=f"order {number}",
            material=rng.choice(products),
            quantity=rng.choice([1, 2.5, 4, 7, 10, 16]),
            due=ORIGIN + rng.randint(24, 12 * orders) * HOUR if rng.random() < 0.9 else None,
            priority=rng.choice([1, 1, 1, 3]),
        )
        for number in range(orders)
    ]
    return Problem.at_origin(Plant.model_validate(plant), book, ORIGIN)


def _between_steps(rng, hold):
    return rng.choice(
        [
            {"quarantine": rng.choice([0, 3])},
            {"shelf_life": 0},
            {"capacity": 0, "quarantine": rng.choice([0, 1]) if hold else 0},
            {"capacity": 0, "shelf_life": 6},
            {"capacity": 25},
            {"capacity": 20, "quarantine": 2, "shelf_life": 120},
        ]
    )


def _task(rng, inputs, outputs, units, family):
    modes = {
        unit: {
            "duration": rng.choice([0.5, 1, 2]),
            "duration_per_size": rng.choice([0, 0, 0.05]),
            "min_batch": rng.choice([0, 0, 2]),
            "max_batch": rng.choice([8, 10, 15]),
        }
        for unit in units
    }
    rules = {"family": family, "attended": rng.random() < 0.7, "resources": rng.choice([{}, {}, {"crew": 1}])}
    return {"inputs": inputs, "outputs": outputs, "units": modes} | rules


def _unit(rng, shifts):
    down = ORIGIN + rng.randint(5, 80) * HOUR
    return {
        "shifts": shifts if rng.random() < 0.7 else [],
        "default_changeover": rng.choice([0, 0.5, 2]),
        "cleaning_resources": rng.choice([{}, {}, {"CIP": 1}]),
        "maintenance": rng.choice([[], [], [{"start": down, "end": down + 9 * HOUR}]]),
    }


def searched(problem, work):
    """By lots alone."""
    first = first_lots(problem, Budget(1))
    incumbent = Incumbent(problem, PlanOptions(), first.plan)
    LotSearch(incumbent, first, workers=1).run(Budget(work, by_work=True))
    return incumbent.best.plan
