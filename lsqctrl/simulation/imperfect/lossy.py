"""Runs on lossy links."""

from collections.abc import Iterator

import numpy as np

from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.scheme import Operators


def turns(flow: LossyFlow, rng: np.random.Generator, huber: float | None) -> Iterator[Operators]:
    """The operators of each step of a sampled flow."""
    raise NotImplementedError
