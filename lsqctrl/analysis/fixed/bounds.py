"""Bounds on the rate and the Euler step of a large, connected, undirected flow."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.analysis.fixed.poles import decay
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, norm1
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.base.linalg import solver, start_vector, top_eigenpair
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import damping_matrix, sparse_matrices

_ARNOLDI = 1e-9  # Relative accuracy asked of each pole.
_VISIBLE = 0.1  # A pole whose relative rounding passes this is left out.
_DENSE_ORDER = 40  # Up to here, Arnoldi's basis would be the whole space.
_NO_POLES = np.empty(0, dtype=complex)


class SparseBounds:
    """What a few extreme poles and two inequalities say of a continuous flow.

    A complex pole whose eigenvector has x part a has ``Re s = −a*Da / 2a*a`` and
    ``|s|² = a*Ka / a*a``.
    """

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._affordable = flow.placement.states <= limits.BOUNDS_STATES

    @cached_property
    def _slowest(self) -> tuple[ComplexArray, FloatArray]:
        """The poles nearest 0 that rounding leaves visible, and the error of each."""
        found = if_in_reach(self._invert) if self._affordable else None
        if found is None:
            return _NO_POLES, np.empty(0)
        inverses, noise = found
        inverses = inverses[noise < _VISIBLE * np.abs(inverses)]
        return 1 / inverses, (_ARNOLDI + 2 * noise / np.abs(inverses)) / np.abs(inverses)

    def _invert(self) -> tuple[ComplexArray, float]:
        """The largest eigenvalues of the inverse of M on states with Σv = 0, and their rounding.

        The inverse is applied through potentials, which keep the digits of a weak link. So the
        slowest pole is accurate beside its own size, however small it is beside the fastest.
        """
        flow, network, scheme = self._flow, self._flow.network, self._flow.scheme
        H, gram, shape = flow.placement.rows.values, flow.placement.gram, flow.placement.shape
        R = np.linalg.qr(H, mode="r")

        def invert(u: FloatArray) -> FloatArray:
            f, g = u.reshape(2, *shape)
            x = network.potentials(g)
            x -= linalg.cho_solve((R, False), (f + (gram @ x.ravel()).reshape(shape)).sum(axis=0))
            rest = -f - (gram @ x.ravel()).reshape(shape) - scheme.alpha * (g - g.mean(axis=0))
            return np.ravel([x, network.potentials(rest) if scheme.form.mixes_v else rest])

        probe = network.potentials(start_vector(network.size)[:, None])
        resistance = norm1(network.potentials(probe / (norm1(probe) or 1.0)))
        rounding = limits.VECTOR_NOISE + network.potential_error
        noise = rounding * flow.placement.rows.gram_bound * resistance**scheme.form.order
        if not noise < limits.LARGEST_ENTRY:
            return _NO_POLES, np.inf
        inverse = sparse_linalg.LinearOperator((flow.placement.states,) * 2, invert, dtype=float)
        return _largest(inverse), noise

    @cached_property
    def _fastest(self) -> ComplexArray:
        return _largest(sparse_matrices(self._flow)[0]) if self._affordable else _NO_POLES

    def rate(self) -> Estimate:
        """No real pole is slower than the nearest to 0, and no complex one than ``λmin(D)/2``."""
        poles, errors = self._slowest
        high = _least(decay(poles, 0) + errors)
        if not poles.size:
            return Estimate(np.nan, 0.0, high)
        low = min(_least(np.abs(poles) - errors), self._least_damping() / 2, high)
        return Estimate(low or high, low, high)

    def _least_damping(self) -> float:
        """A bound from below on ``λmin(D)``."""
        if not self._flow.scheme.alpha:
            return 0.0
        D = damping_matrix(self._flow)
        noise = limits.EPS * norm1(D)
        solve = solver(D + noise * sparse.eye_array(D.shape[0]))
        inverse = sparse_linalg.LinearOperator(D.shape, solve, matmat=solve, dtype=float)
        top = if_in_reach(lambda: top_eigenpair(inverse))
        return max(1 / top[0] - 3 * noise, 0.0) if top else 0.0

    def euler_rate_ceiling(self, dt: float) -> float:
        """The Euler iteration decays no faster than this."""
        poles, errors = self._extremes
        return _least(decay(poles, dt) + errors)

    def euler_limit(self) -> Estimate:
        """Any pole bounds the step from above; the two inequalities bound it from below."""
        poles, errors = self._extremes
        high = _least(2 * (errors - poles.real) / (np.abs(poles) - errors) ** 2)
        fastest = float(np.abs(self._fastest).max()) if self._fastest.size else None
        low = min(safe_euler_step(self._flow, fastest), high)
        return Estimate(low, low, high)

    @property
    def _extremes(self) -> tuple[ComplexArray, FloatArray]:
        """The slowest and the fastest poles, and the error of each."""
        poles, errors = self._slowest
        return np.r_[poles, self._fastest], np.r_[errors, _ARNOLDI * np.abs(self._fastest)]


def safe_euler_step(flow: Flow, fastest: float | None = None) -> float:
    """A step below Euler's limit, given a bound on the speed of the real poles if one is known."""
    scheme, network = flow.scheme, flow.network
    stiffness = (network.eigenvalue_bound or 1.0) ** (scheme.form.order - 1)
    damping = flow.placement.rows.gram_bound + scheme.alpha * network.eigenvalue_bound
    return float(min(scheme.alpha / stiffness, 2 / (fastest or damping)))


def _largest(operator: Any) -> ComplexArray:
    """The few eigenvalues of largest modulus, or none if Arnoldi's method cannot be sure."""
    order = operator.shape[0]
    if order <= _DENSE_ORDER:
        values = np.linalg.eigvals(operator @ np.eye(order)).astype(complex)
        return values[np.argsort(-np.abs(values))[:2]]
    settings = {"v0": start_vector(order), "ncv": min(40, order), "maxiter": 40, "tol": _ARNOLDI}
    try:
        return np.asarray(sparse_linalg.eigs(operator, 2, return_eigenvectors=False, **settings))
    except sparse_linalg.ArpackError:
        return _NO_POLES


def _least(values: FloatArray) -> float:
    return float(values.min(initial=np.inf))
