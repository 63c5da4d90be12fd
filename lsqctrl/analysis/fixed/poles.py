"""All poles of a flow, each with an estimate of its error.

A sampled flow's poles are kept as ``s = (z − 1) / dt``, which loses nothing to a short step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lsqctrl.analysis.fixed.modes import UndampedMode
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, batches, log_modulus, norm1, runs
from lsqctrl.base.estimate import Estimate
from lsqctrl.model.equilibrium import unfixed_directions
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import reduced_matrix, stacked_laplacian
from lsqctrl.model.scheme import Scheme

_NOT_NORMAL = 1e3  # Allowance for the condition of a digraph's poles.


def decay(poles: ComplexArray, dt: float) -> FloatArray:
    """Each mode's decay per unit of time."""
    return np.asarray(-log_modulus(dt * poles) / dt if dt else -poles.real) + 0.0


def least_decay(flow: Flow, skip: int = 0) -> float:
    """For searches: the decay (per step, if sampled) of the slowest mode after ``skip``."""
    dt, poles = flow.scheme.dt, np.linalg.eigvals(reduced_matrix(flow)).astype(complex)
    slowest = float(np.sort(decay(poles, dt))[min(skip, len(poles) - 1)])
    return min(slowest * dt, -float(np.log(limits.EPS))) if dt else slowest


def euler_step_limits(poles: ComplexArray) -> FloatArray:
    """For each pole, the largest step that keeps ``1 + step * pole`` in the unit circle."""
    return np.asarray(-2 * (poles.real / np.abs(poles)) / np.abs(poles))


def ringing_pole(frequency: float, scheme: Scheme) -> complex:
    """Where a scheme puts the upper pole of an undamped mode."""
    lag = scheme.dt * frequency / 2 if scheme.method.sequential else 0.0
    return complex(frequency * (-lag + np.emath.sqrt(lag**2 - 1)))


@dataclass(frozen=True, eq=False)
class Poles:
    """Every pole but the conserved sums of v. Those known to be marginal have no error."""

    values: ComplexArray
    errors: FloatArray

    def rate(self, dt: float) -> Estimate:
        """The decay of the slowest mode."""
        decays = decay(self.values, dt)
        errors = self.errors / np.maximum(np.abs(1 + dt * self.values), limits.EPS)
        return Estimate(*(float(np.min(decays + k * errors)) for k in (0, -1, 1)))

    def euler_limit(self) -> Estimate:
        """The largest Euler step, if all of these poles are stable."""
        sizes, depths, errors = np.abs(self.values), -self.values.real, self.errors
        with np.errstate(divide="ignore", over="ignore"):
            low = 2 * np.maximum(depths - errors, 0) / (sizes + errors) ** 2
            high = 2 * (depths + errors) / np.maximum(sizes - errors, 0) ** 2
        value = euler_step_limits(self.values).min()
        return Estimate(float(value), float(low.min()), float(high.min()))


def dense_poles(flow: Flow, modes: Sequence[UndampedMode] = ()) -> Poles:
    """Compute the poles, and put those that are known to be marginal exactly in their places."""
    A, scheme = _balanced_matrix(flow), flow.scheme
    noise = limits.POLE_NOISE * norm1(A) * (_NOT_NORMAL if flow.network.directed else 1)
    known = [(0j, unfixed_directions(flow))] + [
        (pole, mode.multiplicity)
        for mode in modes
        if (upper := ringing_pole(mode.frequency, scheme)).imag
        for pole in (upper, upper.conjugate())
    ]
    poles = _placed(np.linalg.eigvals(A).astype(complex), np.full(len(A), noise), known)
    doubtful = np.abs(poles.values.real) * limits.EXACT < 2 * poles.errors
    if doubtful.any() and not (flow.network.directed or scheme.method.sequential):
        poles = _placed(*_refined(flow, A, noise), known)
    return _widened_near_zero(poles, noise, norm1(A))


def _widened_near_zero(poles: Poles, noise: float, norm: float) -> Poles:
    """Allow for a pair that is nearly a double pole at 0, as across a weak link in ``pi``.

    Rounding moves such a pair by up to ``√(noise · norm)``: along the imaginary axis while it is
    surely complex, and else in any direction.
    """
    sizes, radius = np.abs(poles.values), np.sqrt(noise * norm)
    near = (sizes < radius) & (poles.errors > 0)
    if np.count_nonzero(near) < 2:
        return poles
    return Poles(poles.values, np.where(near, np.maximum(poles.errors, 2 * sizes), poles.errors))


def _balanced_matrix(flow: Flow) -> FloatArray:
    """The reduced matrix with v in the unit of x, so that its norm follows the unit of time."""
    A, n = reduced_matrix(flow), flow.placement.states // 2
    if len(A) > n and (on_x := norm1(A[:n, n:])) and (on_v := norm1(A[n:, :n])):
        scale = 2.0 ** np.round(np.log2(on_v / on_x) / 2)
        A[:n, n:] *= scale
        A[n:, :n] /= scale
    return A


def _placed(values: ComplexArray, errors: FloatArray, known: list[tuple[complex, int]]) -> Poles:
    for pole, count in known:
        nearest = np.argsort(np.where(errors > 0, np.abs(values - pole), np.inf))[:count]
        values[nearest], errors[nearest] = pole, 0
    return Poles(values, errors)


def _refined(flow: Flow, A: FloatArray, noise: float) -> tuple[ComplexArray, FloatArray]:
    """Take faint damping from the eigenvectors, as sums of squares that cannot change sign.

    The x part, a, of an eigenvector satisfies ``s² + d s + k = 0``, where d and k are the Rayleigh
    quotients of D and K.
    """
    values, vectors = (part.astype(complex) for part in np.linalg.eig(A))
    errors = np.full(len(A), noise)
    (N, m), (tails, heads, weights) = flow.placement.shape, flow.network.links
    faint = np.flatnonzero(np.abs(values.real) * limits.EXACT < 2 * noise)
    reach = np.sqrt(2 * np.abs(values.real) + noise)
    for part in batches(len(faint), len(A) + m * len(weights) + len(flow.placement.owner)):
        chosen = faint[part]
        a = vectors[: N * m, chosen]
        share = np.maximum(np.linalg.norm(a, axis=0), 1e-100)
        a = a / share
        across = np.abs(a.reshape(N, m, -1)[tails] - a.reshape(N, m, -1)[heads]) ** 2
        disagreement = weights @ across.sum(axis=1)
        d = _squares(flow.placement.rows.matrix @ a) + flow.scheme.alpha * disagreement
        k = _squares(stacked_laplacian(flow) @ a) if flow.scheme.form.mixes_v else disagreement
        fast = np.minimum(-d / 2, -1e-300) - np.emath.sqrt(d**2 / 4 - k)
        s = values[chosen]
        real = np.where(np.abs(fast - s) < np.abs(k / fast - s), fast, k / fast).real
        # Behind a weak link a mode is nearly all v, and its x part may be nothing but rounding.
        depth = np.where(s.imag == 0, -real, d / 2)
        plausible = np.abs(depth + s.real) <= noise
        depth = np.maximum(np.where(plausible, depth, -s.real), 1e-300)
        # Rounding mixes in each other mode by noise/distance, along with that mode's damping.
        distances = np.maximum(np.abs(values[:, None] - s), noise)
        distances[chosen, np.arange(len(chosen))] = np.inf
        leak = np.linalg.norm(noise * reach[:, None] / distances, axis=0) / share
        # A slow pair is nearly double, so its frequency, and with that its shape, is less sure.
        drift = depth * noise * norm1(A) / np.maximum(np.abs(s), noise) ** 2
        error = leak * (np.sqrt(d) + leak) + drift + 1e-300
        error = np.where(plausible & (s.imag != 0), error, noise)
        better = (error < noise) | (s.real > -noise)
        values[chosen] = np.where(better, -depth + 1j * s.imag, s)
        errors[chosen] = np.minimum(error, noise)
    return values, errors


def _squares(columns: ComplexArray) -> FloatArray:
    return np.asarray(np.sum(np.abs(columns) ** 2, axis=0))


def modes_on_axis(flow: Flow, poles: Poles) -> tuple[UndampedMode, ...]:
    """A digraph's undamped modes: its poles on the imaginary axis, to within rounding."""
    noise, values = poles.errors.max(), poles.values
    frequencies = np.sort(values.imag[(np.abs(values.real) <= noise) & (values.imag > noise)])
    modes = []
    for run in runs(frequencies, 10 * noise):
        count, frequency = len(frequencies[run]), float(frequencies[run].mean())
        A = reduced_matrix(flow)
        null = np.linalg.svd(A - 1j * frequency * np.eye(len(A)))[2][-count:].conj()
        basis = np.linalg.qr(null[:, : flow.placement.states // 2].T)[0]
        shapes = basis.T.reshape(count, *flow.placement.shape)
        amplitudes = np.linalg.norm(shapes, axis=(0, 2))
        nodes = flow.network.labels(np.flatnonzero(amplitudes > limits.MOVES))
        modes.append(UndampedMode(frequency, count, nodes, partial(np.copy, shapes)))
    return tuple(modes)
