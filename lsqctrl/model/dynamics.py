"""A flow's mathematics, behind the small public face of `lsqctrl.Flow`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, IntArray, Sparse, groups
from lsqctrl.model.network import Network
from lsqctrl.model.problem import Problem
from lsqctrl.model.rows import NodeRows
from lsqctrl.model.scheme import EULER, Operators, Scheme

_FEW_STATES = 250  # Up to here, sparse matrices cost more to set up than they save.


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A problem placed on a network, and the scheme that solves it.

    Matrices act on ``[x; v]``, each stacked node by node, as in the paper.
    """

    problem: Problem
    #: The position of each row's owner in the network.
    owner: IntArray
    network: Network
    scheme: Scheme

    @property
    def shape(self) -> tuple[int, int]:
        """N and m."""
        return self.network.size, self.problem.H.shape[1]

    @property
    def states(self) -> int:
        """The length of ``[x; v]``."""
        return 2 * self.shape[0] * self.shape[1]

    def with_scheme(self, **changes: Any) -> "Dynamics":
        """The same, with some fields of the scheme changed."""
        return replace(self, scheme=replace(self.scheme, **changes))

    def continuous(self) -> "Dynamics":
        """The flow of which this is a sampling."""
        return self.with_scheme(dt=0.0, method=EULER) if self.scheme.dt else self

    @cached_property
    def rows(self) -> NodeRows:
        """The rows, each times the root of its weight."""
        values = np.sqrt(self.problem.weights)[:, None] * self.problem.H
        return NodeRows(values, self.owner, self.network.size)

    @cached_property
    def implicit_rows(self) -> NodeRows:
        """Rows G with ``(I + dt H~)⁻¹ = I − GᵀG``."""
        rows, dt = self.rows.orthogonalised(), self.scheme.dt
        gains = np.sqrt(dt / (1 + dt * np.sum(rows.values**2, axis=1)))
        return replace(rows, values=gains[:, None] * rows.values)

    @cached_property
    def directions(self) -> NodeRows:
        """An orthonormal basis of what each node measures, free of all scales."""
        values, noise = self.problem.directions
        return NodeRows(values, self.owner, self.network.size).row_spaces(noise)

    @cached_property
    def L(self) -> Sparse:
        """``L ⊗ I``."""
        return sparse.kron(self.network.laplacian, sparse.eye_array(self.shape[1]), format="csr")

    @cached_property
    def gram(self) -> Sparse:
        """``H~``, the block diagonal of the nodes' ``H_iᵀH_i``."""
        return (self.rows.matrix.T @ self.rows.matrix).tocsr()

    @property
    def damping(self) -> Sparse:
        """``D = H~ + αL``."""
        return self.gram + self.scheme.alpha * self.L

    @cached_property
    def matrices(self) -> tuple[Sparse, Sparse]:
        """M and B of ``[x; v]′ = M [x; v] + B z``; when sampled, of the change per unit time."""
        eye = partial(sparse.eye_array, format="csr")
        both = sparse.vstack(self._velocity(eye, self.L, lambda rows: rows.matrix), format="csc")
        return both[:, : self.states].tocsr(), both[:, self.states :].tocsr()

    def dense(self) -> FloatArray:
        """M as a dense matrix."""
        self.require_dense()
        if self.states + len(self.owner) > _FEW_STATES:
            return np.asarray(self.matrices[0].toarray())
        L = np.kron(self.network.laplacian.toarray(), np.eye(self.shape[1]))
        both = np.vstack(self._velocity(np.eye, L, lambda rows: rows.matrix.toarray()))
        return both[:, : self.states]

    def _velocity(
        self, eye: Callable[..., Any], L: Any, matrix_of: Callable[[NodeRows], Any]
    ) -> tuple[Any, Any]:
        """The scheme applied to the blocks of an identity on ``[x; v; z]``, sparse or dense."""
        n, count = self.states // 2, len(self.owner)
        x, v, z = (eye(rows, 2 * n + count, k=k) for rows, k in ((n, 0), (n, n), (count, 2 * n)))
        H = matrix_of(self.rows)
        G = matrix_of(self.implicit_rows) if self.scheme.method.implicit else H
        measured = z * np.sqrt(self.problem.weights)[:, None]
        ops = Operators(
            mix=lambda a: L @ a,
            descend=lambda a: H.T @ (measured - H @ a),
            resolve=lambda a: a - G.T @ (G @ a),
        )
        return self.scheme.velocity(ops, x, v)

    def require_dense(self, job: str = "A dense model") -> None:
        """Refuse, before allocating, a flow that is too large for dense matrices."""
        cure = (
            "Use the verdict, rate_bounds and max_step_bounds of a fixed graph's report, "
            "simulate() or solve(), which stay sparse."
        )
        limits.require_within(self.states, limits.DENSE_STATES, job, "states", cure)

    def reduced(self, differences: FloatArray | None = None) -> FloatArray:
        """Dense M for the state ``[x; w]``, where ``v = (differences ⊗ I) w``."""
        M = self.dense()
        basis = self.network.differences() if differences is None else differences
        return reduce(reduce(M, basis).T, basis).T

    def node_states(self, value: ArrayLike, name: str) -> FloatArray:
        """An ``(N, m)`` array from a scalar, one vector for all nodes, or all of them."""
        array, (N, m) = checks.real_array(value, name), self.shape
        if array.shape in ((N * m,), (N * m, 1)):
            array = array.reshape(N, m)
        if array.shape not in ((), (m,), (N, m)):
            raise ValueError(
                f"{name} has shape {array.shape}. Give one number, {m} for all nodes alike, "
                f"or an array of shape ({N}, {m}), flat or not."
            )
        return np.broadcast_to(array, (N, m)).copy()

    def integral_states(self, v0: ArrayLike) -> FloatArray:
        """Check a starting v."""
        v = self.node_states(v0, "v0")
        cancels = np.abs(v.sum(axis=0)) <= limits.CANCELLATION * np.abs(v).sum(axis=0)
        if not self.scheme.form.mixes_v and not cancels.all():
            raise ValueError(
                f'The form "{self.scheme.form.name}" needs v0 to sum to zero over the nodes, or it '
                "settles on a wrong answer. Use v0=0, or subtract the mean."
            )
        return v

    def pull(self, x: FloatArray) -> FloatArray:
        """``z_H − H~ x``, where each node's own rows pull it."""
        measured = np.sqrt(self.problem.weights) * self.problem.z
        return self.rows.spread(measured - self.rows.apply(x.T)).T

    @cached_property
    def rest(self) -> tuple[FloatArray, FloatArray]:
        """An equilibrium ``(x, v)`` whose v sums to zero. Every graph has one."""
        x = np.tile(self.problem.solution, (self.network.size, 1))
        if not self.scheme.form.mixes_v:
            return x, self.pull(x)
        if self.network.component_count > 1:
            x += self._own_answers(-np.sqrt(self.problem.weights) * self.problem.residual)
        return x, self.network.potentials(self.pull(x))

    def _own_answers(self, measured: FloatArray) -> FloatArray:
        """At each node, the shortest least-squares answer from its component's rows alone."""
        answers = np.zeros((self.network.component_count, self.shape[1]))
        for component, rows in groups(self.network.component_of[self.owner]):
            answers[component] = linalg.lstsq(self.rows.values[rows], measured[rows], 1e-14)[0]
        return answers[self.network.component_of]

    @cached_property
    def component_ranks(self) -> IntArray:
        """The rank of the rows that each component holds."""
        count, directions = self.network.component_count, self.directions
        if count == 1:
            return np.array([self.shape[1]])
        pooled = NodeRows(directions.values, self.network.component_of[directions.owner], count)
        return np.bincount(pooled.row_spaces(self.problem.directions[1]).owner, minlength=count)

    @property
    def unfixed(self) -> int:
        """The directions of x that no row of their component measures. Each is a pole at zero."""
        return int(np.sum(self.shape[1] - self.component_ranks))

    @property
    def zero_modes(self) -> int:
        """The poles at zero: the unfixed directions, and each component's sums of v."""
        return self.unfixed + self.network.component_count * self.shape[1]


def reduce(array: FloatArray, differences: FloatArray) -> FloatArray:
    """Rewrite the rows ``[x; v]`` of an array as ``[x; w]``, dropping the conserved sums."""
    return _on_v(lambda v: differences.T @ v, array, len(array) // 2, len(differences))


def expand(array: FloatArray, differences: FloatArray) -> FloatArray:
    """Rewrite the rows ``[x; w]`` of an array as ``[x; v]``."""
    N, free = differences.shape
    n = len(array) // (N + free) * N
    if not free:
        return np.concatenate([array, np.zeros_like(array)])
    return _on_v(lambda w: differences @ w, array, n, free)


def _on_v(
    apply: Callable[[FloatArray], FloatArray], array: FloatArray, n: int, nodes: int
) -> FloatArray:
    lower = apply(array[n:].reshape(nodes, -1))
    return np.concatenate([array[:n], lower.reshape(-1, *array.shape[1:])])
