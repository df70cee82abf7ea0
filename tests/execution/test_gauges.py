"""A reading frees nothing from quarantine, and a movement counts once in whatever order it is heard of."""

from itertools import permutations

import pytest

from batchpilot.model.plant import Material
from tests.execution.rig import Rig, at, cooking, line

STORIES = [  # of two parts, in every order in which the gauge does not run backwards
    story
    for story in permutations([("reads", 30), ("reads", 40), ("part", 30), ("part", 10)])
    if story.index(("reads", 30)) < story.index(("reads", 40))
]
SEARCHING = {"method": "best", "work_limit": 0.3, "replan_on_drift": True}


def dairy(initial=0, booked=True):
    """40 of Feed are due at 1 h, and then serve 4 h of quarantine. Nothing else holds up the first mix."""
    feed = Material(initial=initial, capacity=100, quarantine="4 h")
    rig = Rig(line().changed(materials=line().materials | {"Feed": feed}), orders=0)
    if booked:
        rig.command("add_delivery", id="D", material="Feed", quantity=40, time=at(1))
        rig.command("add_order", material="Paint", quantity=40 + initial)
    return rig


def read(rig, hour, level, material="Feed"):
    rig.until(hour)
    rig.send("stock_measured", material=material, quantity=level, time=rig.now)


@pytest.mark.parametrize(
    "names", [{"delivery": "D"}, {"material": "Feed"}, {"material": "Feed", "quantity": 40}]
)
@pytest.mark.parametrize("place", range(5))
def test_a_delivery_counts_once_wherever_its_report_comes_among_the_readings(names, place):
    rig, story = dairy(), [10, 20, 30, 40]
    story.insert(place, None)
    for step, level in enumerate(story):
        if level is None:
            rig.until(1 + step / 10)
            assert not rig.send("delivery_arrived", **names).rejected
        else:
            read(rig, 1 + step / 10, level)
    assert (rig.stock("Feed"), rig.schedule.deliveries) == (40, ())
    assert rig.op("Mix-1").start == at(
        5 + min(place, 3) / 10
    )  # from the report, or else the last of the flow
    assert rig.kinds() == []


def test_a_part_that_only_the_gauge_has_seen_takes_room_but_is_not_used():
    rig = dairy()
    read(rig, 1, 20)
    rig.until(20)
    assert (rig.stock("Feed"), rig.status("Mix-1")) == (20, "planned")
    rig.command("cancel_delivery", delivery="D")
    assert rig.stock("Feed") == 20


def test_a_surplus_of_unknown_origin_serves_a_quarantine():
    rig = dairy(initial=10, booked=False)
    read(rig, 1, 20)
    rig.command("add_order", material="Paint", quantity=20)
    assert (rig.op("Mix-1").start, rig.op("Mix-2").start) == (at(1), at(5))


def test_an_unannounced_delivery_that_the_gauge_saw_first_counts_once():
    rig = dairy(booked=False)
    read(rig, 1, 15)
    read(rig, 1.1, 30)
    rig.send("delivery_arrived", material="Feed", quantity=40)
    assert rig.stock("Feed") == 40


def test_a_shortage_comes_out_of_what_is_usable():
    rig = dairy(initial=10, booked=False)
    read(rig, 1, 20)
    read(rig, 1.1, 10)
    rig.command("add_order", material="Paint", quantity=10)
    assert rig.op("Mix-1").start == at(5)


def test_a_reported_delivery_that_the_gauge_never_shows_is_corrected():
    rig = dairy()
    rig.until(1)
    rig.send("delivery_arrived", delivery="D")
    read(rig, 1.1, 30)
    assert (rig.stock("Feed"), rig.kinds()) == (30, [])
    rig.until(4)
    assert (rig.stock("Feed"), rig.kinds()[0]) == (30, "stock_deviation")


@pytest.mark.parametrize("story", STORIES)
def test_a_delivery_in_parts_adds_up(story):
    rig = dairy()
    for step, (kind, amount) in enumerate(story):
        if kind == "reads":
            read(rig, 1 + step / 10, amount)
        else:
            rig.send("delivery_arrived", delivery="D", quantity=amount)
    assert (rig.stock("Feed"), rig.schedule.deliveries) == (40, ())


def test_the_rest_of_a_delivery_stays_expected():
    rig = dairy()
    reply = rig.command("report", event={"type": "delivery_arrived", "delivery": "D", "quantity": 30})
    assert "30 of Feed was delivered, as a part of D" in reply.message
    assert [(lot.id, lot.quantity) for lot in rig.schedule.deliveries] == [("D", 10)]


def test_an_arrival_with_no_name_is_not_a_delivery_of_months_to_come():
    rig = dairy(booked=False)
    rig.command("add_delivery", id="spring", material="Feed", quantity=90, time=at(2000))
    rig.send("delivery_arrived", material="Feed", quantity=5)
    assert (rig.stock("Feed"), rig.schedule.deliveries[0].quantity) == (5, 90)


def test_more_under_the_name_of_a_complete_delivery_is_not_dropped_in_silence():
    rig = dairy()
    for quantity in (40, 5):
        rig.send("delivery_arrived", delivery="D", quantity=quantity)
    assert (rig.stock("Feed"), rig.kinds()) == (40, ["report_ignored"])


def test_an_unasked_unload_that_the_gauge_saw_first_counts_once():
    rig = Rig(line({"capacity": 30}))
    rig.report("started", "Mix-1")
    rig.command("pause")
    rig.until(2)
    rig.report("finished", "Mix-1")
    read(rig, 2.5, 10, "Base")
    rig.report("unloaded", "Mix-1", time=at(2.2))
    assert rig.stock("Base") == 10


@pytest.mark.parametrize(("hour", "left"), [(0.2, 20), (0.6, 10)])
def test_an_unasked_start_counts_once_if_it_came_before_the_reading(hour, left):
    rig = dairy(initial=30, booked=False)
    rig.command("pause")
    rig.command("add_order", material="Paint", quantity=10)
    read(rig, 0.5, 20)
    rig.until(0.6)
    rig.report("started", "Mix-1", time=at(hour))
    assert rig.stock("Feed") == left


def test_a_discard_that_the_gauge_saw_half_of_counts_once():
    rig = cooking(line({"capacity": 20, "shelf_life": 2}), orders=20)
    rig.until(4)
    rig.report("finished", "Mix-2")
    rig.report("unloaded", "Mix-2")
    read(rig, 7, 4, "Base")
    assert rig.schedule.to_discard == {"Base": 4}
    rig.send("stock_discarded", material="Base")
    assert rig.stock("Base") == 0


def test_other_work_goes_ahead_of_a_delivery_that_does_not_come():
    plant = line()
    other = plant.tasks["Mix"].model_copy(update={"inputs": {}, "outputs": {"Primer": 1}})
    materials = plant.materials | {"Feed": Material(), "Primer": Material()}
    rig = Rig(plant.changed(materials=materials, tasks=plant.tasks | {"Prime": other}), orders=0, **SEARCHING)
    rig.command("add_delivery", id="D", material="Feed", quantity=10, time=at(1))
    rig.command("add_order", order="A", material="Base", quantity=10, due=at(3), priority=5)
    rig.command("add_order", order="B", material="Primer", quantity=10, due=at(5))
    assert rig.op("Prime-1").start == at(3)
    rig.until(5)
    assert rig.status("Prime-1") == "released"


def test_a_report_puts_it_right_when_the_gauge_took_one_lorry_for_another():
    rig = dairy()
    rig.command("add_delivery", id="E", material="Feed", quantity=40, time=at(2))
    read(rig, 2, 40)
    rig.send("delivery_arrived", delivery="E")
    assert (rig.stock("Feed"), [lot.id for lot in rig.schedule.deliveries]) == (40, ["D"])


def test_a_shortage_during_a_delivery_comes_out_of_what_is_usable_too():
    rig = dairy(initial=10)
    rig.command("cancel_order", order=rig.schedule.orders[0].id)
    rig.until(1)
    rig.send("delivery_arrived", delivery="D")
    read(rig, 1.1, 30)
    rig.until(4.5)
    rig.command("add_order", material="Paint", quantity=10)
    assert rig.stock("Feed") == 30
    assert [(op.status, op.start) for op in rig.schedule.operations if op.task == "Mix"] == [
        ("planned", at(5))
    ]


def test_what_a_gauge_never_showed_is_not_taken_from_a_later_delivery():
    rig = dairy()
    rig.until(1)
    rig.send("delivery_arrived", delivery="D")
    read(rig, 1.1, 0)
    rig.until(2)
    rig.send("delivery_arrived", delivery="E", material="Feed", quantity=40)
    rig.until(5.9)
    assert (rig.stock("Feed"), rig.status("Mix-1")) == (40, "planned")
    rig.until(6)
    assert rig.status("Mix-1") == "released"


@pytest.mark.parametrize("named", [{}, {"delivery": "mistyped"}])
def test_the_reply_says_when_a_delivery_matches_none(named):
    rig = Rig(orders=0)
    reply = rig.command(
        "report", event={"type": "delivery_arrived", "material": "Base", "quantity": 3} | named
    )
    assert "3 of Base was delivered, and matches no booked delivery" in reply.message
