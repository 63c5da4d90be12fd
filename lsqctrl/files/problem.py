"""The one entry for reading a problem."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base.text import listing, shown
from lsqctrl.files import content
from lsqctrl.files.cells import key
from lsqctrl.files.grid import Grid, grid_of
from lsqctrl.files.header import table_of
from lsqctrl.files.notices import FilePath, Notify, reading
from lsqctrl.files.parts import OWNERS, Choices, Column, Parts
from lsqctrl.files.problem_arrays import from_variables
from lsqctrl.files.problem_table import from_table
from lsqctrl.files.variables import variables_of
from lsqctrl.files.workbook import is_workbook, sheet_of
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
    choices = Choices(target, chosen, weighted_by, intercept)
    with reading(path) as notify:
        parts = _read(content.read_bytes(path), encoding, choices, notify)
        if intercept:
            parts.H = np.column_stack([np.ones(len(parts.H)), parts.H])
            parts.names.insert(0, "intercept")
        given = weights if weighted_by is None else parts.weights
        problem = Problem(parts.H, parts.z, owners=parts.owners, weights=given, names=parts.names)
        roles = [f"{role}: {shown(name)}" for role, name in parts.roles.items()]
        left_out = [f"left out: {listing(parts.left_out)}"] if parts.left_out else []
        return problem.derive(source="; ".join(roles + left_out))


def _read(data: bytes, encoding: str | None, choices: Choices, notify: Notify) -> Parts:
    members = content.archive_members(data)
    if is_workbook(members):
        grid = sheet_of(data, _holds_numbers, notify)
    elif (variables := variables_of(data, members)) is not None:
        return from_variables(variables, choices)
    else:
        grid = grid_of(content.decoded(data, encoding, notify), notify)
    asked = [choices.target, choices.weights, *(choices.columns or ())]
    known = {"z", *OWNERS, *(key(c) for c in asked if isinstance(c, str) and not c.isdigit())}
    return from_table(table_of(grid, known, notify), choices)


def _holds_numbers(sheet: Grid) -> bool:
    return len(sheet.rows) > 1 and len(sheet.numeric_columns) > 1
