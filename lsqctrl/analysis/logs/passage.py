"""The exact states at any instants of a log."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsqctrl.analysis.logs import exponentials
from lsqctrl.analysis.logs.system import LogSystem
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, batches, groups, ranges
from lsqctrl.base.progress import progress_bar

#: Enough instants that each node's share is a long vector.
_VALUES_AT_ONCE = 8 * limits.BATCH_VALUES


class Passage:
    """Columns of states carried through one cycle, with a record of how each seat was left.

    An instant is a visit and the ticks spent in it. Instants come in the order of their visits.
    """

    def __init__(self, system: LogSystem, starts: FloatArray, progress: bool | None = None) -> None:
        self.system, meetings, width = system, system.meetings, system.dynamics.width
        states = starts.copy()
        record = np.empty((len(meetings.node) * width, starts.shape[1]))
        written = 0
        for rows, change in system.moves(progress):
            part = states.take(rows, axis=0)
            part += change @ part
            states[rows] = part
            record[written : written + len(rows) - 1] = part[:-1]
            written += len(rows) - 1
        record[written:] = starts[:-1]
        self._record = record.reshape(len(meetings.node), width, -1)

    def batches(self, count: int) -> Iterator[slice]:
        """Cut instants into as many at a time as `at` should be given."""
        size = max(1, _VALUES_AT_ONCE // self.system.size)
        return (slice(start, start + size) for start in range(0, count, size))

    def at(self, visits: IntArray, ticks: FloatArray, columns: IntArray) -> FloatArray:
        """The state of one column at each instant, shape ``(N, instants, width)``."""
        meetings, width = self.system.meetings, self.system.dynamics.width
        states = np.empty((meetings.node_count, len(visits), width))
        for node in range(meetings.node_count):
            states[node] = self._alone(node, visits, ticks, columns)
        firsts = np.searchsorted(visits, meetings.start)
        counts = np.searchsorted(visits, meetings.stop) - firsts
        held = np.flatnonzero(counts)
        # Meetings of one size are moved together, each with its instants padded to a power of two.
        for size, alike in groups(meetings.sizes[held]):
            for power, part in groups(np.frexp(counts[held[alike]] - 1)[1]):
                order = size * width
                for batch in batches(len(part), order * (order + 2**power)):
                    chosen = held[alike[part[batch]]]
                    padded = np.minimum(np.arange(counts[chosen].max()), counts[chosen, None] - 1)
                    k = firsts[chosen, None] + padded
                    nodes = meetings.node[meetings.seats(chosen)]
                    found = self._together(chosen, visits[k], ticks[k], columns[k])
                    states[nodes[:, :, None], k[:, None, :]] = found
        return states

    def _alone(
        self, node: int, visits: IntArray, ticks: FloatArray, columns: IntArray
    ) -> FloatArray:
        """The states that a node would have if it had met nobody since its last meeting ended."""
        system, solitude = self.system, self.system.solitude
        seats = system.meetings.last_left(np.array(node), visits)
        states = self._record[seats, :, columns]
        waited = system.span(system.meetings.left[seats], visits) + ticks
        velocities = states @ solitude.velocities[node, :, :-1].T + solitude.velocities[node, :, -1]
        moved = (solitude.gains(node, waited) * velocities) @ solitude.axes[node].T
        states[:, : system.dynamics.private] += moved
        return states

    def _together(
        self, chosen: IntArray, visits: IntArray, ticks: FloatArray, columns: IntArray
    ) -> FloatArray:
        """States in each meeting at a row of instants: ``(meetings, nodes, instants, width)``."""
        system, meetings = self.system, self.system.meetings
        start, nodes = meetings.start[chosen, None], meetings.node[meetings.seats(chosen)]
        seats = meetings.last_left(nodes, start)
        waits = system.solitude.changes(nodes, system.span(meetings.left[seats], start))
        arrived = self._record[seats[:, :, None], :, columns[:, None, :]].swapaxes(2, 3)
        arrived[:, :, : system.dynamics.private] += waits[..., :-1] @ arrived + waits[..., -1:]

        count, instants = visits.shape
        ones = np.ones((count, 1, instants))
        states = np.concatenate([arrived.reshape(count, -1, instants), ones], axis=1)
        states += exponentials.displacements(
            system.generators(meetings.group[chosen]),
            states,
            system.span(start, visits) + ticks,
            discrete=system.discrete,
        )
        return states[:, :-1].reshape(arrived.shape).swapaxes(2, 3)


def states_at(
    system: LogSystem, initial: FloatArray, ticks: FloatArray, progress: bool | None = None
) -> FloatArray:
    """The states at ascending ticks, in any cycles.

    ``initial`` has shape ``(N, width, runs)``, and the result ``(N, width, runs, times)``.
    """
    N, width, runs = initial.shape
    if system.meetings.visit_count == 1:  # Nothing switches, so one long visit serves.
        dwell = np.array([2 * ticks[-1] or 1]) * (system.signal.dt or 1)
        system = LogSystem(system.dynamics, system.meetings, replace(system.signal, dwell=dwell))
    cycles, visits, spent = system.signal.locate(ticks)
    distinct, cycle = np.unique(cycles, return_inverse=True)
    system.require_within_reach(len(distinct) * runs, "A run on this log")
    first = np.vstack([initial.reshape(-1, runs), np.ones(runs)])
    starts = _after_cycles(system, first, distinct, progress)
    result = np.empty((N, width, runs, len(ticks)))
    at_once = max(1, limits.OUTPUT_VALUES // (4 * len(system.meetings.node) * width * runs))
    with progress_bar(len(ticks) * runs, "simulate", " states", progress) as bar:
        for part, times in groups(cycle // at_once):
            columns = starts[:, part * at_once : (part + 1) * at_once]
            passage = Passage(system, columns.reshape(len(columns), -1), progress)
            time = np.repeat(times[np.argsort(visits[times], kind="stable")], runs)
            run = ranges(np.zeros_like(times), np.full_like(times, runs))
            for batch in passage.batches(len(time)):
                t, r = time[batch], run[batch]
                found = passage.at(visits[t], spent[t], cycle[t] % at_once * runs + r)
                result[:, :, r, t] = found.swapaxes(1, 2)
                bar.update(len(t))
    return result


def _after_cycles(
    system: LogSystem, first: FloatArray, cycles: FloatArray, progress: bool | None
) -> FloatArray:
    """The states after ascending numbers of cycles, shape ``(states, cycles, runs)``."""
    n, runs = first.shape
    by_walking = cycles[-1] * system.work(runs)
    by_squaring = system.work(n) + np.log2(cycles[-1] + 1) * n**2 * (n + len(cycles) * runs)
    if by_walking > by_squaring and system.size <= limits.DENSE_STATES:
        system.require_within_reach(n, "A run on this log")
        change = system.displacement(np.eye(n), progress)
        starts, counts = np.tile(first, len(cycles)), np.repeat(cycles, runs)
        moved = exponentials.displacements(change[None], starts[None], counts[None], discrete=True)
        return np.asarray(starts + moved[0]).reshape(n, len(cycles), runs)
    system.require_within_reach(runs, "A run this long", passes=cycles[-1])
    found, state = [], first
    with progress_bar(cycles[-1], "simulate", " cycles", progress) as bar:
        for further in np.diff(cycles, prepend=0).astype(int).tolist():
            for _ in range(further):
                state = state + system.displacement(state, progress)
                bar.update()
            found.append(state)
    return np.stack(found, axis=1)
