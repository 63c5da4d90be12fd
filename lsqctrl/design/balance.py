"""Make a digraph weight-balanced."""

import networkx as nx
import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from lsqctrl.base import limits
from lsqctrl.base.text import shown
from lsqctrl.model.networks.graphs import GraphLike, network_of

_PASSES = 4  # Each removes all but the solver's tolerance, 1e-7, of the imbalance left.


def balance(digraph: GraphLike, *, weight: str | None = "weight") -> nx.DiGraph:
    """Return a copy in which each node has as much weight coming in as going out.

    It adds the least total weight that does so, to arcs that exist. No arc is weakened, as some
    would be, exponentially, by scaling with the Laplacian's left null vector.

    Parameters
    ----------
    digraph : networkx.DiGraph or adjacency matrix
        Strongly connected. Loops are dropped, and parallel arcs are merged.
    weight : str or None
        As for `Flow`. The copy holds its weights under ``"weight"``.

    Returns
    -------
    networkx.DiGraph

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> sorted(lc.balance(nx.DiGraph([(1, 2), (2, 3), (3, 1), (1, 3)])).edges(data="weight"))
    [(1, 2, 1.0), (1, 3, 1.0), (2, 3, 1.0), (3, 1, 2.0)]
    """
    network = network_of(digraph, weight)
    count, part = csgraph.connected_components(network.adjacency, connection="strong")
    if count > 1:
        first, other = network.nodes[0], network.nodes[int(np.argmax(part != part[0]))]
        raise ValueError(
            f"The digraph is not strongly connected: nodes {shown(first)} and {shown(other)} do "
            "not reach each other both ways, so no weights balance it. Add arcs until they do."
        )
    cure = "Make the graph undirected."
    limits.require_within(network.adjacency.nnz, limits.BALANCE_ARCS, "Balancing", "arcs", cure)
    for _ in range(_PASSES):
        if not network.unbalanced().size:
            break
        tails, heads, weights = network.links
        arcs, shape = np.arange(len(weights)), (network.size, len(weights))
        out, into = (
            sparse.csr_array((np.ones(len(arcs)), (e, arcs)), shape) for e in (tails, heads)
        )
        deficit = (into - out) @ weights
        scale = 2.0 ** np.ceil(np.log2(np.abs(deficit).max()))
        # The balances sum to zero, so the heaviest node's follows from the others'.
        free = np.delete(np.arange(network.size), np.argmax(network.degrees))
        flows = optimize.linprog(
            np.ones(len(arcs)), A_eq=(out - into)[free], b_eq=deficit[free] / scale
        )
        network = network.with_weights(weights + scale * np.maximum(flows.x, 0))
    network.require_balanced()
    return network.graph.to_directed()
