"""What one rank was given: its nodes, their rows and their links, checked without the others."""

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, IntArray
from lsqctrl.base.labels import in_node_order
from lsqctrl.base.text import counted, listing, shown

#: The weight of each link, by its two ends.
Links: TypeAlias = dict[tuple[Hashable, Hashable], float]


class Share(NamedTuple):
    """One rank's part of the problem and of the graph."""

    #: The position of each of its nodes.
    position: dict[Hashable, int]
    #: Its rows, and the position of each one's owner. With no rows, H may have no columns.
    H: FloatArray
    z: FloatArray
    owner: IntArray
    #: Links between its own nodes, and links from its own (named first) to those of other ranks.
    inner: Links
    cut: Links
    #: Links with neither end here, which are a mistake.
    stray: Links


def checked_share(
    H: ArrayLike,
    z: ArrayLike,
    links: Iterable[Any],
    owners: Iterable[Hashable],
    nodes: Iterable[Hashable] | None,
) -> Share:
    """Check a rank's arguments, and sort its links."""
    holders = _labels(owners, "owners")
    rows, measured = _rows(H, z, len(holders))
    listed = [] if nodes is None else _labels(nodes, "nodes")
    if twice := [node for node, uses in Counter(listed).items() if uses > 1]:
        raise ValueError(f"nodes repeats {listing(twice)}. List each node once.")
    own = dict.fromkeys([*listed, *in_node_order(dict.fromkeys(holders))])
    position = {node: k for k, node in enumerate(own)}
    owner = np.array([position[node] for node in holders], dtype=int)
    return Share(position, rows, measured, owner, *_sorted_links(links, position))


def _labels(values: Any, name: str) -> list[Hashable]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of labels of nodes, but got {values!r:.60}.")
    labels = list(values.tolist() if hasattr(values, "tolist") else values)
    if not all(isinstance(label, Hashable) for label in labels):
        raise TypeError(f"{name} must be a flat list of labels, such as numbers or strings.")
    return labels


def _rows(H: ArrayLike, z: ArrayLike, count: int) -> tuple[FloatArray, FloatArray]:
    rows, measured = checks.real_array(H, "H"), checks.real_array(z, "z")
    if not (rows.size or measured.size or count):
        return np.empty((0, 0)), np.empty(0)
    if rows.ndim != 2 or not rows.shape[1]:
        raise ValueError(
            f"H has shape {rows.shape}, but must be a matrix with a row for each equation. "
            "For one row, give [row]."
        )
    if measured.shape not in ((len(rows),), (len(rows), 1)) or count != len(rows):
        raise ValueError(
            f"H has {counted(len(rows), 'row')}, z has shape {measured.shape}, and owners has "
            f"{counted(count, 'label')}. Give one of each for every row."
        )
    if max(np.abs(rows).max(), np.abs(measured).max()) > limits.LARGEST_ENTRY:
        raise ValueError(f"H or z has entries past {limits.LARGEST_ENTRY:g}. Use larger units.")
    return rows, measured.ravel()


def _sorted_links(links: Any, position: Mapping[Hashable, int]) -> tuple[Links, Links, Links]:
    if isinstance(links, str) or not isinstance(links, Iterable):
        raise TypeError(f"links must be a list of (i, j, weight), but got {links!r:.60}.")
    inner: Links = {}
    cut: Links = {}
    stray: Links = {}
    for link in links.tolist() if isinstance(links, np.ndarray) else links:
        i, j, weight = _link(link)
        # The end that comes first among this rank's nodes is named first.
        if position.get(j, np.inf) < position.get(i, np.inf):
            i, j = j, i
        kind = inner if j in position else cut if i in position else stray
        if i != j and kind.setdefault((i, j), weight) != weight:
            raise ValueError(
                f"The link between {shown(i)} and {shown(j)} is listed with the weights "
                f"{kind[i, j]} and {weight}. A link works both ways, so give it one."
            )
    inner, cut, stray = ({e: w for e, w in kind.items() if w} for kind in (inner, cut, stray))
    return inner, cut, stray


def _link(link: Any) -> tuple[Hashable, Hashable, float]:
    if not isinstance(link, tuple | list) or len(link) not in (2, 3):
        raise TypeError(f"A link must be (i, j, weight) or (i, j), but one is {link!r:.60}.")
    i, j, weight = link if len(link) == 3 else (*link, None)
    if weight is None:  # As NetworkX gives an edge that has no weight.
        return i, j, 1.0
    if not isinstance(weight, numbers.Real) or not 0 <= float(weight) <= limits.LARGEST_ENTRY:
        raise ValueError(
            f"The link between {shown(i)} and {shown(j)} has weight {weight!r:.40}. Give a finite "
            "number that is not negative."
        )
    return i, j, float(weight)
