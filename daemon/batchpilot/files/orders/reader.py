"""Reading orders, from CSV, a workbook, TOML, YAML or JSON."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from batchpilot.files.common.findings import FileReport, folded, reading
from batchpilot.files.orders.dues import Dues
from batchpilot.files.orders.raw_rows import order_rows
from batchpilot.files.orders.workload import least_workload
from batchpilot.files.values.dates import Dates
from batchpilot.files.values.numbers import Numbers
from batchpilot.files.values.spelling import Spelling, read_name, texts
from batchpilot.files.values.validation import explained
from batchpilot.model.base import MOST_OPERATIONS, unknown
from batchpilot.model.orders import Order
from batchpilot.model.plant import Plant
from batchpilot.model.times import parse_instant, to_datetime

_TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "totaal", "totale"}
_TIMES = ("due", "earliest")


class WrittenOrder(NamedTuple):
    order: Order
    after_origin: dict[str, int]  # by column, the times that were written that way


def read_orders(path: Path, plant: Plant, origin: int) -> tuple[Order, ...]:
    """A `due` or `earliest` that is a bare number or a duration counts from `origin`."""
    with reading(path) as report:
        orders = tuple(written.order for written in load_orders(report, plant, origin))
        check_workload(report, plant, orders)
        return orders


def load_orders(report: FileReport, plant: Plant, origin: int) -> list[WrittenOrder]:
    """The orders that could be read. The report has the others."""
    rows, points, is_csv = order_rows(report, plant)

    def cells(*columns: str) -> list[object]:
        return [row.get(column) for row in rows for column in columns]

    numbers = Numbers(texts(cells("quantity", "priority", *_TIMES)), points=points)
    spelling = Spelling(numbers, Dates(texts(cells(*_TIMES))), plant.time_unit, plant.zone)
    reader = _RowReader(report, plant, spelling, {key: Dues(cells(key), spelling, origin) for key in _TIMES})
    read = {index: fields for index, row in enumerate(rows) if (fields := reader.fields(index, row))}
    for index, row in enumerate(rows if is_csv and points else ()):
        if assumed := [text for text in texts([row.get("quantity")]) if numbers.is_assumed(text)]:
            cause = f"the point in {assumed[0]} was read as a decimal mark; write thousands without one"
            report.add("doubt", cause, (index, "quantity"))
            break
    _give_ids(read, report)
    found = []
    for index, fields in read.items():
        times = {column: time for column in _TIMES if (time := fields.pop(column, None)) is not None}
        after = {column: time for column, time in times.items() if isinstance(time, int)}
        for column, time in times.items():
            fields[column] = origin + time if isinstance(time, int) else parse_instant(time)
        try:
            found.append(WrittenOrder(Order.model_validate(fields), after))
        except ValidationError as error:
            for place, cause in explained(error, fields):
                if (index, *place) not in reader.failed:
                    report.error(cause, (index, *place))
        for column, cause in _advice_on_times(fields, plant, origin):
            report.add("advice", cause, (index, column))
    if not rows:
        report.add("advice", "holds no orders")
    return found


def _advice_on_times(fields: dict[str, Any], plant: Plant, origin: int) -> Iterator[tuple[str, str]]:
    def shown(column: str) -> str:
        return f"{to_datetime(fields[column], plant.zone):%Y-%m-%d %H:%M}"

    if fields.get("due", origin) < origin:
        yield "due", f"{shown('due')} is before the plan starts"
    if "due" in fields and fields.get("earliest", 0) > fields["due"]:
        yield "earliest", f"{shown('earliest')} is after it is due, {shown('due')}, so it is bound to be late"


def check_workload(report: FileReport, plant: Plant, orders: tuple[Order, ...]) -> None:
    operations, lacking = least_workload(plant, orders)
    if operations > MOST_OPERATIONS:
        report.error(
            f"these orders need at least {operations:,} operations, and the limit is {MOST_OPERATIONS:,}; "
            "check that they are in the plant's unit of amount, or plan fewer at a time"
        )
    for name, short in lacking.items():
        report.add("advice", f"these orders need at least {short:g} more of {name}, which no task makes")
    for name in dict.fromkeys(
        order.material for order in orders if plant.materials[order.material].unlimited
    ):
        report.add("advice", f"{name} is ordered, but its stock is unlimited, so nothing is made for it")
    if plant.costs and not plant.costs.lateness and any(order.due is not None for order in orders):
        report.add("advice", "the plant's costs put no price on lateness, so due dates count for nothing")


class _RowReader:
    def __init__(self, report: FileReport, plant: Plant, spelling: Spelling, times: dict[str, Dues]) -> None:
        self.failed: set[tuple[int, str]] = set()
        self._report, self._plant, self._spelling, self._times = report, plant, spelling, times
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in plant.materials:
            self._alike[_loosely(name)].append(name)

    def fields(self, index: int, row: dict[str, object]) -> dict[str, Any] | None:
        """None for a row that is no order."""
        if self._is_total(row):
            self._report.add("advice", "skipped, as a row of totals", (index,))
            return None
        readers: dict[str, Callable[[object], object]] = {
            "id": read_name,
            "material": self._material,
            "quantity": self._spelling.amount,
            "priority": self._spelling.amount,
            **{column: times.read for column, times in self._times.items()},
        }
        fields: dict[str, Any] = {}
        for column, value in row.items():
            try:
                fields[column] = readers[column](value)
            except ValueError as error:
                self.failed.add((index, column))
                self._report.error(str(error), (index, column))
        if fields.get("quantity") == 0:
            self._report.add("advice", "skipped, since its quantity is 0", (index,))
            return None
        if (spec := self._plant.materials.get(fields.get("material", ""))) and spec.drawn_down:
            cause = "is drawn down from the unit that makes it, so only tasks take it; order what they make"
            self._report.error(f"{fields['material']} {cause}", (index, "material"))
        return {"id": None} | fields

    def _is_total(self, row: dict[str, object]) -> bool:
        if any(_loosely(text) in self._alike for text in texts([row.get("material")])):
            return False
        return any(folded(text) in _TOTALS for text in texts([row.get("id"), row.get("material")]))

    def _material(self, value: object) -> str:
        name = read_name(value)
        if name in self._plant.materials or not self._plant.materials:
            return name
        if len(alike := self._alike.get(_loosely(name), [])) != 1:
            raise ValueError(unknown("material", name[:200], self._plant.materials))
        return alike[0]


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split())


def _give_ids(rows: dict[int, dict[str, Any]], report: FileReport) -> None:
    """An order without an id is numbered within its material, so other rows can come and go."""
    taken: set[str] = set()
    for index, fields in rows.items():
        if fields["id"] in taken:
            report.error(f"{fields['id']!r} is used twice; give each row an id of its own", (index, "id"))
        elif fields["id"] is not None:
            taken.add(fields["id"])
    counts: Counter[str] = Counter()
    for fields in rows.values():
        stem = f"order-{fields.get('material', '')[:150]}"
        while fields["id"] is None:
            counts[stem] += 1
            if (name := f"{stem}-{counts[stem]}") not in taken:
                fields["id"] = name
                taken.add(name)
