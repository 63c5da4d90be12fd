"""The sheets of an Excel workbook, as rows of cells."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from lsqctrl.base import limits
from lsqctrl.base.text import listing, shown
from lsqctrl.files.notices import Notify, parsed_as
from lsqctrl.files.text.guards import require_few, xml_elements
from lsqctrl.files.text.splitting import RawTable, trimmed

_LAST_ROW = 2**20  # Excel's own limit.
_UNCALCULATED = "#UNCALCULATED FORMULA!"


def is_workbook(members: list[str]) -> bool:
    """Whether a zip archive with these members is a workbook."""
    return any(name.startswith("xl/") for name in members)


def sheet_of(data: bytes, suits: Callable[[RawTable], bool], notify: Notify) -> RawTable:
    """The first visible sheet that suits, or else the longest."""
    with parsed_as("Excel"):
        sheets = [sheet for sheet in _sheets(data) if sheet.rows]
    if not sheets:
        raise ValueError("It has no visible sheet that holds anything.")
    first, *others = [s for s in sheets if suits(s)] or [max(sheets, key=lambda s: len(s.rows))]
    if others:
        notify(f'Read sheet "{first.sheet}", and left out {listing([s.sheet for s in others])}.')
    return first


def _sheets(data: bytes) -> Iterator[RawTable]:
    import openpyxl  # Slow to load, and seldom needed.

    formulas = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            part = archive.read(name)
            if name.endswith((".xml", ".rels")) or b"<!ENTITY" in part.replace(b"\0", b""):
                formulas += xml_elements(part, "f")
    # Formulas are only seen in a second view of the workbook, without its values.
    wanted = (True, False) if formulas else (True,)
    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
        for values in wanted
    ]
    for views in zip(*(book.worksheets for book in books), strict=True):
        if views[0].sheet_state == "visible":
            yield _raw_table(views)


def _raw_table(views: tuple[Any, ...]) -> RawTable:
    """Join a sheet's values with its formulas, if it has any."""
    rows, lines, cells = [], [], 0
    for view in views:
        view.reset_dimensions()  # The declared size is often wrong, and may be huge.
    for line, versions in enumerate(zip(*(view.iter_rows() for view in views), strict=True), 1):
        require_few(cells := cells + len(versions[0]))
        limits.require_within(line, _LAST_ROW, "Reading it", "rows", "Save it again.")
        if row := trimmed([_text(*cell) for cell in zip(*versions, strict=True)]):
            rows.append(row)
            lines.append(line)
    return RawTable(rows, lines, sheet=shown(views[0].title))


def _text(cell: Any, source: Any = None) -> str:
    if cell.value is None:
        never_run = source is not None and source.data_type == "f" and cell.data_type == "n"
        return _UNCALCULATED if never_run else ""
    text = str(cell.value)
    # A stored number is never in doubt, as the text 1.234 can be.
    return text + "0" if isinstance(cell.value, float) and re.search(r"\.\d{3}$", text) else text
