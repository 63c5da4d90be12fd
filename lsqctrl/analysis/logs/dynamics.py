"""What a few linked nodes do by themselves: in a flow, or in plain consensus."""

from abc import ABC, abstractmethod

import numpy as np

from lsqctrl.base.arrays import FloatArray, IntArray, log_modulus
from lsqctrl.model.scheme import Operators
from lsqctrl.model.switched import PeriodicFlow, largest_degree


class NodeDynamics(ABC):
    """Affine dynamics in which only linked nodes act on each other."""

    #: The states of one node.
    width: int
    #: How many of them, the first, can move while the node is alone. The links conserve the sum
    #: of each of the others.
    private: int
    #: At each node, the number of directions in which those states then decay.
    ranks: IntArray
    #: The step; 0 when continuous.
    dt: float = 0.0

    @abstractmethod
    def generators(self, nodes: IntArray, adjacencies: FloatArray) -> FloatArray:
        """For each row of nodes, the change per tick of their states in turn, and of a last 1."""


class Consensus(NodeDynamics):
    """``p′ = −L p``."""

    width, private = 1, 0

    def __init__(self, size: int) -> None:
        self.ranks = np.zeros(size, dtype=int)

    def generators(self, nodes: IntArray, adjacencies: FloatArray) -> FloatArray:
        """Minus the Laplacians, with no forcing."""
        return np.pad(-_laplacians(adjacencies), ((0, 0), (0, 1), (0, 1)))


class FlowDynamics(NodeDynamics):
    """A flow's ``[x_i; v_i]``, measured from y* and with v in the units of x.

    No graph's own equilibrium is used, since a weak link puts that very far away.
    """

    def __init__(self, flow: PeriodicFlow) -> None:
        placement, (N, m) = flow.placement, flow.placement.shape
        self.width, self.private, self.dt = 2 * m, m, flow.dt
        self.ranks = np.bincount(placement.directions.owner, minlength=N)
        self._scheme, rows = flow.scheme, placement.rows
        self._grams = np.stack([rows.spread(column).T for column in rows.values.T], axis=1)
        x = np.tile(flow.problem.solution, (N, 1))
        pull = placement.pull(x)
        if flow.scheme.form.mixes_v:
            self._origin, self._forcing = np.stack([x, np.zeros_like(x)]), pull
            self._v_unit = 1.0
        else:
            self._origin, self._forcing = np.stack([x, pull]), np.zeros_like(x)
            self._v_unit = float(np.sqrt(largest_degree(flow))) or 1.0

    def measured(self, x: FloatArray, v: FloatArray) -> FloatArray:
        """The states, shape ``(N, 2m)``, for an x and a v."""
        return np.hstack([x - self._origin[0], (v - self._origin[1]) / self._v_unit])

    def restored(self, states: FloatArray) -> FloatArray:
        """Columns ``[x; v]`` from states of shape ``(N, 2m, times)``."""
        x, v = np.split(states, 2, axis=1)
        both = np.stack([x, v])
        both[1] *= self._v_unit
        both += self._origin[..., None]
        return both.reshape(-1, states.shape[-1])

    def generators(self, nodes: IntArray, adjacencies: FloatArray) -> FloatArray:
        """The scheme, applied to the columns of an identity."""
        (count, size), m, scheme = nodes.shape, self.private, self._scheme
        n = size * self.width
        identity = np.broadcast_to(
            np.eye(n, n + 1).reshape(size, 2, m, -1), (count, size, 2, m, n + 1)
        )
        L, grams = _laplacians(adjacencies), self._grams[nodes]
        forcing = self._forcing[nodes, :, None] * np.eye(1, n + 1, n)
        degrees = adjacencies.sum(axis=2)
        inertia = scheme.inertia(degrees, np.einsum("kij,kj->ki", adjacencies, degrees))
        masses = inertia[..., None, None] * np.eye(m) + scheme.dt * grams
        ops = Operators(
            mix=lambda a: (L @ a.reshape(count, size, -1)).reshape(a.shape),
            descend=lambda a: forcing - grams @ a,
            resolve=lambda a: np.linalg.inv(masses) @ a,
        )
        dx, dv = scheme.velocity(ops, identity[:, :, 0], self._v_unit * identity[:, :, 1])
        result = np.zeros((count, n + 1, n + 1))
        result[:, :n] = np.stack([dx, dv / self._v_unit], axis=2).reshape(count, n, n + 1)
        return result * (self.dt or 1)


def _laplacians(adjacencies: FloatArray) -> FloatArray:
    return np.asarray(
        adjacencies.sum(axis=2)[:, :, None] * np.eye(adjacencies.shape[1]) - adjacencies
    )


class Solitude:
    """Each node with no links, in closed form, so that a wait of any length costs the same.

    Its private states obey ``x′ = −S x + c`` with a symmetric S and a constant c. Along an
    eigenvector of S they move by ``(1 − exp(−λt)) / λ`` times their first velocity.
    """

    def __init__(self, dynamics: NodeDynamics) -> None:
        N, m = len(dynamics.ranks), dynamics.private
        self._discrete = bool(dynamics.dt)
        rows = dynamics.generators(np.arange(N)[:, None], np.zeros((N, 1, 1)))[:, :m]
        decays, self.axes = np.linalg.eigh(-rows[:, :, :m])
        #: What takes a node's ``[state; 1]`` to its velocity along each of its axes.
        self.velocities = self.axes.transpose(0, 2, 1) @ rows
        # What the rows do not measure must stay exactly still, or rounding adds up in a long wait.
        unseen = np.arange(m) < m - dynamics.ranks[:, None]
        self.velocities[unseen, :m] = self.velocities[unseen, -1] = 0
        self.decays = np.where(unseen, 0, np.maximum(decays, 0))
        #: The slowest decay of anything that is measured.
        self.slowest = float(self.decays[~unseen].min(initial=np.inf))

    def gains(self, nodes: IntArray | int, ticks: FloatArray) -> FloatArray:
        """The displacement along each axis, which comes last, per unit of first velocity."""
        decays, ticks = self.decays[nodes], ticks[..., None]
        if self._discrete:
            logs = np.maximum(log_modulus(-decays + 0j), np.log(np.finfo(float).tiny)) * ticks
            flipped = (decays > 1) & (ticks % 2 == 1)
            lost = np.where(flipped, 1 + np.exp(logs), -np.expm1(logs))
        else:
            lost = -np.expm1(-decays * ticks)
        return np.where(decays > 0, lost / np.where(decays > 0, decays, 1), ticks)

    def changes(self, nodes: IntArray, ticks: FloatArray) -> FloatArray:
        """What takes each node's ``[state; 1]`` to the change in its private states."""
        along_axes = self.gains(nodes, ticks)[..., None] * self.velocities[nodes]
        return np.asarray(self.axes[nodes] @ along_axes)
