"""Rows under a heading, from CSV or a worksheet, with the titles and gaps that people leave around them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from batchpilot.files.common.findings import FileReport, folded
from batchpilot.files.values.spelling import Hinted
from batchpilot.model.base import Place, closest

HEADING_WITHIN = 50  # rows that hold something

_HINT = re.compile(r"(.*?)\s*[(\[\uff08](.*)[)\]\uff09]", re.DOTALL)
_LOOKS_MISTYPED = 0.75


class Row(NamedTuple):
    number: int
    cells: Sequence[object]  # None where empty


@dataclass(frozen=True)
class CellGrid:
    """The rows that hold anything."""

    rows: list[Row]
    sheet: str | None = None

    def where(self, row: int, column: int | None = None) -> str:
        if self.sheet is None:
            return f"line {row}"
        from openpyxl.utils import get_column_letter

        cell = f"row {row}" if column is None else f"cell {get_column_letter(column + 1)}{row}"
        return f"sheet {self.sheet!r}, {cell}"


@dataclass(frozen=True)
class Columns:
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    synonyms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Files that were once read may have columns of their own with names like these, and must still be read.
    lenient: frozenset[str] = frozenset()

    @property
    def names(self) -> tuple[str, ...]:
        return self.required + self.optional

    def claims(self, headings: Sequence[str]) -> dict[str, list[int]]:
        """The headings that name each column. A synonym counts only where the name itself is absent."""
        words = [folded(split_hint(heading)[0]) for heading in headings]
        found = {}
        for name in self.names:
            for wanted in ({folded(name)}, {folded(word) for word in self.synonyms.get(name, ())}):
                if indices := [index for index, word in enumerate(words) if word in wanted]:
                    found[name] = indices
                    break
        return found

    def match(
        self, headings: Sequence[str], report: FileReport, place: Place = (), where: str | None = None
    ) -> dict[str, int]:
        """Each known column's index. One that looks mistyped is an error, but is read all the same."""
        claims = self.claims(headings)
        for name, indices in claims.items():
            if len(indices) > 1:
                both = " and ".join(repr(headings[index]) for index in indices)
                report.error(f"{both} each give the {name}; rename or remove one", place, where)
        taken = {index for indices in claims.values() for index in indices}
        ignored = []
        for index, heading in enumerate(headings):
            if not heading or index in taken:
                continue
            unclaimed = [name for name in self.names if name not in claims]
            if meant := _resembled(heading, [name for name in unclaimed if name not in self.lenient]):
                claims[meant] = [index]
                report.error(
                    f"the column {heading!r} is not known; did you mean {meant!r}? "
                    f'To have it ignored, name it "# {heading}"',
                    place,
                    where,
                )
            elif meant := _resembled(heading, unclaimed):
                report.add("doubt", f"ignored {heading[:80]!r}; did you mean {meant!r}?", place, where)
            elif not heading.startswith("#"):
                ignored.append(repr(heading[:80]))
        if ignored:
            cause = f"ignored {', '.join(ignored[:20])}; the columns read are {', '.join(self.names)}"
            report.add("doubt", cause, place, where)
        return {name: indices[0] for name, indices in claims.items()}


class TableRecord(NamedTuple):
    values: dict[str, object]  # without the empty cells
    where: str
    cells: dict[str, str]  # where each column is, empty or not


def split_hint(heading: str) -> tuple[str, str]:
    if heading.startswith("#"):
        return "", ""
    match = _HINT.fullmatch(heading[:200])
    return (match[1], match[2].strip()) if match else (heading, "")


def hinted(value: object, heading: str) -> object:
    hint = split_hint(heading)[1]
    return Hinted(value, hint) if hint else value


def find_heading(rows: list[Row], columns: Columns) -> tuple[int, Row | None]:
    """How many required columns the likeliest row names, and that row."""
    best: tuple[int, Row | None] = (0, None)
    for row in rows[:HEADING_WITHIN]:
        score = len(columns.claims(_headings(row)).keys() & set(columns.required))
        if score > best[0]:
            best = (score, row)
    return best


def records(grid: CellGrid, columns: Columns, report: FileReport) -> Iterator[TableRecord]:
    _, heading = find_heading(grid.rows, columns)
    if heading is None:
        where = grid.where(grid.rows[0].number if grid.rows else 1)
        report.error(f"no row names the columns; expected {', '.join(columns.required)}", where=where)
        return
    headings, where = _headings(heading), grid.where(heading.number)
    indices = columns.match(headings, report, where=where)
    if missing := [name for name in columns.required if name not in indices]:
        report.error(f"has no column {' or '.join(map(repr, missing))}", where=where)
        return
    first = next(index for index, text in enumerate(headings) if text)
    for row in grid.rows:
        if (
            row.number <= heading.number
            or _headings(row) == headings
            or _is_comment(row.cells[first:], columns)
        ):
            continue
        cells = dict(enumerate(row.cells))
        for index, value in cells.items():
            if value is not None and index > first and not any(headings[index : index + 1]):
                _report_stray(grid, row, index, report)
                break
        yield TableRecord(
            {n: hinted(cells[i], headings[i]) for n, i in indices.items() if cells.get(i) is not None},
            grid.where(row.number),
            {name: grid.where(row.number, index) for name, index in indices.items()},
        )


def _resembled(heading: str, names: list[str]) -> str | None:
    word = folded(split_hint(heading)[0])
    for name in names:
        # Short names such as "due" are too short for a measure of likeness.
        if len(name) > 2 and (word.startswith(folded(name)) or sorted(word) == sorted(folded(name))):
            return name
    return closest(word, names, _LOOKS_MISTYPED)


def _headings(row: Row) -> list[str]:
    return [cell if isinstance(cell, str) else "" if cell is None else str(cell) for cell in row.cells]


def _is_comment(cells: Sequence[object], columns: Columns) -> bool:
    # A name may begin with "#" too, so only a row too short to be an entry is a comment.
    filled = [cell for cell in cells if cell is not None]
    return not filled or (len(filled) == 1 < len(columns.required) and str(filled[0]).startswith("#"))


def _report_stray(grid: CellGrid, row: Row, index: int, report: FileReport) -> None:
    where = grid.where(row.number, index)
    if grid.sheet is None:
        # The cells before it may have slipped, as a decimal comma makes them do.
        cause = "has more values than the heading has columns; put a value that holds the separator in quotes"
        report.error(cause, where=where)
    else:
        report.add("doubt", "ignored, since its column has no heading", where=where)
