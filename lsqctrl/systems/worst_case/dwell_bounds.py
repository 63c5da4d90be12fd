"""How long each stay must last for any switching to be stable: bounds from both sides."""

from collections.abc import Callable, Sequence

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.worst_case.budget import Budget
from lsqctrl.systems.worst_case.certificates import Certificate, Lyapunov, Search, lyapunov_solution
from lsqctrl.systems.worst_case.cycle_search import CycleSearch
from lsqctrl.systems.worst_case.cycles import Cycle
from lsqctrl.systems.worst_case.energy import common_energy
from lsqctrl.systems.worst_case.findings import Findings, Proof
from lsqctrl.systems.worst_case.pieces import Pieces

_BRIEFEST = 1e-3  # Radians of the fastest motion: no briefer dwell is tried, other than 0.
_DOUBLINGS = 64
_WIDE_GAP = 0.97  # Bounds in a lower ratio than this are worth a second search for cycles.
_RESOLUTION = 1e-3  # Of the dwell from Lyapunov equations, which is loose in any case.


def dwell_bounds(pieces: Pieces, order: Sequence[int], degree: int, budget: Budget) -> Findings:
    """Bound the minimum dwell, in ticks. ``order`` is a cycle of the pieces that is worth a try."""
    slowest = pieces.slowest
    rate, drifts = pieces.alone[slowest]
    if rate < 0 or drifts:
        proof = Proof.UNSTABLE_PIECE if rate < 0 else Proof.DRIFTING_PIECE
        return Findings(proof, Cycle.staying(slowest, rate))
    quadratic = Lyapunov(pieces, 2)
    if (P := common_energy(pieces)) is not None:
        return Findings(Proof.NEVER_GROWS, None, Certificate(0.0, [P], quadratic.monomials))
    start = _from_equations(quadratic, budget) if rate > 0 else None
    if start and pieces.count == 1:
        return Findings(Proof.ONE_PIECE, None, Certificate(0.0, start.matrices, start.monomials))

    cycle = CycleSearch(pieces, order, budget.share(0.5)).longest_unstable()
    if start is None:
        proof = Proof.HIDDEN if rate > 0 else Proof.MARGINAL_PIECE
        return Findings(proof, cycle)

    unstable = float(cycle.stays.min()) if cycle else 0.0
    best = _from_inequalities(quadratic, unstable, start, budget)
    if degree > 2:
        best = _from_inequalities(Lyapunov(pieces, degree), unstable, best, budget)
    if unstable < _WIDE_GAP * best.bound and not budget.exhausted:
        search = CycleSearch(pieces, order, budget)
        cycle = search.unstable_between(unstable, best.bound) or cycle
    if best is not start:
        proof = Proof.INEQUALITIES
    elif quadratic.unknowns(common=False) > limits.LMI_UNKNOWNS:
        proof = Proof.EQUATIONS_ONLY
    else:
        proof = Proof.EQUATIONS
    return Findings(proof, cycle, best)


def _from_equations(lyapunov: Lyapunov, budget: Budget) -> Certificate | None:
    """Solve each piece's own Lyapunov equation, and find the dwell that those functions need."""
    pieces = lyapunov.pieces
    matrices = [lyapunov_solution(A, 0.0, discrete=pieces.discrete) for A in pieces.matrices]

    def find(ticks: float) -> list[FloatArray] | None:
        budget.spend(0)  # This bound is owed on any budget, but a long wait must show.
        return matrices if lyapunov.holds(lyapunov.for_dwell(ticks), matrices) else None

    time_constant = 1 / min(alone.rate for alone in pieces.alone)
    low, ticks = 0.0, max(np.ceil(time_constant), 1.0) if pieces.discrete else time_constant
    for _ in range(_DOUBLINGS):
        if find(ticks):
            start = Certificate(float(ticks), matrices, lyapunov.monomials)
            return _shortest(lyapunov, find, low, start, _RESOLUTION)
        if not pieces.transition(pieces.slowest, ticks)[0].any():
            break
        low, ticks = ticks, 2 * ticks
    return None


def _from_inequalities(
    lyapunov: Lyapunov, unstable: float, start: Certificate, budget: Budget
) -> Certificate:
    """Improve on ``start``: by one common function if no cycle rules that out, or by one each."""
    if not start.bound:
        return start
    if not unstable and lyapunov.unknowns(common=True) <= limits.LMI_UNKNOWNS:
        common = Search(lyapunov, budget).find(lyapunov.for_rate(0.0))
        if common:
            return Certificate(0.0, common, lyapunov.monomials)
    if lyapunov.unknowns(common=False) > limits.LMI_UNKNOWNS:
        return start
    search = Search(lyapunov, budget)

    def find(ticks: float) -> list[FloatArray] | None:
        return None if budget.exhausted else search.find(lyapunov.for_dwell(ticks))

    return _shortest(lyapunov, find, unstable, start, lyapunov.resolution(common=False))


def _shortest(
    lyapunov: Lyapunov,
    find: Callable[[float], list[FloatArray] | None],
    low: float,
    best: Certificate,
    resolution: float,
) -> Certificate:
    """Bisect for the shortest dwell above ``low`` at which ``find`` gives functions."""
    discrete = lyapunov.pieces.discrete
    if not discrete:
        low = max(low, _BRIEFEST / lyapunov.pieces.pace)
    while best.bound - low > (1 if discrete else resolution * best.bound):
        middle = float(np.sqrt(low) * np.sqrt(best.bound))
        if discrete:
            middle = max(float(np.floor(middle)), low + 1)
        if matrices := find(middle):
            best = Certificate(middle, matrices, lyapunov.monomials)
        else:
            low = middle
    return best
