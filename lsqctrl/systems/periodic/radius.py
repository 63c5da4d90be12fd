"""The spectral radius of many matrices."""

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.periodic.transition import rescaled

_SMALL = 64  # Up to this order, all eigenvalues cost less than the squarings.
_SKETCH = 24
_SQUARINGS = 40


def spectral_radii(matrices: FloatArray) -> FloatArray:
    """The largest modulus of an eigenvalue, for each matrix of a stack with norms near 1."""
    if matrices.shape[-1] <= _SMALL:
        return np.asarray(np.abs(np.linalg.eigvals(matrices)).max(axis=1))
    probe = np.random.default_rng(0).standard_normal((matrices.shape[-1], _SKETCH))
    return np.array([_by_squaring(matrix, probe) for matrix in matrices])


def _by_squaring(matrix: FloatArray, probe: FloatArray) -> float:
    """Square until only the dominant modes are left, and solve within their span.

    A product runs some fifty times faster than an eigenvalue solver. The answer is taken only if
    it is an eigenvalue to rounding and accounts for the size of the power, which a smaller one
    would not. Otherwise all eigenvalues are computed.
    """
    power, log_size = matrix[None], 0.0
    for squarings in range(1, _SQUARINGS):
        power, gained = rescaled(power @ power)
        log_size = 2 * log_size + gained[0]
        sketch = power[0] @ probe
        energies = np.linalg.eigvalsh(sketch.T @ sketch)
        if energies[0] > 1e-12 * energies[-1]:
            continue
        basis = np.linalg.qr(power[0] @ (power[0] @ sketch))[0]
        image = matrix @ basis
        values, vectors = np.linalg.eig(basis.T @ image)
        residuals = np.linalg.norm(image @ vectors - basis @ vectors * values, axis=0)
        top = np.argmax(np.abs(values))
        radius = float(np.abs(values[top]))
        if radius == 0:
            break
        if residuals[top] < 1e-13 * radius and np.log(radius) * 2**squarings > log_size - 7:
            return radius
    return float(np.abs(np.linalg.eigvals(matrix)).max())
