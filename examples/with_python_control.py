"""Poles, a step response, singular values and the H-infinity norm, by python-control itself."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import lsqctrl as lc

example = lc.paper_example(1)
plain, damped = (
    ct.ss(lc.Flow(example.problem, example.graphs[0], alpha=alpha).error_system(), name=name)
    for alpha, name in ((0, "alpha 0"), (1, "alpha 1"))
)

for system in (plain, damped):
    print(f"{system.name}: slowest pole at {ct.poles(system).real.max():.4f}", end=", ")
    print(f"H-infinity norm {ct.norm(system, 'inf'):.4f}")

plt.figure()
ct.pole_zero_plot([plain, damped], title="Poles").figure.savefig("control-poles.png", dpi=70)

# python-control draws an axis for each pair of signals, so choose a few: z[1] to node 4.
plt.figure()
steps = ct.step_response([system["x4[0]", "z[1]"] for system in (plain, damped)], 30)
plot = steps.plot(title="A unit step in z[1], seen at node 4", label=[plain.name, damped.name])
plot.figure.savefig("control-step.png", dpi=70)

plt.figure()
gains = ct.singular_values_plot([plain, damped], np.geomspace(0.01, 30, 400))
gains.figure.savefig("control-singular-values.png", dpi=70)
