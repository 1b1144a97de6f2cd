"""Branches of equilibria, f(x, p) = 0, and the bifurcations on them."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from gspt.continuation import defining
from gspt.continuation.algebraic import NOISE, SAME_POINT, AlgebraicProblem, Node
from gspt.continuation.events import Crossing, Step
from gspt.continuation.follower import MAX_STRAIN
from gspt.continuation.location import locate_zero
from gspt.continuation.newton_kernels import TANGENT
from gspt.continuation.problem import Event
from gspt.continuation.results import MULTIPLE, UNRESOLVED, SpecialPoint
from gspt.continuation.space import Space
from gspt.continuation.system_kernels import BRANCH, EQUILIBRIUM, FOLD, HOPF

JUMP = "jump"  # the name of an event at which an eigenvalue changes sign without passing zero

BRACKETS = (1e-2, 1e-5, 1e-9)  # shares of a step from which a defining system is tried
WELL_POSED = 1e-9  # a defining system solved less accurately than this is singular
DISTINCT = 1e-9  # bifurcations of one kind further apart than this are two


class EquilibriumProblem(AlgebraicProblem):
    """Equilibria in one parameter.

    Besides the eigenvalues it watches the determinant of [J f_p] bordered by the tangent,
    which alone changes sign where a pitchfork is met from its side branch.
    """

    def __init__(self, space: Space) -> None:
        super().__init__(space, EQUILIBRIUM)
        self._step: Step[Node] | None = None
        self._found: list[Event[Node]] = []

    def examine(self, rows: np.ndarray, used: int, bordered: float, near: Node | None) -> Node:
        """Add the bordered determinant to the tests."""
        node = self.node(rows, used, self.space.jacobian)
        node.tests["bordered"] = bordered
        return node

    def strain(self, start: Node, end: Node, step: float) -> float:
        """Also refuse a step that jumps the gap between two branches that almost cross."""
        strain = super().strain(start, end, step)
        a, b = start.tests["bordered"], end.tests["bordered"]
        if strain <= MAX_STRAIN and (a > 0) != (b > 0):
            solution = defining.solve_point(self.space, BRANCH, (a * end.u - b * start.u) / (a - b))
            near = solution is not None and self.space.distance(solution[0], start.u) < 2 * step
            if solution and near and 0 < defining.gap(self.space, *solution) < step:
                return 1.5 * MAX_STRAIN
        return strain

    def identify(self, crossing: Crossing[Node]) -> Event[Node] | None:
        """Solve for the bifurcation; several tests may point to one, which counts once."""
        if crossing.step is not self._step:
            self._step, self._found = crossing.step, []
        if self._accounted_for(crossing):
            return None
        event = self._solve(crossing)
        if event is None or any(self._repeats(event, other) for other in self._found):
            return None
        self._found.append(event)
        return event

    def _repeats(self, event: Event[Node], other: Event[Node]) -> bool:
        if (event.name == "hopf") != (other.name == "hopf"):
            return False
        allowed = DISTINCT + 10 * (event.error + other.error)
        if event.name != other.name or JUMP in (event.name, other.name):
            allowed += SAME_POINT
        if event.name == "hopf" and not math.isclose(
            event.detail.frequency, other.detail.frequency, rel_tol=SAME_POINT
        ):
            return False
        return self.space.distance(event.point.u, other.point.u) < allowed

    def _accounted_for(self, crossing: Crossing[Node]) -> bool:
        """Whether the test only echoes an event of this step: solving again would be wasted."""
        found = [e for e in self._found if crossing.low <= e.position <= crossing.high]
        if crossing.name == "bordered":
            return sum(event.name == "branch" for event in found) % 2 == 1
        k = int(crossing.name.removeprefix("mode "))
        return any(
            event.name == "hopf"
            and abs(event.point.tests[crossing.name]) <= 1e2 * event.point.noise
            for event in (found if k else ())
        )

    def _solve(self, crossing: Crossing[Node]) -> Event[Node] | None:
        """Narrow the bracket until a defining system converges to a point within it."""
        n, left, right = self.space.n, crossing.left, crossing.right
        turns = (left.rows[TANGENT, n] > 0) != (right.rows[TANGENT, n] > 0)
        crosses = (left.tests["bordered"] > 0) != (right.tests["bordered"] > 0)
        real_kinds = (FOLD, BRANCH) if turns and not crosses else (BRANCH, FOLD)
        if crossing.name == "bordered":
            real_kinds = (BRANCH, BRANCH)
        whole = dataclasses.replace(crossing)
        for share in BRACKETS:
            guess = crossing.locate(share)
            frequency = 0.0 if crossing.name == "bordered" else guess.point.mode(crossing.name).imag
            for kind in (HOPF,) if frequency else dict.fromkeys(real_kinds):
                event = self._attempt(whole, kind, guess, frequency, share)
                if event is not None:
                    return event
        return self._without_system(
            whole, guess.point, "fold" if turns and not crosses else "branch"
        )

    def _attempt(
        self,
        crossing: Crossing[Node],
        kind: int,
        guess: Event[Node],
        frequency: float,
        share: float,
    ) -> Event[Node] | None:
        """The event, if the defining system has a solution that explains the crossing."""
        space, step = self.space, crossing.step
        solution = defining.solve_point(space, kind, guess.point.u, frequency)
        if solution is None or solution[1] > WELL_POSED:
            return None
        full, error = solution
        u = full[: space.size].copy()
        allowed = 3 * max(guess.error, share * step.length) + SAME_POINT
        if space.distance(u, guess.point.u) > allowed:
            return None
        if (
            not -SAME_POINT
            <= self.position(step, u) - crossing.low
            <= (crossing.high - crossing.low + SAME_POINT)
        ):
            return None
        if kind == HOPF and not 0.5 < full[-1] / frequency**2 < 2:
            return None
        if kind == BRANCH and defining.gap(space, full, error):
            return None
        if kind == FOLD and not self._turns_at(step, u):
            return None
        name = next(name for name, code in defining.KINDS.items() if code == kind)
        event = self.event_at(step, u, error, name)
        if crossing.name != "bordered" and not self._vanishes(crossing, event.point):
            return None
        return self._described(event, full, step)

    def _turns_at(self, step: Step[Node], u: np.ndarray) -> bool:
        """Whether the branch has a fold at u: a branch point solves the fold's system too."""
        node = self.on_plane(u, step.start.rows[1], None, 0)
        if node is None:
            return False
        sizes = abs(step.start.tests["bordered"]), abs(step.end.tests["bordered"])
        return abs(node.tests["bordered"]) > 1e-4 * min(sizes)

    def _vanishes(self, crossing: Crossing[Node], node: Node) -> bool:
        """Whether it is this test's eigenvalue that is critical at the node."""
        size = max(abs(crossing.value(crossing.left)), abs(crossing.value(crossing.right)))
        return abs(crossing.value(node)) <= 1e-6 * size + 1e3 * node.noise

    def _without_system(
        self, crossing: Crossing[Node], near: Node, kind: str
    ) -> Event[Node] | None:
        """A point at which the defining system is singular, such as a multiple eigenvalue."""
        ends = (crossing.left, crossing.right)
        if crossing.name != "bordered":
            if any(abs(crossing.value(end)) <= 1e2 * end.noise for end in ends):
                return None
            kind = "hopf" if near.mode(crossing.name).imag > 1e9 * near.noise else kind
        event = locate_zero(self, dataclasses.replace(crossing), kind)
        if event is None:
            if ends[0].stable == ends[1].stable:
                return None
            return self.event_at(crossing.step, crossing.locate(1e-12).point.u, SAME_POINT, JUMP)
        full = event.point.u
        if kind == "hopf":
            full = defining.lift(self.space, HOPF, full, event.point.mode(crossing.name).imag)
        return self._described(event, full, crossing.step)

    def _described(self, event: Event[Node], full: np.ndarray, step: Step[Node]) -> Event[Node]:
        """The event with its special point as the detail; `full` solves the defining system."""
        space, node = self.space, event.point
        omega = math.sqrt(abs(full[-1])) if event.name == "hopf" else 0.0
        apart = np.hypot(node.real, node.imaginary - omega)
        blur = max(node.noise, step.start.noise) * (1e2 + min(event.error, WELL_POSED) / NOISE)
        count = int((apart <= 10 * blur).sum())
        l1 = self._lyapunov(full) if omega and count <= 1 else None
        note = f"{MULTIPLE} {count}" if count > 1 else "degenerate" if l1 == 0 else ""
        point = SpecialPoint(
            event.name,
            space.parameters(full),
            space.state(full),
            event.error,
            frequency=omega or None,
            first_lyapunov=l1,
            period=2 * math.pi / omega if omega else None,
            note=note or (UNRESOLVED if event.error > SAME_POINT else ""),
        )
        return dataclasses.replace(event, detail=point)

    def _lyapunov(self, hopf: np.ndarray) -> float:
        l1, size = defining.first_lyapunov(self.space, hopf)
        return 0.0 if abs(l1) <= defining.NEGLIGIBLE * size else l1
