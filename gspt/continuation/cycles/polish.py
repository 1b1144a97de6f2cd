"""Final values: solve a cycle's defining condition, and halve the mesh until nothing changes."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gspt.continuation.cycles.solution import Solution
from gspt.continuation.cycles.walk import DIFFERENCE_STEP, Measure

ACCURACY = 1e-8  # the change on halving at which to stop; stiff cycles gain only a digit more
MAX_HALVINGS = 3
ROOT_TOLERANCE = 1e-9  # of the distance along the family
MAX_SECANT_STEPS = 10
LONGEST_SECANT_STEP = 0.3


def zero_of(
    solution: Solution | None,
    measure: Measure,
    slope: float,
    along: int = 0,
    tolerance: float = ROOT_TOLERANCE,
) -> tuple[Solution, float] | None:
    """The cycle at which `measure` is 0, by the secant method along a tangent, and the slope."""
    if solution is None:
        return None
    value = measure(solution)
    for _ in range(MAX_SECANT_STEPS):
        step = -value / slope if slope else math.nan
        if abs(step) < tolerance:
            return solution, slope
        moved = solution.nudge(step, along) if abs(step) < LONGEST_SECANT_STEP else None
        if moved is None:
            return None
        last, value = value, measure(moved)
        if abs(step) < math.sqrt(tolerance) / 10 and not abs(value) < abs(last):
            return solution, slope  # the rest is round-off
        solution, slope = moved, (value - last) / step
    return None


def polished(
    solution: Solution,
    settle: Callable[[Solution], Solution | None] = lambda solution: solution,
    with_period: bool = True,
) -> tuple[Solution, float]:
    """The solution on finer meshes, and the relative change that the last halving made.

    `settle` solves the defining condition on each mesh. The change is that of the parameters
    and, if wanted, of the period. It is infinite if no finer mesh gave a solution.
    """
    error = math.inf
    for _ in range(MAX_HALVINGS):
        finer = solution.refined()
        if finer is None or (finer := settle(finer)) is None:
            break
        old, new = solution.orbit, finer.orbit
        error = float(
            (np.abs(new.free - old.free) / finer.system.magnitudes(new.free)).max(initial=0)
        )
        if with_period:
            error = max(error, abs(new.period / old.period - 1))
        solution = finer
        if error < ACCURACY or len(new.durations) > finer.system.most_intervals:
            break
    return solution, error


def located(
    solution: Solution, measure: Measure, slope: float, with_period: bool = True
) -> tuple[Solution, float] | None:
    """The polished zero of `measure` near a solution, with its error."""
    found = zero_of(solution, measure, slope)
    if found is None:
        return None

    def settle(finer: Solution) -> Solution | None:
        again = zero_of(finer, measure, found[1])
        return again and again[0]

    return polished(found[0], settle, with_period)


def rate_of(measure: Measure, solution: Solution, along: int = 0) -> float:
    """The derivative of `measure` along a tangent, by a finite difference."""
    orbit = solution.system.moved(solution.orbit, solution.tangents[along], DIFFERENCE_STEP)
    moved = solution.at(orbit)
    return (measure(moved) - measure(solution)) / DIFFERENCE_STEP if moved else math.nan
