"""The least rate of decay over all switching signals: bounds from both sides."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.worst_case import products
from lsqctrl.systems.worst_case.budget import Budget
from lsqctrl.systems.worst_case.certificates import Certificate, Lyapunov, Search, lyapunov_solution
from lsqctrl.systems.worst_case.cycle_search import CycleSearch
from lsqctrl.systems.worst_case.cycles import Cycle
from lsqctrl.systems.worst_case.energy import common_energy
from lsqctrl.systems.worst_case.findings import Findings, Proof
from lsqctrl.systems.worst_case.pieces import Pieces

#: Bounds have met if they differ by this share of the rate, and of a discrete step's factor.
MET = 1e-3
_NEGLIGIBLE = 1e-9  # Share of the slowest pace, below which two rates are not told apart.
_DEADBEAT = 8.0  # No rate per step is sought that is further above the first bound found.


def have_met(lower: float, upper: float, *, discrete: bool) -> bool:
    """Whether two bounds on the decay per tick agree."""
    return lower == upper or upper - lower <= MET * _scale(upper, discrete)


def rate_bounds(pieces: Pieces, order: Sequence[int], degree: int, budget: Budget) -> Findings:
    """Bound the least decay per tick. ``order`` is a cycle of the pieces that is worth a try."""
    quadratic = Lyapunov(pieces, 2)
    slowest = Cycle.staying(pieces.slowest, pieces.alone[pieces.slowest].rate)
    conserved = common_energy(pieces)
    never_grows = None if conserved is None else Certificate(0.0, [conserved], quadratic.monomials)
    if never_grows and slowest.rate == 0:
        return Findings(Proof.NEVER_GROWS, slowest, never_grows)

    cycle = CycleSearch(pieces, order, budget.share(0.4)).least_rate()
    best, proof, steps = _from_equations(quadratic, cycle.rate, budget), Proof.EQUATIONS, 1
    ceiling = min(cycle.rate, best.bound + _DEADBEAT) if pieces.discrete else cycle.rate
    for_quadratic = budget.share(0.5 if degree > 2 else 1.0)
    if quadratic.unknowns(common=True) > limits.LMI_UNKNOWNS:
        proof = Proof.EQUATIONS_ONLY
    elif better := _from_inequalities(quadratic, best.bound, ceiling, for_quadratic):
        best, proof = better, Proof.INEQUALITIES

    if pieces.discrete and best.bound < _target(ceiling):
        (P,) = best.matrices
        rate, longest, cycle = products.branch_and_bound(
            pieces, P, cycle, lambda upper: _target(min(upper, ceiling)), for_quadratic
        )
        ceiling = min(ceiling, cycle.rate)
        if rate > best.bound and products.proves(pieces, P, rate, longest):
            best, proof, steps = replace(best, bound=rate), Proof.PRODUCTS, longest

    if degree > 2:
        better = _from_inequalities(Lyapunov(pieces, degree), best.bound, ceiling, budget)
        if better:
            best, proof, steps = better, Proof.INEQUALITIES, 1
    if never_grows and best.bound < 0 <= cycle.rate:
        return Findings(Proof.NEVER_GROWS, cycle, never_grows)
    return Findings(proof, cycle, best, steps)


def _target(upper: float) -> float:
    """The rate per step that products are asked to prove: well within what counts as met."""
    return upper - MET / 2 * _scale(upper, discrete=True)


def _scale(rate: float, discrete: bool) -> float:
    return min(abs(rate), 1.0) if discrete else abs(rate)


def _from_equations(lyapunov: Lyapunov, upper: float, budget: Budget) -> Certificate:
    """The best of a few quadratic functions that need no search. The first always proves a rate."""
    pieces = lyapunov.pieces
    certificates = []
    for P in _candidates(pieces, upper):
        budget.spend(pieces.count * 1e-8 * pieces.states**3)
        if certificate := _rate_proved_by(lyapunov, P):
            certificates.append(certificate)
        if budget.exhausted:
            break
    return max(certificates, key=lambda certificate: certificate.bound)


def _candidates(pieces: Pieces, upper: float) -> Iterator[FloatArray]:
    """The identity, and Lyapunov solutions for the mean piece and for each, at several rates."""
    yield np.eye(pieces.states)
    if not np.isfinite(upper):
        return
    mean = np.mean(pieces.matrices, axis=0)
    for shortfall in (1, 0.3, 0.01, 1e-4):
        rate = upper - shortfall * (_scale(upper, pieces.discrete) or 1e-3 * pieces.pace)
        yield lyapunov_solution(mean, rate, discrete=pieces.discrete)
        each = [lyapunov_solution(A, rate, discrete=pieces.discrete) for A in pieces.matrices]
        yield np.mean(each, axis=0)


def _rate_proved_by(lyapunov: Lyapunov, P: FloatArray) -> Certificate | None:
    """The rate at which ``xᵀPx`` falls on the worst piece, less the room that the check needs."""
    pieces = lyapunov.pieces
    try:
        if pieces.discrete:
            size = max(np.abs(A).max() for A in pieces.matrices)
            if not size:
                return Certificate(np.inf, [P], lyapunov.monomials)
            forms = [(A / size).T @ P @ (A / size) for A in pieces.matrices]
            rate = -np.log(size) - np.log(max(linalg.eigvalsh(M, P)[-1] for M in forms)) / 2
        else:
            rate = -max(linalg.eigvalsh(A.T @ P + P @ A, P)[-1] for A in pieces.matrices) / 2
    except (np.linalg.LinAlgError, ValueError):
        return None
    for room in pieces.pace * np.array([1e-11, 1e-9, 1e-7, 1e-5, 1e-3]):
        if lyapunov.holds(lyapunov.for_rate(rate - room), [P]):
            return Certificate(float(rate - room), [P], lyapunov.monomials)
    return None


def _from_inequalities(
    lyapunov: Lyapunov, low: float, high: float, budget: Budget
) -> Certificate | None:
    """Bisect for the highest rate between two that one common function proves."""
    pieces, search = lyapunov.pieces, Search(lyapunov, budget)
    resolution = lyapunov.resolution(common=True) / 2
    negligible = max(_NEGLIGIBLE * pieces.slow_pace, limits.VECTOR_NOISE * pieces.pace)
    best = None
    while low < high - max(resolution * _scale(high, pieces.discrete), negligible):
        if budget.exhausted:
            break
        middle = (low + high) / 2
        if matrices := search.find(lyapunov.for_rate(middle)):
            best, low = Certificate(middle, matrices, lyapunov.monomials), middle
        else:
            high = middle
    return best
