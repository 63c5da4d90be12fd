"""tune_alpha tunes the very flow that it is given, on links that are not ideal too."""

import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, G2, PATH, A, C


def test_a_switched_flow_gets_the_best_gain_of_a_fine_grid():
    tuned = lc.tune_alpha(lc.SwitchedFlow(C, [G1, G2], 1.8, alpha=0.1, form="pi"))
    gains = np.geomspace(0.01, 100, 60)
    rates = [
        textbook.switched_rate(C, [G1, G2], [1.8, 1.8], a, "pi") for a in (tuned.alpha, *gains)
    ]
    assert rates[0] >= max(rates) * (1 - 1e-6) > 0
    assert tuned.dwell.tolist() == [1.8, 1.8]


@pytest.mark.parametrize(
    "flow",
    [
        lc.Flow(A, PATH, alpha=10, form="pi").delayed(0.2),
        lc.Flow(A, PATH, alpha=10, form="pi").sample(0.1, "proximal").lossy(0.3),
        lc.SwitchedFlow(C, [G1, G2], 1.8, form="pi").randomized(jitter=0.1),
    ],
    ids=["delayed", "lossy", "random"],
)
def test_a_flow_that_diverges_on_its_links_is_tuned_for_them(flow):
    tuned = lc.tune_alpha(flow)
    nearby = [lc.analyze(tuned.derive(alpha=f * tuned.alpha)).rate for f in (0.9, 1.1)]
    assert type(tuned) is type(flow)
    assert lc.analyze(flow).verdict == "diverges"
    assert lc.analyze(tuned).rate > max(*nearby, 0)


def test_a_delay_that_no_gain_survives_is_refused():
    with pytest.raises(ValueError, match="No alpha was found"):
        lc.tune_alpha(lc.Flow(A, nx.complete_graph(4)).delayed(5))
