"""How many unknowns a graph can carry at alpha 0, with one row a node."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from math import comb

import numpy as np

from lsqctrl.analysis.fixed.eigenspaces import eigenspaces
from lsqctrl.analysis.fixed.modes import examine
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray
from lsqctrl.base.linalg import unit_rows
from lsqctrl.model.networks.graphs import GraphLike, network_of
from lsqctrl.model.rows import NodeRows


@dataclass(frozen=True)
class Feasibility:
    """What `lsqctrl.feasibility` found.

    Attributes
    ----------
    max_unknowns : int
        The largest m for which almost every H converges; 0 on a disconnected graph.
    min_support : int or None
        The fewest nodes on which an eigenvector of the Laplacian is not zero. It overstates
        ``max_unknowns`` where eigenvalues repeat. None if the search would take too long.
    """

    max_unknowns: int
    min_support: int | None


def feasibility(graph: GraphLike, *, weight: str | None = "weight") -> Feasibility:
    """Find how many unknowns an undirected graph can carry, at alpha 0 with one row a node.

    Entries of an eigenvector that are lost in rounding count as zero, as they do in `analyze`.

    Parameters
    ----------
    graph : networkx.Graph or adjacency matrix
    weight : str or None
        As for `Flow`.

    Returns
    -------
    Feasibility

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> lc.feasibility(nx.petersen_graph())
    Feasibility(max_unknowns=2, min_support=4)
    """
    network = network_of(graph, weight)
    if network.directed:
        raise ValueError("Feasibility is for undirected graphs. For a digraph, use analyze().")
    cure = "analyze() tests your own H on graphs ten times as large."
    limits.require_within(network.size, limits.FEASIBILITY_NODES, "Feasibility", "nodes", cure)
    spectrum = eigenspaces(network)
    spaces = []
    for space, noise in zip(spectrum.spaces, spectrum.noise.tolist(), strict=True):
        V = spectrum.vectors[:, space]
        spaces.append((V[np.linalg.norm(V, axis=1) > noise], noise))
    smallest = min(map(len, network.components))
    most = min([len(V) // V.shape[1] for V, _ in spaces] + [smallest])
    for V, noise in spaces:
        while V.shape[1] > 1 and most and _random_rows_ring(V, most, noise):
            most -= 1
    return Feasibility(most if network.component_count == 1 else 0, _support(spaces, smallest))


def _random_rows_ring(V: FloatArray, m: int, noise: float) -> bool:
    nodes = np.arange(len(V))
    H = unit_rows(np.random.default_rng(m).standard_normal((len(V), m)))
    # Unit rows keep faint nodes from looking like a loss of rank; it is the pattern that counts.
    return bool(examine(nodes, unit_rows(V), NodeRows(H, nodes, len(V)), noise).nullity)


def _support(spaces: list[tuple[FloatArray, float]], best: int) -> int | None:
    """The smallest support over all eigenspaces, given one that is known."""
    costly = []
    for V, noise in sorted(spaces, key=lambda space: comb(len(space[0]), space[0].shape[1] - 1)):
        if best <= 2:  # An eigenvector that sums to zero needs two nodes.
            return best
        n, d = V.shape
        if comb(n, d - 1) * max(d / 10, 1) ** 3 <= limits.SUPPORT_SUBSETS:
            best = min(best, _by_zeros(V, noise))
        else:
            costly.append((V, noise))
    undecided = False
    for V, noise in costly:
        found = _by_supports(V, noise, best)
        best, undecided = found or best, undecided or found is None
    return None if undecided and best > 2 else best


def _subsets(n: int, size: int) -> Iterator[IntArray]:
    remaining = combinations(range(n), size)
    while batch := list(islice(remaining, max(1, limits.BATCH_VALUES // (n + size**2)))):
        yield np.array(batch, dtype=int)


def _by_zeros(V: FloatArray, noise: float) -> int:
    """A vector of least support is fixed by d − 1 of its zeros, so try all such sets."""
    best, d = len(V), V.shape[1]
    for zeros in _subsets(len(V), d - 1) if d > 1 else ():
        _, values, Vh = np.linalg.svd(V[zeros])
        room = noise / np.maximum(values[:, -1], 1e-300)
        counts = np.sum(np.abs(Vh[:, -1] @ V.T) > room[:, None], axis=1)
        best = int(counts[room < 1e3 * limits.EXACT].min(initial=best))
    return best


def _by_supports(V: FloatArray, noise: float, best: int) -> int | None:
    """Try ever larger supports below ``best``; None if there are too many to try."""
    outside = np.eye(len(V)) - V @ V.T
    for size in range(2, best):
        if size > 2 and comb(len(V), size) > limits.SUPPORT_SUBSETS:
            return None
        for nodes in _subsets(len(V), size):
            if np.linalg.eigvalsh(outside[nodes[:, :, None], nodes[:, None]])[:, 0].min() <= noise:
                return size
    return best
