"""Floquet multipliers and rate of a cycle, from the shortest dwells to the longest.

The rate is ``-ln(radius) / cycle``, with the spectral radius of the product of the transitions.
Each comes with bounds, from an estimate of the rounding. Where they hold 0 and lie close around
it, the rate is exactly 0; where they hold 0 and lie wide, rounding hides it.
"""

from collections.abc import Sequence

import numpy as np

from lsqctrl.base.arrays import ComplexArray, FloatArray, batches, groups
from lsqctrl.base.estimate import Estimate
from lsqctrl.systems.balancing import balanced, common_scales, coupled_groups
from lsqctrl.systems.periodic.block import Block
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.transition import FAINT, SquaredTransition, Transition, transition_of

_RADIUS = 15  # Products of matrices in a spectral radius.
_OVERHEAD = 2e5  # Of one rate, in multiplications.


class Floquet:
    """The pieces ``x' = A x`` (or ``x⁺ = x + dt A x``) in the order of a switching signal.

    With ``steps``, they are ``x⁺ = A x``. The units of the states do not matter.
    """

    def __init__(
        self, generators: Sequence[FloatArray], signal: SwitchingSignal, *, steps: bool = False
    ) -> None:
        def transition(A: FloatArray) -> Transition:
            return SquaredTransition.of_step(A) if steps else transition_of(A, signal.dt)

        self.signal, self.size = signal, len(generators[0])
        # Groups of states that do not feed each other have their own multipliers. Taken together,
        # the rounding of one group could drown another.
        self._blocks = []
        for _, states in groups(coupled_groups(generators)):
            parts = [A[np.ix_(states, states)] for A in generators]
            scales = common_scales(parts)
            self._blocks.append(Block([transition(balanced(A, scales)) for A in parts], signal))

    @property
    def work(self) -> float:
        """Roughly the multiplications of one rate."""
        work = _OVERHEAD
        for block in self._blocks:
            visits = sum(block.transitions[k].products + 1 for k in self.signal.order.tolist())
            work += (visits + _RADIUS) * float(block.transitions[0].size) ** 3
        return work

    def poles(self, piece: int) -> ComplexArray:
        """The eigenvalues of one piece's transition, per tick."""
        return np.concatenate([block.transitions[piece].poles for block in self._blocks])

    def estimates_at(self, ticks: FloatArray) -> FloatArray:
        """For each row of dwells: the rate (NaN if its sign is hidden), and its two bounds."""
        growth = np.empty((len(self._blocks), len(ticks), 3))
        for rows in batches(len(ticks), self.size**2):
            growth[:, rows] = [block.growth(ticks[rows]) for block in self._blocks]
        rate, high, low = -growth.max(axis=0).T / ticks.sum(axis=1)
        paces = np.array([block.pace for block in self._blocks])[growth[..., 2].argmax(axis=0)]
        at_zero = np.where(np.maximum(-low, high) <= FAINT * paces, 0.0, np.nan)
        rate = np.where((low <= 0) & (high >= 0), at_zero, rate)
        return np.asarray(np.column_stack([rate, low, high]) / (self.signal.dt or 1))

    def estimate(self) -> Estimate:
        """The same at the signal's own dwells."""
        return Estimate(*self.estimates_at(self.signal.ticks[None])[0].tolist())

    def rates_at(self, ticks: FloatArray) -> FloatArray:
        """Decay per unit of time for each row of dwells; 0 where rounding hides its sign."""
        rates = self.estimates_at(ticks)[:, 0]
        return np.where(np.isnan(rates), 0.0, rates)

    def rate(self) -> float:
        """The rate at the signal's own dwells."""
        return float(self.rates_at(self.signal.ticks[None])[0])

    def noise(self, ticks: FloatArray) -> FloatArray:
        """How far the rate may lie from `rates_at`, for each row of dwells."""
        rate, low, high = np.nan_to_num(self.estimates_at(ticks)).T
        return np.asarray(np.maximum(rate - low, high - rate))

    def multipliers(self, mean: float | None = None) -> ComplexArray:
        """The eigenvalues of the cycle's matrix, largest first; if asked, at another mean dwell."""
        signal = self.signal if mean is None else self.signal.with_mean_dwell(mean)
        parts = []
        for block in self._blocks:
            product, log, _ = block.product(signal.ticks[None])
            values = np.linalg.eigvals(product[0]).astype(complex)
            with np.errstate(all="ignore"):
                sizes = np.exp(np.log(np.abs(values)) + log[0])
                phases = np.exp(1j * np.angle(values))
                parts.append(np.where(values.imag == 0, sizes * phases.real, sizes * phases))
        multipliers = np.concatenate(parts)
        return multipliers[np.argsort(-np.abs(multipliers), kind="stable")]
