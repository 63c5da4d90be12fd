"""Whether a table whose header does not name the ends can only be links in its first columns."""

import re
from collections.abc import Hashable
from itertools import combinations

import networkx as nx

from lsqctrl.files.graphs.columns import (
    NAME_THE_ENDS,
    Ends,
    is_end,
    is_fact,
    names_rows,
    shared,
    unclear,
)
from lsqctrl.files.text.cells import is_number, key, label
from lsqctrl.files.text.splitting import Row
from lsqctrl.files.text.table import Table

#: Rows from which another reading of the columns is judged.
_SAMPLE = 2000
_NODE_FACT = re.compile(r"label|name|type|group|class|x|lat|latitude|lon|longitude")
_POINT = re.compile(r"(\w*)(?:x|lon|lat)(\d?) \1(?:y|lat|lon)\2")
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]0*")
_AS_ADJACENCY = "If a line is a node and all its neighbours, end the file's name in .adjlist."


def is_node_header(row: Row) -> bool:
    """Whether a row starts as the header of a table of nodes does, such as ``Id,Label``."""
    return len(row) > 1 and names_rows(row[0]) and bool(_NODE_FACT.fullmatch(key(row[1])))


def require_even_rows(rows: list[Row], place: str, left: int) -> None:
    """Refuse rows of several lengths whose further cells are nodes, as in an adjacency list."""
    sample = rows[:_SAMPLE]
    nodes = {cell for row in sample for cell in row[left : left + 2]}
    further = [cell for row in sample for cell in row[left + 2 :]]
    if len(set(map(len, sample))) > 1 and 2 * sum(c in nodes for c in further) > len(further):
        raise ValueError(
            f"From {place} on, its lines differ in length. Give each the two ends of a link, and "
            f"all or none a weight. {_AS_ADJACENCY}"
        )


def require_single_labels(table: Table, ends: Ends, labels: set[Hashable]) -> None:
    """Refuse a cell that lists several of the nodes, as a column of neighbours does."""
    for end in ends:
        for row, cell in enumerate(table.rows[:_SAMPLE]):
            parts = re.split(r"\s*[,;|]\s*|\s+", cell[end])
            if len(parts) > 1 and all(label(part) in labels for part in parts):
                raise table.fault(row, end, "lists several nodes. Give each link a line.")


def require_plain_ends(table: Table, ends: Ends) -> None:
    """Refuse a table that is as well read in another way than as links between these columns."""
    rows = table.rows[:_SAMPLE]
    columns = [[row[k] if k < len(row) else "" for row in rows] for k in range(len(table.header))]
    tails, heads = (columns[k] for k in ends)
    names = [table.header[k] for k in ends]
    if len(columns) > 3 and _POINT.fullmatch(" ".join(map(key, names))):
        cure = "Give each point a label, and list the labels in columns named source and target."
        raise unclear(table, "They seem to be the coordinates of points", cure)
    if len(columns) == len(rows) + 1 > 3 and all(c[k] == "0" for k, c in enumerate(columns[1:])):
        cure = f"If it is, give it a header with the same labels. {NAME_THE_ENDS}"
        raise unclear(table, "It could be a matrix with a label before each row", cure)
    if any(map(is_end, names)):
        raise unclear(table, "It has a column for only one end of its links", NAME_THE_ENDS)
    apart = not shared(tails, heads)
    measured = [any(map(_FRACTION.fullmatch, column)) for column in columns]
    numbered = names_rows(names[0]) and len(set(tails)) == len(tails)
    equations = key(names[0]) == "node" and "z" in map(key, table.header)
    foreign = apart and (numbered or any(measured[k] for k in ends))
    if equations or foreign or is_node_header(names):
        doubt = "It seems that it lists nodes, not links, or that the ends are further on"
        cure = "Give the table first and then the links, or name their two ends (ends=, --ends)."
        raise unclear(table, doubt, cure)
    labels = [k for k in range(ends[0], len(columns)) if all(columns[k]) and not measured[k]]
    labels = [k for k in labels if not is_fact(table.header[k])]
    has_ids = any(names_rows(name) and key(name) not in ("node", "vertex", "bus") for name in names)
    if any(map(is_fact, names)) or (has_ids and set(labels) - set(ends)):
        raise unclear(table, "The first two are not named as the ends of a link", NAME_THE_ENDS)
    if not any("." in cell for cell in tails + heads):  # Then 2.0 is no label.
        labels = [k for k in labels if not all(c.endswith(".0") for c in columns[k])]
    alike = is_number(tails[-1]) == is_number(heads[-1])
    bare = alike and len(columns) == ends[1] + 2 and all(map(is_number, columns[-1]))
    for rival in combinations(labels[:6], 2):
        if rival != ends and _is_rival(columns, ends, rival, bare=bare):
            doubt = f"The ends could be {' and '.join(table.names[k] for k in rival)}"
            cure = f"{NAME_THE_ENDS[:-1]}, and that of any weight (weight=, --link-weight)."
            raise unclear(table, doubt, cure)
    for k in range(ends[1] + 1, len(columns)):
        words = {cell for cell in columns[k] if cell and not is_number(cell)}
        if words and not table.header[k] and (apart or not words.isdisjoint(tails + heads)):
            doubt = f"Column {k + 1} could hold nodes too"
            cure = f"Put quotes round labels with spaces. {NAME_THE_ENDS} {_AS_ADJACENCY}"
            raise unclear(table, doubt, cure)


def _is_rival(columns: list[Row], ends: Ends, rival: Ends, *, bare: bool) -> bool:
    """Whether another pair of columns makes as good a graph as the first two.

    The two ends of a link draw on the same labels, hold the nodes together, and seldom make loops
    or repeats. A column of ids, times or kinds, taken for an end, fails in one of these. A ``bare``
    list, of two like labels and a number, is by custom a weighted one, and needs less to stand.
    """
    ours, theirs = ([columns[k] for k in pair] for pair in (ends, rival))
    our_flaws, their_flaws = flaws(*ours), flaws(*theirs)
    if their_flaws > our_flaws or _parts(*theirs) > _parts(*ours):
        return False
    ids = len(set(ours[0])) == len(ours[0]) > 1 and ends[0] not in rival
    counted = ids and _counts_up(ours[0]) and _is_whole(theirs[0]) == _is_whole(theirs[1])
    if their_flaws == our_flaws:
        walk, star = ours[0][1:] == ours[1][:-1], len(set(ours[1])) == 1
        if len(set(theirs[1])) == 1 and rival[1] == len(columns) - 1 and not star:
            return False  # One weight, or one kind, for all.
        whole = _parts(*ours) == 1 or _counts_up(sorted({*ours[0], *ours[1]}, key=_by_length))
        if bare and whole and not (ids and "0" in columns[-1]):
            return counted and not walk and not star and shared(*theirs) > 0
    if ids and len(columns) > 3 and not shared(*ours):
        return True
    if counted:
        return our_flaws > their_flaws or shared(*theirs) > 0 or not shared(*ours)
    if ids or our_flaws > their_flaws:
        return shared(*theirs) > 0 and 2 * shared(*theirs) >= shared(*ours)
    return shared(*theirs) > 2 * shared(*ours)


def _by_length(cell: str) -> tuple[int, str]:
    """Sorts the text of whole numbers as their values."""
    return len(cell), cell


def flaws(tails: Row, heads: Row) -> int:
    """How many of the links are loops or repeats."""
    return len(tails) - len({(i, j) for i, j in zip(tails, heads, strict=True) if i != j})


def _parts(tails: Row, heads: Row) -> int:
    graph = nx.empty_graph()
    graph.add_edges_from(zip(tails, heads, strict=True))
    return int(nx.number_connected_components(graph))


def _is_whole(cells: Row) -> bool:
    return all(isinstance(label(cell), int) for cell in cells)


def _counts_up(cells: Row) -> bool:
    labels: list[Hashable] = list(map(label, cells))
    return isinstance(first := labels[0], int) and labels == list(range(first, first + len(cells)))
