"""A log of who met whom and when, as a sequence of graphs with a dwell for each."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.labels import in_node_order
from lsqctrl.base.limits import require_within
from lsqctrl.base.text import Printable, Summary, counted, jsonable
from lsqctrl.files.graphs.columns import chosen_columns
from lsqctrl.files.graphs.links import notice_likely_slips
from lsqctrl.files.graphs.log_layout import LogLayout, layout_of
from lsqctrl.files.notices import FilePath, Notify, reading
from lsqctrl.files.text import decoding
from lsqctrl.files.text.splitting import RawTable, split_text
from lsqctrl.files.text.table import Column
from lsqctrl.files.text.times import exact, times_in, with_dates_joined
from lsqctrl.files.text.workbook import is_workbook, sheet_of
from lsqctrl.model.networks.graph_sequence import GraphSequence

#: Times closer than a slot over this are one: they differ by the rounding of what wrote them.
_GRAIN = 10**6
#: Edges in all the graphs of a log together. Long contacts that overlap multiply them.
_MOST_EDGES = 50_000_000
#: The longest log whose dwells floats can add.
_LONGEST = 10**300


@dataclass(frozen=True, eq=False, repr=False)
class ContactLog(Printable):
    """What `read_contacts` returns."""

    #: The graph of each stay, built when it is asked for. Silence is a graph with no links.
    graphs: GraphSequence
    #: The length of each stay, in the log's unit of time; seconds if its times are dates.
    dwell: FloatArray
    #: The length of one slot, in the same unit.
    slot: float
    #: Which columns gave the ends and the time.
    columns: str

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """Everyone whom the log names."""
        return self.graphs.nodes

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. ``order`` gives each stay's edge list, of positions in ``nodes``."""
        graphs = {"nodes": self.nodes, "edges": self.graphs.edge_lists, "order": self.graphs.order}
        return dict(
            jsonable({**graphs, "dwell": self.dwell, "slot": self.slot, "columns": self.columns})
        )

    def _summary(self) -> Summary:
        distinct = sum(len(edges) > 0 for edges in self.graphs.edge_lists)
        stays = f"{len(self.graphs):,}, on {counted(distinct, 'distinct graph')} with links"
        return Summary(
            f"A log of contacts among {counted(len(self.nodes), 'node')}.",
            [
                ("length", f"{self.dwell.sum():.10g}, in slots of {self.slot:.10g}"),
                ("stays", stays),
                ("columns", self.columns),
            ],
        )


def read_contacts(
    path: FilePath,
    *,
    slot: float | None = None,
    ends: Sequence[Column] | None = None,
    time: Column | Sequence[Column] | None = None,
    encoding: str | None = None,
) -> ContactLog:
    r"""Read a log of contacts as graphs that take turns.

    A line is ``t i j``, for a link that is up for one slot from time t, or ``i j start end``.
    Lines may come in any order, repeat or overlap. Links are undirected, with weight 1. The log
    runs from its first contact to the end of its last, and a stay lasts until the graph changes.

    Parameters
    ----------
    path : str or path-like
        Text, gzipped or not, or ``.xlsx``. Times are numbers, or dates, which count in seconds.
    slot : float, optional
        By default, the greatest common divisor of the gaps between times.
    ends : pair of str or int, optional
        The columns of the two nodes, by name or by number, counted from 1.
    time : str or int, or a pair of them, optional
        The column of the time, or those of the start and the end.
    encoding : str, optional
        For text in a legacy code page other than Windows-1252, such as ``"cp1251"``.

    Returns
    -------
    ContactLog
        With ``graphs`` and ``dwell``, as `SwitchedFlow` takes them, and ``nodes``, ``slot`` and
        ``columns``. Silence is a graph with no links.

    Examples
    --------
    >>> import pathlib, lsqctrl as lc
    >>> _ = pathlib.Path("met.txt").write_text("20 1 2\n40 1 2\n100 2 3\n")
    >>> log = lc.read_contacts("met.txt")
    >>> [list(graph.edges) for graph in log.graphs], log.dwell.tolist()
    ([[(1, 2)], [], [(2, 3)]], [40.0, 40.0, 20.0])
    """
    length = None if slot is None else exact(checks.number(slot, "slot"))
    pair, times = chosen_columns(ends, "ends", [2]), chosen_columns(time, "time", [1, 2])
    with reading(path) as notify:
        raw = _cells(decoding.read_bytes(path), encoding, notify)
        return _log(layout_of(raw, pair, times, notify), length, notify)


def _cells(data: bytes, encoding: str | None, notify: Notify) -> RawTable:
    if is_workbook(decoding.archive_members(data)):
        return sheet_of(data, lambda sheet: sheet.width > 2, notify)
    return split_text(with_dates_joined(decoding.decoded(data, encoding, notify)), notify)


def _log(layout: LogLayout, slot: Fraction | None, notify: Notify) -> ContactLog:
    table = layout.table
    times = times_in(table, layout.times)
    pairs = list(zip(*map(table.labels, layout.ends), strict=True))
    nodes = in_node_order(dict.fromkeys(node for pair in pairs for node in pair))
    notice_likely_slips(nodes, notify)
    place = {node: k for k, node in enumerate(nodes)}

    # Whole ticks keep the sums exact, however far apart the times are.
    denominators = {t.denominator for column in times for t in column}
    unit = math.lcm(*denominators, slot.denominator if slot else 1)
    ticks = [[t.numerator * (unit // t.denominator) for t in column] for column in times]
    contacts = []
    for row, ((i, j), start, stop) in enumerate(zip(pairs, ticks[0], ticks[-1], strict=True)):
        if stop < start:
            what = "is before its start. Correct it, or name the time's column (time=, --time)."
            raise table.fault(row, layout.times[1], what)
        if i != j and (start < stop or len(times) == 1):
            low, high = sorted((place[i], place[j]))
            contacts.append((low * len(nodes) + high, start, stop))
    if not contacts:
        raise ValueError("It has no contact that lasts, between two nodes. Check its columns.")
    if dropped := len(pairs) - len(contacts):
        notify(f"Dropped {counted(dropped, 'contact')} of a node with itself, or of no length.")

    moments = sorted({moment for _, *span in contacts for moment in span})
    if moments[-1] - moments[0] > _LONGEST * unit:
        raise ValueError("Its times are too far apart to add up. Correct the first or the last.")
    step = int(slot * unit) if slot else _common_divisor(moments, unit)
    if len(times) == 1:
        if not slot:
            _notice_doubtful_slot(moments, step, unit, notify)
        contacts = [(edge, start, start + step) for edge, start, _ in contacts]
    graphs, changes = _stays(contacts, nodes, step // _GRAIN if len(times) == 1 else 0)
    dwell = np.array([_tidy(b - a, step) / unit for a, b in pairwise(changes)])
    return ContactLog(graphs, frozen(dwell), step / unit, str(layout))


def _tidy(gap: int, step: int) -> int:
    """A gap as whole slots, if it differs from them only by rounding."""
    whole = (2 * gap + step) // (2 * step) * step
    return whole if whole and abs(gap - whole) <= step // _GRAIN else gap


def _common_divisor(moments: list[int], unit: int) -> int:
    """Of the gaps between times. The least gap serves if it divides the rest but for rounding."""
    gaps = {b - a for a, b in pairwise(moments)}
    least = min(gaps, default=unit)
    return math.gcd(least, *(_tidy(gap, least) for gap in gaps))


def _notice_doubtful_slot(moments: list[int], step: int, unit: int, notify: Notify) -> None:
    """Speak up if the divisor is an accident of uneven times, or there is no gap to divide."""
    gaps = sorted(b - a for a, b in pairwise(moments))
    if not gaps or gaps[len(gaps) // 2] > 10 * step:
        notify(
            f"Took each contact to last {step / unit:.6g}, but the times hardly show that. "
            "Give the length of a slot (slot=, --slot)."
        )


def _stays(
    contacts: Iterable[tuple[int, int, int]], nodes: tuple[Hashable, ...], grain: int
) -> tuple[GraphSequence, list[int]]:
    """The graphs, and the times between them, by a sweep that counts each edge's open contacts."""
    events: dict[int, Counter[int]] = defaultdict(Counter)
    for edge, start, stop in contacts:
        events[start][edge] += 1
        events[stop][edge] -= 1
    moments = sorted(events)
    up: dict[int, int] = {}
    distinct: dict[bytes, int] = {}
    order: list[int] = []
    changes, edges = [], 0
    for now, then in pairwise(moments):
        for edge, change in events[now].items():
            if count := up.pop(edge, 0) + change:
                up[edge] = count
        if then - now <= grain:
            continue
        edges += len(up)
        require_within(edges, _MOST_EDGES, "Reading it", "edges in all", "Read a part of the log.")
        codes = np.sort(np.fromiter(up, np.int64, len(up)))
        graph = distinct.setdefault(codes.tobytes(), len(distinct))
        if not order or graph != order[-1]:
            order.append(graph)
            changes.append(now)
    edge_lists = tuple(
        frozen(np.column_stack(np.divmod(np.frombuffer(codes, np.int64), len(nodes))))
        for codes in distinct
    )
    return GraphSequence(nodes, edge_lists, frozen(np.array(order))), [*changes, moments[-1]]
