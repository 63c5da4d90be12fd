"""A sampled flow that needs few rounds, by formula.

With a long step ε, the ``jacobi`` iteration in the form ``pi`` is a network of masses and springs.
An edge of weight w is a spring of stiffness ``c = εw``, and adds ``c/2`` to the mass at each end.
The rows are the dampers. Stiff springs are heavy, so the network as a whole settles slowly, at
the rate ``h/c`` a step, where h is the rows' curvature per unit of degree. Soft springs let its
parts creep together, at the rate ``cμ``, where μ is the least positive eigenvalue of the pencil
``(L, H~)``. The slowest mode is critically damped at ``c = √(h/2μ)``, with the rate ``√(2hμ)``.
"""

from collections.abc import Hashable, Iterable

import numpy as np

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.text import shown
from lsqctrl.design.potentials import rough_potentials
from lsqctrl.model.flow import Flow
from lsqctrl.model.networks.graphs import GraphLike, network_of
from lsqctrl.model.networks.network import Network
from lsqctrl.model.problem import Problem
from lsqctrl.model.rows import NodeRows
from lsqctrl.model.scheme import FORMS, METHODS

_PROBES = 6  # Random loads, from which each edge's current is known to about 30%.
_POWER_STEPS = 2  # They give μ to some tens of percent, and the gain needs only its root.
_SLACK = 0.1  # The least stiffness of an edge, and damping of a node, as a share of the mean.
_LONG_STEP = 100  # The step, in time constants of a node's rows: long enough not to matter.
_FRICTION = (0.15, 0.5)  # Bounds on alpha/ε, which damps what no row sees, but adds mass.


def fast_flow(
    problem: Problem,
    graph: GraphLike,
    *,
    weight: str | None = "weight",
    nodes: Iterable[Hashable] | None = None,
) -> Flow:
    """A sampled flow that needs few rounds, chosen by formula at any size.

    It whitens the problem, takes the form ``"pi"`` and the method ``"jacobi"``, and chooses the
    step, alpha and a weight for each edge. That choice looks at all of H and the whole graph, but
    not at z. The flow converges from any start.

    Parameters
    ----------
    problem : Problem
    graph : networkx.Graph or adjacency matrix
        Connected and undirected.
    weight, nodes
        As for `Flow`. The weights only say which links exist: the flow has its own.

    Returns
    -------
    Flow
        On the whitened problem. ``solve(flow).estimates`` is in the units first given.

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> problem = lc.Problem([[1, 1000], [1, 2000], [1, 4000]], [3, 5, 9])
    >>> solution = lc.solve(lc.fast_flow(problem, nx.path_graph(3)))
    >>> solution.estimates[0].round(6).tolist(), solution.rounds < 100
    ([1.0, 0.002], True)
    """
    checks.instance(problem, "problem", Problem)
    network = network_of(graph, weight, nodes)
    require_undirected_and_connected(network, "fast_flow (--fast)")
    return by_formula(Flow(problem.whitened(), network))


def by_formula(flow: Flow) -> Flow:
    """The flow, in its own coordinates, with the form, method and gains of the formula."""
    rows = flow.placement.rows
    gram = rows.values.T @ rows.values
    extremes = np.linalg.svd(rows.values, compute_uv=False)[[0, -1]]
    curvature = float(np.prod(extremes))
    dt = _LONG_STEP * flow.network.size / curvature
    flow = flow.derive(form=FORMS["pi"], method=METHODS["jacobi"], dt=dt, alpha=0.0)
    if flow.network.size == 1:
        return flow
    rng = np.random.default_rng(0)
    with progress_bar(2, "fast_flow", "stage", None) as bar:
        network = flow.network.with_weights(_loads(flow.network, rows, rng))
        bar.update()
        creep = _creep(network, rows, gram, rng)
    h = curvature / network.degrees.sum()
    rate = min(np.sqrt(2 * h * creep), 1.0)
    # On a well-linked graph single nodes are the slow part, and they want more of both.
    stiffness = (1 + rate) * np.sqrt(h / (2 * creep))
    friction = max(float(np.clip(1.5 * rate, *_FRICTION)), _blind_share(network, rows))
    weights = network.links[2] * stiffness / dt
    return flow.derive(network=network.with_weights(weights), alpha=friction * dt)


def _loads(network: Network, rows: NodeRows, rng: np.random.Generator) -> FloatArray:
    """The current in each edge, in root mean square, when the rows inject random currents.

    Stiffness in proportion to the current carries a given load with the least mass, as in a truss.
    """
    tails, heads, _ = network.links
    plain = network.with_weights(np.ones(len(tails)))
    strength = np.bincount(rows.owner, np.sum(rows.values**2, axis=1), network.size)
    currents = rng.standard_normal((_PROBES, network.size)) * np.sqrt(strength / strength.max())
    loads = np.sqrt(sum((p[tails] - p[heads]) ** 2 for p in rough_potentials(plain, currents)))
    return np.asarray(loads / loads.mean() + _SLACK)


def _creep(network: Network, rows: NodeRows, gram: FloatArray, rng: np.random.Generator) -> float:
    """μ, by inverse iteration. A little damping at every node keeps it finite."""
    shares = _SLACK * network.degrees / network.degrees.sum()
    inverse = np.linalg.pinv((1 + _SLACK) * gram, hermitian=True)

    def damp(x: FloatArray) -> FloatArray:
        return np.asarray(rows.spread(rows.apply(x)) + gram @ x * shares)

    def without_consensus(x: FloatArray) -> tuple[FloatArray, float]:
        """The force of the dampers on x less its mean, and the size of that x."""
        x = x - (inverse @ damp(x).sum(axis=1))[:, None]
        force = damp(x)
        return force, float(np.sqrt(np.vdot(x, force)))

    force, size = without_consensus(rng.standard_normal((len(gram), network.size)))
    for step in range(_POWER_STEPS):
        force, size = without_consensus(rough_potentials(network, force / size, smooth=step > 0))
    return 1 / size


def _blind_share(network: Network, rows: NodeRows) -> float:
    """The share of nodes with no rows within one hop. Only friction damps them."""
    held = np.bincount(rows.owner, minlength=network.size)
    return float(np.mean(held + network.adjacency @ held == 0))


def require_undirected_and_connected(network: Network, job: str) -> None:
    """Refuse, on behalf of ``job``, any other graph."""
    if network.directed:
        raise ValueError(
            f"{job} needs each link to work both ways, with one weight, but this is a digraph. "
            "Make it undirected (--no-directed), or solve it as a plain Flow."
        )
    if network.component_count > 1:
        apart = network.nodes[int(np.argmax(network.component_of != network.component_of[0]))]
        raise ValueError(
            f"The graph is disconnected: no path joins nodes {shown(network.nodes[0])} and "
            f"{shown(apart)}, so they cannot agree. Add links; repair() proposes some."
        )
