"""The steady mean square of a stable affine system that switches by chance.

A constant joins the state, which makes each piece linear. The second moment's map then has the
eigenvalue 1, and its eigenvector holds the steady moments on entering each place.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import Estimate
from lsqctrl.systems.balancing import balanced, common_scales
from lsqctrl.systems.random.chain import Chain
from lsqctrl.systems.random.moments import Sweep
from lsqctrl.systems.random.perron import Subspace, spectral_radius
from lsqctrl.systems.random.rate import require_moments, stays_of
from lsqctrl.systems.random.stays import Stay

#: A rate this small beside 1/dwell changes a mean by its square, 1e-9. It is no round number, so
#: that it meets no pole of a made-up example.
_NUDGE = np.pi * 1e-5


def steady_mean_square(
    generators: Sequence[FloatArray], equilibria: FloatArray, chain: Chain, count: int, rate: float
) -> Estimate:
    """The mean over time and chance of the sum of the first ``count`` squared states.

    Piece k is ``x′ = A (x − equilibria[k])``. The chain is one closed class, with this ``rate``.
    """
    n = len(generators[0])
    require_moments(len(chain), n)
    scales = common_scales(generators)
    size = float(np.abs(equilibria / scales).max())
    pieces = [
        _with_constant(balanced(A, scales), rest / scales / size)
        for A, rest in zip(generators, equilibria, strict=True)
    ]
    stays = stays_of(pieces, chain)
    sweep = Sweep([stay.at(0.0) for stay in stays], chain.transitions, n + 1)
    space = Subspace(sweep.apply, sweep.shape)
    space.add(space.identity)
    precondition = sweep.preconditioner(sweep.mean_modes())
    radius = spectral_radius(space, precondition, lambda _: 0.0, sweep.noise)
    entering = sweep.entering(space.expand(space.leading(1))[0])
    mean = np.zeros((n + 1, n + 1))
    for place, (X, stay) in enumerate(zip(entering, stays, strict=True)):
        A = pieces[chain.signal.order[place]]
        mean += chain.shares[place] * _over_stay(X / X[n, n], A, stay, chain, place)
    weights = (size * scales[:count]) ** 2
    value = float(weights @ mean.diagonal()[:count])
    # An eigenvector is as uncertain as its eigenvalue, divided by the gap to the next.
    gap = -np.expm1(-rate * sweep.duration)
    error = float((radius.high - radius.low) / radius.value / gap * weights.max())
    return Estimate(value, max(value - error, 0.0), value + error)


def _with_constant(A: FloatArray, equilibrium: FloatArray) -> FloatArray:
    extended = np.zeros((len(A) + 1,) * 2)
    extended[:-1, :-1], extended[:-1, -1] = A, -A @ equilibrium
    return extended


def _over_stay(X: FloatArray, A: FloatArray, stay: Stay, chain: Chain, place: int) -> FloatArray:
    """The mean moment during a stay that starts from X.

    Its integral S over the stay solves ``AS + SAᵀ = (the moment at the end) − X``. An undamped mode
    makes that singular, so it is solved with a little growth and a little decay, and averaged.
    """
    dwell, dt, identity = chain.signal.dwell[place], chain.signal.dt, np.eye(len(A))
    if dt:
        steps = int(chain.signal.ticks[place])
        return _over_steps(X, identity + dt * A, steps) / steps
    nudge = _NUDGE / (dwell * (1 + chain.jitter**2))
    if nudge > stay.ceiling:
        raise limits.OutOfReachError("Long stays make the mean error nearly infinite.")
    total = np.zeros_like(X)
    for rate in (nudge, -nudge):
        passage = stay.at(rate)
        change = np.exp(passage.log_gain) * passage.apply(X) - X
        total += linalg.solve_continuous_lyapunov(A + rate * identity, change)
    return np.asarray(total / (2 * dwell))


def _over_steps(X: FloatArray, F: FloatArray, steps: int) -> FloatArray:
    """The sum of ``F^k X F^kᵀ`` for k below ``steps``, by doubling."""
    total, power = np.zeros_like(X), np.eye(len(F))
    for bit in f"{steps:b}":
        total, power = total + power @ total @ power.T, power @ power
        if bit == "1":
            total, power = X + F @ total @ F.T, F @ power
    return total
