"""Quadratic certificates that every signal with a long enough dwell is stable.

The conditions are those of Geromel and Colaneri: matrices ``P_i ≻ 0`` such that piece i lowers
``xᵀP_i x``, and after the dwell has lowered it enough to pay for a switch to any other ``P_j``.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.periodic.transition import Transition

_RESOLUTION = 1e-4  # Relative width at which the search for the shortest dwell stops.
_FLOOR = 1e-3  # The search stops this far below where it began.


@dataclass(frozen=True)
class Certificate:
    """A dwell, in ticks, and the matrices that prove it long enough."""

    ticks: float
    matrices: Sequence[FloatArray]


@dataclass(frozen=True)
class Pieces:
    """Stable pieces, and the conditions that a certificate must meet on them."""

    transitions: Sequence[Transition]
    discrete: bool

    def drift(self, A: FloatArray, P: Any) -> Any:
        """The quadratic form of the change in ``xᵀPx`` per tick."""
        return A.T @ P + P @ A + (A.T @ P @ A if self.discrete else 0)

    def conditions(self, matrices: Sequence[Any], ticks: float) -> list[Any]:
        """Everything that must be positive definite. Dwell 0 asks for one common matrix."""
        result = []
        for i, (transition, P) in enumerate(zip(self.transitions, matrices, strict=True)):
            result += [P, -self.drift(transition.A, P) / transition.norm]
            if ticks:
                E = np.eye(transition.size) + transition.change(ticks)
                result += [P - E.T @ Q @ E for j, Q in enumerate(matrices) if j != i]
        return result

    def holds(self, matrices: Sequence[FloatArray], ticks: float) -> bool:
        """Check a certificate by eigenvalues alone, with room for their rounding."""
        room = limits.VECTOR_NOISE * max(np.linalg.norm(P) for P in matrices)
        return all(
            np.isfinite(M).all() and np.linalg.eigvalsh((M + M.T) / 2)[0] > room
            for M in self.conditions(matrices, ticks)
        )

    def never_lengthen(self) -> bool:
        """Whether no piece ever makes the state longer."""
        return all(
            np.linalg.eigvalsh(self.drift(transition.A, np.eye(transition.size)))[-1]
            <= transition.noise
            for transition in self.transitions
        )

    def shortest(
        self, find: Callable[[float], Sequence[FloatArray] | None], low: float, best: Certificate
    ) -> Certificate:
        """Bisect for the shortest dwell at which ``find`` gives matrices that hold."""
        low = max(low, _FLOOR * best.ticks * (not self.discrete))
        while best.ticks - low > (1 if self.discrete else _RESOLUTION * best.ticks):
            middle = (low + best.ticks) // 2 if self.discrete else float(np.sqrt(low * best.ticks))
            matrices = find(middle)
            if matrices is not None and self.holds(matrices, middle):
                best = Certificate(middle, matrices)
            else:
                low = middle
        return best


def from_lyapunov_equations(pieces: Pieces) -> Certificate | None:
    """Solve each piece's own equation, then find the dwell that those matrices need."""
    matrices = []
    for transition in pieces.transitions:
        identity = np.eye(transition.size)
        with warnings.catch_warnings(action="ignore"):  # The answer is checked below.
            if pieces.discrete:
                P = linalg.solve_discrete_lyapunov(identity + transition.A.T, identity)
            else:
                P = linalg.solve_continuous_lyapunov(transition.A.T, -identity)
        matrices.append((P + P.T) / (2 * np.linalg.norm(P)))
    ticks = (
        1.0 if pieces.discrete else 1 / max(transition.norm for transition in pieces.transitions)
    )
    for _ in range(64):
        if pieces.holds(matrices, ticks):
            return pieces.shortest(lambda _: matrices, 0.0, Certificate(ticks, matrices))
        ticks *= 2
    return None


def from_inequalities(pieces: Pieces, low: float, start: Certificate) -> Certificate | None:
    """Improve on ``start`` by semidefinite programs; None if the solver never gets through."""
    import cvxpy as cp

    n, count = pieces.transitions[0].size, len(pieces.transitions)
    solved = []

    def find(ticks: float) -> list[FloatArray] | None:
        # Maximising a margin keeps the program feasible, and its answer off the boundary.
        unknowns = [cp.Variable((n, n), symmetric=True) for _ in range(count if ticks else 1)]
        matrices = unknowns if ticks else unknowns * count
        margin = cp.Variable()
        constraints = [
            (M + M.T) / 2 >> margin * np.eye(n) for M in pieces.conditions(matrices, ticks)
        ]
        constraints.append(sum(cp.trace(P) for P in unknowns) == n * len(unknowns))
        try:
            with warnings.catch_warnings(action="ignore"):
                cp.Problem(cp.Maximize(margin), constraints).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
        if margin.value is None:
            return None
        solved.append(ticks)
        return [np.array(P.value) for P in matrices]

    if not low and (common := find(0.0)) is not None and pieces.holds(common, 0.0):
        return Certificate(0.0, common)
    best = pieces.shortest(find, low, start)
    return best if solved else None
