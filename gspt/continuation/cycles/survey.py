"""Follow branches of cycles in one parameter, and keep track of where they meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from gspt.continuation.cycles import endings
from gspt.continuation.cycles.assembly import (
    Arm,
    cycle_row,
    equilibrium_row,
    joined,
    special_point,
)
from gspt.continuation.cycles.bifurcations import BranchProblem
from gspt.continuation.cycles.indicators import NOISE, logs
from gspt.continuation.cycles.likeness import coincide, same_profile
from gspt.continuation.cycles.orbit import halved
from gspt.continuation.cycles.polish import polished
from gspt.continuation.cycles.solution import Solution
from gspt.continuation.cycles.starts import beside, from_hopf, from_orbit
from gspt.continuation.cycles.system import System
from gspt.continuation.cycles.walk import CyclePoint
from gspt.continuation.follower import INTERRUPTED, Path, follow
from gspt.continuation.problem import Event
from gspt.continuation.results import Branch, SpecialPoint, where

FROM_HOPF = "starts at a Hopf point"
FROM_JUNCTION = {
    "period-doubling": "starts at a period doubling",
    "cycle-branch": "starts at a branch point of cycles",
}
SADDLE_NODE = 5.0  # a saddle's slowest eigenvalue, times the period, is far above this
HOPF_SIZES = (1.0, 0.1, 0.01)  # smaller first cycles are for a near fold or a narrow range


@dataclass
class Junction:
    """A doubling or a branch point. It is `open` while only one branch through it is known."""

    point: SpecialPoint
    solution: Solution
    level: int
    from_double: bool = False  # met along the branch of twice the period
    open: bool = True


class Survey:
    """The branches found so far, with the Hopf points that they reach and their junctions."""

    def __init__(self, system: System, hopf_points: Sequence[SpecialPoint] = ()) -> None:
        self.system, self.hopf_points = system, tuple(hopf_points)
        self.branches: list[Branch] = []
        self.reached: list[SpecialPoint] = []
        self.junctions: list[Junction] = []
        self.listed: list[SpecialPoint] = []
        self.notes: list[str] = []

    @property
    def interrupted(self) -> bool:
        """Whether the user has stopped the last branch."""
        return bool(self.branches) and INTERRUPTED in self.branches[-1].ends

    def from_hopf(self, hopf: SpecialPoint) -> None:
        """Add the branch born at a Hopf point, unless it lies outside the range."""
        start = None
        for size in HOPF_SIZES:
            start = from_hopf(self.system, hopf, size) or start
            if start and self._inside(start) and _before_any_fold(start, hopf):
                break
        if start is None:
            self._failed(hopf)
        elif self._inside(start):
            back = Arm([equilibrium_row(self.system, hopf)], reason=FROM_HOPF)
            self._add(back, self.arm(start, level=0))

    def through(self, start: Solution, level: int = 0) -> None:
        """Add the branch through a cycle, in both directions."""
        start = start if start.tangents[0].free[0] > 0 else start.reversed()
        forth = self.arm(start, level, home=start)
        back = Arm(reason=forth.reason)
        if forth.reason not in (endings.CLOSED, INTERRUPTED):
            back = self.arm(start.reversed(), level)
            del back.rows[0]
        self._add(back, forth)

    def switch(self, junction: Junction) -> None:
        """Add the other branch through a junction."""
        junction.open = False
        point, solution = junction.point, junction.solution
        if junction.from_double:
            parent = solution.step(BranchProblem.first_step / 10)
            return self.through(parent, junction.level) if parent else self._failed(point)
        doubling = point.kind == "period-doubling"
        arms: list[Arm] = []
        for side in (1.0,) if doubling else (1.0, -1.0):
            start = beside(solution, doubling, side)
            if start is None:
                self._failed(point)
            elif self._inside(start):
                arms.append(self.arm(start, junction.level + 1, None if doubling else solution))
                if arms[-1].reason in (endings.CLOSED, INTERRUPTED):
                    break
        if arms:
            row = cycle_row(solution, special=True)
            if doubling:
                row = row._replace(period=2 * row.period, multipliers=row.multipliers**2, profile=None)
            arms[0].rows.insert(0, row)
            self._add(arms[1] if len(arms) > 1 else Arm(reason=FROM_JUNCTION[point.kind]), arms[0])
        return None

    def arm(self, start: Solution, level: int, home: Solution | None = None) -> Arm:
        """Follow a branch in one direction, and locate what is on it."""
        problem = BranchProblem(home)
        path = follow(problem, problem.point(start))
        events = {index: event for index, event in path.events if event.detail}
        rows = [cycle_row(point.solution, i in events) for i, point in enumerate(path.points)]
        arm = Arm(rows, notes=_unexplained(path), reason=path.stop_reason)
        points = [self._register(event, level) for event in events.values()]
        if path.stop_reason == endings.HOMOCLINIC:
            points.append(homoclinic_point(path.points[-1]))
        elif path.stop_reason == endings.AT_HOPF:
            if hopf := endings.vanishing_point(path.points[-1], self.hopf_points):
                self.reached.append(hopf)
                arm.rows.append(equilibrium_row(self.system, hopf))
        for point in points:  # a mirror image has the same parameter and period, and is left out
            if not any(coincide(point, other) for other in self.listed):
                self.listed.append(point)
                arm.points.append(point)
        return arm

    def _register(self, event: Event[CyclePoint], level: int) -> SpecialPoint:
        """The special point of an event. A junction met for the second time is closed."""
        solution, kind = event.point.solution, event.detail.kind
        from_double = event.detail.side_on and kind == "period-doubling"
        if from_double:
            solution = from_orbit(solution.system, halved(solution.orbit)) or solution
        point = special_point(kind, solution, event.error)
        if kind in FROM_JUNCTION:
            profile = point.orbit.profile
            met = [j for j in self.junctions if same_profile(j.point.orbit.profile, profile)]
            for junction in met:
                junction.open = False
            if not met:
                self.junctions.append(Junction(point, solution, level, from_double))
        return point

    def _inside(self, solution: Solution) -> bool:
        span = self.system.spans[0]
        return bool(span.low <= solution.orbit.free[0] <= span.high)

    def _add(self, back: Arm, forth: Arm) -> None:
        self.branches.append(joined(self.system, "cycle", back, forth))

    def _failed(self, point: SpecialPoint) -> None:
        self.notes.append(
            f"No cycle converged near the {point.kind} point at {where(point.parameters)}, "
            "so its branch is missing."
        )


def _before_any_fold(start: Solution, hopf: SpecialPoint) -> bool:
    """Whether the critical multiplier is on the side that the Lyapunov coefficient says."""
    critical = min(logs(start), key=abs, default=0j).real
    return critical * (hopf.first_lyapunov or 0.0) >= 0 or abs(critical) < NOISE


def homoclinic_point(end: CyclePoint) -> SpecialPoint:
    """The end of a branch whose period grows while its parameter stands still."""
    solution, error = polished(end.solution, with_period=False)
    places = endings.resting_places(solution) or [0]
    note = f"a loop through {len(places)} equilibria" if len(places) > 1 else ""
    if abs(solution.rates[places[0]]).min() * end.period < SADDLE_NODE:
        note = "to a saddle-node"
    elif endings.spiral_rate(end):
        note = "to a saddle-focus; folds and doublings very near it are not listed"
    error += float(abs(end.drift[0] / end.period_rate))
    return special_point("homoclinic", solution, error, note, places[0])


def _unexplained(path: Path[CyclePoint]) -> list[str]:
    places = (where(p.solution.system.named(p.solution.orbit.free), 8) for p in path.unexplained)
    return [
        f"Unresolved: the number of unstable multipliers changes near {place}."
        for place in dict.fromkeys(places)
    ]
