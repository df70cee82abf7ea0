"""The virtual plant under the rules of a site. Each is broken by a little, and kept to the limit."""

from dataclasses import replace

import pytest

from batchpilot.model.operations import Shipment
from batchpilot.model.schedule import OrderView, Schedule
from batchpilot.model.spread import EXACT, Spread
from batchpilot.simulation.plant.draws import Disturbances, Draws
from batchpilot.simulation.plant.floor import Floor
from tests.simulation.plants import HOUR, MONDAY, batch, two_steps


def floor_of(spread=EXACT, **rules):
    return Floor(two_steps(**rules), MONDAY, Draws(Disturbances(spread), 0))


def with_tank(tank=None, **rules):
    tanks = {"T": {"capacity": 20, "materials": ["base", "cans"], **(tank or {})}}
    tanks["Store"] = {"capacity": 99, "materials": ["cans"]}
    return floor_of(middle={"capacity": None}, tanks=tanks, **rules)


def at(hour):
    return MONDAY + round(hour * HOUR)


def wait(floor, hour):
    """What the plant reports by itself, and at which hour."""
    found = []
    while (time := floor.next_event()) is not None and time <= at(hour):
        found += [((time - MONDAY) / HOUR, e.type.partition("_")[2], e.unit) for e in floor.advance(time)]
    return found


def tell(floor, hour, *operations, cleaning=None, **more):
    """The faults."""
    wait(floor, hour)
    schedule = Schedule(plant="two steps", origin=MONDAY, makespan=0, operations=operations, **more)
    floor.broken.clear()
    floor.obey(schedule, at(hour), cleaning)
    return "; ".join(floor.broken)


def mix(number, status="released", to="T", **fields):
    return replace(batch(f"mix-{number}", status), targets={"base": {to: 10}} if to else {}, **fields)


def fill(number, status="released", source="T", size=10, to=None):
    amounts = {"size": size, "inputs": {"base": size}, "outputs": {"cans": size}}
    routes = {"sources": {"base": {source: size}}, "targets": {"cans": {to: size}} if to else {}}
    return replace(batch(f"fill-{number}", status), **amounts, **routes)


def mixed(floor, *numbers):
    """Each batch is made and unloaded in 2 h."""
    for turn, number in enumerate(numbers):
        assert not tell(floor, 2 * turn, mix(number))
        assert not tell(floor, 2 * turn + 2, mix(number, "unloading"))
    return floor


def test_a_timed_unload_keeps_its_unit_and_is_usable_from_its_end():
    floor = mixed(with_tank(mix={"unload_time": 1}), 1)
    assert "Mixer still holds mix-1" in tell(floor, 2.9, mix(2))
    assert "base is still flowing in" in tell(floor, 2.9, fill(1))
    assert wait(floor, 3) == [(3, "unloaded", "Mixer")]
    assert not tell(floor, 3, mix(2), fill(1))


@pytest.mark.parametrize(("load_time", "ends"), [(0.5, 4.5), ("throughout", 5)])
def test_a_draw_gives_its_room_back_at_its_end(load_time, ends):
    floor = mixed(with_tank({"capacity": 10}, fill={"load_time": load_time}), 1)
    tell(floor, 2, mix(2))
    assert not tell(floor, 4, fill(1))
    assert "T would overflow by 10" in tell(floor, ends - 0.1, mix(2, "unloading"))
    assert not tell(floor, ends, mix(2, "unloading"))


def test_a_giver_is_empty_when_its_taker_has_loaded():
    floor = floor_of(middle={"capacity": 0}, fill={"load_time": 0.5})
    tell(floor, 0, mix(1))
    assert "Mixer is not being emptied" in tell(floor, 2, fill(1, source="Mixer"))
    assert not tell(floor, 2, mix(1, "unloading"), fill(1, source="Mixer"))
    assert wait(floor, 2.9) == [(2.5, "loaded", "Filler"), (2.5, "unloaded", "Mixer")]


def test_a_giver_that_fails_while_its_taker_loads_has_lost_nothing():
    floor = floor_of(middle={"capacity": 0}, fill={"load_time": 0.5})
    tell(floor, 0, mix(1))
    tell(floor, 2, mix(1, "unloading"), fill(1, source="Mixer"))
    floor.fail("Mixer", at(2.2), HOUR)
    assert [op.status for op in floor.operations.values()] == ["done", "running"]


def test_outputs_that_flow_throughout_take_their_tank_from_the_start():
    floor = with_tank({"initial": {"cans": 1}}, mix={"unload_time": "throughout"})
    assert "T still holds cans" in tell(floor, 0, mix(1))
    floor = with_tank(mix={"unload_time": "throughout"})
    assert not tell(floor, 0, mix(1))
    assert floor.vessels["T"].room_taken == 10
    assert "still flowing in" in tell(floor, 1, fill(1))
    assert not tell(floor, 2, mix(1, "unloading"), fill(1))


def test_outputs_that_flow_throughout_take_their_unit_from_the_start():
    floor = floor_of(middle={"capacity": 0}, mix={"unload_time": "throughout"}, filler={"min_changeover": 1})
    into = {"base": {"Filler": 10}}
    assert "it is not told into which unit" in tell(floor, 0, mix(1))
    tell(floor, 0, mix(1, into=into))
    assert not tell(floor, 2, mix(1, "unloading"), fill(1, source="Mixer"))
    assert "Filler still holds fill-1" in tell(floor, 2, mix(2, into=into))
    tell(floor, 3.9, fill(1, "unloading"))
    tell(floor, 4.8, mix(2, into=into))
    assert "Filler is not clean" in tell(floor, 6.8, mix(2, "unloading"), fill(2, source="Mixer"))


@pytest.mark.parametrize(
    ("tank", "fault"),
    [
        ({"top_up": False}, "T still holds base"),
        ({"capacity": 19}, "T would overflow by 1"),
        ({"maintenance": [{"start": "2026-03-02T03:00", "end": "2026-03-02T05:00"}]}, "T is due for maint"),
    ],
)
def test_a_second_batch_in_a_tank(tank, fault):
    floor = mixed(with_tank(tank), 1)
    tell(floor, 2, mix(2))
    assert fault in tell(floor, 4, mix(2, "unloading"))
    assert mixed(with_tank(), 1, 2).vessels["T"].room_taken == 20


def test_a_tank_is_emptied_and_cleaned_before_another_material():
    floor = mixed(with_tank({"changeovers": {"base": {"cans": 2}}}), 1)
    tell(floor, 2, fill(1, size=5))
    assert "T still holds base" in tell(floor, 3, fill(1, "unloading", size=5, to="T"))
    tell(floor, 3, fill(1, "unloading", size=5, to="Store"), fill(2, size=5))
    assert "T is not clean" in tell(floor, 4.9, fill(2, "unloading", size=5, to="T"))
    assert not tell(floor, 5, fill(2, "unloading", size=5, to="T"))


def test_a_tank_may_be_emptied_and_filled_again_in_one_instant():
    floor = mixed(with_tank({"top_up": False}), 1)
    tell(floor, 2, mix(2))
    assert not tell(floor, 4, mix(2, "unloading"), fill(1))


def test_routes_must_be_named_and_piped():
    floor = with_tank(mixer={"feeds": ["Store"]})
    tell(floor, 0, mix(1))
    assert "it is not told into which of its tanks" in tell(floor, 2, mix(1, "unloading", to=None))
    assert "Mixer is not piped to T" in tell(floor, 2, mix(1, "unloading"))
    assert "T is not piped to Filler" in tell(mixed(with_tank({"feeds": ["Mixer"]}), 1), 2, fill(1))


def test_a_failed_tank_loses_what_it_holds_and_what_flows_in():
    floor = with_tank({"initial": {"base": 10}}, mix={"unload_time": "throughout"}, fill={"load_time": 0.5})
    tell(floor, 0, mix(1), fill(1, size=4))
    floor.fail("T", at(0.2), 3 * HOUR)
    assert (floor.vessels["T"].room_taken, floor.dumped) == (0, 6)
    assert [op.status for op in floor.operations.values()] == ["running", "running"]
    assert "has not flowed into T" in tell(floor, 2, mix(1, "unloading"))
    assert not tell(floor, 2, mix(1, "unloading", to=None, disposed={"base": 10}))
    assert "T is down" in tell(floor, 3.1, mix(2))
    assert not tell(floor, 3.2, mix(2))


def test_a_batch_is_drawn_down_in_parts():
    floor = floor_of(middle={"drawn_down": True}, fill={"load_time": "throughout"})
    tell(floor, 0, mix(1))
    assert "base is 6 short in Mixer" in tell(floor, 1.9, fill(1, source="Mixer", size=6))
    assert not tell(floor, 2, fill(1, source="Mixer", size=6))
    tell(floor, 3, fill(1, "unloading", size=6))
    assert "4 of base would have nowhere to go" in tell(floor, 3, mix(1, "unloading"))
    assert not tell(floor, 3, mix(1, "unloading"), fill(2, source="Mixer", size=4))
    assert wait(floor, 9) == [(4, "finished", "Filler"), (4, "unloaded", "Mixer")]


def test_steps_in_one_vessel_need_no_cleaning_between_them():
    units = {unit: {"duration": 1, "max_batch": 10} for unit in ("Mixer", "Filler")}
    floor = floor_of(middle={"same_unit": True}, fill={"units": units}, mixer={"min_changeover": 1})
    tell(floor, 0, mix(1))
    assert "base must stay in Mixer" in tell(floor, 2, mix(1, "unloading"), fill(1, source="Mixer"))
    assert not tell(floor, 2, mix(1, "unloading"), replace(fill(1, source="Mixer"), unit="Mixer"))


@pytest.mark.parametrize(
    ("mixer", "too_soon", "fault", "allowed"),
    [
        ({"min_changeover": 1}, 4.9, "Mixer is not clean", 5),
        ({"clean_every": {"batches": 1, "duration": 3}}, 6.9, "periodic cleaning", 7),
        ({"clean_every": {"time": 5, "duration": 3}}, 4.1, "periodic cleaning", 4),
        ({"closed": ["2026-03-03"]}, 22.1, "Mixer is closed", 22),
    ],
)
def test_a_second_batch_in_a_unit(mixer, too_soon, fault, allowed):
    for hour in (too_soon, allowed):
        floor = floor_of(mixer=mixer)
        tell(floor, 1, mix(1))
        tell(floor, 4, mix(1, "unloading"))
        faults = tell(floor, hour, mix(2))
        assert fault in faults if hour == too_soon else not faults


def test_what_a_unit_last_held_counts_from_the_origin():
    floor = floor_of(mixer={"last_task": "mix", "changeovers": {"mix": {"mix": "never"}}})
    assert "mix may never follow mix" in tell(floor, 99, mix(1))
    floor = floor_of(mixer={"last_task": "mix", "min_changeover": 1})
    assert "not clean" in tell(floor, 0.9, mix(1))
    assert not tell(floor, 1, mix(1))


def test_a_batch_may_be_running_at_the_origin():
    floor = floor_of(mixer={"running": {"task": "mix", "size": 10, "finish": "2026-03-02T00:30"}})
    assert wait(floor, 1) == [(0.5, "finished", "Mixer")]
    assert not tell(floor, 1, mix(1, "unloading"), batch("fill-1"))


def test_an_attended_cleaning_is_ordered_and_lies_in_open_time():
    mixer = {
        "last_task": "mix",
        "min_changeover": 1,
        "cleaning_attended": True,
        "shifts": ["Daily 06:00-22:00"],
    }
    assert "is cleaned, but Mixer is closed" in tell(floor_of(mixer=mixer), 5.9, cleaning={"Mixer": at(6.9)})
    floor = floor_of(mixer=mixer)
    assert "not clean" in tell(floor, 6, mix(1), cleaning={"Mixer": at(7)})
    assert not tell(floor, 7, mix(1), cleaning={})


def test_a_batch_pauses_and_frees_its_crew_meanwhile():
    crew = {"resources": {"crew": 1}}
    floor = floor_of(
        middle={"initial": 30},
        mixer={"shifts": ["Daily 06:00-08:00"]},
        mix={"pausable": True, **crew},
        fill=crew,
        resources={"crew": {"capacity": 1}},
    )
    assert not tell(floor, 7, mix(1))
    assert "crew would be loaded to 2 of 1 before it is done" in tell(floor, 29.1, batch("fill-1"))
    assert not tell(floor, 29, batch("fill-1"))
    assert wait(floor, 40) == [(30, "finished", "Filler"), (31, "finished", "Mixer")]


def test_a_start_must_fit_its_crews_shift_but_may_run_into_overtime():
    crews = {"crew": {"capacity": 0, "shifts": {"Mon 06:00-14:10": 1}}}
    floor = floor_of(Spread(2, 2), mix={"resources": {"crew": 1}}, resources=crews)
    assert "crew would be loaded to 1 of 0" in tell(floor, 5.9, mix(1))
    assert "before it is done" in tell(floor, 12.2, mix(1))
    assert not tell(floor, 12, mix(1))
    assert not tell(floor, 16, mix(1, "unloading"))


def test_sizes_come_in_steps():
    floor = floor_of(mix={"size_step": 2.5})
    assert "6 is no multiple of 2.5" in tell(floor, 0, mix(1, size=6))
    assert not tell(floor, 0, mix(1, size=7.5))


def ship(floor, hour, source="", **dates):
    order = OrderView(id="A", material="base", quantity=10, shipped=10, **dates)
    part = Shipment(order="A", material="base", quantity=10, time=at(hour), source=source)
    return tell(floor, hour, orders=[order], shipments=[part])


def test_an_order_ships_from_its_tank_and_no_sooner_than_it_may():
    floor = mixed(with_tank(), 1)
    assert "its earliest date has not come" in ship(floor, 4.9, "T", earliest=at(5))
    assert "it is not told where" in ship(floor, 5)
    assert not ship(floor, 5, "T", earliest=at(5))
    assert floor.vessels["T"].taken is None


def test_an_order_takes_fresh_goods_with_half_a_batch_time_of_leeway():
    floor = mixed(floor_of(middle={"max_early": 3}), 1)
    assert "base was made too early" in ship(floor, 2, due=at(6.1))
    assert not ship(floor, 2, due=at(6))


def test_what_is_written_off_is_dumped_once_from_the_tank_that_is_named():
    floor = with_tank({"initial": {"cans": 10}})
    for hour in (1, 2):
        tell(floor, hour, to_discard={"cans": 4}, to_discard_in={"cans": {"T": 4}})
    assert floor.vessels["T"].room_taken == 6


def test_a_lorry_waits_for_its_tank():
    lorry = {"material": "cans", "quantity": 5, "time": "2026-03-02T01:00", "tank": "T"}
    floor = with_tank({"initial": {"base": 10}}, deliveries=[lorry])
    assert floor.next_event() is None
    tell(floor, 2, fill(1))
    assert [(event.type, event.tank) for event in floor.advance(at(2))] == [("delivery_arrived", "T")]
