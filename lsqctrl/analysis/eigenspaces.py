"""The eigenspaces of an undirected Laplacian, with how far each can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, groups, runs
from lsqctrl.model.network import Network


@dataclass(frozen=True, eq=False)
class Eigenspaces:
    """The eigenvalues other than 0, ascending. Space k is ``vectors[:, spaces[k]]``."""

    values: FloatArray
    vectors: FloatArray
    spaces: list[slice]
    #: The rounding in each space's vectors, which grows as the next eigenvalue comes closer.
    noise: FloatArray


def eigenspaces(network: Network) -> Eigenspaces:
    """Factor the Laplacian, and gather its repeated eigenvalues."""
    limits.require_within(
        network.size,
        limits.VERDICT_NODES,
        "The exact test for undamped modes",
        "nodes",
        "With alpha > 0 no test is needed: the flow converges on any connected undirected graph.",
    )
    count = network.size - network.component_count
    if not count:
        return Eigenspaces(np.empty(0), np.empty((network.size, 0)), [], np.empty(0))
    # The constant vectors are moved above the rest, so that no small eigenvalue mixes with them.
    shift = 3 * network.degrees.max()
    L = network.laplacian.toarray(order="F")
    if network.component_count == 1:
        L += shift / network.size
    else:
        for _, members in groups(network.component_of):
            L[np.ix_(members, members)] += shift / len(members)
    # SciPy can work in place, but its threads are not NumPy's, and on a short job the two contend.
    if network.size > limits.QUICK_STATES:
        values, vectors = linalg.eigh(L, overwrite_a=True, check_finite=False, driver="evd")
    else:
        values, vectors = np.linalg.eigh(L)
    values = computed = values[:count]
    affordable = network.adjacency.nnz * network.size <= limits.OUTPUT_VALUES
    if values[0] < limits.GRADED_SPECTRUM * values[-1] and affordable:
        computed, vectors = _from_incidence(network, shift)
        computed = computed[:count]
        values = computed**2
    if computed[0] < limits.SAME_EIGENVALUE * computed[-1]:
        raise limits.OutOfReachError(
            "The edge weights span too many decades to tell the slow modes apart. "
            "Drop or strengthen the weakest edges, or use alpha > 0."
        )
    spaces = runs(computed, limits.SAME_EIGENVALUE * computed[-1])
    gaps = np.diff(computed, prepend=-np.inf, append=np.inf)
    nearest = np.array([min(gaps[s.start], gaps[s.stop], computed[-1]) for s in spaces])
    noise = limits.VECTOR_NOISE * computed[-1] / nearest
    return Eigenspaces(values, vectors[:, :count], spaces, noise)


def _from_incidence(network: Network, shift: float) -> tuple[FloatArray, FloatArray]:
    """The square roots of the eigenvalues, ascending, and the eigenvectors."""
    tails, heads, weights = network.links
    edges, component = np.arange(len(weights)), network.component_of
    B = np.zeros((len(weights) + network.component_count, network.size))
    B[edges, tails], B[edges, heads] = np.sqrt(weights), -np.sqrt(weights)
    constant = np.sqrt(shift / np.bincount(component))[component]
    B[len(weights) + component, np.arange(network.size)] = constant
    _, roots, Vh = linalg.svd(B, full_matrices=False)
    return roots[::-1], Vh[::-1].T
