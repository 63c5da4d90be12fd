"""A flow's matrices, made by applying its scheme to an identity.

They act on ``[x; v]``, each stacked node by node, as in the paper. For a sampled flow they give
the change in one step divided by its length.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.model.parts import FixedParts, FlowParts
from lsqctrl.model.scheme import Operators

_FEW_STATES = 250  # Up to here, sparse matrices cost more to set up than they save.


def stacked_laplacian(flow: FixedParts) -> Sparse:
    """``L ⊗ I``."""
    identity = sparse.eye_array(flow.placement.shape[1])
    return sparse.kron(flow.network.laplacian, identity, format="csr")


def damping_matrix(flow: FixedParts) -> Sparse:
    """``D = H~ + αL``."""
    return flow.placement.gram + flow.alpha * stacked_laplacian(flow)


def inertia(flow: FixedParts) -> FloatArray:
    """`Scheme.inertia` for the flow's network, one number a node."""
    degrees = flow.network.degrees
    return flow.scheme.inertia(degrees, flow.network.adjacency @ degrees)


def sparse_matrices(flow: FixedParts) -> tuple[Sparse, Sparse]:
    """M and B of ``[x; v]′ = M [x; v] + B z``."""
    x, v, z = _identity_blocks(flow, partial(sparse.eye_array, format="csr"))
    both = sparse.vstack(flow.scheme.velocity(matrix_operators(flow, z), x, v), format="csc")
    return both[:, : flow.placement.states].tocsr(), both[:, flow.placement.states :].tocsr()


def dense_matrix(flow: FixedParts) -> FloatArray:
    """M as a dense matrix."""
    require_dense(flow)
    placement = flow.placement
    if placement.states + len(placement.owner) > _FEW_STATES:
        return np.asarray(sparse_matrices(flow)[0].toarray())
    x, v, z = _identity_blocks(flow, np.eye)
    both = np.vstack(flow.scheme.velocity(matrix_operators(flow, z), x, v))
    return both[:, : placement.states]


def reduced_matrix(flow: FixedParts, differences: FloatArray | None = None) -> FloatArray:
    """Dense M for the state ``[x; w]``, where ``v = (differences ⊗ I) w``."""
    M = dense_matrix(flow)
    basis = flow.network.differences() if differences is None else differences
    return reduce(reduce(M, basis).T, basis).T


def require_dense(flow: FlowParts, job: str = "A dense model") -> None:
    """Refuse, before allocating, a flow that is too large for dense matrices."""
    cure = (
        "Use the verdict, rate_bounds and max_step_bounds of a fixed graph's report, "
        "simulate() or solve(), which stay sparse."
    )
    limits.require_within(flow.placement.states, limits.DENSE_STATES, job, "states", cure)


def matrix_operators(flow: FixedParts, z: Any) -> Operators:
    """What the nodes can do, on blocks of columns, one for each column of z."""
    rows, m, masses = flow.placement.rows, flow.placement.shape[1], inertia(flow)
    implicit = rows.implicit(flow.dt, masses) if flow.scheme.method.implicit else rows
    if sparse.issparse(z) or flow.placement.states > _FEW_STATES:
        H, G, L = rows.matrix, implicit.matrix, stacked_laplacian(flow)
    else:
        H, G = rows.matrix.toarray(), implicit.matrix.toarray()
        L = np.kron(flow.network.laplacian.toarray(), np.eye(m))
    measured = z * np.sqrt(flow.problem.weights)[:, None]
    lightness = np.repeat(1 / masses, m)[:, None]
    return Operators(
        mix=lambda a: L @ a,
        descend=lambda a: H.T @ (measured - H @ a),
        resolve=lambda a: (a - G.T @ (G @ a)) * lightness,
    )


def _identity_blocks(flow: FixedParts, eye: Callable[..., Any]) -> tuple[Any, Any, Any]:
    """The rows of an identity on ``[x; v; z]`` that pick each part."""
    n, rows = flow.placement.states // 2, len(flow.placement.owner)
    return eye(n, 2 * n + rows), eye(n, 2 * n + rows, k=n), eye(rows, 2 * n + rows, k=2 * n)


def reduce(array: FloatArray, differences: FloatArray) -> FloatArray:
    """Rewrite the rows ``[x; v]`` of an array as ``[x; w]``, dropping the conserved sums."""
    return _on_v(lambda v: differences.T @ v, array, len(array) // 2, len(differences))


def expand(array: FloatArray, differences: FloatArray) -> FloatArray:
    """Rewrite the rows ``[x; w]`` of an array as ``[x; v]``."""
    N, free = differences.shape
    n = len(array) // (N + free) * N
    if not free:
        return np.concatenate([array, np.zeros_like(array)])
    return _on_v(lambda w: differences @ w, array, n, free)


def _on_v(
    apply: Callable[[FloatArray], FloatArray], array: FloatArray, n: int, nodes: int
) -> FloatArray:
    lower = apply(array[n:].reshape(nodes, -1))
    return np.concatenate([array[:n], lower.reshape(-1, *array.shape[1:])])
