"""Check that ``StateSpace`` pieces fit together, and line their signals up by name."""

from collections.abc import Iterable, Sequence
from typing import Any

import control as ct
import numpy as np

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import IntArray
from lsqctrl.base.text import listing

_SIGNALS = ("input", "output", "state")


def checked_pieces(pieces: Iterable[ct.StateSpace]) -> tuple[tuple[ct.StateSpace, ...], float]:
    """Copies of the pieces, and their step: 0 if they are continuous, and 1 for ``dt=True``.

    Signals that bear the same names in another order are put in the order of the first piece
    that has those names. Signals with other names are matched by position. A piece that is given
    twice is copied once, so that ``is`` still tells the distinct ones.
    """
    if isinstance(pieces, ct.InputOutputSystem) or not isinstance(pieces, Iterable):
        raise TypeError("pieces must be a list of StateSpace. Put a single one in a list.")
    given = list(pieces)
    if not given:
        raise ValueError("There are no pieces. Give at least one StateSpace.")
    copies: dict[int, ct.StateSpace] = {}
    places: dict[str, dict[str, int]] = {signal: {} for signal in _SIGNALS}
    for k, piece in enumerate(given):
        if id(piece) not in copies:
            _require_like(piece, given[0], k)
            orders = [_order(piece, signal, places[signal], k) for signal in _SIGNALS]
            copies[id(piece)] = _reordered(piece, *orders)
    return tuple(copies[id(piece)] for piece in given), float(given[0].dt or 0)


def distinct_pieces(pieces: Sequence[ct.StateSpace]) -> tuple[list[ct.StateSpace], IntArray]:
    """Each piece once, and for each of the given ones its position among those."""
    distinct = {id(piece): piece for piece in pieces}
    position = {key: k for k, key in enumerate(distinct)}
    return list(distinct.values()), np.array([position[id(piece)] for piece in pieces])


def copies_in_order(
    distinct: Sequence[ct.StateSpace], order: IntArray
) -> tuple[ct.StateSpace, ...]:
    """The inverse of `distinct_pieces`, with copies that the caller may change."""
    copies = [piece.copy(name=piece.name) for piece in distinct]
    return tuple(copies[k] for k in order)


def labels_of(piece: ct.StateSpace) -> dict[str, Any]:
    """The names of a piece's signals, as keywords for `control.ss`."""
    return {f"{signal}s": getattr(piece, f"{signal}_labels") for signal in _SIGNALS}


def _require_like(piece: ct.StateSpace, first: ct.StateSpace, k: int) -> None:
    if not isinstance(piece, ct.StateSpace):
        raise TypeError(
            f"pieces[{k}] is a {type(piece).__name__}, not a StateSpace. The state is carried "
            "across each switch, so the realisation decides the verdict: write every piece in "
            "states that mean the same thing."
        )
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
    if not piece.nstates:
        raise ValueError("The pieces have no states, so there is nothing to switch.")
    cure = "Reduce the pieces first."
    limits.require_within(piece.nstates, limits.DENSE_STATES, "A dense model", "states", cure)
    for name in "ABCD":
        checks.real_array(getattr(piece, name), f"pieces[{k}].{name}")


def _order(piece: ct.StateSpace, signal: str, places: dict[str, int], k: int) -> IntArray:
    """The order that puts each name where earlier pieces had it; new names are noted."""
    names, count = getattr(piece, f"{signal}_labels"), getattr(piece, f"n{signal}s")
    if len(names) != count:  # python-control keeps only one of a repeated name.
        return np.arange(count)
    wanted = [places.get(name, place) for place, name in enumerate(names)]
    if len(set(wanted)) < count:
        raise ValueError(
            f"The {signal}s of pieces[{k}] ({listing(names)}) share only some names with earlier "
            "pieces, and have those in other places. Give all pieces the same names."
        )
    places.update(zip(names, wanted, strict=True))
    return np.argsort(wanted)


def _reordered(
    piece: ct.StateSpace, inputs: IntArray, outputs: IntArray, states: IntArray
) -> ct.StateSpace:
    orders = {"inputs": inputs, "outputs": outputs, "states": states}
    moved = {key: order for key, order in orders.items() if (np.diff(order) < 0).any()}
    if not moved:
        return piece.copy(name=piece.name)
    labels = labels_of(piece)
    labels.update({key: [labels[key][k] for k in order] for key, order in moved.items()})
    return ct.ss(
        piece.A[np.ix_(states, states)],
        piece.B[np.ix_(states, inputs)],
        piece.C[np.ix_(outputs, states)],
        piece.D[np.ix_(outputs, inputs)],
        dt=piece.dt,
        name=piece.name,
        remove_useless_states=False,
        **labels,
    )
