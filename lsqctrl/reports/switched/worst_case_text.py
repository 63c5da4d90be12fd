"""Why each bound of `min_dwell` and `worst_rate` holds, in words."""

from lsqctrl.base import limits
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.base import ImperfectFlow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.reports.switched.worst_case_bounds import Subject
from lsqctrl.systems.worst_case.certificates import unknown_count
from lsqctrl.systems.worst_case.findings import Findings, Proof
from lsqctrl.systems.worst_case.pieces import Pieces

METHODS = {
    Proof.UNSTABLE_PIECE: "none",
    Proof.DRIFTING_PIECE: "none",
    Proof.MARGINAL_PIECE: "none",
    Proof.HIDDEN: "none",
    Proof.ONE_PIECE: "common",
    Proof.NEVER_GROWS: "common",
    Proof.EQUATIONS_ONLY: "lyapunov",
    Proof.EQUATIONS: "lyapunov",
    Proof.INEQUALITIES: "lmi",
    Proof.PRODUCTS: "products",
}

NEVER_GROWS = (
    "A squared length of the state is a common Lyapunov function: it never grows. "
    "That alone does not prove that it decays."
)


def reason(found: Findings, subject: Subject, pieces: Pieces, degree: int, *, common: bool) -> str:
    """Where the safe bound comes from, and why no better method was used."""
    slowest = subject.name(subject.positions[pieces.slowest])
    unknowns = unknown_count(pieces.count, pieces.states, 2, common=common)
    used = found.certificate.degree if found.certificate else degree
    of_degree = f" of degree {used}" if used > 2 else ""
    sentence = {
        Proof.UNSTABLE_PIECE: (
            f"{slowest.capitalize()} is unstable by itself, so staying on it diverges."
        ),
        Proof.DRIFTING_PIECE: (
            f"{slowest.capitalize()} is unstable by itself: a repeated pole on the boundary (to "
            "within rounding) makes the state grow as a power of time."
        ),
        Proof.MARGINAL_PIECE: f"None: {slowest} is only marginally stable, to within rounding.",
        Proof.HIDDEN: f"None: every {subject.noun} is stable, but rounding spoils the proof.",
        Proof.ONE_PIECE: f"There is only one {subject.noun}, and it is stable.",
        Proof.NEVER_GROWS: NEVER_GROWS,
        Proof.EQUATIONS_ONLY: (
            f"Lyapunov equations, which can be loose. The matrix inequalities have {unknowns:,} "
            f"unknowns, past the limit of {limits.LMI_UNKNOWNS:,}."
        ),
        Proof.EQUATIONS: "Lyapunov equations. No better bound was found by matrix inequalities.",
        Proof.INEQUALITIES: f"Matrix inequalities (LMI){of_degree}, checked apart from the solver.",
        Proof.PRODUCTS: (
            f"The norms of products of up to {found.steps:,} steps, checked apart from the search."
        ),
    }[found.proof]
    if used < degree and found.proof not in (Proof.ONE_PIECE, Proof.NEVER_GROWS):
        return f"{sentence} Degree {degree} added nothing."
    return sentence


def split_graph(name: str) -> str:
    """Why the least rate of an undirected ``ahu`` flow with a disconnected graph is 0."""
    return (
        "The squared error never grows in an undirected ahu flow, and on the disconnected "
        f"{name} a part of it never decays."
    )


def notes(flow: SwitchedFlow) -> tuple[str, ...]:
    """What stability does not promise of this flow."""
    if flow.averaged().network.component_count > 1:
        return ("Even all the graphs together are disconnected, so their parts need not agree.",)
    if flow.scheme.form.mixes_v and len(flow.pieces) > 1:
        return ("Stable is not exact: in ahu, each switch can move the equilibrium.",)
    return ()


def wrong_kind(given: object) -> str:
    """The refusal of anything but a switched flow or system."""
    kind = type(given).__name__
    refusal = f"switched must be a SwitchedFlow or a SwitchedSystem, but got {kind}."
    if isinstance(given, ImperfectFlow) and isinstance(given.nominal, SwitchedFlow):
        return f"{refusal} Pass its .nominal, the same flow with nothing left to chance."
    if isinstance(given, ImperfectFlow | Flow):
        return f"{refusal} It has one graph, and analyze() gives its rate."
    return f"{refusal} Pass StateSpace pieces as SwitchedSystem(pieces, dwell): any dwell will do."
