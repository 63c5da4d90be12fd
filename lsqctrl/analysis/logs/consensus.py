"""The rate of plain consensus, ``p′ = −L p``, on one graph or on a cycle of them."""

import numpy as np
from scipy import linalg

from lsqctrl.analysis.logs.dynamics import Consensus
from lsqctrl.analysis.logs.flow_log import QUICK_WORK, dense_work
from lsqctrl.analysis.logs.meetings import Meetings
from lsqctrl.analysis.logs.monodromy import Monodromy
from lsqctrl.analysis.logs.system import LogSystem
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import Estimate
from lsqctrl.model.networks.network_sequence import NetworkSequence
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.signal import SwitchingSignal


def consensus_system(meetings: Meetings, signal: SwitchingSignal) -> LogSystem:
    """Plain consensus, meeting by meeting."""
    return LogSystem(Consensus(meetings.node_count), meetings, signal)


def disagreement_matrices(networks: NetworkSequence) -> tuple[FloatArray, list[FloatArray]]:
    """An orthonormal basis of the vectors that sum to zero, and each network's ``−L`` in it."""
    basis = linalg.helmert(len(networks.nodes)).T
    return basis, [-basis.T @ (network.laplacian @ basis) for network in networks.each]


def consensus_rate(meetings: Meetings, signal: SwitchingSignal) -> Estimate:
    """Decay per unit of time of the disagreement; 0 if the graphs together are disconnected."""
    networks, size = meetings.networks, meetings.node_count
    union = networks.mean(signal.shares)
    if size == 1 or union.component_count > 1:
        return Estimate.exactly(np.inf if size == 1 else 0.0)
    cure = "Use a Flow, whose report has bounds at any size."
    limits.require_within(size, limits.DENSE_STATES, "The rate of consensus", "nodes", cure)
    system = consensus_system(meetings, signal)
    dense = dense_work(size, len(networks), len(signal.order))
    if dense > max(QUICK_WORK, system.work(size)) and len(networks) > 1:
        value, low, high = Monodromy(system, union).rate
    else:
        value, low, high = Floquet(disagreement_matrices(networks)[1], signal).estimate()
    # Consensus on a connected union decays, however little of that rounding shows.
    return Estimate(value, low, high) if low > 0 else Estimate(np.nan, 0.0, high - low)
