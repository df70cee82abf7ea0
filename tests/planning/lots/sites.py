"""Random order books for sites: chains as in books.py, with any mix of a site's rules."""

from random import Random

from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem
from tests.support.random_plants import HOUR, ORIGIN

SHIFTS = (["Mon-Fri 06:00-22:00"], ["Mon-Sat 06:00-06:00"])
BETWEEN_STEPS = {
    "own": {"capacity": 40},
    "shared": {},
    "no tank": {"capacity": 0},
    "drawn_down": {"drawn_down": True},
    "same_unit": {"same_unit": True},
}


def random_site(seed, orders=12, recipes=3):
    rng = Random(seed)
    kinds = [rng.choice(["shared", *BETWEEN_STEPS]) for _ in range(rng.randint(1, 3))]
    kinds.append(rng.choice(["own", "own", "own", "shared"]))
    units = []
    for stage in range(len(kinds)):
        stays = stage and kinds[stage - 1] == "same_unit"
        units.append(units[-1] if stays else [f"U{stage}{n}" for n in range(rng.randint(1, 3))])
    materials, tasks, held, products = {"feed": {"initial": "unlimited"}}, {}, [[] for _ in kinds], []
    for recipe in range(recipes):
        taken = "feed"
        for stage, kind in enumerate(kinds):
            is_last = stage == len(kinds) - 1
            for pack in range(rng.randint(1, 2) if is_last else 1):
                held[stage].append(made := f"R{recipe}.{stage}.{pack}")
                materials[made] = _product(rng) if is_last else _between_steps(rng, kind)
                tasks[f"make {made}"] = _task(rng, taken, made, materials[made], units[stage], f"R{recipe}")
                products += [made] * is_last
            taken = made
    shifts = rng.choice([[], *SHIFTS])
    vessels = {unit: _vessel(rng, shifts) for stage in units for unit in stage}
    tanks = {}
    for stage in (stage for stage, kind in enumerate(kinds) if kind == "shared"):
        own = [f"K{stage}{n}" for n in range(rng.randint(2, 3))]
        for name in own:
            rules = {"capacity": rng.choice([10, 20]), "materials": held[stage], "top_up": rng.random() < 0.5}
            tanks[name] = _vessel(rng, shifts) | rules
        if rng.random() < 0.5:
            vessels[units[stage][0]]["feeds"] = own[:1]
        if rng.random() < 0.5 and units[stage + 1 :]:
            tanks[own[-1]]["feeds"] = units[stage + 1][-1:]
    for stage in units:
        if stage[1:] and rng.random() < 0.3:
            vessels[stage[0]]["changeovers"] = {"R0": {"R1": "never"}}
    plant = {
        "name": "site",
        "time_unit": "h",
        "closed": rng.choice([[], ["2026-03-04"]]),
        "materials": materials,
        "tasks": tasks,
        "units": vessels,
        "tanks": tanks,
        "resources": {
            "crew": rng.choice([{"capacity": 2}, {"capacity": 0, "shifts": {"Mon-Sat 06:00-22:00": 2}}]),
            "CIP": {"capacity": 1},
        },
        "costs": rng.choice([None, {"lateness": 3, "cleaning": 2, "makespan": 0.5, "operations": 1}]),
    }
    book = [_order(rng, number, products, orders) for number in range(orders)]
    return Problem.at_origin(Plant.model_validate(plant), book, ORIGIN)


def _some(rng, rules):
    return {key: value for key, value in rules.items() if rng.random() < 0.25}


def _between_steps(rng, kind):
    waits = kind in ("shared", "drawn_down")
    return BETWEEN_STEPS[kind] | _some(rng, {"quarantine": 2, "shelf_life": 120} if waits else {})


def _product(rng):
    return _some(rng, {"quarantine": 2, "max_early": 72, "shelf_life": 96})


def _task(rng, taken, made, material, units, family):
    modes = {
        unit: {
            "duration": rng.choice([0.5, 1, 2]),
            "duration_per_size": rng.choice([0, 0.05]),
            "max_batch": rng.choice([8, 10, 15]),
        }
        for unit in units
    }
    unload_times = (
        [0] if material.get("same_unit") else [0, 0.25] + ["throughout"] * ("drawn_down" not in material)
    )
    flows = {"load_time": rng.choice([0, 0.25, "throughout"]), "unload_time": rng.choice(unload_times)}
    rules = _some(rng, {"attended": False, "pausable": True, "resources": {"crew": 1}, "size_step": 0.5})
    return {"inputs": {taken: 1}, "outputs": {made: 1}, "units": modes, "family": family} | flows | rules


def _vessel(rng, shifts):
    down = ORIGIN + rng.randint(5, 80) * HOUR
    periodic = {"duration": 3} | rng.choice([{"batches": 4}, {"time": 150}, {"batches": 5, "time": 200}])
    rules = {
        "min_changeover": 0.25,
        "clean_every": periodic,
        "cleaning_attended": True,
        "cleaning_resources": {"CIP": 1},
        "maintenance": [{"start": down, "end": down + 9 * HOUR}],
    }
    hours = {"shifts": shifts if rng.random() < 0.7 else []}
    return {"default_changeover": rng.choice([0, 0.5, 4])} | hours | _some(rng, rules)


def _order(rng, number, products, orders):
    due = ORIGIN + rng.randint(24, 20 * orders) * HOUR
    dates = {"due": due} | _some(rng, {"earliest": due - 30 * HOUR}) if rng.random() < 0.9 else {}
    quantity = rng.choice([1, 2.5, 4, 7, 10, 16])
    return Order(id=f"order {number}", material=rng.choice(products), quantity=quantity, **dates)
