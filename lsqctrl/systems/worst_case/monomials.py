"""Pieces lifted to monomials, on which a Lyapunov function of degree 2d is quadratic.

See Parrilo and Jadbabaie (Linear Algebra and its Applications 428, 2008). Each monomial is
weighted by the root of its multinomial coefficient, so that the lift of x has length ``‖x‖ᵈ``.
"""

import math
from collections import Counter, defaultdict
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from lsqctrl.base.arrays import FloatArray

#: The states that a monomial multiplies, in ascending order: ``(0, 0, 1)`` is x₀²x₁.
Monomial = tuple[int, ...]


def monomial_count(states: int, degree: int) -> int:
    """How many monomials of a degree there are."""
    return math.comb(states + degree - 1, degree)


class Monomials:
    """The vector ``z(x)`` of all monomials of one degree."""

    def __init__(self, states: int, degree: int) -> None:
        self.states, self.degree = states, degree
        self._position = _positions(states, degree)
        self.size = len(self._position)
        self._weights = np.sqrt([float(_orderings(monomial)) for monomial in self._position])

    def of_transition(self, E: FloatArray) -> FloatArray:
        """The matrix that carries ``z(x)`` to ``z(Ex)``, built up one factor at a time."""
        lifted, shorter = E, _positions(self.states, 1)
        for degree in range(2, self.degree + 1):
            longer = _positions(self.states, degree)
            heads = lifted[[shorter[monomial[:-1]] for monomial in longer]]
            tails = E[[monomial[-1] for monomial in longer]]
            lifted = np.zeros((len(longer), len(longer)))
            for state in range(self.states):
                columns = [longer[_product(monomial, (state,))] for monomial in shorter]
                lifted[:, columns] += heads * tails[:, [state]]
            shorter = longer
        return self._weighted(lifted)

    def of_generator(self, A: FloatArray) -> FloatArray:
        """The matrix by which ``z(x)`` moves where ``x' = Ax``, from the product rule."""
        if self.degree == 1:
            return A
        lifted = np.zeros((self.size, self.size))
        for monomial, row in self._position.items():
            for place, state in enumerate(monomial):
                others = monomial[:place] + monomial[place + 1 :]
                columns = [self._position[_product(others, (j,))] for j in range(self.states)]
                lifted[row, columns] += A[state]
        return self._weighted(lifted)

    def unscaled(self, P: FloatArray, scales: FloatArray) -> FloatArray:
        """Rewrite a form in ``z(x / scales)`` as one in the plain monomials of x."""
        factors = self._weights / scales[np.array(list(self._position))].prod(axis=1)
        return np.asarray(P * np.outer(factors, factors))

    @cached_property
    def symmetric_basis(self) -> FloatArray:
        """A basis of all symmetric matrices."""
        rows, columns = np.triu_indices(self.size)
        basis = np.zeros((len(rows), self.size, self.size))
        each = np.arange(len(rows))
        basis[each, rows, columns] = basis[each, columns, rows] = 1
        return basis

    @cached_property
    def null_forms(self) -> FloatArray:
        """A basis of the symmetric N with ``z(x)ᵀ N z(x) = 0``, as in ``x²·y² - xy·xy``."""
        if self.degree == 1:
            return np.zeros((0, self.size, self.size))
        ways = defaultdict(list)
        for (first, a), (second, b) in combinations_with_replacement(self._position.items(), 2):
            form = np.zeros((self.size, self.size))
            form[a, b] = 1 / (self._weights[a] * self._weights[b])
            ways[_product(first, second)].append(form + form.T)
        forms = [form - first for first, *others in ways.values() for form in others]
        return np.reshape([N / np.linalg.norm(N) for N in forms], (-1, self.size, self.size))

    def _weighted(self, lifted: FloatArray) -> FloatArray:
        return np.asarray(lifted * self._weights[:, None] / self._weights)


def _positions(states: int, degree: int) -> dict[Monomial, int]:
    monomials = combinations_with_replacement(range(states), degree)
    return {monomial: k for k, monomial in enumerate(monomials)}


def _product(first: Monomial, second: Monomial) -> Monomial:
    return tuple(sorted(first + second))


def _orderings(monomial: Monomial) -> int:
    repeats = Counter(monomial).values()
    return math.factorial(len(monomial)) // math.prod(map(math.factorial, repeats))
