"""Reading a schedule, ours or another tool's, and holding it against a plant's rules."""

from collections.abc import Iterable
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from batchpilot.files.common.disk import read_bytes
from batchpilot.files.common.findings import FileReport, reading
from batchpilot.files.common.limits import LARGEST_SCHEDULE
from batchpilot.files.documents.formats import load_table
from batchpilot.files.values.spelling import described
from batchpilot.files.values.validation import explained
from batchpilot.model.base import MOST_OPERATIONS
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem, Shortfall
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import MILLISECONDS


def read_schedule(path: Path, zone: tzinfo = UTC) -> Schedule:
    """A time without an offset is in `zone`."""
    with reading(path) as report:
        return load_schedule(report, zone)


def load_schedule(report: FileReport, zone: tzinfo) -> Schedule:
    if report.path.suffix.lower() in (".csv", ".xlsx", ".xml"):
        raise report.stop("a schedule is read from JSON only; the other forms are for export")
    data = _without_nulls(load_table(read_bytes(report, LARGEST_SCHEDULE), report))
    if (version := data.pop("schema", 1)) not in (1, "1"):
        raise report.stop(f"is {described(version)}, and this release reads only 1", ("schema",))
    if isinstance(operations := data.get("operations"), list):
        if len(operations) > MOST_OPERATIONS:
            raise report.stop(f"has more than the limit of {MOST_OPERATIONS:,} operations")
        data["operations"] = [_without_nulls(op) if isinstance(op, dict) else op for op in operations]
    try:
        return Schedule.model_validate(data, context={"zone": zone})
    except ValidationError as error:
        for place, cause in explained(error, data):
            report.error(cause, place)
        raise report.refusal() from None


def declared_plan(schedule: Schedule, orders: Iterable[Order]) -> Plan:
    """Its operations, and what it says that it leaves unmade of these orders."""
    known = {(order.id, order.material) for order in orders}
    gaps = (
        Shortfall(order.id, order.cause or "", order.short)
        for order in schedule.orders
        if order.short > 0 and (order.id, order.material) in known
    )
    # Shipments follow from the operations, so the file's own are not taken on trust.
    return Plan(operations=schedule.operations, left_out=tuple(gaps))


def check_schedule(
    report: FileReport, plant: Plant, orders: tuple[Order, ...], schedule: Schedule, *, executed: bool
) -> None:
    from batchpilot.model.check import violations  # loads networkx

    if schedule.plant != plant.name:
        report.add("advice", f"is {schedule.plant!r}, but the plant is named {plant.name!r}", ("plant",))
    if schedule.truncated or schedule.replanning:
        report.add("advice", "is truncated or being replanned, so it may not cover the orders")
    if not executed and any(op.status not in ("planned", "released") for op in schedule.operations):
        report.add(
            "advice", "has operations that have begun; --executed allows their real durations and waits"
        )
    plan = declared_plan(schedule, orders)
    indices = {op.id: index for index, op in enumerate(schedule.operations)}
    problem = Problem.at_origin(plant, orders, schedule.origin)
    for violation in violations(problem, plan, executed=executed):
        subject = violation.partition(": ")[0]
        report.error(
            violation, where=report.locate(("operations", indices[subject])) if subject in indices else None
        )
    makespan = plant.in_time_units(plan.end(problem) - schedule.origin)
    slack = max(0.005, 3 / MILLISECONDS[plant.time_unit])  # another tool may round to two decimals
    if abs(schedule.makespan - makespan) > slack:
        cause = f"is {schedule.makespan:g}, but the last unload ends at {makespan:g} {plant.time_unit}"
        report.error(cause, ("makespan",))
    if schedule.lower_bound is not None and schedule.lower_bound > makespan + slack and not executed:
        report.error(f"is {schedule.lower_bound:g}, above the makespan of {makespan:g}", ("lower_bound",))


def _without_nulls(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
