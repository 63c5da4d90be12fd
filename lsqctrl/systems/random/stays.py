"""What one stay on one piece does to the second moment.

A stay of random length τ takes X to ``E[exp(2rτ) e^{Aτ} X e^{Aᵀτ}]``, where r is a trial rate.
For a Gamma time of shape k and scale θ that is ``(1 − θ(𝓛 + 2r))^−k X``, with ``𝓛X = AX + XAᵀ``.
The growth of the slowest mode is kept apart, as a logarithm, so that nothing overflows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, log_modulus, norm1
from lsqctrl.systems.periodic.transition import transition_of
from lsqctrl.systems.random.modes import Modes

_TAYLOR_TERMS = 200  # Past the size of a cluster, each is at most half the last.
_LAGUERRE_TERMS = 3_000  # Each costs two products, in every one of hundreds of sweeps.
_LOPSIDED = 10  # A matrix is scaled by its radius, unless its entries are this much larger.
_NEAREST = 1e-12  # The share of 1/θ that is kept between a trial rate and the pole.


class Passage(NamedTuple):
    """A stay at one trial rate: it takes X to ``exp(log_gain) * apply(X)``."""

    log_gain: float
    apply: Callable[[FloatArray], FloatArray]
    #: Gives the mean transition matrix F. What ``apply`` adds to ``F X Fᵀ`` is a covariance.
    mean: Callable[[], FloatArray]
    #: The mean length of the stay, with each length weighted by the growth that it brings.
    duration: float
    #: The rounding error of ``apply``, relative to X.
    noise: float


class Stay(ABC):
    """A piece, and the law of the time that is spent on it."""

    #: From this trial rate on, long stays make the second moment infinite.
    pole = np.inf
    #: The highest trial rate that can be computed.
    ceiling = np.inf
    #: A trial rate that is well below the pole.
    start = 0.0
    #: The rounding error of the piece's poles.
    blur: float

    @abstractmethod
    def at(self, rate: float) -> Passage:
        """The stay at a trial rate."""


class Piece:
    """The factors of ``x′ = Ax``, or of ``x⁺ = x + dt Ax``, that all its stays share."""

    def __init__(self, A: FloatArray, dt: float) -> None:
        self.A, self.dt = A, dt
        self._stays: dict[tuple[float, float], Stay] = {}

    @cached_property
    def modes(self) -> Modes:
        """The modal coordinates."""
        return Modes(self.A)

    def stay(self, dwell: float, jitter: float) -> Stay:
        """A stay with this mean and this relative deviation."""
        if (dwell, jitter) not in self._stays:
            stay: Stay = ModalStay(self, dwell, jitter) if jitter else FixedStay(self, dwell)
            if isinstance(stay, ModalStay) and not stay.suitable:
                stay = SeriesStay(self, dwell, jitter)
            self._stays[dwell, jitter] = stay
        return self._stays[dwell, jitter]


class FixedStay(Stay):
    """A stay of known length."""

    def __init__(self, piece: Piece, dwell: float) -> None:
        transition = transition_of(piece.A, piece.dt)
        ticks = np.rint(dwell / piece.dt) if piece.dt else dwell
        matrices, logs = transition.scaled_matrices(np.array([ticks]))
        E = matrices[0]
        size = max(np.abs(np.linalg.eigvals(E)).max(), np.abs(E).max() / _LOPSIDED) or 1.0
        self._matrix, self._log, self._dwell = E / size, float(logs[0] + np.log(size)), dwell
        self._noise = limits.EPS * float(np.linalg.norm(self._matrix, 2)) ** 2
        self.blur = limits.POLE_NOISE * transition.condition * (norm1(piece.A) + 1 / dwell)

    def at(self, rate: float) -> Passage:
        """The stay at a trial rate."""
        E, log_gain = self._matrix, 2 * (self._log + rate * self._dwell)
        return Passage(log_gain, lambda X: E @ X @ E.T, lambda: E, self._dwell, self._noise)


class GammaStay(Stay):
    """A stay of Gamma length, on a piece whose slowest mode grows as ``exp(growth t)``.

    Weighting each length by that mode's gain leaves a Gamma time of the same shape and a new
    scale, on the piece ``A − growth I``.
    """

    def __init__(self, piece: Piece, dwell: float, jitter: float, growth: float) -> None:
        self._piece, self._growth, self._norm = piece, growth, norm1(piece.A)
        self._shape, self._scale = jitter**-2, dwell * jitter**2
        self.pole = 1 / (2 * self._scale) - growth
        self.start = min(0.0, -growth + 1 / (4 * self._scale))
        self.blur = limits.POLE_NOISE * piece.modes.condition * self._norm

    def _tilted(self, rate: float) -> tuple[float, float]:
        """The logarithm of the slowest mode's gain, and the new scale."""
        pull = 2 * self._scale * (self._growth + rate)
        return -self._shape * float(np.log1p(-pull)), self._scale / (1 - pull)


class ModalStay(GammaStay):
    """Each entry of the modal moment is multiplied by ``(1 − θ(s_a + s_b))^−k``.

    Within clusters, Taylor's series about their means takes in the coupling, as in the
    Schur-Parlett method (Davies and Higham, 2003). For a Jordan block it ends by itself.
    """

    def __init__(self, piece: Piece, dwell: float, jitter: float) -> None:
        modes = piece.modes
        super().__init__(piece, dwell, jitter, float(modes.poles.real.max()))
        # The series converges quickly while 1/θ stays above this margin.
        gaps = self._growth - modes.poles.real
        margin = float(np.max(4 * max(self._shape, 1) * modes.spread - gaps))
        self.suitable = margin * self._scale <= 0.01
        self.ceiling = self.pole - max(margin, _NEAREST / self._scale, self.blur) / 2

    def at(self, rate: float) -> Passage:
        """The stay at a trial rate."""
        modes, (log_gain, scale) = self._piece.modes, self._tilted(rate)
        steps = scale * (modes.pairs() + modes.poles - 2 * self._growth)
        changes = np.expm1(self._log_power(steps))

        def apply(X: FloatArray) -> FloatArray:
            Z = modes.to_modal(X)
            change = changes * Z
            if (N := modes.coupling) is not None:
                both = np.stack([N, N.conj()])
                change += self._series(
                    Z + change, lambda Y: both @ Y + Y @ N.T, scale / (1 - steps)
                )
            return X + modes.from_modal(change)

        def mean() -> FloatArray:
            own = scale * (modes.poles[:, None] - self._growth)
            moved = np.exp(self._log_power(own)) * modes.left
            if (N := modes.coupling) is not None:
                moved += self._series(moved, lambda Y: N @ Y, scale / (1 - own))
            return np.asarray((modes.right @ moved).real)

        duration = self._shape * scale
        noise = limits.EPS * (1 + modes.condition**2 * min(1, duration * self._norm))
        return Passage(log_gain, apply, mean, duration, noise)

    def _log_power(self, steps: ComplexArray) -> ComplexArray:
        """``ln (1 − steps)^−k``, accurate also where the steps are tiny and k is huge."""
        return np.asarray(-self._shape * (log_modulus(-steps) + 1j * np.angle(1 - steps)))

    def _series(
        self,
        first: ComplexArray,
        couple: Callable[[ComplexArray], ComplexArray],
        ratio: ComplexArray,
    ) -> ComplexArray:
        """The terms of the binomial series that follow the first."""
        term, total, size = first, np.zeros_like(first), np.abs(first).max()
        for order in range(1, _TAYLOR_TERMS):
            term = (self._shape + order - 1) / order * ratio * couple(term)
            total += term
            latest = np.abs(term).max()
            size = max(size, latest)
            if not latest > limits.EPS * size:
                return total
        raise _too_defective()


class SeriesStay(GammaStay):
    """For a piece whose eigenvectors are nearly parallel although its poles lie apart.

    Expanding ``e^{Aτ}`` in the Laguerre polynomials that are orthogonal under the Gamma density
    (Weeks, 1966) gives a sum of terms ``K X Kᵀ``. Each K is the last times a Cayley transform of
    A, so no eigenvector is needed, and no term cancels another.
    """

    def __init__(self, piece: Piece, dwell: float, jitter: float) -> None:
        self._poles = np.linalg.eigvals(piece.A)
        super().__init__(piece, dwell, jitter, float(self._poles.real.max()))
        self.ceiling = self.pole - 1e-4 / self._scale

    def at(self, rate: float) -> Passage:
        """The stay at a trial rate."""
        (log_gain, scale), k = self._tilted(rate), self._shape
        identity = np.eye(len(self._poles))
        step = scale * (self._piece.A - self._growth * identity)
        halves = 0.5 - scale * (self._poles - self._growth)
        shifts = np.geomspace(0.5, np.abs(halves).max(), 20)[:, None]
        radii = np.abs((halves - shifts) / (halves + shifts)).max(axis=1)
        shift, radius = float(shifts[radii.argmin(), 0]), float(radii.min())
        largest = k * radius**2 / (1 - radius**2)  # The terms can grow up to this one.
        if largest > _LAGUERRE_TERMS / 10:
            raise _too_defective()
        plus = (0.5 + shift) * identity - step
        cayley = np.linalg.solve(plus, (0.5 - shift) * identity - step)
        terms = [_power(plus / np.sqrt(2 * shift), -k)]
        total = latest = np.sum(terms[0] ** 2)
        while latest > limits.EPS * (1 - radius) * total or len(terms) < largest:
            if len(terms) > _LAGUERRE_TERMS or len(terms) * step.size > limits.OUTPUT_VALUES / 10:
                raise _too_defective()
            terms.append(np.sqrt((k + len(terms) - 1) / len(terms)) * cayley @ terms[-1])
            latest = np.sum(terms[-1] ** 2)
            total += latest
        tall, wide = np.vstack(terms), np.hstack(terms)

        def apply(X: FloatArray) -> FloatArray:
            return np.asarray(wide @ (tall @ X).reshape(-1, *X.shape).mT.reshape(tall.shape))

        noise = limits.EPS * (k + len(terms)) * float(total)
        return Passage(log_gain, apply, lambda: _power(identity - step, -k), k * scale, noise)


def _power(matrix: FloatArray, exponent: float) -> FloatArray:
    return np.asarray(linalg.fractional_matrix_power(matrix, exponent).real)


def _too_defective() -> limits.OutOfReachError:
    return limits.OutOfReachError(
        "A piece has many nearly parallel eigenvectors, and its stays are too long for the series "
        "that replaces them. Use a shorter dwell, or a better realisation of the pieces."
    )
