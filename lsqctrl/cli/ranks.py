"""The command under ``mpiexec``: rank 0 runs it, and the other ranks take their shares of a solve.

Only rank 0 parses, reads, prints and writes. So every message appears once, and a rank that dies
leaves no part of a file.
"""

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray
from lsqctrl.design.fast import require_undirected_and_connected
from lsqctrl.design.partition import partition
from lsqctrl.model.flow import Flow
from lsqctrl.simulation.mpi.share import Share, checked_share
from lsqctrl.simulation.mpi.solve import run_share
from lsqctrl.simulation.mpi.stopping import Goal
from lsqctrl.simulation.mpi.team import Team, mpi
from lsqctrl.simulation.observer import Outcome
from lsqctrl.simulation.solve import Solution, solution_of
from lsqctrl.simulation.solving.units import OwnUnits

_NAP_SECONDS = 0.005  # Between looks for an order, so that an idle rank leaves its core free.


def lead(command: Callable[[], int]) -> int:
    """On rank 0, run the command and return its status. On the others, serve it and return 0."""
    world = _world()
    if world.rank:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Rank 0 answers Ctrl-C for all.
        while _order(world):
            # An error that gets past the team has been raised on rank 0 too.
            with suppress(Exception), Team() as team:
                _take_part(team, None)
        return 0
    try:
        return command()
    finally:
        _order(world, False)


def solve_on_ranks(flow: Flow, tol: float, max_steps: int) -> Solution:
    """Deal out a sampled flow and solve it, to ``tol`` in the user's units. Call it in `lead`."""
    goal = Goal(checks.number(tol, "tol"), checks.count(max_steps, "max_steps"), OwnUnits.of(flow))
    require_undirected_and_connected(flow.network, "--mpi")
    world = _world()
    rank_of = partition(flow.network, world.size)
    orders = [(_share(flow, rank_of == rank), flow.scheme, goal) for rank in range(world.size)]
    _order(world, True)
    with Team() as team:
        results = _take_part(team, orders)
    x, v = np.empty((2, *flow.placement.shape))
    for rank, (own_x, own_v, _) in enumerate(results):
        x[rank_of == rank], v[rank_of == rank] = own_x, own_v
    return solution_of(flow, x, v, results[0][2])


def _world() -> Any:
    try:
        return mpi().COMM_WORLD
    except ImportError as error:
        raise ValueError(str(error)) from None


def _order(world: Any, work: bool = False) -> bool:
    """Rank 0 says whether there is more work, and the others wait to hear it."""
    word = np.array([work])
    request = world.Ibcast(word)
    while not request.Test():
        time.sleep(_NAP_SECONDS)
    return bool(word[0])


def _take_part(team: Team, orders: Any) -> list[tuple[FloatArray, FloatArray, Outcome]]:
    """Run this rank's order. Rank 0 gets the results of all."""
    return list(team.comm.gather(run_share(team, *team.comm.scatter(orders))) or ())


def _share(flow: Flow, held: NDArray[np.bool_]) -> Share:
    """The rows and links of the nodes that ``held`` marks, which are labelled by position."""
    placement, (tails, heads, weights) = flow.placement, flow.network.links
    rows, near = held[placement.owner], held[tails] | held[heads]
    links = zip(tails[near].tolist(), heads[near].tolist(), weights[near].tolist(), strict=True)
    H, z = placement.rows.values[rows], placement.measured[rows]
    return checked_share(H, z, links, placement.owner[rows], np.flatnonzero(held))
