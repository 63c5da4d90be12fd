"""A rota that resonates when it runs by the clock, and converges when its stays jitter."""

import numpy as np
from matplotlib import pyplot as plt

import lsqctrl as lc

example = lc.paper_example(6)
clockwork = lc.SwitchedFlow(example.problem, example.graphs, 1.8, form="pi", alpha=0.1)
jittered = clockwork.randomized(jitter=0.3)

# Switching every 1.8 s pumps a lightly damped mode in step. Stays that vary by 30% lose the beat.
report = lc.analyze(jittered)
print(report, end="\n\n")

# The analysis is exact and draws no random number. Runs show how far single ones stray from it.
times = np.linspace(0, 200, 401)
runs = lc.monte_carlo(jittered, times, 60, x0=example.x0, seed=1)
print(runs)

figure, (above, below) = plt.subplots(2, figsize=(8, 8), layout="constrained")
report.plot(ax=above)
by_the_clock = lc.simulate(clockwork, times, x0=example.x0)
below.plot(times, by_the_clock.error, color="grey", linewidth=0.8, label="clockwork")
runs.plot(ax=below)
figure.savefig("jitter.png", dpi=70)
