"""Find the events within one accepted step of the path follower."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Generic

from gspt.continuation.problem import LOCATION_TOLERANCE, Event, P, Problem

MAX_ROOT_ITERATIONS = 60
CONVERGING = 0.3  # a root finder that shrinks the value by less, twice, turns to bisection
MAX_BISECTIONS = 12
MAX_DIP_PROBES = 8
DIP_DEPTH = 0.5  # probe where a parabola predicts less than this share of the smallest value


@dataclass
class Step(Generic[P]):
    """An accepted step, with the points computed within it by position."""

    problem: Problem[P]
    start: P
    end: P
    length: float
    unexplained: list[P] = field(default_factory=list)

    def at(self, position: float) -> P | None:
        """The point of the curve at `position` from the start."""
        return self.problem.between(self.start, self.end, self.length, position)


@dataclass
class Crossing(Generic[P]):
    """A test or margin whose sign differs between the positions `low` and `high` of a step."""

    name: str
    step: Step[P]
    low: float
    left: P
    high: float
    right: P

    def value(self, point: P) -> float:
        """The function that changes sign."""
        if self.name in point.margins:
            return point.margins[self.name]
        return point.tests.get(self.name, float("nan"))

    def flips(self, test: str) -> bool:
        """Whether another test differs in sign between the two ends as well."""
        return (self.left.tests.get(test, 1.0) > 0) != (self.right.tests.get(test, 1.0) > 0)

    def locate(self, tolerance: float) -> Event[P]:
        """The zero, to `tolerance` times the step, by safeguarded Anderson-Bjorck steps.

        The bracket shrinks in place, so a second call goes on where the first ended. If the
        corrector fails on the way, the event's error says how wide the bracket still is.
        """
        f_low, f_high = self.value(self.left), self.value(self.right)
        error, last, slow = self.high - self.low, float("inf"), 0
        for _ in range(MAX_ROOT_ITERATIONS):
            if error <= tolerance * self.step.length or f_low == f_high:
                break
            middle = (self.low + self.high) / 2
            secant = self.low + (self.high - self.low) * f_low / (f_low - f_high)
            position = middle if slow > 1 else secant
            point = self.step.at(position)
            if point is None and position != middle:
                position, point = middle, self.step.at(middle)
            if point is None or (value := self.value(point)) != value:
                break
            on_left = (value > 0) == (self.value(self.left) > 0)
            replaced = self.value(self.left if on_left else self.right)
            shrinkage = value / replaced if replaced else 1.0
            if on_left:
                f_high *= max(1 - shrinkage, 0.5)
                self.low, self.left, f_low = position, point, value
            else:
                f_low *= max(1 - shrinkage, 0.5)
                self.high, self.right, f_high = position, point, value
            # A short move means convergence only if the value fell too: tests can have plateaus.
            slow = slow + 1 if shrinkage > CONVERGING else 0
            error = min(self.high - self.low, float("inf") if slow else abs(position - last))
            error, last = error if value else 0.0, position
        if abs(self.value(self.left)) < abs(self.value(self.right)):
            return Event(self.name, self.low, self.left, error)
        return Event(self.name, self.high, self.right, error)


def events_within(step: Step[P], before: tuple[float, P] | None) -> list[Event[P]]:
    """The events of a step in order, up to the first that ends the path.

    `before` is the previous point with its (negative) position.
    """
    samples = {0.0: step.start, step.length: step.end}
    if before is not None:
        for name in step.problem.smooth_tests:
            samples.update(_dip(step, name, before))
    events = []
    for (low, left), (high, right) in _intervals(step, samples):
        for name, value in right.tests.items():
            old = left.tests.get(name, value)
            if old > 0 >= value or old <= 0 < value:
                event = step.problem.resolve(Crossing(name, step, low, left, high, right))
                if event is not None:
                    events.append(event)
    events.sort(key=lambda event: event.position)
    last = next((event for event in events if event.stop), None)
    last = _first_limit(step, last) or last
    if last is None:
        return events
    return [e for e in events if e.position <= last.position and not e.stop] + [last]


def _first_limit(step: Step[P], last: Event[P] | None) -> Event[P] | None:
    """Where the first margin runs out, before the event `last` or the end of the step."""
    high, right = (step.length, step.end) if last is None else (last.position, last.point)
    limits = []
    for reason, margin in right.margins.items():
        if margin > 0 or margin != margin:
            continue
        if margin == 0:
            found = Event(reason, high, right, 0.0)
        elif step.start.margins.get(reason, 0.0) <= 0:
            found = Event(reason, 0.0, step.start, 0.0)
        else:
            found = Crossing(reason, step, 0.0, step.start, high, right).locate(LOCATION_TOLERANCE)
        limits.append(Event("limit", found.position, found.point, found.error, stop=reason))
    return min(limits, key=lambda event: event.position, default=None)


def _intervals(
    step: Step[P], samples: dict[float, P]
) -> Iterator[tuple[tuple[float, P], tuple[float, P]]]:
    """Split the step until the tests explain what changes over each piece."""
    pending = [(a, b, 0) for a, b in pairwise(sorted(samples.items()))]
    while pending:
        left, right, depth = pending.pop()
        if not step.problem.explained(left[1], right[1]):
            position = (left[0] + right[0]) / 2
            middle = step.at(position) if depth < MAX_BISECTIONS else None
            if middle is not None:
                pending.append((left, (position, middle), depth + 1))
                pending.append(((position, middle), right, depth + 1))
                continue
            step.unexplained.append(left[1])
        yield left, right


def _dip(step: Step[P], name: str, before: tuple[float, P]) -> dict[float, P]:
    """A point between two zeros of a test that has the same sign at both ends of the step."""
    nan = float("nan")
    a, b = step.start.tests.get(name, nan), step.end.tests.get(name, nan)
    if not a * b > 0:
        return {}
    nodes = [(before[0], before[1].tests.get(name, nan) / a), (0.0, 1.0), (step.length, b / a)]
    for _ in range(MAX_DIP_PROBES):
        position, lowest = _vertex(nodes)
        smallest = min(value for where, value in nodes if where >= 0)
        if not (0 < position < step.length and lowest < DIP_DEPTH * smallest):
            break
        point = step.at(position)
        if point is None or any(position == where for where, _ in nodes):
            break
        value = point.tests.get(name, nan) / a
        if value < 0:
            return {position: point}
        nodes = sorted([*nodes, (position, value)], key=lambda node: abs(node[0] - position))[:3]
    return {}


def _vertex(nodes: list[tuple[float, float]]) -> tuple[float, float]:
    """Position and value of the minimum of the parabola through three nodes (NaN if none)."""
    (s0, f0), (s1, f1), (s2, f2) = nodes
    slope = (f1 - f0) / (s1 - s0)
    bend = ((f2 - f1) / (s2 - s1) - slope) / (s2 - s0)
    if not bend > 0:
        return float("nan"), float("nan")
    position = (s0 + s1 - slope / bend) / 2
    return position, f0 + (position - s0) * (slope + bend * (position - s1))
