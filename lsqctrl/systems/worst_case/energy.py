"""A weighted sum of squares of the states that no piece ever raises.

A piece with an undamped mode meets no strict inequality, so no solver can find such a function.
The weights are guessed instead, in ways that do not depend on units, and each guess is checked.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, groups
from lsqctrl.systems.balancing import balanced
from lsqctrl.systems.worst_case.pieces import Pieces


def common_energy(pieces: Pieces) -> FloatArray | None:
    """A diagonal P whose ``xᵀPx`` never grows by more than rounding, if one is found."""
    for stretch in _guesses(pieces):
        stretched = (balanced(A, 1 / stretch) for A in pieces.matrices)
        if all(_never_lengthens(A, pieces.discrete) for A in stretched):
            return np.diag(stretch**2)
    return None


def _guesses(pieces: Pieces) -> Iterator[FloatArray]:
    """Factors for the balanced states. The first gives the user's own."""
    yield pieces.scales
    yield np.ones(pieces.states)
    yield _reciprocal_stretch(pieces.matrices)
    for A, alone in zip(pieces.matrices, pieces.alone, strict=True):
        if alone.rate == 0:
            yield _undamped_stretch(A, pieces.discrete)


def _reciprocal_stretch(matrices: Sequence[FloatArray]) -> FloatArray:
    """The units in which two states drive each other equally hard, as stores of energy do."""
    sizes = np.sum(np.abs(matrices), axis=0)
    mutual = (sizes > 0) & (sizes.T > 0)
    stretch = np.ones(len(sizes))
    for _, states in groups(csgraph.connected_components(mutual)[1]):
        reached, parents = csgraph.breadth_first_order(mutual, states[0])
        for state, parent in zip(reached[1:], parents[reached[1:]], strict=True):
            stretch[state] = stretch[parent] * np.sqrt(sizes[parent, state] / sizes[state, parent])
    return stretch


def _undamped_stretch(A: FloatArray, discrete: bool) -> FloatArray:
    """The units in which the left and right eigenvectors of an undamped mode agree."""
    poles, lefts, rights = linalg.eig(A, left=True)
    mode = np.argmax(np.abs(poles) if discrete else poles.real)
    left, right = np.abs(lefts[:, mode]), np.abs(rights[:, mode])
    moves = np.minimum(left, right) > limits.MOVES
    return np.asarray(np.sqrt(np.divide(left, right, out=np.ones(len(A)), where=moves)))


def _never_lengthens(A: FloatArray, discrete: bool) -> bool:
    """Each state is allowed the rounding of its own terms, so a fast one hides no slow growth."""
    if discrete:
        return bool(np.linalg.norm(A, 2) <= 1 + limits.VECTOR_NOISE)
    terms = np.abs(A).sum(axis=0) + np.abs(A).sum(axis=1)
    roots = np.sqrt(np.where(terms > 0, terms, 1.0))
    return bool(np.linalg.eigvalsh((A + A.T) / np.outer(roots, roots))[-1] <= limits.VECTOR_NOISE)
