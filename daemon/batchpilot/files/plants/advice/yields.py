"""Advice on tolerances and expected yields."""

import math

from batchpilot.files.plants.advice.common import Advice, any_of, smallest_batch
from batchpilot.model.plant import Plant, share_range
from batchpilot.model.tolerances import TOLERANCE

_WIDE_TOLERANCE = 0.1


def _tolerances(plant: Plant) -> Advice:
    stated = {("materials", name, "tolerance"): spec.tolerance for name, spec in plant.materials.items()}
    for place, share in ((("tolerance",), plant.tolerance), *stated.items()):
        if share is not None and share > _WIDE_TOLERANCE:
            yield place, f'lets an order be {share:.0%} short; for {share:g}% write "{share:g}%"'


def _stated_yields(plant: Plant) -> Advice:
    for name, task in plant.tasks.items():
        if task.expected_yield is None:
            continue
        place, mean = ("tasks", name, "expected_yield"), sum(share_range(task.expected_yield)) / 2
        taken, given = (sum(share_range(x)[0] for x in side.values()) for side in (task.inputs, task.outputs))
        if not task.outputs:
            yield place, "the task has no outputs, so it does not count"
        elif mean < 1 and math.isclose(given, mean * taken):
            yield place, f"the outputs are {mean * 100:g}% of the inputs already, so the loss counts twice"


def _hand_overs(plant: Plant) -> Advice:
    """With no tank to gather it in, a batch that is too small for every taker is dumped."""
    for name, task in plant.tasks.items():
        low = share_range(task.expected_yield or 1)[0]
        for material, share in task.outputs.items():
            if plant.storage[material] != "nowhere" or not (takers := plant.consumers[material]):
                continue
            most = share_range(share)[1] * max(mode.max_batch for mode in task.units.values())
            least = min(
                share_range(taker.inputs[material])[0] * smallest_batch(taker, unit)
                for taker in map(plant.tasks.__getitem__, takers)
                for unit in taker.units
            )
            if least <= most and low * most < least * (1 - plant.tolerance_of(material)) - TOLERANCE:
                yield (
                    ("tasks", name, "expected_yield"),
                    f"a full batch may give only {low * most:g} of {material}, which has no tank, and "
                    f"{any_of(takers)} needs {least:g}; raise the material's tolerance, or lower min_batch",
                )


RULES = (_tolerances, _stated_yields, _hand_overs)
