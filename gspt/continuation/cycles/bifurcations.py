"""A branch of cycles in one parameter, and the bifurcations on it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gspt.continuation.cycles.endings import CLOSED, ending, has_settled, spiral_rate
from gspt.continuation.cycles.indicators import (
    DETERMINANTS,
    INDICATORS,
    NOISE,
    at_one,
    logs,
    torus_angle,
    unstable_count,
)
from gspt.continuation.cycles.likeness import goes_round_twice, same_cycle
from gspt.continuation.cycles.polish import ACCURACY, STENCIL_SPACING, located, straddled
from gspt.continuation.cycles.solution import Solution
from gspt.continuation.cycles.walk import CLEAR_DRIFT, CyclePoint, Walk
from gspt.continuation.events import Crossing
from gspt.continuation.problem import LOCATION_TOLERANCE, Event

PERIOD_HALVES = "joined a branch of half the period"

TURN, HOME = "turn", "home"
ROUGH_LOCATION = 2e-2  # of a step, before polishing
NARROW = 0.03  # a turn with no crossing multiplier within this distance is a branch point
NEAR_ONE = 2.0  # of the logarithm of a multiplier, one step from a branch point
IDEAL_MULTIPLIER_MOVE = 0.25
MOST_MULTIPLIER_STRAIN = 1.5  # slows down but never rejects, since a multiplier can all but jump
WINDING_STEP = 1.5  # radians
TAIL_DRIFT = 1e-4  # folds that crowd within this drift of a homoclinic orbit are not listed


class Found(NamedTuple):
    """What an event is. `side_on` marks a branch point met along the branch that turns there."""

    kind: str
    side_on: bool = False


class _Linear(Crossing[CyclePoint]):
    """A crossing by a multiplier that changes sign, and whose logarithm thus jumps."""

    def value(self, point: CyclePoint) -> float:
        return DETERMINANTS[self.name](point.solution)


class BranchProblem(Walk):
    """Watches the multipliers. The branch closes when it comes back to the cycle `home`."""

    smooth_tests = tuple(INDICATORS)

    def __init__(self, home: Solution | None = None) -> None:
        super().__init__()
        self.home = home
        self._spiral = 0.0  # the angular speed round a saddle-focus at which the cycle lingers
        self._in_tail = False

    def tests(self, solution: Solution) -> Mapping[str, float]:
        """The indicators, the direction of the parameter, and its distance from home."""
        tests = {
            kind: math.nan if self._in_tail else indicator(solution)
            for kind, indicator in INDICATORS.items()
        }
        tests[TURN] = float(solution.tangents[0].free[0])
        if self.home is not None:
            tests[HOME] = self._from_home(solution) or math.nan
        return tests

    def _from_home(self, solution: Solution) -> float:
        assert self.home is not None
        return float(solution.orbit.free[0] - self.home.orbit.free[0])

    def reach(self, point: CyclePoint) -> float:
        """Near a saddle-focus the branch snakes, with a fold for each half turn of the orbit."""
        winding = 0.0 if self._in_tail else self._spiral * point.period * abs(point.period_rate)
        return 1 / max(1 / super().reach(point), winding / WINDING_STEP)

    def strain(self, start: CyclePoint, end: CyclePoint, step: float) -> float:
        """Also slow down where multipliers move fast near the unit circle."""
        pairs = zip(logs(start.solution), logs(end.solution))
        move = max((abs(_squashed(a) - _squashed(b)) for a, b in pairs), default=0.0)
        by_multipliers = min(move / IDEAL_MULTIPLIER_MOVE, MOST_MULTIPLIER_STRAIN)
        return max(super().strain(start, end, step), by_multipliers)

    def explained(self, left: CyclePoint, right: CyclePoint) -> bool:
        """Whether the indicators account for the unstable multipliers, and for a turn."""
        flips = {name: _flips(left, right, name) for name in INDICATORS}
        if _turns_alone(left, right) and right.arc - left.arc > NARROW:
            return False
        before, after = unstable_count(left.solution), unstable_count(right.solution)
        if before is None or after is None or self._in_tail:
            return True
        return abs(after - before) <= sum(flips.values()) + flips["torus"]

    def resolve(self, crossing: Crossing[CyclePoint]) -> Event[CyclePoint] | None:
        """Dismiss noise and neutral saddles, and locate the rest."""
        left, right = crossing.left, crossing.right
        if crossing.name == HOME:
            return self._homecoming(crossing)
        if crossing.name == TURN:
            return self._side_on(crossing) if _turns_alone(left, right) else None
        if max(abs(crossing.value(left)), abs(crossing.value(right))) < NOISE:
            return None
        if crossing.name == "cycle-fold" and _goes_straight_on(left, right):
            return self._branch_point(crossing)
        if crossing.name == "torus" and not _is_torus(crossing):
            return None
        return self._regular(crossing)

    def _regular(self, crossing: Crossing[CyclePoint]) -> Event[CyclePoint]:
        """A fold, doubling or torus point. Where its indicator all but jumps, bracket it first."""
        left, right, measure = crossing.left, crossing.right, INDICATORS[crossing.name]
        if crossing.name in DETERMINANTS and all(_flips(left, right, k) for k in DETERMINANTS):
            crossing, measure = _Linear(**vars(crossing)), DETERMINANTS[crossing.name]
        # In a canard explosion the parameter is sharp, but the period need not be.
        with_period = max(abs(left.drift[0]), abs(right.drift[0])) > CLEAR_DRIFT
        for tolerance in (ROUGH_LOCATION, LOCATION_TOLERANCE):
            event = crossing.locate(tolerance)
            found = located(event.point.solution, measure, _slope(crossing), with_period)
            if found and math.isfinite(found[1]):
                return self._event(event, found, Found(crossing.name))
        return self._event(event, _unpolished(crossing, event), Found(crossing.name))

    def _branch_point(self, crossing: Crossing[CyclePoint]) -> Event[CyclePoint]:
        event = _approach(crossing)
        found = straddled(event.point.solution, at_one)
        return self._event(event, found or _unpolished(crossing, event), Found("cycle-branch"))

    def _side_on(self, crossing: Crossing[CyclePoint]) -> Event[CyclePoint] | None:
        """The parameter turns while a multiplier only touches 1: a pitchfork or a doubling."""
        event = _approach(crossing)
        if not abs(event.point.tests["cycle-fold"]) < NEAR_ONE * NARROW:
            return None
        found = straddled(event.point.solution, lambda cycle: float(cycle.tangents[0].free[0]))
        found = found or _unpolished(crossing, event)
        if goes_round_twice(found[0].orbit):
            return self._event(event, found, Found("period-doubling", True), PERIOD_HALVES)
        return self._event(event, found, Found("cycle-branch", side_on=True))

    def _event(
        self, rough: Event, found: tuple[Solution, float], what: Found, stop: str | None = None
    ) -> Event[CyclePoint]:
        solution, error = found
        if what.kind == "cycle-branch" and self.home and same_cycle(solution, self.home):
            stop = CLOSED
        point = self.point(solution, rough.point.arc)
        return Event(what.kind, rough.position, point, error, stop, what)

    def _homecoming(self, crossing: Crossing[CyclePoint]) -> Event[CyclePoint] | None:
        assert self.home is not None
        periods = sorted((crossing.left.period, crossing.right.period))
        if not periods[0] / 1.1 < self.home.orbit.period < 1.1 * periods[1]:
            return None
        event = crossing.locate(math.sqrt(LOCATION_TOLERANCE))
        if event.point.arc < self.min_step or not same_cycle(event.point.solution, self.home):
            return None
        return Event(HOME, event.position, event.point, event.error, CLOSED)

    def verdict(self, points: list[CyclePoint]) -> str | None:
        """Hopf points, homoclinic orbits and growth without bound end a branch."""
        self._spiral = spiral_rate(points[-1])
        self._in_tail = bool(self._spiral) and (self._in_tail or has_settled(points, TAIL_DRIFT))
        return ending(points)


def _squashed(log: complex) -> complex:
    """A multiplier, or its conjugate, drawn into the unit disc."""
    modulus = (1 + math.tanh(log.real / 2)) / 2
    return modulus * complex(math.cos(log.imag), abs(math.sin(log.imag)))


def _flips(left: CyclePoint, right: CyclePoint, name: str) -> bool:
    return left.tests[name] * right.tests[name] < 0


def _turns_alone(left: CyclePoint, right: CyclePoint) -> bool:
    """Whether the parameter clearly turns although no multiplier crosses 1."""
    before, after = left.tests["cycle-fold"], right.tests["cycle-fold"]
    if not (before * after > 0 and _flips(left, right, TURN)):
        return False
    return min(abs(before), abs(after)) < NEAR_ONE and bool(left.clear_drift or right.clear_drift)


def _goes_straight_on(left: CyclePoint, right: CyclePoint) -> bool:
    return not _flips(left, right, TURN) and left.clear_drift * right.clear_drift > 0


def _is_torus(crossing: Crossing[CyclePoint]) -> bool:
    """Whether the two multipliers with the product 1 are complex."""
    if all(torus_angle(end.solution) % math.pi == 0 for end in (crossing.left, crossing.right)):
        counts = {unstable_count(end.solution) for end in (crossing.left, crossing.right)}
        if len(counts) == 1:
            return False
    return torus_angle(crossing.locate(ROUGH_LOCATION**2).point.solution) % math.pi != 0


def _approach(crossing: Crossing[CyclePoint]) -> Event[CyclePoint]:
    """Come within the stencil of a branch point, but no nearer than need be."""
    return crossing.locate(STENCIL_SPACING / crossing.step.length)


def _slope(crossing: Crossing[CyclePoint]) -> float:
    rise = crossing.value(crossing.right) - crossing.value(crossing.left)
    return rise / (crossing.high - crossing.low)


def _unpolished(crossing: Crossing[CyclePoint], event: Event[CyclePoint]) -> tuple[Solution, float]:
    """The better end of a bracket, with the bracket's width in the parameter as its error."""
    solution = event.point.solution
    width = np.abs(crossing.right.solution.orbit.free - crossing.left.solution.orbit.free)
    return solution, max(ACCURACY, float((width / solution.system.magnitudes(solution.orbit.free))[0]))
