"""What is legal in a plant, but surely not meant. One function for each kind."""

from itertools import chain

from batchpilot.files.common.findings import FileReport
from batchpilot.files.plants.advice import calendars, cleaning, materials, names, pipes, yields
from batchpilot.model.plant import Plant


def advise_on_plant(plant: Plant, report: FileReport) -> None:
    for place, cause in names.rules_for_no_unit(plant):
        report.add("doubt", cause, place)
    kinds = (names.RULES, materials.RULES, yields.RULES, pipes.RULES, cleaning.RULES, calendars.RULES)
    for rule in chain(*kinds):
        for place, cause in rule(plant):
            report.add("advice", cause, place)


def advise_on_origin(plant: Plant, origin: int, report: FileReport) -> None:
    for place, cause in calendars.running_batches(plant, origin):
        report.add("advice", cause, place)
