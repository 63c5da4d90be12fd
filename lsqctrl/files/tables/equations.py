"""The equations that a file holds, and a user's choice of their columns."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from lsqctrl.base.arrays import FloatArray
from lsqctrl.files.text.table import Column

OWNERS = ("node", "nodes", "nodeid", "owner", "owners")


@dataclass(frozen=True)
class ColumnChoices:
    """The options of `lsqctrl.read_problem`."""

    target: Column | None
    columns: list[Column] | None
    weights: Column | None
    intercept: bool


@dataclass
class Equations:
    """What was read, and from where."""

    H: FloatArray
    z: FloatArray
    names: list[str]
    #: The source of each part other than the unknowns.
    roles: dict[str, str]
    left_out: list[str] = field(default_factory=list)
    owners: list[Hashable] | None = None
    weights: FloatArray | None = None
