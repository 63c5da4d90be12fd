"""The short cut for long lists gives what the general rules give."""

import warnings

import numpy as np
import pytest

from lsqctrl.files.graphs import long_lists
from tests.files.graphs.test_reader import read

ODD_LINES = [
    "",
    "# x",
    "7",
    "1.5 2",
    "+3 007",
    "-0 -4",
    "a b",
    "3 4 -1",
    "3 4 nan",
    "3 4 1D2",
    "5 5",
]


def outcome(content):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            graph = read(content)
        except ValueError as error:
            return str(error)
    notices = [str(notice.message) for notice in caught]
    return type(graph), list(graph), list(graph.edges(data=True)), graph.graph, notices


@pytest.mark.parametrize("mark", [" ", "\t", ","])
@pytest.mark.parametrize(
    "top", ["", "# Directed\n", "to from\n", "# Directed, weighted\n", "u v name\n"]
)
def test_the_short_cut_changes_nothing(top, mark, monkeypatch):
    rng, weighted = np.random.default_rng(0), top.count(" ") == 2
    rows = [
        f"{i} {j} {w}" if weighted else f"{i} {j}" for i, j, w in rng.integers(40, size=(260, 3))
    ]
    for odd in ODD_LINES:
        content = (top + "\n".join([*rows[:250], odd, *rows[250:]])).replace(" ", mark)
        monkeypatch.setattr(long_lists, "_OPENING", len(content))
        expected = outcome(content)
        monkeypatch.setattr(long_lists, "_OPENING", len(content) // 2)
        assert outcome(content) == expected


def test_a_plain_list_takes_the_short_cut(monkeypatch):
    monkeypatch.setattr(long_lists, "_OPENING", 2000)
    monkeypatch.setattr("lsqctrl.files.graphs.lines.edges_with_data", None)  # The next in line.
    graph = read("".join(f"{k},{k + 1},{k + 0.5}\n" for k in range(999)))
    assert list(graph.edges(data="weight")) == [(k, k + 1, k + 0.5) for k in range(999)]
