"""The transition matrix of one linear piece, for many durations at once. States are rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, norm1, runs
from lsqctrl.systems.balancing import slowest_pace
from lsqctrl.systems.periodic.split import DECAYED, Motion, Powers, SplitMatrix

#: Rounding that stays below this share of the slowest state's pace is no more than rounding.
FAINT = 1e-3
_TAYLOR_TERMS = 18  # 1/19! is below the rounding of 1.
_GROUP = 6  # Of those terms, for each product of matrices. It divides their number.
_MODERATE = 1e3  # A power needs no rescaling until its norm has changed by this factor.
_DRIFT = 1e-10  # Marginal modes are set apart once squaring could change their size by this.


class Scaled(NamedTuple):
    """A stack of matrices ``exp(logs) * matrices``, each of the latter of norm 1."""

    matrices: FloatArray
    logs: FloatArray
    #: The factor by which forming each has magnified rounding.
    conditions: FloatArray


class Transition(ABC):
    """The flow of ``x' = A x``, or the steps of ``x⁺ = x + A x``."""

    #: The factor by which the method magnifies rounding.
    condition = 1.0
    #: Roughly the products of matrices in one transition matrix.
    products = 2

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
    def motion(self, states: FloatArray, ticks: FloatArray) -> Motion:
        """Where each state goes in its own number of ticks."""

    @abstractmethod
    def scaled(self, ticks: FloatArray) -> Scaled:
        """The transition matrix for each duration, safe from overflow and underflow."""

    def scaled_matrices(self, ticks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each duration a matrix F and a number g: the transition is ``exp(g) F``."""
        return self.scaled(ticks)[:2]

    def displacement(self, states: FloatArray, ticks: FloatArray) -> FloatArray:
        """How far each state moves in its own number of ticks."""
        kept, moved = self.motion(states, ticks)
        return np.where(kept, moved, moved - states)

    def matrix(self, ticks: float) -> SplitMatrix:
        """The transition matrix."""
        kept, moved = self.motion(np.eye(self.size), np.full(self.size, ticks))
        return SplitMatrix(kept[0], moved.T)

    def change(self, ticks: float) -> FloatArray:
        """The transition matrix less the identity."""
        return self.matrix(ticks).change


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

    def motion(self, states: FloatArray, ticks: FloatArray) -> Motion:
        """Carry the change, until even the slowest mode has decayed."""
        distinct, which = np.unique(ticks, return_inverse=True)
        exponents = np.outer(distinct, self._settled)
        kept = distinct * self._settled.real.max() > np.log(DECAYED)
        factors = np.empty_like(exponents)
        factors[kept], factors[~kept] = np.expm1(exponents[kept]), np.exp(exponents[~kept])
        moved = self.weighted(states, np.asarray(factors[which]))
        return np.broadcast_to(kept[which, None], states.shape), moved

    def scaled(self, ticks: FloatArray) -> Scaled:
        """Take the decay of the slowest mode out of each exponential."""
        slowest = self._exponents.real.max()
        factors = np.exp(np.outer(ticks, self._exponents - slowest))
        factors[np.abs(factors) < 1e-100] = 0  # Subnormal numbers are very slow to multiply.
        modes = (self._right * factors[:, None, :]).view(float)
        flat = modes.reshape(-1, modes.shape[-1]) @ self._left.conj().view(float).T
        matrices, logs = rescaled(flat.reshape(len(ticks), self.size, self.size))
        return Scaled(matrices, logs + slowest * ticks, np.full(len(ticks), self.condition))


class SquaredTransition(Transition):
    """One short stride, by Taylor's series or as given, squared up to any duration.

    It suits any piece, discrete or defective. A zero entry stays zero, and a small one keeps its
    digits, so the units of the states hardly matter.
    """

    products = 12

    def __init__(self, A: FloatArray, *, discrete: bool = False, split: bool = True) -> None:
        super().__init__(A)
        self._split = split and not discrete
        self._stride = 1.0 if discrete else 2.0 ** -np.ceil(np.log2(self.norm or 1))
        strides = np.full(self.size, self._stride)
        change = A if discrete else self._series(np.eye(self.size), strides).T
        self._powers = Powers(SplitMatrix.of_change(change))

    @classmethod
    def of_step(cls, matrix: FloatArray) -> Self:
        """The steps of ``x⁺ = matrix x``, whose small diagonal entries ``A`` could not hold."""
        transition = cls(matrix - np.eye(len(matrix)), discrete=True)
        transition._powers = Powers(SplitMatrix.of(matrix))
        return transition

    def _series(self, states: FloatArray, ticks: FloatArray) -> FloatArray:
        """Displacement within one stride, where Taylor's series is exact to rounding."""
        total = np.zeros_like(states)
        if ticks.any():
            for k in range(_TAYLOR_TERMS, 0, -1):
                total = (states + total) @ self.A.T * (ticks[:, None] / k)
        return total

    def _within_a_stride(self, ticks: FloatArray) -> FloatArray:
        """The same series as matrices, in groups of terms (Paterson and Stockmeyer's method)."""
        if not ticks.any():
            return np.tile(np.eye(self.size), (len(ticks), 1, 1))
        step = self.A * self._stride
        powers = [np.eye(self.size), step]
        while len(powers) <= _GROUP:
            powers.append(powers[-1] @ step)
        terms = np.arange(_TAYLOR_TERMS + 1)
        weights = (ticks[:, None] / self._stride) ** terms / special.factorial(terms)
        stack = np.array(powers)
        total = np.tensordot(weights[:, -_GROUP - 1 :], stack, 1)
        for first in range(_TAYLOR_TERMS - 2 * _GROUP, -1, -_GROUP):
            total = total @ stack[-1]
            total += np.tensordot(weights[:, first : first + _GROUP], stack[:-1], 1)
        return total

    def motion(self, states: FloatArray, ticks: FloatArray) -> Motion:
        """Sum the series for what is left over, and take the whole strides by their powers."""
        if self._split and ticks.max(initial=0) * self.noise > _DRIFT and self._marginal:
            ringing, others = self._marginal
            rest = states - ringing.weighted(states, 1.0)
            moved = ringing.displacement(states, ticks) + others.displacement(rest, ticks)
            return np.ones(states.shape, bool), moved
        strides, remainder = np.divmod(ticks, self._stride)
        return self._powers.motion(states, strides, self._series(states, remainder))

    def scaled(self, ticks: FloatArray) -> Scaled:
        """Rescale after every product. One that shrinks has cancelled, and magnified rounding."""
        strides, remainder = np.divmod(ticks, self._stride)
        products, logs = rescaled(self._within_a_stride(remainder))
        shrunk, powers = np.zeros(len(ticks)), self._scaled_powers()
        while strides.any():
            power, log, power_shrunk = next(powers)
            strides, odd = np.divmod(strides, 2)
            if (rows := np.flatnonzero(odd)).size:
                products[rows], gained = rescaled(power @ products[rows])
                logs[rows] += log + gained
                shrunk[rows] = np.minimum(shrunk[rows], np.minimum(gained, power_shrunk))
        return Scaled(products, logs, np.exp(-shrunk))

    def _scaled_powers(self) -> Iterator[tuple[FloatArray, float, float]]:
        """Each power with norm 1, its logarithm, and that of the worst cancellation so far."""
        shrunk, before = 0.0, None
        for split in self._powers:
            power, (log,) = rescaled(split.whole[None])
            shrunk = 0.0 if before is None else min(shrunk, log - 2 * before)
            yield power, log, shrunk
            if abs(before := log) > np.log(_MODERATE):
                break
        while True:
            power, (gained,) = rescaled(power @ power)
            log, shrunk = 2 * log + gained, min(shrunk, gained)
            yield power, log, shrunk

    @cached_property
    def _marginal(self) -> tuple[ModalTransition, "SquaredTransition"] | None:
        """Set the marginal modes apart, as squaring would double their rounding each time."""
        frequencies = np.sort(self.poles.imag[np.abs(self.poles.real) <= self.noise])
        constants = np.sum(~self.A.any(axis=1))  # Squaring keeps these exactly.
        if len(frequencies) <= constants or self.noise > FAINT * slowest_pace([self.A]):
            return None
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
        ringing = ModalTransition(
            self.A, np.array(poles, complex), np.hstack(rights), np.vstack(lefts)
        )
        projector = ringing.weighted(np.eye(self.size), 1.0).T
        damped = self.A - self.A @ projector - self.norm * projector
        return ringing, SquaredTransition(damped, split=False)


def twins(transitions: Sequence[Transition]) -> list[list[Transition]]:
    """Continuous pieces by squaring: as they are, and twice with each entry's last digits changed.

    Beside the norm, a slow mode is lost in rounding; beside its own entries it may not be, and
    squaring keeps their digits. How far an answer moves between the twins tells its error.
    """
    rng = np.random.default_rng(0)
    return [
        [
            SquaredTransition(t.A * (1 + nudge * rng.standard_normal(t.A.shape)), split=False)
            for t in transitions
        ]
        for nudge in (0, limits.POLE_NOISE, limits.POLE_NOISE)
    ]


def rescaled(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Divide each matrix of a stack by its norm, in place; give the norms' logarithms too."""
    sizes = np.sqrt(np.einsum("kij,kij->k", matrices, matrices))
    sizes[sizes == 0] = 1
    matrices *= (1 / sizes)[:, None, None]
    return matrices, np.log(sizes)
