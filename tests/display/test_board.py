from itertools import combinations

import pytest

from batchpilot.display.board import live_board, whole_board
from batchpilot.display.network import plant_view
from batchpilot.display.replans import ReplanFinder
from batchpilot.examples import example_folder
from batchpilot.files.plants.reader import read_plant
from batchpilot.model.operations import Outage, Shipment
from batchpilot.model.schedule import Changes, OrderView, Overview, Schedule
from batchpilot.model.times import parse_instant
from tests.display.stage import HOUR, Stage, batch, dairy

MONDAY = parse_instant("2026-03-02T00:00Z")
PLANT = dairy()


def at(hours):
    return MONDAY + round(hours * HOUR)


def schedule(*operations, **fields):
    return Schedule(plant="dairy", origin=MONDAY, makespan=0, operations=operations, **fields)


def live(plan, hours, plant=PLANT, **stock):
    return live_board(plant, Overview(time=at(hours), schedule=plan, stock=stock), None)


def curve(board, material):
    (tank,) = (tank for tank in board.tanks if tank.material == material)
    return list({(time - MONDAY) / HOUR: level for time, level in tank.levels}.items())


def test_a_whole_run_counts_from_the_initial_stock():
    plant = dairy(deliveries=[{"material": "milk", "quantity": 2, "time": "2026-03-02T05:00Z"}])
    run = schedule(
        batch(plant, "heat", 1, at(0), status="done", unload=at(2), disposed={"milk": 1}),
        batch(plant, "fill", 1, at(3), status="lost"),
    )
    board = whole_board(plant, run)
    # 5 at first; 10 less 1 dumped come at the unload; the lost batch took 10 and gave nothing; 2 arrive.
    assert curve(board, "milk") == [(0, 5), (2, 14), (3, 4), (5, 6)]
    assert curve(board, "cups") == [(0, 0)]
    assert [(tank.material, tank.capacity) for tank in board.tanks] == [("milk", 20), ("cups", None)]


def test_a_live_curve_runs_both_ways_from_the_stock_in_hand():
    plan = schedule(
        batch(PLANT, "heat", 1, at(0), status="done"),
        batch(PLANT, "fill", 1, at(1.5), status="released"),
        batch(PLANT, "heat", 2, at(2.5)),
        deliveries=[{"material": "milk", "quantity": 3, "time": at(5)}],
        to_discard={"milk": 1},
    )
    # The released batch has not been loaded, so its 10 are still to leave, with 1 that is written off.
    assert curve(live(plan, 2, milk=15), "milk") == [(0, 5), (1, 15), (2, 4), (3.5, 14), (5, 17)]


def test_the_past_ends_where_the_listed_work_cannot_explain_it():
    plan = schedule(batch(PLANT, "heat", 1, at(0), status="done"))
    assert curve(live(plan, 2, milk=4), "milk") == [(1, 4)]


def test_the_past_reaches_back_only_as_far_as_all_work_is_listed():
    plan = schedule(batch(PLANT, "fill", 1, at(0), status="running", finish=at(40), unload=at(40)))
    assert curve(live(plan, 30, milk=4), "milk") == [(6, 4)]


def test_units_follow_the_flow_unless_all_are_listed():
    assert plant_view(dairy(units={"Filler": {}})).units == ("Vat", "Filler")
    assert plant_view(dairy(units={"Filler": {}, "Vat": {}})).units == ("Filler", "Vat")


def test_a_shipment_is_past_only_once_it_has_left():
    plan = schedule(
        batch(PLANT, "fill", 1, at(0), status="done"),
        batch(PLANT, "fill", 2, at(2), status="unloading"),
        orders=[OrderView(id="A", material="cups", quantity=16, shipped=10)],
        shipments=[
            Shipment(order="A", material="cups", quantity=q, time=at(t)) for q, t in [(10, 2), (6, 3)]
        ],
    )
    assert curve(live(plan, 4, cups=0), "cups") == [(0, 0), (1, 10), (2, 0), (4, 4)]


def test_closed_time_maintenance_and_a_repair_of_unknown_length():
    window = {"start": "2026-03-02T10:00Z", "end": "2026-03-02T11:00Z"}
    plant = dairy(
        timezone="Europe/Berlin", units={"Vat": {"shifts": ["Mon-Fri 06:00-22:00"], "maintenance": [window]}}
    )
    board = live(schedule(outages=[Outage(unit="Filler", start=at(1))]), 1, plant)
    found = [(closure.unit, closure.kind, closure.start, closure.end) for closure in board.closures]
    assert ("Vat", "closed", at(21), at(29)) in found
    assert [entry for entry in found if entry[1] != "closed"] == [
        ("Vat", "maintenance", at(10), at(11)),
        ("Filler", "repair", at(1), None),
    ]


def test_a_breakdown_and_its_answer_are_one_change_of_plan():
    stage = Stage(PLANT, makespan=10)
    finder = ReplanFinder(stage)
    assert finder.latest() is None
    stage.publish([], reason="Vat failed", replanning=True, makespan=2, changes=Changes(dropped=["a", "b"]))
    assert finder.latest().last.revision == 2
    stage.publish(
        [], makespan=13, changes=Changes(replanned=True, added=["b", "c"], moved=["d"], moved_count=7)
    )
    for _ in range(120):
        stage.publish([], reason="drift", makespan=14, changes=Changes(moved=["c"], moved_count=1))
    for replan in (finder.latest(), finder.latest(), ReplanFinder(stage).latest()):
        assert (replan.previous, replan.first.reason, replan.last.revision) == (1, "Vat failed", 3)
        changes = replan.changes
        assert (changes.added, changes.dropped, changes.moved_count, changes.finish_shift) == (
            ("c",),
            ("a",),
            7,
            3,
        )


@pytest.mark.parametrize(("example", "recycles"), [("kallrath", [("T3", "S1")]), ("brewery", [])])
def test_the_network_flows_to_the_right_and_no_nodes_collide(example, recycles):
    view = plant_view(read_plant(example_folder(example) / "plant.toml"))
    for (column, row), (other, its_row) in combinations([n.place for n in (*view.materials, *view.tasks)], 2):
        assert column != other or abs(row - its_row) > 0.98
    columns = {material.name: material.place[0] for material in view.materials}
    assert all(any(columns[m] < task.place[0] for m in task.inputs) for task in view.tasks if task.inputs)
    back = [(task.name, m) for task in view.tasks for m in task.outputs if columns[m] < task.place[0]]
    assert back == recycles
