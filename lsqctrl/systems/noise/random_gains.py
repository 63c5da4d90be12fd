"""Stability in mean square of a discrete loop that is closed through random gains.

The second moment of the state moves by a linear map of order n⁴, which is never formed. As in the
stochastic small-gain theorem (Lu and Skelton, 2002; Bamieh and Filo, 2020), the loop is cut at the
gains. What goes round it is one small covariance for each gain, and the loop is stable exactly when
the mean system is, and the map of one round trip has a spectral radius below 1.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import BoolArray, FloatArray, IntArray, Sparse
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.progress import progress_bar
from lsqctrl.systems.noise.covariance import CovarianceEquation

#: The relative error of loop gains and steady covariances, well below the printed digits.
TOLERANCE = 1e-10
_FEW_UNKNOWNS = 24  # Up to here the whole matrix of a round trip costs less than Arnoldi's method.
_KRYLOV = 10  # Arnoldi's vectors. Few, since each search starts from the last one's answer.
_RESTARTS = 300
_FRESH = 1e-3  # The share of a start that covers the directions which the last answer lacks.


class RandomGainLoop:
    """``u⁺ = u + dt (M u + B w)`` and ``a = C u + D w``, closed by ``w = Σ_e (b_e b_eᵀ ⊗ Δ_e) a``.

    a and w are cut into ports of equal width, and b_e takes the difference of two ports. Each Δ_e
    is diagonal, has mean zero, and is drawn afresh in each step, apart from the others.

    Parameters
    ----------
    M, B, C, D : arrays
        D is sparse, and leads only to entries whose gain is drawn later.
    dt : float
    ends : two arrays of int
        The port at which each b_e is 1, and the one at which it is −1.
    variances : ndarray
        The variance of the entries of each Δ_e.
    together : ndarray of bool
        Which entries of a Δ_e are one and the same draw. The others are independent.
    """

    def __init__(
        self,
        M: FloatArray,
        B: FloatArray,
        C: FloatArray,
        D: Sparse,
        *,
        dt: float,
        ends: tuple[IntArray, IntArray],
        variances: FloatArray,
        together: BoolArray,
    ) -> None:
        #: The system with every gain at its mean.
        self.mean = CovarianceEquation(M, dt)
        self._B, self._C, self._D = self.mean.inputs(B), self.mean.outputs(C), D
        self._dt, self._variances = dt, variances
        self._ports, self._width = len(C) // len(together), len(together)
        self._pairs = _squared_differences(*ends, self._ports)
        self._entries = np.nonzero(np.triu(together))
        self._identity = self._packed(np.tile(np.eye(self._width), (len(variances), 1, 1)))
        self._last = self._identity

    def gain(self, shift: float = 0.0, tolerance: float = TOLERANCE) -> float:
        """The spectral radius of a round trip; inf if the mean system outgrows the shift.

        It is below 1 exactly when the second moment grows by less than ``1 + dt·shift`` a step.
        """
        if shift <= self.mean.growth:
            return np.inf
        if not self._variances.size:
            return 0.0
        fresh = self._identity / np.linalg.norm(self._identity)
        start = self._last + _FRESH * fresh
        radius, vector = _perron(lambda Y: self._round_trip(Y, shift), start, tolerance)
        self._last = vector * np.sign(vector @ fresh)
        return radius

    def rate(self) -> Estimate:
        """The r for which the second moment falls as ``exp(−2 r t)``."""
        with progress_bar(np.inf, "rate in mean square", "trial", None) as bar:
            gap = self._gap(bar.update)
        growth, error = self.mean.growth + gap, 2 * self.mean.rounding + 100 * TOLERANCE * gap
        with np.errstate(divide="ignore"):
            changes = np.maximum(self._dt * (growth + np.array([0, error, -error])), -1)
            return Estimate(*(-np.log1p(changes) / (2 * self._dt) + 0.0).tolist())

    def steady_covariance(self, offsets: FloatArray, outputs: FloatArray) -> FloatArray:
        """The covariance of ``outputs @ u``, if stable, when Δ_e also multiplies ``offsets[e]``."""
        direct = self._packed(offsets[:, :, None] * offsets[:, None, :])
        size = len(direct)
        closed = sparse_linalg.LinearOperator(
            (size, size), lambda Y: Y - self._round_trip(Y, 0.0), dtype=float
        )
        Y, failed = sparse_linalg.gmres(
            closed, direct, rtol=100 * TOLERANCE, restart=200, maxiter=5
        )
        if failed:
            raise limits.OutOfReachError(
                "The flow is so near to instability that rounding hides its steady error."
            )
        W = self._dt * self._injected(Y)
        return self.mean.covariance(self._B, W, self.mean.outputs(outputs))

    def _gap(self, tick: Callable[[], object]) -> float:
        """By how much the second moment outgrows the mean's square: where the gain falls to 1.

        The gain has a pole at a gap of 0 and falls from there, much as ``1 / gap``. So the search
        is on logarithmic scales. If the gains miss the slowest mode, the gap may be 0.
        """

        @cache
        def log_gain(log_gap: float) -> float:
            tick()
            gain = self.gain(self.mean.growth + np.exp(log_gap))
            return float(np.log(max(gain, limits.EPS)))

        low = high = float(np.log(self.mean.rounding))
        if log_gain(low) <= 0:
            return 0.0
        least_stride = 0.5
        while log_gain(high) > 0:
            low, high = high, high + max(log_gain(high), least_stride)
            least_stride *= 2
        return float(np.exp(optimize.brentq(log_gain, low, high, xtol=10 * TOLERANCE)))

    def _round_trip(self, Y: FloatArray, shift: float) -> FloatArray:
        """From the covariance of what each gain multiplies, round the loop to the same."""
        W = self._injected(Y)
        seen = self.mean.covariance(self._B, self._dt * W, self._C, shift)
        if self._D.nnz:
            seen += self._D @ (self._D @ W).T
        ports, width = self._ports, self._width
        blocks = seen.reshape(ports, width, ports, width).transpose(0, 2, 1, 3)
        return self._packed(self._pairs.T @ blocks.reshape(ports**2, width**2))

    def _injected(self, Y: FloatArray) -> FloatArray:
        """The covariance of w: ``Σ_e variance_e · b_e b_eᵀ ⊗ Y_e``."""
        ports, width, (i, j) = self._ports, self._width, self._entries
        each = np.zeros((len(self._variances), width, width))
        each[:, i, j] = each[:, j, i] = self._variances[:, None] * Y.reshape(len(each), -1)
        blocks = (self._pairs @ each.reshape(-1, width**2)).reshape(ports, ports, width, width)
        return np.asarray(blocks.transpose(0, 2, 1, 3).reshape(ports * width, -1))

    def _packed(self, blocks: FloatArray) -> FloatArray:
        """The distinct entries of symmetric blocks that the gains keep, as one vector."""
        i, j = self._entries
        return blocks.reshape(-1, self._width, self._width)[:, i, j].ravel()


def _squared_differences(plus: IntArray, minus: IntArray, ports: int) -> Sparse:
    """The matrix whose column e is ``b_e ⊗ b_e``."""
    places = ([plus, minus, plus, minus], [plus, minus, minus, plus])
    rows = np.ravel_multi_index(places, (ports, ports)).ravel()
    columns, signs = np.tile(np.arange(len(plus)), 4), np.repeat([1.0, 1.0, -1.0, -1.0], len(plus))
    return sparse.csc_array((signs, (rows, columns)), shape=(ports**2, len(plus)))


def _perron(
    apply: Callable[[FloatArray], FloatArray], start: FloatArray, tolerance: float
) -> tuple[float, FloatArray]:
    """The spectral radius of a map that keeps a cone, which is its rightmost eigenvalue."""
    size = len(start)
    if size <= _FEW_UNKNOWNS:
        values, vectors = np.linalg.eig(np.column_stack([apply(unit) for unit in np.eye(size)]))
    else:
        operator = sparse_linalg.LinearOperator((size, size), apply, dtype=float)
        try:
            values, vectors = sparse_linalg.eigs(
                operator, 1, which="LR", v0=start, ncv=_KRYLOV, tol=tolerance, maxiter=_RESTARTS
            )
        except sparse_linalg.ArpackError:
            raise limits.OutOfReachError(
                "Arnoldi's method did not find the rate in mean square. monte_carlo() needs none."
            ) from None
    top = np.argmax(values.real)
    return float(values[top].real), vectors[:, top].real
