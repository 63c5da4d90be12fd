"""A user's python-control system as a `Loop`."""

import control as ct
import numpy as np

from lsqctrl.base import checks
from lsqctrl.base.text import counted
from lsqctrl.systems.delay.loop import Loop


def loop_of(system: ct.StateSpace | ct.TransferFunction) -> Loop:
    """Check a loop. A discrete one with no stated step gets the step 1."""
    if system.ninputs != system.noutputs:
        raise ValueError(
            f"The loop has {counted(system.ninputs, 'input')} and "
            f"{counted(system.noutputs, 'output')}, but must be square. Pass the plant in series "
            "with its controller, such as K * P."
        )
    dt = float(system.dt or 0)
    if isinstance(system, ct.TransferFunction):
        system = _realised(system)
    A, B, C, D = (checks.real_array(getattr(system, name), f"The loop's {name}") for name in "ABCD")
    return Loop((A - np.eye(len(A))) / dt, B / dt, C, D, dt) if dt else Loop(A, B, C, D)


def _realised(system: ct.TransferFunction) -> ct.StateSpace:
    """States for a transfer function, whatever its units.

    A single channel keeps every pole, also one that a zero cancels. Several need Slycot's minimal
    realisation, whose decisions on rank hold only if frequencies and gains are near 1.
    """
    entries = list(np.ndindex(system.noutputs, system.ninputs))
    nums = {at: checks.real_array(system.num_array[at], "A numerator") for at in entries}
    dens = {at: checks.real_array(system.den_array[at], "A denominator") for at in entries}
    if any(len(nums[at]) > len(dens[at]) for at in entries):
        raise ValueError("The loop is improper: it has more zeros than poles. Add a filter.")
    poles = np.abs(np.concatenate([np.roots(den) for den in dens.values()]))
    pace = 1.0
    if poles.any() and not system.dt:
        pace = 2.0 ** np.rint(np.log2(poles[poles > 0]).mean())
    gains = np.zeros((system.noutputs, system.ninputs))
    for at in entries:
        powers = pace ** -np.arange(len(dens[at])) / dens[at][0]
        nums[at], dens[at] = nums[at] * powers[-len(nums[at]) :], dens[at] * powers
        gains[at] = np.abs(nums[at]).max()
    rows = np.where(gains.any(axis=1), gains.max(axis=1), 1)
    columns = np.where(gains.any(axis=0), (gains / rows[:, None]).max(axis=0), 1)
    square = range(system.ninputs)
    scaled = ct.tf(
        [[nums[i, j] / (rows[i] * columns[j]) for j in square] for i in square],
        [[dens[i, j] for j in square] for i in square],
        dt=0,
    )
    model = ct.tf2ss(scaled, method="scipy" if system.issiso() else "slycot")
    B, C, D = model.B * columns, rows[:, None] * model.C, rows[:, None] * model.D * columns
    return ct.ss(pace * model.A, pace * B, C, D, dt=system.dt, remove_useless_states=False)
