"""How long each stay must last for any switching to be stable: bounds from both sides."""

import importlib.util
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import Printable, Summary, jsonable
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.transition import transition_of
from lsqctrl.systems.worst_case import certificates
from lsqctrl.systems.worst_case.certificates import Certificate, Pieces

_RATIOS = (1.05, 1.1, 1.2, 1.35, 1.5, 2, 3, 5)  # Of the two dwells in a cycle of two pieces.
_SEARCH_WORK = 3e9  # Cubes of the order, summed over all cycles tried: some seconds.
_GRID = 600

Visits = tuple[tuple[int, float], ...]


@dataclass(frozen=True, repr=False, eq=False)
class DwellBounds(Printable):
    """What `lsqctrl.min_dwell` found.

    Attributes
    ----------
    lower : float
        The minimum dwell is at least this; 0 if no unstable cycle was found.
    upper : float
        Every signal that stays this long on each piece is stable; inf if nothing proves it.
    cycle : tuple of (int, float)
        The unstable cycle behind ``lower``: positions in the list of pieces, with their dwells.
    certificate : tuple of matrices or None
        The Lyapunov matrix of each piece that proves ``upper``.
    method : str
        ``"lmi"``, ``"lyapunov"``, ``"common"`` (one Lyapunov function serves all) or ``"none"``.
    reason : str
        The method in words, with why no better one was used.
    """

    lower: float
    upper: float
    cycle: Visits
    certificate: tuple[Any, ...] | None
    method: str
    reason: str

    def to_dict(self) -> dict[str, Any]:
        """The bounds as strict JSON data, without the certificate's matrices."""
        keys = ("lower", "upper", "cycle", "method", "reason")
        return {key: jsonable(getattr(self, key)) for key in keys}

    def _summary(self) -> Summary:
        if self.lower == np.inf:
            return Summary("No dwell is long enough.", advice=[self.reason])
        if self.upper == 0:
            return Summary("Stable under any switching, however fast.", advice=[self.reason])
        visits = ", then ".join(f"piece {k} for {dwell:.6g}" for k, dwell in self.cycle[:4])
        return Summary(
            f"The minimum dwell lies between {self.lower:.6g} and {self.upper:.6g}.",
            [
                ("unstable cycle", visits + ", ..." * (len(self.cycle) > 4) or "none found"),
                ("certificate", self.reason),
            ],
        )


def common_bounds(identity: Any, visits: int) -> DwellBounds:
    """The answer for pieces that never lengthen the state."""
    reason = (
        "The squared length of the state is a common Lyapunov function: it never grows. "
        "A piece with an undamped mode can still keep it from decaying."
    )
    return DwellBounds(0.0, 0.0, (), (identity,) * visits, "common", reason)


def dwell_bounds(generators: Sequence[FloatArray], signal: SwitchingSignal) -> DwellBounds:
    """Bound the minimum dwell of the distinct pieces of a switching signal."""
    dt, order = signal.dt, signal.order.tolist()
    pieces = Pieces([transition_of(A, dt) for A in generators], discrete=bool(dt))
    decays = [transition.decay(discrete=pieces.discrete) for transition in pieces.transitions]
    worst = order.index(int(np.argmin(decays)))
    if min(decays) < 0:
        reason = f"Piece {worst} is unstable by itself, so staying on it diverges."
        return DwellBounds(np.inf, np.inf, ((worst, np.inf),), None, "none", reason)
    if pieces.never_lengthen():
        return common_bounds(np.eye(len(generators[0])), len(order))

    certificate = certificates.from_lyapunov_equations(pieces) if min(decays) > 0 else None
    if certificate and len(generators) == 1:
        matrices = tuple(certificate.matrices) * len(order)
        return DwellBounds(0.0, 0.0, (), matrices, "common", "There is only one, stable, piece.")
    tick = dt or 1.0
    fastest = max(transition.norm for transition in pieces.transitions) or 1.0
    longest = certificate.ticks if certificate else 1e3 / fastest
    cycle = _unstable_cycle(generators, signal, min(0.1 / fastest, longest / 2), longest)
    lower = min((dwell for _, dwell in cycle), default=0.0)
    cycle = tuple((order.index(piece), dwell) for piece, dwell in cycle)
    if certificate is None:
        reason = f"None: piece {worst} is only marginally stable, to within rounding."
        return DwellBounds(lower, np.inf, cycle, None, "none", reason)
    certificate, method, reason = _improved(pieces, lower / tick, certificate)
    matrices = tuple(certificate.matrices[k] for k in order)
    return DwellBounds(lower, certificate.ticks * tick, cycle, matrices, method, reason)


def _improved(pieces: Pieces, low: float, start: Certificate) -> tuple[Certificate, str, str]:
    n = pieces.transitions[0].size
    unknowns = len(pieces.transitions) * n * (n + 1) // 2
    if unknowns > limits.LMI_UNKNOWNS:
        why = f"The matrix inequalities have {unknowns:,} unknowns, past {limits.LMI_UNKNOWNS:,}."
    elif importlib.util.find_spec("cvxpy") is None:
        why = 'For a tighter one install the lmi extra: pip install ".[lmi]", or pip install cvxpy.'
    elif better := certificates.from_inequalities(pieces, low, start):
        if better is not start:
            return better, "lmi", "Matrix inequalities (LMI), checked apart from the solver."
        why = (
            "The solver's answers to the matrix inequalities passed the check at no shorter dwell."
        )
    else:
        why = "The solver failed on the matrix inequalities."
    return start, "lyapunov", f"Lyapunov equations, a loose bound. {why}"


def _candidates(signal: SwitchingSignal) -> Iterator[tuple[list[int], FloatArray]]:
    """Cycles to try, the likeliest first, each with the ratios of its dwells (the least is 1)."""
    pairs = [list(pair) for pair in islice(combinations(np.unique(signal.order), 2), 1000)]
    if 2 < len(signal.order) <= 20:
        yield signal.order.tolist(), np.ones(len(signal.order))
        yield signal.order.tolist()[::-1], np.ones(len(signal.order))
    for ratio in (1, *_RATIOS):
        for pair in pairs:
            yield pair, np.array([1.0, ratio])
            if ratio > 1:
                yield pair, np.array([ratio, 1.0])


def _unstable_cycle(
    generators: Sequence[FloatArray], signal: SwitchingSignal, shortest: float, longest: float
) -> Visits:
    """The unstable cycle with the longest least dwell that a search between two ticks finds."""
    dt = signal.dt
    grid = np.geomspace(shortest, longest, _GRID)
    if dt:
        grid = np.unique(np.ceil(grid))
    tries = int(_SEARCH_WORK / (_GRID * max(len(generators[0]), 30) ** 3))
    best: Visits = ()
    least = 0.0
    for members, ratios in islice(_candidates(signal), max(tries, 1)):
        used, order = np.unique(members, return_inverse=True)
        floquet = Floquet([generators[k] for k in used], SwitchingSignal(order, ratios, dt))

        def unstable(
            ticks: FloatArray, floquet: Floquet = floquet, ratios: FloatArray = ratios
        ) -> Any:
            rows = np.outer(ticks, ratios)
            with warnings.catch_warnings(action="ignore"):  # A lower bound on a rate will do.
                return floquet.rates_at(np.ceil(rows) if dt else rows) < 0

        ahead = grid[grid > least]
        found = np.flatnonzero(unstable(ahead))
        if not found.size:
            continue
        least, stable = ahead[found[-1]], ahead[min(found[-1] + 1, len(ahead) - 1)]
        while stable - least > (1 if dt else 1e-8 * stable):
            middle = (least + stable) // 2 if dt else (least + stable) / 2
            least, stable = (middle, stable) if unstable(np.array([middle]))[0] else (least, middle)
        dwells = np.ceil(least * ratios) * dt if dt else least * ratios
        best = tuple(zip(map(int, members), dwells.tolist(), strict=True))
    return best
