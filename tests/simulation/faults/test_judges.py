"""A judge that excuses too much, or can prove nothing, would pass any product."""

from dataclasses import replace

import pytest

from batchpilot.model.schedule import Schedule
from batchpilot.model.spread import EXACT
from batchpilot.simulation.plant.draws import Disturbances, Draws
from tests.simulation.faults.floor import FaultyFloor
from tests.simulation.faults.judges.witness import find_witness
from tests.simulation.plants import HOUR, MONDAY, batch, two_steps

FIXED = {"units": {"Filler": {"duration": 1, "min_batch": 10, "max_batch": 10}}}


def floor_of(**rules):
    return FaultyFloor(two_steps(**rules), MONDAY, Draws(Disturbances(EXACT), 0))


def tell(floor, now, *operations, unheard=()):
    floor.advance(now)
    schedule = Schedule(plant="two steps", origin=MONDAY, makespan=0, operations=operations)
    floor.excuse(unheard, schedule)
    return floor.obey(schedule, now)


def test_a_failure_under_way_excuses_its_own_unit_and_no_other():
    floor = floor_of()
    failure = floor.fail("Mixer", MONDAY, HOUR)
    assert tell(floor, MONDAY, batch("mix-1"), batch("fill-1"), unheard=failure) == []
    assert [fault.partition(": ")[2] for fault in floor.broken] == [
        "fill-1 is to start, but base is 10 short"
    ]


def test_a_failure_under_way_excuses_the_other_half_of_a_hand_over():
    floor = floor_of(middle={"shelf_life": 0})
    tell(floor, MONDAY, batch("mix-1"))
    failure = floor.fail("Filler", MONDAY, 4 * HOUR)
    assert tell(floor, MONDAY + 2 * HOUR, batch("mix-1", "unloading"), batch("fill-1"), unheard=failure) == []
    assert floor.broken == []


def test_a_tanks_failure_under_way_excuses_what_uses_that_tank_and_no_other():
    tanks = {name: {"capacity": 10, "materials": ["base"]} for name in ("T1", "T2")}
    for source, faults in (("T1", 0), ("T2", 1)):
        floor = floor_of(middle={"capacity": None}, tanks=tanks)
        start = replace(batch("fill-1"), sources={"base": {source: 10}})
        assert tell(floor, MONDAY, start, unheard=floor.fail("T1", MONDAY, HOUR)) == []
        assert len(floor.broken) == faults


@pytest.mark.parametrize("middle", [{"capacity": 10}, {"shelf_life": 0}, {"quarantine": 3, "shelf_life": 4}])
def test_a_witness_is_found_through_a_tank_a_hand_over_and_a_quarantine(middle):
    witness = find_witness(floor_of(middle=middle, fill=FIXED), "cans", 10, MONDAY)
    assert witness == ["10 of mix on Mixer", "10 of fill on Filler"]


@pytest.mark.parametrize(("tank", "possible"), [(5, True), (4.9, False)])
def test_a_witness_ships_to_make_room_and_must_store_the_rest(tank, possible):
    materials = {"feed": {"initial": "unlimited"}, "base": {}, "cans": {"capacity": tank}}
    assert bool(find_witness(floor_of(fill=FIXED, materials=materials), "cans", 5, MONDAY)) == possible


def test_there_is_no_witness_for_a_batch_that_is_longer_than_the_shift():
    assert find_witness(floor_of(mixer={"shifts": ["Mon-Sun 06:00-07:00"]}), "cans", 5, MONDAY) is None
