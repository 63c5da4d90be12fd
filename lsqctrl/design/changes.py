"""The edges in which two networks differ."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from lsqctrl.base.text import jsonable, listing, shown
from lsqctrl.model.networks.network import Network

Edge = tuple[Hashable, Hashable]

_LISTED = 20


class EdgeChanges(NamedTuple):
    """New edges, and the new weights of old ones."""

    added: list[Edge]
    reweighted: dict[Edge, float]

    @classmethod
    def between(cls, old: Network, new: Network, *, both_ways: bool = False) -> "EdgeChanges":
        """What turns one network into another on the same nodes.

        Of a digraph each arc is listed, unless all changes were made ``both_ways``.
        """
        changes = cls([], {})
        before = {(i, j): weight for i, j, weight in zip(*old.links, strict=True)}
        for i, j, weight in sorted(zip(*new.links, strict=True)):
            if both_ways and i > j:
                continue
            edge = new.nodes[i], new.nodes[j]
            if (i, j) not in before:
                changes.added.append(edge)
            elif before[i, j] != weight:
                changes.reweighted[edge] = float(weight)
        return changes

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data, in which a reweighted edge is ``[node, node, weight]``."""
        reweighted = [[*edge, weight] for edge, weight in self.reweighted.items()]
        return {"added": jsonable(self.added), "reweighted": jsonable(reweighted)}

    def facts(self) -> list[tuple[str, str]]:
        """Lines of a summary."""
        weights = self.reweighted.items()
        changes = {
            "add": [f"{shown(i)}-{shown(j)}" for i, j in self.added],
            "reweight": [f"{shown(i)}-{shown(j)} to {weight:.4g}" for (i, j), weight in weights],
        }
        return [(verb, listing(edges, _LISTED)) for verb, edges in changes.items() if edges]
