"""The rows of an orders file, whatever its form, before their values are read."""

from typing import Any, NamedTuple

from batchpilot.files.common.disk import is_workbook, read_bytes
from batchpilot.files.common.findings import FileReport, folded
from batchpilot.files.common.limits import MOST_ORDERS
from batchpilot.files.common.text import decode
from batchpilot.files.documents.formats import DOCUMENT_SUFFIXES, parse_document
from batchpilot.files.tables.csv_text import parse_csv
from batchpilot.files.tables.rows import HEADING_WITHIN, CellGrid, Columns, find_heading, hinted, records
from batchpilot.files.values.spelling import described
from batchpilot.model.base import Place
from batchpilot.model.plant import Plant

COLUMNS = Columns(
    required=("material", "quantity"),
    optional=("id", "due", "priority", "earliest"),
    synonyms={
        "material": ("product", "item", "article", "sku", "material name"),
        "quantity": ("qty", "amount", "order quantity"),
        "id": ("order", "order id", "order no", "order number"),
        "due": ("due date", "due time", "due by", "due at", "deadline"),
        "priority": ("prio",),
        "earliest": ("earliest date", "earliest time"),
    },
    lenient=frozenset({"earliest"}),
)
_MOST_ROWS = MOST_ORDERS + HEADING_WITHIN
_TOO_MANY = f"has more than the limit of {MOST_ORDERS:,} orders"


class OrderRows(NamedTuple):
    """The report knows the place (index, column) of each value."""

    rows: list[dict[str, object]]
    points: bool  # its form makes 1.234 a little over one
    is_csv: bool = False


def order_rows(report: FileReport, plant: Plant) -> OrderRows:
    content = read_bytes(report)
    if is_workbook(content):
        from batchpilot.files.tables.workbooks import parse_workbook

        return OrderRows(_from_grid(_orders_sheet(parse_workbook(content, report), report), report), False)
    text = decode(content, report, expected=plant.materials)
    if report.path.suffix.lower() in DOCUMENT_SUFFIXES or text.lstrip().startswith(("{", "[{")):
        return OrderRows(_from_document(parse_document(text, report), report), True)
    grid, separator = parse_csv(text, COLUMNS, report, _MOST_ROWS + 1)
    return OrderRows(_from_grid(grid, report), separator == ",", is_csv=True)


def _orders_sheet(grids: list[CellGrid], report: FileReport) -> CellGrid:
    filled = [grid for grid in grids if grid.rows]
    if not filled:
        raise report.stop("is empty")
    if named := [grid for grid in grids if folded(grid.sheet or "") == "orders"]:
        return named[0]
    if {"materials", "taskunits"} <= {folded(grid.sheet or "") for grid in grids}:
        raise report.stop("is a plant's workbook, and has no sheet named 'Orders'")
    fitting = [grid for grid in filled if find_heading(grid.rows, COLUMNS)[0] == len(COLUMNS.required)]
    if len(fitting) > 1:
        titles = ", ".join(repr(grid.sheet) for grid in fitting)
        raise report.stop(f"the sheets {titles} could each be the orders; name the right one 'Orders'")
    return (fitting or filled)[0]


def _from_grid(grid: CellGrid, report: FileReport) -> list[dict[str, object]]:
    if len(grid.rows) > _MOST_ROWS:
        raise report.stop(_TOO_MANY)
    found = list(records(grid, COLUMNS, report))
    if len(found) > MOST_ORDERS:
        raise report.stop(_TOO_MANY)

    def places() -> dict[Place, str]:
        known: dict[Place, str] = {(index,): record.where for index, record in enumerate(found)}
        for index, record in enumerate(found):
            known |= {(index, column): where for column, where in record.cells.items()}
        return known

    report.find_places = places
    return [record.values for record in found]


def _from_document(data: object, report: FileReport) -> list[dict[str, object]]:
    """A list of orders, or orders by id, or quantities by material; alone or under the key `orders`."""
    root: Place = ()
    if isinstance(data, dict) and (keys := [key for key in data if folded(key) in ("orders", "order")]):
        if len(keys) > 1:
            raise report.stop(f"has orders under both {keys[0]!r} and {keys[1]!r}")
        if isinstance(data[keys[0]], dict | list | None):
            for key in data.keys() - {keys[0], "$schema"}:
                report.add("doubt", f"ignored; only {keys[0]!r} is read", (key,))
            root, data = (keys[0],), data[keys[0]] or []
    if isinstance(data, dict) and "material" in COLUMNS.claims(list(data)):
        data = [data]
    if not isinstance(data, dict | list):
        raise report.stop("expected a list of orders, each with a material and a quantity")
    if len(data) > MOST_ORDERS:
        raise report.stop(_TOO_MANY)
    entries: list[tuple[Any, Any]] = list(data.items() if isinstance(data, dict) else enumerate(data))
    in_file = report.find_places

    def places() -> dict[Place, str]:
        known = in_file()
        rows = {key: index for index, (key, _) in enumerate(entries)}
        return {
            (rows[place[len(root)]], *place[len(root) + 1 :]): where
            for place, where in known.items()
            if len(place) > len(root) and place[: len(root)] == root and place[len(root)] in rows
        }

    report.find_places = places
    columns_by_keys: dict[tuple[str, ...], dict[str, int]] = {}
    rows = []
    for index, (key, entry) in enumerate(entries):
        if not isinstance(entry, dict):
            if isinstance(key, int) or isinstance(entry, list):
                cause = f"expected an order with a material and a quantity, not {described(entry)}"
                raise report.stop(cause, (index,))
            entry = {"material": key, "quantity": entry}
        elif isinstance(key, str):
            entry = {"id" if "material" in COLUMNS.claims(list(entry)) else "material": key} | entry
        headings = tuple(entry)
        if headings not in columns_by_keys:
            columns_by_keys[headings] = COLUMNS.match(headings, report, (index,))
        values = {name: (entry[headings[i]], headings[i]) for name, i in columns_by_keys[headings].items()}
        rows.append({name: hinted(*pair) for name, pair in values.items() if pair[0] not in (None, "")})
    return rows
