"""A problem from named arrays."""

import math
from typing import Any

from scipy import sparse

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import listing, shown
from lsqctrl.files.tables.equations import OWNERS, ColumnChoices, Equations
from lsqctrl.files.text.cells import label
from lsqctrl.files.text.guards import require_few
from lsqctrl.files.text.named_arrays import names_like
from lsqctrl.files.text.table import Column, position
from lsqctrl.model.problem import default_names


def from_arrays(arrays: dict[str, Any], choices: ColumnChoices) -> Equations:
    """Read ``H``, the target, and any owners and weights."""
    owners = next((name for name in OWNERS if names_like(arrays, name)), None)
    wanted = {"owners": owners, "target": choices.target or "z", "weights": choices.weights}
    matrix = _found(arrays, "H")
    roles = {role: _found(arrays, name) for role, name in wanted.items() if name is not None}
    H, z = _numbers(arrays, matrix), _numbers(arrays, roles["target"])
    if H.ndim == 1 and H.size == z.size:
        H = H[:, None]
    if H.ndim != 2 or H.shape[1] > len(H):
        raise ValueError(f"H has shape {H.shape}. Save it with a row for each equation.")
    names = default_names(H.shape[1])
    chosen = [position(c, names) for c in (names if choices.columns is None else choices.columns)]
    equations = Equations(H[:, chosen], z, [names[k] for k in chosen], roles)
    equations.left_out = [name for name in arrays if name not in (matrix, *roles.values())]
    if "owners" in roles:
        labels = _array(arrays, roles["owners"], "iufUS")
        equations.owners = list(map(label, labels.astype(str).ravel().tolist()))
    if "weights" in roles:
        equations.weights = _numbers(arrays, roles["weights"])
    return equations


def _found(arrays: dict[str, Any], name: Column) -> str:
    matches = [str(name)] if name in arrays else names_like(arrays, str(name))
    if len(matches) != 1:
        raise ValueError(
            f"Among its variables ({listing(arrays)}) there is no one named {shown(name)}. "
            "Save the arrays as H and z."
        )
    return matches[0]


def _array(arrays: dict[str, Any], name: str, kinds: str) -> Any:
    value = arrays[name]
    if value is None or value.dtype.kind not in kinds:
        raise ValueError(f"{shown(name)} is not an array of real numbers. Save it as one.")
    require_few(math.prod(value.shape))
    return value.toarray() if sparse.issparse(value) else value


def _numbers(arrays: dict[str, Any], name: str) -> FloatArray:
    """An array, flattened if it is a row or a column, as MATLAB's vectors are."""
    array = checks.real_array(_array(arrays, name, "biuf"), shown(name))
    return array.ravel() if array.size in array.shape else array
