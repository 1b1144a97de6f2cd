"""Does eps times the period of the SIRS pair model approach the singular period?"""

import matplotlib.pyplot as plt
import numpy as np
from _expect import Expectations

import gspt

model = gspt.load("sirs-pair").with_parameters(n=3, tau=5)
singular = gspt.slow_fast(model).singular_cycles[0].slow_period
eps = np.array([1e-2, 1e-3, 1e-4, 1e-5])
models = [model.with_parameters(eps=value) for value in eps]
collocation = eps * [gspt.limit_cycle(m).period for m in models]
integration = eps * [gspt.settle(m, rtol=1e-10).period for m in models]

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.axhline(singular, color="black", lw=1, label=f"singular period {singular:.6f}")
for periods, marks, colour, name in (
    (collocation, "o-", "#0072B2", "collocation"),
    (integration, "x", "#D55E00", "integration"),
):
    left.semilogx(eps, periods, marks, color=colour, mfc="white", ms=8, label=name)
    right.loglog(eps, singular - periods, marks, color=colour, mfc="white", ms=8, label=name)
right.loglog(
    eps, 2 * eps * np.log(1 / eps), ":", color="grey", label=r"$2\varepsilon\ln(1/\varepsilon)$"
)
left.set(xlabel=r"$\varepsilon$", ylabel=r"$\varepsilon T$", title=r"$n = 3$, $\tau = 5$")
right.set(xlabel=r"$\varepsilon$", ylabel=r"singular period $-\ \varepsilon T$")
for ax in (left, right):
    ax.legend(frameon=False)
    ax.spines[["top", "right"]].set_visible(False)

expect = Expectations()
periods = [1.33023811, 1.379762794, 1.389491962, 1.390999345]
expect.close("singular period", singular, 1.391235036, 1e-7)
expect.close("eps T by collocation", collocation, periods, 1e-7)
expect.close("eps T by integration", integration, periods, 1e-6)
expect.finish(figure)
