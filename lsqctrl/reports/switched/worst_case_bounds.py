"""The results of `min_dwell` and `worst_rate`: their words, JSON and picture."""

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import control as ct
import numpy as np

from lsqctrl.base.text import Printable, Summary, jsonable
from lsqctrl.plots.worst_cycle import run_of_cycle
from lsqctrl.systems.worst_case.cycles import Cycle, worst_run
from lsqctrl.systems.worst_case.pieces import Pieces
from lsqctrl.systems.worst_case.rate_bounds import have_met

Visits = tuple[tuple[int, float], ...]

_VISITS_SHOWN = 6
_OUT_OF_BUDGET = "The search used up its budget. The bounds hold; a larger budget= searches longer."


@dataclass(frozen=True)
class Subject:
    """The pieces behind a result, as the user knows them."""

    #: What a piece is called: "piece" or "graph".
    noun: str
    dt: float
    #: For each distinct piece, its first position in the user's list.
    positions: tuple[int, ...] = ()
    #: None if the answer came from a theorem, and no matrices were formed.
    pieces: Pieces | None = None
    #: What the reader must know besides.
    notes: tuple[str, ...] = ()

    def name(self, position: int) -> str:
        """A piece as reports name it, counted from 1."""
        return f"{self.noun} {position + 1}"

    def visits(self, cycle: Cycle | None) -> Visits:
        """A cycle in the user's positions and time."""
        if cycle is None:
            return ()
        dwells = (cycle.stays * (self.dt or 1.0)).tolist()
        return tuple(zip((self.positions[k] for k in cycle.order), dwells, strict=True))

    def described(self, visits: Visits) -> str:
        """A cycle in words."""
        if len(visits) == 1:
            return f"{self.name(visits[0][0])} for ever"
        shown = [f"{self.name(k)} for {dwell:.6g}" for k, dwell in visits[:_VISITS_SHOWN]]
        if len(visits) > _VISITS_SHOWN:
            shown.append(f"{len(visits) - _VISITS_SHOWN} more")
        return ", then ".join(shown)

    def plot(self, visits: Visits, slopes: dict[str, float], title: str, ax: Any) -> ct.ControlPlot:
        """Draw the worst mode of a cycle."""
        if self.pieces is None:
            raise ValueError(
                "This answer comes from a theorem, so there is no run to draw. "
                "Plot simulate(switched, timepts) instead."
            )
        tick = self.dt or 1.0
        order = tuple(self.positions.index(position) for position, _ in visits)
        stays = np.array([dwell for _, dwell in visits]) / tick
        run = worst_run(self.pieces, order, np.rint(stays) if self.dt else stays)
        spans = [(self.name(self.positions[k]), a * tick, b * tick) for k, a, b in run.visits]
        return run_of_cycle(
            run.ticks * tick, run.log_lengths, spans, slopes=slopes, title=title, ax=ax
        )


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
        The unstable cycle behind ``lower``: indices into the list of pieces, with their dwells.
    certificate : tuple of matrices or None
        The Lyapunov matrix of each piece that proves ``upper``.
    method : str
        ``"lmi"``, ``"lyapunov"``, ``"common"`` (one Lyapunov function serves all) or ``"none"``.
    reason : str
        The method in words, with why no better one was used.
    degree : int
        That of the certificate: 2 where a higher one gave nothing better.
    exhausted : bool
        Whether the budget cut a search short.
    """

    lower: float
    upper: float
    cycle: Visits
    certificate: tuple[Any, ...] | None
    method: str
    reason: str
    degree: int = 2
    exhausted: bool = False
    _subject: Subject = field(default=Subject("piece", 0.0))

    def to_dict(self) -> dict[str, Any]:
        """The bounds as strict JSON data, without the certificate's matrices."""
        keys = ("lower", "upper", "cycle", "method", "reason", "degree", "exhausted")
        return {key: jsonable(getattr(self, key)) for key in keys}

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Draw the length of the state along the unstable cycle."""
        if not self.cycle:
            raise ValueError(
                "No unstable cycle was found, so there is none to draw. "
                "worst_rate(switched) gives the slowest one."
            )
        title = f"The state does not decay: {self._subject.described(self.cycle)}"
        return self._subject.plot(self.cycle, {}, title, ax)

    def _summary(self) -> Summary:
        dt, notes = self._subject.dt, list(self._subject.notes)
        if self.lower == np.inf:
            return Summary("No dwell is long enough.", advice=[self.reason])
        if self.upper <= dt:
            headline = "Stable under any switching, however fast."
            return Summary(headline, advice=[self.reason, *notes])
        cycle = self._subject.described(self.cycle) if self.cycle else "none found"
        facts = [("unstable cycle", cycle), ("certificate", self.reason)]
        if self.upper - self.lower < 1.5 * dt:
            headline = f"The minimum dwell is {self.upper:.6g}: one step less can be unstable."
            return Summary(headline, facts, notes)
        if self.exhausted:
            notes.insert(0, _OUT_OF_BUDGET)
        if self.upper < np.inf:
            lower, upper = _outwards(self.lower, self.upper)
            headline = f"The minimum dwell lies between {lower} and {upper}."
        elif self.cycle:
            headline = f"The minimum dwell is at least {self.lower:.6g}; none is proved enough."
        else:
            headline = "Undecided: no cycle was found unstable, and no dwell is proved enough."
        return Summary(headline, facts, notes)


@dataclass(frozen=True, repr=False, eq=False)
class RateBounds(Printable):
    """What `lsqctrl.worst_rate` found. A rate is a decay per unit of time: positive if stable.

    Attributes
    ----------
    lower : float
        Under every switching signal the state falls as ``exp(-lower * t)``, or faster.
    upper : float
        The rate of ``cycle``, so the least rate is no higher.
    cycle : tuple of (int, float)
        The worst cycle found: indices into the list of pieces, with their dwells. A single
        piece has the dwell inf.
    certificate : matrix
        The Lyapunov matrix that proves ``lower``.
    method : str
        ``"products"``, ``"lmi"``, ``"lyapunov"``, or ``"common"`` (the state never grows).
    reason : str
        The method in words, with why no better one was used.
    degree : int
        That of the certificate: 2 where a higher one gave nothing better.
    steps : int
        The longest product of pieces that the method ``"products"`` needs; else 1.
    exhausted : bool
        Whether the budget cut a search short.
    """

    lower: float
    upper: float
    cycle: Visits
    certificate: Any
    method: str
    reason: str
    degree: int = 2
    steps: int = 1
    exhausted: bool = False
    _subject: Subject = field(default=Subject("piece", 0.0))

    @property
    def met(self) -> bool:
        """Whether the bounds agree to 0.1%."""
        dt = self._subject.dt
        return have_met(self.lower * (dt or 1), self.upper * (dt or 1), discrete=bool(dt))

    def to_dict(self) -> dict[str, Any]:
        """The bounds as strict JSON data, without the certificate's matrix."""
        keys = ("lower", "upper", "met", "cycle", "method", "reason", "degree", "steps")
        return {key: jsonable(getattr(self, key)) for key in (*keys, "exhausted")}

    def plot(self, ax: Any = None) -> ct.ControlPlot:
        """Draw the length of the state along the worst cycle, and the slopes of both bounds."""
        slopes = {f"its rate, {self.upper:.4g}": self.upper}
        if not self.met:
            slopes[f"proved rate, {self.lower:.4g}"] = self.lower
        finite = {name: rate for name, rate in slopes.items() if np.isfinite(rate)}
        title = f"The worst cycle found: {self._subject.described(self.cycle)}"
        return self._subject.plot(self.cycle, finite, title, ax)

    def _summary(self) -> Summary:
        facts = [("least rate", _between(self.lower, self.upper))]
        if dt := self._subject.dt:
            radii = np.exp([-self.upper * dt, -self.lower * dt]).tolist()
            facts.append(("radius", f"{_between(*radii)} (the joint spectral radius)"))
        facts += [("worst cycle", self._subject.described(self.cycle))]
        facts += [("certificate", self.reason)]
        notes = list(self._subject.notes)
        if not self.met:
            notes.insert(0, _OUT_OF_BUDGET if self.exhausted else "The bounds have not met.")
        return Summary(self._headline, facts, notes)

    @property
    def _headline(self) -> str:
        if self.lower > 0:
            return "Stable under any switching, however fast."
        if self.upper < 0:
            return "Some switching makes the state grow."
        if self.upper == 0:
            return "Some switching keeps the state from decaying, to within rounding."
        if self.lower == 0:
            return "No switching makes the state grow, but decay is not proved."
        return "Undecided: no cycle was found unstable, and stability is not proved."


def _between(lower: float, upper: float) -> str:
    return (
        f"{upper:.6g}" if lower == upper else "between {} and {}".format(*_outwards(lower, upper))
    )


def _outwards(lower: float, upper: float) -> tuple[str, str]:
    """Two bounds to six digits, each rounded to the side on which it still holds."""
    ends = ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    low, high = (Context(6, way).create_decimal(f"{bound:.12g}") for bound, way in ends)
    return f"{float(low):.6g}", f"{float(high):.6g}"
