"""The central answer under Huber's loss, against which an observer judges a run."""

import numpy as np
from scipy import linalg, optimize

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.problem import Problem

_ITERATIONS = 500


class HuberCost:
    """The sum of Huber's loss over the weighted residuals, in orthonormal coordinates."""

    def __init__(self, problem: Problem, delta: float) -> None:
        self._white, self._delta = problem.whitened(), delta
        roots = np.sqrt(problem.weights)
        self._own, self._z = roots[:, None] * problem.H, roots * problem.z
        self._H = roots[:, None] * self._white.H
        Q, R = linalg.qr(self._own, mode="economic")
        self._to_own = linalg.solve_triangular(R, Q.T @ self._H)

    def minimiser(self) -> FloatArray:
        """Newton's method on the rows within δ, with exact line searches. It ends exactly."""
        y = self._white.solution
        for _ in range(_ITERATIONS):
            residual = self._H @ y - self._z
            # Rows beyond δ keep a trace of curvature, so that the step always exists.
            curvature = np.where(np.abs(residual) <= self._delta, 1, 1e-10)
            step = -np.linalg.solve(
                self._H.T @ (curvature[:, None] * self._H), self._slope(residual)
            )
            along = self._H @ step

            def slope(t: float, r: FloatArray = residual, along: FloatArray = along) -> float:
                return float(along @ np.clip(r + t * along, -self._delta, self._delta))

            if slope(0) >= 0:
                break
            far = 1.0
            while slope(far) < 0:
                far *= 2
            step *= optimize.brentq(slope, 0, far, xtol=1e-300, disp=False)
            y = y + step
            if np.abs(step).max() <= limits.VECTOR_NOISE * np.abs(y).max():
                break
        return np.asarray(self._to_own @ y)

    def is_flat_at(self, y: FloatArray) -> bool:
        """Whether y is a minimiser: there may be many, when few rows lie within δ."""
        slope = self._slope(self._own @ y - self._z)
        return bool(
            (np.abs(slope) <= limits.CANCELLATION * self._delta * np.abs(self._H).sum(0)).all()
        )

    def _slope(self, residual: FloatArray) -> FloatArray:
        return np.asarray(self._H.T @ np.clip(residual, -self._delta, self._delta))
