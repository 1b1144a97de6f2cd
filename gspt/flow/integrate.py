"""The solution of a model at chosen times."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from gspt.core import progress
from gspt.core.errors import ComputationError, InputError
from gspt.flow.large import integrate_large
from gspt.flow.orbit import Orbit, quietly
from gspt.flow.switches import switching_times
from gspt.flow.trajectory import Trajectory
from gspt.model.array import ArrayModel
from gspt.model.model import Model, require_model
from gspt.model.values import brief, finite_number, named

RTOL = 1e-11
MOST_STEPS = 5_000_000

_RTOL_RANGE = (1e-13, 1e-2)
_FORCED_STEPS = 1_000  # the fewest for a model with explicit time, so that it sees smooth pulses
_STEPS_BETWEEN_REPORTS = 20_000


class StepLimit(ComputationError):
    """The solver has used the steps that it was allowed."""


def integrate(
    model: Model,
    times: float | Sequence[float] | np.ndarray,
    *,
    initial: Mapping[str, float] | None = None,
    rtol: float = RTOL,
) -> Trajectory:
    """Solve the model from its initial state at time 0, changed by `initial`.

    `times` lists the times to report. A single number is an end time, and every step of the
    solver up to it is reported. Quantities that vanish together are followed in logarithms.

    >>> decay = Model({"I": "-I"}, initial={"I": 1})
    >>> round(float(integrate(decay, [3000]).log10["I"][0]), 4)
    -1302.8834
    """
    require_model(model)
    return solve(started(model, initial), times, accuracy(rtol), MOST_STEPS)


def solve(model: Model, times: Any, rtol: float, most_steps: int) -> Trajectory:
    """As `integrate`, raising `StepLimit` once written equations have taken `most_steps`."""
    wanted = _times(times)
    distinct, order = np.unique(wanted, return_inverse=True)
    every_step = np.ndim(times) == 0
    if isinstance(model, ArrayModel):
        return integrate_large(model, None if every_step else wanted, distinct[-1], rtol)
    with quietly():
        orbit = Orbit(model, rtol)
        result = orbit.trajectory(_pieces(_samples(orbit, distinct, every_step, most_steps)))
    if every_step:
        return result
    values = {name: series[order] for name, series in result.values.items()}
    log10 = {name: series[order] for name, series in result.log10.items()}
    return Trajectory(model, wanted, values, log10, rtol)


def started(model: Model, initial: Any) -> Model:
    """The model with the initial values that a caller gives by name, if any."""
    given = named(initial, "initial values")
    return model.with_initial(**given) if given else model


def accuracy(rtol: Any) -> float:
    """A relative tolerance that the solver can meet."""
    low, high = _RTOL_RANGE
    if not low <= (value := finite_number(rtol, "rtol")) <= high:
        raise InputError(
            f"rtol = {value:g} is out of range. Choose it between {low:g} and {high:g}."
        )
    return value


def _times(times: Any) -> np.ndarray:
    try:
        wanted = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        wanted = np.empty(0)
    if wanted.ndim != 1 or not len(wanted) or not (np.isfinite(wanted) & (wanted >= 0)).all():
        raise InputError(
            f"Cannot use the times {brief(times)}. Give an end time or a list of times, "
            "each finite and at least 0."
        )
    return wanted


def _samples(
    orbit: Orbit, times: np.ndarray, every_step: bool, most_steps: int
) -> list[tuple[Any, float, Any]]:
    """(chart, t, y) at each of the increasing `times`, or at every step up to the last."""
    end, model = float(times[-1]), orbit.model
    stops = [end] if model.autonomous or not end else [*switching_times(model, end), end]
    longest = np.inf if model.autonomous else end / _FORCED_STEPS
    done = int(times[0] == 0)
    samples = [(orbit.chart, 0.0, orbit.y)] if every_step or done else []
    for stop in stops:
        while orbit.t < stop:
            orbit.step(stop, longest)
            if every_step:
                samples.append((orbit.chart, orbit.t, orbit.y))
            elif times[done] <= orbit.t:
                reached = times[done : np.searchsorted(times, orbit.t, side="right")]
                samples += [
                    (orbit.chart, *ty) for ty in zip(reached, orbit.interpolant()(reached).T)
                ]
                done += len(reached)
            if not orbit.steps % _STEPS_BETWEEN_REPORTS:
                _report(orbit, end, most_steps)
    return samples


def _report(orbit: Orbit, end: float, most_steps: int) -> None:
    progress.report(f"Integrating, t = {orbit.t:.4g} of {end:.4g}")
    if orbit.steps >= most_steps:
        raise StepLimit(
            f"Integration reached its limit of {most_steps:,} steps at t = {orbit.t:.6g} of "
            f"{end:.6g}. Stop earlier, or look for a discontinuity on which the solution slides."
        )


def _pieces(samples: list[tuple[Any, float, Any]]) -> list[tuple[Any, Any, Any]]:
    pieces = []
    for chart, group in groupby(samples, key=lambda sample: sample[0]):
        _, times, coordinates = zip(*group)
        pieces.append((chart, np.array(times), np.array(coordinates)))
    return pieces
