"""Edge lists: plain, with a header, and as Gephi, SNAP and NetworkX write them."""

import re
from collections.abc import Iterator
from itertools import compress
from typing import cast

from lsqctrl.base.text import listing, shown
from lsqctrl.files.graphs.links import Link, Links
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.cells import counts_from, is_missing, is_number, key, label, number
from lsqctrl.files.text.splitting import RawTable, Row, padded, split
from lsqctrl.files.text.table import Table

Ends = tuple[int, int]

_TITLES = 50
_NOUN = r"(?:node|bus|vertex)?(?:id|name|label)?"
_TAIL = re.compile(rf"(?:source|src|from|start|tail|origin|sender){_NOUN}|{_NOUN}from|fbus")
_HEAD = re.compile(
    rf"(?:target|tgt|dst|dest|destination|to|end|head|receiver){_NOUN}|{_NOUN}to|tbus"
)
#: Two names run together, such as ``node1 node2``. They could as well be labels.
_PAIR = re.compile(r"u v|i j|(?P<stem>\D+)(?:1 (?P=stem)2|a (?P=stem)b|i (?P=stem)j)")
_WEIGHTS = ("weight", "weights", "edgeweight", "w", "value", "gain")
_WITH_DATA = re.compile(r"(\([^()]*\)|[^\s,;{]+)[\s,;]+(\([^()]*\)|[^\s,;{]+)[\s,;]+(\{.*\})")
_DATA_WEIGHT = re.compile(r"""["']weight["']:\s*(?:np\.\w+\()?["']?([^,)}"']*)""")


def ends_in(row: Row) -> Ends | None:
    """The columns of the two ends, if a row is surely the header of an edge list."""
    keys = [key(cell) for cell in row]
    tails, heads = (
        [k for k, name in enumerate(keys) if end.fullmatch(name)] for end in (_TAIL, _HEAD)
    )
    return (tails[0], heads[0]) if tails and heads else None


def links_of_cells(raw: RawTable, notify: Notify) -> Links:
    """Read an edge list."""
    if raw.width < 2:
        short = next(k for k, row in enumerate(raw.rows) if len(row) < 2)
        raise ValueError(f"{raw.place(short)} has one cell. Give each line the two ends of a link.")
    named = _with_named_ends(raw, notify)
    table, ends = named or _by_position(raw, notify)
    column = _weight_column(table, ends, by_position=not named)
    weights = [1.0] * len(table.rows) if column is None else table.weights(column).tolist()
    links = list(zip(table.labels(ends[0]), table.labels(ends[1]), weights, strict=True))
    keys = [key(name) for name in table.header]
    kinds = [cell.lower() for cell in table.cells(keys.index("type"))] if "type" in keys else []
    if "directed" in kinds:  # Gephi's lists may mix the two kinds.
        two_way = compress(links, [kind == "undirected" for kind in kinds])
        return Links(links + [(head, tail, weight) for tail, head, weight in two_way], True)
    says = any(re.match(r"(?i)[#%]\s*(directed graph|asym\b)", line) for line in raw.preamble)
    return Links(links, says or None)


def _with_named_ends(raw: RawTable, notify: Notify) -> tuple[Table, Ends] | None:
    rows = raw.rows
    for k, row in enumerate(rows[:_TITLES]):
        if not (ends := ends_in(row)):
            continue
        if row in rows[k + 1 :]:
            raise ValueError(f"{raw.place(rows.index(row, k + 1))} repeats the header. Delete it.")
        names = {row[column] for column in ends}
        others = (other for other in rows if other is not row and len(other) > max(ends))
        usual = k == 0 and set(map(key, names)) in ({"source", "target"}, {"from", "to"})
        if not usual and any(other[column] in names for other in others for column in ends):
            continue  # A link between nodes with such names as start and end.
        if any(len(title) >= len(row) for title in rows[:k]):
            notify(f"The header is {raw.place(k)}; what is above was taken for a title.")
        counted = counts_from((later[0] for later in rows[k + 1 :]), 1)
        if len(row) == raw.width - 1 and row[0] and counted:
            row = ["", *row]  # R leaves its column of row names unnamed.
        return Table(raw, k + 1, row, notify), cast(Ends, ends_in(row))
    for row in raw.commented_headers():
        if ends := ends_in(row):
            return Table(raw, 0, row, notify), ends
    return None


def _by_position(raw: RawTable, notify: Notify) -> tuple[Table, Ends]:
    """The ends are the first two columns, under any titles and header."""
    rows, width = raw.rows, raw.width
    left = min(next(k for k, cell in enumerate(row) if cell) for row in raw.sample)
    start = next((k for k in range(len(rows[:_TITLES])) if not _is_title(raw, k, left)), 0)
    header = rows[start - 1] if start and len(rows[start - 1]) == width else [""] * width
    if any(header) and not header[left]:
        left += 1  # A data frame's index.
    ends = [key(name) for name in header[left : left + 2]]
    if len(ends) < 2 or any(_TAIL.fullmatch(end) or _HEAD.fullmatch(end) for end in ends):
        raise ValueError("It has a column for only one end of its links. Name them source, target.")
    fractions = any(
        re.fullmatch(r"-?\d+[.,]\d*[1-9]", c) for r in raw.sample for c in r[left + 1 : left + 2]
    )
    if ends == ["id", "label"] or (ends[0] == "node" and fractions):
        raise ValueError("It lists nodes, not links. Give the table first, and then the graph.")
    if start and not _PAIR.fullmatch(" ".join(ends)):
        notify(f"The links start at {raw.place(start)}; what is above was taken for a header.")
    elif len(rows) > 2 and not is_number(rows[start][-1]) and _stands_alone(rows, start, left):
        notify(f"Took {raw.place(start)} for a link. A header must say source and target.")
    return Table(raw, start, header, notify), (left, left + 1)


def _is_title(raw: RawTable, k: int, left: int) -> bool:
    row = padded(raw.rows[k], raw.width)
    if len(raw.rows[k]) <= left + 1 or (not row[left] and raw.width > left + 2):
        return k == 0 or not is_number(row[left])
    # Words where later rows have numbers, or usual names unlike the labels, unless they recur.
    above = [row[column] for column in raw.numeric_columns]
    wordy = above and not any(is_number(cell) or (cell and is_missing(cell)) for cell in above)
    usual = False
    if pair := _PAIR.fullmatch(f"{key(row[left])} {key(row[left + 1])}"):
        alike = re.compile(re.escape(pair["stem"] or "") + r"(?:\d+|[a-z])")
        usual = not alike.fullmatch(key(padded(raw.rows[-1], raw.width)[left]))
    return bool(wordy or usual) and k + 1 < len(raw.rows) and _stands_alone(raw.rows, k, left)


def _stands_alone(rows: list[Row], k: int, left: int) -> bool:
    ends = set(rows[k][left : left + 2])
    return all(ends.isdisjoint(row[left : left + 2]) for row in rows[k + 1 :])


def _weight_column(table: Table, ends: Ends, *, by_position: bool) -> int | None:
    """The column so named or, where the ends have no known names, the next one."""
    keys = [key(name).partition("(")[0] for name in table.header]
    others = [k for k in range(len(keys)) if k not in ends and (keys[k] or k > ends[0])]
    others = [k for k in others if keys[k] != "id" and any(table.cells(k))]
    numeric = [k for k in others if any(map(is_number, table.cells(k)))]
    if not any(keys) and table.raw.separator == " " and others != numeric:
        column = min(set(others) - set(numeric))
        row = next(r for r, cell in enumerate(table.cells(column)) if cell)
        raise table.fault(row, column, "is not a weight. Put quotes round labels with spaces.")
    weights = next((k for name in _WEIGHTS for k in others if keys[k] == name), None)
    if weights is None and by_position and ends[1] + 1 in numeric:
        weights = ends[1] + 1
        if keys[weights]:
            table.notify(f'Took "{shown(table.names[weights])}" for the weights.')
    if unused := [table.names[k] for k in numeric if k != weights]:
        table.notify(f"Left out {listing(unused)}. Only a column named weight gives weights.")
    return weights


def links_with_data(text: str) -> Links | None:
    """NetworkX's default list, in which a dictionary ends each line; None for any other text."""
    lines = list(_content_lines(text)) if text.rstrip().endswith("}") else []
    if not lines or not _WITH_DATA.fullmatch(lines[0][1]):
        return None
    links: list[Link] = []
    for line_number, line in lines:
        if not (found := _WITH_DATA.fullmatch(line)):
            raise ValueError(
                f"line {line_number} is not two nodes and their data. Remove spaces from labels."
            )
        written = _DATA_WEIGHT.search(found[3])
        if (weight := number(written[1].strip(), ".") if written else 1.0) is None:
            raise ValueError(f"line {line_number}: the weight is not a number. Correct it.")
        links.append((label(found[1]), label(found[2]), weight))
    return Links(links)


def links_of_adjacency_list(text: str) -> Links:
    """NetworkX's adjacency list: a node, then its neighbours."""
    if "{" in text:
        raise ValueError("It is a multi-line adjacency list. Save it with write_edgelist.")
    rows = [list(map(label, split(line, " "))) for _, line in _content_lines(text)]
    links = [(row[0], other, 1.0) for row in rows for other in row[1:]]
    return Links(links, nodes=[row[0] for row in rows if row])


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    return ((k, line) for k, line in stripped if line and not line.startswith("#"))
