"""Runs on late links."""

from collections.abc import Iterator

from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.scheme import Operators


def turns(
    flow: DelayedFlow, x0: FloatArray, v0: FloatArray, huber: float | None
) -> Iterator[Operators]:
    """The operators of each step of a sampled flow."""
    raise NotImplementedError


def trajectory(flow: DelayedFlow, times: FloatArray, x0: FloatArray, v0: FloatArray) -> FloatArray:
    """``[x; v]`` of a continuous flow at each time, one a column."""
    raise NotImplementedError
