"""Spread the residual, which each row's owner knows, to every node."""

import numpy as np
from scipy import sparse

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.switched import SwitchedFlow, averaged
from lsqctrl.simulation.solve import Solution


def share_residual(flow: Flow | SwitchedFlow, solution: Solution) -> tuple[FloatArray, int]:
    """Flood the residual: in each round, every node passes on what it has learnt.

    Parameters
    ----------
    flow : Flow or SwitchedFlow
        A switched flow must be sampled; it floods from the start of its cycle, a round a step.
    solution : Solution
        From `solve` on that flow.

    Returns
    -------
    table : ndarray, shape (N, rows)
        Each node's copy of the whole residual.
    rounds : int
        On a fixed graph, its diameter; fewer if the farthest nodes hold no rows.

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> flow = lc.Flow(lc.Problem([[1, 0], [0, 1], [1, 1]], [1, 2, 6]), nx.path_graph(3), alpha=1)
    >>> table, rounds = lc.share_residual(flow, lc.solve(flow))
    >>> table[0].round(6).tolist(), rounds
    ([1.0, 1.0, -1.0], 2)
    """
    checks.instance(flow, "flow", Flow, SwitchedFlow)
    checks.instance(solution, "solution", Solution)
    first, signal = flow.pieces[0], flow.signal
    N, rows = first.network.size, len(first.placement.owner)
    if solution.x.shape != first.placement.shape or len(solution.residual) != rows:
        raise ValueError("The solution is of another size. Pass the result of solve(flow).")
    if len(flow.pieces) > 1 and not flow.dt:
        raise ValueError("A switched flow needs a step. Pass switched.sample(dt, method).")
    cure = "solution.residual holds the one copy."
    limits.require_within(N * rows, limits.OUTPUT_VALUES, "The table", "numbers", cure)
    if averaged(flow).network.component_count > 1:
        raise ValueError("The graph is disconnected, so no flood reaches all. Link its components.")

    table, known = np.empty((N, rows)), np.zeros((N, rows), dtype=bool)
    node, row, unknown, rounds = first.placement.owner, np.arange(rows), N * rows, 0
    while True:
        table[node, row], known[node, row] = solution.residual[row], True
        unknown -= len(node)
        if not unknown:
            return table, rounds
        if len(flow.pieces) > 1:  # New neighbours have not heard the old news.
            node, row = np.nonzero(known)
        links = flow.pieces[signal.active(np.array([float(rounds)]))[0]].network.adjacency
        heard = (links @ sparse.csr_array((np.ones(len(node)), (node, row)), (N, rows))).tocoo()
        news = ~known[heard.row, heard.col]
        node, row, rounds = heard.row[news], heard.col[news], rounds + 1
