"""A sampled flow whose links fail at random."""

from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NoReturn, Self, TypeAlias

import numpy as np

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import counted, listing, shown
from lsqctrl.model.imperfect.base import ImperfectFlow
from lsqctrl.model.networks.network import Network
from lsqctrl.model.parts import checked_step

if TYPE_CHECKING:
    from lsqctrl.model.flow import Flow

Edge: TypeAlias = tuple[Hashable, Hashable]


class LossyFlow(ImperfectFlow["Flow"]):
    """A sampled flow whose links fail at random. `Flow.lossy` makes one.

    In each exchange each link fails, both ways, independently of all else. Both ends notice, and
    leave the link out of that exchange.

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> flow = lc.Flow(lc.Problem([[1], [1], [1]], [0, 4, 5]), nx.path_graph(3), form="pi")
    >>> flow.sample(0.1).lossy({(0, 1): 0.25})
    <LossyFlow: 3 nodes, 2 edges; pi, alpha 0, euler with step 0.1; loss 0.25 on 1 of 2 links>
    """

    def __init__(self, nominal: "Flow", loss: float | Mapping[Edge, float]) -> None:
        if not nominal.dt:
            raise ValueError(
                "A continuous flow sends no messages that could be lost. Give it a step first: "
                "flow.sample(dt) (--dt)."
            )
        if nominal.network.directed:
            raise ValueError(
                "Loss needs an undirected graph: a lost arc unbalances a digraph, and the flow "
                "then seeks a wrong answer. Make the graph undirected (--no-directed)."
            )
        super().__init__(nominal)
        self._loss: float | dict[Edge, float]
        if isinstance(loss, Mapping):
            self._loss = _checked_edges(loss, nominal.network)
        elif isinstance(loss, list | tuple) or np.ndim(loss):
            raise TypeError(
                "The loss must be one probability, or a mapping from edges such as {(i, j): 0.2}, "
                f"but got {type(loss).__name__}."
            )
        else:
            self._loss = _probability(loss, "The loss")

    def __repr__(self) -> str:
        return f"<LossyFlow: {self.nominal.network}; {self.scheme}; loss {self.loss_text}>"

    @property
    def loss(self) -> float | Mapping[Edge, float]:
        """The probability of a failure: one for all links, or a read-only mapping from edges."""
        return MappingProxyType(self._loss) if isinstance(self._loss, dict) else self._loss

    @property
    def link_losses(self) -> FloatArray:
        """The probability for each link, in the order of the network's ``links``.

        :meta private:
        """
        network = self.nominal.network
        tails, heads, _ = network.links
        if not isinstance(self._loss, dict):
            return np.full(len(tails), self._loss)
        edges = zip(network.labels(tails), network.labels(heads), strict=True)
        return np.array([self._loss.get((i, j), self._loss.get((j, i), 0.0)) for i, j in edges])

    @property
    def loss_text(self) -> str:
        """The probabilities in a few words.

        :meta private:
        """
        if not isinstance(self._loss, dict):
            return f"{self._loss:.6g}"
        losses = self.link_losses
        failing = losses[losses > 0]
        if not failing.size:
            return "0"
        least, most = failing.min(), failing.max()
        span = f"{most:.6g}" if least == most else f"{least:.6g} to {most:.6g}"
        return f"{span} on {failing.size:,} of {counted(losses.size, 'link')}"

    def sample(self, dt: float, method: str = "euler") -> Self:
        """The flow with another step, as in `Flow.sample`, and the same loss in each exchange."""
        return self.derive(**checked_step(dt, method))

    def error_system(self, **_options: object) -> NoReturn:
        """Refuse: no ``StateSpace`` has matrices that change at random.

        :meta private:
        """
        raise TypeError(
            "A lossy flow has no StateSpace, since its matrices change at random. Use analyze() or "
            "monte_carlo(), or flow.nominal.error_system() for the flow without loss."
        )


def _probability(value: object, name: str) -> float:
    probability = checks.number(value, name, zero=True) + 0.0
    if probability > 1:
        raise ValueError(
            f"{name} must be a probability from 0 to 1, but got {probability:.12g}. "
            "Write 20% as 0.2."
        )
    return probability


def _checked_edges(loss: Mapping[Edge, float], network: Network) -> dict[Edge, float]:
    """A copy of a user's mapping, in which each key is an edge, with one probability."""
    tails, heads, _ = network.links
    edges = set(zip(network.labels(tails), network.labels(heads), strict=True))
    checked: dict[Edge, float] = {}
    for edge, value in loss.items():
        if not isinstance(edge, tuple) or len(edge) != 2:
            raise TypeError(f"The keys of loss must be edges (i, j), but one is {edge!r:.60}.")
        i, j = edge
        name = f"({shown(repr(i))}, {shown(repr(j))})"
        if (i, j) not in edges and (j, i) not in edges:
            raise ValueError(
                f"The graph has no edge {name} to lose. Its nodes are "
                f"{listing([repr(node) for node in network.nodes], 5)}, and flow.graph.edges "
                "lists its edges."
            )
        checked[i, j] = _probability(value, f"The loss on edge {name}")
        if checked.get((j, i), checked[i, j]) != checked[i, j]:
            raise ValueError(
                f"Edge {name} has two losses, {checked[i, j]:g} and {checked[j, i]:g}. "
                "A link fails both ways at once, so give it one."
            )
    return checked
