"""The virtual plant is the judge of every simulation, so it must catch each kind of unsafe order."""

from dataclasses import replace

import pytest

from batchpilot.model.schedule import OrderView, Schedule
from batchpilot.model.spread import EXACT
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.plant.floor import Floor
from tests.simulation.plants import HOUR, MONDAY, batch, two_steps


def floor_of(**rules):
    return Floor(two_steps(**rules), MONDAY, Draws(Disturbances(EXACT), 0))


def tell(floor, hour, *operations, orders=(), **more):
    now = MONDAY + round(hour * HOUR)
    floor.advance(now)
    schedule = Schedule(plant="two steps", origin=MONDAY, makespan=0, operations=operations, orders=orders)
    return [(event.type, event.operation) for event in floor.obey(schedule, now, **more)]


def made_one(**rules):
    floor = floor_of(**rules)
    tell(floor, 0, batch("mix-1"))
    tell(floor, 2, batch("mix-1", "unloading"))
    assert floor.broken == []
    return floor


def test_a_release_is_obeyed_once_and_reported():
    floor = floor_of()
    assert tell(floor, 0, batch("mix-1"), batch("fill-1", "planned")) == [("operation_started", "mix-1")]
    assert tell(floor, 1, batch("mix-1")) == []
    assert floor.next_event() == MONDAY + 2 * HOUR
    assert [event.type for event in floor.advance(MONDAY + 2 * HOUR)] == ["operation_finished"]


def test_movements_of_one_instant_are_netted():
    floor = floor_of(middle={"shelf_life": 0})
    tell(floor, 0, batch("mix-1"))
    events = tell(floor, 3, batch("fill-1"), batch("mix-2"), batch("mix-1", "unloading"))
    assert len(events) == 3
    assert floor.broken == []


def test_half_a_hand_over_is_refused():
    floor = floor_of(middle={"shelf_life": 0})
    tell(floor, 0, batch("mix-1"))
    assert tell(floor, 3, batch("mix-1", "unloading")) == []
    assert "base would overflow by 10" in floor.broken[0]


@pytest.mark.parametrize(
    ("rules", "hour", "name", "fault"),
    [
        ({"middle": {"quarantine": 3}}, 4.9, "fill-1", "base is in quarantine"),
        ({"middle": {"shelf_life": 3}}, 5.1, "fill-1", "base is past its shelf life"),
        ({"mixer": {"changeovers": {"mix": {"mix": 1}}}}, 2.9, "mix-2", "Mixer is not clean"),
        ({"mixer": {"shifts": ["Mon 00:00-08:00"]}}, 6.1, "mix-2", "Mixer is closed"),
        (
            {"mixer": {"maintenance": [{"start": "2026-03-02T08:00", "end": "2026-03-02T09:00"}]}},
            6.1,
            "mix-2",
            "Mixer is due for maintenance",
        ),
    ],
)
def test_rules_of_time_are_kept_to_the_limit(rules, hour, name, fault):
    floor = made_one(**rules)
    assert tell(floor, hour, batch(name)) == []
    assert fault in floor.broken[0]
    assert tell(made_one(**rules), round(hour), batch(name)) == [("operation_started", name)]


def test_a_shortage_and_a_taken_unit_are_caught():
    floor = floor_of()
    tell(floor, 0, batch("fill-1"), batch("mix-1"), batch("mix-2"))
    assert "base is 10 short" in floor.broken[0]
    assert "Mixer still holds mix-1" in floor.broken[1]


def test_an_unattended_batch_needs_open_time_only_to_load_and_unload():
    floor = floor_of(mixer={"shifts": ["Mon 00:00-01:00"]}, mix={"attended": False})
    assert tell(floor, 0, batch("mix-1"))
    assert tell(floor, 2, batch("mix-1", "unloading")) == []
    assert tell(floor, 7 * 24, batch("mix-1", "unloading"))


def test_tasks_and_cleaning_share_a_resource():
    floor = made_one(
        resources={"crew": {"capacity": 1}},
        fill={"resources": {"crew": 1}},
        mixer={"changeovers": {"mix": {"mix": 1}}, "cleaning_resources": {"crew": 1}},
    )
    assert tell(floor, 4, batch("mix-2"), cleaning={}) == []
    tell(floor, 4, cleaning={"Mixer": MONDAY + 5 * HOUR})
    assert tell(floor, 4, batch("fill-1"), cleaning={}) == []
    assert "Mixer is not clean" in floor.broken[0]
    assert "crew would be loaded to 2 of 1" in floor.broken[1]
    assert len(tell(floor, 5, batch("fill-1"), batch("mix-2"), cleaning={})) == 2


def test_a_failure_loses_the_batch_and_blocks_the_unit():
    floor = floor_of()
    tell(floor, 0, batch("mix-1"))
    floor.fail("Mixer", MONDAY + HOUR, 4 * HOUR)
    assert floor.operations["mix-1"].status == "lost"
    assert tell(floor, 4, batch("mix-2")) == []
    assert "Mixer is down" in floor.broken[0]
    assert tell(floor, 5, batch("mix-2")) == [("operation_started", "mix-2")]


def test_an_order_cannot_ship_what_is_not_there():
    floor = floor_of()
    tell(floor, 0, orders=[OrderView(id="A", material="cans", quantity=5, shipped=5)])
    assert "order A ships, but cans is 5 short" in floor.broken[0]


@pytest.mark.parametrize("limit", [{"min_batch": 10}, {"size_step": 5}])
@pytest.mark.parametrize(
    ("size", "tolerance", "fits"),
    [(9.95, None, True), (9.94, None, False), (9.9, 0.01, True), (9.99, 0, False)],
)
def test_a_batch_may_be_under_its_limit_by_the_tolerance_of_its_input(limit, size, tolerance, fits):
    fill = {"units": {"Filler": {"duration": 1, "max_batch": 10, **limit}}}
    floor = made_one(middle={"capacity": 10, "tolerance": tolerance}, fill=fill)
    tell(floor, 2, replace(batch("fill-1"), size=size, inputs={"base": size}, outputs={"cans": size}))
    assert (floor.broken == []) == fits


def test_an_unlimited_feed_excuses_no_small_batch():
    floor = floor_of(mix={"units": {"Mixer": {"duration": 2, "min_batch": 10, "max_batch": 10}}})
    assert tell(floor, 0, replace(batch("mix-1"), size=9.99)) == []
    assert "Mixer cannot run 9.99" in floor.broken[0]


def test_a_drawn_yield_is_reported_and_is_what_reaches_the_tank():
    draws = Draws(Disturbances(EXACT, yields=(0.9, 0.95)), 0)
    floor = Floor(two_steps(), MONDAY, draws)
    tell(floor, 0, batch("mix-1"))
    (finish,) = floor.advance(MONDAY + 2 * HOUR)
    tell(floor, 2, batch("mix-1", "unloading"))
    assert 9 <= finish.outputs["base"] == floor.tanks["base"].level == 10 * draws.yield_share("mix", 0) <= 9.5
