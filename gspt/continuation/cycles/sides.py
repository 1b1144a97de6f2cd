"""Notice that a side branch is ending on its parent, at a doubling or a pitchfork.

A multiplier only touches 1 there. A step across the point either turns onto the mirror image of
the branch or slips onto the parent, and in neither case does any indicator change sign.
"""

from __future__ import annotations

import math

import numpy as np

from gspt.continuation.cycles.indicators import FOLD, NOISE, at_one
from gspt.continuation.cycles.junctions import Located, branch_point, doubling_point
from gspt.continuation.cycles.likeness import asymmetry, halves_have_swapped
from gspt.continuation.cycles.orbit import halved, only_parameter
from gspt.continuation.cycles.polish import rate_of
from gspt.continuation.cycles.solution import Solution, solve
from gspt.continuation.cycles.starts import from_orbit
from gspt.continuation.cycles.walk import CyclePoint

NEAR_ONE, VERY_NEAR_ONE = 1.5, 0.15  # logarithms of a multiplier
ROUGHLY_DOUBLE, NEARLY_DOUBLE, ALL_BUT_DOUBLE = 0.6, 0.05, 4e-3  # asymmetries
SOME_OF_THE_WAY, MOST_OF_THE_WAY = 0.05, 0.7
OVERSHOOT = 2.0  # how far beyond the end the parent is sought, in distances to the end


def parameter_at_one(before: CyclePoint | None, point: CyclePoint) -> float:
    """Where a multiplier that is closing in on 1 will reach it; NaN if none is."""
    if before is None or not 0 < point.tests[FOLD] / (before.tests[FOLD] or math.nan) < 1:
        return math.nan
    old, new = float(before.solution.orbit.free[0]), float(point.solution.orbit.free[0])
    return new + (new - old) * point.tests[FOLD] / (before.tests[FOLD] - point.tests[FOLD])


def turns(start: CyclePoint, end: CyclePoint) -> bool:
    """Whether the parameter clearly changes direction."""
    return bool(start.drift[0] * end.drift[0] < 0 and (start.clear_drift or end.clear_drift))


def has_lost_its_half(start: CyclePoint, end: CyclePoint) -> bool:
    """Whether the two halves of the cycle have become alike within the step."""
    if end.asymmetry < min(NEARLY_DOUBLE, start.asymmetry / 3):
        return True
    crossed = start.tests[FOLD] * end.tests[FOLD] < 0 < start.drift[0] * end.drift[0]
    if crossed and end.asymmetry < NEARLY_DOUBLE:
        return True
    alike = max(start.asymmetry, end.asymmetry) < ROUGHLY_DOUBLE
    return alike and halves_have_swapped(start.solution.adapted[0], end.solution.orbit)


def is_double_cover(found: Located, before: CyclePoint) -> bool:
    """Whether a fold or branch point is only that of a cycle gone round twice."""
    limit = NEARLY_DOUBLE if found.kind == "cycle-branch" else min(ALL_BUT_DOUBLE, before.asymmetry)
    return asymmetry(found.solution.orbit) < limit


def may_have_passed(start: CyclePoint, end: CyclePoint, predicted: float) -> bool:
    """Whether a multiplier may have touched 1 within the step, or is about to.

    A multiplier also tends to 1 as a cycle shrinks onto a Hopf point, which does not count.
    """
    before, after = start.tests[FOLD], end.tests[FOLD]
    if end.asymmetry < min(start.asymmetry, NEARLY_DOUBLE) and abs(before) < VERY_NEAR_ONE:
        return True
    if not (before * after > 0 and NOISE < min(abs(before), abs(after)) < NEAR_ONE):
        return False
    if turns(start, end):
        return True
    here, there = (float(point.solution.orbit.free[0]) for point in (start, end))
    share = (there - here) / ((predicted - here) or math.nan)
    if not share > (SOME_OF_THE_WAY if abs(before) < VERY_NEAR_ONE / 3 else MOST_OF_THE_WAY):
        return False
    amplitude_left = 1 + (end.size / start.size - 1) / min(share, 1.0)
    return amplitude_left > MOST_OF_THE_WAY and bool(start.clear_drift)


def end_of_side_branch(last: Solution, predicted: float) -> Located | None:
    """The doubling or pitchfork at which a branch ends, near the `predicted` parameter value.

    On the parent branch the point is an ordinary crossing.
    """
    here, unlike = float(last.orbit.free[0]), asymmetry(last.orbit)
    beyond = predicted + OVERSHOOT * (predicted - here)

    def ahead(found: Located | None) -> Located | None:
        share = (found.solution.orbit.free[0] - here) / (beyond - here) if found else math.nan
        return found if 0 < share < 1 else None

    if unlike < ROUGHLY_DOUBLE:
        parent = from_orbit(last.system, halved(last.orbit))
        doubling = doubling_point(parent) if parent else None
        if unlike < ALL_BUT_DOUBLE or ahead(doubling):
            return doubling
    return ahead(_pitchfork(last, beyond)) if math.isfinite(beyond) else None


def _pitchfork(last: Solution, beyond: float) -> Located | None:
    """Beyond the point only the parent is left, with the stability that the side branch had."""
    guess = last.orbit._replace(free=np.array([beyond]))
    fixed = only_parameter(guess)
    parent = solve(last.system, guess, last.widest, [fixed], hold=fixed)
    if parent is None or not at_one(parent) * at_one(last) > 0:
        return None
    found = branch_point(parent, rate_of(at_one, parent))
    return found if found and asymmetry(found.solution.orbit) > ALL_BUT_DOUBLE else None
