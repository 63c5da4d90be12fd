"""The matrix of one cycle of a log: its multipliers, its rate and its fixed point."""

from functools import cached_property

import numpy as np
from scipy import linalg

from lsqctrl.analysis.logs.system import LogSystem
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, log_modulus
from lsqctrl.base.estimate import Estimate
from lsqctrl.model.networks.network import Network

_SHORT = 1.0  # A cycle that moves the state by less is carried as a change.
_TINY = float(np.finfo(float).tiny)


class Monodromy:
    """One cycle, without the sums that the links conserve on each component of their ``union``.

    A basis of the other states is carried through the log. Every so often it is rescaled, and what
    rounding has put into the conserved sums, where it would never decay, is taken out.
    """

    def __init__(self, system: LogSystem, union: Network) -> None:
        cure = "simulate() needs no such matrix."
        limits.require_within(system.size, limits.DENSE_STATES, "A log's rate", "states", cure)
        system.require_within_reach(system.size, "A log's rate")
        self.system = system
        members = union.component_of[:, None] == np.arange(union.component_count)
        self._constants = members / np.sqrt(members.sum(axis=0))
        self._basis = _basis(union, system.dynamics.width, system.dynamics.private)
        #: The logarithm of the factor that has been taken out of the matrix.
        self._log_scale = 0.0
        #: The rounding error of the matrix, relative to its norm.
        self._error = system.blur
        self._short = system.paces @ system.signal.ticks < _SHORT
        start = linalg.block_diag(self._basis, 1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            end = system.displacement(start) if self._short else self._carried(start)
            reduced = self._basis.T @ end[:-1]
        #: The rescaled matrix, or if the cycle is short its change; and where it takes the origin.
        self._matrix, self._forced = reduced[:, :-1], reduced[:, -1]
        if not np.isfinite(self._matrix).all():
            raise limits.OutOfReachError(
                "The state overflows within a few visits, which hides the rate of the whole log. "
                "Try a shorter step or shorter dwells."
            )

    def _carried(self, states: FloatArray) -> FloatArray:
        """The states after one cycle. All but the last column, which is forced, are rescaled."""
        self._rescale(states)
        moved = 0
        for rows, change in self.system.moves():
            part = states.take(rows, axis=0)
            part += change @ part
            states[rows] = part
            # The matrix can shrink much only once every node has had its turn.
            moved += len(rows)
            if moved >= self.system.size:
                self._rescale(states)
                moved = 0
        states += self.system.catching_up(states)
        self._rescale(states)
        return states

    def _rescale(self, states: FloatArray) -> None:
        N, dynamics = len(self._constants), self.system.dynamics
        by_node = states[:-1].reshape(N, -1)
        shared = by_node[:, dynamics.private * states.shape[1] :]
        shared -= self._constants @ (self._constants.T @ shared)
        free = states[:, :-1]
        size = max(float(free.max(initial=0)), -float(free.min(initial=0)), _TINY)
        free *= 1 / size
        self._log_scale += np.log(size)
        self._error += limits.POLE_NOISE / min(size, 1)

    @cached_property
    def _eigenvalues(self) -> ComplexArray:
        return np.linalg.eigvals(self._matrix).astype(complex)

    def multipliers(self) -> ComplexArray:
        """The eigenvalues of the cycle's matrix, largest first."""
        values = 1 + self._eigenvalues if self._short else self._eigenvalues
        values = values[np.argsort(-np.abs(values), kind="stable")]
        with np.errstate(all="ignore"):
            sizes = np.exp(np.log(np.abs(values)) + self._log_scale)
            phases = np.exp(1j * np.angle(values))
            return np.asarray(np.where(values.imag == 0, sizes * phases.real, sizes * phases))

    @cached_property
    def rate(self) -> Estimate:
        """Decay per unit of time, between bounds that allow for rounding."""
        cycle = self.system.signal.cycle
        if self._short:
            growth, doubt = float(log_modulus(self._eigenvalues).max()), self._error
        else:
            radius = max(float(np.abs(self._eigenvalues).max()), _TINY)
            growth = float(np.log(radius) + self._log_scale)
            doubt = self._error * max(float(np.linalg.norm(self._matrix)) / radius, 1)
        most = growth + float(np.log1p(doubt))
        least = growth + float(np.log1p(-doubt)) if doubt < 1 else -np.inf
        return Estimate(-growth / cycle, -most / cycle, -least / cycle)

    def fixed_point(self) -> FloatArray:
        """The state that a stable cycle returns to."""
        change = self._matrix
        if not self._short:
            change = np.exp(self._log_scale) * change - np.eye(len(change))
        try:
            return np.append(self._basis @ np.linalg.solve(change, -self._forced), 1.0)
        except np.linalg.LinAlgError:
            raise limits.OutOfReachError("Rounding hides where the orbit lies.") from None


def _basis(union: Network, width: int, private: int) -> FloatArray:
    """Orthonormal columns that span the states whose conserved sums are zero."""
    within = np.eye(width)
    own = np.kron(np.eye(union.size), within[:, :private])
    return np.hstack([own, np.kron(union.differences(), within[:, private:])])
