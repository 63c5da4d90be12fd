"""Text that is no table: NetworkX's lists of edges with data and of neighbours, and Pajek."""

import re
from collections.abc import Hashable, Iterator

from lsqctrl.base.text import shown
from lsqctrl.files.graphs.attributes import Data, Document, Edge, names_from
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.cells import label
from lsqctrl.files.text.guards import require_few
from lsqctrl.files.text.splitting import Row, split

_WITH_DATA = re.compile(r"(\([^()]*\)|[^\s,;{]+)[\s,;]+(\([^()]*\)|[^\s,;{]+)[\s,;]+(\{.*\})")
_ENTRY = re.compile(r"""["']([^"']{1,80})["']:\s*(?:np\.\w+\()?["']?([^,)}"']*)""")


def edges_with_data(text: str) -> Document | None:
    """NetworkX's default list, in which a dictionary ends each line; None for any other text."""
    lines = list(_content_lines(text, "#")) if "}" in text else []
    if not lines or not lines[0][1].endswith("}") or "{" not in lines[0][1]:
        return None
    edges: list[Edge] = []
    for count, line in lines:
        if found := _WITH_DATA.fullmatch(line):
            edges.append((label(found[1]), label(found[2]), dict(_ENTRY.findall(found[3]))))
        elif edges or re.search(r"\s\{(\}|')", line):
            raise ValueError(
                f"line {count} is not two nodes and their data. Complete it, or if labels have "
                "spaces, save the graph as GraphML."
            )
        else:
            return None
    return Document(edges)


def adjacency_list(text: str, *, complete: bool) -> Document:
    """A node, then its neighbours. In a ``complete`` list, every node starts one line."""
    lines = [line for _, line in _content_lines(text, "#")]
    marks = [mark for mark in (" ;,\t" if complete else ";,\t") if any(mark in x for x in lines)]
    rows = [[label(cell) for cell in split(line, [*marks, " "][0]) if cell] for line in lines]
    rows = [row for row in rows if row]
    if "{" in text or (complete and all(row[1:] == [0] for row in rows)):
        raise ValueError("It is a multi-line adjacency list. Save it with write_edgelist.")
    firsts = {row[0] for row in rows}
    nodes: dict[Hashable, Data] = {node: {} for row in rows for node in row[:1]}
    nodes |= {node: {} for row in rows for node in row}
    if complete and not len(rows) == len(firsts) == len(nodes):
        raise ValueError(
            "Its nodes do not start one line each, so it is cut short or its labels have spaces. "
            "Save the graph as GraphML."
        )
    return Document([(row[0], other, {}) for row in rows for other in row[1:]], nodes)


def pajek(text: str, notify: Notify) -> Document:
    """Read Pajek's format. NetworkX's parser skips sections and weights that it does not know."""
    nodes: dict[Hashable, Data] = {}
    edges: list[Edge] = []
    section, directed, two_way = "", False, []
    for count, line in _content_lines(text, "%"):
        cells = split(line, " ") or [""]
        if line.startswith("*"):
            section = cells[0].lower()
            if section == "*vertices" and not nodes:
                require_few(size := _whole(cells[1:], count), "nodes")
                nodes = {k: {} for k in range(1, size + 1)}
            elif not re.fullmatch(r"\*(network|(arcs|edges)(list)?)", section):
                raise ValueError(
                    f"line {count}: Pajek's {shown(cells[0])} is not read here. Save one network, "
                    "as *Vertices with *Edges or *Arcs."
                )
            continue
        first = _vertex(cells, count, len(nodes))
        if section == "*vertices":
            nodes[first] = {"label": cells[1]} if cells[1:] else {}
            continue
        if section.endswith("list"):
            heads, data = [_vertex([cell], count, len(nodes)) for cell in cells[1:]], {}
        else:
            heads, rest = [_vertex(cells[1:], count, len(nodes))], cells[2:]
            # The weight may be left out before the pairs of a name and a value.
            data = {"weight": rest.pop(0)} if len(rest) % 2 or _starts_number(rest) else {}
            data |= dict(zip(rest[::2], rest[1::2], strict=False))
        edges += [(first, head, data) for head in heads]
        two_way += [section.startswith("*edges")] * len(heads)
        directed = directed or section.startswith("*arcs")
    if not re.match(r"\*(arcs|edges)", section):
        raise ValueError("It is in Pajek's format, but ends before *Edges or *Arcs. Save it again.")
    names = names_from(nodes, "label")
    if not names and any(nodes.values()):
        notify("Its labels are repeated or missing, so the nodes are named by their numbers.")
    return Document(edges, nodes, names, directed, declared=True, two_way=two_way)


def _starts_number(cells: Row) -> bool:
    return bool(cells) and not cells[0][:1].isalpha()


def _whole(cells: Row, line: int) -> int:
    if not cells or not re.fullmatch(r"[0-9]{1,18}", cells[0]):
        raise ValueError(f"line {line} lacks a whole number that Pajek's format needs. Correct it.")
    return int(cells[0])


def _vertex(cells: Row, line: int, size: int) -> int:
    if not 1 <= (vertex := _whole(cells, line)) <= size:
        raise ValueError(f"line {line}: {vertex} is not among its {size} vertices. Correct it.")
    return vertex


def _content_lines(text: str, comment: str) -> Iterator[tuple[int, str]]:
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    return ((k, line) for k, line in stripped if line and not line.startswith(comment))
