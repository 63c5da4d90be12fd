"""Second moments in the modal coordinates of a real matrix, defective or not.

The coordinates are complex, ``x = Re(right @ ξ)``, with one of each conjugate pair. A moment
``E[x xᵀ]`` becomes the two arrays ``E[ξ ξᵀ]`` and ``E[ξ̄ ξᵀ]``, whose entries move with the poles
``s_a + s_b`` and ``s̄_a + s_b``. So every large product stays real.

Poles whose eigenvectors are nearly parallel stay together as a cluster (Bavely and Stewart,
1979), in which the matrix is their mean plus a ``coupling`` that is nearly nilpotent.
"""

from collections.abc import Iterator

import numpy as np
import slycot
from scipy import linalg

from lsqctrl.base.arrays import ComplexArray, FloatArray

#: Eigenvectors may magnify rounding by this much. A second moment feels its square.
_CONDITION = 300.0
_HUGE = 1e100
_TO_MODAL = np.array([[1, 1j], [1, -1j]])
_FROM_MODAL = np.linalg.inv(_TO_MODAL)


class Modes:
    """A real matrix as ``ξ′ = (diag(poles) + coupling) ξ``."""

    def __init__(self, A: FloatArray) -> None:
        values, vectors = np.linalg.eig(A)
        upper = values.imag >= 0
        self.poles: ComplexArray = values[upper].astype(complex)
        #: None if the matrix is diagonal in these coordinates.
        self.coupling: ComplexArray | None = None
        #: For each pole, how far the true ones of its cluster lie from it.
        self.spread: FloatArray = np.zeros(len(self.poles))
        right = vectors[:, upper].astype(complex)
        left = _dual(right, self.poles.imag > 0)
        if not np.linalg.norm(left, axis=1).max() <= _CONDITION:
            right = self._cluster(A)
            left = _dual(right, self.poles.imag > 0)
        self.condition = float(np.linalg.norm(left, axis=1).max())
        self.left, self.right = left, right
        # A real array that is viewed as complex alternates real and imaginary columns.
        self._into = np.vstack([left.real, left.imag]), _as_real(left.T)
        self._out_of = np.hstack([right.real, -right.imag]), _as_real(right.conj()).T

    def _cluster(self, A: FloatArray) -> ComplexArray:
        """Replace the poles by their clusters' means, and give a basis to match."""
        bases, blocks = zip(*_diagonal_blocks(A), strict=True)
        sizes = [len(block) for block in blocks]
        means = [np.trace(block) / len(block) for block in blocks]
        rests = [block - s * np.eye(len(block)) for block, s in zip(blocks, means, strict=True)]
        self.poles = np.repeat(means, sizes).astype(complex)
        self.spread = np.repeat([np.abs(np.linalg.eigvals(rest)).max() for rest in rests], sizes)
        self.coupling = linalg.block_diag(*rests).astype(complex)
        return np.hstack(bases).astype(complex)

    def pairs(self) -> ComplexArray:
        """The poles, and their conjugates, as columns that broadcast against a modal moment."""
        return np.stack([self.poles, self.poles.conj()])[:, :, None]

    def to_modal(self, X: FloatArray) -> ComplexArray:
        """A moment, or a stack of them, with the last axes ``(2, modes, modes)``."""
        parts = (self._into[0] @ X @ self._into[1]).view(complex)
        mixed = _TO_MODAL @ parts.reshape(*X.shape[:-2], 2, -1)
        return np.asarray(mixed.reshape(*X.shape[:-2], 2, len(self.poles), -1))

    def from_modal(self, Z: ComplexArray) -> FloatArray:
        """The inverse of `to_modal`."""
        parts = _FROM_MODAL @ Z.reshape(*Z.shape[:-2], -1)
        real = parts.reshape(*Z.shape[:-3], -1, len(self.poles)).view(float)
        return np.asarray(self._out_of[0] @ real @ self._out_of[1])


def _as_real(matrix: ComplexArray) -> FloatArray:
    return np.ascontiguousarray(matrix).view(float)


def _dual(right: ComplexArray, paired: np.ndarray) -> ComplexArray:
    """The matrix that takes x to ξ; huge if the columns are dependent."""
    try:
        inverse = np.linalg.inv(np.hstack([right.real, -right.imag[:, paired]]))
    except np.linalg.LinAlgError:
        return np.full(right.T.shape, _HUGE, dtype=complex)
    inverse = np.nan_to_num(inverse, nan=_HUGE).clip(-_HUGE, _HUGE)
    left = inverse[: len(paired)].astype(complex)
    left.imag[paired] = inverse[len(paired) :]
    return left


def _diagonal_blocks(A: FloatArray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield an orthonormal basis of each cluster, and the matrix in it.

    A cluster is real, or else lies above the real axis and stands for its conjugate too.
    """
    triangle, vectors = linalg.schur(A)
    blocks, bases, sizes, _ = slycot.mb03rd(len(A), triangle, vectors, pmax=_CONDITION / 3)
    for stop, size in zip(np.cumsum(sizes), sizes, strict=True):
        span = slice(stop - size, stop)
        basis, factor = np.linalg.qr(bases[:, span])
        block = factor @ blocks[span, span] @ np.linalg.inv(factor)
        values, half = np.linalg.eigvals(block), size // 2
        if np.abs(values.imag).min() > np.ptp(values.real) + np.ptp(np.abs(values.imag)):
            upper, turn, above = linalg.schur(block, "complex", sort=lambda s: s.imag > 0)
            parts = np.hstack([turn[:, :half].real, turn[:, :half].imag])
            if above == half and np.linalg.cond(parts) < _CONDITION:
                basis, block = basis @ turn[:, :half], upper[:half, :half]
        yield basis, block
