"""The second moment's map over one sweep through a chain, never formed as a matrix.

With X_j the moment on entering place j, the stays G_i give ``X_j = Σ_i P_ij G_i X_i``. A sweep
takes the places in order and passes each result on at once, as in the Gauss-Seidel method. Only
the *heads*, the places that can be entered from themselves or from a later one, hold unknowns:
a cycle has one. The sweep has spectral radius 1 exactly when the whole map has.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.random.modes import Modes
from lsqctrl.systems.random.stays import Passage

_BALANCING_SWEEPS = 200
_STRAYED = 1e3
_BALANCED = 0.5  # In the logarithm of a size.


class Sweep:
    """The map on a stack of moments, one for each head, is ``exp(log_gain) * apply``.

    Each place's moment is counted in units of its own expected size. So every weight lies between
    0 and 1, however much a stay grows or decays.
    """

    _own: FloatArray
    _back: FloatArray

    def __init__(self, passages: Sequence[Passage], transitions: FloatArray, states: int) -> None:
        self._passages = passages
        self._heads = np.flatnonzero(np.tril(transitions).any(axis=0))
        self._sources = [np.flatnonzero(transitions[:j, j]) for j in range(len(passages))]
        self.shape = (len(self._heads), states, states)
        self._gains = self._measured_gains()
        log_gains = np.log(self._gains) + [passage.log_gain for passage in passages]
        with np.errstate(divide="ignore"):
            self._set_weights(np.log(transitions) + log_gains[:, None])
        #: The rounding error of ``apply``, relative to its size.
        self.noise = float(np.sum([passage.noise for passage in passages] / self._gains))
        left, right = _perron_vectors(self._on_numbers())
        # In units that make these two vectors equal, no Ritz value of the skeleton passes its
        # radius. Short stays leave too small a gap for any that did.
        units = np.sqrt(right / left)
        self._own, self._back = self._own * units[:, None], self._back / units[:, None]
        self._weights = left * units
        self._skeleton = self._on_numbers()
        #: The time that a sweep takes: about half the slope of its log radius in the trial rate.
        self.duration = self._mean_duration()

    def apply(self, X: FloatArray) -> FloatArray:
        """The moments at the heads, one sweep later."""
        return self._through(X, self._stay)[1]

    def entering(self, X: FloatArray) -> FloatArray:
        """The moment on entering each place, in that place's units."""
        return self._through(X, self._stay)[0]

    def mean_modes(self) -> Modes:
        """The modes of the mean transition matrix of a sweep."""
        start = self._weights[:, None, None] * np.eye(self.shape[1])
        roots = np.sqrt(self._gains)
        means = self._through(start, lambda i, F: self._passages[i].mean() @ F / roots[i])[1]
        return Modes(np.tensordot(self._weights, means, 1))

    def preconditioner(self, modes: Modes) -> Callable[[FloatArray, float], FloatArray]:
        """A function of R and σ that nearly solves ``σX − apply(X) = R``.

        It keeps the mean transition F and drops the covariance, which leaves a Stein equation in
        ``F X Fᵀ``. Short stays and small jitter, which crowd the sweep's eigenvalues about its
        radius, are just the cases in which the covariance is small.
        """
        products = modes.pairs() * modes.poles
        triangle, turn = linalg.schur(self._skeleton, "complex")
        radius = np.abs(triangle.diagonal()).max() * np.abs(products).max()

        def solve(R: FloatArray, shift: float) -> FloatArray:
            shift = radius + abs(shift - radius) + self.noise * shift
            if len(R) == 1:
                return modes.from_modal(modes.to_modal(R) / (shift - triangle[0, 0] * products))
            Z = np.tensordot(turn.conj().T, modes.to_modal(R), 1)
            for h in reversed(range(len(Z))):
                Z[h] += products * np.tensordot(triangle[h, h + 1 :], Z[h + 1 :], 1)
                Z[h] /= shift - triangle[h, h] * products
            return modes.from_modal(np.tensordot(turn, Z, 1))

        return solve

    def _on_numbers(self) -> FloatArray:
        """The *skeleton*: the same sweep on plain numbers, as a matrix."""
        return self._through(np.eye(len(self._heads)), lambda _, x: x)[1]

    def _mean_duration(self) -> float:
        """Carry pairs of a size, and that size times the time that has passed."""

        def stay(place: int, pair: FloatArray) -> FloatArray:
            return np.array([pair[0], pair[1] + pair[0] * self._passages[place].duration])

        back = self._through(np.outer(self._weights, [1, 0]), stay)[1]
        return float(self._weights @ back[:, 1])

    def _stay(self, place: int, X: FloatArray) -> FloatArray:
        return np.asarray(self._passages[place].apply(X) / self._gains[place])

    def _through(
        self, start: FloatArray, stay: Callable[[int, FloatArray], FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """Carry anything through the sweep. Give what enters each place, and what comes back."""
        entering, leaving = np.zeros((2, len(self._passages), start[0].size))
        entering[self._heads] = self._own * start.reshape(len(start), -1)
        for j, sources in enumerate(self._sources):
            if j:
                entering[j] += self._forward[j] @ leaving[sources]
            leaving[j] = stay(j, entering[j].reshape(start.shape[1:])).ravel()
        return entering.reshape(-1, *start.shape[1:]), (self._back @ leaving).reshape(start.shape)

    def _measured_gains(self) -> FloatArray:
        """A factor for each stay: 1, or what brings a probe that has strayed back to size."""
        identity = np.eye(self.shape[1]) / self.shape[1]
        probes: list[FloatArray] = []
        gains = np.ones(len(self._passages))
        for j, sources in enumerate(self._sources):
            probe = probes[sources[-1]] if j else identity
            image = self._passages[j].apply(probe)
            size = np.trace(image)
            if size <= np.trace(probe) * self._passages[j].noise / limits.ABOUT:
                image = identity  # The probe has died, and a new one goes on.
            elif not 1 / _STRAYED < size < _STRAYED:
                gains[j] = size
            probes.append(image / gains[j])
        return gains

    def _set_weights(self, logs: FloatArray) -> None:
        """Choose the places' units, by a damped power iteration on the logarithms of sizes."""
        heads = self._heads
        back = np.where(np.tri(len(logs), dtype=bool), logs, -np.inf)[:, heads]
        start = np.zeros(len(heads))
        for _ in range(_BALANCING_SWEEPS):
            sizes = np.full(len(logs), -np.inf)
            sizes[heads] = start
            for j, sources in enumerate(self._sources):
                sizes[j] = np.logaddexp.reduce(sizes[sources] + logs[sources, j], initial=sizes[j])
            growth = np.logaddexp.reduce(sizes[:, None] + back) - start
            used, start = start, start + (growth - growth.max()) / 2
            if np.ptp(growth) < _BALANCED:
                break
        self.log_gain = float(growth.max())
        self._own = np.exp(used - sizes[heads])[:, None]
        self._forward = [
            np.exp(sizes[s] + logs[s, j] - sizes[j]) for j, s in enumerate(self._sources)
        ]
        self._back = np.exp(sizes[:, None] + back - used - self.log_gain).T


def _perron_vectors(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The leading left and right eigenvectors, scaled so that ``left @ matrix @ right`` is 1.

    To first order, they weigh what a change in each entry does to the radius.
    """
    if len(matrix) == 1:
        return 1 / matrix[0], np.ones(1)
    values, lefts, rights = linalg.eig(matrix, left=True)
    leading = values.real.argmax()
    left, right = np.abs([lefts[:, leading], rights[:, leading]]) + limits.EPS
    return left / (left @ matrix @ right), right
