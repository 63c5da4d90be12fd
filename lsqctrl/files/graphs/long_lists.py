"""A short cut for long lists of plain numbers, which NumPy parses faster than any general rule."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lsqctrl.files.graphs.links import Links
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.guards import require_few

#: Characters at the start of a list from which its layout is learnt.
_OPENING = 100_000
_FIELDS = [("tail", np.int64), ("head", np.int64), ("weight", float)]


def long_list(text: str, read: Callable[[str, Notify], Links]) -> Links | None:
    """Read the opening by the general rules, and the rest with NumPy; None on any doubt.

    NumPy also parses the opening's last lines, and must find the same links there.
    """
    cut = text.find("\n", _OPENING)
    if cut < 0 or not text.isascii():
        return None
    overlap = text[:cut].split("\n")[-100:]
    mark = next((mark for mark in ",;" if mark in overlap[-1]), None)
    fields, notices = _FIELDS[: len(overlap[-1].split(mark))], list[str]()
    try:
        require_few(len(fields) * text.count("\n"))
        start = read(text[:cut], notices.append)
        if notices or len(fields) < 2 or start.directed is not None:
            return None
        with warnings.catch_warnings(action="error"):  # Some versions only warn of 1.5 as a label.
            rest = overlap + text[cut:].split("\n")
            rows = np.loadtxt(rest, fields, comments=None, delimiter=mark, ndmin=1)
    except (ValueError, Warning):
        return None
    weights = rows["weight"] if len(fields) > 2 else np.ones(len(rows))
    # A first line that counts the links is left to the general rules, which point it out.
    counts_links = start.heads[0] == len(start.heads) + len(rows) - len(overlap) - 1
    if counts_links or not ((weights >= 0) & np.isfinite(weights)).all():
        return None
    known: list[list[Any]] = [start.tails, start.heads, start.weights]
    parsed = [column.tolist() for column in (rows["tail"], rows["head"], weights)]
    if any(a[-len(overlap) :] != b[: len(overlap)] for a, b in zip(known, parsed, strict=True)):
        return None
    tails, heads, values = (a[: -len(overlap)] + b for a, b in zip(known, parsed, strict=True))
    return replace(start, tails=tails, heads=heads, weights=values)
