"""A problem's rows, each at the node that holds it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray, IntArray, Sparse
from lsqctrl.model.problem import Problem
from lsqctrl.model.rows import NodeRows


@dataclass(frozen=True, eq=False)
class Placement:
    """What the nodes know without their links. Flows on different graphs share one."""

    problem: Problem
    nodes: Sequence[Hashable]
    #: The position of each row's owner among the nodes.
    owner: IntArray

    @property
    def shape(self) -> tuple[int, int]:
        """N and m."""
        return len(self.nodes), self.problem.H.shape[1]

    @property
    def states(self) -> int:
        """The length of ``[x; v]``."""
        return 2 * self.shape[0] * self.shape[1]

    @cached_property
    def rows(self) -> NodeRows:
        """The rows, each times the root of its weight."""
        values = np.sqrt(self.problem.weights)[:, None] * self.problem.H
        return NodeRows(values, self.owner, len(self.nodes))

    @property
    def measured(self) -> FloatArray:
        """z, each entry times the root of its weight."""
        return np.sqrt(self.problem.weights) * self.problem.z

    @cached_property
    def directions(self) -> NodeRows:
        """An orthonormal basis of what each node measures, free of all scales."""
        values, noise = self.problem.directions
        return NodeRows(values, self.owner, len(self.nodes)).row_spaces(noise)

    @cached_property
    def gram(self) -> Sparse:
        """``H~``, the block diagonal of the nodes' ``H_iᵀH_i``."""
        return (self.rows.matrix.T @ self.rows.matrix).tocsr()

    def pull(self, x: FloatArray) -> FloatArray:
        """``z_H − H~ x``: minus the gradient of each node's own cost."""
        return self.rows.spread(self.measured - self.rows.apply(x.T)).T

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
