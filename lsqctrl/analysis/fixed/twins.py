"""Twins: nodes with the same links, whose differences are eigenvectors of the Laplacian."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, groups
from lsqctrl.model.networks.network import Network


class Family(NamedTuple):
    """Ascending nodes, and the eigenvalue of every vector on them that sums to zero."""

    nodes: IntArray
    eigenvalue: float


def twin_families(network: Network) -> list[Family]:
    """Disjoint families, found by a random fingerprint of each node's neighbours, then checked."""
    marks = np.random.default_rng(0).integers(1, 2**40, network.size)
    apart = network.adjacency.astype(bool).astype(np.int64) @ marks
    nodes, eigenvalues = np.arange(network.size), np.zeros(network.size)
    eldest = nodes.copy()
    for prints in (apart, apart + marks):  # Twins that are not neighbours, and twins that are.
        _, first, family = np.unique(prints, return_index=True, return_inverse=True)
        younger = np.flatnonzero(first[family] != nodes)
        elder = first[family[younger]]
        values = _eigenvalues(network, elder, younger)
        true = values > 0
        eldest[younger[true]], eigenvalues[elder[true]] = elder[true], values[true]
    members = np.flatnonzero(eigenvalues[eldest] > 0)
    return [Family(members[k], float(eigenvalues[head])) for head, k in groups(eldest[members])]


def _eigenvalues(network: Network, first: IntArray, second: IntArray) -> FloatArray:
    """The eigenvalue of each difference between two nodes; 0 where it is no eigenvector."""
    if not first.size:
        return np.zeros(0)
    identity = sparse.eye_array(network.size, format="csr")
    differences = identity[first] - identity[second]
    images = differences @ network.laplacian
    values = np.asarray((images * differences).sum(axis=1)) / 2
    misses = abs(images - sparse.diags_array(values) @ differences).sum(axis=1)
    return np.where(misses <= limits.VECTOR_NOISE * values, values, 0.0)
