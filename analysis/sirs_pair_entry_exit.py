"""When does the next outbreak come, and which eigenvalue decides it?"""

import matplotlib.pyplot as plt
import numpy as np
from _expect import Expectations

import gspt

structure = gspt.slow_fast(gspt.load("sirs-pair"))
first = structure.fast_map({"S": 1, "SS": 4}).end
passage = structure.entry_exit({"S": 0.1, "SS": 0.1})
print(passage)

figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 3.8), layout="constrained", width_ratios=(2, 3)
)
critical = 1.5 * passage.values["SS"] / passage.values["S"] - 3
left.plot(passage.t, critical, color="#D55E00", label=r"$\lambda$")
left.axhline(-1, color="#0072B2", label=r"$-\gamma$")
left.fill_between(
    passage.t, np.maximum(critical, -1), color="0.85", label=r"$\max(\lambda, -\gamma)$"
)
left.set(xlabel="slow time", ylabel="eigenvalue", title="The two areas are equal at the exit")
left.legend(frameon=False)
left.spines[["top", "right"]].set_visible(False)
structure.plot_exits(right, eps=1e-4).set_title("Predicted and true outbreaks")

eps, times = 1e-5, np.linspace(1.14, 1.15, 101)
start = {"S": 0.1, "SS": 0.1, "I": eps, "SI": eps, "II": eps}
orbit = gspt.integrate(structure.model.with_parameters(eps=eps), times / eps, initial=start)

expect = Expectations()
landing = [0.017949192431122703, 0.009618943233420295]
expect.close("S and SS after the first outbreak", [first["S"], first["SS"]], landing, 1e-10)
expect.close("exit time from S = SS = 0.1", passage.duration, 1.14613618980676, 1e-9)
expect.close("the same by integration", times[orbit.log10["I"].argmax()], passage.duration, 1e-3)
expect.finish(figure)
