"""Robots roam a field and talk only when they are close: three schemes fit their readings."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt
from scipy.spatial import KDTree

import lsqctrl as lc

ROBOTS, SECONDS, RADIO_RANGE = 16, 1200, 0.12
rng = np.random.default_rng(0)

# Each robot reads the height of a tilted plane once, where it starts.
starts = rng.random((ROBOTS, 2))
H = np.column_stack([np.ones(ROBOTS), 4 * (starts - 0.5)])
problem = lc.Problem(H, H @ [1, 2, -1] + 0.2 * rng.standard_normal(ROBOTS), owners=range(ROBOTS))

# Then it drives straight on, and bounces off the edges of the field.
velocities = 0.02 * rng.standard_normal((ROBOTS, 2))
lines = ["t,i,j"]
for second in range(SECONDS):
    places = 1 - np.abs((starts + second * velocities) % 2 - 1)
    lines += [f"{second},{i},{j}" for i, j in sorted(KDTree(places).query_pairs(RADIO_RANGE))]
Path("robots.csv").write_text("\n".join(lines), encoding="utf-8")

log = lc.read_contacts("robots.csv")
ahu = lc.SwitchedFlow(problem, log.graphs, log.dwell, alpha=1)
print(f"{log}\n\n{lc.analyze(ahu)}")

pi = lc.SwitchedFlow(problem, log.graphs, log.dwell, alpha=1, form="pi")
schemes = {
    "ahu ripples": lc.simulate(ahu, 400),
    "pi diverges": lc.simulate(pi, 400),
    "Gram consensus converges": lc.GramConsensus(problem, log.graphs, log.dwell).simulate(400),
}
figure, axis = plt.subplots(layout="constrained")
for name, run in schemes.items():
    axis.semilogy(run.time, run.error, label=name)
axis.set(xlabel="time (s)", ylabel="squared error of all robots", title="Three schemes on one log")
axis.legend()
figure.savefig("moving-nodes.png", dpi=90)
