"""Runs under random switching."""

from collections.abc import Iterator

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.scheme import Operators


def turns(flow: RandomFlow, rng: np.random.Generator, huber: float | None) -> Iterator[Operators]:
    """The operators of each step of a sampled flow."""
    raise NotImplementedError


def trajectory(
    flow: RandomFlow, times: FloatArray, x0: FloatArray, v0: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """``[x; v]`` of a continuous flow at each time, one a column."""
    raise NotImplementedError
