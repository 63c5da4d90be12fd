"""The joint spectral radius of discrete pieces, by branch and bound over their products.

This is Gripenberg's method (Linear Algebra and its Applications 234, 1996). A product that shrinks
every state fast enough is not extended. If no product is left, every switching signal splits into
such products, which bounds its rate from below. The eigenvalues of each product met on the way
bound the least rate from above. Norms are those of a Lyapunov matrix, in which few products last.
"""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray
from lsqctrl.systems.worst_case.budget import Budget
from lsqctrl.systems.worst_case.cycles import Cycle, checked_cycle, work_of_cycle
from lsqctrl.systems.worst_case.pieces import Pieces

_WORK_OF_A_LEVEL = 0.1  # More products of one length than this pays for are not kept.
_DEEPEST = 2000
_OVERHEAD = 2e-4  # Units of work for each length, however few its products.
_ROOM = 1e-7  # The rate claimed is lower by this much a step, to leave the check its room.


class ProductBounds(NamedTuple):
    """Every signal shrinks the state at ``rate`` per step, within ``steps`` of any start."""

    rate: float
    steps: int
    cycle: Cycle


def branch_and_bound(
    pieces: Pieces, P: FloatArray, known: Cycle, target: Callable[[float], float], budget: Budget
) -> ProductBounds:
    """Prove the rate ``target(worst.rate)``, or else the best within reach. Unchecked.

    Where too many products are alive, the least harmful are let go, and the claim is lowered.
    """
    factors = _in_norm(pieces, P)[0]
    each = work_of_cycle(pieces.states, 2)
    width = max(1, int(_WORK_OF_A_LEVEL / (each * pieces.count)))
    worst, conceded = known, np.inf
    products: FloatArray = np.eye(pieces.states)[None]
    logs: FloatArray = np.zeros(1)
    proved = np.full(1, -np.inf)
    ancestry: list[IntArray] = []
    while len(products):
        steps = len(ancestry) + 1
        products, logs = _extended(factors, products, logs)
        budget.spend(len(products) * each + _OVERHEAD)
        # A product is as harmless as the best of its beginnings.
        proved = np.maximum(np.repeat(proved, pieces.count), -logs / steps)

        suspects = np.flatnonzero(-logs / steps < worst.rate)
        if len(suspects):
            radii = np.abs(np.linalg.eigvals(products[suspects])).max(axis=1)
            with np.errstate(divide="ignore"):
                rates = -(logs[suspects] + np.log(radii)) / steps
            if rates.min() < worst.rate - _ROOM:
                found = _as_cycle(pieces, ancestry, int(suspects[np.argmin(rates)]))
                worst = found if found.rate < worst.rate else worst

        if budget.exhausted or steps == _DEEPEST:
            conceded = min(conceded, proved.min())
        elif len(proved) > width:
            conceded = min(conceded, np.partition(proved, width)[width])
        alive = np.flatnonzero(proved < min(conceded, target(worst.rate)))
        ancestry.append(alive)
        products, logs, proved = products[alive], logs[alive], proved[alive]
    return ProductBounds(float(min(conceded, target(worst.rate))) - _ROOM, len(ancestry), worst)


def proves(pieces: Pieces, P: FloatArray, rate: float, steps: int) -> bool:
    """Check afresh that each product of ``steps`` pieces begins with one that shrinks at ``rate``.

    The error made in one multiplication is that of a factor times the product so far, and later
    factors magnify it. If the claim holds, none of the three exceeds the largest norm met.
    """
    factors, rounding = _in_norm(pieces, P)
    factors = factors * np.exp(rate)
    products, largest = np.eye(pieces.states)[None], 1.0
    for length in range(1, steps + 1):
        if products.size * pieces.count > limits.OUTPUT_VALUES:
            return False
        products = (factors[None] @ products[:, None]).reshape(-1, *P.shape)
        norms = np.linalg.matrix_norm(products, ord=2)
        largest = max(largest, norms.max())
        products = products[norms + 2 * length * rounding * largest**3 > 1]
        if not len(products):
            return True
    return False


def _in_norm(pieces: Pieces, P: FloatArray) -> tuple[FloatArray, float]:
    """The pieces in coordinates where P is the identity, and their relative error."""
    R = linalg.cholesky(P)
    factors = np.array(
        [linalg.solve_triangular(R, (R @ A).T, trans="T").T for A in pieces.matrices]
    )
    return factors, limits.POLE_NOISE * pieces.states * float(np.linalg.cond(R))


def _extended(
    factors: FloatArray, products: FloatArray, logs: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each product followed by each piece, as matrices of norm 1 and the norms' logarithms."""
    longer = (factors[None] @ products[:, None]).reshape(-1, *factors.shape[1:])
    norms = np.linalg.matrix_norm(longer, ord=2)
    with np.errstate(divide="ignore"):
        logs = np.repeat(logs, len(factors)) + np.log(norms)
    return longer / np.where(norms > 0, norms, 1)[:, None, None], logs


def _as_cycle(pieces: Pieces, ancestry: list[IntArray], index: int) -> Cycle:
    """Trace a product back to its pieces, and join the steps of each stay."""
    index, piece = divmod(index, pieces.count)
    word = [piece]
    for alive in reversed(ancestry):
        index, piece = divmod(int(alive[index]), pieces.count)
        word.insert(0, piece)
    start = next((k for k in range(len(word)) if word[k] != word[k - 1]), None)
    if start is None:
        return Cycle.staying(piece, pieces.alone[piece].rate)
    visits = [(piece, len(list(steps))) for piece, steps in groupby(word[start:] + word[:start])]
    order, stays = zip(*visits, strict=True)
    return checked_cycle(pieces, order, np.array(stays, dtype=float))
