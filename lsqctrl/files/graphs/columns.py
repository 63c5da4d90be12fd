"""Which columns of a table hold the two ends of a link: by the user's word, or by their names."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lsqctrl.base.text import listing, shown
from lsqctrl.files.text.cells import key
from lsqctrl.files.text.splitting import Row
from lsqctrl.files.text.table import Column, Table, position

Ends = tuple[int, int]

NAME_THE_ENDS = "Name the columns of the two ends (ends=, --ends)."
AS_LOG = "If it is a log, use read_contacts (--contacts)."
NAME_THE_WEIGHT = "To weight the links, name the numbers to use (weight=, --link-weight)."

_NOUN = (
    r"(?:node|bus|vertex|junction|station|stop|router|zone|person|user)?"
    r"(?:id|name|label|no|nr|num|number|idx|index)?"
)
#: The names of a tail and of its head, surest first. A start and an end could as well be times.
_SURE = (
    "source target, from to, src dst, src tgt, src dest, source destination, source dest, "
    "source sink, origin destination, origin dest, sender receiver, tail head, init term"
)
_SHORT = "f t, 0 1, 1 2, a b, i j, u v"
_WEAK = "start end"
_TAILS = re.compile(rf"{_NOUN}(?:source|src|from|start|tail|origin|sender){_NOUN}|fbus")
_HEADS = re.compile(rf"{_NOUN}(?:target|tgt|dst|dest|destination|to|end|head|receiver){_NOUN}|tbus")
#: The names of a weight, surest first; of a row; and of other things that a link has.
WEIGHTS = ("weight", "weights", "edgeweight", "w", "value", "gain")
_ROW = re.compile(r"(?:node|vertex|bus|edge|link|line|branch|row)?(?:id|name|no|nr|index|key)?")
_FACTS = ("length", "distance", "cost", "capacity", "count", "kind", "type", "status", "year")


def chosen_columns(value: Any, name: str, counts: Sequence[int]) -> list[Column]:
    """An option as a list of columns, each a name or a number. Commas may separate them."""
    if value is None:
        return []
    if isinstance(value, str) and max(counts) > 1:
        value = value.split(",")
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    columns = list(value) if several else [value]
    if not all(isinstance(c, str | int | np.integer) and not isinstance(c, bool) for c in columns):
        raise TypeError(f"{name} takes columns by name or by number, but got {value!r:.60}.")
    if len(columns) not in counts:
        wanted = " or ".join(map(str, counts))
        raise ValueError(f"{name} must name {wanted} of the columns, but got {value!r:.60}.")
    if len(set(columns)) < len(columns):
        raise ValueError(f"{name} must name different columns, but got {value!r:.60}.")
    return columns


def positions(table: Table, columns: Iterable[Column], taken: Sequence[int] = ()) -> list[int]:
    """Where the chosen columns are. None may be chosen twice, or be among those taken."""
    found = [position(column, table.names) for column in columns]
    if twice := [k for k in found if found.count(k) > 1 or k in taken]:
        raise ValueError(f'"{shown(table.names[twice[0]])}" is given two parts. Give it one.')
    return found


def has_names(row: Row, columns: Iterable[Column]) -> bool:
    """Whether a row holds all the names among the chosen columns, and there are some."""
    names = {key(c) for c in columns if isinstance(c, str) and not re.fullmatch(r"\s*-?\d+\s*", c)}
    return bool(names) and names <= set(map(key, row))


def is_end(name: str) -> bool:
    """Whether a name is a usual one for a tail or a head."""
    return bool(_TAILS.fullmatch(_bare(name)) or _HEADS.fullmatch(_bare(name)))


def names_rows(name: str) -> bool:
    """Whether a name is a usual one for the column that tells rows apart."""
    return bool(name and _ROW.fullmatch(key(name)))


def is_fact(name: str) -> bool:
    """Whether a name is a usual one for something that a link has, and so not for an end."""
    return len(name) > 1 and key(name).partition("(")[0] in (*WEIGHTS, *_FACTS)


def named_ends(row: Row) -> list[Ends]:
    """The pairs of columns that have the surest of the usual names for a tail and its head."""
    return next(filter(None, _ranked_ends(row)), [])


def _ranked_ends(row: Row) -> list[list[Ends]]:
    """All pairs with usual names, in groups from the surest names down."""
    names = [_bare(cell) for cell in row]
    if len(set(names)) < 2 or not any(name[:1].isalpha() for name in names):
        return []
    sure, short, weak = (_pairs(names, words) for words in (_SURE, _SHORT, _WEAK))
    # Alone, most short names are as likely to be labels, or other columns.
    short = [(i, j) for i, j in short if len(names[i]) > 1 or names[i] in "iu"]
    tails = [k for k, name in enumerate(names) if _TAILS.fullmatch(name)]
    heads = [k for k, name in enumerate(names) if _HEADS.fullmatch(name)]
    return [sure, short, weak, [(i, j) for i in tails[:3] for j in heads[:3]]]


def ends_by_name(table: Table, taken: Sequence[int] = ()) -> Ends | None:
    """The ends that the header names. Other such pairs must be the same nodes, by other names."""
    header = ["" if k in taken else name for k, name in enumerate(table.header)]
    if not (pairs := named_ends(header)):
        return None
    lesser = [pair for group in _ranked_ends(header) for pair in group if pair not in pairs]
    for other in pairs[1:] + [pair for pair in lesser if _contends(table, pair, pairs[0])]:
        first, second = (table.cells(i) + table.cells(j) for i, j in (pairs[0], other))
        labels = len(set(first)) if other in pairs else min(len(set(first)), len(set(second)))
        if len(set(zip(first, second, strict=True))) > labels:
            raise unclear(table, "More than one pair could be the ends of a link", NAME_THE_ENDS)
    return pairs[0]


def _contends(table: Table, pair: Ends, best: Ends) -> bool:
    """Whether a pair with lesser names is as likely. From and to may be dates, or kilometres."""
    if set(pair) & set(best) or _bare(table.header[best[0]]) not in ("from", "u", "i"):
        return False
    names_nodes = _bare(table.header[pair[0]]) not in ("start", "u", "i")
    ours, theirs = (shared(table.cells(i), table.cells(j)) for i, j in (best, pair))
    return theirs > 0 and (names_nodes or not ours)


def shared(left: Row, right: Row) -> float:
    """The share of two columns' values that are in both. The two ends of links have many."""
    return len(set(left) & set(right)) / len({*left, *right})


def unclear(table: Table, doubt: str, cure: str) -> ValueError:
    """A refusal that shows the columns that were found."""
    first = table.rows[0]
    found = [f"{k} ({cell})" for k, cell in enumerate(first, 1)]
    columns = listing(table.names if any(table.header) else found, 12)
    return ValueError(f"Its columns are {columns}. {doubt}. {cure}")


def _bare(name: str) -> str:
    """A name without its case or its punctuation."""
    return re.sub(r"[-.:]", "", key(name[:60]))


def _pairs(names: Row, words: str) -> list[Ends]:
    """Columns whose names differ only in such a pair of words, as from_bus and to_bus do."""
    pairs = []
    for tail, head in map(str.split, words.split(", ")):
        pattern = re.compile(rf"({_NOUN}){tail}({_NOUN})")
        for k, name in enumerate(names):
            if (found := pattern.fullmatch(name)) and found[1] + head + found[2] in names:
                pairs.append((k, names.index(found[1] + head + found[2])))
    return sorted(set(pairs))
