"""The exact response of a linear system to an input that is linear between given times.

Within one interval ``[state; input; slope]`` obeys a linear equation with no input, so one
exponential carries it across (Van Loan's construction, as in a first-order hold).
"""

from itertools import count
from math import isqrt

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, Sparse, norm1

_TAYLOR_TERMS = 14  # Enough for full precision over a stride with ‖M‖t ≤ 1/2.
_PADE_STRIDE = 4  # Up to this ‖M‖t, SciPy's exponential needs no squaring.
_SPARSE_STRIDE = 30  # Up to this ‖M‖t, SciPy needs no random estimate of the norms of powers.


class RampedSystem:
    """``u′ = M u + B z`` or, with a step dt, ``u⁺ = u + dt (M u + B z)``, driven by ramps.

    The rows of ``conserved`` are orthonormal directions along which the state never moves.
    """

    def __init__(self, M: Sparse, B: Sparse, conserved: Sparse, dt: float = 0.0) -> None:
        self._conserved = conserved
        self._states, self._inputs = B.shape
        self._dt, self._speed = dt, norm1(M) or 1.0
        # The input and its slope are scaled so that no block outweighs M, whatever the units.
        self._gain = (norm1(B) or 1.0) / self._speed
        identity = sparse.eye_array(self._inputs)
        blocks = [[M, B / self._gain, None], [None, None, self._speed * identity]]
        self._generator = sparse.block_array([*blocks, [None, None, 0 * identity]], format="csr")
        self._stride = 0.5 / self._speed
        self._doublings: list[FloatArray] = []

    def on_even_times(self, initial: FloatArray, inputs: FloatArray, interval: float) -> FloatArray:
        """The state at each time, one a row, given the input at each, one a row."""
        if self._dt:
            step = np.eye(self._generator.shape[0]) + self._dt * self._generator.toarray()
            across = np.linalg.matrix_power(step, round(interval / self._dt))
        else:
            halvings = int(np.ceil(np.log2(max(interval * self._speed / _PADE_STRIDE, 1))))
            across = self._exponential(interval / 2**halvings)
            for _ in range(halvings):
                across = self._squared(across)
        ramps = self._ramp(inputs[:-1], np.diff(inputs, axis=0) / interval)
        n = self._states
        return _recurrence(across[:n, :n], ramps @ across[:n, n:].T, initial)

    def advance(
        self, state: FloatArray, z: FloatArray, slope: FloatArray, duration: float, *, dense: bool
    ) -> FloatArray:
        """The continuous state after any duration, by dense matrices that are kept, or sparse."""
        carried = np.concatenate([state, self._ramp(z, slope)])
        if dense:
            return self._by_doubling(carried, duration)[: self._states]
        strides = int(np.ceil(duration * self._speed / _SPARSE_STRIDE))
        for _ in range(strides):
            carried = sparse_linalg.expm_multiply(self._generator * (duration / strides), carried)
        return carried[: self._states]

    def _ramp(self, z: FloatArray, slope: FloatArray) -> FloatArray:
        return self._gain * np.concatenate([z, slope / self._speed], axis=-1)

    def _exponential(self, brief: float) -> FloatArray:
        """The state's own block by SciPy, and the ramp's columns by their series.

        That leaves the ramp's rows exact. Rounding in those would grow as the square of the time.
        """
        exponent, n = brief * self._generator, self._states
        across = np.eye(exponent.shape[0])
        across[:n, :n] = linalg.expm(exponent[:n, :n].toarray())
        term = across[:, n:].copy()
        columns = term.copy()
        for order in count(1):
            term = exponent @ term / order
            columns += term
            if order > 2 and np.abs(term).max() <= limits.EPS * np.abs(columns[:n]).max():
                break
        across[:, n:] = columns
        return across

    def _squared(self, across: FloatArray) -> FloatArray:
        """Twice as far. Rounding in a conserved sum would never decay, so it is undone."""
        n, twice = self._states, np.zeros_like(across)
        twice[:n], twice[n:, n:] = across[:n] @ across, across[n:, n:] @ across[n:, n:]
        drift = self._conserved @ (twice[:n] - np.eye(n, len(twice)))
        twice[:n] -= self._conserved.T @ drift
        return twice

    def _by_doubling(self, carried: FloatArray, duration: float) -> FloatArray:
        """Write the duration in binary: an exponential for each digit, a series for the rest."""
        whole, rest = divmod(duration, self._stride)
        term = carried
        for order in range(1, _TAYLOR_TERMS + 1):
            term = self._generator @ term * (rest / order)
            carried = carried + term
        for digit in range(int(whole).bit_length()):
            if not self._doublings:
                self._doublings.append(self._exponential(self._stride))
            elif digit == len(self._doublings):
                self._doublings.append(self._squared(self._doublings[-1]))
            if int(whole) >> digit & 1:
                carried = self._doublings[digit] @ carried
        return carried


def _recurrence(F: FloatArray, forcing: FloatArray, initial: FloatArray) -> FloatArray:
    """Every ``u[k+1] = F u[k] + forcing[k]``, one a row.

    The run is cut into about √steps stretches that move side by side, as matrix products: once from
    rest, to learn what each adds, and then again from their true starts.
    """
    steps, n = forcing.shape
    length = 2 ** (isqrt(steps // 4).bit_length())
    stretches = -(-steps // length)
    states = np.zeros((stretches * length + 1, n))
    states[0], states[1 : steps + 1] = initial, forcing
    blocks = states[1:].reshape(stretches, length, n)
    added = blocks[:, 0]
    for k in range(1, length):
        added = added @ F.T + blocks[:, k]
    leap, starts = np.linalg.matrix_power(F, length), np.empty((stretches, n))
    starts[0] = initial
    for k in range(1, stretches):
        starts[k] = leap @ starts[k - 1] + added[k - 1]
    for k in range(length):
        blocks[:, k] += starts @ F.T
        starts = blocks[:, k]
    return states[: steps + 1]
