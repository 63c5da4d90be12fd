"""The equations, who holds them, and their least-squares solution."""

from collections.abc import Hashable, Iterable, Mapping, Set
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.linalg import equilibrated, unit_rows
from lsqctrl.base.text import counted, listing

_NAMED = 100  # Up to this many unknowns, a wide H is factored so as to name those it leaves open.


class Problem:
    """The equations ``z = H y``, to be solved in the least-squares sense.

    Parameters
    ----------
    H : array_like, shape (rows, m)
        Of full column rank. A data frame's column names label the unknowns.
    z : array_like, shape (rows,) or (rows, 1)
    owners : sequence of labels, optional
        The node that holds each row. A node may hold many rows, or none. By default, row i belongs
        to the i-th node.
    weights : array_like, optional
        The weight of each row's squared residual, usually 1/σ².
    names : sequence of str, optional
        Labels of the unknowns, for reports and plots.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> problem = lc.Problem([[1, 0], [0, 1], [1, 1]], [1, 2, 6])
    >>> problem.solution.round(6).tolist()
    [2.0, 3.0]
    >>> problem.residual.round(6).tolist()
    [1.0, 1.0, -1.0]
    """

    def __init__(
        self,
        H: ArrayLike,
        z: ArrayLike,
        *,
        owners: Iterable[Hashable] | None = None,
        weights: ArrayLike | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        self._H = frozen(_matrix(H))
        rows, m = self._H.shape
        self._z = frozen(_column(z, "z", rows))
        self._weights = frozen(np.ones(rows) if weights is None else _weights(weights, rows))
        self._owners = None if owners is None else _labels(owners, "owners", rows, "row")
        if names is None:
            names = _frame_columns(H) or default_names(m)
        self._names = tuple(map(str, _labels(names, "names", m, "column")))
        #: For a whitened problem: the one that the user gave, and the map back to it.
        self._original: Problem | None = None
        self._to_original = np.eye(m)
        #: For a problem read from a file: which columns were used for what.
        self._source = ""
        self._directions, self._condition = _row_directions(self._H, self._weights, self._names)

    def __repr__(self) -> str:
        rows, m = self._H.shape
        whitened = ", whitened" if self._original else ""
        return f"<Problem: {counted(rows, 'row')}, {counted(m, 'unknown')}{whitened}>"

    @property
    def H(self) -> FloatArray:
        """The matrix of coefficients, without the weights."""
        return self._H

    @property
    def z(self) -> FloatArray:
        """The measurements."""
        return self._z

    @property
    def owners(self) -> tuple[Hashable, ...] | None:
        """The node that holds each row; None if row i belongs to the i-th node."""
        return self._owners

    @property
    def weights(self) -> FloatArray:
        """The weight of each row."""
        return self._weights

    @property
    def names(self) -> tuple[str, ...]:
        """The labels of the unknowns."""
        return self._names

    @property
    def solution(self) -> FloatArray:
        """The least-squares solution y*."""
        return self._solution

    @property
    def residual(self) -> FloatArray:
        """``H y* − z``."""
        return self._H @ self._solution - self._z

    @property
    def original(self) -> "Problem":
        """The problem in the units first given: itself, unless it is whitened.

        :meta private:
        """
        return self._original or self

    @property
    def source(self) -> str:
        """Which columns of a file were used for what; empty if it came from none.

        :meta private:
        """
        return self._source

    @property
    def directions(self) -> tuple[FloatArray, float]:
        """H freed of every scale that the verdict ignores, and the rounding left in its rows.

        :meta private:
        """
        return self._directions, limits.VECTOR_NOISE * self._condition

    def derive(self, *, z: FloatArray | None = None, source: str | None = None) -> "Problem":
        """The same rows with other measurements, or with a record of where they came from.

        :meta private:
        """
        derived = copy(self)
        for cached in ("_factors", "_solution"):
            vars(derived).pop(cached, None)
        if z is not None:
            derived._z = frozen(z)
            derived._original = self._original and self._original.derive(z=z)
        if source is not None:
            derived._source = source
        return derived

    def whitened(self) -> "Problem":
        """The same problem in coordinates where ``HᵀWH = n I``.

        Here n counts the nodes that hold rows. This cures a flow that is slow because H is badly
        scaled. It never changes which modes are undamped.

        Examples
        --------
        >>> import lsqctrl as lc
        >>> white = lc.Problem([[1, 1000], [1, 2000], [1, 4000]], [3, 5, 9]).whitened()
        >>> (white.H.T @ white.H).diagonal().round(9).tolist()
        [3.0, 3.0]
        """
        holders = len(self._H) if self._owners is None else len(set(self._owners))
        Q, inverse = self._factors
        transform, roots = np.sqrt(holders) * inverse, np.sqrt(self._weights)[:, None]
        H = np.divide(np.sqrt(holders) * Q, roots, out=self._H @ transform, where=roots > 0)
        # The directions carry over: rounding in the new H must not break rows that were parallel.
        white = self.derive()
        white._H, white._to_original = frozen(H), self._to_original @ transform
        white._original = self.original
        white._names = tuple(f"whitened y[{k}]" for k in range(H.shape[1]))
        return white

    def restore(self, x: ArrayLike) -> FloatArray:
        """Map estimates of a whitened problem back to the units first given.

        Parameters
        ----------
        x : array_like, shape (m,), (N, m) or (N, m, times)

        Examples
        --------
        >>> import lsqctrl as lc
        >>> white = lc.Problem([[1, 1000], [1, 2000], [1, 4000]], [3, 5, 9]).whitened()
        >>> white.restore(white.solution).round(9).tolist()
        [1.0, 0.002]
        """
        estimates, m = np.asarray(x, dtype=float), self._H.shape[1]
        axis = min(estimates.ndim - 1, 1)
        if not 1 <= estimates.ndim <= 3 or estimates.shape[axis] != m:
            raise ValueError(
                f"x has shape {estimates.shape}. Give ({m},), (N, {m}) or (N, {m}, times)."
            )
        return np.moveaxis(np.tensordot(self._to_original, estimates, (1, axis)), 0, axis)

    @cached_property
    def _factors(self) -> tuple[FloatArray, FloatArray]:
        """Q and T with ``√W H T = Q`` orthonormal.

        Sorted rows and pivoted columns keep Householder's method accurate on rows and columns of
        very different sizes, where a truncated SVD would drop the small ones.
        """
        weighted = np.sqrt(self._weights)[:, None] * self._H
        order = np.argsort(-np.abs(weighted).max(axis=1), kind="stable")
        sorted_Q, R, pivots = linalg.qr(weighted[order], mode="economic", pivoting=True)
        signs = np.sign(R.diagonal())
        Q, T = np.empty_like(sorted_Q), np.empty_like(R)
        Q[order], T[pivots] = sorted_Q * signs, linalg.solve_triangular(R, np.diag(signs))
        return Q, T

    @cached_property
    def _solution(self) -> FloatArray:
        return frozen(self.solve(self._z))

    def solve(self, z: FloatArray) -> FloatArray:
        """The least-squares solution for other measurements: one vector, or one in each column.

        :meta private:
        """
        Q, T = self._factors
        weighted = Q.T * np.sqrt(self._weights)
        y = T @ (weighted @ z)
        return np.asarray(y + T @ (weighted @ (z - self._H @ y)))


def default_names(m: int) -> list[str]:
    """The labels of unknowns that the user has not named."""
    return [f"y[{k}]" for k in range(m)]


def is_named(problem: Problem) -> bool:
    """Whether the unknowns have labels worth printing."""
    return problem.names[0] != default_names(1)[0]


def _matrix(H: ArrayLike) -> FloatArray:
    matrix = checks.real_array(H, "H")
    if not matrix.size:
        raise ValueError("H is empty. Give at least one row and one column.")
    if matrix.ndim != 2:
        raise ValueError(
            f"H has shape {matrix.shape}, but must be a matrix with a row for each equation. "
            "For one unknown, give a column: H[:, None]."
        )
    if matrix.shape[1] > max(len(matrix), _NAMED):
        raise ValueError(
            f"H has shape {matrix.shape}: more unknowns than rows. Transpose it, or add rows."
        )
    return _in_range(matrix, "H")


def _column(values: ArrayLike, name: str, rows: int) -> FloatArray:
    column = checks.real_array(values, name)
    if column.shape not in ((rows,), (rows, 1)):
        raise ValueError(
            f"H has {counted(rows, 'row')} but {name} has shape {column.shape}. "
            "Give one number for each row."
        )
    return _in_range(column.reshape(rows), name)


def _in_range(array: FloatArray, name: str) -> FloatArray:
    if np.abs(array).max() > limits.LARGEST_ENTRY:
        raise ValueError(f"{name} has entries past {limits.LARGEST_ENTRY:g}. Use larger units.")
    return array


def _weights(weights: ArrayLike, rows: int) -> FloatArray:
    column = _column(weights, "weights", rows)
    if (column < 0).any():
        row = int(np.argmax(column < 0))
        raise ValueError(f"weights[{row}] is negative ({column[row]:g}). Use 1/variance, or 0.")
    return column


def _frame_columns(H: Any) -> list[str]:
    columns = list(getattr(H, "columns", ()))
    return columns if all(isinstance(column, str) for column in columns) else []


def _labels(values: Iterable[Any], name: str, size: int, noun: str) -> tuple[Hashable, ...]:
    if isinstance(values, str | Mapping | Set) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list with one label for each {noun} of H.")
    labels = tuple(values.tolist() if hasattr(values, "tolist") else values)
    if len(labels) != size:
        raise ValueError(
            f"H has {counted(size, noun)} but {name} has {len(labels)}. Give one each."
        )
    if not all(isinstance(label, Hashable) for label in labels):
        raise TypeError(f"{name} must be a flat list of labels, such as numbers or strings.")
    return labels


def _row_directions(
    H: FloatArray, weights: FloatArray, names: tuple[str, ...]
) -> tuple[FloatArray, float]:
    """Unit rows in whitened coordinates, and the condition number that whitening removed."""
    scaled = equilibrated(H * (weights > 0)[:, None])
    _, values, Vh = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
    rank = int(np.sum(values > limits.RANK * values[0]))
    if rank < len(names):
        involved = np.linalg.norm(Vh[rank:], axis=0) > limits.MOVES
        raise ValueError(
            f"H has rank {rank} but {counted(len(names), 'unknown')}: it leaves "
            f"{listing(np.array(names)[involved])} open. Add rows, or drop a dependent column."
        )
    return frozen(unit_rows(scaled @ (Vh.T / values))), float(values[0] / values[-1])
