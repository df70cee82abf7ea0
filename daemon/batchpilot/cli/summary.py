"""What `batchpilot plan` shows a person: progress, then the plan."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from batchpilot.display.orders import is_left_out
from batchpilot.model.cost import price, priced_figures
from batchpilot.model.operations import Routes
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Plan, Problem
from batchpilot.model.schedule import Schedule
from batchpilot.model.stays import by_unit
from batchpilot.model.times import format_duration, to_datetime
from batchpilot.model.tolerances import TOLERANCE
from batchpilot.planning.budget import Budget
from batchpilot.planning.figures import Figures, figures
from batchpilot.planning.framing.frame import Frame
from batchpilot.planning.framing.hedge import hedged
from batchpilot.planning.framing.parameters import FRAMING

_MOST_ROWS = 40
_QUIET = 1  # seconds between lines, where they cannot be redrawn


@contextmanager
def progress(problem: Problem) -> Iterator[Callable[[Plan], None]]:
    """On standard error."""
    console, began, plant = Console(stderr=True), time.monotonic(), problem.plant
    shown: float | None = None
    with console.status("Looking for a first plan") as status:

        def show(plan: Plan) -> None:
            nonlocal shown
            elapsed = time.monotonic() - began
            found = figures(problem, plan)
            which = "First" if shown is None else "Better"
            line = f"{which} plan after {elapsed:.2f} s: {_costs(problem, found)}"
            line += f", {len(plan.left_out)} not filled" if plan.left_out else ""
            line += f", makespan {found.makespan:g} {plant.time_unit}"
            line += f", price {price(problem, plan):,.2f}" if plant.costs else ""
            status.update(Text(f"{line}. Searching on; Ctrl-C takes this one"))
            if shown is None or (not console.is_terminal and elapsed > shown + _QUIET):
                console.print(Text(line), soft_wrap=True)
                shown = elapsed

        yield show


def summarise(problem: Problem, plan: Plan, files: Sequence[Path]) -> None:
    console, plant, schedule = Console(), problem.plant, Schedule.of_plan(problem, plan)
    tables = (_operations(plant, schedule), _units(plant, schedule), _orders(plant, schedule))
    for table in tables if schedule.operations else tables[2:]:
        console.print(table, "")
    found = figures(problem, plan)
    for line in remainder(schedule):
        console.print(Text(line, style="bold yellow"), soft_wrap=True)
    if allowance := _allowance(problem, found):
        console.print(Text(allowance), soft_wrap=True)
    console.print(Text(_costs(problem, found), style="bold"), soft_wrap=True)
    if plant.costs:
        console.print(Text(_price(problem, plan)), style="bold", soft_wrap=True)
    unit, bound = plant.time_unit, schedule.lower_bound
    line = f"{plant.name}: {len(schedule.operations)} operations, makespan {schedule.makespan:g} {unit}"
    if bound is not None and bound >= schedule.makespan:
        line += ", proven shortest"
    elif bound:
        line += f", lower bound {bound:g} {unit} (gap {1 - bound / schedule.makespan:.1%})"
    console.print(Text(line, style="bold"), soft_wrap=True)
    for path in files:
        console.print(Text(f"Written to {path}"), soft_wrap=True)


def remainder(schedule: Schedule) -> Iterator[str]:
    for order in schedule.orders:
        if order.short:
            part = "all" if is_left_out(order) else f"{order.short:.6g} of"
            yield f"Left out of {order.id}: {part} {order.quantity:g} {order.material}. Cause: {order.cause}"


def _allowance(problem: Problem, found: Figures) -> str | None:
    if (larger := hedged(Frame(problem), Budget(FRAMING.amendment_seconds))) is None:
        return None
    more = {name: larger.problem.demand[name] - ordered for name, ordered in problem.demand.items()}
    if found.surplus < 0.99 * sum(more.values()):
        return "The orders are not enlarged for expected yields, as no plan was found for more."
    parts = ", ".join(f"{quantity:.4g} {name}" for name, quantity in more.items() if quantity > TOLERANCE)
    return f"The orders are enlarged for expected yields, by {parts}. That counts as surplus."


def _costs(problem: Problem, found: Figures) -> str:
    unit, orders = problem.plant.time_unit, problem.orders
    weighted = "weighted " if found.lateness and any(order.priority != 1 for order in orders) else ""
    return (
        f"{found.late_orders} of {len(orders)} orders late, {weighted}lateness {found.lateness:g} {unit},"
        f" cleaning {found.cleaning:g} {unit}, surplus {found.surplus:g}"
    )


def _price(problem: Problem, plan: Plan) -> str:
    rates = dict(problem.plant.costs or {})
    parts = (
        f"{name} {rates[name] * figure:,.2f}"
        for name, figure in priced_figures(problem, plan).items()
        if rates[name]
    )
    return f"price {price(problem, plan):,.2f} = {' + '.join(parts) or 0}"


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    table = Table(box=None, pad_edge=False)
    for header in headers:
        table.add_column(Text(header), overflow="fold")
    for row in rows[:_MOST_ROWS]:
        table.add_row(*map(Text, row))
    if len(rows) > _MOST_ROWS:
        table.caption, table.caption_justify = (
            f"and {len(rows) - _MOST_ROWS} more; --output writes all",
            "left",
        )
    return table


def _clock(plant: Plant, instant: int | None) -> str:
    form = "%H:%M:%S" if plant.time_unit == "s" else "%a %d %b %H:%M"
    return "" if instant is None else to_datetime(instant, plant.zone).strftime(form)


def _operations(plant: Plant, schedule: Schedule) -> Table:
    rows = [
        (
            _clock(plant, op.start),
            op.unit,
            op.id,
            f"{op.size:.5g}",
            format_duration(op.finish - op.start),
            format_duration(op.unload - op.finish) if op.unload > op.finish else "",
            *((_vessels(op.sources), _vessels(op.into | op.targets)) if plant.is_routed else ()),
        )
        for op in schedule.operations
    ]
    headers = (f"Start ({plant.timezone})", "Unit", "Operation", "Size", "Runs", "Waits")
    return _table((*headers, "From", "To") if plant.is_routed else headers, rows)


def _vessels(routes: Routes) -> str:
    return ", ".join(dict.fromkeys(vessel for parts in routes.values() for vessel in parts))


def _units(plant: Plant, schedule: Schedule) -> Table:
    empty = {op.id: op.unload + plant.unload_lag(op.task, op.unit) for op in schedule.operations}
    length = max([1, *(time - schedule.origin for time in empty.values())])
    rows = []
    for unit, ops in sorted(by_unit(schedule.operations).items()):
        cleaning = sum(op.cleaning.end - op.cleaning.start for op in ops if op.cleaning)
        busy = sum(empty[op.id] - op.start for op in ops) + cleaning
        rows.append(
            (unit, str(len(ops)), f"{busy / length:.0%}", format_duration(cleaning) if cleaning else "")
        )
    return _table(("Unit", "Batches", "Busy", "Cleaning"), rows)


def _orders(plant: Plant, schedule: Schedule) -> Table:
    any_short = any(order.short for order in schedule.orders)
    rows = [
        (
            order.id,
            f"{order.quantity:g} {order.material}",
            _clock(plant, order.completion),
            _clock(plant, order.due),
            format_duration(order.completion - order.due)
            if order.late and order.completion and order.due
            else "",
            *([f"{order.short:.6g}" if order.short else ""] if any_short else []),
        )
        for order in schedule.orders
    ]
    return _table(("Order", "For", "Ready", "Due", "Late by", *["Short by"] * any_short), rows)
