"""Transition matrices of a stack of small generators.

The method is scaling and squaring of Taylor's series (Moler and Van Loan, 2003), which needs no
eigenvectors and so takes defective matrices. Results are *changes*, ``exp(At) − I``, which keep
their digits at short times. A discrete generator is the change in one step. The last state of each
matrix is the constant 1, so its last column is a forcing.
"""

import numpy as np

from lsqctrl.base.arrays import FloatArray

_REACH = 0.25  # The largest ‖A‖t for the series,
_TERMS = 12  # at which its next term is below rounding.


def norms(generators: FloatArray) -> FloatArray:
    """The 1-norm of each generator, without its forcing."""
    return np.asarray(np.abs(generators[:, :, :-1]).sum(axis=1).max(axis=1))


def changes(generators: FloatArray, ticks: FloatArray, *, discrete: bool) -> FloatArray:
    """The change of each generator in its own number of ticks."""
    identity = np.eye(generators.shape[1])
    if discrete:
        return _strides(generators, identity, np.zeros_like(generators), ticks[:, None])
    halvings = np.ceil(np.log2(np.maximum(norms(generators) * ticks / _REACH, 1)))
    result = _series(generators * (ticks / 2**halvings)[:, None, None])
    for done in range(int(halvings.max())):
        short = halvings > done
        result[short] = doubled(result[short])
    return result


def displacements(
    generators: FloatArray, states: FloatArray, ticks: FloatArray, *, discrete: bool
) -> FloatArray:
    """How far the column ``states[k, :, j]`` moves along generator k in ``ticks[k, j]``."""
    moved = np.zeros_like(states)
    if discrete:
        return _strides(generators, states, moved, ticks)
    stride = 2 ** np.floor(np.log2(_REACH / norms(generators)))  # Divides without rounding.
    whole, remainder = np.divmod(ticks, stride[:, None])
    for k in range(_TERMS, 0, -1):
        moved += states
        moved = generators @ moved
        moved *= remainder[:, None, :] / k
    if not whole.any():
        return moved
    return _strides(_series(generators * stride[:, None, None]), states, moved, whole)


def doubled(change: FloatArray) -> FloatArray:
    """The change in twice the time."""
    return 2 * change + change @ change


def _series(short: FloatArray) -> FloatArray:
    """``exp(A) − I`` by Horner's rule."""
    total = short / _TERMS
    for k in range(_TERMS - 1, 0, -1):
        total = short @ total
        total += short
        total *= 1 / k
    return total


def _strides(
    change: FloatArray, states: FloatArray, moved: FloatArray, counts: FloatArray
) -> FloatArray:
    """Add whole strides to a displacement, by the binary digits of their number."""
    live = np.arange(len(change))
    starts = np.broadcast_to(states, moved.shape)
    while True:
        counts, odd = np.divmod(counts, 2)
        step = change @ (starts[live] + moved[live])
        moved[live] += np.where(odd[:, None, :] > 0, step, 0)
        further = counts.any(axis=1)
        if not further.any():
            return moved
        live, counts, change = live[further], counts[further], doubled(change[further])
