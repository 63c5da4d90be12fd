"""The eigenspaces of an undirected Laplacian, with how far each can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from lsqctrl.analysis.fixed.twins import Family, twin_families
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, Sparse, batches, runs
from lsqctrl.model.networks.network import Network, incidence

_WORTH_FOLDING = 600  # The nodes from which looking for twins saves more than it costs.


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
    families = twin_families(network) if network.size > _WORTH_FOLDING else []
    if families:
        values, vectors = _with_twins_folded(network, families, shift)
    else:
        values, vectors = _factored(
            network.laplacian, network.component_of, np.ones(network.size), shift
        )
    values = computed = values[:count]
    affordable = network.adjacency.nnz * network.size <= limits.OUTPUT_VALUES
    if values[0] < limits.GRADED_SPECTRUM * values[-1] and affordable:
        computed, vectors = _from_incidence(network, shift)
        computed = computed[:count]
        values = computed**2
    return _gathered(values, computed, vectors[:, :count])


def pencil_eigenspaces(network: Network, inertia: FloatArray, order: int) -> Eigenspaces:
    """The same for nodes of unequal inertia M: ``L^order a = λ^order M a``, in ``√M a``.

    They come from the singular values of a square root of ``L^order``, times ``M^(-1/2)``.
    """
    cure = "With alpha > 0 no test is needed."
    root = network.laplacian if order == 2 else _incidence(network)
    job, size = "The test for undamped modes of the jacobi method", root.shape[0] * network.size
    limits.require_within(size, limits.OUTPUT_VALUES / 4, job, "numbers", cure)
    count = network.size - network.component_count
    if not count:
        return eigenspaces(network)
    _, roots, Vh = linalg.svd(root.toarray() / np.sqrt(inertia), full_matrices=False)
    roots, vectors = roots[:count][::-1], Vh[:count][::-1].T
    return _gathered(roots ** (2 / order), roots, vectors, null_space=True)


def _gathered(
    values: FloatArray, computed: FloatArray, vectors: FloatArray, *, null_space: bool = False
) -> Eigenspaces:
    """Group eigenvalues by what was ``computed`` for them, beside a null space if one was left."""
    if computed[0] < limits.SAME_EIGENVALUE * computed[-1]:
        raise limits.OutOfReachError(
            "The edge weights span too many decades to tell the slow modes apart. "
            "Drop or strengthen the weakest edges, or use alpha > 0."
        )
    spaces = runs(computed, limits.SAME_EIGENVALUE * computed[-1])
    gaps = np.diff(computed, prepend=0 if null_space else -np.inf, append=np.inf)
    nearest = np.array([min(gaps[s.start], gaps[s.stop], computed[-1]) for s in spaces])
    noise = limits.VECTOR_NOISE * computed[-1] / nearest
    return Eigenspaces(values, vectors, spaces, noise)


def _factored(
    L: Sparse, component: IntArray, sizes: FloatArray, shift: float
) -> tuple[FloatArray, FloatArray]:
    """Eigenpairs of a Laplacian whose node k stands for ``sizes[k]`` twins."""
    dense = L.toarray(order="F")
    constant = np.sqrt(shift * sizes / np.bincount(component, sizes)[component])
    for part in batches(len(dense), len(dense)):
        together = component[part, None] == component
        dense.T[part] += constant[part, None] * constant * together
    # SciPy can work in place, but its threads are not NumPy's, and on a short job the two contend.
    if len(dense) <= limits.QUICK_STATES:
        return np.linalg.eigh(dense)
    values, vectors = linalg.eigh(dense, overwrite_a=True, check_finite=False, driver="evd")
    return values, vectors


def _with_twins_folded(
    network: Network, families: list[Family], shift: float
) -> tuple[FloatArray, FloatArray]:
    """Factor only the graph in which each family is one node; the other eigenvectors are known."""
    nodes = np.arange(network.size)
    eldest = nodes.copy()
    for family in families:
        eldest[family.nodes] = family.nodes[0]
    kept, folded, sizes = np.unique(eldest, return_inverse=True, return_counts=True)
    P = sparse.csr_array((sizes[folded] ** -0.5, (nodes, folded)))
    shared, U = _factored(
        P.T @ network.laplacian @ P, network.component_of[kept], 1.0 * sizes, shift
    )
    values = np.concatenate([shared, *([f.eigenvalue] * (len(f.nodes) - 1) for f in families)])
    column = np.argsort(np.argsort(values))
    vectors, done = np.zeros((network.size, network.size), order="F"), len(shared)
    for part in batches(done, network.size):
        vectors[:, column[:done][part]] = P @ U[:, part]
    for members, _ in families:
        vectors[np.ix_(members, column[done : done + len(members) - 1])] = linalg.helmert(
            len(members)
        ).T
        done += len(members) - 1
    return np.sort(values), vectors


def _from_incidence(network: Network, shift: float) -> tuple[FloatArray, FloatArray]:
    """The square roots of the eigenvalues, ascending, and the eigenvectors."""
    component = network.component_of
    constants = np.zeros((network.component_count, network.size))
    levels = np.sqrt(shift / np.bincount(component))
    constants[component, np.arange(network.size)] = levels[component]
    B = np.vstack([_incidence(network).toarray(), constants])
    _, roots, Vh = linalg.svd(B, full_matrices=False)
    return roots[::-1], Vh[::-1].T


def _incidence(network: Network) -> Sparse:
    """B with ``BᵀB = L``: a row for each edge."""
    roots = sparse.diags_array(np.sqrt(network.links[2]))
    return sparse.csr_array(roots @ incidence(network).T)
