"""One job of three real ranks, under plain ``python``, makes every call that is tested here."""

import json
import pickle
import sys
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from tests.cases import random_graph, random_problem
from tests.launch import on_ranks

pytestmark = pytest.mark.xdist_group("ranks")

SCHEMES = list(product(["ahu", "pi"], ["euler", "alternating", "proximal", "jacobi"]))
MIXED = lc.Flow(
    random_problem(14, 2, owners=[0, 0, 0, 1, 3, 3, 4, 6, 6, 7, 9, 9, 10, 10]),
    random_graph(12, 5, weighted=True),
    alpha=0.7,
)
PATH = lc.Flow(random_problem(9, 2), nx.path_graph(9), alpha=1, form="pi").sample(1, "jacobi")
# Only one end measures much, so that from one step to the next almost nothing moves.
SLOW = lc.Flow(
    lc.Problem(np.r_[1, np.full(59, 0.01)][:, None], np.r_[5, np.zeros(59)]),
    nx.path_graph(60),
    alpha=1.5,
    form="pi",
).sample(1.5, "jacobi")
WILD = lc.Flow(
    lc.Problem(PATH.problem.H * [3, 0.7], PATH.problem.z * 1e9),
    nx.path_graph(9),
    alpha=1,
    form="pi",
).sample(1, "jacobi")


def dealt(flow, parts, **options):
    """The arguments of each rank, for these lists of nodes."""
    problem, calls = flow.problem, []
    owners = list(problem.owners or flow.nodes)
    for nodes in parts:
        rows = [r for r, owner in enumerate(owners) if owner in nodes]
        own = {"H": problem.H[rows], "z": problem.z[rows], "owners": [owners[r] for r in rows]}
        own |= {"nodes": list(nodes), "links": list(flow.graph.edges(nodes, data="weight"))}
        scheme = {"alpha": flow.alpha, "dt": flow.dt, "form": flow.form, "method": flow.method}
        calls.append(own | scheme | options)
    return calls


def thirds(flow, **options):
    N = len(flow.nodes)
    return dealt(flow, [flow.nodes[k * N // 3 : (k + 1) * N // 3] for k in range(3)], **options)


def spoiled(rank, **changes):
    calls = thirds(PATH)
    calls[rank] |= changes
    return calls


def stepped(form, method):
    return lc.Flow(MIXED.problem, MIXED.graph, alpha=0.7, form=form).sample(0.01, method)


def relabelled():
    labels = ["a", (1, "b"), 2.5, "d", ("e",), frozenset("f"), 6, "", -8]
    graph = nx.relabel_nodes(PATH.graph, dict(enumerate(labels)))
    return lc.Flow(PATH.problem, graph, nodes=labels, alpha=1, form="pi").sample(1, "jacobi")


LINKS = [(2, 3, 1), (3, 4, 1), (4, 5, 1), (5, 6, 1)]
CUT = lc.Flow(PATH.problem, nx.Graph([(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7), (7, 8)]))
BAD = {
    r"On rank 1: H\[0, 1\] is NaN": spoiled(1, H=[[1, np.nan], [1, 2], [3, 4]]),
    "On rank 2: z must hold numbers": spoiled(2, z=["a", "b", "c"]),
    "On rank 0: H has 3 rows.*owners has 1 label": spoiled(0, owners=[0]),
    "2 columns on rank 1 but 3 on rank 2": spoiled(2, H=np.eye(3)),
    "between 2 and 3 with weight 1.0, but rank 1 with 2.0": spoiled(
        1, links=[(2, 3, 2), *LINKS[1:]]
    ),
    "between 2 and 3 with weight 1.0, but rank 1 does not list it": spoiled(1, links=LINKS[1:]),
    "listed with the weights 1.0 and 2.0": spoiled(1, links=[*LINKS, (4, 3, 2)]),
    "between 3 and 5 has weight -1": spoiled(1, links=[*LINKS, (3, 5, -1)]),
    "between 0 and 1 has no end on this rank": spoiled(1, links=[*LINKS, (0, 1, 1)]),
    "A link must be": spoiled(1, links=[3, 4]),
    "Node 2 is held twice, by ranks 0 and 1": spoiled(1, nodes=[2, 3, 4, 5]),
    "Node 5 is held by no rank": spoiled(1, nodes=None, owners=[3, 4, 4]),
    "dt is 1.0 on rank 0 but 2.0 on rank 2": spoiled(2, dt=2),
    "On rank 1: Unknown form": spoiled(1, form="p"),
    "disconnected: no path joins": thirds(CUT.sample(0.1)),
    "columns of H, over all ranks, are dependent": thirds(PATH, H=[[1, 2]] * 3),
    "No rank has any rows": thirds(PATH, H=[], z=[], owners=[]),
}
GOOD = {
    **{
        scheme: dealt(stepped(*scheme), [range(k, 12, 3) for k in range(3)], max_steps=7)
        for scheme in SCHEMES
    },
    "path": thirds(PATH),
    "slow": thirds(SLOW, tol=0.01),
    "wild": thirds(WILD, tol=1e-4),
    "short": thirds(SLOW, max_steps=50),
    "idle": dealt(
        MIXED.sample(1, "jacobi"), [[], [2, 5, 8], [0, 1, 3, 4, 6, 7, 9, 10, 11]], tol=0.01
    ),
    "labels": thirds(relabelled()),
    "both ways": spoiled(1, nodes=None, links=np.array([*LINKS, (4, 3, 1), (4, 4, 9), (3, 8, 0)])),
    "diverges": thirds(PATH.sample(5)),
    "stalls": thirds(PATH.sample(1e-30), tol=1e-8, max_steps=300),
    "alone": dealt(PATH, [PATH.nodes] * 3, alone=True),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """For each name: the result, the messages set up and the exchanges made, on each rank."""
    folder = tmp_path_factory.mktemp("ranks")
    (folder / "calls").write_bytes(pickle.dumps(BAD | GOOD))
    job = on_ranks(3, Path(__file__).with_name("job.py"), folder)
    assert job.returncode == 0, job.stderr
    ranks = [pickle.loads((folder / f"rank{k}").read_bytes()) for k in range(3)]
    return {name: list(zip(*(rank[name] for rank in ranks), strict=True)) for name in ranks[0]}


def gathered(found, flow):
    assert len({(part.steps, part.rounds, part.converged, part.message) for part in found}) == 1
    x = {node: row for part in found for node, row in zip(part.nodes, part.x, strict=True)}
    return np.array([x[node] for node in flow.nodes])


def error_of(x, flow):
    y = np.linalg.lstsq(flow.problem.H, flow.problem.z)[0]
    return np.abs(x - y).max(), max(1, np.abs(y).max())


@pytest.mark.parametrize("scheme", SCHEMES, ids="-".join)
def test_it_equals_solve_step_for_step_with_one_exchange_a_round(scheme, results):
    found, _, exchanges = results[scheme]
    alone = lc.solve(stepped(*scheme), max_steps=7)
    np.testing.assert_allclose(gathered(found, MIXED), alone.x, rtol=0, atol=1e-15)
    assert (found[0].steps, found[0].rounds, found[0].converged) == (7, alone.rounds, False)
    # Euler's round in ahu is two messages, of which neither depends on the other.
    messages = 2 * alone.rounds if scheme == ("ahu", "euler") else alone.rounds
    assert all(messages < count <= messages + 2 for count in exchanges)  # Two to start.


def test_only_the_states_on_a_border_travel_and_only_across_it(results):
    assert results["path"][1] == ([(1, 2)], [(0, 2), (2, 2)], [(1, 2)])


@pytest.mark.parametrize(
    ("name", "flow", "tol"),
    [
        ("path", PATH, 1e-8),
        ("slow", SLOW, 0.01),
        ("wild", WILD, 1e-4),
        ("idle", MIXED.sample(1, "jacobi"), 0.01),
        ("labels", relabelled(), 1e-8),
        ("both ways", PATH, 1e-8),
    ],
)
def test_the_true_error_meets_the_tolerance_and_the_message(name, flow, tol, results):
    found = results[name][0]
    error, scale = error_of(gathered(found, flow), flow)
    assert found[0].converged
    assert error <= float(found[0].message.split()[5]) <= 1.01 * tol * scale
    assert found[0].steps <= 1.5 * lc.solve(flow, tol=tol).steps + 20


def test_a_test_on_how_little_the_states_move_would_have_stopped_the_slow_flow_early():
    before, after = (lc.solve(SLOW, max_steps=steps).x for steps in (250, 251))
    error, scale = error_of(after, SLOW)
    assert np.abs(after - before).max() < 0.01 * scale < error / 10


def test_a_run_that_is_cut_short_bounds_its_error(results):
    found = results["short"][0]
    assert not found[0].converged
    assert error_of(gathered(found, SLOW), SLOW)[0] <= float(found[0].message.split()[9])


def test_divergence_ends_the_run_and_a_state_that_hardly_moves_is_no_answer(results):
    assert all("diverge" in part.message and part.steps <= 40 for part in results["diverges"][0])
    assert not any(part.converged for part in results["stalls"][0])


def test_each_communicator_is_a_job_of_its_own(results):
    assert all(error_of(part.x, PATH)[0] < 1e-8 for part in results["alone"][0])


def test_a_result_prints_and_is_strict_json_even_on_a_rank_with_no_nodes(results):
    for part in results["idle"][0]:
        assert str(part).isascii()
        assert json.loads(json.dumps(part.to_dict(), allow_nan=False))["x"] == part.x.tolist()


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_on_one_rank_raises_on_all(cause, results):
    for error in results[cause][0]:
        with pytest.raises((TypeError, ValueError), match=cause):
            raise error


FAILING = """
import os, signal, lsqctrl as lc
from mpi4py import MPI
from lsqctrl.simulation.stepper import Stepper

def fail(self):
    {}

rank = MPI.COMM_WORLD.rank
if rank:
    Stepper.step = fail
lc.solve_mpi([[1]], [rank], [(0, 1)], owners=[rank], alpha=1, dt=1)
print("finished")
"""


@pytest.mark.parametrize("death", ["raise MemoryError", "os.kill(os.getpid(), signal.SIGKILL)"])
def test_a_rank_that_fails_in_the_run_ends_the_job(death):
    job = on_ranks(2, "-c", FAILING.format(death))
    assert job.returncode
    assert "finished" not in job.stdout
    assert ("MemoryError" in job.stderr) == ("MemoryError" in death)


def test_without_mpi4py_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ImportError, match="pip install mpi4py"):
        lc.solve_mpi([[1]], [1], [], owners=[0], alpha=1, dt=1)
