"""Matrices that hold both what hardly moves and what has all but died.

The exponential of a short dwell differs from the identity only in digits that it cannot hold, so
it is best carried as a change, ``exp(At) - I``. But that change forgets a state which has decayed,
and which a later piece may grow again. The two forms differ on the diagonal alone, so each state
can have the one that suits it (Al-Mohy and Higham, 2009, guard the diagonal for the same reason).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np

from lsqctrl.base.arrays import BoolArray, FloatArray

#: A state that has fallen below this share of its start is no longer carried as a change.
DECAYED = 0.5
_CACHED_VALUES = 2_000_000

#: States after a move, one a row, as ``kept * states + moved``.
Motion = tuple[BoolArray, FloatArray]


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """The matrix ``diag(kept) + rest``."""

    kept: BoolArray
    rest: FloatArray

    @classmethod
    def of(cls, matrix: FloatArray) -> Self:
        """Split a matrix."""
        kept = matrix.diagonal() > DECAYED
        return cls(kept, matrix - np.diag(kept))

    @classmethod
    def of_change(cls, change: FloatArray) -> Self:
        """Split the identity plus ``change``."""
        kept = change.diagonal() > DECAYED - 1
        return cls(kept, change + np.diag(~kept))

    @property
    def whole(self) -> FloatArray:
        """The matrix itself."""
        return self.rest + np.diag(self.kept)

    @property
    def change(self) -> FloatArray:
        """The matrix less the identity."""
        return self.rest - np.diag(~self.kept)

    def __matmul__(self, first: "SplitMatrix") -> "SplitMatrix":
        rest = self.rest @ first.rest + self.rest * first.kept + self.kept[:, None] * first.rest
        kept = self.kept & first.kept
        decayed = np.flatnonzero(kept & (rest.diagonal() <= DECAYED - 1))
        rest[decayed, decayed] += 1
        kept[decayed] = False
        return SplitMatrix(kept, rest)


class Powers:
    """The powers 1, 2, 4, ... of a matrix. Small ones are kept for the next use."""

    def __init__(self, matrix: SplitMatrix) -> None:
        self._known = {0: matrix}

    def __iter__(self) -> Iterator[SplitMatrix]:
        power = self._known[0]
        for k in count():
            power = self._known.get(k) or power @ power
            if k * power.rest.size <= _CACHED_VALUES:
                self._known[k] = power
            yield power

    def motion(self, states: FloatArray, counts: FloatArray, moved: FloatArray) -> Motion:
        """Apply the matrix to each row of ``states + moved``, its own number of times."""
        kept, powers = np.ones(states.shape, bool), iter(self)
        counts = np.where(np.isfinite(counts), counts, 0)
        while counts.any():
            power = next(powers)
            counts, odd = np.divmod(counts, 2)
            if (rows := np.flatnonzero(odd)).size:
                now = kept[rows] * states[rows] + moved[rows]
                moved[rows] = power.kept * moved[rows] + now @ power.rest.T
                kept[rows] &= power.kept
        return kept, moved
