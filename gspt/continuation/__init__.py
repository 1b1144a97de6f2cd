"""Bifurcation diagrams by numerical continuation."""

from gspt.continuation.by_hand import continue_branch, follow_point, start_branch, switch_branch
from gspt.continuation.cycles.attracting import limit_cycle
from gspt.continuation.cycles.cycle import Cycle
from gspt.continuation.diagram import Diagram
from gspt.continuation.results import Branch, SpecialPoint
from gspt.continuation.solutions import Equilibrium, solutions_at
from gspt.continuation.study import bifurcation_diagram
from gspt.continuation.threshold import Threshold, invasion_threshold

__all__ = [
    "Branch",
    "Cycle",
    "Diagram",
    "Equilibrium",
    "SpecialPoint",
    "Threshold",
    "bifurcation_diagram",
    "continue_branch",
    "follow_point",
    "invasion_threshold",
    "limit_cycle",
    "solutions_at",
    "start_branch",
    "switch_branch",
]
