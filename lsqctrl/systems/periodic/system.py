"""A periodically switched system of ``StateSpace`` pieces."""

import warnings
from collections.abc import Iterable
from functools import cached_property

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, groups
from lsqctrl.systems.periodic.driven import DrivenCycle, driven_states
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.pieces import checked_pieces, copies_in_order, distinct_pieces, labels_of


class SwitchedSystem:
    """Linear pieces that take turns, for ever, with one state carried across the switches.

    Parameters
    ----------
    pieces : sequence of control.StateSpace
        One cycle of pieces, of one size and one time base, whose states mean the same things. They
        are copied. States, inputs and outputs with the same names are matched by name, and others
        by position. A discrete piece with ``dt=True`` counts as having a step of 1.
    dwell : float or sequence of float
        The time on each piece: one number, or one for each. Whole steps for discrete pieces.

    Examples
    --------
    Two stable pieces that switching makes unstable:

    >>> import control as ct, lsqctrl as lc
    >>> stiff = ct.ss([[0, 1], [-10, -1]], [[0], [1]], [[1, 0]], 0)
    >>> soft = ct.ss([[0, 1], [-0.1, -0.5]], [[0], [1]], [[1, 0]], 0)
    >>> round(lc.SwitchedSystem([stiff, soft], dwell=0.75).rate(), 3)
    -0.287
    """

    def __init__(self, pieces: Iterable[ct.StateSpace], dwell: ArrayLike) -> None:
        copies, dt = checked_pieces(pieces)
        self._pieces, order = distinct_pieces(copies)
        self._signal = SwitchingSignal.checked(order, dwell, dt, "piece")

    def __repr__(self) -> str:
        base = f"dt={self.dt:g}" if self.dt else "continuous"
        visits, states = len(self.dwell), self._pieces[0].nstates
        return f"<SwitchedSystem: {visits} pieces, {states} states, cycle {self.cycle:g}, {base}>"

    @property
    def pieces(self) -> tuple[ct.StateSpace, ...]:
        """Copies of the pieces, in the order of the cycle."""
        return copies_in_order(self._pieces, self._signal.order)

    @property
    def dwell(self) -> FloatArray:
        """The time on each piece."""
        return self._signal.dwell

    @property
    def cycle(self) -> float:
        """The time of one cycle."""
        return self._signal.cycle

    @property
    def dt(self) -> float:
        """The step of the pieces; 0 if they are continuous."""
        return self._signal.dt

    @property
    def signal(self) -> SwitchingSignal:
        """The order and the dwells of the distinct pieces.

        :meta private:
        """
        return self._signal

    @property
    def generators(self) -> list[FloatArray]:
        """Each distinct piece's change of state per unit of time.

        :meta private:
        """
        dt = self.dt
        return [(p.A - np.eye(p.nstates)) / dt if dt else p.A for p in self._pieces]

    @cached_property
    def floquet(self) -> Floquet:
        """The pieces, factored for their rate at any dwells.

        :meta private:
        """
        return Floquet([piece.A for piece in self._pieces], self._signal, steps=bool(self.dt))

    def monodromy(self) -> FloatArray:
        """The matrix that carries the state through one cycle."""
        no_input = np.zeros((self._pieces[0].ninputs, 0))
        return DrivenCycle(self._pieces, self._signal, no_input).matrix()

    def multipliers(self) -> ComplexArray:
        """The eigenvalues of the monodromy matrix, largest first."""
        return self.floquet.multipliers()

    def rate(self) -> float:
        """Decay per unit of time: positive if stable, 0 if marginal to within rounding.

        It stays accurate where the multipliers themselves round to 1, underflow or overflow. If
        rounding leaves only its sign, you get the bound that is nearer to 0, and a warning. If it
        hides the sign too, you get an `OutOfReachError`.
        """
        rate = self.floquet.estimate()
        if np.isnan(rate.value):
            raise limits.OutOfReachError(
                f"Rounding hides the rate, which is between {rate.low:.3g} and {rate.high:.3g}: "
                "one piece undoes another, or their modes are too many decades apart."
            )
        if rate.value == 0 or rate.within(limits.ABOUT):
            return rate.value
        message = f"Rounding leaves only a bound on the rate, which is {rate.text()}."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return min(rate.low, rate.high, key=abs)

    def averaged(self) -> ct.StateSpace:
        """The pieces averaged over time, which fast switching follows."""
        matrices = (
            np.tensordot(self._signal.shares, [getattr(p, name) for p in self._pieces], 1)
            for name in "ABCD"
        )
        return self._like_first(*matrices, dt=self._pieces[0].dt)

    def lifted(self) -> ct.StateSpace:
        """One cycle as one step: the input is held, and the output read as the cycle starts."""
        first, n = self._pieces[0], self._pieces[0].nstates
        B = DrivenCycle(self._pieces, self._signal, np.eye(first.ninputs)).matrix()[:n, n:]
        return self._like_first(self.monodromy(), B, first.C, first.D, dt=self.cycle)

    def response(
        self,
        timepts: ArrayLike,
        *,
        inputs: ArrayLike = 0,
        initial_state: ArrayLike = 0,
        initial_time: float = 0,
    ) -> ct.TimeResponseData:
        """The exact response at any ascending times. No switch is ever stepped over.

        Parameters
        ----------
        timepts : array_like
            Times from ``initial_time`` on, even or not.
        inputs : array_like
            A constant (one number, or one for each input), or an array of shape
            ``(inputs, times)`` that is interpolated linearly, as in `control.forced_response`.
            Before the first time it has its first value.
        initial_state : array_like
            The state at ``initial_time``.
        initial_time : float
            When the run starts. Pass ``timepts[0]`` to start where `control.forced_response`
            would. The switching keeps its own clock: the first piece begins at time 0.

        Returns
        -------
        control.TimeResponseData

        Examples
        --------
        >>> import control as ct, lsqctrl as lc
        >>> system = lc.SwitchedSystem([ct.ss(-1, 1, 1, 0), ct.ss(-3, 1, 1, 0)], 0.5)
        >>> system.response([0, 0.5, 1], initial_state=1).outputs.round(4).tolist()
        [1.0, 0.6065, 0.1353]
        """
        first = self._pieces[0]
        times = checks.times(timepts)
        values = len(times) * (first.nstates + first.noutputs)
        cure = "Ask for fewer times."
        limits.require_within(values, limits.OUTPUT_VALUES, "The response", "numbers", cure)
        start = checks.number(initial_time, "initial_time", zero=True)
        if times[0] < start:
            raise ValueError(
                f"timepts starts at {times[0]:g}, before initial_time={start:g}. "
                "A response runs forwards only."
            )
        ticks, (begin,) = self._signal.in_ticks(times), self._signal.in_ticks(np.array([start]))
        initial = checks.vector(initial_state, "initial_state", first.nstates)
        u = _input_samples(inputs, first.ninputs, len(times))
        outputs = np.empty((len(times), first.noutputs))
        signal = self._signal.starting_at(begin)
        with np.errstate(over="ignore", invalid="ignore"):
            states = driven_states(self._pieces, signal, initial, ticks - begin, u)
            for k, rows in groups(self._signal.active(ticks)):
                outputs[rows] = states[rows] @ self._pieces[k].C.T + u[rows] @ self._pieces[k].D.T
        finite = bool(np.isfinite(states).all())
        return ct.TimeResponseData(
            times,
            outputs.T,
            states.T,
            u.T if first.ninputs else None,
            issiso=first.issiso(),
            output_labels=first.output_labels,
            state_labels=first.state_labels,
            input_labels=first.input_labels,
            sysname="switched",
            success=finite,
            message=None if finite else "The state overflowed.",
        )

    def _like_first(self, *matrices: FloatArray, dt: float) -> ct.StateSpace:
        return ct.ss(*matrices, dt=dt, remove_useless_states=False, **labels_of(self._pieces[0]))


def _input_samples(inputs: ArrayLike, count: int, times: int) -> FloatArray:
    """The input at each time, one a row."""
    u = checks.real_array(inputs, "inputs")
    if u.shape == (count, times) or (count == 1 and u.shape == (times,)):
        return u.reshape(count, times).T
    if u.shape in ((), (count,), (count, 1)):
        return np.broadcast_to(u.reshape(-1), (times, count))
    raise ValueError(
        f"inputs has shape {u.shape}. Give one number, {count} constants, "
        f"or an array of shape ({count}, {times})."
    )
