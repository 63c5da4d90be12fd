"""A budget of work, which unlike one of time gives the same answer on every run."""

from collections.abc import Callable


class Budget:
    """Work is reckoned from the sizes of the matrices, in units of very roughly a second."""

    def __init__(self, allowed: float, report: Callable[[float], object] | None = None) -> None:
        self.left = allowed
        self._report = report
        self._shares: list[Budget] = []

    @property
    def exhausted(self) -> bool:
        """Whether a search on this budget must stop."""
        return self.left <= 0

    @property
    def ran_out(self) -> bool:
        """Whether this budget, or any share of it, is exhausted."""
        return self.exhausted or any(share.ran_out for share in self._shares)

    def spend(self, work: float) -> None:
        """Count work that has been done, and report as much of it as was left."""
        work = min(work, self.left)
        self.left -= work
        if self._report:
            self._report(work)

    def share(self, fraction: float) -> "Budget":
        """A budget for one search, out of what is left. What it does not spend is not lost."""
        self._shares.append(Budget(fraction * self.left, self.spend))
        return self._shares[-1]
