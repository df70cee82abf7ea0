"""The public Python API. It takes files and gives plain data, so that no inner type becomes a promise."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import ValidationError

from batchpilot.files.orders.reader import read_orders
from batchpilot.files.plants.reader import read_plant
from batchpilot.files.schedules import declared_plan
from batchpilot.model.base import InputError
from batchpilot.model.check import violations
from batchpilot.model.problem import Impossible, Method, NoPlan, NotFound, Plan, PlanOptions, Problem
from batchpilot.model.schedule import Schedule
from batchpilot.model.times import parse_instant

__all__ = ["Impossible", "InputError", "NoPlan", "NotFound", "check", "plan"]

File = str | PathLike[str]
DEFAULT_TIME_LIMIT = 10  # seconds
_LONGEST_LIMIT = 7 * 86_400


def plan(
    plant: File,
    orders: File,
    *,
    method: Literal["best", "priority-rule"] = "best",
    time_limit: float | None = None,
    work_limit: float | None = None,
    seed: int = 0,
    start: datetime | str | None = None,
    partial: bool = False,
) -> dict[str, Any]:
    """The schedule that `batchpilot plan --output -` writes. Raises InputError, Impossible or NotFound.

    With `partial` it makes what can be made, and each order says by how much it is `short` and the `cause`.
    """
    options = plan_options(method, time_limit, work_limit, seed)
    problem = read_problem(Path(plant), Path(orders), start)
    return Schedule.of_plan(problem, best_plan(problem, options, partial=partial)).model_dump(mode="json")


def check(plant: File, orders: File, schedule: Mapping[str, Any]) -> list[str]:
    """Every rule that the schedule breaks, but for what it declares orders `short` of. Raises InputError."""
    site = read_plant(Path(plant))
    try:
        parsed = Schedule.model_validate(dict(schedule), context={"zone": site.zone})
    except ValidationError as error:
        causes = (f"schedule: {'.'.join(map(str, found['loc']))}: {found['msg']}" for found in error.errors())
        raise InputError("\n".join(causes)) from None
    problem = Problem.at_origin(site, read_orders(Path(orders), site, parsed.origin), parsed.origin)
    return violations(problem, declared_plan(parsed, problem.orders))


def best_plan(
    problem: Problem,
    options: PlanOptions,
    *,
    partial: bool,
    on_plan: Callable[[Plan], None] | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """The whole is tried first, so that `partial` changes nothing where all can be made."""
    from batchpilot.planning.solve import solve

    try:
        return solve(problem, options, on_plan=on_plan, stop=stop)
    except NoPlan:
        if partial and not (stop and stop.is_set()) and (part := part_plan(problem, options, on_plan, stop)):
            return part
        raise


def part_plan(
    problem: Problem,
    options: PlanOptions,
    on_plan: Callable[[Plan], None] | None = None,
    stop: threading.Event | None = None,
) -> Plan | None:
    """None if no order can be filled even in part."""
    from batchpilot.planning.solve import solve

    with suppress(NoPlan):
        found = solve(problem, replace(options, partial=True), on_plan=on_plan, stop=stop)
        if found.split(problem)[0]:
            return replace(found, lower_bound=None) if found.left_out else found
    return None


def plan_options(
    method: Method, time_limit: float | None, work_limit: float | None, seed: int, workers: int | None = None
) -> PlanOptions:
    if method not in get_args(Method):
        raise InputError(f"the method is 'best' or 'priority-rule', not {method!r}")
    if time_limit is not None and work_limit is not None:
        raise InputError("give a time limit or a work limit, not both")
    for name, limit in (("time", time_limit), ("work", work_limit)):
        if limit is not None and not 0 <= limit <= _LONGEST_LIMIT:
            raise InputError(f"the {name} limit lies between 0 and {_LONGEST_LIMIT}, not {limit:g}")
    seconds = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    return PlanOptions(method=method, seed=seed, time_limit=seconds, work_limit=work_limit, workers=workers)


def read_problem(plant_file: Path, orders_file: Path, start: datetime | str | None) -> Problem:
    """Without `start`, work may begin at the next whole minute."""
    plant = read_plant(plant_file)
    try:
        origin = -(-int(time.time()) // 60) * 60_000 if start is None else parse_instant(start, plant.zone)
    except ValueError as error:
        raise InputError(f"start: {error}") from None
    return Problem.at_origin(plant, read_orders(orders_file, plant, origin), origin)
