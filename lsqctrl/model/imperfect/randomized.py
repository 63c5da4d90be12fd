"""A switched flow whose stays and order are random."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.text import counted
from lsqctrl.model.imperfect.base import ImperfectFlow
from lsqctrl.systems.random.chain import Chain, checked_jitter, checked_transitions
from lsqctrl.systems.random.system import JumpSystem

if TYPE_CHECKING:
    from lsqctrl.model.switched import SwitchedFlow


class RandomFlow(ImperfectFlow["SwitchedFlow"]):
    """A switched flow whose stays and order are random. `SwitchedFlow.randomized` makes one.

    A run starts on the first graph of the list.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(6)
    >>> lc.SwitchedFlow(example.problem, example.graphs, 2).randomized(jitter=0.3)
    <RandomFlow: 5 nodes, 2 graphs in turn, jitter 0.3; ahu, alpha 0, continuous>
    """

    def __init__(
        self, nominal: "SwitchedFlow", jitter: float, transitions: ArrayLike | None
    ) -> None:
        super().__init__(nominal)
        self._transitions = checked_transitions(transitions, len(nominal.dwell), "graph")
        self._jitter = checked_jitter(jitter, nominal.dt)

    def __repr__(self) -> str:
        order = "in turn" if self.in_turn else "by transitions"
        sizes = f"{counted(len(self.nodes), 'node')}, {counted(len(self.dwell), 'graph')} {order}"
        return f"<RandomFlow: {sizes}, jitter {self.jitter:g}; {self.scheme}>"

    @property
    def dwell(self) -> FloatArray:
        """The mean time of a stay on each graph."""
        return self.nominal.dwell

    @property
    def jitter(self) -> float:
        """The deviation of a stay over its mean."""
        return self._jitter

    @property
    def transitions(self) -> FloatArray:
        """The probability that graph j follows graph i, at ``[i, j]``."""
        return frozen(self._transitions)

    @property
    def in_turn(self) -> bool:
        """Whether each graph is followed by the next in the list.

        :meta private:
        """
        return bool((np.roll(self._transitions, -1, axis=1).diagonal() == 1).all())

    @property
    def chain(self) -> Chain:
        """The law of the switching.

        :meta private:
        """
        return Chain(self.signal, self._transitions, checked_jitter(self._jitter, self.dt))

    def sample(self, dt: float, method: str = "euler") -> "RandomFlow":
        """The iteration, as in `SwitchedFlow.sample`. It takes transitions, but no jitter."""
        return RandomFlow(self.nominal.sample(dt, method), self._jitter, self._transitions)

    def error_system(self, *, full: bool = False, restored: bool = False) -> JumpSystem:
        """The pieces of `SwitchedFlow.error_system`, under this flow's random switching."""
        pieces = self.nominal.error_system(full=full, restored=restored).pieces
        return JumpSystem(pieces, self.dwell, transitions=self._transitions, jitter=self._jitter)
