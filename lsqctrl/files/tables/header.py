"""Find where a table of numbers starts, and what its columns are called."""

import re
from collections.abc import Collection

from lsqctrl.files.notices import Notify
from lsqctrl.files.text.cells import counts_from, is_missing, is_number, key
from lsqctrl.files.text.splitting import RawTable, Row, padded
from lsqctrl.files.text.table import Table

_TITLES = 200  # Rows that may stand above the data.
_UNIT = re.compile(
    r"(?i)|[-–%1]|[(\[].*[)\]]|units?|[°º].?|deg\w*|rad|p\.?u\.?|min|[µμnmckG]?"
    r"(?:[msgvawkcnjlh]|hz|pa|db|bar|va|var|wh|ohm)(?:[/^]\w+|[²³])*"
)


def table_of(raw: RawTable, known: Collection[str], notify: Notify) -> Table:
    """Tell titles, header and rows apart. A row with a ``known`` name is surely a header."""
    numeric, rows = raw.numeric_columns, raw.rows
    if not numeric:
        return Table(raw, 1, padded(rows[0], max(map(len, rows))), notify)
    first = next(
        (k for k, row in enumerate(rows[:_TITLES]) if _fills(row, numeric)), len(rows) // 2
    )
    above = [_aligned(raw, k) for k in range(first)]
    wordy = [k for k, row in enumerate(above) if _names(row, numeric, known)]
    if raw.separator == " ":  # More words than columns cannot be matched to them.
        widest = max(len(row) for row in rows[first:])
        fitting = [k for k in wordy if len(above[k]) <= widest]
        nearest = [k for k in wordy[-1:] if k == first - 1 and not _units(above[k], numeric)]
        # The line just above the data is no title if a header stands higher, or it has our names.
        suspect = [k for k in nearest if fitting or any(key(cell) in known for cell in above[k])]
        wordy = sorted({*fitting, *suspect})
    if not wordy:
        return _without_header(raw, first, numeric, notify)
    sure = [k for k in wordy if any(key(cell) in known for cell in above[k])]
    plain = [k for k in wordy if not _units(above[k], numeric)]
    at = (sure or plain or wordy[:1])[-1]
    start = at + 1
    if start < first and _units(above[start], numeric):
        notify(f"Skipped {raw.place(start)}, a row of units.")
        start += 1
    if skipped := [k for k in wordy if k < at]:
        notify(f"The header is {raw.place(at)}; {raw.place(skipped[-1])} was taken for a title.")
    header = above[at]
    if len(header) > len(rows[at]) and not _as_r_or_pandas_prints(raw, start):
        notify("The header is one name short, so the first column was taken for row names.")
    # Notes may stand to the right of the last name. Numbers there mean that a row has slipped.
    beyond = (cell for row in rows[start:] for cell in row[len(header) :])
    if raw.sheet or (raw.separator != " " and not any(map(is_number, beyond))):
        header = padded(header, max(map(len, rows[at:])))
    return Table(raw, start, header, notify)


def _over(row: Row, numeric: list[int]) -> Row:
    """A row's cells in the numeric columns."""
    return [row[k] if k < len(row) else "" for k in numeric]


def _fills(row: Row, numeric: list[int]) -> bool:
    return len(row) > numeric[-1] and all(is_number(row[k]) for k in numeric)


def _aligned(raw: RawTable, k: int) -> Row:
    """A row above the data, mended where writers leave a header out of step with the columns."""
    row = raw.rows[k]
    if raw.separator == " " and len(row) > raw.width:  # "x (m)" is one name.
        row = re.split(r" (?![(\[])", " ".join(row))
    # R and pandas' to_string give the column of row names no name at all.
    short = len(row) == raw.width - 1 > 1 and bool(row[0])
    if short and key(row[0]) == "node":  # Then the owners must be in the second column.
        short = all(_is_label(later[1]) for later in raw.sample if len(later) > 1)
    return ["", *row] if short and not raw.sheet and _has_row_names(raw) else row


def _has_row_names(raw: RawTable) -> bool:
    """Whether the first column tells the rows apart, and the last is no unnamed note."""
    firsts = [row[0] for row in raw.sample]
    distinct = len(set(firsts)) == len(firsts)
    return distinct and all(map(_is_label, firsts)) and is_number(raw.rows[-1][-1])


def _as_r_or_pandas_prints(raw: RawTable, start: int) -> bool:
    """Whether the first column surely numbers the rows: in quotes from 1, or else from 0."""
    firsts = (row[0] for row in raw.rows[start:])
    return raw.separator == " " and counts_from(firsts, 1 if raw.quoted else 0)


def _is_label(cell: str) -> bool:
    return cell.isdecimal() or not is_number(cell)


def _names(row: Row, numeric: list[int], known: Collection[str]) -> bool:
    """Whether a row could name the numeric columns."""
    above = _over(row, numeric)
    if len(row) > numeric[-1] and any(key(cell) in known for cell in row):
        return True
    if not row[0] and counts_from(row[1:], 0):
        return True
    named = [cell for cell in above if not is_missing(cell)]
    return len(named) >= max(len(above) - 1, min(len(above), 2)) and not any(map(is_number, above))


def _units(row: Row, numeric: list[int]) -> bool:
    above = [cell[:40] for cell in _over(row, numeric)]
    return (
        any(above) and "n/a" not in map(key, above) and all(_UNIT.fullmatch(cell) for cell in above)
    )


def _without_header(raw: RawTable, first: int, numeric: list[int], notify: Notify) -> Table:
    rows, width = raw.rows, raw.width

    def damaged(row: Row) -> bool:
        """Whether a row is data with a bad cell, which must be reported and not passed over."""
        present = [row[k] for k in numeric if k < len(row)]
        return 2 * len(row) > width and any(is_number(c) or is_missing(c) for c in present)

    start = next((k for k in range(first) if damaged(rows[k])), first)
    if start:
        title = rows[start - 1]
        if len(title) > 1 and (raw.separator != " " or {"node", "z"} & set(map(key, title))):
            raise ValueError(
                f"{raw.place(start - 1)} has {len(title)} names, but the rows have {width} cells. "
                "Give each column one name, and put quotes round a cell that holds the separator."
            )
        notify(f"It has no header; {raw.place(start - 1)} was taken for a title.")
    if rows[start] == [str(k) for k in range(width)] and len(rows) > start + 1:
        if not any(cell.lstrip("-").isdigit() for row in rows[start + 1 :] for cell in row):
            notify(f"Took {raw.place(start)}, which counts from 0, for a data frame's header.")
            return Table(raw, start + 1, rows[start], notify)
        if width > 2:
            notify(f"Took {raw.place(start)}, which counts from 0, for data and not for a header.")
    return Table(raw, start, next(raw.commented_headers(), [""] * width), notify)
