"""A model's orbit, advanced step by step in whichever chart suits it."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.optimize import brentq

from gspt.core.errors import ComputationError, InputError
from gspt.core.text import assignments
from gspt.flow.stepper import StepFailure, Stepper
from gspt.flow.trajectory import Trajectory
from gspt.model.chart import Chart, chart_of, direction_chart
from gspt.model.faces import invariant_faces
from gspt.model.model import Model

_STEPS_TO_LEAVE_ZERO = 40


class Orbit:
    """The solution from a model's initial state: `t` and `y` in `chart`, moved on by `step`.

    A block that starts at 0 and is then fed joins the log chart within the first steps.
    Followers leave it if the solver fails, since that is how a change of sign shows itself.
    """

    def __init__(self, model: Model, rtol: float) -> None:
        self.model, self.rtol, self.steps = model, rtol, 0
        self._p = model.p
        self._faces = invariant_faces(model, free=())
        _require_regular_start(model, self._faces.field.f(self._start(), self._parameters(0.0)))
        self._enter(self._best_chart(model.x0, 0.0), 0.0, model.x0)

    @property
    def t(self) -> float:
        """The time reached."""
        return self._stepper.t

    @property
    def y(self) -> np.ndarray:
        """The chart coordinates reached."""
        return self._stepper.y

    def interpolant(self) -> Any:
        """y as a function of t within the last step."""
        return self._stepper.interpolant()

    def crossing(self, height: Callable[[np.ndarray], float]) -> tuple[float, np.ndarray]:
        """The time and the coordinates at which `height` passes 0 within the last step."""
        y = self.interpolant()
        ends = y.t_old, self.t
        if height(y(ends[0])) * height(y(ends[1])) < 0:
            t = brentq(lambda t: height(y(t)), *ends, xtol=1e-300, disp=False)
        else:  # the zero is within rounding of one end
            t = min(ends, key=lambda t: abs(height(y(t))))
        return t, y(t)

    def f(self, y: np.ndarray) -> np.ndarray:
        """The velocity in the chart."""
        return self._stepper.f(self.t, y)

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        """The velocity's derivative in the chart."""
        return self._stepper.jacobian(self.t, y)

    def step(self, end: float, longest: float = np.inf) -> None:
        """Advance by one step of the solver; `chart` may change just before it."""
        self.steps += 1
        if 1 < self.steps <= _STEPS_TO_LEAVE_ZERO and self._may_grow():
            self._change_to(self._best_chart(self.state(), self.t))
        try:
            self._stepper.step(end, longest)
        except StepFailure as failure:
            if not self._simplify():
                raise ComputationError(self._explain(failure)) from None
            self.step(end, longest)

    def state(self) -> np.ndarray:
        """The model's state now."""
        return self.chart.decode(self.y, self._parameters(self.t))

    def trajectory(self, pieces: list[tuple[Chart, Any, Any]]) -> Trajectory:
        """The result for samples given as (chart, times, coordinates), in order of time."""
        t = np.concatenate([times for _, times, _ in pieces])
        p = self._parameters(0.0)
        x = np.concatenate([chart.decode(y, p) for chart, _, y in pieces])
        values = self.model.observe(x, t=t)
        quantities = np.concatenate([chart.quantities(y) for chart, _, y in pieces])
        values |= dict(zip(self._faces.names, quantities.T))
        if not np.isfinite(x).all():
            first = t[~np.isfinite(x).all(axis=1)][0]
            raise ComputationError(
                f"The solution exceeds the range of floating point by t = {first:.6g}. "
                "Check the signs in the equations, or stop earlier."
            )
        logs = [(chart.log10(y), chart.quantities(y)) for chart, _, y in pieces]
        log10 = {}
        for i, name in enumerate(self._faces.names):
            if any(name in known for known, _ in logs) and not np.signbit(values[name]).any():
                log10[name] = np.concatenate(
                    [known[name] if name in known else np.log10(z[:, i]) for known, z in logs]
                )
        return Trajectory(self.model, t, values, log10, self.rtol)

    def _start(self) -> np.ndarray:
        return self._faces.coordinates(self.model.x0, self._parameters(0.0))

    def _parameters(self, t: float) -> np.ndarray:
        return self._p if self.model.autonomous else np.append(self._p, t)

    def _best_chart(self, x: np.ndarray, t: float) -> Chart:
        return direction_chart(self._faces, x, self._parameters(t))

    def _may_grow(self) -> bool:
        return len(self.chart.blocks) < len(self._faces.cores) + len(self._faces.followers)

    def _simplify(self) -> bool:
        """Drop the followers from the chart, or else all blocks; False if there are none."""
        self.steps = max(self.steps, _STEPS_TO_LEAVE_ZERO)
        cores = tuple(block for block in self.chart.blocks if block in self._faces.cores)
        blocks = cores if cores != self.chart.blocks else ()
        z = self.chart.quantities(self.y)
        dropped = [list(block) for block in self.chart.blocks if block not in blocks]
        if not dropped or not np.isfinite(z).all() or not all(z[block].any() for block in dropped):
            return False
        self._change_to(chart_of(self._faces, blocks, positive=False))
        return True

    def _change_to(self, chart: Chart) -> None:
        if chart is not self.chart:
            self._enter(chart, self.t, self.state())

    def _enter(self, chart: Chart, t: float, x: np.ndarray) -> None:
        self.chart = chart
        f, jacobian = chart.field.solver_functions(self._parameters(t), not self.model.autonomous)
        y = chart.encode(x, self._parameters(t))
        self._stepper = Stepper(f, jacobian, t, y, self.rtol, chart.sizes)

    def _explain(self, failure: StepFailure) -> str:
        state = dict(zip(self.model.states, self.state()))
        largest = sorted(state, key=lambda name: -abs(state[name]))[:6]
        where = assignments({name: value for name, value in state.items() if name in largest}, 4)
        return (
            f"Integration stopped: {failure}, where {where}. The solution blows up there, or "
            "reaches a singularity or a sliding switch of the equations. Check the signs and the "
            "initial state, or stop earlier."
        )


def _require_regular_start(model: Model, derivatives: np.ndarray) -> None:
    """Refuse an initial state at which an equation has no finite value."""
    if not np.isfinite(derivatives).all():
        name = model.states[int(np.argmin(np.isfinite(derivatives)))]
        used = model.rhs[model.states.index(name)].free_symbols
        known = {**model.initial, **model.parameters}
        at = ", ".join(f"{key} = {known[key]:g}" for key in known if key in map(str, used))
        raise InputError(
            f"The start is singular: the equation for {name} has no finite value at {at}. "
            "Change the initial values (missing ones are 0) or the parameters."
        )


@contextmanager
def quietly() -> Iterator[None]:
    """Trial steps may overflow or fail to converge; the stepper deals with both."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
