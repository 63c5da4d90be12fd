"""Twins: nodes with the same neighbours, which prove that a graph of any size rings."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import linalg

from lsqctrl.analysis.modes import UndampedMode, examine, mode_of
from lsqctrl.base import limits
from lsqctrl.base.arrays import IntArray, groups
from lsqctrl.model.dynamics import Dynamics
from lsqctrl.model.network import Network
from lsqctrl.model.problem import directions_of

_FAMILIES = 200  # Each costs a pass over the rows.


def ringing_twins(dynamics: Dynamics) -> UndampedMode | None:
    """One undamped mode among twins, if a quick search finds any."""
    network, rows, m = dynamics.network, dynamics.directions, dynamics.shape[1]
    held = np.bincount(rows.owner, minlength=network.size)
    # Those that hold too few rows to see every difference between them come first.
    families = [family[np.argsort(held[family])[: m + 1]] for family in _families(network)]
    families.sort(key=lambda family: int(held[family].sum()) - m * (len(family) - 1))
    for family in islice(families, _FAMILIES):
        nodes, basis = np.sort(family), linalg.helmert(len(family)).T
        image = network.laplacian[nodes].T @ basis
        eigenvalue = float(basis[:, 0] @ image[nodes, 0])
        image[nodes] -= eigenvalue * basis
        if eigenvalue > 0 and np.abs(image).max() <= limits.VECTOR_NOISE * eigenvalue:
            patch = examine(nodes, basis, rows, directions_of(dynamics.problem)[1])
            if patch.nullity:
                return mode_of(dynamics, eigenvalue, [patch])
    return None


def _families(network: Network) -> Iterator[IntArray]:
    """Sets of nodes whose neighbours have the same random fingerprint."""
    marks = np.random.default_rng(0).integers(1, 2**40, network.size)
    pattern = network.adjacency.astype(bool).astype(np.int64)
    apart = pattern @ marks
    for prints in (apart, apart + marks):  # Twins that are not neighbours, and twins that are.
        _, family, sizes = np.unique(prints, return_inverse=True, return_counts=True)
        shared = np.flatnonzero(sizes[family] > 1)
        yield from (shared[members] for _, members in groups(family[shared]))
