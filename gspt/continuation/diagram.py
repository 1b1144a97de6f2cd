"""The bifurcation diagram, as a result."""

from __future__ import annotations

from dataclasses import dataclass

from gspt.continuation.ranges import Range
from gspt.continuation.results import Branch, SpecialPoint
from gspt.core.result import Result
from gspt.model.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Result):
    """Branches and special points of a model over one or two parameter ranges."""

    model: Model
    ranges: tuple[Range, ...]
    branches: tuple[Branch, ...]
    special_points: tuple[SpecialPoint, ...]
    bistable: tuple[tuple[float, float], ...]
    notes: tuple[str, ...] = ()
