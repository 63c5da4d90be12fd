import os
from pathlib import Path

import networkx as nx
import pytest

import lsqctrl as lc
from lsqctrl.files import writing


def test_a_failed_write_leaves_the_old_file_and_nothing_else(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"out\.csv"):
        writing.write_whole(Path("out.csv"), b"new")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"out.csv": "old"}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_a_written_edge_list_holds_no_formula_and_reads_back(kind):
    graph = nx.path_graph(["=1+1", "#2", 'a,"b"', -3, "@x", "é"], kind)
    nx.set_edge_attributes(graph, 0.1, "weight")
    Path("g.csv").write_bytes(writing.as_edge_list(graph))
    assert '"\'=1+1"' in Path("g.csv").read_text(encoding="utf-8")
    found = lc.read_graph("g.csv")
    assert (type(found), found.adj) == (type(graph), graph.adj)
