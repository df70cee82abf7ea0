"""CSV in and out."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice

from batchpilot.files.common.findings import FileReport
from batchpilot.files.common.limits import MOST_CELLS, MOST_COLUMNS
from batchpilot.files.common.text import trimmed
from batchpilot.files.tables.rows import HEADING_WITHIN, CellGrid, Columns, Row, find_heading

_SEPARATORS = ",;\t|"
# Spreadsheets run a cell that begins so. An apostrophe before it keeps it text, and reading takes it off.
_FORMULA = re.compile(r"'*\s*[-=+@\uff0b\uff0d\uff1d\uff20]|'*[\t\r\n]")


def parse_csv(text: str, columns: Columns, report: FileReport, most_rows: int) -> tuple[CellGrid, str]:
    """The first rows, and the separator: the one with which the heading names the most columns."""
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)

    def columns_named(separator: str) -> int:
        top = []
        with suppress(_BrokenRow):  # the rows before it still count
            for row in islice(_rows(text, separator, strict=False), HEADING_WITHIN):
                top.append(row)
        return find_heading(top, columns)[0]

    separator = (
        declared[1] if declared and declared[1] in _SEPARATORS else max(_SEPARATORS, key=columns_named)
    )
    if text.count(separator) + text.count("\n") > MOST_CELLS:
        raise report.stop(f"has more than the limit of {MOST_CELLS:,} cells")
    try:
        return CellGrid(list(islice(_rows(text, separator, strict=True), most_rows))), separator
    except _BrokenRow as error:
        line, cause = error.args
        raise report.stop(cause, where=f"line {line}") from None


def format_csv(rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_as_text(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, and other programs trip over one that is not needed.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


class _BrokenRow(Exception):
    """Holds the line on which the row begins, and the cause."""


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[Row]:
    # The strict reader would refuse padding after a closing quote.
    padded = re.compile(rf'(?<=[^"{separator}])" +(?=[{separator}\n]|$)')
    lines = (padded.sub('"', line) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if len(cells) > MOST_COLUMNS:
                raise _BrokenRow(line, f"has more than the limit of {MOST_COLUMNS:,} columns")
            values = [_restored(trimmed(cell)) or None for cell in cells]
            if any(values):
                yield Row(line, values)
            line = reader.line_num + 1
    except csv.Error:
        raise _BrokenRow(line, "is not valid CSV: a quote is not closed, or a value is too long") from None


def _as_text(cell: object) -> object:
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="milliseconds" if cell.microsecond else "seconds")
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _restored(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
