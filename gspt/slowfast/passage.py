"""A slow piece of a singular orbit: from a landing point to a fold, or through entry and exit."""

import numpy as np

from gspt.slowfast.entry_exit import delayed_passage
from gspt.slowfast.layer import Landing
from gspt.slowfast.segment import Segment
from gspt.slowfast.stepping import FOREVER, march
from gspt.slowfast.survey import loss_kind

_STALLED = 1e-5  # a speed this far below the piece's greatest is zero

_OUTCOMES = {"rest": "equilibrium", "escape": "escape", "endless": "recurrent"}


def slide(landing: Landing, tolerance: float) -> tuple[Segment, np.ndarray | None]:
    """The slow piece, and the direction in which the orbit leaves its end, if it does."""
    if landing.geometry.invariant:
        return delayed_passage(landing, tolerance)
    return _passage_to_fold(landing, tolerance)


def _passage_to_fold(landing: Landing, tolerance: float) -> tuple[Segment, np.ndarray | None]:
    """Follow the desingularised flow, with dT/ds = det(-A), while the manifold attracts."""
    geometry, start = landing.geometry, landing.u
    expansion = geometry.expansion

    def velocity(y: np.ndarray) -> np.ndarray:
        frame = geometry.frame(y[:-1])
        determinant = frame.determinant()
        flow = determinant * frame["F1"] + frame.fibre_velocity()
        return np.concatenate((flow[geometry.free], (determinant,)))

    first, scale = np.append(start, 0.0), np.append(geometry.scale, 1 / expansion.slow_rate)
    path = march(
        velocity,
        first,
        scale,
        FOREVER / abs(velocity(first) / scale).max(),
        tolerance,
        event=lambda y: float(geometry.growth(y[:-1])),
        integrals=1,
    )
    points = geometry.retract(path.y[:, :-1])
    outcome = _ending(landing, points, path.outcome)
    segment = Segment(expansion, "slow", path.y[:, -1], geometry.lift(points), outcome)
    return segment, geometry.frame(points[-1]).fibre_velocity() if outcome == "fold" else None


def _ending(landing: Landing, points: np.ndarray, outcome: str) -> str:
    geometry = landing.geometry
    if outcome in ("escape", "endless"):
        return _OUTCOMES[outcome]
    frame = geometry.frame(points)
    if outcome == "rest":
        determinants = abs(frame.determinant())
        on_fold = determinants[-1] < _STALLED * determinants.max()
        return "folded singularity" if on_fold else "equilibrium"
    kind = loss_kind(geometry, points[-1])
    if kind == "hopf":
        return kind
    speeds = abs(frame.desingularised() / geometry.expansion.scale).max(axis=-1)
    return (
        "fold" if kind == "fold" and speeds[-1] > _STALLED * speeds.max() else "folded singularity"
    )
