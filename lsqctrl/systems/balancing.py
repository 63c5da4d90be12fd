"""Units for the states that suit all pieces at once, whatever units they came in."""

from collections.abc import Iterable

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph, csr_array

from lsqctrl.base.arrays import BoolArray, FloatArray, IntArray, groups, norm1

_SWEEPS = 20
_NEWTON_STEPS = 50
_SETTLED = 0.05  # In the logarithm of a scale, which is rounded to a power of 2 in the end.
_RIDGE = 1e-10  # Adding a constant to every logarithm changes nothing; this picks one answer.
_LARGEST_EXPONENT = 480  # The ratio of any two scales stays finite.


def common_scales(matrices: Iterable[FloatArray]) -> FloatArray:
    """Powers of 2, ``s``, for which every ``A * s[None, :] / s[:, None]`` is well scaled.

    The balanced state is ``x / s``. Up to factors of 2, the balanced pieces do not depend on the
    units of the states. Within a group of states that all feed each other, the scales minimise
    the sum of all entries' sizes (Osborne, 1960). Between groups that sum has no minimum, and a
    coupling is brought to the size of the largest group, or below.
    """
    sizes = np.asarray(sum(np.abs(A) for A in matrices), dtype=float)
    labels = coupled_groups([sizes])
    logs, largest = np.zeros(len(sizes)), 0.0
    for _, states in groups(labels):
        block = sizes[np.ix_(states, states)]
        if len(states) > 1:
            logs[states] = _balanced_logs(block - np.diag(block.diagonal()))
        largest = max(largest, norm1(_scaled(block, logs[states])))
    if labels.any():
        logs += _group_logs(sizes, logs, labels, largest or 1.0)[labels]
    exponents = np.rint((logs - (logs.max() + logs.min()) / 2) / np.log(2))
    return np.asarray(2.0 ** np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def balanced(A: FloatArray, scales: FloatArray) -> FloatArray:
    """The matrix ``A`` for the state ``x / scales``. No digit is lost."""
    return A * (scales[None, :] / scales[:, None])


def coupled_groups(matrices: Iterable[FloatArray]) -> IntArray:
    """A label for each state, shared by the states that feed each other through any pieces."""
    pattern = csr_array(sum(A != 0 for A in matrices))
    return np.asarray(csgraph.connected_components(pattern, connection="strong")[1])


def slowest_pace(matrices: Iterable[FloatArray]) -> float:
    """How fast the slowest state is driven from within its own group; 0 if none is.

    Beside the norm, it tells how stiff balanced pieces are.
    """
    sizes = np.asarray(sum(np.abs(A) for A in matrices))
    labels = coupled_groups([sizes])
    paces = np.sum(sizes, axis=1, where=labels[:, None] == labels[None, :])
    return float(paces[paces > 0].min()) if paces.any() else 0.0


def _scaled(sizes: FloatArray, logs: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.exp(np.log(sizes) + logs[None, :] - logs[:, None]))


def _balanced_logs(sizes: FloatArray) -> FloatArray:
    """Equalise row and column sums, from a start that has already forgotten the units.

    Osborne's sweeps mend a single state at once but creep along a chain; Newton's method on the
    same convex sum does the opposite.
    """
    present = sizes > 0
    entries = np.log(sizes, out=np.zeros_like(sizes), where=present)
    logs = _fitted_logs(entries, present)
    for _ in range(_SWEEPS):
        scaled = _scaled(sizes, logs)
        step = (np.log(scaled.sum(axis=1)) - np.log(scaled.sum(axis=0))) / 4
        logs += step
        if np.ptp(step) < _SETTLED:
            break
    for _ in range(_NEWTON_STEPS):
        scaled = _scaled(sizes, logs)
        step = _potentials(scaled, scaled.sum(axis=1) - scaled.sum(axis=0))
        while np.ptp(step) > _SETTLED and _scaled(scaled, step).sum() >= scaled.sum():
            step /= 2
        logs += step
        if np.ptp(step) <= _SETTLED:
            break
    return logs


def _group_logs(sizes: FloatArray, logs: FloatArray, labels: IntArray, level: float) -> FloatArray:
    """Shift whole groups, so that their couplings lie near ``level`` and none above it."""
    rows, columns = np.nonzero((sizes > 0) & (labels[:, None] != labels[None, :]))
    entries = np.log(sizes[rows, columns]) + logs[columns] - logs[rows] - np.log(level)
    excess = np.full((labels.max() + 1,) * 2, -np.inf)
    np.maximum.at(excess, (labels[rows], labels[columns]), entries)
    present = np.isfinite(excess)
    shifts = _fitted_logs(np.where(present, excess, 0.0), present)
    for _ in shifts:  # The groups form no loop, so each pass settles at least one more.
        needed = (excess + shifts[None, :]).max(axis=1)
        if (needed <= shifts + _SETTLED).all():
            break
        shifts = np.maximum(shifts, needed)
    return shifts


def _fitted_logs(entries: FloatArray, present: BoolArray) -> FloatArray:
    """The x that minimises the sum of ``(entries[i, j] + x[j] - x[i])**2`` where present."""
    return _potentials(present.astype(float), entries.sum(axis=1) - entries.sum(axis=0))


def _potentials(weights: FloatArray, sources: FloatArray) -> FloatArray:
    """Solve with the Laplacian of the graph whose links have these weights, taken both ways."""
    links = weights + weights.T
    degrees = links.sum(axis=1)
    roots = np.sqrt(np.where(degrees > 0, degrees, 1.0))
    laplacian = (1 + _RIDGE) * np.eye(len(links)) - links / roots[:, None] / roots[None, :]
    return np.asarray(linalg.cho_solve(linalg.cho_factor(laplacian), sources / roots) / roots)
