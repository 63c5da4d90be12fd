"""What a sweep and a map share: the checks on their axes, and the words for many rates."""

from typing import Any

import numpy as np

from lsqctrl.analysis.switched.dwell_family import DwellFamily, vague
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import counted


def checked_axis(given: Any, name: str) -> FloatArray:
    """A flat list of one or more numbers."""
    values = checks.real_array(given, name)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"{name} has shape {values.shape}. Give a list of one or more numbers.")
    return values


def checked_dwells(given: Any) -> FloatArray:
    """A flat list of positive dwells, and not too many."""
    dwells = checked_axis(given, "dwells")
    checks.number(dwells.min(), "Every dwell")
    limits.require_within(len(dwells), limits.SWEPT_DWELLS, "The sweep", "dwells", "Use fewer.")
    return dwells


def distinct_feasible(family: DwellFamily, dwells: FloatArray) -> FloatArray:
    """For a sampled model, the nearest dwells of whole steps, each once and in the order given."""
    if not family.grain:
        return dwells
    dwells = family.feasible(dwells)
    return dwells[np.sort(np.unique(dwells, return_index=True)[1])]


def rate_name(random: bool) -> str:
    """The label of an axis."""
    return "mean-square rate (1/s)" if random else "rate (1/s)"


def headline(rates: FloatArray, noun: str, *, random: bool) -> str:
    """What the rates say, the worst first."""
    sense = " in mean square" if random else ""

    def share(count: int) -> str:
        some = f"{count:,} of {counted(rates.size, noun)}"
        return f"every {noun} swept" if count == rates.size else some

    if unstable := int(np.count_nonzero(rates < 0)):
        return f"Unstable{sense} at {share(unstable)}."
    if marginal := int(np.count_nonzero(rates == 0)):
        return f"Undamped, or damped by less than rounding can show, at {share(marginal)}."
    if stable := int(np.count_nonzero(rates > 0)):
        return f"Stable{sense} at {share(stable)}."
    return f"No verdict at any {noun} swept."


def extent(values: FloatArray) -> str:
    """How many values there are, and their range."""
    return f"{len(values):,}, from {values.min():.6g} to {values.max():.6g}"


def rate_range(rates: FloatArray) -> list[tuple[str, str]]:
    """The fact that gives the least and the highest rate, if any is known."""
    known = rates[~np.isnan(rates)]
    return [("rate", f"{known.min():.6g} to {known.max():.6g}")] if known.size else []


def rounding_notes(estimates: FloatArray, noun: str) -> list[str]:
    """Say where a figure is a bound, or is missing."""
    notes = []
    if bounded := int(np.count_nonzero(vague(estimates))):
        notes.append(
            f"At {counted(bounded, noun)} rounding leaves only the sign of the rate. The figure "
            "there is the bound that is nearer to 0."
        )
    if hidden := int(np.count_nonzero(np.isnan(estimates[:, 0]))):
        notes.append(f"At {counted(hidden, noun)} rounding or overflow hides the rate: it is NaN.")
    return notes
