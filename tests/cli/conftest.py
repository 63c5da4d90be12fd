import json

import networkx as nx
import numpy as np
import pytest

from lsqctrl.cli.main import main
from tests.cases import G1, G2, C


@pytest.fixture(autouse=True)
def example_6(in_a_scratch_folder):
    np.savetxt("t.csv", np.c_[C.H, C.z], "%g", ",", header="a,b,c,z", comments="")
    nx.write_edgelist(G1, "g1.txt", data=False)
    nx.write_edgelist(G2, "g2.txt", data=False)


@pytest.fixture
def run(capsys):
    def run(line, *paths, status=0):
        try:
            returned = main([*line.split(), *map(str, paths)])
        except SystemExit as stop:
            returned = stop.code
        out, err = capsys.readouterr()
        assert returned == status, err
        if status == 2:
            assert (out, len(err.splitlines())) == ("", 1)
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out

    return run
