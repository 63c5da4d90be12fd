"""The ranks find out who holds their neighbours, and check that their shares make one graph.

No rank learns the whole graph. Each label has a home rank, chosen by a hash, which is told who
holds that node and answers those who ask (the assumed partition of Baker, Falgout and Yang).
"""

import numbers
import zlib
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lsqctrl.base.arrays import Sparse
from lsqctrl.base.text import shown
from lsqctrl.simulation.mpi.share import Links, Share
from lsqctrl.simulation.mpi.team import Team


class Border(NamedTuple):
    """The links that a rank shares with one other."""

    rank: int
    #: From its own nodes to the other's.
    links: Links
    #: Its own nodes that the other needs, in the order in which the other expects them.
    sends: list[Hashable]

    @property
    def receives(self) -> list[Hashable]:
        """The other's nodes, in the order in which their states arrive."""
        return list(dict.fromkeys(far for _, far in self.links))


def inner_adjacency(share: Share) -> Sparse:
    """The weights of the links between a rank's own nodes."""
    position, N = share.position, len(share.position)
    ends = np.array([(position[i], position[j]) for i, j in share.inner], dtype=np.int32)
    weights = np.array(list(share.inner.values()), dtype=float)
    upper = sparse.csr_array((weights, tuple(ends.reshape(-1, 2).T)), shape=(N, N))
    return upper + upper.T


def find_borders(team: Team, share: Share, inner: Sparse) -> list[Border]:
    """A border for each neighbouring rank. Raises everywhere if the shares do not fit together."""
    holder = _holders(team, share)
    listed: list[Links] = [{} for _ in range(team.size)]
    for (near, far), weight in share.cut.items():
        listed[holder[far]][near, far] = weight
    theirs: list[Links] = team.comm.alltoall(listed)
    with team.together(name_rank=False):
        for rank in range(team.size):
            _require_same_links(team.rank, listed[rank], rank, theirs[rank])
    borders = [
        Border(rank, links, list(dict.fromkeys(near for _, near in theirs[rank])))
        for rank, links in enumerate(listed)
        if links
    ]
    _require_connected(team, share, inner, borders)
    return borders


def _holders(team: Team, share: Share) -> dict[Hashable, int]:
    """The rank that holds each node at the far end of a link."""
    wanted = [far for _, far in share.cut] + [end for link in share.stray for end in link]
    held, asked = (_by_home(nodes, team.size) for nodes in (share.position, dict.fromkeys(wanted)))
    claims, questions = team.comm.alltoall(held), team.comm.alltoall(asked)
    register: dict[Hashable, int] = {}
    with team.together(name_rank=False):
        for rank, nodes in enumerate(claims):
            if twice := [node for node in nodes if register.setdefault(node, rank) != rank]:
                raise ValueError(
                    f"Node {shown(twice[0])} is held twice, by ranks {register[twice[0]]} and "
                    f"{rank}. Give each node, with all its rows, to one rank."
                )
        for rank, nodes in enumerate(questions):
            if unheld := [node for node in nodes if node not in register]:
                raise ValueError(
                    f"Node {shown(repr(unheld[0]))} is held by no rank, but rank {rank} has a link "
                    "to it. If it has no rows, list it in one rank's nodes."
                )
    answers = team.comm.alltoall([{node: register[node] for node in nodes} for nodes in questions])
    with team.together():
        for i, j in share.stray:
            raise ValueError(
                f"The link between {shown(i)} and {shown(j)} has no end on this rank. Give each "
                "rank only the links of its own nodes."
            )
    return {node: rank for answer in answers for node, rank in answer.items()}


def _by_home(nodes: Iterable[Hashable], ranks: int) -> list[list[Hashable]]:
    homes: list[list[Hashable]] = [[] for _ in range(ranks)]
    for node in nodes:
        homes[_stable_hash(node) % ranks].append(node)
    return homes


def _stable_hash(label: Hashable) -> int:
    """A hash that is the same in every process, as Python's own is only for numbers."""
    if isinstance(label, str):
        return zlib.crc32(label.encode(errors="replace"))
    if isinstance(label, tuple):
        return hash(tuple(map(_stable_hash, label)))
    return hash(label) if isinstance(label, int | numbers.Number) else 0


def _require_same_links(rank: int, own: Links, other: int, theirs: Links) -> None:
    for (near, far), weight in own.items():
        if (found := theirs.get((far, near))) != weight:
            there = "does not list it" if found is None else f"with {found}"
            raise ValueError(
                f"Rank {rank} lists the link between {shown(near)} and {shown(far)} with weight "
                f"{weight}, but rank {other} {there}. Both ends must list a link alike."
            )


def _require_connected(team: Team, share: Share, inner: Sparse, borders: list[Border]) -> None:
    """Each rank shrinks its components to single nodes, and rank 0 checks the graph of those."""
    nodes = list(share.position)
    component = csgraph.connected_components(inner, directed=False)[1]
    delegates = [nodes[k] for k in np.unique(component, return_index=True)[1]]

    def delegate(node: Hashable) -> Hashable:
        chosen: Hashable = delegates[int(component[share.position[node]])]
        return chosen

    told: list[dict[Hashable, Hashable]] = [{} for _ in range(team.size)]
    for border in borders:
        told[border.rank] = {node: delegate(node) for node in border.sends}
    heard = team.comm.alltoall(told)
    joins = {(delegate(near), heard[b.rank][far]) for b in borders for near, far in b.links}
    parts = team.comm.gather((delegates, joins))
    with team.together(name_rank=False):
        shrunk = nx.Graph()
        for their_delegates, their_joins in parts or ():
            shrunk.add_nodes_from(their_delegates)
            shrunk.add_edges_from(their_joins)
        if len(apart := [next(iter(c)) for c in nx.connected_components(shrunk)]) > 1:
            raise ValueError(
                f"The graph is disconnected: no path joins nodes {shown(apart[0])} and "
                f"{shown(apart[1])}, so they cannot agree. Add links."
            )
