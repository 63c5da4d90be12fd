"""The one entry for reading a problem."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base.text import listing, shown
from lsqctrl.files.notices import FilePath, Notify, reading
from lsqctrl.files.tables.equations import OWNERS, ColumnChoices, Equations
from lsqctrl.files.tables.from_arrays import from_arrays
from lsqctrl.files.tables.from_table import from_table
from lsqctrl.files.tables.header import table_of
from lsqctrl.files.text import decoding
from lsqctrl.files.text.cells import key
from lsqctrl.files.text.named_arrays import named_arrays
from lsqctrl.files.text.splitting import RawTable, split_text
from lsqctrl.files.text.table import Column
from lsqctrl.files.text.workbook import is_workbook, sheet_of
from lsqctrl.model.problem import Problem


def read_problem(
    path: FilePath,
    *,
    target: Column | None = None,
    columns: Iterable[Column] | None = None,
    intercept: bool = False,
    weights: Column | ArrayLike | None = None,
    encoding: str | None = None,
) -> Problem:
    r"""Read the equations from a table, or from arrays named ``H`` and ``z``.

    Text (CSV, TSV or columns, gzipped or not), ``.xlsx``, ``.npz`` and ``.mat`` are told apart by
    their content. A column or array named ``node`` gives the owners. Reports on the problem say
    which columns were used for what, and any doubtful choice gives a `FileNotice`.

    Columns are chosen by name, in any letter case, or by number, counted from 1.

    Parameters
    ----------
    path : str or path-like
    target : str or int, optional
        The column of measurements. By default ``z``, or else the last column of numbers.
    columns : sequence of str or int, optional
        The columns of H. By default, all other columns of numbers.
    intercept : bool
        Put a column of ones first.
    weights : str, int or array_like, optional
        The column of weights (1/σ²), or the weights themselves.
    encoding : str, optional
        For text in a legacy code page other than Windows-1252, such as ``"cp1251"``.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import pathlib, lsqctrl as lc
    >>> _ = pathlib.Path("heat.csv").write_text("node;x;heat\n1;0;1,5\n2;1;2,5\n3;2;3,5\n")
    >>> problem = lc.read_problem("heat.csv", intercept=True)
    >>> problem.names, problem.solution.round(9).tolist()
    (('intercept', 'x'), [1.5, 1.0])
    """
    listed: Iterable[Column] | None = [columns] if isinstance(columns, str | int) else columns
    chosen = None if listed is None else list(listed)
    for column in (target, *(chosen or ())):
        if not isinstance(column, str | int | np.integer | None):
            raise TypeError(f"A column is chosen by its name or number, but got {column!r:.60}.")
    weighted_by = weights if isinstance(weights, str | int) else None
    choices = ColumnChoices(target, chosen, weighted_by, intercept)
    with reading(path) as notify:
        equations = _read(decoding.read_bytes(path), encoding, choices, notify)
        if intercept:
            equations.H = np.column_stack([np.ones(len(equations.H)), equations.H])
            equations.names.insert(0, "intercept")
        given = weights if weighted_by is None else equations.weights
        problem = Problem(
            equations.H, equations.z, owners=equations.owners, weights=given, names=equations.names
        )
        roles = [f"{role}: {shown(name)}" for role, name in equations.roles.items()]
        left_out = [f"left out: {listing(equations.left_out)}"] if equations.left_out else []
        return problem.derive(source="; ".join(roles + left_out))


def _read(data: bytes, encoding: str | None, choices: ColumnChoices, notify: Notify) -> Equations:
    members = decoding.archive_members(data)
    if is_workbook(members):
        raw = sheet_of(data, _holds_numbers, notify)
    elif (arrays := named_arrays(data, members)) is not None:
        return from_arrays(arrays, choices)
    else:
        raw = split_text(decoding.decoded(data, encoding, notify), notify)
    asked = [choices.target, choices.weights, *(choices.columns or ())]
    known = {"z", *OWNERS, *(key(c) for c in asked if isinstance(c, str) and not c.isdigit())}
    return from_table(table_of(raw, known, notify), choices)


def _holds_numbers(sheet: RawTable) -> bool:
    return len(sheet.rows) > 1 and len(sheet.numeric_columns) > 1
