"""Runs under random switching."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np

from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.scheme import Operators
from lsqctrl.simulation import trajectory as clocked
from lsqctrl.simulation.stepper import operators


def turns(flow: RandomFlow, rng: np.random.Generator, huber: float | None) -> Iterator[Operators]:
    """The operators of each step of a sampled flow."""
    pieces = [operators(piece, huber) for piece in flow.pieces]
    order, steps = flow.signal.order.tolist(), flow.signal.ticks.astype(int).tolist()
    for places, _ in flow.chain.draws(rng):
        for place in places.tolist():
            yield from repeat(pieces[order[place]], steps[place])


def trajectory(
    flow: RandomFlow, times: FloatArray, x0: FloatArray, v0: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """``[x; v]`` of a continuous flow at each time, one a column.

    The switches are drawn first, and then run as the start of one long cycle.
    """
    path, listed = flow.chain.path(times[-1], rng), flow.signal
    # A cycle must visit every piece, so the whole list follows, after the run has ended.
    order, dwell = np.r_[path.order, listed.order], np.r_[path.dwell, listed.dwell]
    cycle = replace(path, order=order, dwell=frozen(dwell))
    return clocked.trajectory(flow.nominal.derive(signal=cycle), times, x0, v0)
