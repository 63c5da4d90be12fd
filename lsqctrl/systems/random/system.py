"""A system of ``StateSpace`` pieces that switches by chance."""

from collections.abc import Iterable
from functools import cached_property

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.text import counted
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.system import SwitchedSystem
from lsqctrl.systems.pieces import checked_pieces, copies_in_order, distinct_pieces
from lsqctrl.systems.random.chain import Chain, checked_jitter, checked_transitions
from lsqctrl.systems.random.rate import mean_square_rate


class JumpSystem:
    """Linear pieces whose stays, or whose order, are random: a semi-Markov jump linear system.

    One state is carried across the switches. The first piece starts at time 0.

    Parameters
    ----------
    pieces : sequence of control.StateSpace
        Of one size and one time base, as for `SwitchedSystem`. They are copied.
    dwell : float or sequence of float
        The mean time of a stay: one number, or one for each piece. Whole steps if discrete.
    transitions : array_like, optional
        Entry ``[i, j]`` is the probability that piece j follows piece i. By default, the next in
        the list follows.
    jitter : float
        The deviation of a stay over its mean. Stays are independent Gamma times, so 1 gives a
        Markov chain in continuous time. Discrete pieces take no jitter.

    Examples
    --------
    Two pieces that are unstable when they take turns by the clock, and stable with jitter:

    >>> import control as ct, lsqctrl as lc
    >>> stiff = ct.ss([[0, 1], [-10, -1]], [[0], [1]], [[1, 0]], 0)
    >>> soft = ct.ss([[0, 1], [-0.1, -0.5]], [[0], [1]], [[1, 0]], 0)
    >>> [round(lc.JumpSystem([stiff, soft], 2.6, jitter=j).rate(), 3) for j in (0, 0.3)]
    [-0.023, 0.027]
    """

    def __init__(
        self,
        pieces: Iterable[ct.StateSpace],
        dwell: ArrayLike,
        *,
        transitions: ArrayLike | None = None,
        jitter: float = 0,
    ) -> None:
        given, dt = checked_pieces(pieces)
        self._pieces, order = distinct_pieces(given)
        self._chain = Chain(
            SwitchingSignal.checked(order, dwell, dt, "piece"),
            checked_transitions(transitions, len(order), "piece"),
            checked_jitter(jitter, dt),
        )

    def __repr__(self) -> str:
        base = f"dt={self.dt:g}" if self.dt else f"jitter {self.jitter:g}, continuous"
        sizes = f"{counted(len(self._chain), 'piece')}, {counted(self._pieces[0].nstates, 'state')}"
        return f"<JumpSystem: {sizes}, {base}>"

    @property
    def pieces(self) -> tuple[ct.StateSpace, ...]:
        """Copies of the pieces."""
        return copies_in_order(self._pieces, self._chain.signal.order)

    @property
    def dwell(self) -> FloatArray:
        """The mean time of a stay on each piece."""
        return self._chain.signal.dwell

    @property
    def transitions(self) -> FloatArray:
        """The probability that piece j follows piece i, at ``[i, j]``."""
        return self._chain.transitions

    @property
    def jitter(self) -> float:
        """The deviation of a stay over its mean."""
        return self._chain.jitter

    @property
    def dt(self) -> float:
        """The step of the pieces; 0 if they are continuous."""
        return self._chain.signal.dt

    def rate(self) -> float:
        """The mean-square rate: ``E‖x‖²`` falls as ``exp(-2 * rate * t)`` from the worst state.

        It is positive if the system is stable in mean square, and 0 if it is marginal to within
        rounding. Every piece that the chain can reach from the first counts, and no other.
        """
        value, low, high = rate = self._rate
        if rate.trusted is not None:
            return value
        if low <= 0 <= high < np.inf:
            return 0.0
        raise limits.OutOfReachError(
            f"Rounding hides the mean-square rate, which lies between {low:.3g} and {high:.3g}."
        )

    def response(
        self,
        timepts: ArrayLike,
        *,
        inputs: ArrayLike = 0,
        initial_state: ArrayLike = 0,
        seed: int | None = None,
    ) -> ct.TimeResponseData:
        """One random run, exact at any ascending times. No switch is ever stepped over.

        Parameters
        ----------
        timepts, inputs, initial_state : array_like
            As in `SwitchedSystem.response`.
        seed : int, optional
            The same seed gives the same switches, whatever the times.

        Returns
        -------
        control.TimeResponseData

        Examples
        --------
        >>> import control as ct, lsqctrl as lc
        >>> system = lc.JumpSystem([ct.ss(-1, 1, 1, 0), ct.ss(-3, 3, 1, 0)], 0.5, jitter=1)
        >>> system.response([0, 20], inputs=1, seed=0).outputs.round(4).tolist()
        [0.0, 1.0]
        """
        times = checks.times(timepts)
        rng = checks.generator(seed)
        path = self._chain.path(times[-1], rng)
        drawn = SwitchedSystem([self._pieces[k] for k in path.order.tolist()], path.dwell)
        response = drawn.response(times, inputs=inputs, initial_state=initial_state)
        response.sysname = "jump"
        return response

    @cached_property
    def _rate(self) -> Estimate:
        dt = self.dt
        generators = [(p.A - np.eye(p.nstates)) / dt if dt else p.A for p in self._pieces]
        return mean_square_rate(generators, self._chain)
