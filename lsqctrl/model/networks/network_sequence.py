"""Many networks on one set of nodes, held as one list of arcs."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self, TypeVar, overload

import numpy as np
from scipy import sparse

from lsqctrl.base.arrays import FloatArray, IntArray
from lsqctrl.model.networks.network import Network

T = TypeVar("T")


class OnDemand(Sequence[T]):
    """A sequence whose items are made when they are first asked for, and then kept."""

    def __init__(self, make: Callable[[int], T], count: int) -> None:
        self._make, self._count = make, count
        self._made: dict[int, T] = {}

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[T, ...]: ...
    def __getitem__(self, index: int | slice) -> T | tuple[T, ...]:
        if isinstance(index, slice):
            return tuple(self[k] for k in range(self._count)[index])
        position = range(self._count)[index]
        if position not in self._made:
            self._made[position] = self._make(position)
        return self._made[position]


@dataclass(frozen=True, eq=False)
class NetworkSequence:
    """Arcs ``starts[k]`` up to ``starts[k + 1]`` are those of network k, by tail and then head.

    An undirected edge is two arcs. Work on all the networks at once needs none of them built.
    """

    nodes: Sequence[Hashable]
    starts: IntArray
    tails: IntArray
    heads: IntArray
    weights: FloatArray
    #: Whether some network is directed.
    directed: bool = False
    attributes: Mapping[Hashable, Mapping[str, Any]] = field(default_factory=dict)
    #: The `Network.source` of each network that has one.
    sources: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, networks: Sequence[Network]) -> Self:
        """Join the arcs of networks that share their nodes."""
        first, matrices = networks[0], [network.adjacency for network in networks]
        positions = np.arange(first.size)
        return cls(
            first.nodes,
            np.cumsum([0] + [matrix.nnz for matrix in matrices]),
            np.concatenate([np.repeat(positions, np.diff(matrix.indptr)) for matrix in matrices]),
            np.concatenate([matrix.indices for matrix in matrices]),
            np.concatenate([matrix.data for matrix in matrices]),
            any(network.directed for network in networks),
            first.attributes,
            {k: network.source for k, network in enumerate(networks) if network.source},
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def each(self) -> Sequence[Network]:
        """The networks themselves."""
        return OnDemand(partial(_network, self), len(self))

    @property
    def network_of_arc(self) -> IntArray:
        """The network to which each arc belongs."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @cached_property
    def largest_degrees(self) -> FloatArray:
        """The largest weighted degree in each network."""
        size, largest = len(self.nodes), np.zeros(len(self))
        places, place = np.unique(self.network_of_arc * size + self.tails, return_inverse=True)
        np.maximum.at(largest, places // size, np.bincount(place, self.weights))
        return largest

    def mean(self, shares: FloatArray) -> Network:
        """The weighted mean of the networks."""
        size, weights = len(self.nodes), self.weights * shares[self.network_of_arc]
        # Summed in the order of the networks, the two arcs of an edge stay equal to the last digit.
        pairs, pair = np.unique(
            self.tails.astype(np.int64) * size + self.heads, return_inverse=True
        )
        source = " | ".join(dict.fromkeys(self.sources.values()))
        totals = np.asarray(np.bincount(pair, weights), dtype=float)
        return _with_arcs(self, pairs // size, pairs % size, totals, source)

    def require_balanced(self) -> None:
        """Refuse a digraph on which the flows would find the wrong answer."""
        if self.directed:
            for network in self.each:
                network.require_balanced()


def _network(networks: NetworkSequence, k: int) -> Network:
    arcs = slice(networks.starts[k], networks.starts[k + 1])
    tails, heads, weights = networks.tails[arcs], networks.heads[arcs], networks.weights[arcs]
    return _with_arcs(networks, tails, heads, weights, networks.sources.get(k, ""))


def _with_arcs(
    networks: NetworkSequence, tails: IntArray, heads: IntArray, weights: FloatArray, source: str
) -> Network:
    """A network on the same nodes, from arcs that are sorted by tail and then head."""
    size = len(networks.nodes)
    rows = np.searchsorted(tails, np.arange(size + 1)).astype(np.int32)
    entries = weights.astype(float), heads.astype(np.int32), rows
    adjacency = sparse.csr_array(entries, shape=(size, size))
    return Network(networks.nodes, adjacency, networks.attributes, source)
