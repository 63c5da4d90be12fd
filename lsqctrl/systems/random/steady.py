"""The steady mean square of a stable affine system that switches by chance.

A constant joins the state, which makes each piece linear. The second moment's map then has the
eigenvalue 1, and its eigenvector holds the steady moments on entering each place.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.progress import progress_bar
from lsqctrl.systems.balancing import balanced, common_scales
from lsqctrl.systems.random.chain import Chain
from lsqctrl.systems.random.moments import Sweep
from lsqctrl.systems.random.rate import require_moments, stays_of
from lsqctrl.systems.random.stays import Stay

#: A rate this small beside 1/dwell changes a mean by its square, 1e-9. It is no round number, so
#: that it meets no pole of a made-up example.
_NUDGE = np.pi * 1e-5
_TOLERANCE = 1e-11  # Of the moments, relative to the squared size of the equilibria.
_DIRECTIONS = 40, 200  # Of GMRES between restarts; between these, as memory allows.
_ONE_CYCLE = 1e-8  # The fall in the residual after which it is computed afresh.
_PROGRESS = 0.9  # A cycle that leaves more of the residual than this has met rounding.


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
    heads, blur = _fixed_point(sweep, gap=float(-np.expm1(-rate * sweep.duration)))
    entering = sweep.entering(heads)
    mean = np.zeros((n + 1, n + 1))
    for place, (X, stay) in enumerate(zip(entering, stays, strict=True)):
        A = pieces[chain.signal.order[place]]
        mean += chain.shares[place] * _over_stay(X / X[n, n], A, stay, chain, place)
    weights = (size * scales[:count]) ** 2
    value = float(weights @ mean.diagonal()[:count])
    error = blur * float(weights.max())
    if not chain.signal.dt:
        error += _NUDGE**2 * abs(value) + sweep.noise / _NUDGE * float(weights.max())
    return Estimate(value, max(value - error, 0.0), value + error)


def _fixed_point(sweep: Sweep, gap: float) -> tuple[FloatArray, float]:
    """The steady moments at the heads, and about their error. The constant's mean square is 1.

    That normalisation is added to ``X − M(X) = 0``, which makes it regular, and GMRES solves it.
    """
    gain, precondition = np.exp(sweep.log_gain), sweep.preconditioner(sweep.mean_modes())
    constant = np.zeros(sweep.shape)
    constant[:, -1, -1] = 1
    room = int(np.clip(4 * limits.BATCH_VALUES // constant.size, *_DIRECTIONS))

    def defect(X: FloatArray) -> FloatArray:
        bar.update()
        return np.asarray(X - gain * sweep.apply(X) + constant * X[:, -1, -1].mean())

    def correction(flat: FloatArray) -> FloatArray:
        X = precondition(flat.reshape(sweep.shape), (1 + gap) / gain)
        return np.asarray((X + X.mT) / (2 * gain))

    size = constant.size
    operator = LinearOperator((size, size), lambda r: defect(correction(r)).ravel(), dtype=float)
    X, residual, last = np.zeros(sweep.shape), constant, np.inf
    with progress_bar(np.inf, "Mean error", "sweep", None) as bar:
        while True:
            miss, rounding = np.linalg.norm(residual), sweep.noise * np.linalg.norm(X)
            enough = max(_TOLERANCE * gap, rounding)
            if miss <= enough or not miss < _PROGRESS * last:
                return X, float(miss + rounding) / gap
            stops = {"atol": enough / 2, "rtol": _ONE_CYCLE, "restart": room, "maxiter": 1}
            X = X + correction(gmres(operator, residual.ravel(), **stops)[0])
            residual, last = constant - defect(X), float(miss)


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
