"""States carried through a cycle of graphs, one meeting at a time.

Components do not act on each other, so each meeting has a small transition matrix of its own. A
node that is alone is left behind, and catches up when it next meets someone.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsqctrl.analysis.logs import exponentials
from lsqctrl.analysis.logs.dynamics import NodeDynamics, Solitude
from lsqctrl.analysis.logs.meetings import Meetings
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, groups
from lsqctrl.base.progress import progress_bar
from lsqctrl.systems.periodic.signal import SwitchingSignal

#: Multiplications in one pass through a log: some ten minutes.
LOG_WORK = 3e12
_PRODUCTS = 20  # Of matrices, in one exponential.
_OVERHEAD = 2e5  # Of one meeting, in multiplications.


class Move(NamedTuple):
    """One meeting, with the wait of its nodes before it."""

    #: The rows of the state that take part; the last is that of the constant 1.
    rows: IntArray
    #: The transition matrix on those rows, less the identity.
    change: FloatArray


class LogSystem:
    """Node dynamics on a cycle of graphs. A state is each node's in turn, and then a constant 1."""

    def __init__(self, dynamics: NodeDynamics, meetings: Meetings, signal: SwitchingSignal) -> None:
        self.dynamics, self.meetings, self.signal = dynamics, meetings, signal
        self.discrete = bool(dynamics.dt)
        #: The number of states, without the constant.
        self.size = meetings.node_count * dynamics.width
        self.solitude = Solitude(dynamics)
        # What the running sum rounds away is kept, or visits after a very long one would blur.
        self._lost = np.concatenate([[0], np.cumsum(signal.ticks - np.diff(signal.starts))])

    def span(self, start: IntArray, stop: IntArray | int) -> FloatArray:
        """The ticks from the beginning of one visit to that of another."""
        starts = self.signal.starts
        return np.asarray((starts[stop] - starts[start]) + (self._lost[stop] - self._lost[start]))

    def work(self, columns: int) -> float:
        """Roughly the multiplications that carry some states through one cycle."""
        orders = self.meetings.sizes * float(self.dynamics.width)
        return float(np.sum(orders**2 * (_PRODUCTS * orders + 2 * columns) + _OVERHEAD))

    def require_within_reach(self, columns: int, job: str, passes: float = 1) -> None:
        """Refuse a job with too large a component, or with too much work."""
        order = self.meetings.sizes.max(initial=0) * self.dynamics.width
        cure = "Use fewer graphs or fewer nodes."
        limits.require_within(order, limits.DENSE_STATES, job, "states in one component", cure)
        limits.require_within(passes * self.work(columns), LOG_WORK, job, "multiplications", cure)

    def generators(self, chosen: IntArray) -> FloatArray:
        """The generators of some groups of one size."""
        found = self.meetings.groups
        return self.dynamics.generators(found.nodes(chosen), found.adjacencies(chosen))

    @cached_property
    def paces(self) -> FloatArray:
        """For each visit, a bound on its generator: two of the stiffest node, linked most."""
        degrees, which = np.unique(self.meetings.networks.largest_degrees, return_inverse=True)
        stiffest = np.argmax(self.solitude.decays.max(axis=1, initial=0))
        nodes = np.full((len(degrees), 2), stiffest)
        links = np.multiply.outer(degrees, 1 - np.eye(2))
        return exponentials.norms(self.dynamics.generators(nodes, links))[which[self.signal.order]]

    @cached_property
    def blur(self) -> float:
        """An estimate of the relative rounding error of one cycle."""
        silent = self.meetings.groups.counts[self.signal.order] == 0
        with np.errstate(divide="ignore"):
            settled = np.divide(1, self.solitude.slowest)
        ticks = np.where(silent, np.minimum(self.signal.ticks, settled), self.signal.ticks)
        return float(limits.POLE_NOISE * (self.paces @ ticks))

    def moves(self, progress: bool | None = None) -> Iterator[Move]:
        """Each meeting in turn. They are made in batches, so memory does not grow with the log."""
        meetings = self.meetings
        filled = np.cumsum((meetings.sizes * self.dynamics.width) ** 2) // limits.BATCH_VALUES
        with progress_bar(len(meetings), "log", " meetings", progress) as bar:
            for _, batch in groups(filled):
                made: dict[int, Move] = {}
                for _, alike in groups(meetings.sizes[batch]):
                    made.update(zip(batch[alike].tolist(), self._moves(batch[alike]), strict=True))
                yield from (made[meeting] for meeting in batch.tolist())
                bar.update(len(batch))

    def _moves(self, chosen: IntArray) -> Iterator[Move]:
        """The moves of some meetings of one size."""
        meetings, width, private = self.meetings, self.dynamics.width, self.dynamics.private
        start, nodes = meetings.start[chosen], meetings.node[meetings.seats(chosen)]
        distinct, which = np.unique(meetings.group[chosen], return_inverse=True)
        ticks = self.span(start, meetings.stop[chosen])
        generators = self.generators(distinct)[which]
        together = exponentials.changes(generators, ticks, discrete=self.discrete)

        since = meetings.left[meetings.last_left(nodes, start[:, None])]
        waits = self.solitude.changes(nodes, self.span(since, start[:, None]))
        apart = np.zeros_like(together)
        for k in range(nodes.shape[1]):
            first = k * width
            apart[:, first : first + private, first : first + width] = waits[:, k, :, :-1]
            apart[:, first : first + private, -1] = waits[:, k, :, -1]

        rows = (nodes[:, :, None] * width + np.arange(width)).reshape(len(chosen), -1)
        rows = np.column_stack([rows, np.full(len(chosen), self.size)])
        return map(Move, rows, together + apart + together @ apart)

    def catching_up(self, states: FloatArray) -> FloatArray:
        """The change in columns of states from each node's last meeting to the end of the cycle."""
        meetings, width = self.meetings, self.dynamics.width
        nodes, end = np.arange(meetings.node_count), meetings.visit_count
        since = meetings.left[meetings.last_left(nodes, end)]
        waits = self.solitude.changes(nodes, self.span(since, end))
        change = np.zeros(states.shape)
        own = waits[..., :-1] @ states[:-1].reshape(len(nodes), width, -1)
        private = change[:-1].reshape(len(nodes), width, -1)[:, : self.dynamics.private]
        private[:] = own + waits[..., -1:] * states[-1]
        return change

    def displacement(self, states: FloatArray, progress: bool | None = None) -> FloatArray:
        """How far each column of states moves in one cycle."""
        moved = np.zeros(states.shape)
        for rows, change in self.moves(progress):
            so_far = moved[rows]
            moved[rows] = so_far + change @ (states[rows] + so_far)
        return moved + self.catching_up(states + moved)
