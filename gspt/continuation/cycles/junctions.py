"""Locate the points where two branches of cycles meet, and step onto the side branch.

Newton's method is singular there, and the discretisation error, however small, joins the
branches up the wrong way within its cube root. So nothing is solved at the point itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gspt.continuation.cycles.indicators import at_minus_one, at_one
from gspt.continuation.cycles.likeness import asymmetry
from gspt.continuation.cycles.linear import Linearisation
from gspt.continuation.cycles.orbit import doubled, halved
from gspt.continuation.cycles.polish import located, rate_of
from gspt.continuation.cycles.solution import Solution, solve
from gspt.continuation.cycles.starts import from_orbit

STENCIL = (-2, -1, 1, 2)
LONGEST_SPACING = 4e-3
SPACING_IN_LOG_MULTIPLIER = 2e-3
MAX_APPROACHES = 8
LONGEST_APPROACH = 0.6
OVERSHOOT = 2.0  # how far beyond a side branch's end its parent is sought, in distances to it
NEARLY_DOUBLE, DOUBLE = 0.3, 1e-3  # asymmetries
OFF_THE_POINT = 1e-5
SIDE_STEPS = (2e-2, 5e-3, 1e-3, 2e-4, 1e-6, 1e-9)  # distances from a junction, tried in turn
STILL_NEAR = 0.3  # the logarithm of the critical multiplier on the first cycle beside it


class Located(NamedTuple):
    """A located bifurcation. `parent` is an ordinary cycle close by, on the branch through it."""

    kind: str
    solution: Solution
    error: float
    parent: Solution | None = None


def branch_point(near: Solution, slope: float) -> Located | None:
    """The point at which a multiplier passes through 1 with about this slope along the branch."""
    solution: Solution | None = near
    for _ in range(MAX_APPROACHES):
        if solution is None or not slope:
            return None
        value = at_one(solution)
        distance = -value / slope
        spacing = min(LONGEST_SPACING, SPACING_IN_LOG_MULTIPLIER / abs(slope))
        if spacing < abs(distance) < 4 * spacing:
            return _interpolated(solution.refined(), distance, spacing)
        step = distance - math.copysign(2.5 * spacing, distance)
        if not abs(step) < LONGEST_APPROACH:
            return None
        solution = solution.step(step)
        slope = (at_one(solution) - value) / step if solution else 0.0
    return None


def _interpolated(solution: Solution | None, distance: float, spacing: float) -> Located | None:
    """The orbit as a cubic in the indicator, from cycles on both sides of its zero."""
    sides = [solution.nudge(distance + spacing * k) for k in STENCIL] if solution else []
    cycles = [side for side in sides if side is not None]
    values = np.array([at_one(cycle) for cycle in cycles])
    parameters = np.array([cycle.orbit.free[0] for cycle in cycles])
    if len(cycles) < len(STENCIL) or not (_monotone(values) and _monotone(parameters)):
        return None
    powers = np.vander(values / np.abs(values).max(), increasing=True)
    cubic, quadratic = np.linalg.inv(powers)[0], np.linalg.inv(powers[1:, :-1])[0]
    points, durations, _, free = (np.array(part) for part in zip(*(c.orbit for c in cycles)))
    orbit = cycles[0].orbit._replace(
        values=np.tensordot(cubic, points, 1), durations=cubic @ durations, free=cubic @ free
    )
    error = np.abs(quadratic @ free[1:] - orbit.free) / cycles[0].system.magnitudes(orbit.free)
    found = cycles[0].at(orbit)
    return found and Located("cycle-branch", found, float(error.max()), cycles[1])


def _monotone(values: np.ndarray) -> bool:
    return bool((np.diff(values) * (values[-1] - values[0]) > 0).all())


def end_of_side_branch(last: Solution, predicted: float) -> Located | None:
    """The doubling or pitchfork at which a branch ends, near the `predicted` parameter value.

    On the parent branch the point is an ordinary crossing.
    """
    here = float(last.orbit.free[0])
    beyond = predicted + OVERSHOOT * (predicted - here)
    for find in (_doubling, _pitchfork) if asymmetry(last.orbit) < NEARLY_DOUBLE else (_pitchfork,):
        meeting = find(last, beyond)
        if meeting and 0 < (meeting.solution.orbit.free[0] - here) / (beyond - here) < 1:
            return meeting
    return None


def _doubling(last: Solution, beyond: float) -> Located | None:
    parent = from_orbit(last.system, halved(last.orbit)._replace(free=np.array([beyond])), fixed=True)
    return parent and doubling_point(parent)


def doubling_point(near: Solution) -> Located | None:
    """The point near a cycle at which a multiplier is -1."""
    found = located(near, at_minus_one, rate_of(at_minus_one, near))
    return found and Located("period-doubling", *found, near)


def _pitchfork(last: Solution, beyond: float) -> Located | None:
    """Beyond the point only the parent is left, with the stability that the side branch had."""
    parent = from_orbit(last.system, last.orbit._replace(free=np.array([beyond])), fixed=True)
    if parent is None or not at_one(parent) * at_one(last) > 0:
        return None
    meeting = branch_point(parent, rate_of(at_one, parent))
    return meeting if meeting and asymmetry(meeting.solution.orbit) > DOUBLE else None


def beside(meeting: Located, side: float) -> Solution | None:
    """The first cycle of the side branch, on one side of the parent."""
    system, widest = meeting.solution.system, meeting.solution.widest
    orbit, near = meeting.solution.orbit, (meeting.parent or meeting.solution).orbit
    if meeting.kind == "period-doubling":
        orbit = near = doubled((meeting.solution.nudge(OFF_THE_POINT) or meeting.solution).orbit)
    with np.errstate(all="ignore"):
        heading = Linearisation(system, near, widest).singular_direction().scaled(side)
    for step in SIDE_STEPS:
        found = solve(system, system.moved(orbit, heading, step), widest, [heading], hold=heading)
        if found and not abs(at_one(found)) > STILL_NEAR:
            return found
    return None
