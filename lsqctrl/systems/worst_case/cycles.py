"""Cycles of pieces: how fast each decays, and the run of its worst mode."""

from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, batches
from lsqctrl.systems.periodic.transition import rescaled
from lsqctrl.systems.worst_case.pieces import Pieces, eigenvalues_and_conditions

_MARGINAL = 1e-12  # Share of the slowest pace, below which a rate of no sure sign counts as 0.
_SAMPLES = 600  # In the picture of a run.


class Cycle(NamedTuple):
    """Visit k stays ``stays[k]`` ticks on piece ``order[k]``, and then all starts again."""

    order: tuple[int, ...]
    stays: FloatArray
    #: Decay per tick.
    rate: float

    @classmethod
    def staying(cls, piece: int, rate: float) -> "Cycle":
        """The signal that never leaves a piece."""
        return cls((piece,), np.array([np.inf]), rate)


def work_of_cycle(states: int, visits: int) -> float:
    """The units of work in the rate of one cycle: a product, and its eigenvalues."""
    return (3e-6 + 2.5e-7 * states**2 + 1.5e-9 * states**3) * (0.8 + 0.1 * visits)


def rough_rates(pieces: Pieces, order: tuple[int, ...], stays: FloatArray) -> FloatArray:
    """The decay per tick for each row of stays: quick, with no account of rounding."""
    growth = np.empty(len(stays))
    for rows in batches(len(stays), pieces.states**2):
        product, logs = pieces.scaled_transitions(order[0], stays[rows, 0])
        for piece, ticks in zip(order[1:], stays[rows].T[1:], strict=True):
            factor, taken_out = pieces.scaled_transitions(piece, ticks)
            product, gained = rescaled(factor @ product)
            # What is left of a product that cancels is rounding, and must not look like growth.
            logs = np.where(gained > np.log(limits.RANK), logs + taken_out + gained, -np.inf)
        with np.errstate(divide="ignore"):
            growth[rows] = logs + np.log(np.abs(np.linalg.eigvals(product)).max(axis=1))
    return np.asarray(-growth / stays.sum(axis=1))


def checked_cycle(pieces: Pieces, order: tuple[int, ...], stays: FloatArray) -> Cycle:
    """The cycle with a rate that errs upwards, by as much as rounding may have lowered it.

    An error in one factor reaches the product through the factors before and after it, and then
    each multiplier through its condition number (or, if that is worse, by Elsner's bound).
    """
    visits = list(zip(order, stays.tolist(), strict=True))
    scaled = [pieces.scaled_transitions(piece, np.array([ticks])) for piece, ticks in visits]
    factors = [matrices[0] for matrices, _ in scaled]
    product, before = _running_product(factors)
    after = _running_product([factor.T for factor in reversed(factors)])[1][::-1]
    if not product.any():
        return Cycle(order, stays, np.inf)
    magnified = np.exp(np.minimum(before[:-1] + after[1:] - before[-1], -np.log(limits.EPS)))
    error = float(magnified @ [pieces.rounding(piece, ticks) for piece, ticks in visits])

    multipliers, conditions = eigenvalues_and_conditions(product)
    doubts = np.minimum(conditions * error, 2 * error ** (1 / pieces.states))
    least, most = np.max(np.abs(multipliers) - doubts), np.max(np.abs(multipliers) + doubts)
    log_size = before[-1] + sum(logs[0] for _, logs in scaled)
    if least <= 0:
        return Cycle(order, stays, np.inf)
    highest, lowest = -(log_size + np.log([least, most])) / stays.sum()
    marginal = lowest <= 0 <= highest <= _MARGINAL * pieces.slow_pace
    return Cycle(order, stays, 0.0 if marginal else float(highest))


def _running_product(factors: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The product with norm 1, and the logarithm of its norm after 0, 1, 2, ... factors."""
    product: FloatArray = np.eye(len(factors[0]))[None]
    logs = [0.0]
    for factor in factors:
        product, gained = rescaled(factor @ product)
        logs.append(logs[-1] + gained[0])
    return product[0], np.array(logs)


class Run(NamedTuple):
    """The state of a cycle's worst mode over a few rounds."""

    ticks: FloatArray
    #: The logarithm of the state's length in the user's coordinates, 0 at the start.
    log_lengths: FloatArray
    #: The piece, start and end of each visit.
    visits: list[tuple[int, float, float]]


def worst_run(pieces: Pieces, order: tuple[int, ...], stays: FloatArray) -> Run:
    """Follow the mode with the largest multiplier. A stay without end lasts 5 time constants."""
    rounds = max(2, 10 // len(order))
    if np.isinf(stays).any():
        rate = abs(pieces.alone[order[0]].rate)
        horizon = 5 / rate if 0 < rate < np.inf else 50 / pieces.pace
        stays, rounds = np.array([max(np.ceil(horizon), 5) if pieces.discrete else horizon]), 1
    cycle_visits = list(zip(order, stays.tolist(), strict=True))
    factors = [pieces.scaled_transitions(k, np.array([stay]))[0][0] for k, stay in cycle_visits]
    multipliers, modes = np.linalg.eig(_running_product(factors)[0])
    state = modes[:, np.argmax(np.abs(multipliers))].real
    if len(order) == 1 and pieces.alone[order[0]].drifts:
        state = np.linalg.svd(factors[0])[2][0]  # An eigenvector is the one start that stays put.
    state = state / np.linalg.norm(state * pieces.scales)

    ticks, logs, visits = [0.0], [0.0], []
    for piece, stay in cycle_visits * rounds:
        count = max(2, round(_SAMPLES * stay / (rounds * stays.sum())))
        marks = np.linspace(0, stay, count + 1)
        marks = np.unique(np.rint(marks)) if pieces.discrete else marks
        steps, which = np.unique(np.diff(marks).astype(np.float32), return_inverse=True)
        matrices, taken_out = pieces.scaled_transitions(piece, steps.astype(float))
        visits.append((piece, ticks[-1], ticks[-1] + stay))
        ticks += (ticks[-1] + marks[1:]).tolist()
        for k in which:
            state = matrices[k] @ state
            length = np.linalg.norm(state * pieces.scales)
            logs.append(logs[-1] + taken_out[k] + np.log(length) if length else -np.inf)
            state = state / (length or 1)
    return Run(np.array(ticks), np.array(logs), visits)
