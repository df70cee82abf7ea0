"""A plant as a workbook: which table of the plant file each sheet holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from batchpilot.files.common.findings import FileReport, folded
from batchpilot.files.tables.rows import CellGrid, Columns, TableRecord, records
from batchpilot.files.values.spelling import read_name
from batchpilot.model.base import Place, closest, unknown
from batchpilot.model.plant import Delivery, Material, Mode, Plant

_NEXT = "+"


@dataclass(frozen=True)
class Sheet:
    """Each row is one entry under `path`, where "<unit>" is the row's unit and "+" adds to a list."""

    title: str
    path: tuple[str, ...]
    fields: tuple[str, ...] = ()  # the entry is a table with these keys
    value: tuple[str, ...] = ()  # or it is one value, or a range from two
    required: tuple[str, ...] = ()

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(step[1:-1] for step in self.path if step.startswith("<"))

    @property
    def columns(self) -> Columns:
        required = (*self.keys, *self.required, *self.value[:1])
        synonyms = {self.keys[0]: ("name",)} if len(self.keys) == 1 else {}
        return Columns(required, tuple(c for c in self.fields + self.value if c not in required), synonyms)


SHEETS = (
    Sheet("Plant", ("<setting>",), value=("value",)),
    Sheet("Materials", ("materials", "<material>"), tuple(Material.model_fields)),
    Sheet("Units", ("units", "<unit>"), ("default_changeover",)),
    Sheet("Tasks", ("tasks", "<task>"), ("family", "attended")),
    Sheet("Inputs", ("tasks", "<task>", "inputs", "<material>"), value=("share", "max_share")),
    Sheet("Outputs", ("tasks", "<task>", "outputs", "<material>"), value=("share", "max_share")),
    Sheet(
        "Task units",
        ("tasks", "<task>", "units", "<unit>"),
        tuple(Mode.model_fields),
        required=("duration", "max_batch"),
    ),
    Sheet("Changeovers", ("units", "<unit>", "changeovers", "<from>", "<to>"), value=("duration",)),
    Sheet("Shifts", ("units", "<unit>", "shifts", _NEXT), value=("shift",)),
    Sheet(
        "Maintenance", ("units", "<unit>", "maintenance", _NEXT), ("start", "end"), required=("start", "end")
    ),
    Sheet("Resources", ("resources", "<resource>"), ("capacity",), required=("capacity",)),
    Sheet("Task resources", ("tasks", "<task>", "resources", "<resource>"), value=("amount",)),
    Sheet("Cleaning resources", ("units", "<unit>", "cleaning_resources", "<resource>"), value=("amount",)),
    Sheet(
        "Deliveries",
        ("deliveries", _NEXT),
        tuple(Delivery.model_fields),
        required=("material", "quantity", "time"),
    ),
)
_TABLES = {sheet.path[0] for sheet in SHEETS[1:]}
_SETTINGS = [name for name in Plant.model_fields if name not in _TABLES]


def plant_from_sheets(grids: list[CellGrid], report: FileReport) -> dict[str, Any]:
    """The data that a plant file of another form would hold."""
    data: dict[str, Any] = {}
    places: dict[Place, str] = {}
    report.find_places = lambda: places
    for sheet, grid in _matched(grids, report):
        listed = list(data.get("tasks", ()))
        for record in records(grid, sheet.columns, report):
            names = _names(sheet, record, report)
            if names is None:
                continue
            if listed and names.get("task", listed[0]) not in data["tasks"]:
                report.error(unknown("task", names["task"], listed), where=record.cells["task"])
            elif folded(names.get("setting", "")) in _TABLES:
                report.error(f"{names['setting']} have a sheet of their own", where=record.where)
            else:
                _insert(sheet, record, names, data, places, report)
    return data


def sheets_from_plant(data: dict[str, Any]) -> dict[str, list[list[object]]]:
    """Every sheet, the empty ones too, so that the workbook shows what else can be said."""
    sheets: dict[str, list[list[object]]] = {}
    for sheet in SHEETS:
        source = {name: data[name] for name in _SETTINGS if name in data} if sheet is SHEETS[0] else data
        rows: list[list[object]] = [[*sheet.keys, *sheet.fields, *sheet.value]]
        for names, entry in _entries(source, sheet.path):
            if sheet.fields:
                cells = [entry.get(name) for name in sheet.fields]
            else:
                cells = entry if isinstance(entry, list) else [entry, None][: len(sheet.value)]
            rows.append([*names, *cells])
        sheets[sheet.title] = rows
    return sheets


def _matched(grids: list[CellGrid], report: FileReport) -> list[tuple[Sheet, CellGrid]]:
    titles = {folded(sheet.title): sheet for sheet in SHEETS}
    found: dict[Sheet, CellGrid] = {}
    others = []
    for grid in grids:
        title = grid.sheet or ""
        if (sheet := titles.get(folded(title))) in found:
            report.error(f"the sheets {found[sheet].sheet!r} and {title!r} have the same name")
        elif sheet:
            found[sheet] = grid
        elif grid.rows and not title.startswith("#") and folded(title) != "orders":
            others.append(title)
    if not found:
        raise report.stop("has none of a plant's sheets; `batchpilot init --format xlsx` writes a starter")
    for title in others:
        if meant := closest(title, [sheet.title for sheet in SHEETS if sheet not in found], 0.75):
            report.error(f"the sheet {title!r} is not known; did you mean {meant!r}?")
        else:
            report.add("doubt", f'ignored the sheet {title!r}; begin its name with "#" if that is meant')
    return [(sheet, found[sheet]) for sheet in SHEETS if sheet in found and found[sheet].rows]


def _names(sheet: Sheet, record: TableRecord, report: FileReport) -> dict[str, str] | None:
    names = {}
    for key in sheet.keys:
        try:
            names[key] = read_name(record.values.get(key))
        except ValueError as error:
            report.error(str(error), (key,), record.cells[key])
    return names if len(names) == len(sheet.keys) else None


def _insert(
    sheet: Sheet,
    record: TableRecord,
    names: dict[str, str],
    data: dict[str, Any],
    places: dict[Place, str],
    report: FileReport,
) -> None:
    parent: Any = data
    place: Place = ()
    for step, following in zip(sheet.path, (*sheet.path[1:], None), strict=True):
        key = len(parent) if step == _NEXT else names[step[1:-1]] if step.startswith("<") else step
        place = (*place, key)
        if following is None and place in places:
            report.error(f"is given twice, first on {places[place]}", place, record.where)
            return
        places.setdefault(place, record.cells.get(step[1:-1], record.where))
        if following:
            parent = parent.setdefault(key, [] if following == _NEXT else {})
    entry: object
    if sheet.fields:
        entry = {name: record.values[name] for name in sheet.fields if name in record.values}
        places |= {(*place, name): record.cells[name] for name in sheet.fields if name in record.cells}
    else:
        places[place] = record.where
        entry = record.values.get(sheet.value[0])
        if "max_share" in record.values:
            entry = [entry, record.values["max_share"]]
    if isinstance(parent, list):
        parent.append(entry)
    else:
        parent[key] = entry


def _entries(node: Any, path: tuple[str, ...]) -> Iterator[tuple[list[str], Any]]:
    if not path:
        yield [], node
    elif path[0] == _NEXT:
        yield from (([], item) for item in node)
    elif path[0].startswith("<"):
        for name, child in node.items():
            yield from (([name, *names], entry) for names, entry in _entries(child, path[1:]))
    elif path[0] in node:
        yield from _entries(node[path[0]], path[1:])
