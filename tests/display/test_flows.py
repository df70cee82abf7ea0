"""Shared tanks, timed flows and pauses on the board."""

from itertools import groupby

import pytest

from batchpilot.display.board import live_board, past_board, whole_board
from batchpilot.display.trace import planned_takings
from batchpilot.model.operations import Outage, Shipment
from batchpilot.model.schedule import OrderView, Overview, Schedule, TankView
from batchpilot.model.stays import stays
from tests.display.stage import HOUR, batch, cellar, dairy, routed
from tests.display.test_board import MONDAY, at, schedule
from tests.support.random_sites import site_case

PLANT = cellar(["T1"])
MODE = {"duration": 1, "max_batch": 10}


def hours(time):
    return None if time is None else (time - MONDAY) / HOUR


def op(task, number, start, status="planned", **fields):
    return routed(PLANT, task, number, at(start), "T1", status=status, **fields)


def live(plan, now, material=None, level=0):
    view = TankView(
        tank="T1", revision=1, state="holding", instruction="", material=material, level=level, capacity=20
    )
    return live_board(PLANT, Overview(time=at(now), schedule=plan, shared_tanks=[view]), None)


def contents(board):
    return [(held.material, hours(held.start), hours(held.end)) for held in board.tank_rows[0].contents]


def levels(curve, *times):
    """As the page reads a curve."""

    def level_at(time):
        index = max(n for n, (since, _) in enumerate(curve.levels) if since <= time)
        since, level = curve.levels[index]
        if index not in curve.flowing:
            return level
        until, then = curve.levels[index + 1]
        return level + (then - level) * (time - since) / (until - since)

    assert [time for time, _ in curve.levels] == sorted(time for time, _ in curve.levels)
    return [level_at(at(time)) for time in times]


def spans(found):
    return [(hours(span.start), hours(span.end)) for span in found]


def test_a_tank_is_taken_from_the_first_flow_in_to_the_last_flow_out():
    board = whole_board(PLANT, schedule(op("heat", 1, 0), op("fill", 1, 2), op("skim", 1, 3)))
    assert contents(board) == [("milk", 0, 3), ("cream", 3, None)]
    assert levels(board.tank_rows[0], 0, 0.5, 1.5, 2.5, 3, 3.5, 9) == [0, 5, 10, 5, 0, 5, 10]
    assert [(each.operation, each.quantity) for each in board.tank_rows[0].transfers] == [
        ("heat-1", 10),
        ("fill-1", -10),
        ("skim-1", 10),
    ]
    assert [curve.material for curve in board.tanks] == ["cups"]


@pytest.mark.parametrize("seed", range(110, 130))
def test_the_rows_of_a_random_site_agree_with_the_models_stays(seed):
    def by_material(held):
        runs = [list(run) for _, run in groupby(held, key=lambda each: each[0])]
        return [(*run[0][:2], run[-1][2]) for run in runs]

    problem, plan = site_case(seed)
    taken, rows = stays(problem, plan), whole_board(problem.plant, Schedule.of_plan(problem, plan)).tank_rows
    assert [row.tank for row in rows] == list(problem.plant.tanks)
    for row in rows:
        expected = [(s.holds, s.start, s.end if s.ends else None) for s in taken.get(row.tank, ())]
        assert by_material((c.material, c.start, c.end) for c in row.contents) == by_material(expected)
        assert all(level <= problem.plant.tanks[row.tank].capacity + 0.001 for _, level in row.levels)


def test_a_tank_may_be_filled_emptied_and_filled_again_at_one_instant():
    tasks = PLANT.model_dump()["tasks"]
    tasks["skim"]["unload_time"] = 0
    plan = schedule(
        op("heat", 1, 0),
        op("skim", 1, 0),
        shipments=[Shipment(order="A", material="milk", quantity=10, time=at(1), source="T1")],
    )
    assert contents(whole_board(cellar(["T1"], tasks=tasks), plan)) == [("milk", 0, 1), ("cream", 1, None)]


def test_a_top_up_during_a_draw_is_one_stay():
    board = whole_board(PLANT, schedule(op("heat", 1, 0), op("fill", 1, 1), op("heat", 2, 1.5)))
    assert contents(board) == [("milk", 0, None)]
    assert levels(board.tank_rows[0], 1, 1.5, 2, 2.5) == [10, 5, 5, 10]


def test_initial_stock_deliveries_and_shipments_count_and_are_traced():
    delivery = {"id": "L1", "material": "milk", "quantity": 9, "time": at(1)}
    plant = cellar(["T1"], {"initial": {"milk": 4}}, deliveries=[delivery])
    plan = schedule(
        op("fill", 1, 2),
        orders=[OrderView(id="A", material="milk", quantity=3)],
        shipments=[Shipment(order="A", material="milk", quantity=3, time=at(5), source="T1")],
    )
    board = whole_board(plant, plan)
    assert contents(board) == [("milk", 0, 5)]
    assert levels(board.tank_rows[0], 0, 1, 3, 5) == [4, 13, 3, 0]
    assert [(t.lot, t.quantity, t.operation or t.order, t.tank) for t in planned_takings(plant, plan)] == [
        ("initial milk in T1", 4, "fill-1", "T1"),
        ("L1", 6, "fill-1", "T1"),
        ("L1", 3, "A", "T1"),
    ]


def test_a_tank_that_was_filled_over_a_day_ago_is_worked_back_from_its_draws():
    plan = schedule(op("fill", 1, 30, "done"), op("skim", 1, 32, "done"))
    assert contents(live(plan, 40, "cream", 10)) == [("milk", 30, 31), ("cream", 32, None)]
    assert contents(live(schedule(op("fill", 1, 41)), 40, "milk", 10)) == [("milk", 40, 42)]


def test_a_reading_sets_the_level_from_now_on():
    plan = schedule(op("skim", 1, 0, "done"), op("heat", 1, 2, "done"), op("fill", 1, 6))
    board = live(plan, 4, "milk", 12)
    # The cream was dumped, which the schedule does not list.
    assert contents(board) == [("cream", 0, 2), ("milk", 2, None)]
    assert levels(board.tank_rows[0], 1.5, 2, 3.5, 4, 7) == [10, 0, 10, 12, 2]


def test_what_is_written_off_leaves_its_tank_before_the_next_fill():
    board = live(
        schedule(op("heat", 1, 6), to_discard={"milk": 15}, to_discard_in={"milk": {"T1": 15}}), 4, "milk", 15
    )
    assert contents(board) == [("milk", 4, 4), ("milk", 6, None)]
    assert levels(board.tank_rows[0], 5, 7) == [0, 10]


def test_a_failure_empties_a_tank_and_a_lost_batch_fills_none():
    repair = Outage(unit="T1", start=at(2), end=at(5))
    plan = schedule(op("heat", 1, 0, "done"), op("heat", 2, 1, "lost"), op("heat", 3, 5), outages=[repair])
    board = live(plan, 3)
    assert contents(board) == contents(past_board(PLANT, plan, at(3))) == [("milk", 0, 2), ("milk", 5, None)]
    assert levels(board.tank_rows[0], 1.5, 2, 4, 6) == [10, 0, 0, 10]
    assert [(each.unit, each.kind) for each in board.closures] == [("T1", "repair")]


def test_a_tank_has_its_maintenance_but_no_closed_days():
    window = {"start": at(10), "end": at(11)}
    board = whole_board(cellar(["T1"], {"maintenance": [window]}, closed=["2026-03-03"]), schedule())
    assert [(each.unit, each.kind, hours(each.start)) for each in board.closures] == [
        ("Vat", "closed", 24),
        ("Filler", "closed", 24),
        ("T1", "maintenance", 10),
    ]


def test_a_timed_flow_moves_a_materials_own_tank_steadily():
    plant = dairy(
        tasks={
            "heat": {"inputs": {"raw": 1}, "outputs": {"milk": 1}, "units": {"Vat": MODE}, "unload_time": 2},
            "fill": {
                "inputs": {"milk": 1},
                "outputs": {"cups": 1},
                "units": {"Filler": MODE},
                "load_time": 1,
            },
        }
    )
    board = whole_board(plant, schedule(batch(plant, "heat", 1, at(0)), batch(plant, "fill", 1, at(4))))
    assert levels(board.tanks[0], 1, 2, 3, 4.5, 5) == [5, 10, 15, 10, 5]


def test_a_batch_that_runs_at_the_origin_has_its_inputs_already():
    plant = dairy(units={"Filler": {"running": {"task": "fill", "size": 10, "finish": at(1)}}})
    board = whole_board(plant, schedule(batch(plant, "fill", 1, at(0), status="running")))
    assert levels(board.tanks[0], 0, 2) == [5, 5]


def test_a_unit_is_taken_while_its_giver_flows_in_and_its_taker_draws():
    plant = dairy(
        materials={"raw": {"initial": "unlimited"}, "wort": {"capacity": 0}, "beer": {"drawn_down": True}},
        tasks={
            "brew": {"outputs": {"wort": 1}, "units": {"Kettle": MODE}, "unload_time": "throughout"},
            "age": {"inputs": {"wort": 1}, "outputs": {"beer": 1}, "units": {"Vat": MODE}},
            "fill": {"inputs": {"beer": 1}, "units": {"Filler": MODE}, "load_time": "throughout"},
        },
    )
    from_vat = {"sources": {"beer": {"Vat": 5}}}
    run = [
        batch(plant, "brew", 1, at(0), status="done"),
        batch(plant, "age", 1, at(1), status="done", unload=at(5), sources={"wort": {"Kettle": 10}}),
        batch(plant, "fill", 1, at(3), status="done", **from_vat),
        batch(plant, "fill", 2, at(5), status="done", **from_vat),
        batch(plant, "age", 2, at(7), status="lost", unload=at(9.5)),
        batch(plant, "fill", 3, at(9), status="running", **from_vat),
    ]
    uses = {use.operation: use for use in past_board(plant, schedule(*run), at(9.7)).unit_uses}
    assert spans([uses["age-1"], uses["age-2"]]) == [(0, 6), (7, 9.5)]
    assert (spans(uses["age-1"].inflows), spans(uses["age-1"].outflows)) == ([(0, 1)], [(3, 4), (5, 6)])
    assert spans(uses["age-2"].outflows) == [(9, 9.5)]


def test_a_pausable_batch_stands_still_over_a_closed_day():
    heat = {"inputs": {"raw": 1}, "outputs": {"milk": 1}, "units": {"Vat": MODE}, "pausable": True}
    plant = dairy(tasks={"heat": heat}, closed=["2026-03-03"])
    paused = batch(plant, "heat", 1, at(23.5), finish=at(48.5), unload=at(48.5))
    (use,) = whole_board(plant, schedule(paused, batch(plant, "heat", 2, at(50)))).unit_uses
    assert spans(use.pauses) == [(24, 48)]
