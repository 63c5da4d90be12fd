"""A problem from named arrays."""

import math
from typing import Any

from scipy import sparse

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import listing, shown
from lsqctrl.files.cells import label
from lsqctrl.files.content import require_few
from lsqctrl.files.parts import OWNERS, Choices, Column, Parts, position
from lsqctrl.files.variables import names_like
from lsqctrl.model.problem import default_names


def from_variables(variables: dict[str, Any], choices: Choices) -> Parts:
    """Read ``H``, the target, and any owners and weights."""
    owners = next((name for name in OWNERS if names_like(variables, name)), None)
    wanted = {"owners": owners, "target": choices.target or "z", "weights": choices.weights}
    matrix = _found(variables, "H")
    roles = {role: _found(variables, name) for role, name in wanted.items() if name is not None}
    H, z = _numbers(variables, matrix), _numbers(variables, roles["target"])
    if H.ndim == 1 and H.size == z.size:
        H = H[:, None]
    if H.ndim != 2 or H.shape[1] > len(H):
        raise ValueError(f"H has shape {H.shape}. Save it with a row for each equation.")
    names = default_names(H.shape[1])
    chosen = [position(c, names) for c in (names if choices.columns is None else choices.columns)]
    parts = Parts(H[:, chosen], z, [names[k] for k in chosen], roles)
    parts.left_out = [name for name in variables if name not in (matrix, *roles.values())]
    if "owners" in roles:
        labels = _array(variables, roles["owners"], "iufUS")
        parts.owners = list(map(label, labels.astype(str).ravel().tolist()))
    if "weights" in roles:
        parts.weights = _numbers(variables, roles["weights"])
    return parts


def _found(variables: dict[str, Any], name: Column) -> str:
    matches = [str(name)] if name in variables else names_like(variables, str(name))
    if len(matches) != 1:
        raise ValueError(
            f"Among its variables ({listing(variables)}) there is no one named {shown(name)}. "
            "Save the arrays as H and z."
        )
    return matches[0]


def _array(variables: dict[str, Any], name: str, kinds: str) -> Any:
    value = variables[name]
    if value is None or value.dtype.kind not in kinds:
        raise ValueError(f"{shown(name)} is not an array of real numbers. Save it as one.")
    require_few(math.prod(value.shape))
    return value.toarray() if sparse.issparse(value) else value


def _numbers(variables: dict[str, Any], name: str) -> FloatArray:
    """An array, flattened if it is a row or a column, as MATLAB's vectors are."""
    array = checks.real_array(_array(variables, name, "biuf"), shown(name))
    return array.ravel() if array.size in array.shape else array
