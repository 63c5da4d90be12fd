"""Where a contact log starts, and which of its columns hold the times and the two nodes."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from lsqctrl.base.text import listing, shown
from lsqctrl.files.graphs import columns
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.cells import counts_from, is_number, key
from lsqctrl.files.text.splitting import RawTable, Row
from lsqctrl.files.text.table import Column, Table
from lsqctrl.files.text.times import is_clock, is_date, is_timestamp, times_in

_TITLES, _SAMPLE = 50, 200  # Rows that may stand above the log, and rows that show its columns.
_WHEN = r"(?:t|ts|time|timestamp|date|datetime|at)"
_UNIT = r"(?:s|ms|sec|seconds|min|h|utc|[(\[].*)?"
_MOMENT = re.compile(rf"(?:contact|unix)?(?:{_WHEN}|when|epoch|slot|step|timestep){_UNIT}")
_START = re.compile(rf"(?:{_WHEN}?(?:start|begin|onset){_WHEN}?|{_WHEN}(?:from|0|1)){_UNIT}")
_STOP = re.compile(
    rf"(?:{_WHEN}?(?:end|stop|finish|until|terminus){_WHEN}?|{_WHEN}(?:to|1|2)){_UNIT}"
)
_DURATION = re.compile(rf"duration{_UNIT}")
_STATES = ("state", "status", "event", "action", "up", "active", "connected")
_ENDINGS = {"down", "off", "close", "closed", "disconnect", "disconnected", "remove", "leave"}
_NAME_THE_TIME = "Name the column of the time, or those of the start and the end (time=, --time)."


@dataclass(frozen=True)
class LogLayout:
    """A log's table, and the part of each column."""

    table: Table
    ends: list[int]
    #: One column of moments, or those of the start and the end.
    times: list[int]

    def __str__(self) -> str:
        ends, times = ([self.table.names[k] for k in part] for part in (self.ends, self.times))
        return f"ends: {listing(ends)}; time: {listing(times)}"


def is_time_name(name: str) -> bool:
    """Whether a column's name says that it holds a moment."""
    return bool(_MOMENT.fullmatch(key(name)))


def layout_of(raw: RawTable, ends: list[Column], time: list[Column], notify: Notify) -> LogLayout:
    """Give the columns their parts: by the user's word, else by their names, else by content."""
    table = _table(raw, [*ends, *time], notify)
    chosen = columns.positions(table, [*ends, *time])
    pair, times = chosen[: len(ends)], chosen[len(ends) :]
    times = times or _times_by_name(table, pair)
    pair = pair or list(columns.ends_by_name(table, times) or ())
    free = [k for k in range(len(table.header)) if k not in (*pair, *times)]
    free = [k for k in free if any(table.cells(k)) and not _mostly(is_clock, table, k)]
    if any(table.header):  # A data frame's index has no name.
        free = [k for k in free if k or table.header[k]]
    times = times or _times_by_content(table, free, ends_known=bool(pair))
    free = [k for k in free if k not in times]
    if not pair and (len(free) < 2 or (len(free) > 2 and not _lead_as_ends(table, free))):
        raise columns.unclear(table, "It is not clear which are the nodes", columns.NAME_THE_ENDS)
    layout = LogLayout(table, pair or free[:2], times)
    _require_whole_lines(table, max(*layout.ends, *times))
    _require_no_events(table, {*layout.ends, *times})
    for name in table.header if len(times) == 1 else ():
        if _DURATION.fullmatch(key(name)):
            notify(f'Left out "{shown(name)}": a line lasts one slot, unless it has an end time.')
    return layout


def _is_time(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _mostly(test: Callable[[str], bool], table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows[:_SAMPLE] if column < len(row)]
    return 2 * sum(map(test, cells)) >= max(len(cells), 1)


def _table(raw: RawTable, chosen: list[Column], notify: Notify) -> Table:
    """The rows below any titles and header."""
    rows = raw.rows
    wordy = [k for k, row in enumerate(rows[:_TITLES]) if not any(map(_is_time, row))]
    for k in wordy:
        known = columns.named_ends(rows[k]) or any(map(is_time_name, rows[k]))
        if len(rows[k]) > 2 and (known or columns.has_names(rows[k], chosen)):
            header, below = rows[k], rows[k + 1 :]
            if len(header) == raw.width - 1 and counts_from((row[0] for row in below), 1):
                header = ["", *header]  # R leaves its column of row names unnamed.
            if not any(len(row) > 2 and any(map(is_number, row[1:])) for row in rows[:k][-1:]):
                return Table(raw, k + 1, header, notify)
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda length: (length > 2, counts[length], length))
    if width < 3:
        raise ValueError(f"{raw.place(0)} is too short. Give each line a time and two nodes.")
    start = 0
    while start < min(_TITLES, len(rows) - 1) and _is_title(rows, start, width):
        start += 1
    if start:
        notify(f"The log starts at {raw.place(start)}; what is above was taken for a header.")
    headers = [row for row in (*rows[:start][-1:], *raw.commented_headers()) if len(row) == width]
    return Table(raw, start, headers[0] if headers else [""] * width, notify)


def _is_title(rows: list[Row], k: int, width: int) -> bool:
    """Words that do not come again. A damaged contact must be reported, and not passed over."""
    row = rows[k]
    if _is_time(row[0]) or (len(row) == width and any(map(_is_time, row))):
        return False
    words = {cell for cell in row if cell and not _is_time(cell)}
    return all(words.isdisjoint(later) for later in rows[k + 1 :] if any(map(_is_time, later)))


def _times_by_name(table: Table, taken: list[int]) -> list[int]:
    names = {k: key(name) for k, name in enumerate(table.header) if k not in taken}
    names = {k: name for k, name in names.items() if not _mostly(is_clock, table, k)}
    starts, stops, moments = (
        [k for k, name in names.items() if pattern.fullmatch(name)]
        for pattern in (_START, _STOP, _MOMENT)
    )
    if len(starts) == 2 and starts[1] in stops:  # t0 and t1.
        starts = starts[:1]
    stops = [k for k in stops if k not in starts]
    if len(starts) == len(stops) == 1 and len(names) + len(taken) > 3 and not moments:
        return starts + stops
    if len(moments) == 1 and len(stops) == 1 and not starts:
        return moments + stops
    others_name_nodes = taken or columns.named_ends(table.header) != [(*starts, *stops)]
    if len(moments) > 1 or (moments and starts and stops and others_name_nodes):
        raise columns.unclear(table, "More than one could be the time", _NAME_THE_TIME)
    return moments or starts[:1]


def _times_by_content(table: Table, free: list[int], *, ends_known: bool) -> list[int]:
    """Dates are times. Among numbers, the nodes are the two columns that share their values."""
    dates = [k for k in free if _mostly(is_date, table, k)]
    numeric = [k for k in free if _mostly(is_number, table, k)]
    if len(dates or numeric) == 1 or len(dates) == 2:
        return dates or numeric
    if not dates and len(stamps := [k for k in numeric if _mostly(is_timestamp, table, k)]) == 1:
        return stamps
    if not dates and not numeric and free:
        clocks = [k for k in range(len(table.header)) if _mostly(is_clock, table, k)]
        times_in(table, (clocks or free)[:1])  # Names the first cell that is no time.
    if ends_known:
        if len(numeric) == 2 and not any(table.header) and _are_spans(table, numeric):
            return numeric
    elif not dates and len(free) > 2 and (found := _times_by_place(table, free, numeric)):
        return found
    raise columns.unclear(table, "It is not clear which is the time", _NAME_THE_TIME)


def _times_by_place(table: Table, free: list[int], numeric: list[int]) -> list[int]:
    """Tell ``t i j`` from ``i j start end`` and ``i j t``; nothing if the signs disagree."""
    first, second, third = free[:3]
    leading, trailing = _shared(table, first, second), _shared(table, second, third)
    time_leads = first in numeric and trailing > 2 * leading
    later = [k for k in numeric if k >= third]
    if len(later) == 2 and later == free[2:4]:
        spans = _are_spans(table, later)
        if time_leads:
            return [] if spans else [first]
        return [] if _dwarfs(table, *later) else later
    if time_leads:
        return [first]
    if later != [third] or first not in numeric:
        return []
    in_order = [_ascends(table, column) for column in (first, third)]
    if leading > 2 * trailing:
        return [third] if not trailing and in_order == [False, True] else []
    if not in_order[0]:
        return []
    table.notify("Took the first column for the time. If it is another, name it (time=, --time).")
    return [first]


def _shared(table: Table, a: int, b: int) -> float:
    return columns.shared(table.cells(a), table.cells(b))


def _lead_as_ends(table: Table, free: list[int]) -> bool:
    """Whether the first two of several columns are the likeliest pair of nodes."""
    kinds = [_mostly(is_number, table, k) for k in free[:3]]
    if kinds[0] != kinds[1]:
        return False
    return kinds[2] != kinds[1] or _shared(table, *free[:2]) > 2 * _shared(table, *free[1:3])


def _ascends(table: Table, column: int) -> bool:
    return all(a <= b for a, b in pairwise(times_in(table, [column])[0]))


def _are_spans(table: Table, pair: list[int]) -> bool:
    starts, stops = times_in(table, pair)
    forward = sum(start <= stop for start, stop in zip(starts, stops, strict=True))
    return 2 * forward > len(starts) and not _dwarfs(table, *pair)


def _dwarfs(table: Table, small: int, large: int) -> bool:
    """Whether two columns look like a weight and a time, as in KONECT's ``i j w t``."""
    weights, times = times_in(table, [small, large])
    return any(weights) and 10 * max(map(abs, weights)) < min(times)


def _require_whole_lines(table: Table, last_needed: int) -> None:
    """Refuse a line that lacks a cell, or that alone stops in what may be half of one."""
    width = len(table.header)
    short = [k for k, row in enumerate(table.rows) if len(row) < width]
    for k in short:
        row = table.rows[k]
        suspect = len(short) == 1 and (k == len(table.rows) - 1 or not any(table.header))
        if len(row) <= last_needed or (len(row) == last_needed + 1 and suspect):
            raise ValueError(
                f"{table.raw.place(table.start + k)} has {len(row)} of the {width} cells, so it "
                "was cut short. Complete it, or delete it."
            )


def _require_no_events(table: Table, taken: set[int]) -> None:
    """A line that says a link went down would be taken for a contact."""
    for k in set(range(len(table.header))) - taken:
        named = key(table.header[k]) in _STATES
        endings = _ENDINGS | {"0", "false", "no", "end"} if named else _ENDINGS
        for row, cell in enumerate(table.cells(k)):
            if cell.lower() in endings:
                cure = "Give each contact one line, with its two nodes, its start and its end."
                raise table.fault(row, k, f"says that a link is down. {cure}")
