"""Named columns of cells, and their values as numbers or as labels."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import shown
from lsqctrl.files import cells
from lsqctrl.files.grid import Grid, Row
from lsqctrl.files.notices import Notify


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a grid from ``start`` on, under a name for each column."""

    grid: Grid
    start: int
    #: Empty where a column has no name.
    header: Row
    notify: Notify

    def __post_init__(self) -> None:
        if self.start >= len(self.grid.rows):
            raise ValueError("It has a header but no rows. Check the export that made it.")
        width = len(self.header)
        for k, row in enumerate(self.rows):
            if len(row) > width:
                raise ValueError(
                    f"{self.grid.place(self.start + k)} has {len(row)} cells, but the table has "
                    f"{width} columns. Put quotes round a cell that holds the separator."
                )

    @cached_property
    def rows(self) -> list[Row]:
        """The rows below the header."""
        return self.grid.rows[self.start :]

    def name(self, column: int) -> str:
        """A column's name, or its number."""
        return " ".join(self.header[column].split()) or f"column {column + 1}"

    def cells(self, column: int) -> Row:
        """The text of a column."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def fault(self, row: int, column: int, what: str) -> ValueError:
        """An error that gives a cell's line, column and content."""
        name = f'"{shown(self.name(column))}"' if self.header[column] else column + 1
        cell = self.cells(column)[row]
        content = f'"{shown(cell)}"' if cell else "an empty cell"
        return ValueError(f"{self.grid.place(self.start + row)}, column {name}: {content} {what}")

    def labels(self, column: int) -> list[Hashable]:
        """A column as the labels of nodes."""
        texts = self.cells(column)
        known = {text: cells.label(text) for text in dict.fromkeys(texts)}
        numbered = 2 * sum(isinstance(label, int) for label in known.values()) >= len(known)
        for text in known:
            lacking = cells.is_missing(text) and numbered
            if not text.strip("-<>→") or lacking or cells.SPREADSHEET_ERROR.fullmatch(text):
                raise self.fault(texts.index(text), column, "names no node. Correct it.")
        return [known[text] for text in texts]

    def numbers(self, column: int, cure: str = "Correct it, or delete the row.") -> FloatArray:
        """A column as finite numbers."""
        texts = self.cells(column)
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
        mark = own or self._table_mark or ("," if self.grid.separator == ";" else "")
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
        return any(
            ("," in cell or "，" in cell) and cells.is_number(cell)
            for row in self.rows
            for cell in row
        )

    @cached_property
    def _table_mark(self) -> str:
        return _sure_mark([cell for row in self.rows for cell in row])


def _either_way(text: str) -> bool:
    point, comma = cells.number(text, "."), cells.number(text, ",")
    return point is not None and comma is not None and point != comma


def _sure_mark(texts: Row) -> str:
    """The decimal mark of most cells that allow only one; empty if there are none."""
    votes = [(cells.number(t, ",") is None) - (cells.number(t, ".") is None) for t in texts]
    return "" if not any(votes) else "." if sum(votes) >= 0 else ","
