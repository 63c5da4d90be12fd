"""A cycle of graphs, cut into the meetings of its nodes.

A *group* is a component of two or more nodes, with its links. A *meeting* is a group for as long as
it lasts unchanged. A *seat* is one node in one meeting. Between its seats a node is alone.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, offsets, ranges
from lsqctrl.model.networks.network_sequence import NetworkSequence


class Groups:
    """The groups of every network, numbered network by network."""

    def __init__(self, networks: NetworkSequence) -> None:
        # All networks side by side are one graph, on the nodes that have a link in each.
        size = len(networks.nodes)
        shift = networks.network_of_arc * size
        places = np.unique(shift + networks.tails)
        tails = np.searchsorted(places, shift + networks.tails)
        heads = np.searchsorted(places, shift + networks.heads)
        links = sparse.csr_array((networks.weights, (tails, heads)), shape=(len(places),) * 2)
        count, group = csgraph.connected_components(links, directed=False)

        by_group = np.argsort(group, kind="stable")
        self.sizes = np.bincount(group, minlength=count)
        self.members, self.member_starts = places[by_group] % size, offsets(self.sizes)
        network = places[by_group[self.member_starts[:-1]]] // size
        self._by_network = np.argsort(network, kind="stable")
        #: The number of groups in each network.
        self.counts = np.bincount(network, minlength=len(networks))

        rank = np.empty(len(places), dtype=int)
        rank[by_group] = np.arange(len(places)) - self.member_starts[group[by_group]]
        arcs = np.argsort(group[tails], kind="stable")
        self._arc_counts = np.bincount(group[tails], minlength=count)
        self._arc_starts = offsets(self._arc_counts)
        self._tails, self._heads = rank[tails[arcs]], rank[heads[arcs]]
        self._weights = networks.weights[arcs]
        contents = np.column_stack([networks.tails, networks.heads, networks.weights])[arcs]
        self._first_equal = _first_equal(contents, self._arc_starts)

    def of_networks(self, networks: IntArray) -> IntArray:
        """The groups of some networks in turn. Equal groups get one number."""
        positions = ranges(offsets(self.counts)[networks], self.counts[networks])
        return self._first_equal[self._by_network[positions]]

    def nodes(self, chosen: IntArray) -> IntArray:
        """The members of some groups of one size, a row for each."""
        return self.members[self.member_starts[chosen, None] + np.arange(self.sizes[chosen[0]])]

    def adjacencies(self, chosen: IntArray) -> FloatArray:
        """The adjacency matrices of some groups of one size."""
        size, counts = self.sizes[chosen[0]], self._arc_counts[chosen]
        arcs = ranges(self._arc_starts[chosen], counts)
        matrices = np.zeros((len(chosen), size, size))
        which = np.repeat(np.arange(len(chosen)), counts)
        matrices[which, self._tails[arcs], self._heads[arcs]] = self._weights[arcs]
        return matrices


def _first_equal(rows: FloatArray, starts: IntArray) -> IntArray:
    """For each run of rows, the first run that equals it."""
    seen: dict[bytes, int] = {}
    runs = enumerate(zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True))
    return np.array([seen.setdefault(rows[a:b].tobytes(), k) for k, (a, b) in runs], dtype=int)


class Meetings:
    """The meetings of one cycle, in the order in which they begin.

    Times are counted in visits, so that nothing here depends on the dwells. Each node also has an
    opening seat, numbered after all the others, which it leaves as the cycle starts.
    """

    def __init__(self, networks: NetworkSequence, order: IntArray) -> None:
        self.networks, self.order = networks, order
        self.node_count, self.visit_count = len(networks.nodes), len(order)
        self.groups = Groups(networks)
        group = self.groups.of_networks(order)
        visit = np.repeat(np.arange(len(order)), self.groups.counts[order])
        by_group = np.argsort(group, kind="stable")
        group, visit = group[by_group], visit[by_group]
        fresh = (np.diff(group, prepend=-1) != 0) | (np.diff(visit, prepend=-1) != 1)
        heads = np.flatnonzero(fresh)
        lengths = np.diff(heads, append=len(group))
        by_time = np.argsort(visit[heads], kind="stable")
        #: Each meeting's group, its first visit, and the visit after its last.
        self.group, self.start = group[heads[by_time]], visit[heads[by_time]]
        self.stop = self.start + lengths[by_time]
        self.sizes = self.groups.sizes[self.group]
        #: Each meeting's first seat, and last the first of the opening seats.
        self.first_seat = offsets(self.sizes)

        seated = self.groups.members[ranges(self.groups.member_starts[self.group], self.sizes)]
        #: Each seat's node, the visit at which it is left, and (opening seats aside) its meeting.
        self.node = np.concatenate([seated, np.arange(self.node_count)])
        self.meeting = np.repeat(np.arange(len(self)), self.sizes)
        self.left = np.concatenate([self.stop[self.meeting], np.zeros(self.node_count, dtype=int)])

    def __len__(self) -> int:
        return len(self.group)

    def seats(self, chosen: IntArray) -> IntArray:
        """The seats of some meetings of one size, a row for each."""
        return self.first_seat[chosen, None] + np.arange(self.sizes[chosen[0]])

    def shares_linked(self, dwell: FloatArray) -> FloatArray:
        """The share of the time in which each node has a link."""
        lengths = self.stop - self.start
        meeting = np.repeat(np.arange(len(self)), lengths)
        times = np.bincount(meeting, dwell[ranges(self.start, lengths)])[self.meeting]
        linked = np.bincount(self.node[: len(times)], times, self.node_count)
        return np.where(linked < (1 - limits.CANCELLATION) * dwell.sum(), linked / dwell.sum(), 1)

    def last_left(self, nodes: IntArray, visits: IntArray | int) -> IntArray:
        """The seat that each node has left most recently, as a visit begins."""
        keys, seats = self._departures
        return seats[np.searchsorted(keys, nodes * (self.visit_count + 1) + visits, "right") - 1]

    @cached_property
    def _departures(self) -> tuple[IntArray, IntArray]:
        keys = self.node * (self.visit_count + 1) + self.left
        seats = np.argsort(keys)
        return keys[seats], seats
