"""The distinct pieces in balanced coordinates, and what each of them does by itself."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, groups, norm1
from lsqctrl.systems.balancing import balanced, common_scales, coupled_groups, slowest_pace
from lsqctrl.systems.periodic.transition import Transition, rescaled, transition_of

_SPLIT = 1e-4  # Rounding splits a pole of multiplicity 4 by this share of the norm.
_CAUTION = 10  # A measured error is taken this many times over.
_COUPLED = 1e-7  # A weaker coupling within a repeated pole, beside the norm, may be rounding.


class Alone(NamedTuple):
    """A piece that is never left."""

    #: Decay per tick of its slowest mode; exactly 0 if rounding hides its sign.
    rate: float
    #: Whether a Jordan block on the boundary makes the state grow as a power of time.
    drifts: bool


class Pieces:
    """The matrices of ``x' = Ax`` or ``x⁺ = Ax``, for the state ``x / scales``.

    Durations are in *ticks*: units of time if the pieces are continuous, else whole steps.
    Those in ``drifting`` are known by their structure to have a Jordan block on the boundary.
    """

    def __init__(
        self, matrices: Sequence[FloatArray], *, discrete: bool, drifting: Sequence[int] = ()
    ) -> None:
        self.discrete, self._drifting = discrete, drifting
        self.count, self.states = len(matrices), len(matrices[0])
        # Pieces that were sampled fast are best balanced by what they change in a step.
        sampled = discrete and all(np.abs(A.diagonal() - 1).max() < 0.5 for A in matrices)
        motions = [A - np.eye(self.states) for A in matrices] if sampled else matrices
        self.scales = common_scales(motions)
        self.matrices = [balanced(A, self.scales) for A in matrices]
        #: A bound on the frequency of any motion, in radians per tick.
        self.pace = max(norm1(balanced(A, self.scales)) for A in motions) or 1.0
        #: The same for the slowest state. It is far lower if the pieces are stiff.
        self.slow_pace = slowest_pace([balanced(A, self.scales) for A in motions]) or self.pace
        if discrete and not sampled:
            self.pace = self.slow_pace = np.pi

    @cached_property
    def alone(self) -> list[Alone]:
        """Each piece by itself."""
        found = [_alone(A, self.discrete) for A in self.matrices]
        for k in self._drifting:
            found[k] = Alone(min(found[k].rate, 0.0), drifts=True)
        return found

    @property
    def slowest(self) -> int:
        """The piece that is worst by itself."""
        return min(range(self.count), key=lambda k: (self.alone[k].rate, not self.alone[k].drifts))

    @np.errstate(over="ignore", invalid="ignore")
    def transition(self, piece: int, ticks: float) -> tuple[FloatArray, float]:
        """The matrix that carries the state through one stay, and its likely relative error.

        A state that swells before it decays magnifies rounding many times over. So the error is
        measured, by computing the matrix again with the last digits of the piece changed.
        """
        A = self.matrices[piece]
        shaken = A * (1 + limits.VECTOR_NOISE * np.random.default_rng(0).uniform(-1, 1, A.shape))
        if self.discrete:
            E, other = np.linalg.matrix_power([A, shaken], int(ticks))
        else:
            E, other = linalg.expm(np.array([A, shaken]) * ticks)
        least = limits.POLE_NOISE * (ticks if self.discrete else ticks * self.pace)
        return E, max(least, _CAUTION * norm1(other - E) / (norm1(E) or 1.0))

    def scaled_transitions(self, piece: int, ticks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each stay a matrix F of norm 1 and a number g: the transition is ``exp(g) F``."""
        transition, log_size = self._transitions[piece]
        matrices, logs = transition.scaled_matrices(ticks)
        matrices, gained = rescaled(matrices)
        return matrices, logs + gained + log_size * ticks

    def rounding(self, piece: int, ticks: float) -> float:
        """The relative error of a scaled transition."""
        transition = self._transitions[piece][0]
        length = ticks if self.discrete else ticks * transition.norm
        (condition,) = transition.scaled(np.array([ticks])).conditions
        return float(limits.POLE_NOISE * condition * (self.states + length))

    @cached_property
    def _transitions(self) -> list[tuple[Transition, float]]:
        """Each piece's transition, and the logarithm of a factor taken out of each of its ticks."""
        if not self.discrete:
            return [(transition_of(A), 0.0) for A in self.matrices]
        sizes = [norm1(A) or 1.0 for A in self.matrices]
        return [
            (transition_of(A / size - np.eye(self.states), 1.0), float(np.log(size)))
            for A, size in zip(self.matrices, sizes, strict=True)
        ]


def eigenvalues_and_conditions(A: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The eigenvalues, and the factor by which each magnifies a change in the matrix."""
    values, left, right = linalg.eig(A, left=True)
    overlaps = np.abs(np.sum(left.conj() * right, axis=0))
    return values, 1 / np.maximum(overlaps, limits.EPS)


def _alone(A: FloatArray, discrete: bool) -> Alone:
    """Judge a piece, and then each group of coupled states: a fast one must hide no slow one."""
    A = balanced(A, common_scales([A]))
    whole = _by_poles(A, discrete)
    if whole.rate:
        return whole
    blocks = [A[np.ix_(states, states)] for _, states in groups(coupled_groups([A]))]
    rate = min(_by_poles(block, discrete).rate for block in blocks)
    return Alone(rate, whole.drifts and rate == 0)


def _by_poles(A: FloatArray, discrete: bool) -> Alone:
    """A repeated pole is split by rounding, but keeps its mean."""
    norm = norm1(A) or 1.0
    A = A / norm
    poles, conditions = eigenvalues_and_conditions(A)
    doubts = np.minimum(limits.POLE_NOISE * conditions, _SPLIT)
    same = np.abs(poles[:, None] - poles) <= 4 * np.minimum.outer(doubts, doubts)
    rates, drifts = [], False
    for _, copies in groups(csgraph.connected_components(same)[1]):
        pole, doubt = poles[copies].mean(), doubts[copies].max()
        if len(copies) > 1:
            doubt = min(doubt, limits.VECTOR_NOISE)
        inside = 1 / norm - abs(pole) if discrete else -pole.real
        if abs(inside) <= doubt:
            rates.append(0.0)
            drifts = drifts or _lacks_eigenvectors(A, poles[copies])
        elif discrete:
            rates.append(-np.log(abs(pole) * norm) if abs(pole) > doubt else np.inf)
        else:
            rates.append(inside * norm)
    return Alone(float(min(rates)), drifts)


def _lacks_eigenvectors(A: FloatArray, copies: ComplexArray) -> bool:
    if len(copies) == 1:
        return False
    coupling = linalg.svdvals(A - copies.mean() * np.eye(len(A)))[-len(copies)]
    return bool(coupling > max(_COUPLED, 100 * np.abs(copies - copies.mean()).max()))
