"""How many nodes of a power-law graph must be vaccinated, at random or hubs first, to end SIS?"""

import matplotlib.pyplot as plt
import numpy as np
from _expect import Expectations

import gspt

sis = gspt.load("sis-pair").with_parameters(tau=0.2, gamma=1)
graph = gspt.as_adjacency("power-law:20000:2.3:3")
theory = gspt.degree_mean_field(sis, graph)


def prevalence(vaccinated):
    start = {"infected": 0.05, "vaccinated": vaccinated, "runs": 2, "seed": 1}
    return gspt.simulate(sis, graph, np.linspace(60, 80, 6), **start).mean["I"].mean() / graph.nodes


expect = Expectations()
figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
needed = {}
for policy, prefix, colour in [("random", "", "#0072B2"), ("hubs", "hubs:", "#D55E00")]:
    needed[policy] = gspt.vaccination_threshold(theory, policy)
    shares = needed[policy] * np.linspace(0, 1.1, 12)
    levels = np.array([prevalence(f"{prefix}{100 * share}%") for share in shares])
    # At the threshold itself the infection decays too slowly to tell.
    expect.close(f"{policy}: prevalence a tenth beyond the threshold", levels[-1], 0, atol=1e-4)
    expect.true(f"{policy}: endemic at half the threshold", levels[5] > 0.005)
    ax.plot(shares, levels, "o-", ms=4, color=colour, label=f"{policy}: {needed[policy]:.1%}")
    ax.axvline(needed[policy], color=colour, ls=":")

R0 = 0.2 * (graph.degrees**2).mean() / graph.degrees.mean()
expect.close("random: 1 - 1/R0", needed["random"], 1 - 1 / R0, rtol=1e-7)
expect.true("hubs first needs under a tenth as many", needed["hubs"] < needed["random"] / 10)
ax.set(xlabel="vaccinated share", ylabel="infected share")
ax.set_title(r"SIS on 20,000 nodes, $P(k) \sim k^{-2.3}$, $\tau / \gamma = 0.2$")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(title="mean-field threshold (dotted)", frameon=False, loc="upper center")
expect.finish(figure)
