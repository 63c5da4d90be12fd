"""The mean-square rate: the r at which ``E[exp(2rt) ‖x(t)‖²]`` neither grows nor decays.

Renewal theory puts it where the second moment's map has spectral radius 1. The logarithm of that
radius rises with r and is convex, so a guarded secant method finds it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, frozen, groups, norm1
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.progress import progress_bar
from lsqctrl.systems.balancing import balanced, common_scales, coupled_groups
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.random.chain import Chain
from lsqctrl.systems.random.modes import Modes
from lsqctrl.systems.random.moments import Sweep
from lsqctrl.systems.random.perron import Subspace, spectral_radius
from lsqctrl.systems.random.stays import Piece, Stay

#: Numbers in the second moments of all places. The search holds a hundred such sets: under 1 GB.
MOMENT_VALUES = 1_000_000
_TOLERANCE = 1e-8  # Of the rate, relative.
_ROUGH = 0.02  # Far from the root, the logarithm of the radius is needed to this share only.
_TRIALS = 100
_STRIDE = 4  # The longest step away from the pole, in distances to it.
_RECYCLED = 3  # Ritz vectors that start the search at the next trial rate.
_STALE = 0.3  # The change in the log gain after which the preconditioner is made again.
#: If the state moves by less while the chain forgets its start, averaging errs less than rounding.
_AVERAGED = 1e-7


def require_moments(places: int, states: int) -> None:
    """Refuse, before allocating, moments that are too large or too many."""
    job = f"The second moment of {states:,} states on {places:,} pieces"
    cure = "Use fewer of either, or simulate runs."
    limits.require_within(places * states**2, MOMENT_VALUES, job, "numbers", cure)


def mean_square_rate(generators: Sequence[FloatArray], chain: Chain) -> Estimate:
    """The rate of ``x′ = Ax``, or ``x⁺ = x + dt Ax``, from the worst state at any place reached."""
    if not chain.clockwork:
        require_moments(max(map(len, chain.classes)), len(generators[0]))
    return least(class_rate(generators, chain.within(places)) for places in chain.classes)


def class_rate(generators: Sequence[FloatArray], chain: Chain) -> Estimate:
    """The rate on places that all lead to each other.

    It is the least over the groups of states that feed each other, each in balanced units.
    """
    used, order = np.unique(chain.signal.order, return_inverse=True)
    chain = replace(chain, signal=replace(chain.signal, order=order))
    rates = []
    for _, states in groups(coupled_groups(generators[k] for k in used)):
        blocks = [generators[k][np.ix_(states, states)] for k in used]
        scales = common_scales(blocks)
        rates.append(_group_rate([balanced(A, scales) for A in blocks], chain))
    return least(rates)


def least(rates: Iterable[Estimate]) -> Estimate:
    """The least of some rates."""
    return Estimate(*(float(min(column)) for column in zip(*rates, strict=True)))


def stays_of(generators: Sequence[FloatArray], chain: Chain) -> list[Stay]:
    """The stay at each place."""
    pieces = [Piece(A, chain.signal.dt) for A in generators]
    places = zip(chain.signal.order.tolist(), chain.signal.dwell.tolist(), strict=True)
    return [pieces[k].stay(dwell, chain.jitter) for k, dwell in places]


def _group_rate(generators: list[FloatArray], chain: Chain) -> Estimate:
    """The rate of one group of states on one class, by the route that suits it."""
    dt, states = chain.signal.dt, len(generators[0])
    if chain.clockwork:
        return _periodic_rate(generators, chain.signal)
    if all(np.array_equal(A, generators[0]) for A in generators):
        return _unswitched_rate(generators[0], chain)
    if chain.closed:
        shares = np.bincount(chain.signal.order, chain.shares)
        mean = np.tensordot(shares, generators, 1)
        norm = max(norm1(A) for A in generators)
        if (pace := norm * _memory(chain)) < _AVERAGED:
            value, low, high = _fixed_rate(mean, dt)
            return Estimate(value, low - pace * norm, high + pace * norm)
    return _root(stays_of(generators, chain), chain.transitions, states)


def _periodic_rate(generators: Sequence[FloatArray], signal: SwitchingSignal) -> Estimate:
    floquet = Floquet(generators, signal)
    rate, noise = floquet.rate(), float(floquet.noise(signal.ticks[None])[0])
    return Estimate(rate, rate - noise, rate + noise)


def _fixed_rate(A: FloatArray, dt: float) -> Estimate:
    dwell = frozen(np.array([dt or 1 / (norm1(A) or 1e-300)]))
    return _periodic_rate([A], SwitchingSignal(np.zeros(1, dtype=int), dwell, dt))


def _unswitched_rate(A: FloatArray, chain: Chain) -> Estimate:
    """With one piece, its own rate adds to half the rate at which the walk leaves the class."""
    own = _fixed_rate(A, chain.signal.dt)
    if chain.closed:
        return own
    stays = stays_of([np.zeros((1, 1))] * (chain.signal.order.max() + 1), chain)
    if chain.transitions.any():
        leaving = _root(stays, chain.transitions, 1)
    else:
        leaving = Estimate.exactly(stays[0].pole)
    return Estimate(*(a + b for a, b in zip(own, leaving, strict=True)))


def _memory(chain: Chain) -> float:
    """About the time in which a closed class forgets where it started."""
    gaps = np.sort(np.abs(1 - np.linalg.eigvals(chain.transitions)))
    return float(chain.signal.dwell.max() * (1 + chain.jitter**2) / max(gaps[1], limits.EPS))


class _LogRadius:
    """The logarithm of the sweep's radius at trial rates, each search starting from the last."""

    def __init__(self, stays: Sequence[Stay], transitions: FloatArray, states: int) -> None:
        self._stays, self._transitions, self._states = stays, transitions, states
        self._starts: Iterable[FloatArray] = ()
        self._modes: Modes | None = None
        self._modes_gain = 0.0

    def __call__(self, rate: float) -> tuple[Estimate, float]:
        """The logarithm, and a rough slope of it."""
        passages = {stay: stay.at(rate) for stay in set(self._stays)}
        sweep = Sweep([passages[stay] for stay in self._stays], self._transitions, self._states)
        if self._modes is None or abs(sweep.log_gain - self._modes_gain) > _STALE:
            self._modes, self._modes_gain = sweep.mean_modes(), sweep.log_gain
        space = Subspace(sweep.apply, sweep.shape)
        for start in (space.identity, *self._starts):
            space.add(start)
        finest = _TOLERANCE * abs(rate) * sweep.duration / 2

        def tolerance(radius: float) -> float:
            distance = abs(np.log(radius) + sweep.log_gain) if radius else 1.0
            # The secant method converges so fast that near the root it can use more digits.
            share = np.clip(distance / (abs(rate) * sweep.duration or 1), 1e-3, 1) * _ROUGH
            return float(radius * min(max(share * distance, finest), _ROUGH))

        radius = spectral_radius(space, sweep.preconditioner(self._modes), tolerance, sweep.noise)
        proof = space.solve(radius.high)
        self._starts = space.expand(np.vstack([space.leading(_RECYCLED), proof]))
        if not radius.low and _dies_out(sweep):
            radius = Estimate.exactly(0.0)
        with np.errstate(divide="ignore"):
            return Estimate(*(np.log(radius) + sweep.log_gain).tolist()), 2 * sweep.duration


def _dies_out(sweep: Sweep) -> bool:
    """Whether every state comes to be exactly zero, as under deadbeat control."""
    X: FloatArray = np.broadcast_to(np.eye(sweep.shape[1]), sweep.shape)
    for _ in range(sweep.shape[0] * sweep.shape[1]):
        X = sweep.apply(X)
        if not X.any():
            return True
        X /= np.abs(X).max()
    return False


def _root(stays: Sequence[Stay], transitions: FloatArray, states: int) -> Estimate:
    """The trial rate at which the radius is 1; or the stays' pole, if that comes first."""
    log_radius = _LogRadius(stays, transitions, states)
    pole, ceiling = min(stay.pole for stay in stays), min(stay.ceiling for stay in stays)
    blur = max(stay.blur for stay in stays)
    low, high = -np.inf, pole
    rate = min(stay.start for stay in stays)
    last: tuple[float, Estimate] | None = None
    with progress_bar(np.inf, "Mean-square rate", "trial", None) as bar:
        for _ in range(_TRIALS):
            excess, rough_slope = log_radius(rate)
            bar.update()
            if excess.high == -np.inf:
                return Estimate.exactly(np.inf)
            # Near the pole the radius grows as a power of the distance, so steps are taken in the
            # logarithm of that distance. Far from it, they are plain secant steps.
            distance = min(pole - rate, 1e30 / rough_slope)
            if last is None:
                slope = rough_slope
            elif abs(excess.value - last[1].value) > _width(excess) + _width(last[1]):
                run = distance * np.log1p((rate - last[0]) / distance)
                slope = (excess.value - last[1].value) / run
            if excess.high < 0:
                low = rate
            elif excess.low > 0:
                high = rate
            with np.errstate(over="ignore"):
                after, above, below = rate - distance * np.expm1(
                    np.array(excess) / slope / distance
                )
            if excess.low == -np.inf and excess.high >= 0:
                return Estimate(below, below, high)
            doubt = abs(after - rate) + above - below
            if excess.low <= 0 <= excess.high or doubt <= 4 * _TOLERANCE * abs(rate) + blur:
                return Estimate(
                    float(after), float(after - doubt - blur), float(after + doubt + blur)
                )
            if low == ceiling:
                return Estimate(pole, low - blur, pole + blur)
            if excess.low == -np.inf:
                after = below + 1 / slope
            if not low < after < high and low > -np.inf and high < pole:
                after = (low + high) / 2
            last = rate, excess
            rate = float(min(max(after, rate - _STRIDE * distance), ceiling))
    return Estimate((low + high) / 2, low - blur, high + blur)


def _width(estimate: Estimate) -> float:
    return estimate.high - estimate.low
