"""Named columns of cells, and their values as numbers or as labels."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import counted, listing, shown
from lsqctrl.files.notices import Notify
from lsqctrl.files.text import cells
from lsqctrl.files.text.cells import key
from lsqctrl.files.text.splitting import RawTable, Row

#: A column's name, or its number counted from 1.
Column = str | int

_NOTES = re.compile(r"(?i)|(note|comment|remark|label|description)s?")
#: What arrows and drawn trees are made of.
_STROKES = "-<>→─│├└╙╟╼╾"


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a raw table from ``start`` on, under a name for each column."""

    raw: RawTable
    start: int
    #: Empty where a column has no name.
    header: Row
    notify: Notify

    def __post_init__(self) -> None:
        if self.start >= len(self.raw.rows):
            raise ValueError("It has a header but no rows. Check the export that made it.")
        width, widest = len(self.header), max(map(len, self.rows))
        if widest > width:
            k = next(k for k, row in enumerate(self.rows) if len(row) > width)
            raise ValueError(
                f"{self.raw.place(self.start + k)} has {len(self.rows[k])} cells, but the table "
                f"has {width} columns. Put quotes round a cell that holds the separator."
            )
        # With a name too many, there is no telling which name belongs to which column.
        if not self.raw.trimmed and not all(map(_NOTES.fullmatch, self.header[widest:])):
            raise ValueError(
                f"Its header ({listing(self.header)}) has {width} names, but the rows have "
                f"{counted(widest, 'cell')}. Give each column one name, and delete any other word."
            )

    @cached_property
    def rows(self) -> list[Row]:
        """The rows below the header."""
        return self.raw.rows[self.start :]

    @cached_property
    def names(self) -> Row:
        """Each column's name, or its number."""
        return [" ".join(name.split()) or f"column {k}" for k, name in enumerate(self.header, 1)]

    def cells(self, column: int) -> Row:
        """The text of a column."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def fault(self, row: int, column: int, what: str) -> ValueError:
        """An error that gives a cell's line, column and content."""
        name = f'"{shown(self.names[column])}"' if self.header[column] else column + 1
        cell = self.cells(column)[row]
        content = f'"{shown(cell)}"' if cell else "an empty cell"
        return ValueError(f"{self.raw.place(self.start + row)}, column {name}: {content} {what}")

    def labels(self, column: int) -> list[Hashable]:
        """A column as the labels of nodes."""
        texts = self.cells(column)
        if all(map(str.isdecimal, texts)) and max(map(len, texts)) < cells.LABEL_DIGITS:
            return list(map(int, texts))
        known = {text: cells.label(text) for text in dict.fromkeys(texts)}
        numbered = 2 * sum(isinstance(label, int) for label in known.values()) >= len(known)
        for text in known:
            lacking = cells.is_missing(text) and numbered
            if not text.strip(_STROKES) or lacking or cells.SPREADSHEET_ERROR.fullmatch(text):
                raise self.fault(texts.index(text), column, "names no node. Correct it.")
        return [known[text] for text in texts]

    def numbers(self, column: int, cure: str = "Correct it, or delete the row.") -> FloatArray:
        """A column as finite numbers."""
        texts = self.cells(column)
        if (plain := cells.plain_numbers(texts)) is not None and not self._has_commas:
            return plain
        distinct = list(dict.fromkeys(texts))
        mark = self._decimal_mark(distinct, column)
        values = {text: cells.number(text, mark) for text in distinct}
        for text, value in values.items():
            if value is None or not math.isfinite(value):
                mixed = value is None and cells.is_number(text)
                what = "has another decimal mark than its column" if mixed else "is not a number"
                raise self.fault(texts.index(text), column, f"{what}. {cure}")
        return np.array([values[text] for text in texts])

    def weights(self, column: int) -> FloatArray:
        """A column as numbers that are not negative."""
        weights = self.numbers(column)
        if (weights < 0).any():
            raise self.fault(int(np.argmax(weights < 0)), column, "is negative. Correct it.")
        return weights

    def _decimal_mark(self, texts: Row, column: int) -> str:
        """From the column's own cells, else the table's. ``1,234`` alone could be either."""
        if not self._has_commas:
            return "."
        own = _sure_mark(texts)
        mark = own or self._table_mark or ("," if self.raw.separator == ";" else "")
        thousands = "." if mark == "," else ","
        grouped = [text for text in texts if thousands in text and cells.is_number(text)]
        if grouped and all(map(_either_way, grouped)):
            if mark != "." or own:
                what = (
                    "could hold thousands or decimals. Save the file without thousands separators."
                )
                raise self.fault(self.cells(column).index(grouped[0]), column, what)
            self.notify("Commas before three digits were read as marking thousands.")
        return mark or "."

    @cached_property
    def _has_commas(self) -> bool:
        every = list(chain.from_iterable(self.rows))
        if not re.search("[,，]", "".join(every)):
            return False
        return any(("," in cell or "，" in cell) and cells.is_number(cell) for cell in every)

    @cached_property
    def _table_mark(self) -> str:
        return _sure_mark([cell for row in self.rows for cell in row])


def position(column: Column, names: list[str]) -> int:
    """The one column of that name, else of that number."""
    text = str(column).strip()
    found = [k for k, name in enumerate(names) if name == text]
    found = found or [k for k, name in enumerate(names) if key(name) == key(text)]
    if len(found) > 1:
        raise ValueError(f'Several columns are named "{shown(text)}". Rename all but one.')
    if found:
        return found[0]
    if re.fullmatch(r"-?[0-9]{1,9}", text) and 1 <= abs(int(text)) <= len(names):
        return int(text) - 1 if int(text) > 0 else len(names) + int(text)
    raise ValueError(
        f'It has no column "{shown(text)}". Choose from {listing(names, 16)}, '
        f"or by number from 1 to {len(names)}."
    )


def _either_way(text: str) -> bool:
    point, comma = cells.number(text, "."), cells.number(text, ",")
    return point is not None and comma is not None and point != comma


def _sure_mark(texts: Row) -> str:
    """The decimal mark of most cells that allow only one; empty if there are none."""
    readings = [(cells.number(text, "."), cells.number(text, ",")) for text in texts]
    points = sum(point is not None and comma is None for point, comma in readings)
    commas = sum(point is None and comma is not None for point, comma in readings)
    if not points and not commas:
        return ""
    return "." if points >= commas else ","
