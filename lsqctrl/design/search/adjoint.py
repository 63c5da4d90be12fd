"""The error that trial runs leave, and its gradient by the adjoint method.

With ``S_k = x_1 + … + x_k`` and the masses ``μ = 1/ε + αd + εk/4``, step k of ``jacobi`` is::

    (μ + H~)(x_{k+1} − x_k) + (H~ + αL) x_k + εK S_k = z_H

On an undirected graph every matrix here is symmetric, so the adjoint of the iteration is the
iteration itself, run from rest under one impulse. A gradient costs two runs, and no eigenvalue.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import matrix_operators
from lsqctrl.model.scheme import Operators

_REDUCTION = 1e-6  # Deep enough to see the slow modes, and far above rounding.


class Trials(NamedTuple):
    """Starts, data and answers, with a column for each run and states stacked node by node."""

    x0: FloatArray
    z: FloatArray
    answer: FloatArray


class Gradient(NamedTuple):
    """The derivatives of ``log ‖error‖`` by the logarithms of the parameters."""

    by_step: float
    by_alpha: float
    by_weights: FloatArray


def random_trials(flow: Flow, count: int, rng: np.random.Generator) -> Trials:
    """Runs on random data, from random starts of the answers' size. The flow's z plays no part."""
    H, (N, m) = flow.placement.rows.values, flow.placement.shape
    noise = rng.standard_normal((len(H), count))
    lengths = np.linalg.norm(H, axis=0)
    answer = np.linalg.lstsq(H / lengths, noise)[0] / lengths[:, None]
    spread = np.tile(1 / lengths, N)[:, None]
    z = noise / np.sqrt(flow.problem.weights)[:, None]
    return Trials(spread * rng.standard_normal((N * m, count)), z, np.tile(answer, (N, 1)))


def trial_errors(flow: Flow, trials: Trials, most_steps: int) -> Iterator[FloatArray]:
    """The error at the start and after each step, until it is a millionth, or has blown up."""
    ops = matrix_operators(flow, trials.z)
    yield (error := trials.x0 - trials.answer)
    start = np.linalg.norm(error)
    for x in islice(_states(flow, ops, trials.x0, np.zeros_like(trials.x0)), most_steps):
        yield (error := x - trials.answer)
        if not _REDUCTION * start < np.linalg.norm(error) < limits.BLOW_UP * start:
            break


def mean_decay(errors: Iterable[FloatArray]) -> float:
    """The decay of a run's error for each step, from its start to its end."""
    sizes = [np.linalg.norm(error) for error in errors]
    return float(np.log(sizes[0] / max(sizes[-1], limits.EPS * sizes[0]))) / (len(sizes) - 1)


def gradient(flow: Flow, errors: Sequence[FloatArray]) -> Gradient:
    """Differentiate the last of the errors that a ``jacobi`` flow left."""
    network, dt, alpha = flow.network, flow.scheme.dt, flow.alpha
    tails, heads, weights = network.links
    L, degrees, mixes_v = network.laplacian, network.degrees, flow.scheme.form.mixes_v
    by_node = [error.reshape(network.size, -1) for error in errors]
    impulse = errors[-1] / np.sum(errors[-1] ** 2)

    def across(a: FloatArray) -> FloatArray:
        return np.asarray(a.take(tails, axis=0) - a.take(heads, axis=0))

    def dot(a: FloatArray, b: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("ij,ij->i", a, b))

    # Each is the derivative by one term of the equation: by μ, and by the weights in αL and in εK.
    # Errors serve for states, as the answer is the same at every node and every step.
    mass, friction, stiffness = np.zeros(network.size), 0 * weights, 0 * weights
    total = sum(by_node[1:-1], np.zeros_like(by_node[0]))
    responses = _impulse_response(flow, impulse)
    for k, response in zip(range(len(errors) - 2, -1, -1), responses, strict=False):
        costate = response.reshape(network.size, -1)
        costate_across = across(costate)
        mass -= dot(costate, by_node[k + 1] - by_node[k])
        friction -= dot(costate_across, across(by_node[k]))
        if mixes_v:
            stiffness -= dot(costate_across, across(L @ total))
            stiffness -= dot(across(L @ costate), across(total))
        else:
            stiffness -= dot(costate_across, across(total))
        total = total - by_node[k]

    # The masses depend on the weights too, through d and k.
    friction += mass[tails] + mass[heads]
    if mixes_v:
        own = 2 * mass * degrees + network.adjacency @ mass
        crossed = mass[tails] * degrees[heads] + mass[heads] * degrees[tails]
        stiffness += (own[tails] + own[heads] + crossed) / 2
    else:
        stiffness += (mass[tails] + mass[heads]) / 2
    friction, stiffness = alpha * weights * friction, dt * weights * stiffness
    by_step = stiffness.sum() / flow.scheme.form.order - mass.sum() / dt
    return Gradient(float(by_step), float(friction.sum()), friction + stiffness)


def _impulse_response(flow: Flow, impulse: FloatArray) -> Iterator[FloatArray]:
    """The states from rest, when a force acts in the first step alone."""
    free = matrix_operators(flow, np.zeros((len(flow.placement.owner), 1)))
    rest = np.zeros_like(impulse)
    dx, dv = flow.scheme.velocity(free._replace(descend=lambda _: impulse.copy()), rest, rest)
    x, v = flow.dt * dx, flow.dt * dv
    yield x
    yield from _states(flow, free, x, v)


def _states(flow: Flow, ops: Operators, x: FloatArray, v: FloatArray) -> Iterator[FloatArray]:
    while True:
        dx, dv = flow.scheme.velocity(ops, x, v)
        x, v = x + flow.dt * dx, v + flow.dt * dv
        yield x
