"""Whether a mode that the numerical test finds undamped is so in exact arithmetic."""

import numpy as np

from lsqctrl.analysis.fixed.twins import twin_families
from lsqctrl.base.arrays import FloatArray, IntArray
from lsqctrl.model.flow import Flow

_PRIME = 67_108_859  # Below 2**26, so that 2,000 products add up within 64 bits.
_EXACT_STATES = 600  # The elimination takes about a tenth of a second at this size.


def is_exactly_undamped(flow: Flow) -> bool | None:
    """For an undirected flow with alpha 0: True, False, or None where neither can be shown."""
    if _twins_outnumber_their_rows(flow):
        return True
    if flow.placement.states > _EXACT_STATES or flow.scheme.method.diagonal:
        return None
    if flow.network.component_count > 1:
        return None
    return _observable_dimension(flow) < flow.placement.states // 2


def _twins_outnumber_their_rows(flow: Flow) -> bool:
    """Whether some twins differ in more directions than they hold rows."""
    N, m = flow.placement.shape
    held = np.minimum(np.bincount(flow.placement.owner, minlength=N), m)
    for family in twin_families(flow.network):
        if held[family.nodes].sum() < m * (len(family.nodes) - 1):
            return True
    return False


def _observable_dimension(flow: Flow) -> int:
    """The rank of Kalman's observability matrix of ``L ⊗ I`` and the rows, modulo a prime.

    Every float is a fraction, so nothing is rounded. Full rank is a proof. A lower one is wrong
    only if the prime divides every minor, a chance of about 1e-8.
    """
    N, m = flow.placement.shape
    weights = _residues(flow.network.adjacency.toarray())
    L = (np.diag(weights.sum(axis=1)) - weights) % _PRIME
    basis, pivots = np.zeros((N * m, N * m), dtype=np.int64), list[int]()
    for row in np.flatnonzero(flow.problem.weights):
        pattern = np.zeros((N, m), dtype=np.int64)
        pattern[flow.placement.owner[row]] = _residues(flow.problem.original.H[row])
        while len(pivots) < N * m:
            known = basis[: len(pivots)]
            news = (pattern.ravel() - pattern.ravel()[pivots] @ known) % _PRIME
            if not news.any():
                break
            pivot = int(np.argmax(news > 0))
            news = news * pow(int(news[pivot]), -1, _PRIME) % _PRIME
            known[:] = (known - np.outer(known[:, pivot], news)) % _PRIME
            basis[len(pivots)] = news
            pivots.append(pivot)
            pattern = L @ news.reshape(N, m) % _PRIME
    return len(pivots)


def _residues(values: FloatArray) -> IntArray:
    distinct, places = np.unique(values, return_inverse=True)
    fractions = (value.as_integer_ratio() for value in distinct.tolist())
    residues = [top * pow(bottom, -1, _PRIME) % _PRIME for top, bottom in fractions]
    return np.array(residues, dtype=np.int64)[places].reshape(values.shape)
