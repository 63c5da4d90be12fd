"""Run the iteration on the ranks of an MPI job."""

from collections.abc import Hashable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.text import Printable, Summary, counted, jsonable, numbers
from lsqctrl.model.parts import checked_step
from lsqctrl.model.rows import NodeRows
from lsqctrl.model.scheme import FORMS, Operators, Scheme
from lsqctrl.simulation.mpi.halo import Halo
from lsqctrl.simulation.mpi.share import Share, checked_share
from lsqctrl.simulation.mpi.stopping import Goal, Judge
from lsqctrl.simulation.mpi.survey import find_borders, inner_adjacency
from lsqctrl.simulation.mpi.team import Team
from lsqctrl.simulation.observer import MAX_STEPS, Outcome
from lsqctrl.simulation.stepper import Stepper, descender, resolver, steady_turns


@dataclass(frozen=True, repr=False, eq=False)
class RankSolution(Printable):
    """Where `lsqctrl.solve_mpi` stopped, on one rank. All but ``nodes`` and ``x`` are common.

    Attributes
    ----------
    nodes : tuple
        The labels of this rank's nodes.
    x : ndarray, shape (len(nodes), m)
        Their estimates.
    steps, rounds : int
        Iterations, and exchanges between neighbours.
    converged : bool
        Whether every entry of x, on every rank, is within the tolerance of the answer.
    message : str
        Why the run stopped.
    """

    nodes: tuple[Hashable, ...]
    x: FloatArray
    steps: int
    rounds: int
    converged: bool
    message: str

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, with keys named as the attributes."""
        return dict(jsonable(vars(self)))

    def _summary(self) -> Summary:
        facts = [("cost", f"{counted(self.steps, 'step')}, {counted(self.rounds, 'round')}")]
        facts.append(("on this rank", counted(len(self.nodes), "node")))
        if self.converged and self.nodes:
            facts.append(("estimate", numbers(self.x.mean(axis=0), digits=8)))
        return Summary(self.message, facts)


def solve_mpi(
    H: ArrayLike,
    z: ArrayLike,
    links: Iterable[tuple[Any, ...]],
    *,
    owners: Iterable[Hashable],
    nodes: Iterable[Hashable] | None = None,
    alpha: float,
    dt: float,
    form: str = "pi",
    method: str = "jacobi",
    tol: float = 1e-8,
    max_steps: int = MAX_STEPS,
    comm: Any = None,
) -> RankSolution:
    """Run the iteration of `solve` across MPI ranks, each with only its own rows and links.

    Every rank calls it, with the same settings. In each round a rank sends its neighbours the
    states on their common border. Every 20 steps the ranks bound the error of all nodes, by
    reductions of a few times m numbers. Bad input on any rank raises on all of them. It needs the
    ``mpi`` extra.

    Parameters
    ----------
    H, z : array_like
        This rank's rows, which may be none. Multiply a weighted row by the root of its weight.
    links : iterable of (i, j, weight)
        The links at this rank's nodes, in a connected, undirected graph. A link between two ranks
        is listed by both, and one that is listed again counts once. A weight that is None, or left
        out, is 1.
    owners : sequence of labels
        The node that holds each row.
    nodes : sequence of labels, optional
        This rank's nodes, if some hold no rows, or to fix their order. Other owners follow them.
    alpha, dt, form, method
        As in `Flow` and `Flow.sample`.
    tol, max_steps
        As in `solve`.
    comm : mpi4py.MPI.Intracomm, optional
        By default, all ranks of the job.

    Returns
    -------
    RankSolution

    Examples
    --------
    Without ``mpiexec`` there is one rank, which holds every node:

    >>> import lsqctrl as lc
    >>> H, z, links = [[1, 0], [0, 1], [1, 1]], [1, 2, 6], [("a", "b", 1), ("b", "c", 1)]
    >>> found = lc.solve_mpi(H, z, links, owners=["a", "b", "c"], alpha=0.5, dt=1)
    >>> found.converged, found.x[0].round(6).tolist()
    (True, [2.0, 3.0])
    """
    with Team(comm) as team:
        with team.together():
            share = checked_share(H, z, links, owners, nodes)
            gain = checks.number(alpha, "alpha", zero=True)
            scheme = Scheme(checks.option(form, "form", FORMS), gain, **checked_step(dt, method))
            goal = Goal(checks.number(tol, "tol"), checks.count(max_steps, "max_steps"))
        x, _, outcome = run_share(team, share, scheme, goal)
    cost = outcome.steps, outcome.steps * scheme.rounds_per_step
    return RankSolution(tuple(share.position), frozen(x), *cost, outcome.converged, outcome.message)


def run_share(
    team: Team, share: Share, scheme: Scheme, goal: Goal
) -> tuple[FloatArray, FloatArray, Outcome]:
    """Run from rest. Return this rank's x and v at the end, and how the run ended."""
    N, m = len(share.position), _agreed_unknowns(team, share, scheme, goal)
    share = share._replace(H=share.H.reshape(-1, m))
    inner = inner_adjacency(share)
    borders = find_borders(team, share, inner)
    judge = Judge(team, share.H, share.z, goal)
    rest = np.zeros((N, m))
    with np.errstate(all="ignore"):
        if not N:  # It takes no steps, but has its part in each decision.
            outcome = judge.watch(lambda: None, rest.T, rest.T, scheme.rounds_per_step)
            return rest, rest, outcome
        with closing(Halo(team, share, inner, borders, m)) as halo:
            turns = steady_turns(scheme, _operators(share, scheme, halo))
            stepper = Stepper(scheme, turns, rest, rest)
            outcome = judge.watch(stepper.step, stepper.x, stepper.v, scheme.rounds_per_step)
    return stepper.x.T.copy(), stepper.v.T.copy(), outcome


def _agreed_unknowns(team: Team, share: Share, scheme: Scheme, goal: Goal) -> int:
    """The number of unknowns, once it is known that the ranks mean the same run."""
    settings = {"alpha": scheme.alpha, "dt": scheme.dt, "form": scheme.form.name}
    settings |= {"method": scheme.method.name, "tol": goal.tol, "max_steps": goal.max_steps}
    everyone = team.comm.allgather((share.H.shape[1], settings))
    widths = {m: rank for rank, (m, _) in enumerate(everyone) if m}
    with team.together(name_rank=False):
        if not widths:
            raise ValueError("No rank has any rows. Give at least one.")
        if len(widths) > 1:
            (m, rank), (other_m, other) = list(widths.items())[:2]
            raise ValueError(
                f"H has {counted(m, 'column')} on rank {rank} but {other_m} on rank {other}. "
                "Give every rank the same unknowns."
            )
        for name, first in everyone[0][1].items():
            if settings[name] != first:
                raise ValueError(
                    f"{name} is {first} on rank 0 but {settings[name]} on rank {team.rank}. "
                    "Give every rank the same settings."
                )
    return int(next(iter(widths)))


def _operators(share: Share, scheme: Scheme, halo: Halo) -> Operators:
    """Those of `solve`, with the exchange made by messages."""
    H, z, owner, degrees = share.H, share.z, share.owner, halo.degrees
    if not len(H):  # A row of zeros measures nothing, and spares the rest a special case.
        H, z, owner = np.zeros((1, H.shape[1])), np.zeros(1), np.zeros(1, dtype=int)
    rows = NodeRows(H, owner, len(degrees))
    neighbours = degrees**2 - halo.mix(np.tile(degrees, (H.shape[1], 1)))[0]
    masses = scheme.inertia(degrees, neighbours)
    return Operators(halo.mix, descender(rows, z), resolver(rows, scheme, masses))
