"""A problem from a table: which column plays which part."""

import math
import re

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import shown
from lsqctrl.files.tables.equations import OWNERS, ColumnChoices, Equations
from lsqctrl.files.text import cells
from lsqctrl.files.text.cells import key
from lsqctrl.files.text.table import Table, position

_SURE_INDEX = re.compile(r"unnamed:0(\.\d+)?(level0)?|\.\.\.1|indexlevel0")
_LIKELY_INDEX = {"index", "idx", "level0", "row", "rowid", "rownr", "rownames", "#", "id", "no"}
_WEIGHTS = ("weight", "weights")
_SPREADS = ("sigma", "σ", "std", "stdev", "stddev", "sd", "var", "variance", "error", "uncertainty")
_COMPLEX = re.compile(
    r"\(?[+-]?[\d.,eE+-]{1,40}\s?[+-]\s?(?:[\d.,eE+-]{1,40}[ij]|j[\d.,]{1,40})\)?"
)
_NAME_IT = "If it gives the owners, name it node."
_OR_CHOOSE = "or name the columns to use (columns=, --columns)"


def from_table(table: Table, choices: ColumnChoices) -> Equations:
    """Give each column its part, and read those that have one."""
    names = table.names
    roles, chosen = _assigned(table, names, choices)
    z, cure = table.numbers(roles["target"]), f"Correct it, {_OR_CHOOSE}."
    H = np.array([table.numbers(k, cure) for k in chosen]).reshape(len(chosen), len(z)).T
    if not chosen and not choices.intercept:
        raise ValueError("It has no numbers besides the target. Add a column, or an intercept.")
    equations = Equations(
        H, z, [names[k] for k in chosen], {role: names[k] for role, k in roles.items()}
    )
    for k in sorted(set(range(len(names))) - {*roles.values(), *chosen}):
        _require_no_summary(table, k, z)
        if table.header[k] or any(table.cells(k)):
            equations.left_out.append(names[k])
    if "owners" in roles:
        _require_no_summary(table, roles["owners"], z)
        equations.owners = table.labels(roles["owners"])
    if "weights" in roles:
        equations.weights = table.weights(roles["weights"])
        if key(name := names[roles["weights"]]) in _SPREADS:
            table.notify(f'Took "{name}" as it is for the weights, which should be 1/variance.')
    return equations


def _require_no_summary(table: Table, column: int, z: FloatArray) -> None:
    """Refuse a row that sums up others: by its label, or as a word below numbers, by its value."""
    labels = table.cells(column)
    marked = [k for k, text in enumerate(labels) if cells.is_summary(text)]
    others = [text for text in labels if text and not cells.is_number(text)]
    odd_ones = len(others) == len(marked) and any(map(cells.is_number, labels))
    last_ones = marked == list(range(len(labels) - len(marked), len(labels)))
    totals = any("total" in key(labels[k]) for k in marked) and 2 * len(marked) < len(labels)
    if marked and len(marked) < len(labels) and (odd_ones or last_ones or totals):
        row = marked[0]
    elif others == labels[-1:] and len(z) > 2 and math.isclose(z[-1], z[:-1].sum(), rel_tol=1e-3):
        row = len(z) - 1
    else:
        return
    raise table.fault(row, column, "marks a summary, not a measurement. Delete that row.")


def _assigned(
    table: Table, names: list[str], choices: ColumnChoices
) -> tuple[dict[str, int], list[int]]:
    """The column of each part other than the unknowns, and the columns of the unknowns."""
    keys = [key(name) for name in names]
    owners = next((name for name in OWNERS if name in keys), None)
    wanted = {"owners": owners, "target": choices.target, "weights": choices.weights}
    roles = {role: position(name, names) for role, name in wanted.items() if name is not None}
    chosen = [position(column, names) for column in choices.columns or ()]
    if "target" not in roles and "z" in keys and keys.index("z") not in (*chosen, *roles.values()):
        roles["target"] = position("z", names)
    taken = [*roles.values(), *chosen]
    if twice := [k for k in taken if taken.count(k) > 1 and k != roles.get("owners")]:
        raise ValueError(f'The column "{shown(names[twice[0]])}" is given two parts. Give it one.')
    if choices.columns is not None and "target" in roles:
        return roles, chosen
    others = [k for k in range(len(names)) if k not in taken]
    free = [k for k in others if not _is_index(table, k, choices) and _holds_numbers(table, k)]
    if "target" not in roles:
        if not free:
            raise ValueError("It has no column of numbers to take as the target.")
        roles["target"] = last = free.pop()
        if roles.get("owners", 0) > last or keys[last] in _WEIGHTS:
            table.notify(f'Took "{shown(names[last])}", the last numbers, for the target.')
    for k in free if choices.columns is None else ():
        if keys[k] in _WEIGHTS:
            table.notify(f'Took "{names[k]}" for an unknown. For weights: weights=, --weights.')
    return roles, free if choices.columns is None else chosen


def _is_index(table: Table, column: int, choices: ColumnChoices) -> bool:
    """Whether a column only numbers the rows, as data-frame tools do."""
    texts, name = table.cells(column), key(table.header[column])
    leading = not name and not any(any(table.cells(k)) for k in range(column))
    if _SURE_INDEX.fullmatch(name) or (leading and any(table.header)):
        return True
    if name in _LIKELY_INDEX:
        labels = set(map(cells.label, texts))
        index = len(labels) == len(texts) and all(isinstance(label, int) for label in labels)
        if index and not (cells.counts_from(texts, 0) or cells.counts_from(texts, 1)):
            table.notify(f'Left out "{table.names[column]}" as an index. {_NAME_IT}')
        return index
    if leading and choices.columns is None and min(len(table.header) - column, len(texts)) > 2:
        if cells.counts_from(texts, 0):
            raise ValueError(
                "It has no header, and its first column counts from 0 as a data frame's index "
                f"does. Add a header, {_OR_CHOOSE}."
            )
        if cells.counts_from(texts, 1):
            table.notify(f"Took the first column, 1, 2, 3..., for an unknown. {_NAME_IT}")
    return False


def _holds_numbers(table: Table, column: int) -> bool:
    """Whether a column is meant to hold numbers, even if some of its cells fail to."""
    texts = table.cells(column)
    if any(map(cells.is_number, texts)) or cells.have_units(texts):
        return True
    if 2 * sum(bool(_COMPLEX.fullmatch(text)) for text in texts) > len(texts):
        return True
    if all(map(cells.is_missing, texts)):
        if any(map(cells.SPREADSHEET_ERROR.fullmatch, texts)):
            return True
        if table.header[column]:
            table.notify(f'Left out "{shown(table.names[column])}", which holds no values.')
    return False
