"""The parts of a problem in a file, and a user's choice among them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import listing, shown
from lsqctrl.files.cells import key

Column = str | int

OWNERS = ("node", "nodes", "nodeid", "owner", "owners")


@dataclass(frozen=True)
class Choices:
    """The options of `lsqctrl.read_problem`."""

    target: Column | None
    columns: list[Column] | None
    weights: Column | None
    intercept: bool


@dataclass
class Parts:
    """What was read, and from where."""

    H: FloatArray
    z: FloatArray
    names: list[str]
    #: The source of each part other than the unknowns.
    roles: dict[str, str]
    left_out: list[str] = field(default_factory=list)
    owners: list[Hashable] | None = None
    weights: FloatArray | None = None


def position(column: Column, names: list[str]) -> int:
    """The one column of that name, else of that number."""
    text = str(column).strip()
    found = [k for k, name in enumerate(names) if name == text]
    found = found or [k for k, name in enumerate(names) if key(name) == key(text)]
    if len(found) > 1:
        raise ValueError(f'Several columns are named "{shown(text)}". Rename all but one.')
    if found:
        return found[0]
    if re.fullmatch(r"-?[0-9]{1,9}", text) and 1 <= abs(int(text)) <= len(names):
        return int(text) - 1 if int(text) > 0 else len(names) + int(text)
    raise ValueError(
        f'It has no column "{shown(text)}". Choose from {listing(names, 16)}, '
        f"or by number from 1 to {len(names)}."
    )
