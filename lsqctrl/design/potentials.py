"""Rough solves with a Laplacian, which show where a graph is poorly linked."""

import numpy as np
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.networks.network import Network
from lsqctrl.simulation.stepper import mixer

_LEFT_OVER = 0.2  # The share of the slowest mode that a solve may leave unresolved.


def rough_potentials(network: Network, currents: FloatArray, *, smooth: bool = False) -> FloatArray:
    """``L⁺`` times each row of ``currents``, on a connected, undirected graph.

    Conjugate gradients, preconditioned by the degrees, take as many products as a good flow takes
    rounds, up to a factor, and need no room for fill. Random currents have a share of ``1/√N`` in
    the slowest mode, which sets the tolerance; ``smooth`` ones lie largely in it.
    """
    count, N = currents.shape
    mix, degrees = mixer(network.laplacian, count), np.tile(network.degrees, count)
    shape = (count * N, count * N)
    L = sparse_linalg.LinearOperator(shape, lambda x: mix(x.reshape(count, N)), dtype=float)
    jacobi = sparse_linalg.LinearOperator(shape, lambda x: x / degrees, dtype=float)
    balanced = currents - currents.mean(axis=1, keepdims=True)
    tolerance = _LEFT_OVER / np.sqrt(min(N, 10) if smooth else N)
    found = sparse_linalg.cg(L, balanced.ravel(), rtol=tolerance, maxiter=10 * N, M=jacobi)[0]
    potentials = found.reshape(count, N)
    return np.asarray(potentials - potentials.mean(axis=1, keepdims=True))
