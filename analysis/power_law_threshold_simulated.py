"""Does the simulated SIS threshold vanish as a power-law graph grows?"""

import matplotlib.pyplot as plt
import numpy as np
from _expect import Expectations

import gspt

sis = gspt.load("sis-pair").with_parameters(gamma=1)
taus, times = np.geomspace(0.01, 0.3, 16), np.linspace(25, 40, 6)
ONSET = 1e-3  # the prevalence that counts as endemic

expect = Expectations()
figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
onsets = []
for N, runs, colour in [(1000, 40, "#0072B2"), (10_000, 6, "#009E73"), (100_000, 1, "#D55E00")]:
    graph = gspt.as_adjacency(f"power-law:{N}:2.2:3")
    k = graph.degrees
    threshold = gspt.epidemic_threshold(gspt.degree_mean_field(sis, graph), "tau")
    expect.close(f"N = {N}: <k>/<k^2>", threshold, k.mean() / (k**2).mean(), rtol=1e-7)

    def prevalence(model, seed, graph=graph, runs=runs):
        result = gspt.simulate(model, graph, times, infected=0.05, runs=runs, seed=seed)
        return result.mean["I"].mean() / graph.nodes

    nearby = taus[(taus > 0.5 * threshold) & (taus < 4 * threshold)]
    levels = gspt.sweep(prevalence, sis, {"tau": nearby}, workers=1).array()
    onsets.append(np.interp(ONSET, levels, nearby))
    expect.close(f"N = {N}: simulated onset", onsets[-1], threshold, rtol=0.25)
    ax.plot(nearby, levels, "o-", ms=4, color=colour, label=f"$N$ = {N:,}")
    ax.axvline(threshold, color=colour, ls=":")

falls = np.array(onsets[1:]) / onsets[:-1]
expect.true("the onset falls by a third or more with each tenfold N", (falls < 2 / 3).all())
ax.set(xlabel=r"$\tau / \gamma$", ylabel="infected share", xscale="log")
ax.set_xticks([0.02, 0.05, 0.1, 0.2], ["0.02", "0.05", "0.1", "0.2"])
ax.minorticks_off()
ax.set_title(r"$P(k) \sim k^{-2.2}$; dotted: $\langle k \rangle / \langle k^2 \rangle$")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(framealpha=1, edgecolor="none")
expect.finish(figure)
