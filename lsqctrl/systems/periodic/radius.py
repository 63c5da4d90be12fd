"""The spectral radius of many matrices, and how far rounding may have moved it.

A product is some fifty times faster than an eigenvalue solver, so a matrix is squared until only
its dominant modes are left. The size of that power beside its eigenvalue is their condition
number. Where this fails, all eigenvalues are found, and found again after a random perturbation
(the statistical estimate of Kenney and Laub, 1994), which also sees a defective one.
"""

from collections.abc import Callable

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray
from lsqctrl.systems.periodic.transition import rescaled

_SMALL = 64  # Past this order, a larger dominant subspace is worth the products that it saves.
_STACK = 6  # For fewer small matrices, the calls cost more than the eigenvalues.
_SKETCH = 24
_SQUARINGS = 40
_CONDITION = 1e3  # Of a dominant eigenvalue that squaring may be trusted with.
_RESIDUAL = 1e-13
_LINEAR = 1e-6  # Up to this relative error, first order tells how far the radius can move.
_APART = 1e-2  # The least relative distance of two roots that a quadratic tells apart.
_SAFETY = 10  # A random perturbation may nearly miss the worst direction.


def spectral_radii(matrices: FloatArray, blur: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The radius of each matrix of norm 1, and its error if the matrix is off by ``blur``."""
    count, n, _ = matrices.shape
    radii, conditions, residuals = np.full((3, count), np.nan)
    if n > _SMALL:
        radii, conditions, residuals = np.transpose([_by_sketch(matrix) for matrix in matrices])
    elif n > 2 and count >= _STACK:
        radii, conditions, residuals = _by_traces(matrices)
    errors = 2 * conditions * blur / np.sqrt(n) + radii * residuals
    if (doubtful := ~(errors < _LINEAR * radii)).any():
        radii[doubtful], errors[doubtful] = largest(np.abs, matrices[doubtful], blur[doubtful])
    return radii, errors


def largest(
    measure: Callable[[ComplexArray], FloatArray], matrices: FloatArray, blur: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The largest ``measure`` of each matrix's eigenvalues, and how far ``blur`` can move it."""
    n = matrices.shape[-1]
    first, second = np.random.default_rng(0).standard_normal((2, n, n)) / np.sqrt(n)
    nudges = np.array([0 * first, first, -first, second] if n <= _SMALL else [0 * first, first])
    nudged = matrices + nudges[:, None] * blur[:, None, None]
    values = measure(np.linalg.eigvals(nudged).astype(complex)).max(axis=-1)
    return values[0], _SAFETY * np.abs(values - values[0]).max(axis=0) + blur / np.sqrt(n)


def _by_traces(matrices: FloatArray) -> FloatArray:
    """Rows of radii, conditions and residuals for a stack of small matrices; NaN where it fails.

    Once a power has rank 2 or less, its eigenvalues follow from its trace and its square's.
    """
    found = np.full((3, len(matrices)), np.nan)
    rows, power, logs = np.arange(len(matrices)), matrices, np.zeros(len(matrices))
    for exponent in 4.0 ** np.arange(_SQUARINGS // 2):
        square = power @ power
        fourth, gained = rescaled(square @ square)
        trace, second = np.einsum("kii->k", power), np.einsum("kii->k", square)
        product, discriminant = (trace**2 - second) / 2, 2 * second - trace**2
        gap = np.sqrt(np.abs(discriminant))
        top = np.where(discriminant < 0, np.sqrt(np.abs(product)), (np.abs(trace) + gap) / 2)
        misfit = np.einsum("kii->k", fourth) * np.exp(gained) - (second**2 - 2 * product**2)
        tolerance = min(_RESIDUAL * exponent, _LINEAR)
        done = (np.abs(misfit) < tolerance * top**4) & (gap > _APART * top) & (top > 1 / _CONDITION)
        if done.any():
            size = top[done]
            residual = _quadratic_residual(power[done], trace[done], product[done]) / size**3
            radius = np.exp((logs[done] + np.log(size)) / exponent)
            error = (residual / gap[done] * size + limits.POLE_NOISE / size**2) / exponent
            found[:, rows[done]] = radius, 1 / np.minimum(size, gap[done]), error
        going = ~done & (gained > -3 * np.log(_CONDITION))
        if not going.any():
            break
        power = fourth if going.all() else fourth[going]
        rows, logs = rows[going], (4 * logs + gained)[going]
    return found


def _quadratic_residual(Q: FloatArray, trace: FloatArray, product: FloatArray) -> FloatArray:
    """The size of ``Q³ - trace Q² + product Q``, which is 0 at rank 2 (Cayley and Hamilton)."""
    once = Q @ np.cos(np.arange(Q.shape[-1])[:, None] ** 2 + 1.0)
    twice = Q @ once
    residual = Q @ twice - trace[:, None, None] * twice + product[:, None, None] * once
    return np.asarray(np.linalg.norm(residual, axis=(1, 2)))


def _by_sketch(matrix: FloatArray) -> tuple[float, float, float]:
    """The radius, condition and residual for one large matrix; NaN if it fails.

    Once a power has low rank, the matrix is projected on its range (Rayleigh and Ritz). The answer
    is taken only if it accounts for the size of the power, which a smaller eigenvalue would not.
    """
    probe = np.random.default_rng(0).standard_normal((len(matrix), _SKETCH))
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
        top = np.argmax(np.abs(values))
        radius, vector = float(np.abs(values[top])), vectors[:, top]
        if radius == 0:
            break
        residual = float(np.linalg.norm(image @ vector - basis @ vector * values[top])) / radius
        within = np.linalg.norm(np.linalg.pinv(vectors, 0)[top])
        log_condition = max(log_size - np.log(radius) * 2**squarings, np.log(within))
        if residual < _RESIDUAL and log_condition < np.log(_CONDITION):
            condition = float(np.exp(log_condition))
            return radius, condition, condition * residual
    return np.nan, np.nan, np.nan
