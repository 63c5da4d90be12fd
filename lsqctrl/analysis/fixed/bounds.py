"""Bounds on the rate and the Euler step of a large, connected, undirected flow."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.analysis.fixed.poles import decay, euler_step_limits
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.base.linalg import solver, start_vector, top_eigenpair
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import damping_matrix, sparse_matrices

_ARNOLDI = 1e-9  # Relative accuracy asked of each pole.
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
    def _slowest(self) -> ComplexArray:
        """The poles nearest 0, by iterating with the inverse of M on states with Σv = 0."""
        if not self._affordable:
            return _NO_POLES
        flow, network = self._flow, self._flow.network
        H, D, shape = flow.placement.rows.values, damping_matrix(flow), flow.placement.shape
        R = np.linalg.qr(H, mode="r")

        def invert(u: FloatArray) -> FloatArray:
            f, g = u.reshape(2, *shape)
            x = network.potentials(g)
            x -= linalg.cho_solve((R, False), (f + (D @ x.ravel()).reshape(shape)).sum(axis=0))
            rest = -f - (D @ x.ravel()).reshape(shape)
            return np.ravel([x, network.potentials(rest) if flow.scheme.form.mixes_v else rest])

        inverse = sparse_linalg.LinearOperator((flow.placement.states,) * 2, invert, dtype=float)
        return 1 / _largest(inverse)

    @cached_property
    def _fastest(self) -> ComplexArray:
        return _largest(sparse_matrices(self._flow)[0]) if self._affordable else _NO_POLES

    def rate(self) -> Estimate:
        """No real pole is slower than the nearest to 0, and no complex one than ``λmin(D)/2``."""
        high = _least(_surely(decay(self._slowest, 0), self._slowest))
        low = 0.0
        if self._flow.scheme.alpha and self._slowest.size:
            D = damping_matrix(self._flow)
            solve = solver(D)
            inverse = sparse_linalg.LinearOperator(D.shape, solve, matmat=solve, dtype=float)
            if top := if_in_reach(lambda: top_eigenpair(inverse)):
                low = min(high, 1 / (2 * top[0]))
        return Estimate(low or (high if high < np.inf else np.nan), low, high)

    def euler_rate_ceiling(self, dt: float) -> float:
        """The Euler iteration decays no faster than this."""
        poles = np.concatenate([self._slowest, self._fastest])
        return _least(_surely(decay(poles, dt), poles))

    def euler_limit(self) -> Estimate:
        """Any pole bounds the step from above; the two inequalities bound it from below."""
        poles = np.concatenate([self._slowest, self._fastest])
        high = _least(euler_step_limits(poles - _blur(poles)))
        fastest = float(np.abs(self._fastest).max()) if self._fastest.size else None
        low = min(safe_euler_step(self._flow, fastest), high)
        return Estimate(low, low, high)


def safe_euler_step(flow: Flow, fastest: float | None = None) -> float:
    """A step below Euler's limit, given a bound on the speed of the real poles if one is known."""
    scheme, network = flow.scheme, flow.network
    stiffness = (network.eigenvalue_bound or 1.0) ** (scheme.form.order - 1)
    damping = flow.placement.rows.gram_bound + scheme.alpha * network.eigenvalue_bound
    return float(min(scheme.alpha / stiffness, 2 / (fastest or damping)))


def _largest(operator: Any) -> ComplexArray:
    """The few eigenvalues of largest modulus, or none if Arnoldi's method cannot be sure."""
    order = operator.shape[0]
    settings = {"v0": start_vector(order), "ncv": min(40, order), "maxiter": 40, "tol": _ARNOLDI}
    try:
        return np.asarray(sparse_linalg.eigs(operator, 2, return_eigenvectors=False, **settings))
    except sparse_linalg.ArpackError:
        return _NO_POLES


def _blur(poles: ComplexArray) -> FloatArray:
    return np.asarray(_ARNOLDI * np.abs(poles))


def _surely(decays: FloatArray, poles: ComplexArray) -> FloatArray:
    """Round decays up by the error of their poles, so that they stay upper bounds."""
    return decays + _blur(poles)


def _least(values: FloatArray) -> float:
    return float(values.min(initial=np.inf))
