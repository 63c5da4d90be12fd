"""From nodes and edges with named attributes to links: which is the name, and which the weight."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lsqctrl.base.text import counted, listing, shown
from lsqctrl.files.graphs.columns import NAME_THE_WEIGHT
from lsqctrl.files.graphs.links import Links
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.cells import key, label, number
from lsqctrl.files.text.table import Column

Data = Mapping[str, Any]
Edge = tuple[Hashable, Hashable, Data]
Names = dict[Hashable, Hashable]

_WEIGHTS = ("weight", "Weight", "WEIGHT", "value")
_NO_WEIGHTS = {"id", "key", "key_", "networkx_key", "label", "name", "index"}


@dataclass(frozen=True, eq=False)
class Document:
    """Nodes by their ids, and the edges between those ids."""

    edges: Sequence[Edge]
    nodes: Mapping[Hashable, Data] = field(default_factory=dict)
    #: What the nodes are called, if not by their ids.
    names: Names | None = None
    directed: bool | None = None
    #: Whether a link each way is two parallel edges.
    declared: bool = False
    #: Which edges go both ways, if the graph is directed.
    two_way: Sequence[bool] = ()
    #: The attributes that gave the ends, if the format leaves a choice.
    ends: Sequence[str] = ()

    def links(self, weight: Column | None, notify: Notify) -> Links:
        """The links, weighted by the chosen attribute or else by a usual one."""
        names = self.names or {node: label(node) for node in self.nodes}
        if len(set(names.values())) < len(names):
            raise ValueError(
                "Two of its nodes differ only in spelling, as 7 and 07 do. Rename one."
            )
        ends = [end for edge in self.edges for end in edge[:2]]
        if names and (unknown := [end for end in ends if end not in names]):
            raise ValueError(
                f"A link ends at {shown(unknown[0])}, which is not among its nodes. Add it."
            )
        ends = [names.get(end, end) for end in ends]
        weights, source = _weights(self.edges, weight, notify)
        attributes = {names[node]: data for node, data in self.nodes.items()}
        parts = {"ends": self.ends, "weight": source}
        links = Links(
            ends[::2],
            ends[1::2],
            weights,
            self.directed,
            self.declared,
            names.values(),
            attributes,
            "; ".join(f"{part}: {listing(found)}" for part, found in parts.items() if found),
        )
        return links.mixed(self.two_way) if self.directed else links


def names_from(nodes: Mapping[Hashable, Data], *attributes: str) -> Names | None:
    """The first of these attributes that tells all the nodes apart."""
    for attribute in attributes:
        values = [data.get(attribute) for data in nodes.values()]
        names = [label(v) for v in values if isinstance(v, str | int | float) and v != ""]
        if len(set(names)) == len(nodes):
            return dict(zip(nodes, names, strict=True))
    return None


def _weights(
    edges: Sequence[Edge], chosen: Column | None, notify: Notify
) -> tuple[list[float], list[str]]:
    """Each edge's weight, and the attributes that gave them."""
    present = dict.fromkeys(name for *_, data in edges for name in data)
    if chosen is None:
        source = [name for name in _WEIGHTS if name in present]
    else:
        alike = [name for name in present if key(name) == key(str(chosen))]
        source = [str(chosen)] if str(chosen) in present else alike
        if edges and not source:
            cure = f"Choose from {listing(present, 16)}" if present else "Leave it out"
            raise ValueError(
                f'Its links have no attribute "{shown(chosen)}". {cure} (weight=, --link-weight).'
            )
    used = [next((name for name in source if name in data), None) for *_, data in edges]
    source = [name for name in source if name in used]
    if chosen is None and "value" in source:
        notify("Took the edges' value for their weight.")
    if chosen is not None and None in used:
        notify(f"Gave weight 1 to {counted(used.count(None), 'link')} with no {listing(source)}.")
    weights = [_weight(edge, name) for edge, name in zip(edges, used, strict=True)]
    if chosen is None and set(weights) <= {1}:  # Some writers give every edge weight 1.
        others = [name for name in present if name not in (*source, *_NO_WEIGHTS)]
        if numeric := [n for n in others if any(_number(e[2].get(n)) is not None for e in edges)]:
            notify(f"Left out the links' {listing(numeric)}. {NAME_THE_WEIGHT}")
    return weights, source


def _weight(edge: Edge, name: str | None) -> float:
    tail, head, data = edge
    if (weight := 1.0 if name is None else _number(data[name])) is None:
        raise ValueError(
            f'The link {shown(tail)}-{shown(head)} has weight "{shown(data[name or ""])}", which '
            "is not a number. Correct it."
        )
    return weight


def _number(value: Any) -> float | None:
    text = str(value).strip()
    return None if "," in text else number(text, ".")
