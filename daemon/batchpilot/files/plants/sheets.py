"""A plant's data to and from the sheets of a workbook."""

from collections.abc import Iterator
from typing import Any

from batchpilot.files.common.findings import FileReport, folded
from batchpilot.files.plants.layout import NEXT, SHEETS, VESSELS, Sheet
from batchpilot.files.tables.rows import CellGrid, TableRecord, find_heading, records
from batchpilot.files.values.spelling import read_name
from batchpilot.model.base import Place, closest, unknown
from batchpilot.model.plant import Plant

# The sheet that holds each of the plant's keys that is no single value.
_OWN_SHEET = {sheet.path[2 if sheet.plant_wide else 0]: sheet.title for sheet in reversed(SHEETS[1:])}
_SETTINGS = [name for name in Plant.model_fields if name not in _OWN_SHEET]


def plant_from_sheets(grids: list[CellGrid], report: FileReport) -> dict[str, Any]:
    """The data that a plant file of another form would hold."""
    data: dict[str, Any] = {}
    places: dict[Place, str] = {}
    report.find_places = lambda: places
    for sheet, grid in _matched(grids, report):
        listed = {kind: list(data.get(f"{kind}s", ())) for kind in ("task", "tank")}
        for record in records(grid, sheet.columns, report):
            names = _names(sheet, record, report)
            if names is None:
                continue
            if kind := next((k for k in names if listed.get(k) and names[k] not in data[f"{k}s"]), None):
                report.error(unknown(kind, names[kind], listed[kind]), where=record.cells[kind])
            elif title := _OWN_SHEET.get(folded(names.get("setting", ""))):
                report.error(f"{names['setting']} belongs on the sheet {title!r}", where=record.where)
            else:
                _insert(sheet, record, names, data, places, report)
    return data


def sheets_from_plant(data: dict[str, Any]) -> dict[str, list[list[object]]]:
    """Every sheet, the empty ones too, so that the workbook shows what else can be said."""
    if data.get("costs") == {}:
        data = data | {"costs": {"lateness": 0}}  # an empty sheet would say that the plant has no costs
    sheets: dict[str, list[list[object]]] = {}
    for sheet in SHEETS:
        source = {name: data[name] for name in _SETTINGS if name in data} if sheet is SHEETS[0] else data
        rows: list[list[object]] = [[*sheet.headings]]
        for _, entry in _entries(sheet, source, sheet.path[2:]) if sheet.plant_wide else ():
            rows.append([None, entry])
        for names, entry in _entries(sheet, source, sheet.path):
            if sheet.fields:
                for low, high in sheet.ranges:
                    if isinstance(ends := entry.get(low), list):
                        entry = entry | {low: ends[0], high: ends[1]}
                cells = [entry.get(name) for name in sheet.headings[len(sheet.keys) :]]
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
        elif sheet and sheet.lenient and grid.rows and not find_heading(grid.rows, sheet.columns)[0]:
            columns = ", ".join(sheet.columns.required)
            report.add("doubt", f"ignored the sheet {title!r}, since no row names its columns: {columns}")
        elif sheet:
            found[sheet] = grid
        elif grid.rows and not title.startswith("#") and folded(title) != "orders":
            others.append(title)
    if not found:
        raise report.stop("has none of a plant's sheets; `batchpilot init --format xlsx` writes a starter")
    absent = [sheet for sheet in SHEETS if sheet not in found]
    for title in others:
        meant = closest(title, [sheet.title for sheet in absent], 0.75)
        if meant and not titles[folded(meant)].lenient:
            report.error(f"the sheet {title!r} is not known; did you mean {meant!r}?")
        else:
            advice = f"did you mean {meant!r}?" if meant else 'begin its name with "#" if that is meant'
            report.add("doubt", f"ignored the sheet {title!r}; {advice}")
    return [(sheet, found[sheet]) for sheet in SHEETS if sheet in found and found[sheet].rows]


def _names(sheet: Sheet, record: TableRecord, report: FileReport) -> dict[str, str] | None:
    if sheet.plant_wide and "unit" not in record.values:
        return {}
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
    path = _path(sheet, names, data)
    for step, following in zip(path, (*path[1:], None), strict=True):
        key = len(parent) if step == NEXT else names[step[1:-1]] if step.startswith("<") else step
        place = (*place, key)
        if following is None and place in places:
            report.error(f"is given twice, first on {places[place]}", place, record.where)
            return
        places.setdefault(place, record.cells.get(step[1:-1], record.where))
        if following:
            parent = parent.setdefault(key, [] if following == NEXT else {})
    entry: object
    if sheet.fields:
        entry = _fields(sheet, record, report)
        places |= {(*place, name): record.cells[name] for name in sheet.fields if name in record.cells}
    else:
        places[place] = record.where
        entry = record.values.get(sheet.value[0])
        if "max_share" in record.values:
            entry = [entry, record.values["max_share"]]
    if not isinstance(parent, list):
        parent[key] = entry
    elif entry is None and sheet.may_be_empty:
        del places[place]
    else:
        parent.append(entry)


def _fields(sheet: Sheet, record: TableRecord, report: FileReport) -> dict[str, object]:
    found = {name: record.values[name] for name in sheet.fields if name in record.values}
    for low, high in sheet.ranges:
        if high in record.values and low in found:
            found[low] = [found[low], record.values[high]]
        elif high in record.values:
            report.error(f"is the high end of a range, and needs {low} too", (high,), record.cells[high])
    return found


def _path(sheet: Sheet, names: dict[str, str], data: dict[str, Any]) -> tuple[str, ...]:
    if sheet.path[0] != VESSELS:
        return sheet.path
    if "unit" not in names:
        return sheet.path[2:]
    return "tanks" if names["unit"] in data.get("tanks", ()) else "units", *sheet.path[1:]


def _entries(sheet: Sheet, node: Any, path: tuple[str, ...]) -> Iterator[tuple[list[str], Any]]:
    if not path:
        yield [], node
    elif path[0] == NEXT:
        yield from (([], item) for item in node or ([None] if sheet.may_be_empty else []))
    elif path[0] == VESSELS:
        yield from _entries(sheet, node.get("units", {}) | node.get("tanks", {}), path[1:])
    elif path[0].startswith("<"):
        for name, child in node.items():
            yield from (([name, *names], entry) for names, entry in _entries(sheet, child, path[1:]))
    elif path[0] in node:
        yield from _entries(sheet, node[path[0]], path[1:])
