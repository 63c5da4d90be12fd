"""A smooth stand-in for the slowest decay, with its gradient from eigenvectors.

With ``s`` as in `lsqctrl.analysis.fixed.poles`, an eigenvector's x part a solves ``T(s) a = 0``::

    T(s) = s² (I + implicit·ε H~) + s D + (1 + sequential·ε s) K

On an undirected graph T is symmetric, so a is its own left vector, and a change dT moves the pole
by ``−aᵀ dT a / aᵀ T′(s) a``.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lsqctrl.analysis.fixed.poles import decay
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import reduced_matrix, stacked_laplacian


class Slowest(NamedTuple):
    """Decays are per step if sampled. Gradients are with respect to logarithms."""

    decay: float
    smoothed: float
    by_weights: FloatArray
    by_alpha: float
    by_step: float


def slowest(flow: Flow, softness: float) -> Slowest:
    """The least decay, and a soft minimum that blends the modes within ``softness`` of it."""
    scheme, (N, m) = flow.scheme, flow.placement.shape
    alpha, dt = scheme.alpha, scheme.dt
    poles, vectors = np.linalg.eig(reduced_matrix(flow))
    decays = np.minimum(decay(poles.astype(complex), dt) * (dt or 1), 1e300)
    shares = special.softmax(-decays / softness)
    near = shares > 1e-12
    s, a, shares = poles[near].astype(complex), vectors[: N * m, near], shares[near]

    tails, heads, weights = flow.network.links
    La = stacked_laplacian(flow) @ a
    across, L_across = (u.reshape(N, m, -1)[tails] - u.reshape(N, m, -1)[heads] for u in (a, La))
    dL = weights[:, None] * np.sum(across**2, axis=1)
    order = scheme.form.order
    dK = 2 * weights[:, None] * np.sum(across * L_across, axis=1) if scheme.form.mixes_v else dL
    own, mass = np.sum((flow.placement.rows.matrix @ a) ** 2, axis=0), np.sum(a**2, axis=0)
    l, k = dL.sum(axis=0), dK.sum(axis=0) / order
    implicit, sequential = dt * scheme.method.implicit, dt * scheme.method.sequential
    slope = 2 * s * (mass + implicit * own) + own + alpha * l + sequential * k

    with np.errstate(all="ignore"):
        # The change in the soft minimum for a unit change in each mode's aᵀTa.
        gain = np.nan_to_num(shares * (dt or 1) / (1 + dt * s) / slope, posinf=0, neginf=0)
    by_weights = ((alpha * s * dL + (1 + sequential * s) * dK) @ gain).real
    by_step = gain @ (s**2 * implicit * own + sequential * s * k - s * slope) if dt else 0
    smoothed = -softness * float(special.logsumexp(-decays / softness))
    by_alpha = float((gain @ (alpha * s * l)).real)
    return Slowest(float(decays.min()), smoothed, by_weights, by_alpha, float(np.real(by_step)))
