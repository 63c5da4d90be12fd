"""The transition matrix of one linear piece, for many durations at once.

States are rows. Everything is carried as a *change*, ``exp(At) - I``, because the exponential of
a short dwell differs from the identity only in digits that it cannot hold.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, log_modulus, norm1, runs

_TAYLOR_TERMS = 18  # 1/19! is below the rounding of 1.


class Transition(ABC):
    """The flow of ``x' = A x``, or the steps of ``x⁺ = x + A x``."""

    #: The factor by which the method magnifies rounding.
    condition = 1.0

    def __init__(self, A: FloatArray) -> None:
        self.A = A
        self.size = len(A)
        self.norm = norm1(A)
        self.noise = limits.POLE_NOISE * self.norm

    @cached_property
    def poles(self) -> ComplexArray:
        """The eigenvalues of ``A``."""
        return np.linalg.eigvals(self.A).astype(complex)

    @abstractmethod
    def displacement(self, states: FloatArray, ticks: FloatArray) -> FloatArray:
        """How far each state moves in its own number of ticks."""

    @abstractmethod
    def scaled_matrices(self, ticks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each duration a matrix F and a number g: the transition is ``exp(g) F``."""

    def change(self, ticks: float) -> FloatArray:
        """The transition matrix less the identity."""
        return self.displacement(np.eye(self.size), np.full(self.size, ticks)).T

    def decay(self, *, discrete: bool) -> float:
        """Decay per tick of the slowest mode; exactly 0 if rounding hides its sign."""
        growth = float(np.max(log_modulus(self.poles) if discrete else self.poles.real))
        return 0.0 if abs(growth) <= self.noise else -growth


def transition_of(A: FloatArray, dt: float = 0.0) -> Transition:
    """The transition of ``x' = A x``, or if ``dt`` is given of ``x⁺ = x + dt A x``."""
    if dt:
        return SquaredTransition(dt * A, discrete=True)
    poles, right = np.linalg.eig(A)
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        return SquaredTransition(A)
    if not np.abs(left).max() < limits.MODAL_CONDITION:
        return SquaredTransition(A)
    return ModalTransition(A, poles.astype(complex), right, left)


class ModalTransition(Transition):
    """A diagonalised piece: each further duration costs one exponential a mode."""

    def __init__(
        self, A: FloatArray, poles: ComplexArray, right: ComplexArray, left: ComplexArray
    ) -> None:
        super().__init__(A)
        self.poles = poles
        self.condition = float(np.linalg.norm(left, axis=1).max())
        # One pole of each conjugate pair, counted twice, keeps the large products real.
        upper = poles.imag >= 0
        self._exponents = poles[upper]
        twice = np.where(self._exponents.imag > 0, 2, 1)
        self._right = np.ascontiguousarray(right[:, upper] * twice, dtype=complex)
        self._left = np.ascontiguousarray(left[upper].T, dtype=complex)
        # Left in, the rounding of a marginal pole would grow or fade at very late times.
        marginal = np.abs(self._exponents.real) <= self.noise
        self._settled = np.where(marginal, 1j * self._exponents.imag, self._exponents)
        self._settled[np.abs(self._exponents) <= self.noise] = 0
        # The copies of a repeated one would likewise drift apart in phase, and beat.
        ringing = np.flatnonzero(marginal)[np.argsort(self._settled.imag[marginal])]
        for run in runs(self._settled.imag[ringing], self.noise):
            self._settled[ringing[run]] = self._settled[ringing[run][0]]

    def weighted(self, states: FloatArray, factors: ComplexArray | float) -> FloatArray:
        """Multiply the modes of each state by factors."""
        modes = (states @ self._left.view(float)).view(complex) * factors
        return np.asarray(modes.view(float) @ self._right.conj().view(float).T)

    def displacement(self, states: FloatArray, ticks: FloatArray) -> FloatArray:
        """How far each state moves in its own number of ticks."""
        distinct, which = np.unique(ticks, return_inverse=True)
        return self.weighted(states, np.expm1(np.outer(distinct, self._settled))[which])

    def scaled_matrices(self, ticks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Transitions with the decay of the slowest mode taken out."""
        slowest = self._exponents.real.max()
        factors = np.exp(np.outer(ticks, self._exponents - slowest))
        factors[np.abs(factors) < 1e-100] = 0  # Subnormal numbers are very slow to multiply.
        scaled = (self._right * factors[:, None, :]).view(float)
        flat = scaled.reshape(-1, scaled.shape[-1]) @ self._left.conj().view(float).T
        return flat.reshape(len(ticks), self.size, self.size), slowest * ticks


class SquaredTransition(Transition):
    """A discrete or a defective piece: one short stride, squared up to any duration."""

    def __init__(self, A: FloatArray, *, discrete: bool = False, split: bool = True) -> None:
        super().__init__(A)
        self._split = split and not discrete
        self._stride = 1.0 if discrete else 2.0 ** -np.ceil(np.log2(self.norm or 1))
        strides = np.full(self.size, self._stride)
        self._stride_change = A if discrete else self._series(np.eye(self.size), strides).T

    def _series(self, states: FloatArray, ticks: FloatArray) -> FloatArray:
        """Displacement within one stride, where Taylor's series is exact to rounding."""
        total = np.zeros_like(states)
        if ticks.any():
            for k in range(_TAYLOR_TERMS, 0, -1):
                total = (states + total) @ self.A.T * (ticks[:, None] / k)
        return total

    def displacement(self, states: FloatArray, ticks: FloatArray) -> FloatArray:
        """How far each state moves in its own number of ticks."""
        if self._split and ticks.max(initial=0) * self.noise > 1e-10 and self._marginal:
            ringing, others = self._marginal
            rest = states - ringing.weighted(states, 1.0)
            return ringing.displacement(states, ticks) + others.displacement(rest, ticks)
        strides, remainder = np.divmod(ticks, self._stride)
        moved = self._series(states, remainder)
        change = self._stride_change
        while strides.any():
            strides, odd = np.divmod(strides, 2)
            rows = odd > 0
            moved[rows] += (states[rows] + moved[rows]) @ change.T
            if strides.any():
                change = 2 * change + change @ change
                strides[~np.isfinite(strides)] = 0
        return moved

    def scaled_matrices(self, ticks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Transitions, rescaled after every product."""
        identity = np.eye(self.size)
        strides, remainder = np.divmod(ticks, self._stride)
        products = np.array(
            [identity + self._series(identity, np.full(self.size, r)).T for r in remainder]
        )
        logs = np.zeros(len(ticks))
        power: FloatArray = (identity + self._stride_change)[None]
        power_log: FloatArray = np.zeros(1)
        while strides.any():
            strides, odd = np.divmod(strides, 2)
            rows = odd > 0
            products[rows], gained = rescaled(power @ products[rows])
            logs[rows] += power_log + gained
            power, gained = rescaled(power @ power)
            power_log = 2 * power_log + gained
        return products, logs

    @cached_property
    def _marginal(self) -> tuple[ModalTransition, "SquaredTransition"] | None:
        """Set the marginal modes apart, as squaring would double their rounding each time."""
        frequencies = np.sort(self.poles.imag[np.abs(self.poles.real) <= self.noise])
        poles, rights, lefts = [], [], []
        for run in runs(frequencies, 100 * self.noise):
            repeats, frequency = len(frequencies[run]), frequencies[run].mean()
            pole = 1j * frequency if abs(frequency) > self.noise else 0.0
            U, values, Vh = np.linalg.svd(self.A - pole * np.eye(self.size))
            right, left = Vh[-repeats:].conj().T, U[:, -repeats:].conj().T
            overlap = left @ right
            defective = np.linalg.norm(overlap, -2) < 1 / limits.MODAL_CONDITION
            if values[-repeats] > 100 * self.noise or defective:
                return None
            poles += [pole] * repeats
            rights.append(right)
            lefts.append(np.linalg.solve(overlap, left))
        if not poles:
            return None
        ringing = ModalTransition(
            self.A, np.array(poles, complex), np.hstack(rights), np.vstack(lefts)
        )
        projector = ringing.weighted(np.eye(self.size), 1.0).T
        damped = self.A - self.A @ projector - self.norm * projector
        return ringing, SquaredTransition(damped, split=False)


def rescaled(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Divide each matrix of a stack by its norm, in place; give the norms' logarithms too."""
    sizes = np.sqrt(np.einsum("kij,kij->k", matrices, matrices))
    sizes[sizes == 0] = 1
    matrices *= (1 / sizes)[:, None, None]
    return matrices, np.log(sizes)
