import math

import pytest
from pydantic import ValidationError

from batchpilot.model.base import unknown
from batchpilot.model.orders import Order, demand
from batchpilot.model.plant import Material, Plant
from batchpilot.model.times import parse_instant

MINUTE = 60_000
MODE = {"duration": 30, "max_batch": 10}
TASK = {"outputs": {"M": 1}, "units": {"U": MODE}}
DELIVERY = {"id": "d", "material": "M", "quantity": 1, "time": "2026-07-01 08:00"}


def plant(**keys):
    return Plant.model_validate(
        {"name": "p", "time_unit": "min", "materials": {"M": {}}, "tasks": {"T": TASK}} | keys
    )


def test_bare_times_are_in_the_plants_unit_and_zone():
    site = plant(timezone="Europe/Berlin", deliveries=[DELIVERY])
    assert site.tasks["T"].units["U"].duration == 30 * MINUTE
    assert site.deliveries[0].time == parse_instant("2026-07-01T06:00Z")
    assert Plant.model_validate_json(site.model_dump_json()) == site


def test_a_duration_grows_with_the_batch():
    site = plant(tasks={"T": {"units": {"U": MODE | {"duration_per_size": 0.5}}}})
    assert site.tasks["T"].units["U"].time_for(8) == 34 * MINUTE


@pytest.mark.parametrize(
    ("keys", "tank"),
    [
        ({}, math.inf),
        ({"capacity": 5}, 5),
        ({"shelf_life": 0}, 0),
        ({"initial": "unlimited", "capacity": 5}, math.inf),
    ],
)
def test_tanks(keys, tank):
    assert Material.model_validate(keys).tank == tank


def test_cleaning_is_by_task_then_by_family_then_the_default():
    families = {"white": "light", "cream": "light", "navy": "dark", "black": "dark", "clear": None}
    changeovers = {"navy": {"white": 1, "light": 2}, "dark": {"cream": 3, "light": 4}, "clear": {"clear": 5}}
    site = plant(
        tasks={name: TASK | {"family": family} for name, family in families.items()},
        units={"U": {"changeovers": changeovers, "default_changeover": 9}},
    )
    expected = {
        ("navy", "white"): 1,
        ("navy", "cream"): 2,
        ("black", "cream"): 3,
        ("black", "white"): 4,
        ("clear", "clear"): 5,
        ("white", "navy"): 9,
        ("white", "cream"): 0,
        (None, "white"): 0,
    }
    assert {pair: site.changeover("U", *pair) / MINUTE for pair in expected} == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": " "}, "cannot be empty"),
        ({"name": "a\nb"}, "control character"),
        ({"name": "a\uffff"}, "control character"),
        ({"timezone": "../etc"}, "is not a time zone"),
        ({"materials": {"M": {"initial": True}}}, "expected a number"),
        ({"materials": {"M": {"initial": math.nan}}}, "finite"),
        ({"materials": {"M": {"initial": 1, "shelf_life": 0}}}, "does not fit a tank of 0"),
        ({"materials": {"M": {"shelf_life": 1, "quarantine": 2}}}, "could never be used"),
        ({"materials": {"N": {}}}, "no material is named 'M'"),
        ({"tasks": {"T": TASK | {"outputs": {"M": [0.7, 0.2]}}}}, "runs backwards"),
        ({"tasks": {"T": TASK | {"outputs": {"M": [0.2, 0.7]}}}}, "must add up to 1"),
        ({"tasks": {"T": {"units": {"U": MODE | {"duration": 0}}}}}, "at least 1 ms"),
        ({"tasks": {"T": {"units": {"U": MODE | {"min_batch": 11}}}}}, "is above max_batch"),
        ({"tasks": {"T": TASK | {"resources": {"R": 2}}}, "resources": {"R": {"capacity": 1}}}, "needs 2"),
        ({"units": {"U": {"cleaning_resources": {"R": 1}}}}, "no resource is named 'R'"),
        ({"units": {"U": {"maintenance": [{"start": "2026-03-02", "end": "2026-03-01"}]}}}, "not after"),
        ({"deliveries": [DELIVERY, DELIVERY]}, "'d' is used twice"),
    ],
)
def test_what_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        plant(**keys)


def test_a_suggestion_is_made_only_when_one_is_close():
    assert unknown("unit", "mixr", ["Mixer", "Mill"]) == "no unit is named 'mixr'; did you mean 'Mixer'?"
    assert unknown("unit", "Oven", ["Mixer"]) == "no unit is named 'Oven'"


def test_demand_sums_the_orders_of_each_material():
    orders = [Order(id=n, material=name, quantity=n) for n, name in enumerate("ABA", 1)]
    assert demand(orders) == {"A": 4, "B": 2}


def test_words_that_stand_for_durations_survive_json():
    site = plant(
        tasks={"T": TASK | {"load_time": "throughout"}}, units={"U": {"changeovers": {"T": {"T": "never"}}}}
    )
    again = Plant.model_validate_json(site.model_dump_json())
    assert (again.tasks["T"].load_time, again.units["U"].changeovers) == ("throughout", {"T": {"T": "never"}})
