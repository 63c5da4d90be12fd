"""The mean step of a lossy flow, opened at its exchanges.

An exchange of the message a gives ``L̄ a + w``. L̄ is the Laplacian of the mean graph, and w, which
chance adds, has mean zero. With w as an input and a as an output, the step is a fixed system.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from lsqctrl.base.arrays import BoolArray, FloatArray, Sparse
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.matrices import inertia, reduce
from lsqctrl.model.networks.network import Network
from lsqctrl.model.scheme import Operators


class OpenStep(NamedTuple):
    """``u⁺ = u + dt (M u + B w)`` and ``a = C u + D w``, for the error u without the sums of v.

    w and a go node by node, and at each node message by message, with m numbers in each.
    """

    M: FloatArray
    B: FloatArray
    C: FloatArray
    D: Sparse
    #: For each two of a node's numbers, whether they travel in one exchange and so fail together.
    together: BoolArray


def mean_network(flow: LossyFlow) -> Network:
    """Each weight times the probability that its link is up. A loss of 1 removes the link."""
    network = flow.nominal.network
    _, _, weights = network.links
    adjacency = network.with_weights(weights * (1 - flow.link_losses)).adjacency
    adjacency.eliminate_zeros()
    return replace(network, adjacency=adjacency)


def open_step(flow: LossyFlow) -> OpenStep:
    """Apply the scheme to an identity on ``[x; v; w]``, and record each message that it sends."""
    scheme, (N, m), network = flow.scheme, flow.placement.shape, mean_network(flow)
    n, sent = N * m, 2 if scheme.form.mixes_v else 1
    x, v, *added = (sparse.eye_array(n, (2 + sent) * n, k=k * n).tocsr() for k in range(2 + sent))
    L = sparse.kron(network.laplacian, sparse.eye_array(m), format="csr")
    messages: list[Sparse] = []

    def mix(message: Sparse) -> Sparse:
        messages.append(message)
        return L @ message + added[len(messages) - 1]

    ops = _error_operators(flow)._replace(mix=mix)
    if scheme.method.sequential and scheme.rounds_per_step == 1:
        # One exchange ends a step, with v, and begins the next. So the cut is made just before it.
        dv = mix(x)
        dx, _ = scheme.velocity(ops._replace(mix=lambda _: dv), x, v + scheme.dt * dv)
    else:
        dx, dv = scheme.velocity(ops, x, v)

    by_node = np.arange(sent * n).reshape(sent, N, m).transpose(1, 0, 2).ravel()
    changes, outputs = sparse.vstack([dx, dv]).tocsr(), sparse.vstack(messages).tocsr()[by_node]
    state, inputs, basis = slice(2 * n), 2 * n + by_node, network.differences()
    M = reduce(reduce(changes[:, state].toarray(), basis).T, basis).T
    B = reduce(changes[:, inputs].toarray(), basis)
    C = reduce(outputs[:, state].toarray().T, basis).T
    exchanges = scheme.rounds_per_step
    one_exchange = np.ones((sent * m // exchanges,) * 2, dtype=bool)
    return OpenStep(M, B, C, outputs[:, inputs], linalg.block_diag(*[one_exchange] * exchanges))


def _error_operators(flow: LossyFlow) -> Operators:
    """What nodes do by themselves to an error. They cannot know the loss, and ignore it."""
    placement, masses = flow.placement, inertia(flow.nominal)
    G = placement.rows.implicit(flow.dt, masses).matrix
    lighten = sparse.diags_array(np.repeat(1 / masses, placement.shape[1]))
    return Operators(
        mix=lambda a: 0 * a,
        descend=lambda a: -(placement.gram @ a),
        resolve=lambda a: lighten @ (a - G.T @ (G @ a)),
    )
