"""Where a flow on one graph rests, and the directions in which it is free to."""

import numpy as np
from scipy import linalg

from lsqctrl.base.arrays import FloatArray, IntArray, groups
from lsqctrl.model.parts import FixedParts
from lsqctrl.model.rows import NodeRows


def equilibrium(flow: FixedParts) -> tuple[FloatArray, FloatArray]:
    """An equilibrium ``(x, v)`` whose v sums to zero. Every graph has one."""
    problem, network = flow.problem, flow.network
    x = np.tile(problem.solution, (network.size, 1))
    if not flow.scheme.form.mixes_v:
        return x, flow.placement.pull(x)
    if network.component_count > 1:
        x += _own_answers(flow, -np.sqrt(problem.weights) * problem.residual)
    return x, network.potentials(flow.placement.pull(x))


def _own_answers(flow: FixedParts, measured: FloatArray) -> FloatArray:
    """At each node, the shortest least-squares answer from its component's rows alone."""
    placement, network = flow.placement, flow.network
    answers = np.zeros((network.component_count, placement.shape[1]))
    for component, rows in groups(network.component_of[placement.owner]):
        answers[component] = linalg.lstsq(placement.rows.values[rows], measured[rows], 1e-14)[0]
    return answers[network.component_of]


def component_ranks(flow: FixedParts) -> IntArray:
    """The rank of the rows that each component holds."""
    count = flow.network.component_count
    if count == 1:
        return np.array([flow.placement.shape[1]])
    directions, noise = flow.placement.directions, flow.problem.directions[1]
    pooled = NodeRows(directions.values, flow.network.component_of[directions.owner], count)
    return np.bincount(pooled.row_spaces(noise).owner, minlength=count)


def unfixed_directions(flow: FixedParts) -> int:
    """The directions of x that no row of their component measures. Each is a pole at zero."""
    return int(np.sum(flow.placement.shape[1] - component_ranks(flow)))


def zero_modes(flow: FixedParts) -> int:
    """The poles at zero: the unfixed directions, and each component's sums of v."""
    return unfixed_directions(flow) + flow.network.component_count * flow.placement.shape[1]
