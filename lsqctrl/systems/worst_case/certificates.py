"""Lyapunov functions that prove a dwell or a rate: their conditions, a search, and a check.

A dwell T is enough if each piece lowers a function of its own, and within T lowers it enough to
pay for a switch to any other (Geromel and Colaneri, 2006). A rate holds under any switching if one
function falls that fast on every piece. Functions of a higher degree than 2 are sums of squares
of polynomials (Chesi and others, 2012), so a null form may be added to each of their conditions.
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.worst_case.budget import Budget
from lsqctrl.systems.worst_case.lmi import Inequality, ProjectiveSolver
from lsqctrl.systems.worst_case.monomials import Monomials, monomial_count
from lsqctrl.systems.worst_case.pieces import Pieces

_FEW_UNKNOWNS = 200  # Up to here a solution costs next to nothing, so a bisection goes further.


class Term(NamedTuple):
    """The symmetric part of ``leftᵀ P right``, P being the matrix of one Lyapunov function."""

    function: int
    left: FloatArray
    right: FloatArray
    #: The relative error of the term, with that of its factors.
    rounding: float = limits.VECTOR_NOISE

    def of(self, P: FloatArray) -> FloatArray:
        """The term for one P, or for a stack of them."""
        product = self.left.T @ P @ self.right
        return (product + product.swapaxes(-1, -2)) / 2

    def error(self, P: FloatArray) -> float:
        """A bound on the norm of the term's error."""
        sizes = np.abs(self.left).T @ np.abs(P) @ np.abs(self.right)
        return self.rounding * float(np.linalg.norm(sizes))


#: Terms whose sum must be positive definite.
Condition = Sequence[Term]


@dataclass(frozen=True)
class Certificate:
    """The functions ``z(x)ᵀ P z(x)`` of the balanced state, and the dwell or rate they prove."""

    bound: float
    matrices: Sequence[FloatArray]
    monomials: Monomials

    @property
    def degree(self) -> int:
        """The degree of the functions."""
        return 2 * self.monomials.degree


def unknown_count(pieces: int, states: int, degree: int, *, common: bool) -> int:
    """The unknowns in the inequalities for one common function, or for one on each piece."""
    size = monomial_count(states, degree // 2)
    entries = size * (size + 1) // 2
    null_forms = entries - monomial_count(states, degree)
    if common:
        return entries + pieces * null_forms
    return pieces * entries + pieces**2 * null_forms


class Lyapunov:
    """The Lyapunov functions of one degree, for given pieces."""

    def __init__(self, pieces: Pieces, degree: int) -> None:
        self.pieces, self.degree = pieces, degree
        self.monomials = Monomials(pieces.states, degree // 2)
        self._identity = np.eye(self.monomials.size)

    def unknowns(self, *, common: bool) -> int:
        """The size of the search."""
        return unknown_count(self.pieces.count, self.pieces.states, self.degree, common=common)

    def resolution(self, *, common: bool) -> float:
        """The relative width at which a bisection on the inequalities stops."""
        return 1e-5 if self.unknowns(common=common) <= _FEW_UNKNOWNS else 1e-3

    def for_rate(self, rate: float) -> Iterator[Condition]:
        """The conditions on one function that proves this decay per tick."""
        for A in self.pieces.matrices:
            yield self._decrease(0, A, rate)

    def for_dwell(self, ticks: float) -> Iterator[Condition]:
        """The conditions on one function for each piece that prove this dwell long enough."""
        pieces, identity = self.pieces, self._identity
        for i in range(pieces.count):
            E, error = pieces.transition(i, ticks)
            stay = self.monomials.of_transition(E)
            rounding = limits.VECTOR_NOISE + self.degree * error
            for j in range(pieces.count):
                if j != i:
                    yield [Term(i, identity, identity), Term(j, -stay, stay, rounding)]
        for i, A in enumerate(pieces.matrices):
            yield self._decrease(i, A, 0.0)

    def _decrease(self, function: int, A: FloatArray, rate: float) -> Condition:
        identity = self._identity
        if self.pieces.discrete:
            step = self.monomials.of_transition(A * np.exp(rate))
            return [Term(function, identity, identity), Term(function, -step, step)]
        drift = self.monomials.of_generator(A / self.pieces.pace)
        shift = self.monomials.degree * rate / self.pieces.pace
        return [Term(function, -drift, identity), Term(function, -shift * identity, identity)]

    @np.errstate(over="ignore", invalid="ignore")  # What is not finite fails the check.
    def holds(
        self,
        conditions: Iterable[Condition],
        matrices: Sequence[FloatArray],
        null_forms: Sequence[FloatArray] = (),
    ) -> bool:
        """Check a certificate by eigenvalues alone, with room for all rounding."""
        for k, terms in enumerate(conditions):
            total = sum(term.of(matrices[term.function]) for term in terms)
            room = sum(term.error(matrices[term.function]) for term in terms)
            if null_forms:
                total = total + null_forms[k]
                room += limits.VECTOR_NOISE * float(np.linalg.norm(null_forms[k]))
            if not _exceeds(np.asarray(total), room):
                return False
        return all(_exceeds(P, limits.VECTOR_NOISE * float(np.linalg.norm(P))) for P in matrices)


class Search:
    """Looks for functions that meet a series of like conditions, and trusts none unchecked."""

    def __init__(self, lyapunov: Lyapunov, budget: Budget) -> None:
        self._lyapunov = lyapunov
        self._solver = ProjectiveSolver(budget)

    def find(self, wanted: Iterable[Condition]) -> list[FloatArray] | None:
        """The matrix of each function, if some are found that pass the check."""
        conditions = list(wanted)
        monomials = self._lyapunov.monomials
        basis, nulls = monomials.symmetric_basis, monomials.null_forms
        functions = 1 + max(term.function for terms in conditions for term in terms)
        entries = np.arange(functions * len(basis)).reshape(functions, -1)
        slacks = entries.size + np.arange(len(conditions) * len(nulls)).reshape(len(conditions), -1)

        inequalities = [Inequality(unknowns, basis) for unknowns in entries]
        for terms, slack in zip(conditions, slacks, strict=True):
            used = sorted({term.function for term in terms})
            parts = [sum(term.of(basis) for term in terms if term.function == k) for k in used]
            unknowns = np.concatenate([*entries[used], slack])
            inequalities.append(Inequality(unknowns, np.concatenate([*parts, nulls])))

        y = self._solver.solve(inequalities)
        if y is None:
            return None
        matrices = list(np.tensordot(y[entries], basis, 1))
        null_forms = list(np.tensordot(y[slacks], nulls, 1))
        return matrices if self._lyapunov.holds(conditions, matrices, null_forms) else None


def lyapunov_solution(A: FloatArray, rate: float, *, discrete: bool) -> FloatArray:
    """The P of norm 1 that solves Lyapunov's equation for A, slowed down by a rate. Unchecked."""
    identity = np.eye(len(A))
    try:
        with warnings.catch_warnings(action="ignore"):
            if discrete:
                P = linalg.solve_discrete_lyapunov(A.T * np.exp(rate), identity)
            else:
                shifted = A + rate * identity
                P = linalg.solve_continuous_lyapunov(shifted.T / np.abs(shifted).max(), -identity)
            return np.asarray((P + P.T) / (2 * np.linalg.norm(P)))
    except (np.linalg.LinAlgError, ValueError):
        return identity


def _exceeds(symmetric: FloatArray, room: float) -> bool:
    return bool(np.isfinite(symmetric).all() and np.linalg.eigvalsh(symmetric)[0] > room)
