"""A periodically switched system of ``StateSpace`` pieces."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, groups, norm1
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.transition import transition_of


class SwitchedSystem:
    """Linear pieces that take turns, for ever, with one state carried across the switches.

    Parameters
    ----------
    pieces : sequence of control.StateSpace
        One cycle of pieces, of one size and one time base. They are copied. A discrete piece with
        ``dt=True`` counts as having a step of 1.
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
        if isinstance(pieces, ct.InputOutputSystem) or not isinstance(pieces, Iterable):
            raise TypeError("pieces must be a list of StateSpace. Put a single one in a list.")
        given = list(pieces)
        dt = _shared_step(given)
        distinct = {id(piece): piece for piece in given}
        position = {key: k for k, key in enumerate(distinct)}
        order = np.array([position[id(piece)] for piece in given])
        self._signal = SwitchingSignal.checked(order, dwell, dt, "piece")
        self._pieces = [piece.copy(name=piece.name) for piece in distinct.values()]

    def __repr__(self) -> str:
        base = f"dt={self.dt:g}" if self.dt else "continuous"
        visits, states = len(self.dwell), self._pieces[0].nstates
        return f"<SwitchedSystem: {visits} pieces, {states} states, cycle {self.cycle:g}, {base}>"

    @property
    def pieces(self) -> tuple[ct.StateSpace, ...]:
        """Copies of the pieces, in the order of the cycle."""
        copies = [piece.copy(name=piece.name) for piece in self._pieces]
        return tuple(copies[k] for k in self._signal.order)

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

    def monodromy(self) -> FloatArray:
        """The matrix that carries the state through one cycle."""
        return np.asarray(self.lifted().A)

    def multipliers(self) -> ComplexArray:
        """The eigenvalues of the monodromy matrix, largest first."""
        return self._floquet.multipliers()

    def rate(self) -> float:
        """Decay per unit of time: positive if stable, 0 if marginal to within rounding.

        It stays accurate where the multipliers themselves round to 1, underflow or overflow.
        """
        return self._floquet.rate()

    def averaged(self) -> ct.StateSpace:
        """The pieces averaged over time, which fast switching follows."""
        matrices = (
            np.tensordot(self._signal.shares, [getattr(p, name) for p in self._pieces], 1)
            for name in "ABCD"
        )
        return ct.ss(*matrices, dt=self._pieces[0].dt, **self._labels)

    def lifted(self) -> ct.StateSpace:
        """One cycle as one step: the input is held, and the output read as the cycle starts."""
        first = self._pieces[0]
        n = first.nstates
        with np.errstate(over="ignore", invalid="ignore"):
            change = self._driven(np.eye(first.ninputs), ramp=False).change
        if not np.isfinite(change).all():
            raise limits.OutOfReachError("The cycle's matrix overflows. rate() still works.")
        A, B = np.eye(n) + change[:n, :n], change[:n, n:-1] / self._input_scale
        return ct.ss(A, B, first.C, first.D, dt=self.cycle, **self._labels)

    def response(
        self, timepts: ArrayLike, *, inputs: ArrayLike = 0, initial_state: ArrayLike = 0
    ) -> ct.TimeResponseData:
        """The exact response at any ascending times. No switch is ever stepped over.

        Parameters
        ----------
        timepts : array_like
            Times from 0 on, even or not. The first piece starts at time 0.
        inputs : array_like
            A constant (one number, or one for each input), or an array of shape
            ``(inputs, times)`` that is interpolated linearly, as in `control.forced_response`.
        initial_state : array_like
            The state at time 0.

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
        limits.require_within(values, limits.OUTPUT_VALUES, "The response", "numbers", _FEWER)
        ticks = self._signal.in_ticks(times)
        initial = checks.vector(initial_state, "initial_state", first.nstates)
        u = _input_samples(inputs, first.ninputs, len(times))
        outputs = np.empty((len(times), first.noutputs))
        with np.errstate(over="ignore", invalid="ignore"):
            states = self._states(initial, ticks, u)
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

    def _states(self, initial: FloatArray, ticks: FloatArray, u: FloatArray) -> FloatArray:
        n, scale = len(initial), self._input_scale
        if (u == u[0]).all():
            size = float(np.abs(u[0]).max(initial=0))
            cycle = self._driven(u[:1].T / size if size else u[:0].T, ramp=False)
            return cycle.states(np.append(initial, [size / scale] if size else []), ticks)[:, :n]
        cycle = self._driven(np.eye(u.shape[1]), ramp=True)
        states, state, now, before = [], initial, 0.0, u[0]
        for then, after in zip(ticks.tolist(), u, strict=True):
            if then > now:
                slope = (after - before) / (then - now)
                state = cycle.between(np.r_[state, before / scale, slope / scale], now, then)[:n]
            states.append(state)
            now, before = then, after
        return np.array(states)

    def _driven(self, directions: FloatArray, *, ramp: bool) -> SwitchedAffineSystem:
        """The cycle with inputs, and perhaps their slopes, as further states."""
        n, p = self._pieces[0].nstates, directions.shape[1]
        step, size = self.dt or 1.0, n + p * (1 + ramp)
        transitions = []
        for piece, A in zip(self._pieces, self.generators, strict=True):
            extended = np.zeros((size, size))
            extended[:n, :n] = A
            extended[:n, n : n + p] = piece.B @ directions * self._input_scale / step
            if ramp:
                extended[n : n + p, n + p :] = np.eye(p) / step
            transitions.append(transition_of(extended, self.dt))
        return SwitchedAffineSystem(transitions, np.zeros((len(transitions), size)), self._signal)

    @cached_property
    def _input_scale(self) -> float:
        """Brings B to the size of A, whose small poles a large B would otherwise blur."""
        A = max(norm1(A) for A in self.generators) * (self.dt or 1)
        B = max(norm1(piece.B) for piece in self._pieces)
        return A / B if A and B else 1.0

    @cached_property
    def _floquet(self) -> Floquet:
        return Floquet(self.generators, self._signal)

    @property
    def _labels(self) -> dict[str, Any]:
        first = self._pieces[0]
        return {f"{kind}s": getattr(first, f"{kind}_labels") for kind in _SIGNALS}


_SIGNALS = ("input", "output", "state")
_FEWER = "Ask for fewer times."


def _shared_step(pieces: Sequence[ct.StateSpace]) -> float:
    """Check that the pieces fit together, and give their step."""
    if not pieces:
        raise ValueError("There are no pieces. Give at least one StateSpace.")
    first = pieces[0]
    for k, piece in {id(piece): (k, piece) for k, piece in enumerate(pieces)}.values():
        if not isinstance(piece, ct.StateSpace):
            kind = type(piece).__name__
            raise TypeError(f"pieces[{k}] is a {kind}. Convert it to a StateSpace with control.ss.")
        for signal in _SIGNALS:
            has, wanted = getattr(piece, f"n{signal}s"), getattr(first, f"n{signal}s")
            if has != wanted:
                raise ValueError(
                    f"pieces[{k}] has {has} {signal}s but pieces[0] has {wanted}. "
                    "All pieces must have the same size."
                )
        if float(piece.dt or 0) != float(first.dt or 0):
            raise ValueError(
                f"pieces[{k}] has dt={piece.dt} but pieces[0] has dt={first.dt}. "
                "Bring all pieces to one time base."
            )
        for name in "ABCD":
            checks.real_array(getattr(piece, name), f"pieces[{k}].{name}")
    if not first.nstates:
        raise ValueError("The pieces have no states, so there is nothing to switch.")
    cure = "Reduce the pieces first."
    limits.require_within(first.nstates, limits.DENSE_STATES, "A dense model", "states", cure)
    return float(first.dt or 0)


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
