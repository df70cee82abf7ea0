"""Writing a schedule: JSON, CSV, a workbook or B2MML."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from batchpilot.files.common.disk import suffix_among, write_atomically
from batchpilot.files.exports.transfers import FlowTimes, Part, flow_times, given, taken
from batchpilot.files.tables.csv_text import format_csv
from batchpilot.model.plant import Plant
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import NEVER, Span, to_datetime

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
    flows = flow_times(schedule, plant)
    if suffix == ".csv":
        return format_csv(_operations(schedule, flows, local))
    if suffix == ".xml":
        from batchpilot.files.exports.b2mml import format_b2mml

        return format_b2mml(schedule, flows)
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
    sheets = {
        "Operations": _operations(schedule, flows, local),
        "Movements": _movements(schedule, flows, local),
        "Orders": _orders(schedule, local),
        "Summary": summary,
    }
    if any(op.targets for op in schedule.operations):
        sheets["Tank cleaning"] = _tank_cleaning(schedule, local)
    return format_workbook(sheets)


def _operations(schedule: Schedule, flows: dict[str, FlowTimes], local: _Clock) -> Rows:
    def listed(amounts: dict[str, float]) -> str | None:
        # Not semicolons: where they part the columns, a name after one could begin a formula.
        return ", ".join(f"{_rounded(amount)} {name}" for name, amount in amounts.items()) or None

    def routes(parts: Iterable[Part], way: str) -> str | None:
        named = (f"{_rounded(amount)} {name} {way} {vessel}" for name, amount, vessel in parts if vessel)
        return ", ".join(named) or None

    def cleanings(spans: dict[str, Span]) -> str | None:
        def shown(instant: int) -> str:
            return moment.isoformat() if (moment := local(instant)) else ""

        return ", ".join(f"{shown(s.start)}/{shown(s.end)} {tank}" for tank, s in spans.items()) or None

    heading = (
        "id task unit status size start finish unload cleaning_start cleaning_end inputs outputs disposed"
    )
    rows: Rows = [[*heading.split(), "from", "to", *FlowTimes._fields, "tank_cleaning"]]
    for op in schedule.operations:
        cleaning = (op.cleaning.start, op.cleaning.end) if op.cleaning else (None, None)
        row: list[object] = [op.id, op.task, op.unit, op.status, _rounded(op.size)]
        row += map(local, (op.start, op.finish, op.unload, *cleaning))
        row += map(listed, (op.inputs, op.outputs, op.disposed))
        row += routes(taken(op), "from"), routes(given(op), "to")
        row += map(local, flows.get(op.id, (None, None, None)))
        rows.append([*row, cleanings(op.tank_cleaning)])
    return rows


def _movements(schedule: Schedule, flows: dict[str, FlowTimes], local: _Clock) -> Rows:
    """What enters and leaves each tank, as numbers that can be summed. A giving unit counts as a tank."""
    drawn_from = {(part.material, part.vessel) for op in schedule.operations for part in taken(op)}
    moves = []
    for op in schedule.operations:
        times = flows.get(op.id, FlowTimes(op.start, op.unload, op.unload))
        for name, amount, vessel in taken(op):
            moves.append((op.start, name, -amount, op.id, op.unit, vessel or "", times.inflow_end))
        for name, amount, vessel in given(op) if op.status != "lost" else ():
            vessel = op.unit if (name, op.unit) in drawn_from or name in op.into else vessel
            moves.append((times.outflow_start, name, amount, op.id, op.unit, vessel or "", times.outflow_end))
    rows: Rows = [["time", "material", "change", "operation", "unit", "vessel", "end"]]
    return rows + [
        [local(time), name, _rounded(change), op, unit, vessel or None, local(end)]
        for time, name, change, op, unit, vessel, end in sorted(moves)
    ]


def _tank_cleaning(schedule: Schedule, local: _Clock) -> Rows:
    found = sorted(
        (span, tank, op.id) for op in schedule.operations for tank, span in op.tank_cleaning.items()
    )
    rows: Rows = [["tank", "start", "end", "before"]]
    return rows + [[tank, local(span.start), local(span.end), op] for span, tank, op in found]


def _orders(schedule: Schedule, local: _Clock) -> Rows:
    heading = "id material quantity due priority status completion late earliest shipped short cause"
    rows: Rows = [[*heading.split()]]
    for order in schedule.orders:
        asked = (order.id, order.material, _rounded(order.quantity), local(order.due), order.priority)
        standing = (order.status, local(order.completion), order.late, local(order.earliest))
        rows.append([*asked, *standing, _rounded(order.shipped), _rounded(order.short), order.cause])
    return rows


def _rounded(amount: float) -> float:
    amount = round(float(amount), 6)
    return int(amount) if amount.is_integer() else amount
