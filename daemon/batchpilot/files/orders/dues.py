"""An order's `due` or `earliest`: a date, or a time from the origin."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, time, timedelta

from batchpilot.files.values.numbers import readings
from batchpilot.files.values.spelling import EARLIEST_EPOCH, Spelling, is_compact_date, unwrapped
from batchpilot.model.times import DAY, MILLISECONDS, UNIT_NAMES

_DURATION = re.compile(rf"[\d.,]+\s*({'|'.join(UNIT_NAMES)})(?![a-z]).*", re.IGNORECASE)
_NONE = ("-", "\N{EN DASH}", "\N{EM DASH}")
_SPREADSHEET_DAYS_TO_1970 = 25_569
_YEAR = 365 * DAY


class Dues:
    def __init__(self, column: Iterable[object], spelling: Spelling, origin: int) -> None:
        self._spelling, self._origin = spelling, origin
        # One number that cannot be a date shows that the column counts from the origin.
        self._counts_from_origin = False
        for written in column:
            with suppress(ValueError):
                if (number := self._bare_number(written)) is not None and number < EARLIEST_EPOCH:
                    self._counts_from_origin |= not self._could_be_date(number)

    def read(self, written: object) -> int | datetime | None:
        """Milliseconds after the origin, or a moment."""
        value, hint = unwrapped(written)
        text = value if isinstance(value, str) else ""
        if text in _NONE:
            return None
        if isinstance(value, time) or re.fullmatch(r"\d\d?:[\d:]+", text):
            raise ValueError(f'{value} has no date; add one, or write a time from the start such as "14 h"')
        number, unit = self._bare_number(written), self._spelling.time_unit
        if number is None:
            is_duration = isinstance(value, timedelta) or _DURATION.fullmatch(text)
            return self._spelling.duration(written) if is_duration else self._spelling.moment(written)
        if hint.lower() in UNIT_NAMES:
            return self._spelling.duration(written)
        if number >= EARLIEST_EPOCH or (is_compact_date(number) and unit != "s"):
            return self._spelling.moment(written)
        if self._could_be_date(number) and (
            not self._counts_from_origin or number * MILLISECONDS[unit] > _YEAR
        ):
            raise ValueError(
                f"{number:.12g} looks like a date that has lost its format; write the date as "
                f'2026-03-02 14:00, or "{number:.12g} {unit}" for a time from the start'
            )
        return self._spelling.duration(written)

    def _bare_number(self, written: object) -> float | None:
        value, _ = unwrapped(written)
        is_number = isinstance(value, int | float) or (isinstance(value, str) and readings(value))
        return self._spelling.amount(value) if is_number else None

    def _could_be_date(self, number: float) -> bool:
        """As 20260302, or as a spreadsheet's count of days."""
        ahead = (number - _SPREADSHEET_DAYS_TO_1970) * DAY - self._origin
        return is_compact_date(number) or -2 * _YEAR < ahead < 5 * _YEAR
