"""Deal the nodes of a graph into equal parts, so that few edges are cut."""

import numpy as np
from numpy.typing import NDArray

from lsqctrl.base.arrays import FloatArray, IntArray, Sparse
from lsqctrl.design.potentials import rough_potentials
from lsqctrl.model.networks.network import Network

_DIRECTIONS = 6  # Smooth coordinates of each node. More give slightly better cuts, more slowly.
_SMOOTHINGS = 3  # Inverse iterations that turn random coordinates into smooth ones.
_BLENDS = 12  # On a square mesh the first two axes tie, and may both run askew.


def partition(network: Network, parts: int) -> IntArray:
    """The part of each node of a connected, undirected graph. Sizes differ by one at most.

    Nodes get coordinates that vary slowly along edges, near the Laplacian's first eigenvectors.
    They are then halved again and again, across whichever principal axis cuts the fewest edges:
    the spectral inertial bisection of Simon, Sohn and Biswas.
    """
    N = network.size
    if parts == 1 or parts >= N:
        return np.arange(N) % parts
    plain = network.with_weights(np.ones(len(network.links[2])))
    coordinates: FloatArray = np.random.default_rng(0).standard_normal((_DIRECTIONS, N))
    for step in range(_SMOOTHINGS):
        coordinates = rough_potentials(plain, coordinates, smooth=step > 0)
    sizes = np.bincount(np.arange(N) % parts)
    part = np.empty(N, dtype=int)
    pending = [(np.arange(N), 0, parts)]
    while pending:
        members, first, end = pending.pop()
        if end - first == 1:
            part[members] = first
            continue
        middle = (first + end) // 2
        links = plain.adjacency[members][:, members]
        lower = _best_half(links, coordinates[:, members], int(sizes[first:middle].sum()))
        pending += [(members[lower], first, middle), (members[~lower], middle, end)]
    return part


def _best_half(links: Sparse, coordinates: FloatArray, size: int) -> NDArray[np.bool_]:
    """Mark ``size`` nodes, from either end of a principal axis, or of a blend of the first two."""
    centred = coordinates - coordinates.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(centred @ centred.T)[1].T @ centred
    angles = np.linspace(0, np.pi, _BLENDS, endpoint=False)
    blends = np.outer(np.cos(angles), axes[-1]) + np.outer(np.sin(angles), axes[-2])
    axes = np.vstack([blends, axes[:-2]])
    halves = np.zeros((2 * len(axes), links.shape[0]), dtype=bool)
    for half, along in zip(halves, np.vstack([axes, -axes]), strict=True):
        half[np.argpartition(along, size)[:size]] = True
    return np.asarray(min(halves, key=lambda half: half @ (links @ ~half)))
