"""Consensus on the normal equations: exact, and stable under any switching."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.analysis.logs.consensus import consensus_rate, consensus_system, disagreement_matrices
from lsqctrl.analysis.logs.meetings import Meetings
from lsqctrl.analysis.logs.passage import states_at
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, batches, frozen
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.labels import signal_names
from lsqctrl.base.text import counted, jsonable
from lsqctrl.model.networks.graphs import GraphLike, Weight, is_one_graph, sequence_of
from lsqctrl.model.placement import Placement
from lsqctrl.model.problem import Problem
from lsqctrl.model.rows import owner_positions
from lsqctrl.plots import responses
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.system import SwitchedSystem

_TIMES = 1_001
_KINDS = {kind: kind for kind in ("x", "error")}
#: A direction that a node knows less well than this, beside its best, counts as not yet heard of.
_UNHEARD = 1e-12
_LONGEST_BLUR = 1e-3  # The relative rounding error past which a run is refused.


@dataclass(frozen=True, eq=False, repr=False)
class GramResponse:
    """What `lsqctrl.GramConsensus.simulate` returns, in the units first given.

    Attributes
    ----------
    time : ndarray
    estimates : ndarray, shape (N, m, times)
    nodes : tuple of labels
    """

    time: FloatArray
    estimates: FloatArray
    nodes: tuple[Hashable, ...]
    _problem: Problem

    def __repr__(self) -> str:
        N, m, count = self.estimates.shape
        sizes = f"{counted(N, 'node')}, {counted(m, 'unknown')}, {counted(count, 'time')}"
        return f"<GramResponse: {sizes}. {self._finding()}>"

    @cached_property
    def error(self) -> FloatArray:
        """``e(t) = ‖x − 1⊗y*‖²`` at each time."""
        deviation = self.estimates - self._problem.solution[:, None]
        return frozen(np.asarray(np.einsum("ikt,ikt->t", deviation, deviation)))

    def to_dict(self) -> dict[str, Any]:
        """The run as strict JSON data."""
        keys = ("time", "estimates", "error", "nodes")
        return dict(jsonable({key: getattr(self, key) for key in keys}))

    def plot(self, kind: str = "error", *, ax: Any = None) -> ct.ControlPlot:
        """Draw e(t), or with ``kind="x"`` the estimates against y*."""
        shared: dict[str, Any] = {"shading": None, "title": self._finding(), "ax": ax}
        if checks.option(kind, "kind", _KINDS) == "error":
            return responses.error(self.time, self.error, **shared)
        shared |= {"nodes": self.nodes, "names": self._problem.names}
        return responses.traces(self.time, self.estimates, targets=self._problem.solution, **shared)

    def _finding(self) -> str:
        return f"Gram consensus: e(t) is {self.error[-1]:.3g} at t = {self.time[-1]:.4g}"


class GramConsensus:
    """Average the nodes' normal equations, and let each node solve those that it holds.

    In this scheme of Xiao, Boyd and Lall (2005), node i starts from ``H_iᵀH_i`` and ``H_iᵀz_i``,
    and every entry follows ``p′ = −L p``. While its matrix is singular, a node takes the shortest
    least-squares answer. All nodes reach y* under any switching that keeps connecting them. The
    price is that a message holds m(m + 3)/2 numbers, and reveals more of a node's rows.

    Parameters
    ----------
    problem : Problem
    graphs : graph, or sequence of graphs
        A list is run through in order, and then again. A digraph must be weight-balanced.
    dwell : float or sequence of float
        The time on each graph.
    weight, nodes
        As for `Flow`.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> star = lc.paper_example(2)
    >>> gram = lc.GramConsensus(star.problem, star.graphs)
    >>> round(gram.rate, 6), gram.simulate(20).estimates[0, :, -1].round(4).tolist()
    (1.0, [-0.1429, -1.0])
    """

    def __init__(
        self,
        problem: Problem,
        graphs: GraphLike | Iterable[GraphLike],
        dwell: ArrayLike = 1,
        *,
        weight: Weight = "weight",
        nodes: Iterable[Hashable] | None = None,
    ) -> None:
        checks.instance(problem, "problem", Problem)
        given: Any = [graphs] if is_one_graph(graphs) else graphs
        self._networks, order = sequence_of(given, weight, nodes)
        self._networks.require_balanced()
        self._signal = SwitchingSignal.checked(order, dwell, 0.0, "graph")
        self._problem = problem.original
        self._owner = owner_positions(problem, self._networks.nodes)

    def __repr__(self) -> str:
        graphs = counted(len(self._signal.order), "graph")
        return f"<GramConsensus: {counted(len(self.nodes), 'node')}, {graphs}>"

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The labels of the nodes, in the order of every array of states."""
        return tuple(self._networks.nodes)

    @property
    def rate(self) -> float:
        """Decay per unit of time of the error; 0 if the graphs together are disconnected."""
        if self._rate.trusted is None:
            raise limits.OutOfReachError(
                f"Rounding hides the rate, which is {self._rate.text()}. simulate() still works."
            )
        return self._rate.value

    @cached_property
    def _rate(self) -> Estimate:
        return consensus_rate(self._meetings, self._signal)

    @cached_property
    def _meetings(self) -> Meetings:
        return Meetings(self._networks, self._signal.order)

    def error_system(self) -> ct.StateSpace | SwitchedSystem:
        """The linear part, which is the same for every entry that the nodes average.

        Input ``u3[0]`` adds to the rate of change of node 3's entry, and output ``p3[0]`` is that
        entry less the mean over all nodes. For several graphs it is a `SwitchedSystem`.
        """
        size, cure = len(self.nodes), "The rate and simulate() need no such model."
        values = 4 * len(self._networks) * size**2
        limits.require_within(values, limits.OUTPUT_VALUES, "A dense model", "numbers", cure)
        basis, matrices = disagreement_matrices(self._networks)
        labels = {
            "inputs": signal_names("u", self.nodes, 1),
            "outputs": signal_names("p", self.nodes, 1),
            "states": signal_names("w", range(size - 1), 1),
        }
        B, C, D = basis.T, basis, np.zeros((size, size))
        systems = [ct.ss(A, B, C, D, dt=0, remove_useless_states=False, **labels) for A in matrices]
        if len(self._signal.order) == 1:
            return systems[0]
        return SwitchedSystem([systems[k] for k in self._signal.order], self._signal.dwell)

    def simulate(self, timepts: ArrayLike, *, progress: bool | None = None) -> GramResponse:
        """Every node's estimate, exactly, at ascending times or on a grid up to a final time."""
        if checks.real_array(timepts, "timepts").ndim:
            times = checks.times(timepts)
        else:
            times = np.linspace(0, checks.number(timepts, "The final time"), _TIMES)
        # Averaging commutes with whitening, which spares the squared condition number of H.
        white = Placement(self._problem.whitened(), self.nodes, self._owner)
        (N, m), system = white.shape, consensus_system(self._meetings, self._signal)
        size, cure = N * m * (m + 3) / 2 * len(times), "Ask for fewer times."
        limits.require_within(size, limits.OUTPUT_VALUES, "This response", "numbers", cure)
        if system.blur * times[-1] > _LONGEST_BLUR * self._signal.cycle:
            raise limits.OutOfReachError("This run is so long that rounding blurs it. Shorten it.")
        held = states_at(system, _messages(white)[:, None], times, progress)[:, 0]
        estimates = np.empty((N, m, len(times)))
        for part in batches(len(times), N * m * m):
            solved = _solved(held[:, :, part].swapaxes(1, 2), white.problem)
            estimates[:, :, part] = solved.swapaxes(1, 2)
        return GramResponse(frozen(times), frozen(estimates), self.nodes, self._problem)


def _messages(placement: Placement) -> FloatArray:
    """For each node, ``H_iᵀz_i`` and then the lower triangle of ``H_iᵀH_i``."""
    rows, (i, j) = placement.rows, np.tril_indices(placement.shape[1])
    grams = np.array([rows.spread(column) for column in rows.values.T])
    return np.vstack([rows.spread(placement.measured), grams[i, j]]).T


def _solved(messages: FloatArray, white: Problem) -> FloatArray:
    """The shortest solution, in the units first given, of each set of whitened equations."""
    m = white.H.shape[1]
    grams, (i, j) = np.zeros((*messages.shape[:-1], m, m)), np.tril_indices(m)
    grams[..., i, j] = messages[..., m:]
    values, vectors = np.linalg.eigh(grams, "L")
    heard = values > _UNHEARD * values[..., -1:]
    along = np.einsum("...ij,...i->...j", vectors, messages[..., :m])
    directions = white.restore(np.eye(m)).T @ vectors
    answers = (
        directions @ np.divide(along, values, out=np.zeros_like(along), where=heard)[..., None]
    )
    # The directions not yet heard of come first, so the leading columns of Q span them.
    unheard = np.linalg.qr(directions)[0] * ~heard[..., None, :]
    return np.asarray(answers - unheard @ (unheard.swapaxes(-1, -2) @ answers))[..., 0]
