"""Array types, and small tools for arrays."""

from collections.abc import Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from lsqctrl.base import limits

FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
#: A SciPy sparse array. SciPy ships no types.
Sparse: TypeAlias = Any

Array = TypeVar("Array", bound=NDArray[Any])


def frozen(array: Array) -> Array:
    """Make ``array`` read-only, and return it."""
    array.flags.writeable = False
    return array


def norm1(matrix: FloatArray | Sparse) -> float:
    """Largest column sum of absolute values: a cheap bound on every eigenvalue."""
    return float(np.max(abs(matrix).sum(axis=0), initial=0.0))


def batches(count: int, values_each: int) -> Iterator[slice]:
    """Cut ``range(count)`` into slices whose work fits one batch."""
    size = max(1, limits.BATCH_VALUES // max(1, values_each))
    for start in range(0, count, size):
        yield slice(start, start + size)


def groups(keys: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Yield each distinct key, in ascending order, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    yield from zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def runs(ascending: FloatArray | IntArray, gap: float) -> list[slice]:
    """Cut ascending values wherever two neighbours differ by more than ``gap``."""
    starts = np.flatnonzero(np.diff(ascending, prepend=-np.inf) > gap).tolist()
    return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(ascending)], strict=False)]


def log_modulus(change: ComplexArray) -> FloatArray:
    """``ln|1 + change|``, accurate also where the change is tiny."""
    with np.errstate(all="ignore"):
        near = np.log1p(2 * change.real + np.abs(change) ** 2) / 2
        return np.where(np.abs(change) < 0.5, near, np.log(np.abs(1 + change)))


def nearly_symmetric(matrix: Sparse) -> bool:
    """Whether each entry of a sparse matrix equals its mirror image but for rounding."""
    gap, size = abs(matrix - matrix.T), abs(matrix) + abs(matrix.T)
    return not gap.nnz or bool((gap - limits.VECTOR_NOISE * size).max() <= 0)


def offsets(counts: IntArray) -> IntArray:
    """Where each of some consecutive runs starts, and last where they all end."""
    return np.concatenate([[0], np.cumsum(counts)])


def ranges(starts: IntArray, counts: IntArray) -> IntArray:
    """``counts[k]`` consecutive numbers from each ``starts[k]``, one run after the other."""
    return np.repeat(starts - offsets(counts)[:-1], counts) + np.arange(counts.sum())


def numbered(counts: IntArray) -> tuple[IntArray, IntArray]:
    """Pair each position with 0, 1, ... up to its count."""
    return np.repeat(np.arange(len(counts)), counts), ranges(np.zeros_like(counts), counts)
