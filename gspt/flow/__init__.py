"""Direct integration with scipy, in the log chart where a model has invariant faces."""

from gspt.flow.integrate import integrate
from gspt.flow.settle import Attractor, settle
from gspt.flow.trajectory import Trajectory

__all__ = ["Attractor", "Trajectory", "integrate", "settle"]
