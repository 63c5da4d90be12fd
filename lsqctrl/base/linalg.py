"""Linear algebra that must hold up on badly scaled or very large matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, Sparse

_SWEEPS = 8
_DENSE_ORDER = 700


def unit_rows(matrix: FloatArray) -> FloatArray:
    """Scale each row to length 1, leaving rows of zeros as they are."""
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    return matrix / np.where(lengths > 0, lengths, 1)[:, None]


def equilibrated(matrix: FloatArray) -> FloatArray:
    """Scale rows and columns to like sizes, with a result that ignores the scales they had.

    Sweeping rows and columns in turn remembers where it started. So the start is the scaling of
    Curtis and Reid, a least-squares fit of the logarithms, which does not.
    """
    size = np.abs(matrix)
    beside = np.minimum(size.max(axis=1)[:, None], size.max(axis=0))
    present = size > limits.NEGLIGIBLE_ENTRY * beside
    logs = np.log(size, out=np.zeros_like(size), where=present)
    share = present / np.maximum(present.sum(axis=1), 1)[:, None]
    normal = np.diag(present.sum(axis=0)) - share.T @ present
    logs -= present * np.linalg.lstsq(normal, logs.sum(0) - logs.sum(1) @ share, rcond=1e-10)[0]
    logs[~present] = -np.inf
    logs -= np.nan_to_num(logs.max(axis=1), neginf=0)[:, None]
    scaled = np.sign(matrix) * np.exp(logs)
    for _ in range(_SWEEPS):
        scaled = unit_rows(unit_rows(scaled.T).T)
    return scaled


def start_vector(size: int) -> FloatArray:
    """A fixed random vector, so that iterative eigensolvers repeat."""
    return np.random.default_rng(0).standard_normal(size)


def top_eigenpair(symmetric: Any) -> tuple[float, FloatArray]:
    """The largest eigenvalue of a sparse symmetric matrix or operator, and its vector."""
    order = symmetric.shape[0]
    if order <= _DENSE_ORDER:
        values, vectors = np.linalg.eigh(symmetric @ np.eye(order))
        return float(values[-1]), vectors[:, -1]
    try:
        values, vectors = sparse_linalg.eigsh(
            symmetric, 1, which="LA", v0=start_vector(order), ncv=40, tol=1e-10, maxiter=100
        )
    except sparse_linalg.ArpackError:
        raise limits.OutOfReachError("Lanczos did not converge. Try a smaller graph.") from None
    return float(values[-1]), vectors[:, -1]


def solver(matrix: Sparse) -> Callable[[FloatArray], FloatArray]:
    """A function that solves with a sparse matrix whose symmetric part is positive definite.

    LU suits meshes, where iteration is slow. Iteration suits expanders, where LU fills in.
    """
    matrix = sparse.csr_array(matrix)
    if matrix.shape[0] <= limits.LU_ORDER or _envelope_work(matrix) <= limits.LU_WORK:
        options = {"SymmetricMode": True, "DiagPivotThresh": 0.0}
        factors = sparse_linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", options=options)
        return lambda rhs: np.asarray(factors.solve(rhs))
    jacobi = sparse.diags_array(1 / matrix.diagonal())

    def iterate(rhs: FloatArray) -> FloatArray:
        if rhs.ndim == 2:
            return np.column_stack([iterate(column) for column in rhs.T])
        scale = np.linalg.norm(rhs) or 1.0  # BiCGSTAB's test for breakdown is absolute.
        answer, failed = sparse_linalg.bicgstab(
            matrix, rhs / scale, rtol=1e-12, maxiter=5000, M=jacobi
        )
        if failed:
            raise limits.OutOfReachError(
                "The graph is too large to factor and too poorly linked to iterate on. "
                "solve() needs neither."
            )
        return np.asarray(answer * scale)

    return iterate


def _envelope_work(matrix: Sparse) -> float:
    """Operations to factor within the envelope: an upper estimate for any good ordering."""
    order = csgraph.reverse_cuthill_mckee(matrix)
    banded = matrix[order][:, order].tocsr()
    reach = np.arange(len(order)) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
    return float(np.sum(reach.astype(float) ** 2))
