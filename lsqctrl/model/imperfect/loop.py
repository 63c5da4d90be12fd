"""A flow's feedback loop, cut at the links."""

from functools import partial
from typing import NamedTuple

import control as ct
import numpy as np
from scipy import linalg, sparse

from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.base.labels import signal_names
from lsqctrl.model.matrices import matrix_operators, reduce, require_dense, stacked_laplacian
from lsqctrl.model.parts import FixedParts
from lsqctrl.systems.delay.loop import Loop

_MOST_EXCHANGES = 2  # In one evaluation of a scheme.


class OpenLoop(NamedTuple):
    """``[x; v]′ = A [x; v] + B u + Bz z`` and ``y = C [x; v] + D u + Dz z``, all sparse.

    y stacks the result of each exchange, and the nodes work with −u in its place.
    """

    A: Sparse
    B: Sparse
    C: Sparse
    D: Sparse
    Bz: Sparse
    Dz: Sparse
    #: The name of each exchange.
    exchanges: list[str]


def open_loop(flow: FixedParts) -> OpenLoop:
    """The scheme applied to the blocks of an identity on ``[x; v; z; u]``, with its links cut."""
    n, rows, L = flow.placement.states // 2, len(flow.problem.z), stacked_laplacian(flow)
    first_input = 2 * n + rows
    block = partial(sparse.eye_array, n=first_input + _MOST_EXCHANGES * n, format="csr")
    x, v, z = block(n), block(n, k=n), block(rows, k=2 * n)
    results: dict[str, Sparse] = {}

    def exchange(name: str, sent: Sparse) -> Sparse:
        received = -block(n, k=first_input + n * len(results))
        results[name] = L @ sent
        return received

    ops = matrix_operators(flow, z)._replace(
        mix=lambda sent: exchange("Lx" if sent is x else "Lv", sent),
        mix_new=partial(exchange, "Lnew"),
    )
    changes = sparse.vstack(flow.scheme.velocity(ops, x, v), format="csc")
    outputs = sparse.vstack(list(results.values()), format="csc")
    inputs = slice(first_input, first_input + n * len(results))
    columns = slice(2 * n), inputs, slice(2 * n, first_input)
    (A, B, Bz), (C, D, Dz) = ([M[:, part].tocsr() for part in columns] for M in (changes, outputs))
    return OpenLoop(A, B, C, D, Bz, Dz, list(results))


def dense_loop(flow: FixedParts, cut: OpenLoop, *, full: bool = False) -> Loop:
    """The loop with a channel for each node; unless ``full``, without the conserved sums of v."""
    A, B, C, D = (matrix.toarray() for matrix in (cut.A, cut.B, cut.C, cut.D))
    if not full:
        basis = flow.network.differences()
        A, B, C = reduce(reduce(A, basis).T, basis).T, reduce(B, basis), reduce(C.T, basis).T
    known_reach = None if flow.dt else partial(_reach, flow)
    return Loop(A, B, C, D, flow.dt, known_reach)


def _reach(flow: FixedParts, gain: float) -> float:
    """A bound on the frequency and growth of a continuous flow's roots, however stiff H is.

    The x part of a mode gives ``s (s + h) = −α lag l s − lagᵖ k``, with Rayleigh quotients h ≥ 0 of
    H~, l of L, and k of ``K = Lᵖ``. Neither s nor s + h is smaller than the frequency, or than
    a growing s itself.
    """
    link = gain * flow.network.eigenvalue_bound
    half = flow.alpha * link / 2
    return float(half + np.hypot(half, link ** (flow.scheme.form.order / 2)))


def channel_names(flow: FixedParts, exchanges: list[str]) -> list[str]:
    """A label for each exchange, node and unknown."""
    nodes, m = flow.network.nodes, flow.placement.shape[1]
    return [label for name in exchanges for label in signal_names(name, nodes, m)]


def state_names(flow: FixedParts, *, full: bool = False) -> list[str]:
    """The labels of the states of `dense_loop`."""
    network, m = flow.network, flow.placement.shape[1]
    free = range(network.size - network.component_count)
    integrals = signal_names("v", network.nodes, m) if full else signal_names("w", free, m)
    return signal_names("x", network.nodes, m) + integrals


def step_matrices(A: FloatArray, B: FloatArray, dt: float) -> tuple[FloatArray, FloatArray]:
    """python-control's A and B, from those that give the change in a step over its length."""
    return (np.eye(len(A)) + dt * A, dt * B) if dt else (A, B)


def loop_system(flow: FixedParts) -> ct.StateSpace:
    """The loop that ``control.feedback(loop, I)`` closes to give the flow."""
    require_dense(flow)
    cut = open_loop(flow)
    loop, channels = dense_loop(flow, cut), channel_names(flow, cut.exchanges)
    axes = _own_axes(flow, len(cut.exchanges))
    return ct.ss(
        *step_matrices(loop.A, loop.B @ axes, flow.dt),
        axes.T @ loop.C,
        axes.T @ loop.D @ axes,
        dt=flow.dt,
        inputs=[f"u_{channel}" for channel in channels],
        outputs=channels,
        states=state_names(flow),
        remove_useless_states=False,
    )


def _own_axes(flow: FixedParts, exchanges: int) -> FloatArray:
    """For each node, a fixed orthonormal basis in which its channels give the exchange.

    On the axes of the unknowns, the loop falls apart wherever H leaves two of them nearly
    uncoupled, as unlike units do. Slycot's ``ab13md`` (0.7), on which ``control.disk_margins``
    rests, never returns from such a matrix. A gain or a lag at a node is the same in any basis.
    """
    m = flow.placement.shape[1]
    if m == 1:
        return np.eye(exchanges * flow.network.size)
    draws = np.random.default_rng(0).standard_normal((flow.network.size, m, m))
    return np.kron(np.eye(exchanges), linalg.block_diag(*np.linalg.qr(draws)[0]))
