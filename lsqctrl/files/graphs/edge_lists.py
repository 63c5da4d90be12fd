"""Edge lists as tables: plain, with a header, and as Gephi and SNAP write them."""

import re
from collections.abc import Sequence

from lsqctrl.base.text import listing, shown
from lsqctrl.files.graphs import columns, shapes
from lsqctrl.files.graphs.columns import AS_LOG, NAME_THE_WEIGHT, Ends
from lsqctrl.files.graphs.links import Links
from lsqctrl.files.graphs.log_layout import is_time_name
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.cells import counts_from, is_missing, is_number, is_summary, key
from lsqctrl.files.text.splitting import RawTable, Row, padded
from lsqctrl.files.text.table import Column, Table
from lsqctrl.files.text.times import is_timestamp

_TITLES = 50
#: Columns that may declare direction, with their words for one way and for both.
_DIRECTIONS = {
    "type": ({"directed"}, {"undirected", "mutual"}),
    "directed": ({"true", "yes", "1"}, {"false", "no", "0"}),
}
#: Two names run together, such as ``node1 node2``. They could as well be labels.
_PAIR = re.compile(r"u v|i j|(?P<stem>\D+)(?:0 (?P=stem)1|1 (?P=stem)2|a (?P=stem)b|i (?P=stem)j)")


def has_header(raw: RawTable) -> bool:
    """Whether one of the first rows surely names the ends of links."""
    return any(
        columns.is_end(row[tail]) or _names_others(row, (tail, head))
        for row in raw.rows[:20]
        for tail, head in columns.named_ends(row)
    )


def links_of_cells(
    raw: RawTable, chosen: Sequence[Column], weight: Column | None, notify: Notify
) -> Links:
    """Read an edge list. Its ends are the chosen columns, the named ones, or the first two."""
    if raw.width < 2:
        short = next(k for k, row in enumerate(raw.rows) if len(row) < 2)
        shapes.require_even_rows(raw.rows, raw.place(0), 0)
        raise ValueError(f"{raw.place(short)} has one cell. Give each line the two ends of a link.")
    table, left = _under_names(raw, chosen, notify), 0
    if table is None:
        table, left = _under_titles(raw, chosen, notify)
    named = None if chosen else columns.ends_by_name(table)
    if chosen:
        tail, head = columns.positions(table, chosen)
        ends, weighted_by_place = (tail, head), False
    elif named:
        left = 0 if table.header[0] else 1
        ends = named
        weighted_by_place = ends == (left, left + 1) and not columns.is_end(table.header[left])
    else:
        ends, weighted_by_place = (left, left + 1), True
    tails, heads = (table.labels(end) for end in ends)
    _require_whole_labels(table, ends)
    if 0 not in ends and is_summary(table.rows[-1][0]):
        raise table.fault(len(tails) - 1, 0, "marks a summary, not a link. Delete that row.")
    if not chosen and not named:
        shapes.require_plain_ends(table, ends)
    if not chosen:
        shapes.require_single_labels(table, ends, {*tails, *heads})
        _require_no_log(table, ends)
    if weight is None:
        column = _weight_column(table, ends, by_place=weighted_by_place)
    else:
        column = columns.positions(table, [weight], taken=ends)[0]
    weights = [1.0] * len(tails) if column is None else table.weights(column).tolist()
    parts = f"ends: {listing([table.names[end] for end in ends])}"
    if column is not None:
        parts += f"; weight: {shown(table.names[column])}"
    links = Links(tails, heads, weights, columns=parts)
    return _as_declared(table, links)


def _as_declared(table: Table, links: Links) -> Links:
    """With the direction that a column gives each link, as in Gephi's and GMNS's lists."""
    keys = [key(name) for name in table.header]
    for name, (one_way, two_way) in _DIRECTIONS.items():
        kinds = [cell.lower() for cell in table.cells(keys.index(name))] if name in keys else []
        if not one_way.isdisjoint(kinds):
            return links.mixed([kind in two_way for kind in kinds])
    return links


def _under_names(raw: RawTable, chosen: Sequence[Column], notify: Notify) -> Table | None:
    """The table under a header that has the chosen names, or usual names for the ends."""
    rows = raw.rows
    for k, row in enumerate(rows[:_TITLES]):
        if not (columns.has_names(row, chosen) or _names_ends(raw, k)):
            continue
        if row in rows[k + 1 :]:
            raise ValueError(f"{raw.place(rows.index(row, k + 1))} repeats the header. Delete it.")
        if any(len(title) >= len(row) for title in rows[:k]):
            notify(f"The header is {raw.place(k)}; what is above was taken for a title.")
        counted = counts_from((later[0] for later in rows[k + 1 :]), 1)
        if len(row) == raw.width - 1 and row[0] and counted:
            row = ["", *row]  # R leaves its column of row names unnamed.
        return Table(raw, k + 1, row, notify)
    for row in raw.commented_headers():
        if columns.has_names(row, chosen) or columns.named_ends(row):
            return Table(raw, 0, row, notify)
    return None


def _names_ends(raw: RawTable, k: int) -> bool:
    """Whether a row names the ends, and is no link between nodes with such names."""
    row = raw.rows[k]
    if not (pairs := columns.named_ends(row)):
        return False
    names = {row[column] for column in pairs[0]}
    if k == 0 and set(map(key, names)) in ({"source", "target"}, {"from", "to"}):
        return True
    if k == 0 and _names_others(row, pairs[0]):
        return True
    if not columns.is_end(row[pairs[0][0]]) and not _is_title(raw, k, pairs[0]):
        return False
    others = (other for other in raw.rows if other != row and len(other) > max(pairs[0]))
    return not any(other[column] in names for other in others for column in pairs[0])


def _names_others(row: Row, ends: Ends) -> bool:
    """Whether a row has a usual name for another column than the ends, and no number."""
    others = [cell for k, cell in enumerate(row) if k not in ends]
    usual = any(columns.is_fact(cell) or columns.names_rows(cell) for cell in others)
    return usual and not any(map(is_number, row))


def _under_titles(raw: RawTable, chosen: Sequence[Column], notify: Notify) -> tuple[Table, int]:
    """The table under any titles and a header of unknown names, and its first column of labels."""
    rows, width = raw.rows, raw.width
    left = min(next(k for k, cell in enumerate(row) if cell) for row in raw.sample)
    ends = (left, left + 1)
    start = next((k for k in range(len(rows[:_TITLES])) if not _is_title(raw, k, ends)), 0)
    header = rows[start - 1] if start and len(rows[start - 1]) == width else [""] * width
    if any(header) and not header[left]:
        left += 1  # A data frame's index.
    if left + 2 > width:
        raise ValueError("It has a column for only one end of its links. Name them source, target.")
    if not any(header) and not chosen:
        shapes.require_even_rows(rows[start:], raw.place(start), left)
    if start and not _PAIR.fullmatch(" ".join(map(key, header[left : left + 2]))):
        notify(f"The links start at {raw.place(start)}; what is above was taken for a header.")
    elif len(rows) > 2 and not is_number(rows[start][-1]) and _stands_alone(rows, start, ends):
        cure = "If it is a header, give the names of the ends (ends=, --ends)."
        notify(f"Took {raw.place(start)} for a link. {cure}")
    elif rows[start][1:] == [str(len(rows) - start - 1)] and not chosen:
        _doubt_counts(raw, start, notify)
    return Table(raw, start, header, notify), left


def _doubt_counts(raw: RawTable, start: int, notify: Notify) -> None:
    """Some lists start with how many nodes and links they have."""
    nodes = {cell for row in raw.rows[start + 1 :] for cell in row}
    if raw.rows[start][0] == str(len(nodes)):
        notify(f"Took {raw.place(start)} for a link. If it counts the nodes and links, delete it.")


def _is_title(raw: RawTable, k: int, ends: Ends) -> bool:
    row, (tail, head) = padded(raw.rows[k], max(raw.width, *ends) + 1), ends
    if len(raw.rows[k]) <= max(ends) or (not row[tail] and raw.width > tail + 2):
        return k == 0 or not is_number(row[tail])
    # Words where later rows have numbers, or usual names unlike the labels, unless they recur.
    above = [row[column] for column in raw.numeric_columns]
    wordy = above and not any(is_number(cell) or (cell and is_missing(cell)) for cell in above)
    names = [key(row[tail]), key(row[head])]
    usual = shapes.is_node_header(names) or bool(columns.named_ends(names))
    if pair := _PAIR.fullmatch(" ".join(names)):
        # Labels such as u and v, or n1 and n2, come with their like.
        near = {"u": "[s-z]", "i": "[g-l]"}.get(names[0], r"(?:\d+|[a-z])")
        alike = re.compile(re.escape(pair["stem"] or "") + near)
        later = (other[tail] for other in raw.rows[k + 1 :][-_TITLES:] if len(other) > tail)
        usual = not any(alike.fullmatch(key(cell)) for cell in later)
    usual = usual or any(map(columns.is_fact, row))
    return bool(wordy or usual) and k + 1 < len(raw.rows) and _stands_alone(raw.rows, k, ends)


def _stands_alone(rows: list[Row], k: int, ends: Ends) -> bool:
    span = slice(min(ends), max(ends) + 1, abs(ends[1] - ends[0]))
    names = set(rows[k][span])
    return all(names.isdisjoint(row[span]) for row in rows[k + 1 :])


def _require_whole_labels(table: Table, ends: Ends) -> None:
    """Refuse labels that the separator has torn, as it does the pair (1, 2)."""
    for end in ends:
        cell = table.rows[0][end]
        if (cell[0] in "([{" or cell[-1] in ")]}") and len(re.findall(r"[][(){}]", cell)) % 2:
            raise table.fault(0, end, "is torn from its bracket. Remove the brackets, or quote it.")


def _require_no_log(table: Table, ends: Ends) -> None:
    """In a log a link comes again at another time, which is no reason to add its weights."""
    if not any(map(is_time_name, table.header)):
        return
    if len(set(zip(*map(table.cells, ends), strict=True))) < len(table.rows):
        doubt = "Its links come again at other times"
        if not columns.is_end(table.header[ends[0]]):
            raise columns.unclear(table, doubt, f"{AS_LOG} If not, name its ends (ends=, --ends).")
        table.notify(f"{doubt}. {AS_LOG}")


def _is_when(name: str) -> bool:
    return is_time_name(name) or name == "year"


def _weight_column(table: Table, ends: Ends, *, by_place: bool) -> int | None:
    """The column so named or, ``by_place``, the one after the ends."""
    keys = [key(name).partition("(")[0] for name in table.header]
    others = [k for k in range(len(keys)) if k not in ends and (keys[k] or k > min(ends))]
    others = [k for k in others if not columns.names_rows(keys[k]) and any(table.cells(k))]
    others = [k for k in others if keys[k] != "directed"]
    numeric = [k for k in others if any(map(is_number, table.cells(k)))]
    if by_place and not any(keys) and table.raw.separator == " " and others != numeric:
        column = min(set(others) - set(numeric))
        row = next(r for r, cell in enumerate(table.cells(column)) if cell)
        raise table.fault(row, column, "is not a weight. Put quotes round labels with spaces.")
    named = [k for name in columns.WEIGHTS for k in others if keys[k] == name]
    if len(named) > 1 and keys[named[0]] == keys[named[1]]:
        raise columns.unclear(table, "More than one could be the weight", NAME_THE_WEIGHT)
    weights, after = named[0] if named else None, ends[1] + 1
    if weights is None and by_place and after in numeric and not _is_when(keys[after]):
        weights = after
        if all(map(is_timestamp, table.cells(after))):
            doubt = f"The numbers in {shown(table.names[after])} look like times"
            raise columns.unclear(table, doubt, f"{AS_LOG} {NAME_THE_WEIGHT}")
        if keys[weights]:
            table.notify(f'Took "{shown(table.names[weights])}" for the weights.')
    if unused := [table.names[k] for k in numeric if k != weights]:
        table.notify(f"Left out {listing(unused)}. {NAME_THE_WEIGHT}")
    return weights
