"""Runs on lossy links, in time and memory proportional to the edges."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, repeat

import numpy as np
from scipy import sparse

from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.networks.network import incidence
from lsqctrl.model.scheme import Operators
from lsqctrl.simulation.stepper import operators


def turns(flow: LossyFlow, rng: np.random.Generator, huber: float | None) -> Iterator[Operators]:
    """The operators of each step: the nominal ones, with exchanges over the links that are up."""
    nominal = operators(flow.nominal, huber)
    if not flow.link_losses.any():
        return repeat(nominal)
    exchanges = _exchanges(flow, rng)
    if not flow.scheme.method.sequential:
        return (nominal._replace(mix=mix) for mix in exchanges)
    # With one exchange a step, that of the new x also serves the next step.
    shared = flow.scheme.rounds_per_step == 1
    pairs = pairwise(exchanges) if shared else zip(exchanges, exchanges, strict=True)
    return (nominal._replace(mix=mix, mix_new=mix_new) for mix, mix_new in pairs)


def _exchanges(
    flow: LossyFlow, rng: np.random.Generator
) -> Iterator[Callable[[FloatArray], FloatArray]]:
    """``L x`` for a fresh draw of the links, again and again."""
    network, losses = flow.nominal.network, flow.link_losses
    _, _, weights = network.links
    each_unknown = sparse.eye_array(flow.placement.shape[1])
    across = sparse.kron(each_unknown, incidence(network).T, format="csr")
    back = sparse.csr_array(across.T)
    while True:
        up = rng.random(len(losses)) >= losses
        yield partial(_mix, across, back, weights * up)


def _mix(across: Sparse, back: Sparse, weights: FloatArray, x: FloatArray) -> FloatArray:
    """``B diag(weights) Bᵀ x``, for the incidence matrix B and a state of shape ``(m, N)``."""
    differences = (across @ x.ravel()).reshape(len(x), -1)
    differences *= weights
    return np.asarray(back @ differences.ravel()).reshape(x.shape)
