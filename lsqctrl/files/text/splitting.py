"""From text to rows of cells: comments, separators and quotes."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, compress

from lsqctrl.base import limits
from lsqctrl.base.text import listing
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.cells import SPREADSHEET_ERROR, is_number
from lsqctrl.files.text.guards import require_few

Row = list[str]

_COMMENT = ("#", "%", "//")
_RULE = re.compile(r"[-=+|:_ \t]*(?:---|===)[-=+|:_ \t]*")
_SAMPLE, _PROBE = 200, 2000  # Lines, and characters of each, from which the separator is told.
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


@dataclass(frozen=True, eq=False)
class RawTable:
    """The rows that hold anything, stripped of spaces and of empty cells at their ends."""

    rows: list[Row]
    #: The number of each row's line.
    lines: list[int]
    #: A space stands for any run of white space. A sheet has no separator.
    separator: str = ""
    #: The comments above the first row.
    preamble: list[str] = field(default_factory=list)
    sheet: str = ""
    #: Whether empty cells may have been dropped from the ends of rows.
    trimmed: bool = True
    #: Whether anything stood in quotes.
    quoted: bool = False

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        line = self.lines[row]
        return f'sheet "{self.sheet}", row {line}' if self.sheet else f"line {line}"

    @cached_property
    def sample(self) -> list[Row]:
        """Rows from the later half, which is past any titles."""
        return self.rows[len(self.rows) // 2 :][:_SAMPLE]

    @cached_property
    def width(self) -> int:
        """The usual number of cells."""
        return sorted(map(len, self.sample))[len(self.sample) // 2]

    @cached_property
    def numeric_columns(self) -> list[int]:
        """The columns in which the later rows mostly hold numbers."""
        rows = self.sample
        counts = [sum(k < len(r) and is_number(r[k]) for r in rows) for k in range(self.width)]
        return [k for k, count in enumerate(counts) if 2 * count >= len(rows)]

    def commented_headers(self) -> Iterator[Row]:
        """Comments that have a word for each column, as NumPy writes its header; nearest first."""
        for comment in reversed(self.preamble[-3:]):
            for separator in (self.separator, ",", " "):
                cells = split(comment.lstrip("#%/ ")[: _PROBE * 10], separator)
                if len(cells) == self.width and not any(map(is_number, cells)):
                    yield cells
                    break


def split_text(text: str, notify: Notify) -> RawTable:
    """Cut text into cells, finding its separator."""
    require_few(max(2 * text.count("\n"), *map(text.count, ",;\t|")))
    lines, declared = text.split("\n"), ""
    cure = "Give each row a line of its own."
    limits.require_within(max(map(len, lines)), limits.FILE_LINE, "One line", "characters", cure)
    if len(text) > 2 * limits.FILE_CELLS:
        for words in accumulate(len(line.split()) for line in lines):
            require_few(words)
    if found := re.fullmatch(r'"?sep=([^"\w])"?[,; ]*', lines[0][:_PROBE], re.I):
        lines[0], declared = "", found[1]
    comments = _without_comments(lines)
    separator = declared or _separator([line for line in lines if line.strip(',;"').strip()])
    numbers, rows = _records(lines, separator, notify)
    numbers, rows = list(compress(numbers, rows)), list(filter(None, rows))
    if not rows:
        raise ValueError("It holds only comments or empty cells. Check the export that made it.")
    preamble = [comment for k, comment in comments.items() if k < numbers[0]]
    last_cells_empty = separator != " " and any(
        line.rstrip(' "').endswith(separator) for line in lines[numbers[0] :]
    )
    raw = RawTable(rows, numbers, separator, preamble, "", last_cells_empty, '"' in text)
    if separator == "\t":
        _mend_spaces_among_tabs(raw)
    width, top = raw.width, numbers[0]
    if doubtful := [
        k for k, line in comments.items() if _like_a_row(line, separator, width, k > top)
    ]:
        notify(f"Skipped as comments, though they look like rows: line {listing(doubtful)}.")
    return raw


def split(line: str, separator: str) -> Row:
    """The cells of one line."""
    if separator != " ":
        whole = [line[: csv.field_size_limit()]]
        return trimmed(next(csv.reader(whole, delimiter=separator, skipinitialspace=True), []))
    if '"' in line:
        return trimmed([quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)])
    return line.partition(" #")[0].partition("\t#")[0].split()


def trimmed(cells: Sequence[str]) -> Row:
    """Strip each cell, and drop the empty ones at the end."""
    row = [cell.strip() for cell in cells]
    while row and not row[-1]:
        row.pop()
    return row


def padded(row: Row, width: int) -> Row:
    """A row with empty cells added."""
    return row + [""] * (width - len(row))


def _like_a_row(comment: str, separator: str, width: int, below_first_row: bool) -> bool:
    cells = split(comment, separator)
    if len(cells) != width or comment[1:2].isspace():
        return False
    return below_first_row or all(map(is_number, cells[1:]))


def _without_comments(lines: list[str]) -> dict[int, str]:
    """Empty the lines that are comments or rules, and return the comments by their line."""
    comments = {}
    for k in [k for k, line in enumerate(lines) if not line[:1].isalnum()]:
        start = lines[k].lstrip()
        if start.startswith(_COMMENT) and not SPREADSHEET_ERROR.match(start):
            comments[k + 1], lines[k] = start, ""
        elif start[:1] in "-=+|" and len(start) < _PROBE and _RULE.fullmatch(start):
            lines[k] = ""
    return comments


def _records(lines: list[str], separator: str, notify: Notify) -> tuple[list[int], list[Row]]:
    """The line on which each row starts, and the rows."""
    body = "".join(lines)
    if '"' not in body and "#" not in body:  # Then each line is a row, and is quickly cut.
        numbers = list(range(1, len(lines) + 1))
        if separator == " ":
            return numbers, list(map(str.split, lines))
        rows = [line.split(separator) for line in lines]
        spaced = bool(re.search(r"\s", body.replace(separator, "")))
        return numbers, [trimmed(row) if spaced or not row[-1] else row for row in rows]
    if separator == " ":
        return list(range(1, len(lines) + 1)), [split(line, " ") for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    numbers, rows, start = [], [], 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n") and reader.line_num == len(lines):
                raise csv.Error
            if reader.line_num > start and any("\n" in c and separator in c for c in cells):
                notify(f"Lines {start} to {reader.line_num} are one row, since quotes join them.")
            numbers.append(start)
            rows.append(trimmed(cells))
            start = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {start}: a cell does not end. Close its quotes.") from None
    if " #" in body and not any(" #" in cell for row in rows for cell in row[:-1]):
        _drop_last_comments(numbers, rows, lines, notify)
    return numbers, rows


def _drop_last_comments(
    numbers: list[int], rows: list[Row], lines: list[str], notify: Notify
) -> None:
    """A # after a number starts a comment, if it is not in quotes and no inner cell has one."""
    doubtful = []
    for line, row in zip(numbers, rows, strict=True):
        value, mark, comment = row[-1].partition(" #") if row else ("", "", "")
        if mark and is_number(value.strip()) and f'"{row[-1]}"' not in lines[line - 1]:
            row[-1] = value.strip()
            if comment[:1].strip():
                doubtful.append(line)
    if doubtful:
        notify(f"Took # for the start of a comment, on line {listing(doubtful)}.")


def _mend_spaces_among_tabs(raw: RawTable) -> None:
    """Cut a short row at its spaces, if that completes it and no whole row has any."""
    rows, width = raw.rows, raw.width
    short = [k for k, row in enumerate(rows) if len(row) < width]
    top = next(k for k, row in enumerate(rows) if len(row) >= width)
    if not short or any(" " in "".join(row) for row in rows[top + 1 :] if len(row) >= width):
        return
    for k in short:
        words = " ".join(rows[k]).split()
        if len(words) == width and all(rows[k]) and (k > top or all(map(is_number, words))):
            rows[k] = words


def _separator(lines: list[str]) -> str:
    """The rarest mark that splits half of the later lines, unless white space does it better."""
    probes = [_probe(line) for line in lines[len(lines) // 2 :][:_SAMPLE]]
    words = [probe.split() for probe in probes]
    splits = {mark: sum(mark in probe.strip(mark) for probe in probes) for mark in "\t;|,"}
    mark = next((mark for mark, count in splits.items() if 2 * count >= max(len(probes), 1)), None)
    if mark is None:
        # Rows that have lost all but one cell leave only the header to tell.
        lone = bool(lines) and all(len(row) <= 1 for row in words)
        return next((mark for mark in ";," if lone and mark in lines[0]), " ")
    if len(set(map(len, words))) > 1 or len(words[0]) < 2:
        return mark
    by_space = [word for row in words for word in row]
    if mark == "\t" and all(map(is_number, by_space)):  # Tabs may only align the columns.
        early = [line for line in lines[:_SAMPLE] if "\t" in line or is_number(line.split()[0])]
        return " " if len({line.rstrip().count("\t") for line in early}) > 1 else mark
    if mark == "," and all(is_number(word) for word in by_space if "," in word):  # Decimal commas.
        by_comma = [cell for probe in probes for cell in probe.split(",")]
        return " " if _numeric_share(by_space) > _numeric_share(by_comma) else mark
    return mark


def _probe(line: str) -> str:
    """A line without what could mislead: quoted text, a comment, and space round a mark."""
    unquoted = re.sub(r'"[^"]*"', "q", line[:_PROBE]).partition(" # ")[0]
    return re.sub(r"\s?([,;|])\s?", r"\1", unquoted.strip())


def _numeric_share(cells: Row) -> float:
    return sum(map(is_number, cells)) / len(cells)
