"""Period, amplitude and leading multiplier of cycles, measured again by integration."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from gspt.checks.check import Check, worst
from gspt.checks.probe import swept
from gspt.continuation.cycles.cycle import Cycle
from gspt.continuation.cycles.lookup import cycles_at
from gspt.continuation.diagram import Diagram
from gspt.continuation.results import Branch
from gspt.core.errors import ComputationError, GsptError
from gspt.core.text import assignments
from gspt.flow.orbit import Orbit, quietly
from gspt.model.model import Model

_RTOL = 1e-11
_TOLERANCES = {"period": 1e-6, "amplitude": 1e-4, "multiplier": 1e-3}
_METHODS = {
    "period": "The relative difference from the time of return to a section.",
    "amplitude": "The difference in the extremes of each state, over its range.",
    "multiplier": "The difference from the leading eigenvalue of the differenced return map.",
}
_KICK = 1e-5
_DOUBT = 1e-9  # the relative uncertainty of a cycle's parameters and states
_LARGEST_MULTIPLIER = 100.0
_MOST_STEPS = 100_000
_MOST_STRETCHES = 6
_MOST_DIFFERENCED_STATES = 20


def check_cycle_branches(diagram: Diagram) -> Iterator[Check | str]:
    """Check the cycle half way along each stretch of one stability."""
    stretches = [
        (branch, rows, stable)
        for branch in diagram.branches
        if branch.kind == "cycle"
        for rows, stable in branch.stretches()
    ]
    stretches.sort(key=lambda stretch: not stretch[2])
    cycles = []
    for branch, rows, _ in stretches[:_MOST_STRETCHES]:
        try:
            cycles += _middle(diagram, branch, rows)
        except ComputationError:
            place = assignments(
                {name: values[rows.start] for name, values in branch.parameters.items()}, 6
            )
            yield f"the cycles from {place} on: their branch is too steep to pick one."
    yield from check_cycles(cycles, [span.name for span in diagram.ranges])
    if (left := len(stretches) - _MOST_STRETCHES) > 0:
        yield f"{left} of the {len(stretches)} stretches of cycles, to save time."


def _middle(diagram: Diagram, branch: Branch, rows: slice) -> list[Cycle]:
    """The cycle nearest to the stretch's middle parameter value, of those not too unstable."""
    name, values = diagram.ranges[0].name, swept(branch)
    assert branch.period is not None and branch.spectrum is not None
    inner = np.arange(len(branch))[rows][1:-1]
    tame = inner[np.abs(branch.spectrum[inner]).max(axis=1) < _LARGEST_MULTIPLIER / 10]
    candidates = tame if len(tame) else inner
    if not len(candidates):
        return []
    row = candidates[
        np.argmin(np.abs(values[candidates] - (values[rows].min() + values[rows].max()) / 2))
    ]
    period = branch.period[row]
    model = diagram.model.with_parameters(
        **{k: float(v[row]) for k, v in branch.parameters.items()}
    )
    found = cycles_at(model, replace(branch, parameters={name: values}), name, float(values[row]))
    return sorted(found, key=lambda cycle: abs(cycle.period - period))[:1]


def check_cycles(cycles: Iterable[Cycle], varied: list[str] | None = None) -> Iterator[Check | str]:
    """Integrate once around each cycle, and around its neighbours for the multiplier."""
    trials: dict[str, list[tuple[float, str]]] = {key: [] for key in _TOLERANCES}
    for cycle in cycles:
        at = assignments({name: cycle.model.parameters[name] for name in varied or ()}, 6)
        place = at or f"period {cycle.period:.6g}"
        with quietly():
            errors = _errors(cycle)
        if errors is None:
            yield f"the cycle at {place} is too unstable or sensitive for integration to follow."
        for key, error in (errors or {}).items():
            trials[key].append((error, place))
    for key, tolerance in _TOLERANCES.items():
        yield from worst(f"cycle {key} matches integration", trials[key], tolerance, _METHODS[key])


@dataclass(frozen=True)
class _Lap:
    time: float
    end: np.ndarray
    t: np.ndarray
    x: np.ndarray


class _ReturnMap:
    """Returns to the plane through the cycle's point of fastest change, after about one period."""

    def __init__(self, cycle: Cycle) -> None:
        self.model, self.period = cycle.model.reduced(), cycle.period
        x = np.column_stack([cycle.values[name] for name in self.model.states])
        self.swing = np.maximum(np.ptp(x, axis=0), 1e-9 * np.abs(x).max(axis=0) + 1e-300)
        speeds = self.model.field.f(x, self.model.p) / self.swing
        for logs in cycle.log10.values():  # a start must not lose a tiny population to underflow
            speeds[logs < logs.max() - 100] = 0
        row, self.axis = np.unravel_index(np.nanargmax(np.abs(speeds)), speeds.shape)
        self.start, self.sign = x[row], np.sign(speeds[row, self.axis])
        logarithmic = [name in cycle.log10 for name in self.model.states]
        self.scale = np.where(logarithmic & (self.start > 0), self.start, self.swing)

    def lap(self, start: np.ndarray, model: Model | None = None) -> _Lap | None:
        """The crossing nearest to one period; None if there is none within a quarter of one."""
        model = (model or self.model).with_initial(**dict(zip(self.model.states, start)))
        orbit, crossings = Orbit(model, _RTOL), []
        t, x = [0.0], [start]
        level, end = self.start[self.axis], 1.25 * self.period
        while orbit.t < end and orbit.steps < _MOST_STEPS:
            orbit.step(end)
            t.append(orbit.t)
            x.append(orbit.state())
            before, after = (
                self.sign * (x[-2][self.axis] - level),
                self.sign * (x[-1][self.axis] - level),
            )
            if before < 0 <= after and orbit.t > 0.75 * self.period:
                crossings.append(self._crossing(orbit, t[-2]))
            if crossings and orbit.t - self.period > abs(crossings[-1][0] - self.period):
                break
        if not crossings:
            return None
        time, state = min(crossings, key=lambda crossing: abs(crossing[0] - self.period))
        return _Lap(time, state, np.array(t), np.array(x))

    def _crossing(self, orbit: Orbit, since: float) -> tuple[float, np.ndarray]:
        y, p = orbit.interpolant(), orbit.model.p

        def height(t: float) -> float:
            return float(orbit.chart.decode(y(t), p)[self.axis] - self.start[self.axis])

        time = (
            brentq(height, since, orbit.t, xtol=1e-300, disp=False)
            if height(since) * height(orbit.t) < 0
            else since
        )
        return time, orbit.chart.decode(y(time), p)

    def leading_multiplier(self, lap: _Lap) -> complex | None:
        """From forward differences within the plane."""
        others = [i for i in range(len(self.start)) if i != self.axis]
        columns = []
        for i in others:
            kicked = self.lap(self.start + _KICK * self.scale * (np.arange(len(self.start)) == i))
            if kicked is None:
                return None
            columns.append(((kicked.end - lap.end) / (_KICK * self.scale))[others])
        return complex(max(np.linalg.eigvals(np.transpose(columns)), key=abs))

    def is_sensitive(self, lap: _Lap | None) -> bool:
        """Whether an error too small to matter in the cycle itself sends an orbit elsewhere."""
        generator = np.random.default_rng(0)
        nudge = (
            _DOUBT
            * generator.uniform(0.5, 1, len(self.model.p))
            * (-1) ** np.arange(len(self.model.p))
        )
        laps = [lap]
        for sign in 1, -1:
            nudged = self.model.with_parameters(
                **dict(zip(self.model.parameters, self.model.p * (1 + sign * nudge)))
            )
            laps.append(self.lap(self.start + sign * _DOUBT * self.scale, nudged))
        times = [other.time for other in laps if other is not None]
        return 0 < len(times) < len(laps) or bool(
            times and np.ptp(times) > _TOLERANCES["period"] * self.period
        )


def _errors(cycle: Cycle) -> dict[str, float] | None:
    """The three errors, or None if integration cannot judge them."""
    claimed = complex(cycle.multipliers[0])
    if not abs(claimed) < _LARGEST_MULTIPLIER:
        return None
    section = _ReturnMap(cycle)
    try:
        lap = section.lap(section.start)
        errors = (
            dict.fromkeys(_TOLERANCES, np.inf) if lap is None else _compare(cycle, section, lap)
        )
        failed = any(not error <= _TOLERANCES[key] for key, error in errors.items())
        return None if failed and section.is_sensitive(lap) else errors
    except GsptError:
        return dict.fromkeys(_TOLERANCES, np.inf) if cycle.stable else None


def _compare(cycle: Cycle, section: _ReturnMap, lap: _Lap) -> dict[str, float]:
    states = section.model.states
    claimed = np.array([[cycle.min[name] for name in states], [cycle.max[name] for name in states]])
    errors = {
        "period": abs(lap.time / cycle.period - 1),
        "amplitude": float((np.abs(_extremes(lap) - claimed) / section.swing).max()),
    }
    if len(states) <= _MOST_DIFFERENCED_STATES:
        measured, leading = section.leading_multiplier(lap), cycle.multipliers[0]
        gaps = (
            [np.inf]
            if measured is None
            else [abs(measured - m) for m in (leading, np.conj(leading))]
        )
        errors["multiplier"] = min(gaps) / max(1.0, abs(leading)) ** 2
    return errors


def _extremes(lap: _Lap) -> np.ndarray:
    """The lowest and highest value of each state, refined between the solver's steps."""
    extremes = np.array([lap.x.min(axis=0), lap.x.max(axis=0)])
    for i, series in enumerate(lap.x.T):
        for side, pick in enumerate((np.argmin, np.argmax)):
            k = int(pick(series))
            near = slice(max(k - 3, 0), k + 4)
            between = np.linspace(lap.t[max(k - 1, 0)], lap.t[min(k + 1, len(series) - 1)], 101)
            refined = CubicSpline(lap.t[near], series[near])(between)
            extremes[side, i] = refined[pick(refined)]
    return extremes
