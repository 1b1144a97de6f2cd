"""Newton's method for the collocation equations, on the orbit's own mesh."""

from __future__ import annotations

import math

import numpy as np

from gspt.continuation.cycles.linear import Linearisation
from gspt.continuation.cycles.orbit import Change, Orbit
from gspt.continuation.cycles.system import System

TOLERANCE = 2e-10  # of the error that remains, in units
LIKELY_ROUND_OFF = 3e-8  # corrections that stop shrinking below this are not worth new factors
ROUND_OFF = 1e-6  # the largest correction that may be put down to round-off
GOOD_CONTRACTION = 0.2  # factors are renewed when the corrections shrink more slowly
LEAST_CONTRACTION = 0.01  # that is assumed in judging the error that remains
LARGEST_CORRECTION = 3.0
LARGEST_FIRST_CORRECTION = 30.0
MAX_FACTORISATIONS = 6


def newton(
    system: System,
    orbit: Orbit,
    widest: np.ndarray,
    hold: Change | None = None,
    factors: Linearisation | None = None,
) -> tuple[Orbit, int] | None:
    """The converged orbit and the number of factorisations, or None.

    Corrections are at right angles to `hold`, if that is given. `factors` of an orbit close by
    are used for as long as they serve.
    """
    if factors is not None:
        trial, size = factors.newton(orbit)
        if size < LARGEST_CORRECTION and (found := _with_same_factors(factors, trial, size))[1]:
            return found[0], 0
    sizes = [math.inf, math.inf]
    for effort in range(1, MAX_FACTORISATIONS * (2 if hold else 1) + 1):
        factors = Linearisation(system, orbit, widest, hold)
        orbit, size = factors.newton(orbit)
        if GOOD_CONTRACTION * sizes[-1] < size < ROUND_OFF:
            return orbit, effort
        # A first cycle has no shorter step to fall back on, so it gets more rope.
        if not size < (LARGEST_FIRST_CORRECTION if hold else min(LARGEST_CORRECTION, sizes[-2])):
            return None
        sizes.append(size)
        orbit, converged = _with_same_factors(factors, orbit, size)
        if converged:
            return orbit, effort
    return None


def _with_same_factors(factors: Linearisation, orbit: Orbit, size: float) -> tuple[Orbit, bool]:
    """Go on after a correction of the given size while the next ones shrink fast."""
    remaining = size
    while remaining >= TOLERANCE:
        trial, smaller = factors.newton(orbit)
        if not smaller < GOOD_CONTRACTION * size:
            return orbit, max(size, smaller) < LIKELY_ROUND_OFF
        orbit, size, remaining = trial, smaller, smaller * max(smaller / size, LEAST_CONTRACTION)
    return orbit, True
