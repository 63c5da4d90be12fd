"""The small problems and graphs that the tests share, and the way to the outside data."""

import json
from pathlib import Path

import control as ct
import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st

import lsqctrl as lc

ROOT = Path(__file__).resolve().parents[1]
_OUTSIDE = ROOT.parent / "shared"
_ABSENT = "the reference values and public data are not beside the checkout, in ../shared"
HAVE_DATA = (_OUTSIDE / "data").is_dir()

A, B, C = (lc.paper_example(n).problem for n in (1, 5, 6))
D = lc.Problem([[1, 0], [0, 1], [1, 1], [1, -1]], [1, 2, 0, 1])
(PATH,), (STAR,), (G1, G2) = (lc.paper_example(n).graphs for n in (1, 2, 5))
DIRECTED_RING = nx.cycle_graph(range(1, 6), nx.DiGraph)
KARATE = nx.Graph(nx.karate_club_graph().edges)

#: Geromel and Colaneri's pair: each is stable, but switching between them need not be.
STIFF = ct.ss([[0, 1], [-10, -1]], [[0], [1]], [[1, 0]], 0)
SOFT = ct.ss([[0, 1], [-0.1, -0.5]], [[0], [1]], [[1, 0]], 0)

seeds = st.integers(0, 2**32 - 1)
forms = st.sampled_from(["ahu", "pi"])
METHODS = ["euler", "alternating", "proximal"]  # Those with a largest step; "jacobi" has none.


def random_problem(rows, m, seed=0, **options):
    rng = np.random.default_rng(seed)
    return lc.Problem(rng.standard_normal((rows, m)), rng.standard_normal(rows), **options)


def random_graph(N, seed, *, weighted=False):
    """A random tree with a few more edges."""
    rng = np.random.default_rng(seed)
    graph = nx.empty_graph(N)
    graph.add_edges_from((i, int(rng.integers(i))) for i in range(1, N))
    graph.add_edges_from(rng.integers(N, size=(rng.integers(N), 2)).tolist())
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    for edge in graph.edges if weighted else ():
        graph.edges[edge]["weight"] = rng.uniform(0.3, 3)
    return graph


def grid(side):
    """The adjacency matrix of a square grid."""
    from scipy import sparse

    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    return sparse.kronsum(path, path, format="csr")


def data(name):
    if not HAVE_DATA:
        pytest.skip(_ABSENT)
    return _OUTSIDE / "data" / name


def reference(name="reference"):
    """A file of values computed elsewhere: also "reference_networks" and "published"."""
    if not (_OUTSIDE / f"{name}.json").is_file():
        pytest.skip(_ABSENT)
    return json.loads((_OUTSIDE / f"{name}.json").read_text(encoding="utf-8"))


def reference_rows(section, name="reference"):
    """Parameters for each row of a section, or one that is skipped."""
    if not (_OUTSIDE / f"{name}.json").is_file():
        return [pytest.param(None, marks=pytest.mark.skip(reason=_ABSENT))]
    return reference(name)[section]


def reference_flow(row, dwell=None):
    values = reference()
    problem = values["problems"][row["problem"]]
    graphs = []
    for name in row.get("graphs") or [row["graph"]]:
        graphs.append(nx.DiGraph() if row.get("directed") else nx.Graph())
        graphs[-1].add_weighted_edges_from([*edge, 1][:3] for edge in values["graphs"][name])
    options = {key: row[key] for key in ("alpha", "form") if key in row}
    problem = lc.Problem(problem["H"], problem["z"])
    if "graphs" in row:
        return lc.SwitchedFlow(problem, graphs, row.get("dwell", dwell), **options)
    flow = lc.Flow(problem, graphs[0], **options)
    return flow.sample(row["dt"], row.get("method", "euler")) if "dt" in row else flow


def real_case(row):
    """The table, the graph's file and the intercept of a row of the section "real"."""
    name = row["case"].partition(",")[0]
    if name == "longley":
        nx.write_edgelist(nx.path_graph(range(1, 17)), "path.txt", data=False)
        return data("cases/longley.csv"), Path("path.txt"), True
    table, graph = {"intel": ("readings", "links"), "ieee14": ("measurements", "lines")}[name]
    return data(f"cases/{name}_{table}.csv"), data(f"cases/{name}_{graph}.csv"), name == "intel"
