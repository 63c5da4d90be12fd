"""Reading a million edges, against ``networkx.read_edgelist`` on the same file."""

import gc
import tempfile
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np

import lsqctrl as lc

EDGES = 10**6


def timed(job):
    gc.collect()
    start = time.process_time()
    graph = job()
    gc.collect(0)  # What a reader leaves for the collector is part of its cost.
    return time.process_time() - start, (graph.number_of_edges(), graph.size("weight"))


def compare(name, path, **options):
    ours, found = timed(lambda: lc.read_graph(path))
    theirs, expected = timed(lambda: nx.read_edgelist(path, nodetype=int, **options))
    np.testing.assert_allclose(found, expected)
    print(f"{name:<38}{ours:>7.2f} s{theirs:>9.2f} s{ours / theirs:>7.2f}", flush=True)


def run():
    rng, tails = np.random.default_rng(0), np.arange(EDGES) // 4
    links = np.c_[tails, tails + np.resize([1, 7, 61, 509], EDGES)]
    print(f"{f'{EDGES:,} lines':<38}{'lsqctrl':>9}{'NetworkX':>11}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.FileNotice)
        path = Path(folder) / "edges.txt"
        np.savetxt(path, links, "%d")
        compare("a bare list", path)
        half = rng.permutation(EDGES)[links[: EDGES // 2]]
        np.savetxt(path, np.r_[half, half[:, ::-1]], "%d", "\t", header="FromNodeId\tToNodeId")
        compare("SNAP's, each link both ways", path)
        np.savetxt(path, np.c_[links, rng.uniform(0.1, 9, EDGES)], "%d,%d,%.6f")
        compare("CSV with weights", path, delimiter=",", data=[("weight", float)])
