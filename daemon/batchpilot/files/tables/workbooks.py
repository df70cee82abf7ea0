"""Excel workbooks in and out. Imported only when one is met, since openpyxl is slow to load."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import repeat
from typing import Any

import openpyxl
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter, range_boundaries

from batchpilot.files.common.findings import FileReport
from batchpilot.files.common.limits import LARGEST_UNZIPPED, MEGABYTE, MOST_CELLS
from batchpilot.files.common.text import trimmed, xml_safe
from batchpilot.files.tables.rows import CellGrid, Row
from batchpilot.files.values.spelling import Unreadable
from batchpilot.model.base import InputError

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_NOT_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")
_NO_RESULT = Unreadable(
    "holds a formula with no saved result; open the workbook in Excel or LibreOffice, recalculate and save it"
)
_WIDEST_COLUMN = 60


def parse_workbook(content: bytes, report: FileReport) -> list[CellGrid]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            # zipfile reads no more of a part than its stated size.
            if sum(part.file_size for part in archive.infolist()) > LARGEST_UNZIPPED:
                raise report.stop(f"unzips to more than the limit of {LARGEST_UNZIPPED // MEGABYTE} MB")
            return _Reader(content, archive, report).grids()
    except InputError:
        raise
    except Exception as error:  # a damaged file surfaces as whatever zlib, XML or openpyxl trips over
        raise report.stop(f"is not a readable .xlsx workbook ({error}); save it again as one") from None


class _Reader:
    def __init__(self, content: bytes, archive: zipfile.ZipFile, report: FileReport) -> None:
        self._content, self._archive, self._report = content, archive, report
        # Programs that write formulas without calculating them store 0 as the result, and set this.
        self._stale = bool(_NOT_CALCULATED.search(archive.read("xl/workbook.xml")))
        self._formulas: Any = None
        self._cells = 0

    def grids(self) -> list[CellGrid]:
        return [self._grid(sheet) for sheet in self._open(results=True).worksheets]

    def _open(self, *, results: bool) -> Any:
        file = io.BytesIO(self._content)
        return openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)

    def _grid(self, sheet: Any) -> CellGrid:
        # A streamed sheet has no public way to its XML, and tells nothing of merged cells.
        xml = self._archive.read(sheet._worksheet_path)
        sources: Iterator[Any] = repeat(())
        if _FORMULA.search(xml):
            self._formulas = self._formulas or self._open(results=False)
            sources = _all_rows(self._formulas[sheet.title])
        rows: dict[int, list[object]] = {}
        for number, (cells, source) in enumerate(zip(_all_rows(sheet), sources, strict=False), 1):
            self._spend(len(cells) or 1)
            if not cells:
                continue
            formulas = {index for index, cell in enumerate(source) if cell.data_type == "f"}
            values = [self._value(cell, index in formulas) for index, cell in enumerate(cells)]
            if any(value is not None for value in values):
                rows[number] = values
        for area in _MERGED.findall(xml):
            self._fill_down(rows, area.decode())
        return CellGrid([Row(*row) for row in rows.items()], trimmed(sheet.title))

    def _value(self, cell: Any, is_formula: bool) -> object:
        value = cell.value
        if is_formula and ((value is None and cell.data_type != "str") or (value == 0 and self._stale)):
            return _NO_RESULT
        if cell.data_type == "e":
            return Unreadable(f"holds the spreadsheet error {value}")
        if isinstance(value, str):
            return trimmed(value) or None
        if type(value) in (int, float) and "%" in cell.number_format:
            return f"{value * 100:.12f}%"  # so that a heading's "(%)" does not divide it again
        if type(value) is int and re.fullmatch("00+", cell.number_format):
            return str(value).zfill(len(cell.number_format))  # an article number, as it is shown
        return value

    def _fill_down(self, rows: dict[int, list[object]], area: str) -> None:
        """A cell merged over several rows holds for each of them."""
        left, top, _, bottom = (bound or 1 for bound in range_boundaries(area))
        self._spend(bottom - top)
        for value in rows.get(top, [])[left - 1 : left]:
            for number in range(top + 1, bottom + 1):
                if cells := rows.get(number):
                    self._spend(max(0, left - len(cells)))
                    cells += [None] * (left - len(cells))
                    cells[left - 1] = value

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MOST_CELLS:
            raise self._report.stop(f"has more than the limit of {MOST_CELLS:,} cells")


def _all_rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state them wrongly, and rows would go unread
    return iter(sheet.iter_rows())


def format_workbook(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    """Each sheet's first row is its heading. Times are shown in the zone that they carry."""
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row_number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                if value is not None:
                    _put(sheet.cell(row_number, column), value)
        for column, cells in enumerate(zip(*rows, strict=True), 1):
            longest = max(19 if isinstance(cell, datetime) else len(str(cell)) for cell in cells)
            sheet.column_dimensions[get_column_letter(column)].width = min(
                max(longest + 3, 12), _WIDEST_COLUMN
            )
            heading = sheet.cell(1, column)
            heading.font, heading.fill = Font(bold=True), PatternFill("solid", fgColor="E4E4E4")
        sheet.freeze_panes = "A2"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _put(cell: Any, value: object) -> None:
    if isinstance(value, datetime):
        # A cell has no zone, so a time that the clocks repeat keeps its offset as text.
        repeated = value.replace(fold=0).utcoffset() != value.replace(fold=1).utcoffset()
        value = value.isoformat() if repeated else value.replace(tzinfo=None)
    elif isinstance(value, float) and float(f"{value:.16g}") != value:
        value = repr(value)  # openpyxl writes 16 digits
    cell.value = xml_safe(value) if isinstance(value, str) else value
    if isinstance(value, datetime):
        cell.number_format = "yyyy-mm-dd hh:mm:ss"
    elif isinstance(value, date):
        cell.number_format = "yyyy-mm-dd"
    elif isinstance(value, str):
        cell.data_type = "s"
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))  # so it stays text when edited too
