"""Integration of array-form models, whose Jacobians are too large to hold as dense matrices."""

import numpy as np
from scipy.integrate import solve_ivp

from gspt.core.errors import ComputationError
from gspt.flow.orbit import require_regular_start
from gspt.flow.trajectory import Trajectory
from gspt.model.model import Model

_LARGEST_DENSE = 1_500
_END_TIME_SAMPLES = 201
_SMALL_VALUE = 1e-6


def integrate_large(model: Model, times: np.ndarray | None, end: float, rtol: float) -> Trajectory:
    """The solution at `times`, or on an even grid up to `end`; there is no log chart."""
    times = np.linspace(0, end, _END_TIME_SAMPLES) if times is None else times
    distinct, order = np.unique(times, return_inverse=True)
    field, x0, p = model.field, model.x0, model.p
    require_regular_start(model, field.f(x0, p))
    x = x0[None]
    if end > 0:
        solution = solve_ivp(
            lambda _, x: field.f(x, p),
            (0, end),
            x0,
            method="LSODA" if len(x0) <= _LARGEST_DENSE else "DOP853",
            t_eval=distinct,
            rtol=rtol,
            atol=rtol * _SMALL_VALUE * (np.abs(x0).max() or 1),
        )
        if not solution.success or not np.isfinite(solution.y).all():
            raise ComputationError(f"Integration failed: {solution.message} Check the rates.")
        x = solution.y.T
    return Trajectory(model, times, model.observe(x[order]), {}, rtol)
