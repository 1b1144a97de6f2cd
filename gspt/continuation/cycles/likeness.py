"""Whether two computed cycles are the same one, whatever their phases and meshes."""

from __future__ import annotations

import numpy as np

from gspt.continuation.cycles.mesh_kernels import envelope
from gspt.continuation.cycles.orbit import Orbit, node_times
from gspt.continuation.cycles.schemes import schemes
from gspt.continuation.cycles.solution import Solution
from gspt.continuation.cycles.system import Profile

SAME_PARAMETERS = 1e-5
SAME_PERIOD = 1e-4
SAME_SHAPE = 2e-3  # of the ranges
FLAT = 1e-6  # of a state's size


def extremes(profile: Profile) -> np.ndarray:
    """The lowest and the highest value of each state, as two rows."""
    count, nodes, n = profile.states.shape
    mesh = np.append(0.0, profile.durations.cumsum())
    times = node_times(mesh, profile.scheme, schemes(nodes - 1).nodes).reshape(count, nodes)
    # A mesh point can coincide with the node before it, so only collocation points are used.
    samples = np.array(profile.states[:, 1:]).reshape(-1, n)
    return envelope(samples, times[:, 1:].ravel(), float(mesh[-1]))


def same_profile(a: Profile, b: Profile) -> bool:
    """Whether parameters, period and envelope agree."""
    periods = a.durations.sum(), b.durations.sum()
    if abs(periods[0] / periods[1] - 1) > SAME_PERIOD:
        return False
    for name in a.parameters.keys() & b.parameters.keys():
        if not np.isclose(a.parameters[name], b.parameters[name], SAME_PARAMETERS, atol=1e-9):
            return False
    one, other = extremes(a), extremes(b)
    sizes = np.abs(one).max(axis=0)
    slack = SAME_SHAPE * (one[1] - one[0]) + FLAT * (sizes + FLAT * sizes.max())
    return bool((np.abs(one - other) <= slack).all())


def same_cycle(a: Solution, b: Solution) -> bool:
    """Whether two solutions are one cycle."""
    return same_profile(a.system.profile(a.orbit), b.system.profile(b.orbit))


def goes_round_twice(orbit: Orbit) -> bool:
    """Whether the second half of the orbit repeats the first."""
    half = orbit.period / 2
    times = orbit.mesh[orbit.mesh < half]
    gaps = np.abs(orbit.at(times) - orbit.at(times + half))
    ranges = orbit.ranges
    return bool((gaps <= 10 * SAME_SHAPE * ranges + FLAT * ranges.max()).all())
