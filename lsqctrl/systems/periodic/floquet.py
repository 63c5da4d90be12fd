"""Floquet multipliers and rate of a cycle, from the shortest dwells to the longest."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csgraph, csr_array

from lsqctrl.base import limits
from lsqctrl.base.arrays import BoolArray, ComplexArray, FloatArray, batches, groups, log_modulus
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.radius import spectral_radii
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.transition import Transition, rescaled, transition_of

_SHORT = 1e-2  # A cycle that moves the state by less is carried as a change.
_CANCELLED = np.log(1e-13)


class Floquet:
    """The pieces ``x' = A x`` (or ``x⁺ = x + dt A x``) in the order of a switching signal."""

    def __init__(self, generators: Sequence[FloatArray], signal: SwitchingSignal) -> None:
        self.signal = signal
        # Groups of states that do not feed each other have their own multipliers. Taken together,
        # the rounding of a slow group would drown a fast one at long dwells.
        pattern = csr_array(sum(np.abs(A) for A in generators))
        labels = csgraph.connected_components(pattern, connection="strong")[1]
        self._blocks = [
            [transition_of(A[np.ix_(states, states)], signal.dt) for A in generators]
            for _, states in groups(labels)
        ]
        transitions = [transition for block in self._blocks for transition in block]
        self.size = len(labels)
        self._norm = max(transition.norm for transition in transitions)
        self._condition = max(transition.condition for transition in transitions)

    def poles(self, piece: int) -> ComplexArray:
        """The eigenvalues of one piece's transition, per tick."""
        return np.concatenate([block[piece].poles for block in self._blocks])

    def noise(self, ticks: FloatArray) -> FloatArray:
        """An estimate of the rounding error in the rate, for each row of dwells."""
        per_tick = self._norm + np.where(self._short(ticks), 0, 1 / ticks.mean(axis=1))
        return np.asarray(limits.POLE_NOISE * self._condition * per_tick / (self.signal.dt or 1))

    def rates_at(self, ticks: FloatArray) -> FloatArray:
        """Decay per unit of time for each row of dwells; 0 where rounding hides its sign."""
        growth = np.empty(len(ticks))
        for rows in batches(len(ticks), self.size**2):
            radii = [self._log_radii(block, ticks[rows]) for block in self._blocks]
            growth[rows] = np.max(radii, axis=0)
        rates = -growth / (ticks.sum(axis=1) * (self.signal.dt or 1))
        return np.where(np.abs(rates) <= self.noise(ticks), 0.0, rates)

    def rates(self, means: FloatArray) -> FloatArray:
        """The rate at each mean dwell, with the signal's ratios."""
        ratios = self.signal.dwell / self.signal.dwell.mean()
        return self.rates_at(self.signal.in_ticks(np.outer(means, ratios)))

    def rate(self) -> float:
        """The rate at the signal's own dwells."""
        return float(self.rates_at(self.signal.ticks[None])[0])

    def multipliers(self, mean: float | None = None) -> ComplexArray:
        """The eigenvalues of the cycle's matrix, largest first; if asked, at another mean dwell."""
        signal = self.signal if mean is None else self.signal.with_mean_dwell(mean)
        parts = []
        for block in self._blocks:
            product, log = self._product(block, signal.ticks[None])
            values = np.linalg.eigvals(product[0]).astype(complex)
            with np.errstate(all="ignore"):
                sizes = np.exp(np.log(np.abs(values)) + log[0])
                phases = np.exp(1j * np.angle(values))
                parts.append(np.where(values.imag == 0, sizes * phases.real, sizes * phases))
        multipliers = np.concatenate(parts)
        return multipliers[np.argsort(-np.abs(multipliers), kind="stable")]

    def _short(self, ticks: FloatArray) -> BoolArray:
        return np.asarray(ticks.sum(axis=1) * self._norm < _SHORT)

    def _log_radii(self, block: Sequence[Transition], ticks: FloatArray) -> FloatArray:
        result = np.empty(len(ticks))
        short = self._short(ticks)
        for row in np.flatnonzero(short):
            signal = replace(self.signal, dwell=ticks[row], dt=0.0)
            change = SwitchedAffineSystem(
                block, np.zeros((len(block), block[0].size)), signal
            ).change
            result[row] = log_modulus(np.linalg.eigvals(change[:-1, :-1]).astype(complex)).max()
        if not short.all():
            products, logs = self._product(block, ticks[~short])
            with np.errstate(divide="ignore"):
                result[~short] = logs + np.log(spectral_radii(products))
        return result

    def _product(
        self, block: Sequence[Transition], ticks: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The cycle's matrix for each row of dwells, as a matrix of norm 1 and a logarithm."""

        @lru_cache(maxsize=max(1, limits.OUTPUT_VALUES // (len(ticks) * block[0].size ** 2)))
        def of_visit(piece: int, durations: bytes) -> tuple[FloatArray, FloatArray]:
            matrices, logs = block[piece].scaled_matrices(np.frombuffer(durations))
            matrices, gained = rescaled(matrices)
            return matrices, logs + gained

        order = self.signal.order.tolist()
        product, total = of_visit(order[0], ticks[:, 0].tobytes())
        for piece, durations in zip(order[1:], ticks.T[1:], strict=True):
            factor, logs = of_visit(piece, durations.tobytes())
            product, gained = rescaled(factor @ product)
            total = total + logs + gained
            if gained.min() < _CANCELLED:
                warnings.warn(
                    "At this dwell the slowest modes of two pieces cancel to rounding, so the "
                    "rate is only a lower bound. Shorter dwells are exact.",
                    RuntimeWarning,
                    stacklevel=1,
                )
        return product, total
