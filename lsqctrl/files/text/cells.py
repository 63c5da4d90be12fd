"""What the text of one cell means: a number, however it is spelled, a label, or a name."""

import re
import unicodedata
from collections.abc import Hashable, Iterable

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.labels import canonical

_LONGEST = 400  # No number is longer, and the patterns below backtrack.
#: A longer run of digits stays text.
LABEL_DIGITS = 40
_SIGNS = str.maketrans("−–－＋．，’\u00a0\u202f\u2009", "---+.,'   ")
_EXPONENT = r"(?:[eEdD](?P<power>[+-]?\d+)|(?P<bare>[+-]\d{3}))?"
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?P<group>[{other}' ])\d{{3}}(?:(?P=group)\d{{3}})*|\d*)"
        rf"(?:[{mark}](?P<part>\d*))?{_EXPONENT}(?P<percent> ?%)?"
    )
    for mark, other in (".,", ",.")
}
_WITH_UNIT = re.compile(r"[$€£¥]?\s?[+-]?[\d.,]*\d(?:[eE][+-]?\d+)?\s?([^\d:/.,-][^\d:]{0,11}\d?)?")
_CALENDAR = re.compile(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|^[ap]m$")
_IN_EXPONENT_FORM = re.compile(r"[+-]?\d{1,20}(?:[.,]\d{0,30})?[eEdD][+-]\d{1,3}")
_MISSING = re.compile(r"(?i)|[+-]?(?:nan|inf|infinity)|n/?a|<na>|null|none|[-?.]|\*+")
_TOTAL = re.compile(r"(?:grand|sub-?)?totals?|sum|summe|gesamt|mean|average|avg|overall")
#: A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@")
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|NAME\?|[A-Z/0 ]{3,24}!)")


def number(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is ``mark``; None if it is no such number."""
    if len(cell) > _LONGEST:
        return None
    text = cell if cell.isascii() else cell.translate(_SIGNS)
    if text[:1] == "(" and text[-1:] == ")":  # As accountants write a negative number.
        text = "-" + text[1:-1]
    found = _NUMBER[mark].fullmatch(text)
    # Fortran drops the E of a three-digit exponent, but never the decimal mark.
    if found is None or (found["bare"] and not found["part"]):
        return None
    whole = found["whole"].replace(found["group"] or " ", "")
    power = int(found["power"] or found["bare"] or 0)
    if found["percent"]:
        power -= 2
    return float(f"{found['sign']}{whole}.{found['part'] or 0}e{power}")


def plain_numbers(cells: list[str]) -> FloatArray | None:
    """The values of cells that all hold finite numbers as programs write them, or else None."""
    if re.search(r"[^0-9.eE+-]", "".join(cells)):
        return None
    try:
        values = np.array(list(map(float, cells)))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that its number is lacking."""
    return bool(_MISSING.fullmatch(cell) or SPREADSHEET_ERROR.fullmatch(cell))


def is_summary(cell: str) -> bool:
    """Whether a cell is a usual label for a row that sums up others."""
    return bool(_TOTAL.fullmatch(key(cell).strip(":.*()")))


def have_units(cells: Iterable[str]) -> bool:
    """Whether most cells are numbers with a unit, as against names, dates or times."""
    found = [_WITH_UNIT.fullmatch(cell[:_LONGEST]) for cell in cells if cell]
    numbers = [match for match in found if match and not _CALENDAR.search(match[1] or "")]
    units = {match[1] for match in numbers}
    measured = any(re.search(r"\d[ .,]", match[0]) for match in numbers)
    dated = units == {None} and all(match[0][0].isdigit() for match in numbers)
    return 2 * len(numbers) > len(found) and (len(units) == 1 or measured) and not dated


def counts_from(cells: Iterable[str], first: int) -> bool:
    """Whether the cells count up one by one, as an index does."""
    return all(cell == str(k) for k, cell in enumerate(cells, first))


def label(cell: Hashable) -> Hashable:
    """A node's label: an ``int`` if it is a whole number, however it was written."""
    if isinstance(cell, str):
        if (
            _IN_EXPONENT_FORM.fullmatch(cell)
            and (value := number(cell.replace(",", "."), ".")) is not None
        ):
            return int(value) if value.is_integer() else cell
        if cell.startswith("'") and cell.startswith(FORMULA_STARTS, 1):
            return canonical(cell[1:])
        if cell.isdecimal() and len(cell) < LABEL_DIGITS:
            return int(cell)
    return canonical(cell)


def key(name: str) -> str:
    """A column's name without its case, its spaces or the underscores that stand for them."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFC", name).casefold())
