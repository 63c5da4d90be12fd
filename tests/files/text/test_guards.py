"""Damaged and hostile files give a result or a ValueError."""

import gzip
import io
import os
import pickle
import zipfile
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

import lsqctrl as lc
from lsqctrl.base import limits
from lsqctrl.files.graphs.contacts import ContactLog
from tests.cases import PATH
from tests.files.graphs.test_contacts import SPELLINGS
from tests.files.tables.test_reader import ORDINARY, saved

pytestmark = pytest.mark.filterwarnings("ignore::lsqctrl.FileNotice")

SAMPLES = [
    *ORDINARY.values(),
    *(SPELLINGS[name] for name in ("clean", "named intervals", "dates in a zone", "month first")),
    "\n".join(nx.generate_graphml(PATH)),
    "\n".join(nx.generate_gml(PATH)),
    "\n".join(nx.generate_edgelist(PATH)),
    nx.to_pandas_adjacency(PATH).to_csv(),
    nx.to_pandas_edgelist(PATH).to_csv(),
    '{"nodes": [{"id": 1}, {"id": [2]}], "links": [{"source": 1, "target": [2], "weight": 2}]}',
    saved(scipy_io.mmwrite, nx.to_scipy_sparse_array(PATH)),
    saved(scipy_io.savemat, {"A": nx.to_scipy_sparse_array(PATH)}),
]
WORDS = [*',;\t \n\n\n"#%{}[]-', "1", "2", "0", "0.5", "a", "z", "node", "source", "target", "\xa0"]


def read_every_way(content):
    Path("file").write_bytes(content)
    kinds = {lc.read_problem: lc.Problem, lc.read_graph: nx.Graph, lc.read_contacts: ContactLog}
    for reader, kind in kinds.items():
        with suppress(ValueError):
            assert isinstance(reader("file"), kind)


@given(
    st.binary() | st.lists(st.sampled_from(WORDS), max_size=40).map(lambda w: "".join(w).encode())
)
def test_arbitrary_bytes(content):
    read_every_way(content)


@pytest.mark.parametrize("k", range(len(SAMPLES)))
def test_damaged_files(k):
    rng, sample = np.random.default_rng(k), SAMPLES[k]
    for _ in range(int(os.environ.get("LSQCTRL_EXAMPLES", "60"))):
        content = bytearray(sample.encode() if isinstance(sample, str) else sample)
        for at in rng.integers(len(content), size=rng.integers(1, 4)):
            patches = [rng.bytes(1), b"", rng.choice(WORDS).encode()]
            content[at : at + rng.choice([0, 1, 1, 1, 9])] = patches[rng.integers(3)]
        read_every_way(bytes(content))


def huge_npz():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive, archive.open("A.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    return buffer.getvalue()


ENTITY = '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "aaaa">]><graphml>&a;</graphml>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "%%MatrixMarket matrix coordinate real general\n9999999999 9999999999 1\n1 2 1\n",
            "nodes",
        ),
        ("%%MatrixMarket matrix coordinate real general\n9 9 9999999999\n1 2 1\n", "cells"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", "cells"),
        (saved(scipy_io.savemat, {"A": sparse.csc_array((10**8, 1))}), "nodes"),
        (huge_npz(), "cells"),
        (gzip.compress(b"1 " * 10**6), "characters"),
        ('{"links": ' + "[" * 100_000, "nesting"),
        ("graph [" + " a [" * 100_000, "nesting"),
        ("<graphml>" + "<a>" * 100_000, "nesting"),
        (ENTITY, "entities"),
        (ENTITY.encode("utf-16"), "entities"),
    ],
    ids=lambda value: value if len(value) < 10 else "file",
)
def test_a_small_file_that_declares_too_much_is_refused(content, message):
    Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(ValueError, match=message):
        lc.read_graph("file")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"1 2\n" * 10**6),
        saved(np.savez_compressed, A=np.zeros((999, 999))),
        saved(scipy_io.savemat, {"A": np.zeros((999, 999))}, do_compression=True),
    ],
    ids=["gzip", "npz", "mat"],
)
def test_a_file_that_unpacks_to_too_much_is_refused(content, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    Path("file").write_bytes(content)
    with pytest.raises(lc.OutOfReachError, match="1 MiB"):
        lc.read_graph("file")


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


def test_nothing_is_unpickled_or_evaluated():
    read_every_way(pickle.dumps(Trap()))
    read_every_way(saved(np.savez, H=np.array([Trap()]), z=[1]))
    read_every_way(b"1 2 {'weight': __import__('os').mkdir('sprung')}\n")
    assert not Path("sprung").exists()
