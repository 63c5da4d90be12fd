"""The exact test for undamped modes on an undirected graph.

A mode ``Σ_j V[:, j] ⊗ η_j`` within an eigenspace V of the Laplacian is undamped if no node's rows
see it. That is a null vector of the matrix whose row r is ``V[owner(r), :] ⊗ H[r, :]``.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse import csgraph, csr_array

from lsqctrl.analysis.fixed.eigenspaces import Eigenspaces, eigenspaces, pencil_eigenspaces
from lsqctrl.analysis.fixed.twins import Family, twin_families
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, batches, frozen, groups
from lsqctrl.base.linalg import start_vector, unit_rows
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import inertia
from lsqctrl.model.rows import NodeRows

_FAMILIES = 200  # Of twins, tried for a witness. Each costs a pass over the rows.
_WORTH_SPLITTING = 16  # The dimension from which an eigenspace is cut into independent patches.


@dataclass(frozen=True, eq=False)
class UndampedMode:
    """The pairs of poles at one frequency on the imaginary axis.

    Attributes
    ----------
    frequency : float
        In radians per unit of time.
    multiplicity : int
        The number of pairs.
    nodes : tuple
        The labels of the nodes that ring.
    """

    frequency: float
    multiplicity: int
    nodes: tuple[Hashable, ...]
    _shapes: Callable[[], NDArray[Any]] = field(repr=False)

    @cached_property
    def shapes(self) -> NDArray[Any]:
        """Orthonormal patterns of x, shape ``(multiplicity, N, m)``; complex on a digraph."""
        return frozen(self._shapes())


class Patch(NamedTuple):
    """Part of an eigenspace, on its own nodes, and the undamped modes within it."""

    nodes: IntArray
    basis: FloatArray
    nullity: int
    #: The smallest singular value of the test matrix.
    margin: float
    ringing: IntArray


class Findings(NamedTuple):
    """The undamped modes, the patches that make up each, and the margin."""

    modes: tuple[UndampedMode, ...]
    patches: list[Patch]
    margin: float
    #: The rounding below which a singular value of the test was taken for 0.
    noise: float = 0.0


def find_modes(flow: Flow) -> Findings:
    """Test every eigenspace of the Laplacian; for ``jacobi``, of its pencil with the inertia."""
    if flow.scheme.method.diagonal:
        spectrum = pencil_eigenspaces(flow.network, inertia(flow), flow.scheme.form.order)
    else:
        spectrum = eigenspaces(flow.network)
    rows, row_noise = flow.placement.directions, flow.problem.directions[1]
    margins = _simple_margins(spectrum, rows)
    modes, found, doubt = [], [], 0.0
    for k in np.flatnonzero(~(margins > spectrum.noise + row_noise)):
        space, noise = spectrum.spaces[k], spectrum.noise[k]
        patches = [
            examine(nodes, basis, rows, noise + row_noise)
            for nodes, basis in _patches(spectrum.vectors[:, space], noise)
        ]
        margins[k] = min(patch.margin for patch in patches)
        if ringing := [patch for patch in patches if patch.nullity]:
            modes.append(_mode_of(flow, float(spectrum.values[space].mean()), ringing))
            found += ringing
            doubt = max(doubt, float(noise + row_noise))
    return Findings(tuple(modes), found, float(margins.min(initial=np.inf)), doubt)


def ringing_twins(flow: Flow) -> UndampedMode | None:
    """One undamped mode among twins, if a quick search finds any. It works at any size."""
    rows, m = flow.placement.directions, flow.placement.shape[1]
    held = np.bincount(rows.owner, minlength=rows.size)
    few = [
        Family(np.sort(nodes[np.argsort(held[nodes])[: m + 1]]), eigenvalue)
        for nodes, eigenvalue in twin_families(flow.network)
    ]
    # Those that hold too few rows to see every difference between them come first.
    few.sort(key=lambda family: int(held[family.nodes].sum()) - m * (len(family.nodes) - 1))
    for nodes, eigenvalue in few[:_FAMILIES]:
        basis = linalg.helmert(len(nodes)).T
        patch = examine(nodes, basis, rows, flow.problem.directions[1])
        if patch.nullity:
            slowing = inertia(flow)[nodes[0]] ** (1 / flow.scheme.form.order)  # Twins share it.
            return _mode_of(flow, float(eigenvalue / slowing), [patch])
    return None


def _mode_of(flow: Flow, eigenvalue: float, patches: list[Patch]) -> UndampedMode:
    """Describe the ringing patches of one eigenvalue."""
    nodes = np.sort(np.concatenate([patch.ringing for patch in patches]))
    return UndampedMode(
        eigenvalue ** (flow.scheme.form.order / 2),
        sum(patch.nullity for patch in patches),
        flow.network.labels(nodes),
        partial(_own_shapes, flow, patches),
    )


def examine(nodes: IntArray, basis: FloatArray, rows: NodeRows, noise: float) -> Patch:
    """Find the modes, in the span of ``basis`` on ascending ``nodes``, that the rows miss."""
    matrix = _test_matrix(nodes, basis, rows)
    columns = matrix.shape[1]
    if len(matrix) >= columns and (margin := np.linalg.svdvals(matrix)[-1]) > noise:
        return Patch(nodes, basis, 0, float(margin), nodes[:0])
    # What is left of a random vector outside the row space moves every node that any mode moves.
    probes = start_vector(2 * columns).reshape(columns, 2)
    rank = 0
    if len(matrix):
        _, values, Vh = np.linalg.svd(matrix, full_matrices=False)
        rank = int(np.sum(values > noise))
        probes -= Vh[:rank].T @ (Vh[:rank] @ probes)
    amplitudes = np.linalg.norm(basis @ probes.reshape(basis.shape[1], -1), axis=1)
    moves = amplitudes > max(limits.MOVES, noise) * amplitudes.max()
    return Patch(nodes, basis, columns - rank, 0.0, nodes[moves])


def shapes_of(patches: list[Patch], rows: NodeRows) -> FloatArray:
    """The null vectors of the patches, in the coordinates of ``rows``."""
    count, m = sum(patch.nullity for patch in patches), rows.values.shape[1]
    cure = "The mode's nodes are still available."
    size = count * rows.size * m
    limits.require_within(size, limits.EIGENSPACE_ENTRIES, "The shapes", "numbers", cure)
    shapes, done = np.zeros((count, rows.size, m)), 0
    for patch in patches:
        matrix = _test_matrix(patch.nodes, patch.basis, rows)
        Vh = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])[2]
        null = Vh[-patch.nullity :].reshape(patch.nullity, -1, m)
        shapes[done : done + patch.nullity, patch.nodes] = patch.basis @ null
        done += patch.nullity
    return shapes


def _own_shapes(flow: Flow, patches: list[Patch]) -> FloatArray:
    rows = flow.placement.rows
    shapes = shapes_of(patches, NodeRows(unit_rows(rows.values), rows.owner, rows.size))
    if not flow.scheme.method.diagonal:
        return shapes
    unweighted = (shapes / np.sqrt(inertia(flow))[:, None]).reshape(len(shapes), -1)
    return np.linalg.qr(unweighted.T)[0].T.reshape(shapes.shape)


def _test_matrix(nodes: IntArray, basis: FloatArray, rows: NodeRows) -> FloatArray:
    held = np.flatnonzero(np.isin(rows.owner, nodes, kind="table"))
    columns = basis.shape[1] * rows.values.shape[1]
    cure = "With alpha > 0 no test is needed."
    size = len(held) * columns
    limits.require_within(size, limits.EIGENSPACE_ENTRIES, "One eigenspace", "numbers", cure)
    local = basis[np.searchsorted(nodes, rows.owner[held])]
    return (local[:, :, None] * rows.values[held, None, :]).reshape(len(held), columns)


def _simple_margins(spectrum: Eigenspaces, rows: NodeRows) -> FloatArray:
    """Margins of all simple eigenvalues at once, from Gram matrices; NaN where that won't do."""
    margins, m = np.full(len(spectrum.spaces), np.nan), rows.values.shape[1]
    if rows.values.size * m > limits.OUTPUT_VALUES:
        return margins
    simple = np.flatnonzero([space.stop - space.start == 1 for space in spectrum.spaces])
    columns = np.array([spectrum.spaces[k].start for k in simple], dtype=int)
    outer = (rows.values[:, :, None] * rows.values[:, None, :]).reshape(-1, m * m)
    for part in batches(len(simple), len(outer) + m * m):
        squares = (spectrum.vectors[:, columns[part]] ** 2)[rows.owner]
        least = np.linalg.eigvalsh((squares.T @ outer).reshape(-1, m, m))[:, 0]
        margins[simple[part]] = np.sqrt(np.where(least > limits.SURELY_POSITIVE, least, np.nan))
    return margins


def _patches(V: FloatArray, noise: float) -> Iterator[tuple[IntArray, FloatArray]]:
    """Drop the nodes where an eigenspace vanishes, and split it where its projector splits."""
    nodes = np.flatnonzero(np.linalg.norm(V, axis=1) > noise / 8)
    V = V[nodes]
    if V.shape[1] < _WORTH_SPLITTING:
        yield nodes, V
        return
    projector = V @ V.T
    count, labels = csgraph.connected_components(csr_array(np.abs(projector) > noise / 8))
    for _, members in groups(labels):
        block = projector[np.ix_(members, members)]
        if dimension := round(block.trace()):
            basis = V if count == 1 else np.linalg.eigh(block)[1][:, -dimension:]
            yield nodes[members], basis
