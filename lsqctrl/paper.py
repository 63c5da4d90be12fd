"""The six examples of Liu, Lageman, Anderson and Shi (arXiv 1701.03908).

The paper's drawings of its graphs are lost. The path and the star follow from the eigenvectors
that it prints. The two switching graphs are a reconstruction: each is one of 24 that fit its text.
"""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.model.problem import Problem

_FOUR_ROWS = [[0, 1], [3, 0], [2, 0], [1, 0]], [-1, 0, -2, 2]
_PLANAR = [[3, 2], [1, -3], [1, 1], [-1.5, 4], [2.5, 4]], [2, 1, 5, -2.5, 0.25]
_SPATIAL = [[3, 2, 0], [1, -3, -1], [2, 1, 1.5], [-7, -2, 3], [2, -0.5, 1]], [1, 5, 3, -1, 0]

_PATH = [[(2, 1), (1, 3), (3, 4)]]
_STAR = [[(1, 2), (1, 3), (1, 4)]]
_PAIR = [[(1, 4), (2, 4), (4, 5), (3, 5)], [(1, 5), (3, 5), (4, 5), (2, 4)]]

_ON_PATH = [-2, -0.5, -1.8, -1.5, 1.8, -0.6, 1.9, -1.4]
_ON_STAR = [4, 1, 2, -2, -1, 1, -2, -1]
_IN_PLANE = [1, -0.5, 1.3, -0.8, 0.7, 0.6, 0.7, -1.4, -0.5, 1]
_IN_SPACE = [-1, -0.5, 1, 0.8, -0.75, 0.5, 0.7, -0.6, -0.3, -0.8, -1.6, 0.25, 0.5, -1, 0.7]

# Equations, edges, x0, v0, Euler steps and dwells.
_EXAMPLES: dict[int, tuple[Any, ...]] = {
    1: (_FOUR_ROWS, _PATH, _ON_PATH, 0, (), ()),
    2: (_FOUR_ROWS, _STAR, _ON_STAR, 0, (), ()),
    3: (_FOUR_ROWS, _PATH, _ON_PATH, 0, (0.03, 0.04, 0.5), ()),
    4: (_FOUR_ROWS, _STAR, _ON_STAR, 0, (0.01, 0.5), ()),
    5: (_PLANAR, _PAIR, _IN_PLANE, 1, (), (100.0, 10.0, 1.0)),
    6: (_SPATIAL, _PAIR, _IN_SPACE, 1, (), (0.5, 0.25, 0.1)),
}


@dataclass(frozen=True, eq=False)
class PaperExample:
    """The data of one example.

    Attributes
    ----------
    problem : Problem
    graphs : tuple of networkx.Graph
        One graph, or the two that take turns. Nodes are numbered from 1.
    x0, v0 : ndarray, shape (N, m)
    steps, dwells : tuple of float
        The Euler steps and the dwells that the paper tries, if any.
    """

    problem: Problem
    graphs: tuple[nx.Graph, ...]
    x0: FloatArray
    v0: FloatArray
    steps: tuple[float, ...]
    dwells: tuple[float, ...]


def paper_example(n: int) -> PaperExample:
    """The data of an example in the paper by Liu, Lageman, Anderson and Shi.

    Parameters
    ----------
    n : int
        1 and 2 are on a path and a star, 3 and 4 their Euler forms, 5 and 6 on two switching
        graphs, which are our reconstruction.

    Returns
    -------
    PaperExample

    Examples
    --------
    >>> import lsqctrl as lc
    >>> lc.paper_example(1).problem.solution.round(4).tolist()
    [-0.1429, -1.0]
    """
    if checks.count(n, "The example's number") not in _EXAMPLES:
        raise ValueError(f"There is no example {n}. Choose from 1 to {len(_EXAMPLES)}.")
    (H, z), edge_lists, x0, v0, steps, dwells = _EXAMPLES[n]
    problem = Problem(H, z)
    graphs = tuple(nx.empty_graph(range(1, len(z) + 1)) for _ in edge_lists)
    for graph, edges in zip(graphs, edge_lists, strict=True):
        graph.add_edges_from(edges)
    start = frozen(np.array(x0, dtype=float).reshape(problem.H.shape))
    return PaperExample(problem, graphs, start, frozen(np.full_like(start, v0)), steps, dwells)
