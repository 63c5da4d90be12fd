"""The spectral radius of a map that keeps matrices positive semidefinite, with proof.

Such a map M has its radius as an eigenvalue (Krein and Rutman). If ``σY − M(Y)`` is positive
definite, then the radius is below σ exactly when Y is positive definite too: this is Lyapunov's
test. So ``σY − M(Y) = I`` need only be solved to a residual below I to place σ for certain.

Davidson's method grows a subspace by the preconditioned residuals of that equation, with σ just
above and just below the leading Ritz value. It ends when both are placed, and so cannot settle
on a lesser eigenvalue.
"""

from collections.abc import Callable

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import Estimate

#: Rounds of one search. Most take under 50.
_ROUNDS = 4_000
_RESIDUAL = 0.7  # Of the 1 that the test allows; the rest is for rounding.
_ROUNDING = 0.2
_KEPT = 8  # Ritz vectors that outlive a restart.
_FEWEST, _MOST = 40, 120  # Vectors in the subspace; between these, as memory allows.


class Subspace:
    """Orthonormal stacks of symmetric matrices, their images, and the map in that basis."""

    def __init__(self, apply: Callable[[FloatArray], FloatArray], shape: tuple[int, ...]) -> None:
        self._apply, self._shape = apply, shape
        self.identity = np.broadcast_to(np.eye(shape[-1]), shape).ravel()
        self._room = int(np.clip(4 * limits.BATCH_VALUES // self.identity.size, _FEWEST, _MOST))
        self._basis, self._images = np.empty((2, self._room, self.identity.size))
        self._projected, self._source = np.empty((self._room, self._room)), np.empty(self._room)
        self.size = 0

    @property
    def projected(self) -> FloatArray:
        """The map in this basis."""
        return self._projected[: self.size, : self.size]

    def add(self, X: FloatArray) -> bool:
        """Take in a direction, unless it is here already."""
        k, X = self.size, X.reshape(self._shape)
        vector = (X + X.mT).ravel()
        length = before = first = np.linalg.norm(vector)
        for _ in range(3):  # Gram-Schmidt, again wherever it cancels much.
            vector -= (self._basis[:k] @ vector) @ self._basis[:k]
            before, length = length, np.linalg.norm(vector)
            if length > 0.1 * before:
                break
        if not length > limits.VECTOR_NOISE * first:
            return False
        X = vector.reshape(self._shape) / (2 * length)
        X = X + X.mT
        self._basis[k], self._images[k] = X.ravel(), self._apply(X).ravel()
        self._projected[: k + 1, k] = self._basis[: k + 1] @ self._images[k]
        self._projected[k, :k] = self._images[:k] @ self._basis[k]
        self._source[k] = self._basis[k] @ self.identity
        self.size += 1
        return True

    def solve(self, shift: float) -> FloatArray:
        """The coordinates of Galerkin's solution of ``shift Y − M(Y) = I``."""
        try:
            matrix = shift * np.eye(self.size) - self.projected
            return np.linalg.solve(matrix, self._source[: self.size])
        except np.linalg.LinAlgError:
            return np.full(self.size, np.inf)

    def expand(self, y: FloatArray) -> FloatArray:
        """The matrices that have these coordinates."""
        return (y @ self._basis[: self.size]).reshape(*y.shape[:-1], *self._shape)

    def residual(self, y: FloatArray, Y: FloatArray, shift: float) -> FloatArray:
        """What ``shift Y − M(Y)`` lacks of I."""
        return (self.identity + y @ self._images[: self.size]).reshape(Y.shape) - shift * Y

    def leading(self, count: int) -> FloatArray:
        """The coordinates of the rightmost Ritz vectors, as real rows."""
        values, vectors = np.linalg.eig(self.projected)
        parts = np.where(values.imag < 0, vectors.imag, vectors.real)
        return np.asarray(parts.T[np.argsort(-values.real)[:count]])

    def make_room(self, y: FloatArray) -> None:
        """If the subspace is full, keep only the identity, ``y`` and the leading Ritz vectors."""
        k = self.size
        if k == self._room:
            wanted = np.vstack([self._source, y, self.leading(max(_KEPT, k // 4))])
            turn = np.linalg.qr(wanted.T)[0].T
            self.size = kept = len(turn)
            self._basis[:kept], self._images[:kept] = turn @ self._basis, turn @ self._images
            self._projected[:kept, :kept] = turn @ self._projected @ turn.T
            self._source[:kept] = turn @ self._source


def spectral_radius(
    space: Subspace,
    precondition: Callable[[FloatArray, float], FloatArray],
    tolerance: Callable[[float], float],
    noise: float,
) -> Estimate:
    """The radius, within bounds as tight as ``tolerance(radius)`` asks and rounding allows.

    ``noise`` is the relative rounding error of the map. ``space`` must hold the identity.
    """
    low, high, slack = 0.0, np.inf, 1.0
    for _ in range(_ROUNDS):
        guess = _guess(space.projected, low, high)
        rounding = noise * max(1.0, np.abs(space.projected).max())
        reach = slack * max(tolerance(guess), rounding)
        while True:
            above = space.solve(guess + reach)
            if rounding * np.linalg.norm(above) <= _ROUNDING:
                break
            reach *= 4
        if high - low <= 4 * reach:
            return Estimate(guess, low, high)
        for shift in (guess + reach, guess - reach):
            if not low < shift < high:
                continue
            y = above if shift > guess else space.solve(shift)
            if not rounding * np.linalg.norm(y) <= 1 - _RESIDUAL:
                slack *= 2
                break
            Y = space.expand(y)
            residual = space.residual(y, Y, shift)
            if not _below(residual, _RESIDUAL):
                space.make_room(y)
                if not (space.add(precondition(residual, shift)) or space.add(residual)):
                    slack *= 2
                break
            low, high = (low, shift) if _positive_definite(Y) else (shift, high)
        if high - low <= 4 * reach:
            return Estimate(float(np.clip(guess, low, high)), low, high)
    raise limits.OutOfReachError(
        "The search for the mean-square rate did not converge. Runs can still be simulated."
    )


def _guess(projected: FloatArray, low: float, high: float) -> float:
    """The largest real Ritz value within the bounds; failing that, a point between them."""
    values = np.linalg.eigvals(projected)
    inside = (values.real >= low) & (values.real <= high)
    if (real := inside & (values.imag == 0)).any():
        return float(values.real[real].max())
    return (low + high) / 2 if high < np.inf else max(2 * low, float(np.abs(values).max()))


def _below(R: FloatArray, level: float) -> bool:
    """Whether every eigenvalue is below the level. The diagonal mostly tells that it is not."""
    if R.diagonal(axis1=1, axis2=2).max() >= level:
        return False
    return _positive_definite(level * np.eye(R.shape[1]) - R)


def _positive_definite(Y: FloatArray) -> bool:
    try:
        np.linalg.cholesky(Y)
    except np.linalg.LinAlgError:
        return False
    return True
