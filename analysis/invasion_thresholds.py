"""Above which infection rate does an epidemic take off, under each closure?"""

import matplotlib.pyplot as plt
import numpy as np
import sympy
from _expect import Expectations

import gspt

n, gamma, delta, eps = sympy.symbols("n gamma delta eps")
e = eps * delta
EXPECTED = {
    "sis-mean-field": gamma / n,
    "sirs-mean-field": gamma / n,
    "sis-pair": gamma / (n - 1),
    "sirs-pair": gamma * (gamma + e) / ((n - 2) * gamma + (n - 1) * e),
}
formulas = {
    name: gspt.invasion_threshold(gspt.load(name), "tau").formula
    for name in (*EXPECTED, "sirs-pair-dsabns")
}

expect = Expectations()
for name, formula in EXPECTED.items():
    expect.true(f"{name}: tau = {formula}", sympy.cancel(formulas[name] - formula) == 0)
limit = sympy.cancel(formulas["sirs-pair-dsabns"]).subs(eps, 0)
expect.true(
    "sirs-pair-dsabns: tau = 2 gamma/(n - 3) as eps -> 0",
    sympy.cancel(limit - 2 * gamma / (n - 3)) == 0,
)
diagram = gspt.bifurcation_diagram(gspt.load("sis-mean-field").with_parameters(n=4, gamma=1))
(endemic,) = (state for state in gspt.solutions_at(diagram, tau=0.5) if state.stable)
prevalence = diagram.model.observe(list(endemic.state.values()))["I"]
expect.close("SIS mean field at R0 = 2: I = 1 - 1/R0", prevalence, 0.5, 1e-10)

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
degrees = np.arange(4, 13)
curves = {
    "sirs-pair-dsabns": ("SIRS pairs, as presented", "#CC79A7", "D"),
    "sirs-pair": ("SIRS pairs", "#D55E00", "s"),
    "sis-pair": ("SIS pairs", "#009E73", "^"),
    "sis-mean-field": ("mean field", "#0072B2", "o"),
}
for name, (label, colour, marker) in curves.items():
    at = formulas[name].subs({gamma: 1, delta: 1, eps: 0.01})
    ax.semilogy(
        degrees, [float(at.subs(n, k)) for k in degrees], marker + "-", c=colour, label=label
    )
ax.set(xlabel="degree $n$", ylabel=r"threshold $\tau/\gamma$", title=r"$\varepsilon = 0.01$")
ax.set_yticks([0.1, 0.2, 0.5, 1, 2], ["0.1", "0.2", "0.5", "1", "2"])
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False)
expect.finish(figure)
