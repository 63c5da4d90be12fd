"""Turn what users pass into checked numbers, or say what is wrong with it."""

import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray

T = TypeVar("T")


def real_array(value: Any, name: str) -> FloatArray:
    """A new array of finite floats."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries. Fill them, or leave their rows out.")
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length. Make them equal.") from None
    if array.dtype.kind == "c":
        raise ValueError(f"{name} has complex entries. Only real numbers are supported.")
    try:
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError
        result = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must hold numbers only, but got {value!r:.60}.") from None
    if not np.isfinite(result).all():
        first = np.argwhere(~np.isfinite(result))[0].tolist()
        found = "NaN" if np.isnan(result[tuple(first)]) else "infinite"
        raise ValueError(f"{name}{first or ''} is {found}. Give a finite number in its place.")
    return result


def number(value: Any, name: str, *, zero: bool = False) -> float:
    """A finite float that is positive, or with ``zero`` at least not negative."""
    array = real_array(value, name)
    if array.ndim or isinstance(value, bool):
        raise TypeError(f"{name} must be one number, but got {value!r:.60}.")
    if array < 0 or (array == 0 and not zero):
        wanted = "zero or positive" if zero else "positive"
        raise ValueError(f"{name} must be {wanted}, but got {float(array):g}.")
    return float(array)


def count(value: Any, name: str) -> int:
    """A whole number that is not negative."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, but got {value!r:.60}.")
    whole = number(value, name, zero=True)
    if not whole.is_integer():
        raise ValueError(f"{name} must be a whole number, but got {value}.")
    return int(whole)


def generator(seed: Any) -> np.random.Generator:
    """Random numbers from a user's seed; fresh ones for None."""
    return np.random.default_rng(None if seed is None else count(seed, "seed"))


def option(value: Any, name: str, choices: Mapping[str, T]) -> T:
    """The choice that ``value`` names."""
    if isinstance(value, str) and value in choices:
        return choices[value]
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"Unknown {name} {value!r}. Choose from {', '.join(map(repr, choices))}.")


def instance(value: object, name: str, *kinds: type) -> None:
    """Refuse a value of any other kind."""
    if not isinstance(value, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name} must be a {wanted}, but got {type(value).__name__}.")


def vector(value: ArrayLike, name: str, size: int) -> FloatArray:
    """``size`` floats, from a scalar, a row or a column."""
    array = real_array(value, name)
    if array.ndim == 0:
        return np.full(size, float(array))
    if array.size != size or (array.ndim > 1 and size not in array.shape):
        raise ValueError(f"{name} has shape {array.shape}. Give {size} numbers, or one for all.")
    return array.reshape(size)


def times(value: ArrayLike) -> FloatArray:
    """Times from 0 on, in ascending order."""
    array = real_array(value, "timepts")
    if array.ndim != 1 or not array.size:
        raise ValueError(f"timepts has shape {array.shape}. Give a list of one or more times.")
    if array[0] < 0 or (np.diff(array) < 0).any():
        raise ValueError("timepts must ascend and must not be negative: runs start at time 0.")
    return array


def whole_steps(durations: FloatArray, dt: float, name: str) -> FloatArray:
    """Count the steps in each duration, forgiving rounding but nothing more."""
    exact = durations / dt
    steps: FloatArray = np.rint(exact)
    between = np.abs(exact - steps) > np.minimum(limits.ON_SAMPLE * exact, 0.01)
    if between.any():
        first = exact[between][0]
        raise ValueError(
            f"{name} {first * dt:.12g} falls between samples. Use a whole multiple of the step "
            f"{dt:g}, such as {np.ceil(first) * dt:.12g}."
        )
    return steps
