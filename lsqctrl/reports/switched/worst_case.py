"""What the worst switching can do: the least safe dwell, and the least rate."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.progress import progress_bar
from lsqctrl.model.equilibrium import unfixed_directions
from lsqctrl.model.switched import SwitchedFlow, is_dissipative
from lsqctrl.reports.switched import worst_case_text as text
from lsqctrl.reports.switched.worst_case_bounds import DwellBounds, RateBounds, Subject
from lsqctrl.systems.periodic.system import SwitchedSystem
from lsqctrl.systems.worst_case.budget import Budget
from lsqctrl.systems.worst_case.certificates import Certificate, unknown_count
from lsqctrl.systems.worst_case.dwell_bounds import dwell_bounds
from lsqctrl.systems.worst_case.findings import Findings
from lsqctrl.systems.worst_case.pieces import Pieces
from lsqctrl.systems.worst_case.rate_bounds import rate_bounds

#: Distinct pieces. A dwell's certificate is checked on every pair, some dozens of times.
_PIECES = 100
#: States in all the distinct pieces together: at this size that check takes a minute or two.
_STATES = 3_000
#: Past this degree, rounding spoils the check of every certificate.
_DEGREE = 40


def min_dwell(
    switched: SwitchedFlow | SwitchedSystem,
    *,
    degree: int = 2,
    budget: float = 20,
    progress: bool | None = None,
) -> DwellBounds:
    """Bound how long each stay must last for switching to be stable, in any order of pieces.

    The lower bound comes with an unstable cycle, and the upper with Lyapunov functions that are
    checked apart from the solver that found them.

    Parameters
    ----------
    switched : SwitchedFlow or SwitchedSystem
        Its dwells are ignored. A flow's certificate is for its ``error_system()``.
    degree : int
        The even degree of the Lyapunov functions. A higher one is tighter, and suits few states.
    budget : float
        The most work that the searches may do, in units of very roughly a second. It is counted,
        not timed, so the result repeats.
    progress : bool, optional
        Whether to show a progress bar. By default, for long jobs on a terminal or in a notebook.

    Returns
    -------
    DwellBounds

    Examples
    --------
    >>> import control as ct, lsqctrl as lc
    >>> stiff = ct.ss([[0, 1], [-10, -1]], [[0], [1]], [[1, 0]], 0)
    >>> soft = ct.ss([[0, 1], [-0.1, -0.5]], [[0], [1]], [[1, 0]], 0)
    >>> bounds = lc.min_dwell(lc.SwitchedSystem([stiff, soft], 1), degree=6)
    >>> round(bounds.lower, 3), round(bounds.upper, 3)
    (2.708, 2.708)
    """
    degree, budget = _checked(switched, degree, budget)
    if isinstance(switched, SwitchedFlow) and is_dissipative(switched):
        identities = (_identity(switched),) * len(switched.dwell)
        subject = Subject("graph", 0.0, notes=text.notes(switched))
        return DwellBounds(0.0, 0.0, (), identities, "common", text.NEVER_GROWS, _subject=subject)

    subject, pieces = _subject(switched, degree, common=False)
    order = switched.signal.order.tolist()
    found, exhausted = _search(dwell_bounds, pieces, order, degree, budget, progress)
    cycle, certificate = subject.visits(found.cycle), found.certificate
    matrices = None
    if certificate:
        distinct = _in_users_coordinates(certificate, pieces)
        matrices = tuple(distinct[k if len(distinct) > 1 else 0] for k in order)
    return DwellBounds(
        lower=min((dwell for _, dwell in cycle), default=0.0),
        upper=certificate.bound * (subject.dt or 1.0) if certificate else np.inf,
        cycle=cycle,
        certificate=matrices,
        method=text.METHODS[found.proof],
        reason=text.reason(found, subject, pieces, degree, common=False),
        degree=certificate.degree if certificate else 2,
        exhausted=exhausted,
        _subject=subject,
    )


def worst_rate(
    switched: SwitchedFlow | SwitchedSystem,
    *,
    degree: int = 2,
    budget: float = 20,
    progress: bool | None = None,
) -> RateBounds:
    """Bound the least rate of decay over all switching signals, however fast they switch.

    The upper bound is the rate of a cycle. The lower comes with a Lyapunov function that is
    checked apart from the solver that found it. For discrete pieces, ``exp(-rate * dt)`` is their
    joint spectral radius.

    Parameters
    ----------
    switched, degree, budget, progress
        As for `min_dwell`.

    Returns
    -------
    RateBounds

    Examples
    --------
    >>> import control as ct, lsqctrl as lc
    >>> stiff = ct.ss([[0, 1], [-10, -1]], [[0], [1]], [[1, 0]], 0)
    >>> soft = ct.ss([[0, 1], [-0.1, -0.5]], [[0], [1]], [[1, 0]], 0)
    >>> bounds = lc.worst_rate(lc.SwitchedSystem([stiff.sample(0.5), soft.sample(0.5)], 1))
    >>> round(bounds.upper, 3), bounds.met, bounds.cycle
    (-0.431, True, ((0, 0.5), (1, 1.5)))
    """
    degree, budget = _checked(switched, degree, budget)
    if isinstance(switched, SwitchedFlow) and is_dissipative(switched):
        position = _first_split_graph(switched)
        if position is not None:
            subject = Subject("graph", 0.0, notes=text.notes(switched))
            cycle, reason = ((position, np.inf),), text.split_graph(subject.name(position))
            identity = _identity(switched)
            return RateBounds(0.0, 0.0, cycle, identity, "common", reason, _subject=subject)

    subject, pieces = _subject(switched, degree, common=True)
    order = switched.signal.order.tolist()
    found, exhausted = _search(rate_bounds, pieces, order, degree, budget, progress)
    assert found.cycle is not None
    assert found.certificate is not None
    return RateBounds(
        lower=found.certificate.bound / (subject.dt or 1.0),
        upper=found.cycle.rate / (subject.dt or 1.0),
        cycle=subject.visits(found.cycle),
        certificate=_in_users_coordinates(found.certificate, pieces)[0],
        method=text.METHODS[found.proof],
        reason=text.reason(found, subject, pieces, degree, common=True),
        degree=found.certificate.degree,
        steps=found.steps,
        exhausted=exhausted,
        _subject=subject,
    )


def _checked(switched: object, degree: int, budget: float) -> tuple[int, float]:
    if not isinstance(switched, SwitchedFlow | SwitchedSystem):
        raise TypeError(text.wrong_kind(switched))
    degree = checks.count(degree, "degree")
    if degree % 2 or not 2 <= degree <= _DEGREE:
        raise ValueError(
            f"degree must be even, from 2 to {_DEGREE}, but got {degree}. "
            "A Lyapunov function is a sum of squares: try 2, 4 or 6."
        )
    return degree, checks.number(budget, "budget")


def _subject(
    switched: SwitchedFlow | SwitchedSystem, degree: int, *, common: bool
) -> tuple[Subject, Pieces]:
    """The distinct pieces, unless they are too many or too large."""
    positions = np.unique(switched.signal.order, return_index=True)[1].tolist()
    is_flow = isinstance(switched, SwitchedFlow)
    noun, count = "graph" if is_flow else "piece", len(positions)
    job, cure = "A bound for every switching", f"Give fewer or smaller {noun}s."
    limits.require_within(count, _PIECES, job, f"distinct {noun}s", cure)
    states = _states(switched) if isinstance(switched, SwitchedFlow) else switched.pieces[0].nstates
    limits.require_within(count * states, _STATES, job, f"states in all its {noun}s", cure)
    if degree > 2:
        unknowns = unknown_count(count, states, degree, common=common)
        cure = "Use a lower degree: 2 works at any size."
        limits.require_within(unknowns, limits.LMI_UNKNOWNS, f"Degree {degree}", "unknowns", cure)

    system = switched.error_system() if isinstance(switched, SwitchedFlow) else switched
    listed = system.pieces
    drifting = _drifting(switched) if isinstance(switched, SwitchedFlow) else []
    matrices = [listed[k].A for k in positions]
    pieces = Pieces(matrices, discrete=bool(system.dt), drifting=drifting)
    notes = text.notes(switched) if isinstance(switched, SwitchedFlow) else ()
    return Subject(noun, system.dt, tuple(positions), pieces, notes), pieces


def _drifting(flow: SwitchedFlow) -> list[int]:
    """In pi, a cut-off part keeps its sum of v, which drives as a ramp what its rows miss."""
    if flow.scheme.form.mixes_v or flow.averaged().network.component_count > 1:
        return []
    return [k for k, piece in enumerate(flow.pieces) if unfixed_directions(piece)]


def _search(
    bounds: Callable[[Pieces, Sequence[int], int, Budget], Findings],
    pieces: Pieces,
    order: Sequence[int],
    degree: int,
    work: float,
    progress: bool | None,
) -> tuple[Findings, bool]:
    """The findings, and whether the budget cut them short."""
    with progress_bar(100, "budget used", "%", progress) as bar:
        budget = Budget(work, lambda _: bar.update(int(100 * (1 - budget.left / work)) - bar.n))
        return bounds(pieces, order, degree, budget), budget.ran_out


def _in_users_coordinates(certificate: Certificate, pieces: Pieces) -> list[FloatArray]:
    return [frozen(certificate.monomials.unscaled(P, pieces.scales)) for P in certificate.matrices]


def _states(flow: SwitchedFlow) -> int:
    """The states of the flow's ``error_system()``, which leaves out the conserved sums."""
    sums = flow.averaged().network.component_count * flow.placement.shape[1]
    return flow.placement.states - sums


def _identity(flow: SwitchedFlow) -> Any:
    size = _states(flow)
    return frozen(np.eye(size)) if size <= limits.QUICK_STATES else sparse.eye_array(size)


def _first_split_graph(flow: SwitchedFlow) -> int | None:
    """The position of a graph that falls into more parts than all the graphs together do."""
    parts = flow.averaged().network.component_count
    for k, piece in enumerate(flow.pieces):
        if piece.network.component_count > parts:
            return int(np.argmax(flow.signal.order == k))
    return None
