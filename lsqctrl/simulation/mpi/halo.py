"""The product with the Laplacian, for a rank that holds only some of its rows."""

import numpy as np
from scipy import sparse

from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.simulation.mpi.share import Share
from lsqctrl.simulation.mpi.survey import Border
from lsqctrl.simulation.mpi.team import Team
from lsqctrl.simulation.stepper import mixer


class Halo:
    """Sends each neighbouring rank the states on their common border, and nothing else.

    The messages travel while the product over the rank's own links is formed.
    """

    def __init__(
        self, team: Team, share: Share, inner: Sparse, borders: list[Border], m: int
    ) -> None:
        position, N = share.position, len(share.position)
        sent = np.array([position[node] for b in borders for node in b.sends], dtype=int)
        ghosts = {node: k for k, node in enumerate(n for b in borders for n in b.receives)}
        ends = np.array([(position[near], ghosts[far]) for near, far in share.cut], dtype=int)
        weights = np.array(list(share.cut.values()), dtype=float)
        outer = sparse.csr_array((weights, tuple(ends.reshape(-1, 2).T)), shape=(N, len(ghosts)))

        #: The weight of all the links at each of its nodes.
        self.degrees: FloatArray = inner.sum(axis=1) + outer.sum(axis=1)
        self._team = team
        self._mix_own = mixer(sparse.csr_array(sparse.diags_array(self.degrees) - inner), m)
        # Entries are numbered as in a flat x. Messages hold their states node by node.
        rim = np.flatnonzero(np.diff(outer.indptr))
        self._sent, self._rim = ((k[:, None] + N * np.arange(m)).ravel() for k in (sent, rim))
        self._outer = sparse.kron(outer[rim], sparse.eye_array(m), format="csr")
        self._outbox, self._inbox = np.empty(len(sent) * m), np.empty(len(ghosts) * m)
        self._requests, written, read = [], 0, 0
        for border in borders:
            outgoing = self._outbox[written : (written := written + m * len(border.sends))]
            incoming = self._inbox[read : (read := read + m * len(border.receives))]
            self._requests.append(team.comm.Recv_init(incoming, border.rank))
            self._requests.append(team.comm.Send_init(outgoing, border.rank))

    def mix(self, x: FloatArray) -> FloatArray:
        """``L x`` at this rank's nodes, for x of shape ``(m, N)``: one round of exchange."""
        if not self._requests:
            return self._mix_own(x)
        x.take(self._sent, out=self._outbox)
        for request in self._requests:
            request.Start()
        mixed = self._mix_own(x)
        self._team.wait(self._requests)
        mixed.reshape(-1)[self._rim] -= self._outer @ self._inbox
        return mixed

    def close(self) -> None:
        """Give the requests back to MPI."""
        for request in self._requests:
            request.Free()
