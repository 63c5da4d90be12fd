"""Graphs stored as matrices: in a table, in Matrix Market's format, or as a variable."""

import io
import re
from collections.abc import Callable, Hashable, Sequence
from itertools import chain, combinations, zip_longest
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from lsqctrl.base.arrays import nearly_symmetric
from lsqctrl.base.text import listing, shown
from lsqctrl.files.graphs.columns import AS_LOG, NAME_THE_ENDS, named_ends
from lsqctrl.files.graphs.links import Links
from lsqctrl.files.graphs.shapes import flaws
from lsqctrl.files.graphs.signatures import MATPOWER
from lsqctrl.files.notices import Notify, parsed_as
from lsqctrl.files.text.cells import is_number, key, label, number
from lsqctrl.files.text.guards import require_few
from lsqctrl.files.text.named_arrays import names_like
from lsqctrl.files.text.splitting import RawTable
from lsqctrl.files.text.table import Table

_NAMES = ("a", "adj", "adjacency", "w", "l", "laplacian")
_ZERO = "Write 0 where there is no link."
_VALUES_IN_ENTRY = {"pattern": 0, "complex": 2}  # Otherwise one.
_WIDEST_LIST = 4  # Two ends, a weight and a time.
_SAMPLE = 20  # Rows and columns from which a square is judged.


def links_of_matrix(matrix: Any, labels: Sequence[Hashable] | None, notify: Notify) -> Links:
    """Read an adjacency matrix or a Laplacian. Without labels, nodes are numbered from 1."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"Its matrix has shape {matrix.shape}, but a graph's must be square.")
    if matrix.dtype.kind not in "biuf":
        raise ValueError("Its matrix is not real. Save the weights, such as abs(A), instead.")
    nodes = labels or range(1, matrix.shape[0] + 1)
    A = sparse.csr_array(matrix.astype(float))
    if not np.isfinite(A.data).all():
        raise ValueError("Its matrix has NaN or infinite entries. Use 0 where there is no link.")
    off = sparse.csr_array(sparse.triu(A, 1) + sparse.tril(A, -1))
    if (off.data < 0).any():
        if (off.data > 0).any():
            raise ValueError(
                "Its matrix has both signs off the diagonal, so it is neither an adjacency matrix "
                "nor a Laplacian. Save the weights, such as abs(A), instead."
            )
        notify("It is negative off the diagonal, so it was read as a Laplacian, less its diagonal.")
        A = -off
    symmetric = nearly_symmetric(A)
    entries = (sparse.triu(A) if symmetric else A).tocoo()
    entries.eliminate_zeros()
    tails, heads = ([nodes[k] for k in end.tolist()] for end in entries.coords)
    return Links(tails, heads, entries.data.tolist(), not symmetric, nodes=nodes)


def links_of_arrays(arrays: dict[str, Any], notify: Notify) -> Links:
    """Read the square matrix with a usual name, or the only one."""
    square = [
        n for n, v in arrays.items() if v is not None and v.ndim == 2 and v.shape[0] == v.shape[1]
    ]
    square = [name for name in square if arrays[name].shape[0] > 1] or square
    if names_like(arrays, "branch") and names_like(arrays, "bus"):
        raise ValueError(f"It is {MATPOWER}")
    usual = [n for name in _NAMES for n in names_like(square, name)]
    if not usual and len(square) != 1:
        raise ValueError(
            f"Among its variables ({listing(arrays)}) there is no one square matrix. "
            "Save the adjacency matrix as A."
        )
    name = (usual or square)[0]
    if len(square) > 1:
        notify(f"Of its square matrices ({listing(square)}), {shown(name)} was read.")
    return links_of_matrix(arrays[name], None, notify)


def links_of_market(text: str, notify: Notify) -> Links:
    """Read Matrix Market's format."""
    banner, _, rest = text.lstrip().partition("\n")
    kinds = banner.lower().partition("matrixmarket")[2].split()
    lines = [line for line in map(str.strip, rest.split("\n")) if line and line[0] not in "%#"]
    with parsed_as("Matrix Market"):
        sizes = [int(size) for size in lines[0].split()]
        require_few(max(sizes[:2]), "nodes")
        require_few(sizes[2] if "coordinate" in kinds else sizes[0] * sizes[1])
        # SciPy's reader passes over what it cannot parse, and takes 1,5 or 1D3 for 1.
        entries = [
            line.upper().replace("D", "E").replace(" +", " ").lstrip("+") for line in lines[1:]
        ]
        table = np.loadtxt(entries, ndmin=2, comments=None)
        width = next((count for kind, count in _VALUES_IN_ENTRY.items() if kind in kinds), 1)
        cut_short = False
        if "coordinate" in kinds:
            width += 2
            cut_short = len(entries) < sizes[-1]
        if cut_short or (entries and table.shape[1] != width):
            raise ValueError("its entries do not match its first lines")
        if "integer" in kinds:
            kinds[kinds.index("integer")] = "real"
        clean = "\n".join([" ".join(["%%MatrixMarket", *kinds]), lines[0], *entries, ""])
        matrix = mmread(io.BytesIO(clean.encode()))
    return links_of_matrix(matrix, None, notify)


def matrix_in_cells(raw: RawTable, notify: Notify) -> Links | None:
    """Read a table that is a square matrix, with or without labels; None for a list of links."""
    width = raw.width
    top = next(k for k, row in enumerate(raw.rows) if len(row) >= width - 1)
    count, first = len(raw.rows) - top, raw.rows[top]
    if count == width > 2 and (found := _labelled(raw, top, notify)):
        return found
    names = [label(cell) for cell in first]
    headed = count == width + 1 and len(set(names)) == width and all(first)
    square = headed or (count == width == len(first) and is_number(first[0]))
    start = top + 1 if headed else top
    if square and _is_matrix(raw.rows[start:], first if headed else None):
        if width > _WIDEST_LIST and _could_list_links(raw.rows[start:]):
            raise ValueError(
                f"It starts {listing(first)}, and could be a matrix or a list of links. Label the "
                "rows and the columns of a matrix; or name the ends of a list (ends=, --ends)."
            )
        table = Table(raw, start, first if headed else [""] * width, notify)
        if width == 2:
            notify("Took it for a 2 x 2 matrix. If it lists links, add the header source,target.")
        made_up = all(re.fullmatch(rf"(?:V|X|Var|A){k}", cell) for k, cell in enumerate(first, 1))
        A = np.column_stack([table.numbers(k, _ZERO) for k in range(width)])
        return links_of_matrix(A, names if headed and not made_up else None, notify)
    wordy = count > 1 and all(first) and not any(map(is_number, first))
    named = any(map(named_ends, (first, *raw.commented_headers())))
    if width > _WIDEST_LIST and not named and (abs(count - width) < 2 or not wordy):
        raise ValueError(
            f"Its {count} rows of {width} cells are neither a square matrix, with the same labels "
            f"on rows and columns, nor a list whose header names its ends. "
            f"It starts {listing(first)}. {NAME_THE_ENDS} {AS_LOG}"
        )
    return None


def _labelled(raw: RawTable, top: int, notify: Notify) -> Links | None:
    """A matrix whose first row and first column name the same nodes, in any order."""
    first, size = raw.rows[top], raw.width - 1
    nodes = [label(row[0]) for row in raw.rows[top + 1 :]]
    corner = first[0] if len(first) > size else ""
    # R puts a letter before a column's name if it is a number.
    spellings: list[Callable[[str], str]] = [str, key, lambda n: re.sub(r"^[VX](?=\d+$)", "", n)]
    for spell in spellings:
        down = [label(spell(str(node))) for node in nodes]
        across = {label(spell(cell)): k for k, cell in enumerate(first[-size:], 1)}
        sure = not corner or (not is_number(corner) and (size > 3 or down == list(across)))
        if sure and len(across) == size and set(down) == set(across):
            table = Table(raw, top + 1, ["", *first[-size:]], notify)
            A = np.column_stack([table.numbers(across[node], _ZERO) for node in down])
            return links_of_matrix(A, nodes, notify)
    if not corner and size > 3:
        raise ValueError("Its rows and its columns have different labels. Make them the same.")
    return None


def _could_list_links(rows: list[list[str]]) -> bool:
    """Whether a square lacks a matrix's zeros and symmetry, and two columns make sound links."""
    across = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    zeros = sum(label(cell) == 0 for cell in chain(*rows[:_SAMPLE]))
    if zeros >= len(rows[:_SAMPLE]) or across == rows:
        return False
    labels = [cells for cells in across[:_SAMPLE] if all(map(str.isdecimal, cells))]
    return any(not flaws(*pair) for pair in combinations(labels, 2))


def _is_matrix(rows: list[list[str]], header: list[str] | None) -> bool:
    """A small square of numbers may as well be a few links, which have no loops or zero weights."""
    size = len(rows)
    if size > _WIDEST_LIST:
        return 2 * sum(map(is_number, rows[-1])) > size
    if any(len(row) != size or not all(map(is_number, row)) for row in rows):
        return False
    A = np.array([[number(cell.replace(",", "."), ".") or 0.0 for cell in row] for row in rows])
    hollow, symmetric = not A.diagonal().any(), bool((A == A.T).all())
    if size <= 2:
        return hollow and symmetric and not (header and all(map(is_number, header)))
    loops, negative = (A[:, 0] == A[:, 1]).any(), (A[:, :2] < 0).any()
    return hollow or bool(symmetric and (loops or negative or not A[:, 2].all()))
