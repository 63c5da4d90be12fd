"""The verdict, rate and steady error of a lossy flow, all in mean square."""

from functools import cached_property

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.verdict import Verdict, hidden_by_rounding
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import Estimate
from lsqctrl.model.equilibrium import equilibrium
from lsqctrl.model.imperfect.exchanges import mean_network, open_step
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.networks.network import incidence
from lsqctrl.systems.noise.random_gains import RandomGainLoop

#: A rate takes about a hundred products of dense matrices: a minute or so at this size.
LOSSY_STATES = 1_200
#: The error of a loop gain that only guides a search.
ROUGH = 1e-4
_ZERO = Estimate.exactly(0.0)


class LossyStability:
    """Each answer is computed on first use."""

    def __init__(self, flow: LossyFlow) -> None:
        self.flow = flow
        self._losses = flow.link_losses
        #: Which links are neither always up nor always down.
        self.random = (self._losses > 0) & (self._losses < 1)
        #: The fixed flow on the mean graph.
        self.mean = Stability(flow.nominal.derive(network=mean_network(flow)))
        # A jacobi step keeps the nominal degrees, so it differs from that flow if a link is cut.
        keeps_degrees = flow.scheme.method.diagonal and self._losses.any()
        self._is_fixed = not (self.random.any() or keeps_degrees)

    def require_small(self) -> None:
        """Refuse, before any work, a flow that is too large."""
        cure = "simulate(), monte_carlo() and solve() work at any size."
        states = self.flow.placement.states
        limits.require_within(states, LOSSY_STATES, "Stability under loss", "states", cure)

    @cached_property
    def loop(self) -> RandomGainLoop:
        """The mean step, closed through each random link's departure from its mean weight."""
        self.require_small()
        network, step = self.flow.nominal.network, open_step(self.flow)
        tails, heads, weights = network.links
        variances = self._losses * (1 - self._losses) * weights**2
        return RandomGainLoop(
            step.M,
            step.B,
            step.C,
            step.D,
            dt=self.flow.dt,
            ends=(tails[self.random], heads[self.random]),
            variances=variances[self.random],
            together=step.together,
        )

    def may_be_stable(self) -> bool:
        """A first look, at a tenth of the cost of the verdict."""
        return self.loop.gain(tolerance=ROUGH) < 1

    @cached_property
    def computed_rate(self) -> Estimate:
        """The rate with its rounding error, whatever the verdict."""
        return self.loop.rate()

    @cached_property
    def verdict(self) -> Verdict:
        """From the sign of the rate, unless the mean graph settles it."""
        if self._is_fixed or self.mean.network.component_count > 1:
            return self.mean.verdict
        if self.computed_rate.high < 0:
            return Verdict.DIVERGES
        if self.computed_rate.low > 0:
            return Verdict.WANDERS if self._offsets.any() else Verdict.CONVERGES
        if self._rings_untouched():
            return Verdict.OSCILLATES
        raise hidden_by_rounding()

    @cached_property
    def rate(self) -> Estimate:
        """Decay per unit of time, with the sign that the verdict demands."""
        if self._is_fixed:
            return self.mean.rate
        if self.verdict == Verdict.OSCILLATES:
            return _ZERO
        if self.verdict == Verdict.DISCONNECTED and self.computed_rate.high >= 0:
            return _ZERO
        return self.computed_rate

    @cached_property
    def mean_error(self) -> float:
        """The steady mean of ``‖x − 1⊗y*‖²``; inf if no steady state attracts."""
        N, m = self.flow.placement.shape
        if self.verdict != Verdict.WANDERS:
            return 0.0 if self.verdict == Verdict.CONVERGES else np.inf
        # Of the two messages of ahu, x and αx + v, only the second differs across a link at rest.
        offsets = np.zeros((len(self._offsets), 2, m))
        offsets[:, int(not self.flow.scheme.method.sequential)] = self._offsets
        estimates = np.eye(N * m, len(self.loop.mean.poles))
        covariance = self.loop.steady_covariance(offsets.reshape(-1, 2 * m), estimates)
        return float(covariance.trace())

    @cached_property
    def _offsets(self) -> FloatArray:
        """What each random link carries at the mean flow's rest, and so what a failure upsets.

        x agrees across every link. In ``ahu`` v does not, unless the nodes' rows do not pull.
        """
        mean = self.mean.flow
        if not mean.scheme.form.mixes_v:
            return np.zeros((int(self.random.sum()), mean.placement.shape[1]))
        network, problem = self.flow.nominal.network, mean.problem
        differences = incidence(network).T @ equilibrium(mean)[1]
        _, _, weights = network.links
        currents = np.abs(differences) * (weights * (1 - self._losses))[:, None]
        terms = np.abs(problem.H) @ np.abs(problem.solution) + np.abs(problem.z)
        rounding = limits.VECTOR_NOISE * (problem.weights * terms) @ np.abs(problem.H)
        carried = currents > rounding + limits.CANCELLATION * currents.max(axis=0, initial=0)
        return np.asarray(np.where(carried, differences, 0.0)[self.random])

    def _rings_untouched(self) -> bool:
        """Whether the mean flow has an undamped mode in which no random link carries anything."""
        if self.mean.verdict != Verdict.OSCILLATES:
            return False
        tails, heads, _ = self.flow.nominal.network.links
        for mode in self.mean.findings.modes:
            carried = mode.shapes[:, tails[self.random]] - mode.shapes[:, heads[self.random]]
            noise = limits.MOVES * np.abs(mode.shapes).max()
            if np.linalg.matrix_rank(carried.reshape(len(carried), -1), noise) < len(carried):
                return True
        return False
