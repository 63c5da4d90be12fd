"""The tolerances and size limits that modules share, each with its reason."""

import sys

EPS = sys.float_info.epsilon

# Tolerances

#: An entry this small beside both its row and its column is the rounding error of a zero.
NEGLIGIBLE_ENTRY = 4 * EPS
#: Dependent columns leave a few ``EPS`` after equilibration; Longley's leave 2e-5.
RANK = 1e-13
#: Sums that should cancel (a node's arcs in and out, Σv) may miss by this share of their terms.
CANCELLATION = 1e-10
#: Laplacian eigenvalues closer than this share of the largest are one repeated eigenvalue.
#: LAPACK spreads a repeated one by less than 1e-13.
SAME_EIGENVALUE = 1e-11
#: Below this ratio of smallest to largest eigenvalue, the incidence matrix is factored instead:
#: its singular values are their square roots, so twice as many decades stay apart.
GRADED_SPECTRUM = 1e-8
#: Rounding in an eigenvector, or in a row of H, per unit of its condition number.
VECTOR_NOISE = 64 * EPS
#: Above this, a squared singular value from a Gram matrix is surely not zero.
SURELY_POSITIVE = 1e-8
#: A node moves in a mode if its amplitude passes this share of the largest.
MOVES = 1e-7
#: Rounding in a computed pole, per unit of the matrix's norm.
POLE_NOISE = 8 * EPS
#: A figure known to this relative error counts as exact: reports print six digits.
EXACT = 1e-6
#: A figure known to this relative error is printed as "about"; a vaguer one as bounds.
ABOUT = 1e-2
#: A time may miss a sample by this share of its own value, which covers a sum of many steps.
ON_SAMPLE = 1e-10
#: Diagonalising loses this factor of accuracy at most; past it, exponentials are squared up.
MODAL_CONDITION = 1e5
#: Subspaces share a direction if the sine of the angle between them is below this.
SAME_DIRECTION = 1e-8
#: A run has blown up once it is this many times larger than its start and its target.
BLOW_UP = 1e12
#: ``solve`` gives up sooner, as it has no use for the rest of the run.
DIVERGED = 1e6
#: The tightest relative tolerance that an iteration can be counted on to reach.
REACHABLE = 1e-11
#: A flow that needs more steps than this to settle is called too slow to be of use.
SLOW_STEPS = 1e6
#: Past this condition number of H, reports advise whitening whatever the rate.
BADLY_SCALED = 1e3
#: Products of two entries must not overflow.
LARGEST_ENTRY = 1e150

# Sizes

#: All poles of this many states take about a minute and 1 GB.
DENSE_STATES = 6_000
#: Past this many states, sparse methods are tried first and extras are left out of reports.
QUICK_STATES = 1_500
#: The eigenspace test factors an N x N matrix: minutes and 3 GB at this size.
VERDICT_NODES = 10_000
#: Entries in the test matrix of one eigenspace, or in the shapes of one mode.
EIGENSPACE_ENTRIES = 200_000_000
#: Sparse bounds need hundreds of solves. Past this many states only the inequalities are used.
BOUNDS_STATES = 1_000_000
#: Sparse LU is safe up to this order whatever the fill; past it, only for a narrow envelope.
LU_ORDER = 20_000
#: Operations of a banded factorisation, above which iteration is used instead of LU.
LU_WORK = 1e12
#: Searches take the poles hundreds of times.
TUNE_STATES = 1_000
#: Tuning by trial runs stores a run, and past this size only its first 500 steps would fit.
ADJOINT_STATES = 200_000
#: ``repair`` runs the eigenspace test for hundreds of candidates for each change.
REPAIR_NODES = 300
#: ``feasibility`` tests every repeated eigenvalue with up to N unknowns.
FEASIBILITY_NODES = 1_000
#: Arcs in the linear program of ``balance``: about a minute.
BALANCE_ARCS = 500_000
#: Sets of nodes that the search for the smallest support may try in one eigenspace.
SUPPORT_SUBSETS = 200_000
#: Unknowns in the matrix inequalities; an interior-point step costs their cube.
LMI_UNKNOWNS = 1_000
#: Numbers in one result (400 MB).
OUTPUT_VALUES = 50_000_000
#: Numbers in one batch of work, chosen to stay near the processor's cache.
BATCH_VALUES = 500_000
#: Steps, or switches, that ``simulate`` takes one by one: a few minutes on a small graph.
SIMULATED_STEPS = 10_000_000
#: Multiplications that a sparse simulation may need: about an hour.
SPARSE_WORK = 3e12
#: Panels (or steps) on which one dwell of a periodic orbit is evaluated.
ORBIT_PANELS = 200_000
#: Dwells in one sweep: minutes for a small graph.
SWEPT_DWELLS = 1_000_000
#: Nodes in a drawing of the graph, which past this is slow and shows nothing.
DRAWN_NODES = 50_000
#: Pairs of disconnected graphs whose limit sets are compared one by one.
LIMIT_SET_PAIRS = 20_000

# Files

#: Bytes in a file, after unpacking. A million edges take about 15 MB.
FILE_BYTES = 256 * 2**20
#: Nodes that a file may declare: NetworkX needs 2 GB for these.
FILE_NODES = 5_000_000
#: Cells of a table, or entries of a matrix, that a file may hold: some GB while it is read.
FILE_CELLS = 20_000_000
#: Characters in one line of a table: a row of the largest dense matrix, several times over.
FILE_LINE = 500_000
#: Depth of brackets or elements. Real files nest a handful deep; the parsers recurse.
FILE_NESTING = 100


class OutOfReachError(ValueError):
    """The answer is past a stated limit of size, or is hidden by rounding.

    The message names the limit and the way round it.

    Examples
    --------
    >>> import networkx as nx, numpy as np, lsqctrl as lc
    >>> flow = lc.Flow(lc.Problem(np.ones((5000, 1)), np.ones(5000)), nx.path_graph(5000))
    >>> try:
    ...     flow.error_system()
    ... except lc.OutOfReachError as error:
    ...     print(error)
    A dense model needs 10,000 states, and the limit is 6,000. ...
    """


def require_within(size: float, limit: float, job: str, unit: str, cure: str) -> None:
    """Refuse ``job`` if it needs more than ``limit`` of ``unit``."""
    if size > limit:
        needed, allowed = (f"{n:,.0f}" if n < 1e12 else f"{n:.2g}" for n in (size, limit))
        raise OutOfReachError(f"{job} needs {needed} {unit}, and the limit is {allowed}. {cure}")
