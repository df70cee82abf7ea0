import json
from dataclasses import replace

from batchpilot.model.operations import Operation
from batchpilot.model.schedule import OrderView, Schedule
from batchpilot.service.bus.wire import LARGEST_SCHEDULE, ScheduleEncoder
from tests.display.stage import cellar, routed


def schedule_of(count, **fields):
    operations = tuple(
        Operation(
            id=f"Rühren-{n}",
            task="Rühren",
            unit="U",
            status="done" if n < 10 else "planned",
            size=1,
            inputs={"a": 1},
            outputs={"b": 1},
            start=n,
            finish=n + 1,
            unload=n + 1,
        )
        for n in range(count)
    )
    return Schedule(plant='"operations":[]', origin=0, makespan=1, operations=operations, **fields)


def test_it_is_the_schedules_own_json_from_one_revision_to_the_next():
    encoder, first = ScheduleEncoder(), schedule_of(20)
    second = first.model_copy(
        update={"operations": (replace(first.operations[0], size=2.0), *first.operations[2:])}
    )
    for schedule in (first, second):
        assert encoder.encode(schedule) == schedule.model_dump_json().encode()


def test_past_the_limit_it_lists_the_earliest_open_operations():
    payload = ScheduleEncoder().encode(schedule_of(5000))
    schedule = json.loads(payload)
    assert LARGEST_SCHEDULE - 400 < len(payload) <= LARGEST_SCHEDULE
    assert schedule["truncated"]
    assert [op["id"] for op in schedule["operations"]] == [
        f"Rühren-{n}" for n in range(10, 10 + len(schedule["operations"]))
    ]


def test_a_long_order_book_leaves_room_for_operations():
    orders = tuple(OrderView(id=str(n), material="b", quantity=1) for n in range(2000))
    payload = ScheduleEncoder(100_000).encode(schedule_of(50, orders=orders))
    assert len(payload) <= 100_000
    assert json.loads(payload)["truncated"]
    assert len(json.loads(payload)["operations"]) == 50


def test_routes_go_out_as_from_and_to():
    plant = cellar(["T1"])
    batches = [routed(plant, task, 1, 0, "T1") for task in ("heat", "fill")]
    payload = ScheduleEncoder().encode(Schedule(plant="dairy", origin=0, makespan=1, operations=batches))
    heat, fill = json.loads(payload)["operations"]
    assert heat["to"] == fill["from"] == {"milk": {"T1": 10}}
