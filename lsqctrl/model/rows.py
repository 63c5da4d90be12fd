"""Rows of a matrix, each acting on the state of the node that holds it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, Sparse, groups
from lsqctrl.base.labels import canonical
from lsqctrl.base.text import counted, listing
from lsqctrl.model.problem import Problem


@dataclass(frozen=True, eq=False)
class NodeRows:
    """Row r of ``values`` belongs to node ``owner[r]``, one of ``size`` nodes.

    `apply` and `spread` keep node states as m contiguous vectors, shape ``(m, N)``.
    """

    values: FloatArray
    owner: IntArray
    size: int

    @cached_property
    def matrix(self) -> Sparse:
        """The rows as one sparse matrix, acting on states stacked node by node."""
        rows, m = self.values.shape
        columns = (self.owner[:, None] * m + np.arange(m)).ravel()
        entries = self.values.ravel(), columns, np.arange(rows + 1) * m
        return sparse.csr_array(entries, shape=(rows, self.size * m), copy=True)

    @cached_property
    def _columns(self) -> FloatArray:
        return np.ascontiguousarray(self.values.T)

    @cached_property
    def _one_each(self) -> bool:
        return np.array_equal(self.owner, np.arange(self.size))

    @property
    def gram_bound(self) -> float:
        """A bound on the eigenvalues of every node's ``H_iᵀH_i``."""
        return float(np.bincount(self.owner, np.sum(self.values**2, axis=1)).max())

    def apply(self, x: FloatArray) -> FloatArray:
        """Each row times its owner's state."""
        held = x if self._one_each else x.take(self.owner, axis=1)
        return np.asarray(np.einsum("kr,kr->r", self._columns, held))

    def spread(self, factors: FloatArray) -> FloatArray:
        """The transpose of `apply`: each node's sum of its rows times their factors."""
        terms = self._columns * factors
        if self._one_each:
            return terms
        return np.array([np.bincount(self.owner, term, self.size) for term in terms])

    def orthogonalised(self) -> "NodeRows":
        """At most m mutually orthogonal rows a node, with the same ``H_iᵀH_i``."""
        counts = np.bincount(self.owner, minlength=self.size)
        if counts.max() <= 1:
            return self
        by_node, first = np.argsort(self.owner, kind="stable"), np.cumsum(counts) - counts
        values, owner = [], []
        for held, nodes in groups(counts):
            if held:
                blocks = self.values[by_node[first[nodes, None] + np.arange(held)]]
                _, sizes, Vh = np.linalg.svd(blocks, full_matrices=False)
                values.append((sizes[..., None] * Vh).reshape(-1, self.values.shape[1]))
                owner.append(np.repeat(nodes, sizes.shape[1]))
        return NodeRows(np.concatenate(values), np.concatenate(owner), self.size)

    def implicit(self, dt: float, inertia: FloatArray) -> "NodeRows":
        """Rows G with ``(inertia + dt H~)⁻¹ = (I − GᵀG) / inertia``, for one inertia a node."""
        rows = self.orthogonalised()
        gains = np.sqrt(dt / (inertia[rows.owner] + dt * np.sum(rows.values**2, axis=1)))
        return NodeRows(gains[:, None] * rows.values, rows.owner, self.size)

    def row_spaces(self, noise: float = limits.RANK) -> "NodeRows":
        """An orthonormal basis of each node's rows, which are at most of unit length."""
        rows = self.orthogonalised()
        lengths = np.linalg.norm(rows.values, axis=1)
        keep = lengths > noise * np.sqrt(np.bincount(self.owner, minlength=self.size))[rows.owner]
        return NodeRows(rows.values[keep] / lengths[keep, None], rows.owner[keep], self.size)


def owner_positions(problem: Problem, nodes: Sequence[Hashable]) -> IntArray:
    """The position, among ``nodes``, of each row's owner."""
    rows = len(problem.H)
    if problem.owners is None:
        if rows != len(nodes):
            raise ValueError(
                f"H has {counted(rows, 'row')} but the graph has {counted(len(nodes), 'node')}. "
                "Say which node holds each row: pass owners=, or give the table a node column."
            )
        return np.arange(rows)
    position = {node: i for i, node in enumerate(nodes)}
    if not all(owner in position for owner in problem.owners):
        loose = {canonical(node): i for node, i in position.items()}
        if len(loose) == len(position):
            position |= {o: loose[canonical(o)] for o in problem.owners if canonical(o) in loose}
    if missing := [owner for owner in dict.fromkeys(problem.owners) if owner not in position]:
        raise ValueError(
            f"The graph has no node {listing(missing, 5)}, yet rows belong there. "
            + _cure_for_owners(problem.owners, nodes)
        )
    return np.array([position[owner] for owner in problem.owners])


def _cure_for_owners(owners: Sequence[Hashable], nodes: Sequence[Hashable]) -> str:
    held, linked = set(map(canonical, owners)), set(map(canonical, nodes))
    table, graph = int(0 not in held), int(0 not in linked)
    if {owner + graph - table if isinstance(owner, int) else None for owner in held} <= linked:
        return (
            f"The owners seem to be numbered from {table} and the graph's nodes from {graph}: "
            "renumber one of them."
        )
    return (
        f"Its nodes are {listing(nodes, 5)}. Correct the owners, or add those nodes to the graph."
    )
