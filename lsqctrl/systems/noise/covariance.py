"""Many Lyapunov equations of one system, continuous or discrete, from one factorisation."""

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, Sparse, norm1

#: Modal coordinates lose the square of the eigenvectors' condition number, which must leave the
#: six digits that reports print.
_MODAL_CONDITION = 1e4
_BLOCK = 64  # A triangular equation of this order fits the processor's cache, and is not halved.


class CovarianceEquation:
    """The covariance of ``u′ = M u + B w``, or of ``u⁺ = u + dt (M u + B w)``, seen through C.

    The equation is ``M X + X Mᵀ + dt M X Mᵀ − shift X + B W Bᵀ = 0``. This delta form (Middleton
    and Goodwin) is one equation for both kinds of time, and loses nothing to a short step.

    M is balanced and diagonalised once, after which a solution is one division an entry. If M is
    nearly defective, the equation is solved in its Schur form instead.
    """

    def __init__(self, M: FloatArray, dt: float) -> None:
        balanced, (scales, _) = linalg.matrix_balance(M, permute=False, separate=True)
        poles, V = linalg.eig(balanced)
        self._triangle: ComplexArray | None = None
        if (inverse := _safe_inverse(V)) is None:
            self._triangle, V = linalg.rsf2csf(*linalg.schur(balanced))
            poles, inverse = self._triangle.diagonal(), V.conj().T
        self._to_states, self._to_modes = scales[:, None] * V, inverse / scales
        # The rows of X for conjugate modes are conjugate too, so one row stands for both.
        paired = self._triangle is None
        self._rows = np.flatnonzero(poles.imag >= 0) if paired else np.arange(len(M))
        self._counts = np.where(paired & (poles.imag[self._rows] > 0), 2.0, 1.0)
        upper = poles[self._rows, None]
        self._pair_growths = upper + poles.conj() + dt * upper * poles.conj()

        self._dt = dt
        #: The eigenvalues of M.
        self.poles: ComplexArray = poles
        #: How fast the square of the slowest mode grows: the largest shift with no solution.
        self.growth = float(np.max(2 * poles.real + dt * np.abs(poles) ** 2))
        #: The rounding error of `growth`.
        self.rounding = 2 * limits.POLE_NOISE * norm1(balanced) * max(1, 1 + dt * self.growth)

    def inputs(self, B: FloatArray | Sparse) -> ComplexArray:
        """B in the coordinates of the factorisation, for `covariance`."""
        return np.asarray(self._to_modes @ B)

    def outputs(self, C: FloatArray | Sparse) -> ComplexArray:
        """C in the coordinates of the factorisation, for `covariance`."""
        return np.asarray(C @ self._to_states)

    def covariance(
        self, B: ComplexArray, W: FloatArray | Sparse, C: ComplexArray, shift: float = 0.0
    ) -> FloatArray:
        """``C X Cᵀ``, for a symmetric W, and B and C from `inputs` and `outputs`."""
        forcing = (B[self._rows] @ W) @ B.conj().T
        if self._triangle is None:
            X = forcing / (shift - self._pair_growths)
        else:
            X = _by_halves(self._triangle, self._triangle, forcing, self._dt, shift)
        left, right = C[:, self._rows] * self._counts, X @ C.conj().T
        return np.asarray(np.hstack([left.real, -left.imag]) @ np.vstack([right.real, right.imag]))


def _safe_inverse(V: ComplexArray) -> ComplexArray | None:
    """The inverse of unit eigenvectors, unless some eigenvalue is too ill-conditioned."""
    try:
        inverse = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return None
    conditions = np.hypot.reduce(np.abs(inverse), axis=1)
    return inverse if conditions.max() <= _MODAL_CONDITION else None


def _by_halves(
    T: ComplexArray, S: ComplexArray, Q: ComplexArray, dt: float, shift: float
) -> ComplexArray:
    """Solve ``T X + X Sᴴ + dt T X Sᴴ − shift X + Q = 0`` for upper triangular T and S.

    The longer side of X is halved, so that most of the work is in products of matrices (Jonsson
    and Kågström, 2002).
    """
    if max(Q.shape) <= _BLOCK:
        return _by_columns(T, S, Q, dt, shift)
    if len(T) < len(S):
        return _by_halves(S, T, Q.conj().T, dt, shift).conj().T
    k = len(T) // 2
    lower = _by_halves(T[k:, k:], S, Q[k:], dt, shift)
    known = T[:k, k:] @ lower
    upper = _by_halves(T[:k, :k], S, Q[:k] + known + dt * known @ S.conj().T, dt, shift)
    return np.vstack([upper, lower])


def _by_columns(
    T: ComplexArray, S: ComplexArray, Q: ComplexArray, dt: float, shift: float
) -> ComplexArray:
    """The same by back substitution, one triangular system for each column (Kitagawa, 1977)."""
    X, T, S = np.zeros_like(Q, order="F"), np.asfortranarray(T), S.conj()
    diagonal = np.diag_indices(len(T))
    for j in reversed(range(len(S))):
        known = X[:, j + 1 :] @ S[j, j + 1 :]
        left = (1 + dt * S[j, j]) * T
        left[diagonal] += S[j, j] - shift
        X[:, j] = -linalg.blas.ztrsv(left, Q[:, j] + known + dt * (T @ known))
    return X
