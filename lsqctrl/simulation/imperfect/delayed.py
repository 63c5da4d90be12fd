"""Runs on late links."""

import warnings
from collections import deque
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, norm1
from lsqctrl.model.equilibrium import equilibrium
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.loop import open_loop
from lsqctrl.model.scheme import Operators
from lsqctrl.simulation.stepper import Local, operators
from lsqctrl.simulation.trajectory import trajectory as undelayed_trajectory
from lsqctrl.systems.delay import collocation

#: A continuous run factors sparse matrices of ten times this order.
RUN_STATES = 2_000
_BLURRED = 1e-3  # A run warns if rounding may add up to this share of the state.


def turns(
    flow: DelayedFlow, x0: FloatArray, v0: FloatArray, huber: float | None
) -> Iterator[Operators]:
    """The operators of each step of a sampled flow."""
    ops, steps = operators(flow.nominal, huber), flow.steps
    if not steps:
        return repeat(ops)
    cure = "Take a longer step, or a shorter delay."
    size = steps * flow.placement.states
    limits.require_within(size, limits.OUTPUT_VALUES, "Holding the messages", "numbers", cure)
    # Before time 0 nothing moved, so each exchange gave what it gives of the starting state.
    x, v = np.array(x0.T, order="C"), np.array(v0.T, order="C")
    earlier: list[FloatArray] = []

    def noted(sent: FloatArray) -> FloatArray:
        earlier.append(ops.mix(sent))
        return earlier[-1]

    flow.scheme.velocity(ops._replace(mix=noted, mix_new=lambda _: noted(x)), x, v)
    late = _queued(ops.mix, deque(earlier * steps))
    return repeat(ops._replace(mix=late, mix_new=late))


def _queued(mix: Local, under_way: deque[FloatArray]) -> Local:
    """An exchange whose result waits its turn, behind those that are under way."""

    def late(sent: FloatArray) -> FloatArray:
        under_way.append(mix(sent))
        return under_way.popleft()

    return late


def trajectory(
    flow: DelayedFlow,
    times: FloatArray,
    x0: FloatArray,
    v0: FloatArray,
    progress: bool | None = None,
) -> FloatArray:
    """``[x; v]`` of a continuous flow at each time, one a column."""
    nominal = flow.nominal
    if not flow.delay:
        return undelayed_trajectory(nominal, times, x0, v0, progress)
    job, cure = "A continuous run with delay", "Sample the flow: flow.sample(dt).delayed(delay)."
    limits.require_within(flow.placement.states, RUN_STATES, job, "states", cure)
    cut = open_loop(nominal)
    blur = limits.EPS * norm1(cut.A)
    if blur * times[-1] > _BLURRED and blur > limits.CANCELLATION * norm1(cut.C):
        warnings.warn(
            "H is so badly scaled that rounding blurs the slow modes of this run. "
            "Simulate problem.whitened(), and read its estimates.",
            RuntimeWarning,
            stacklevel=5,
        )
    # The error is run, not the state, so that the tolerance shrinks as the flow settles.
    rest = np.array(equilibrium(nominal))
    if flow.scheme.form.mixes_v:
        rest[1] += nominal.network.means(v0)
    error = (np.array([x0, v0]) - rest).reshape(2, -1)
    errors = collocation.run(cut.A, -cut.B @ cut.C, flow.delay, error, times, progress)
    return np.asarray((errors + rest.ravel()).T)
