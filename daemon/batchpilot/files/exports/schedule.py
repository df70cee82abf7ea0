"""Writing a schedule: JSON, CSV, a workbook or B2MML."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from batchpilot.files.common.disk import suffix_among, write_atomically
from batchpilot.files.tables.csv_text import format_csv
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import NEVER, to_datetime

SCHEDULE_SUFFIXES = (".json", ".csv", ".xlsx", ".xml")

Rows = list[list[object]]
_Clock = Callable[[int | None], datetime | None]


def write_schedule(schedule: Schedule, plant: Plant | None, path: Path) -> None:
    """In the form that the suffix names. Tables show the plant's local time, or UTC without a plant."""
    write_atomically(path, format_schedule(schedule, plant, suffix_among(path, SCHEDULE_SUFFIXES)))


def format_schedule(schedule: Schedule, plant: Plant | None, suffix: str) -> bytes:
    zone: tzinfo = plant.zone if plant else UTC

    def local(instant: int | None) -> datetime | None:
        return None if instant is None or instant >= NEVER else to_datetime(instant, zone)

    if suffix == ".json":
        return schedule.model_dump_json(indent=1).encode() + b"\n"
    if suffix == ".csv":
        return format_csv(_operations(schedule, local))
    if suffix == ".xml":
        from batchpilot.files.exports.b2mml import format_b2mml

        return format_b2mml(schedule)
    from batchpilot.files.tables.workbooks import format_workbook

    summary: Rows = [
        ["item", "value"],
        ["plant", schedule.plant],
        ["revision", schedule.revision],
        ["reason", schedule.reason],
        ["timezone", str(zone)],
        ["origin", local(schedule.origin)],
        ["time_unit", plant.time_unit if plant else None],
        ["makespan", _rounded(schedule.makespan)],
        ["lower_bound", None if schedule.lower_bound is None else _rounded(schedule.lower_bound)],
    ]
    return format_workbook(
        {
            "Operations": _operations(schedule, local),
            "Movements": _movements(schedule, local),
            "Orders": _orders(schedule, local),
            "Summary": summary,
        }
    )


def _operations(schedule: Schedule, local: _Clock) -> Rows:
    def listed(amounts: dict[str, float]) -> str | None:
        # Not semicolons: where they part the columns, a name after one could begin a formula.
        return ", ".join(f"{_rounded(amount)} {name}" for name, amount in amounts.items()) or None

    heading = (
        "id task unit status size start finish unload cleaning_start cleaning_end inputs outputs disposed"
    )
    rows: Rows = [[*heading.split()]]
    for op in schedule.operations:
        cleaning = (op.cleaning.start, op.cleaning.end) if op.cleaning else (None, None)
        times = map(local, (op.start, op.finish, op.unload, *cleaning))
        amounts = map(listed, (op.inputs, op.outputs, op.disposed))
        rows.append([op.id, op.task, op.unit, op.status, _rounded(op.size), *times, *amounts])
    return rows


def _movements(schedule: Schedule, local: _Clock) -> Rows:
    """What enters and leaves each tank, as numbers that can be summed."""
    moves = []
    for op in schedule.operations:
        moves += [(op.start, name, -amount, op.id, op.unit) for name, amount in op.inputs.items()]
        if op.status != "lost":
            moves += [(op.unload, name, op.kept(name), op.id, op.unit) for name in op.outputs]
    rows: Rows = [["time", "material", "change", "operation", "unit"]]
    return rows + [
        [local(time), name, _rounded(change), *rest] for time, name, change, *rest in sorted(moves)
    ]


def _orders(schedule: Schedule, local: _Clock) -> Rows:
    rows: Rows = [["id", "material", "quantity", "due", "priority", "status", "completion", "late"]]
    for order in schedule.orders:
        asked = (order.id, order.material, _rounded(order.quantity), local(order.due), order.priority)
        rows.append([*asked, order.status, local(order.completion), order.late])
    return rows


def _rounded(amount: float) -> float:
    amount = round(float(amount), 6)
    return int(amount) if amount.is_integer() else amount
