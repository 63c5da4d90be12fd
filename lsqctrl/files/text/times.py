"""Columns of times, as exact numbers. Dates count in seconds."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from lsqctrl.files.text.cells import is_number
from lsqctrl.files.text.table import Table

_CLOCK = r"(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?([AP]M))?(?: ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?"
_DAY = r"(\d{4}|\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d?)"
_DATE = re.compile(rf"{_DAY}(?:[T ]{_CLOCK})?", re.I | re.A)
_SPACED = re.compile(rf"(?<![\w.]){_DAY} {_CLOCK}(?![\w.:])", re.I | re.A)
#: From 1989 to 2033, and not round as a capacity is.
_TIMESTAMP = re.compile(r"(?:[6-9]|1\d)(?!\d{3}0{5})\d{8}(?:\d{3})?")
_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:\d{4}|\d{6})?")
_EPOCH, _TICK = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_AS_ISO = "Write dates as 2024-12-31 23:59:00."


def is_date(cell: str) -> bool:
    """Whether a cell has the shape of a date, with or without the time of day."""
    found = _DATE.fullmatch(cell)
    return found is not None and len(found[1] + found[4]) > 2 and not is_number(cell)


def is_timestamp(cell: str) -> bool:
    """Whether a cell looks like seconds or milliseconds since 1970."""
    return bool(_TIMESTAMP.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone."""
    return bool(re.fullmatch(_CLOCK, cell, re.I | re.A))


def with_dates_joined(text: str) -> str:
    """Text in which no date has a space, which could be taken for a separator."""
    if ":" not in text:
        return text
    return _SPACED.sub(lambda date: date[0].replace(" ", "T", 1).replace(" ", ""), text)


def times_in(table: Table, columns: Sequence[int]) -> list[list[Fraction]]:
    """Columns that all hold numbers, or all hold dates."""
    texts = [_with_clock(table, column) for column in columns]
    sample = [cell for cells in texts for cell in cells[:100]]
    if 2 * sum(map(is_date, sample)) < len(sample):
        if all(map(_PACKED_DATE.fullmatch, sample)):
            table.notify(f"Its times look like dates, but were taken for numbers. {_AS_ISO}")
        return [_numbers(table, column) for column in columns]
    distinct = dict.fromkeys(cell for cells in texts for cell in cells)
    dates = [found for found in map(_DATE.fullmatch, distinct) if found]
    day_first = _is_day_first(dates)
    seconds = {}
    for text in distinct:
        try:
            seconds[text] = _seconds(text, day_first, zoned=bool(dates[0][8]))
        except ValueError as error:
            k = next(k for k, cells in enumerate(texts) if text in cells)
            raise table.fault(texts[k].index(text), columns[k], str(error)) from None
    return [[seconds[cell] for cell in cells] for cells in texts]


def exact(value: float) -> Fraction:
    """The decimal number that a float stands for: 0.1 is a tenth, and so is 0.3 - 0.2."""
    return Fraction(Decimal(f"{value:.15g}"))


def _with_clock(table: Table, column: int) -> list[str]:
    """A column's cells, joined with the next column's if that holds the time of day."""
    cells, clocks = table.cells(column), table.cells(column + 1)
    if ":" in cells[0] or not is_date(cells[0]) or not any(map(is_clock, clocks[:100])):
        return cells
    return [f"{day} {clock}" for day, clock in zip(cells, clocks, strict=True)]


def _numbers(table: Table, column: int) -> list[Fraction]:
    cells = table.cells(column)
    values = table.numbers(column, f"A time is a number or a date. {_AS_ISO}").tolist()
    # Nanoseconds since 1970 have more digits than a float holds.
    known = {
        cell: Fraction(int(cell)) if cell.isdecimal() else exact(value)
        for cell, value in dict(zip(cells, values, strict=True)).items()
    }
    return [known[cell] for cell in cells]


def _is_day_first(dates: list[re.Match[str]]) -> bool | None:
    """The order of day and month where the year comes last; None if no date settles it."""
    for date in dates:
        if len(date[1]) < 4 and (date[2] == "." or max(int(date[1]), int(date[3])) > 12):
            return int(date[3]) <= 12
    return None


def _seconds(text: str, day_first: bool | None, *, zoned: bool) -> Fraction:
    """Seconds since 1970. A date without a zone is taken as it stands, with no summer time."""
    if not (found := _DATE.fullmatch(text.upper())):
        raise ValueError(f"is not a date, as the other times are. {_AS_ISO}")
    year, _, month, day, hour, rest, half, zone = found.groups("")
    if len(year) < 4:
        if len(day) < 4 or (day_first is None and int(year) != int(month)):
            raise ValueError(f"does not show which part is the day. {_AS_ISO}")
        day, month, year = (year, month, day) if day_first else (month, year, day)
    if bool(zone) != zoned:
        raise ValueError("differs from the first date in having a zone. Give all a zone, or none.")
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + (12 if half == "PM" else 0)
    offset = zone if zone[:1] in ("+", "-") else "Z"
    try:
        date = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hours:02}{rest}{offset}")
    except ValueError:
        raise ValueError("is not in the calendar. Correct it.") from None
    return Fraction((date - _EPOCH) // _TICK, 10**6)
