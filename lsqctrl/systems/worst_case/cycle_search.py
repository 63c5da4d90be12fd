"""Search for the worst cycle, stay by stay.

Many cycles are tried at once, and the worst few are refined by Hooke and Jeeves's pattern search,
which needs no gradient and so serves whole steps too. The winner is then run twice over, or given
one more visit, and refined again. Any cycle gives a valid bound; none is claimed to be the worst.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.worst_case.budget import Budget
from lsqctrl.systems.worst_case.cycles import Cycle, checked_cycle, rough_rates, work_of_cycle
from lsqctrl.systems.worst_case.pieces import Pieces

_SCREENING_WORK = 0.1  # For all the trial cycles of one round.
_TRIALS = (24, 2000)  # The fewest and the most for one order of the pieces.
_ORDERS = 500  # Every pair of 32 pieces.
_LONGEST_ORDER = 20
_REFINED = 4  # Trial cycles in each round.
_FLOORS = 4  # Of a second search, in the gap that a certificate leaves.
_MOVES = 100  # Of one pattern search.
_ROUGH, _FINE = 1e-2, 1e-5  # Relative changes of a stay at which a pattern search stops.
_BRIEFEST = 1e-3  # Radians of the fastest motion. Briefer stays act as their average does.
_PATIENCE = 10  # Time constants of the slowest piece, past which no stay is tried.
_OVERHEAD = 1e-4  # Units of work for each visit in a batch of cycles, however small.


class CycleSearch:
    """The search over given pieces. It is seeded, and so repeats."""

    def __init__(self, pieces: Pieces, given_order: Sequence[int], budget: Budget) -> None:
        self._pieces, self._budget = pieces, budget
        self._orders = list(islice(_orders(pieces.count, given_order), _ORDERS))
        self._random = np.random.default_rng(0)
        self._briefest = 1.0 if pieces.discrete else _BRIEFEST / pieces.pace
        slowest = min(abs(alone.rate) or pieces.pace / 100 for alone in pieces.alone)
        self._longest = float(np.ceil(_PATIENCE * pieces.pace / min(slowest, pieces.pace)))
        self._longest = self._longest / pieces.pace + _PATIENCE * self._briefest

    def least_rate(self) -> Cycle:
        """The cycle with the least rate that is found, which may be a single piece."""
        slowest = self._pieces.slowest
        alone = Cycle.staying(slowest, self._pieces.alone[slowest].rate)
        found = self._worst(self._trials(self._briefest), self._briefest)
        if found is None:
            return alone
        found = self._refined(found, self._briefest, _FINE)
        return min(alone, self._checked(found), key=_rate)

    def longest_unstable(self, floor: float = 0.0) -> Cycle | None:
        """The unstable cycle with the longest least stay that is found, from ``floor`` up."""
        best, floor = None, max(floor, self._briefest)
        while not self._budget.exhausted:
            trials = self._trials(floor)
            unstable = [cycle for cycle in trials if cycle.rate < 0]
            found = max(unstable, key=_least_stay) if unstable else self._worst(trials, floor, best)
            if found is None or self._checked(found).rate >= 0:
                break
            best = self._widened(found)
            floor = _least_stay(best) + 1 if self._pieces.discrete else _least_stay(best) * 1.001
        return best

    def unstable_between(self, low: float, high: float) -> Cycle | None:
        """Search again from several floors, as a narrow resonance is found only from nearby."""
        floors = np.linspace(high, low, _FLOORS + 2)[1:-1]
        if self._pieces.discrete:
            floors = np.unique(np.ceil(floors[floors <= high - 1]))[::-1]
        return next(filter(None, map(self.longest_unstable, floors.tolist())), None)

    def _trials(self, floor: float) -> list[Cycle]:
        """Of many cycles in each order: the worst few, and the slowest that is unstable."""
        trials = []
        for order in self._orders:
            if self._budget.exhausted:
                break
            each = len(self._orders) * work_of_cycle(self._pieces.states, len(order))
            count = int(np.clip(_SCREENING_WORK / each, *_TRIALS))
            # Stays crowd just above the floor, where the next unstable cycle is likeliest.
            least = max(self._briefest, floor / 30, 0.03 / self._pieces.pace)
            shares = self._random.random((count, len(order)))
            shares[: count // 3] = np.linspace(0, 1, count // 3)[:, None]
            drawn = floor + least * ((1 + self._longest / least) ** shares - 1)
            stays = self._allowed(drawn, floor)
            stays = stays[np.sort(np.unique(stays, axis=0, return_index=True)[1])]
            rates = self._rates(order, stays)
            slowest_unstable = np.argmax(np.where(rates < 0, stays.min(axis=1), 0))
            chosen = {*np.argsort(rates, kind="stable")[:_REFINED].tolist(), int(slowest_unstable)}
            trials += [Cycle(order, stays[k], rates[k]) for k in sorted(chosen)]
        return trials

    def _worst(self, trials: list[Cycle], floor: float, last: Cycle | None = None) -> Cycle | None:
        """Refine the worst trials, and then longer forms of the winner and of the last one."""
        starts = sorted(trials, key=_rate)[: _REFINED * min(len(self._orders), 3)]
        if not starts:
            return None
        best = min((self._refined(cycle, floor, _ROUGH) for cycle in starts), key=_rate)
        for base in filter(None, [best, last]):
            for order, stays in self._longer_forms(base, floor):
                if self._budget.exhausted:
                    break
                rates = self._rates(order, stays)
                start = Cycle(order, stays[np.argmin(rates)], rates.min())
                longer = self._refined(start, floor, _ROUGH)
                if longer.rate + _ROUGH * abs(longer.rate) < best.rate:
                    best = longer
        return best

    def _longer_forms(
        self, cycle: Cycle, floor: float
    ) -> Iterator[tuple[tuple[int, ...], FloatArray]]:
        """Orders with two visits more or with one, and trial stays for each."""
        order, count = cycle.order, self._pieces.count
        if len(order) + 2 > _LONGEST_ORDER:
            return
        additions = [(len(order), order[:2])] if order[-1] != order[0] != order[1] else []
        strangers = [
            (place, (piece,))
            for place in range(len(order))
            for piece in range(count)
            if piece not in (order[place - 1], order[place])
        ]
        additions += [strangers[k] for k in self._random.permutation(len(strangers))[:_REFINED]]
        for place, added in additions:
            each = len(additions) * work_of_cycle(self._pieces.states, len(order) + 2)
            trials = int(np.clip(_SCREENING_WORK / (2 * each), *_TRIALS))
            new = cycle.stays.mean() * np.exp(self._random.normal(0, 1, (trials, len(added))))
            old = cycle.stays * np.exp(self._random.normal(0, 0.05, (trials, len(order))))
            stays = np.hstack([old[:, :place], new, old[:, place:]])
            yield order[:place] + added + order[place:], self._allowed(stays, floor)

    def _refined(self, cycle: Cycle, floor: float, resolution: float) -> Cycle:
        """Lower the rate by changing each stay, and then by going on in the way that helped."""
        order, stays, rate = cycle
        if rate == np.inf:  # The product is zero, and shows no way to go.
            return cycle
        directions = np.vstack([np.eye(len(order)), np.ones(len(order))])
        directions = np.vstack([directions, -directions])
        step, earlier = 16 * _ROUGH if resolution == _ROUGH else _ROUGH, [stays, stays]
        for _ in range(_MOVES):
            if step < resolution or self._budget.exhausted:
                break
            change = np.maximum(step * stays, 1) if self._pieces.discrete else step * stays
            onward = np.outer([1, 3], stays - earlier[-2])
            moved = self._allowed(stays + np.vstack([directions * change, onward]), floor)
            moved = moved[(moved != stays).any(axis=1)]
            rates = self._rates(order, moved)
            if rates.min() < rate - 1e-3 * resolution**2 * abs(rate):
                earlier.append(stays)
                stays, rate = moved[np.argmin(rates)], float(rates.min())
            elif self._pieces.discrete and change.max() == 1:
                break
            else:
                step /= 4
        return Cycle(order, stays, rate)

    def _widened(self, cycle: Cycle) -> Cycle:
        """By turns, make an unstable cycle worse, and lengthen its briefest stays all it bears."""
        cycle = self._checked(cycle)
        for _ in range(_MOVES):
            floor = _least_stay(cycle)
            worse = self._checked(self._refined(cycle, floor, _FINE))
            cycle = self._with_floor_raised(min(cycle, worse, key=_rate))
            if _least_stay(cycle) <= floor * (1 + _FINE) or self._budget.exhausted:
                break
        return cycle

    def _with_floor_raised(self, cycle: Cycle) -> Cycle:
        """Stride upwards while the cycle stays unstable, and then bisect."""
        discrete = self._pieces.discrete
        order, stays, _ = cycle
        low = _least_stay(cycle)
        stride, bracketed = 1.0 if discrete else _ROUGH * low, False
        while stride >= (1 if discrete else 1e-7 * low) and low <= self._longest:
            trial = self._checked(Cycle(order, np.maximum(stays, low + stride), np.nan))
            if trial.rate < 0:
                cycle, low = trial, low + stride
            else:
                bracketed = True
            stride = stride / 2 if bracketed else stride * 2
            if self._budget.exhausted:
                break
        return cycle

    def _allowed(self, stays: FloatArray, floor: float) -> FloatArray:
        stays = np.clip(stays, floor, floor + self._longest)
        return np.rint(stays) if self._pieces.discrete else stays

    def _rates(self, order: tuple[int, ...], stays: FloatArray) -> FloatArray:
        work = len(stays) * work_of_cycle(self._pieces.states, len(order))
        self._budget.spend(work + _OVERHEAD * len(order))
        return rough_rates(self._pieces, order, stays)

    def _checked(self, cycle: Cycle) -> Cycle:
        visits = len(cycle.order)
        self._budget.spend(2 * work_of_cycle(self._pieces.states, visits) + _OVERHEAD * visits)
        return checked_cycle(self._pieces, cycle.order, cycle.stays)


def _orders(count: int, given: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """The orders to try: the user's both ways, each pair, and each triple both ways."""
    merged = tuple(piece for k, piece in enumerate(given) if piece != given[k - 1])
    own = [merged, merged[::-1]] if 3 < len(merged) <= _LONGEST_ORDER else []
    triples = (way for a, b, c in combinations(range(count), 3) for way in [(a, b, c), (a, c, b)])
    return chain(own, combinations(range(count), 2), triples)


def _rate(cycle: Cycle) -> float:
    return cycle.rate


def _least_stay(cycle: Cycle) -> float:
    return float(cycle.stays.min())
