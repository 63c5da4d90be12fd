"""Few changes of edges that leave no undamped mode."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from lsqctrl.analysis.fixed.poles import least_decay
from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import groups
from lsqctrl.base.text import Printable, Summary, counted
from lsqctrl.design.changes import Edge, EdgeChanges
from lsqctrl.model.equilibrium import unfixed_directions
from lsqctrl.model.flow import Flow, unsampled

_FACTORS = (2.0, 0.5, 3.0, 1.5)  # Tried on an edge's weight.
_TEST_WORK, _RATE_WORK = 4e8, 4e8  # Cubes of N, and of the states, spent on each change.
_FEWEST_TESTS, _MOST_TESTS, _MOST_RATES = 30, 400, 60


@dataclass(frozen=True, repr=False, eq=False)
class Repair(Printable):
    """What `lsqctrl.repair` changed.

    Attributes
    ----------
    flow : Flow
        The mended flow, which converges.
    added : list of (node, node)
        New edges. They have the median weight of the old ones: 1 on an unweighted graph.
    reweighted : dict
        The new weight of each old edge ``(node, node)`` that was changed.
    """

    flow: Flow
    added: list[Edge]
    reweighted: dict[Edge, float]

    def to_dict(self) -> dict[str, Any]:
        """The changes as strict JSON data; a reweighted edge is ``[node, node, weight]``."""
        return EdgeChanges(self.added, self.reweighted).to_dict()

    def _summary(self) -> Summary:
        count = len(self.added) + len(self.reweighted)
        headline = (
            f"Mended with {counted(count, 'change')}." if count else "No edge needs a change."
        )
        facts = EdgeChanges(self.added, self.reweighted).facts()
        return Summary(headline, [*facts, ("flow", str(self.flow.scheme))])


class _Change(NamedTuple):
    i: int
    j: int
    extra: float


class _Trial:
    """A graph under repair, and how much is still wrong with it."""

    def __init__(self, original: Flow, changes: Sequence[_Change] = ()) -> None:
        network = original.network
        for change in changes:
            network = network.with_edge(*change)
        self.original, self.changes = original, changes
        self.flow = original.derive(network=network)
        self.patches = [] if network.directed else Stability(self.flow).findings.patches
        self.pairs = sum(patch.nullity for patch in self.patches)
        self.faults = network.component_count - 1, self.pairs

    def plus(self, changes: Iterable[_Change]) -> list["_Trial"]:
        """Try each of some further changes or, if they are many, of a seeded sample."""
        options = list(changes)
        most = int(np.clip(_TEST_WORK / self.flow.network.size**3, _FEWEST_TESTS, _MOST_TESTS))
        picks = np.sort(np.random.default_rng(0).permutation(len(options))[:most])
        return [_Trial(self.original, [*self.changes, options[k]]) for k in picks]

    def speed(self) -> float:
        """The decay of the slowest mode that is damped at all."""
        return least_decay(self.flow, 2 * self.pairs + unfixed_directions(self.flow))


def repair(flow: Flow) -> Repair:
    """Join a disconnected graph, and change few edges so that no mode is undamped.

    The search is greedy and seeded: it takes the change that removes the most modes, and among
    equals the faster. It adds an edge where one helps, and otherwise changes a weight.

    Parameters
    ----------
    flow : Flow
        One that converges comes back unchanged. A sampled flow keeps its method, and its step
        unless that is too long for the mended graph, when it gets half the largest.

    Returns
    -------
    Repair

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(6)
    >>> mended = lc.repair(lc.Flow(example.problem, example.graphs[0]))
    >>> len(mended.added), lc.analyze(mended.flow).converges
    (1, True)
    """
    checks.instance(flow, "flow", Flow)
    if flow.scheme.alpha == 0 or flow.network.component_count > 1:
        cure = "On a connected undirected graph of any size, alpha > 0 damps every mode."
        limits.require_within(flow.network.size, limits.REPAIR_NODES, "Repair", "nodes", cure)
    if Stability(flow).verdict == Verdict.CONVERGES:
        return Repair(flow, [], {})
    start = _Trial(unsampled(flow))
    trial = _searched(start, 3 * flow.network.size, adding=True)
    if trial is None:
        raise ValueError("No few changes of edges were found that mend this. Try alpha > 0.")
    if len({bool(flow.network.adjacency[c.i, c.j]) for c in trial.changes}) > 1:
        # Weights had to change anyway; if they can do it all, no new link need be laid.
        trial = _searched(start, len(trial.changes), adding=False) or trial
    mended = _checked(flow.derive(network=trial.flow.network))
    return Repair(mended, *EdgeChanges.between(flow.network, mended.network, both_ways=True))


def _searched(trial: _Trial, most: int, *, adding: bool) -> _Trial | None:
    """A cure of at most so many changes, if the greedy search finds one."""
    while any(trial.faults):
        if len(trial.changes) >= most or not (options := _options(trial, adding=adding)):
            return None
        trial = _fastest(options)
    return _pruned(trial)


def _options(trial: _Trial, *, adding: bool) -> list[_Trial]:
    """The changes worth trying next."""
    network, old = trial.flow.network, trial.original.network.links[2]
    unit, linked = float(np.median(old)) if old.size else 1.0, network.adjacency.toarray()
    if network.component_count > 1:
        smallest, *others = sorted((m for _, m in groups(network.component_of)), key=len)
        return trial.plus(_Change(i, j, unit) for i, j in product(smallest, others[-1]))
    ringing = np.unique(np.concatenate([patch.ringing for patch in trial.patches]))
    quiet = np.delete(np.arange(network.size), ringing)
    # An edge between two ringing nodes can break two modes at once, so those are sampled apart.
    options = [
        option
        for pairs in (combinations(ringing, 2), product(ringing, quiet))
        if adding
        for option in trial.plus(_Change(i, j, unit) for i, j in pairs if not linked[i, j])
    ]
    if not any(option.faults < trial.faults for option in options):
        touched = {frozenset(change[:2]) for change in trial.changes}
        edges = [
            edge
            for edge in zip(*network.links, strict=True)
            if np.isin(edge[:2], ringing).any() and frozenset(edge[:2]) not in touched
        ]
        # Past the plain factors come ever new ones, which no symmetry can survive.
        factors = (*_FACTORS, 1 + np.sqrt(len(trial.changes) + 2) / 4)
        options = (
            trial.plus(_Change(i, j, w * (f - 1)) for i, j, w in edges for f in factors) or options
        )
    return options


def _fastest(options: list[_Trial]) -> _Trial:
    """Of those with the fewest faults, the fastest; for a large flow, just the first."""
    fewest = min(option.faults for option in options)
    most = int(np.clip(_RATE_WORK / options[0].flow.placement.states ** 3, 1, _MOST_RATES))
    equals = [option for option in options if option.faults == fewest][:most]
    return equals[0] if len(equals) == 1 else max(equals, key=_Trial.speed)


def _pruned(trial: _Trial) -> _Trial:
    """Undo any change that later ones made needless."""
    for change in trial.changes[:-1]:
        without = _Trial(trial.original, [c for c in trial.changes if c is not change])
        trial = trial if any(without.faults) else without
    return trial


def _checked(flow: Flow) -> Flow:
    stability = Stability(flow)
    if stability.continuous.verdict != Verdict.CONVERGES:
        raise ValueError("Edges do not mend a digraph that needs more alpha. Try tune_alpha(flow).")
    if stability.verdict == Verdict.CONVERGES:
        return flow
    shorter = flow.derive(dt=stability.max_step.value / 2)
    if not shorter.scheme.dt or Stability(shorter).verdict != Verdict.CONVERGES:
        raise ValueError("No step was found for the mended graph. Try tune_sampled(flow).")
    return shorter
