"""Figures of bifurcation diagrams."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gspt.continuation.labels import mark_points
from gspt.continuation.ranges import Range
from gspt.continuation.results import Branch, SpecialPoint
from gspt.core import style
from gspt.core.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gspt.continuation.diagram import Diagram

DASHED = (0, (4, 2))
CURVES: dict[str, tuple[str, str, Any]] = {
    "branch-curve": ("branch point", "black", "-"),
    "fold-curve": ("fold", style.BLUE, "-"),
    "hopf-curve": ("Hopf", style.RED, "-"),
    "cycle-fold-curve": ("fold of cycles", style.GREEN, (0, (5, 1.5, 1, 1.5))),
    "period-doubling-curve": ("period doubling", style.ORANGE, (0, (5, 1.5, 1, 1.5))),
    "torus-curve": ("torus", style.SKY, (0, (5, 1.5, 1, 1.5))),
    "homoclinic-curve": ("homoclinic", style.PURPLE, (0, (1, 1))),
}
REGIME_COLOURS = (style.SKY, style.YELLOW, style.GREEN, style.ORANGE, style.PURPLE, style.GREY)
RUNAWAY = 4.0  # a branch that leaves this multiple of the usual extent runs out of the picture


def plot_diagram(diagram: Diagram, ax: Axes | None, y: str | None) -> Axes:
    """A one-parameter diagram, or the map of two parameters."""
    solutions = [branch for branch in diagram.branches if not branch.kind.endswith("-curve")]
    if len(diagram.ranges) == 2 and y is None:
        return _plot_map(diagram, style.axes(ax))
    span, y = diagram.ranges[0], y or _default_state(diagram, solutions)
    heights = [_heights(diagram, branch, y) for branch in solutions]
    ax = style.axes(ax)
    for low, high in diagram.bistable:
        ax.axvspan(low, high, color=style.GREY, alpha=0.14, lw=0, label="two stable equilibria")
    for branch, lines in zip(solutions, heights, strict=True):
        _draw_solutions(ax, branch, branch.parameters[span.name], lines)
    points = [p for p in diagram.special_points if len(diagram.ranges) == 1 or _on(p, solutions)]
    marks = [(p.kind, p.parameters[span.name], _point_height(diagram, p, y)) for p in points]
    _frame(ax, span, "x")
    _limit_height(ax, span, solutions, heights, [height for _, _, height in marks])
    ax.set_ylabel(style.label(y))
    _legend(ax)
    mark_points(ax, marks)
    return ax


def plot_branch(branch: Branch, ax: Axes | None, y: str | None) -> Axes:
    """One branch by itself."""
    names = list(branch.parameters)
    is_curve = branch.kind.endswith("-curve") and y is None
    y = names[1] if is_curve else y or next(iter(branch.states))
    if not is_curve and y not in branch.states:
        raise InputError(f"The branch has no state '{y}'.{suggest(y, branch.states)}")
    ax = style.axes(ax)
    if is_curve:
        _draw_curve(ax, branch)
    else:
        _draw_solutions(ax, branch, branch.parameters[names[0]], _own_heights(branch, y))
    ax.set(xlabel=style.label(names[0]), ylabel=style.label(y))
    _legend(ax)
    heights = [
        p.parameters[y] if is_curve else _own_point_height(p, y, [branch])
        for p in branch.special_points
    ]
    points = zip(branch.special_points, heights, strict=True)
    mark_points(ax, [(p.kind, p.parameters[names[0]], height) for p, height in points])
    return ax


def _on(point: SpecialPoint, branches: Sequence[Branch]) -> bool:
    """Whether a point lies in the slice that these branches make up."""
    held = list(point.parameters)[-1]
    return bool(branches) and point.parameters[held] == branches[0].parameters[held][0]


def _default_state(diagram: Diagram, branches: Sequence[Branch]) -> str:
    """The first state that is absent on some branch, as the infected are; or else the first."""
    states = list(branches[0].states if branches else diagram.model.states)
    for name in states:
        present = [branch.states[name].any() for branch in branches]
        if any(present) and not all(present):
            return name
    return states[0]


def _own_heights(branch: Branch, y: str) -> list[np.ndarray]:
    return [branch.maximum[y], branch.minimum[y]] if branch.kind == "cycle" else [branch.states[y]]


def _own_point_height(point: SpecialPoint, y: str, branches: Sequence[Branch]) -> float:
    """A cycle is marked on the side of its envelope that is further from the equilibria."""
    if point.orbit is None:
        return point.state[y]
    others = [
        p.state[y] for b in branches for p in b.special_points if p.kind == "hopf" and y in p.state
    ]
    high, low = point.orbit.max[y], point.orbit.min[y]
    clearance = [min((abs(side - other) for other in others), default=0) for side in (high, low)]
    return low if clearance[1] > 1.5 * clearance[0] else high


def _heights(diagram: Diagram, branch: Branch, y: str) -> list[np.ndarray]:
    """The lines of a branch: one for equilibria, and the envelope for cycles."""
    if y in (branch.maximum or branch.states):
        return _own_heights(branch, y)
    if not diagram.model.symbolic or y not in diagram.model.definitions or branch.kind == "cycle":
        raise InputError(
            f"Cannot draw '{y}' for this diagram.{suggest(y, branch.maximum or branch.states)}"
        )
    return [_observed(diagram, branch.states, branch.parameters)[y]]


def _point_height(diagram: Diagram, point: SpecialPoint, y: str) -> float:
    if point.orbit is not None or y in point.state:
        return _own_point_height(point, y, diagram.branches)
    return float(_observed(diagram, point.state, point.parameters)[y])


def _observed(diagram: Diagram, states: dict, parameters: dict) -> dict[str, Any]:
    model = diagram.model
    x = np.stack([states[name] for name in model.states], axis=-1)
    p = np.stack(np.broadcast_arrays(*{**model.parameters, **parameters}.values()), axis=-1)
    return model.observe(x, p)


def _draw_solutions(ax: Axes, branch: Branch, x: np.ndarray, lines: list[np.ndarray]) -> None:
    is_cycle = branch.kind == "cycle"
    colour, what = (style.RED, "cycles (min, max)") if is_cycle else (style.BLUE, "equilibria")
    for rows, stable in branch.stretches():
        for line in lines:
            ax.plot(
                *(_smoothed(x[rows], line[rows]) if is_cycle else (x[rows], line[rows])),
                color=colour,
                ls="-" if stable else DASHED,
                lw=(1.8 if stable else 1.2) - 0.3 * is_cycle,
                label=f"{'stable' if stable else 'unstable'} {what}",
            )


def _smoothed(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A curve through the few rows of a branch of cycles, which never overshoots them."""
    from scipy.interpolate import PchipInterpolator

    points = np.column_stack((x, y))
    chords = np.hypot(*(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300)).T)
    if not np.isfinite(chords).all():
        return points.T
    knots = np.append(0, np.sqrt(chords + 1e-12).cumsum())
    between = np.interp(np.linspace(0, len(x) - 1, 8 * len(x) - 7), np.arange(len(x)), knots)
    return PchipInterpolator(knots, points)(between).T


def _draw_curve(ax: Axes, curve: Branch) -> None:
    name, colour, line = CURVES.get(curve.kind, (curve.kind, style.GREY, "-"))
    x, y = curve.parameters.values()
    if curve.kind != "hopf-curve" or curve.first_lyapunov is None:
        ax.plot(x, y, color=colour, ls=line, lw=1.5, label=name)
        return
    l1 = np.nan_to_num(curve.first_lyapunov)
    signs = np.sign(l1[:-1] + l1[1:])
    for sign, word, line in (
        (-1, ", supercritical", "-"),
        (1, ", subcritical", DASHED),
        (0, "", "-"),
    ):
        shown = np.append(signs == sign, False) | np.append(False, signs == sign)
        if shown.any():
            ax.plot(np.where(shown, x, np.nan), y, color=colour, ls=line, lw=1.5, label=name + word)


def _plot_map(diagram: Diagram, ax: Axes) -> Axes:
    from matplotlib.colors import to_rgb

    first, second = diagram.ranges
    curves = [branch for branch in diagram.branches if branch.kind.endswith("-curve")]
    for curve in curves:
        _draw_curve(ax, curve)
    names = list(dict.fromkeys(regime.name for regime in diagram.regimes))
    for regime in diagram.regimes:
        lap, index = divmod(names.index(regime.name), len(REGIME_COLOURS))
        tint = 1 - (0.3 + 0.3 * min(lap, 2)) * (1 - np.array(to_rgb(REGIME_COLOURS[index])))
        ax.fill(*regime.outline.values(), color=tint, lw=0.3, zorder=0, label=_typeset(regime.name))
    _frame(ax, first, "x")
    _frame(ax, second, "y")
    _legend(ax, below=bool(names))
    kinds = {point.kind for curve in curves for point in curve.special_points}
    solutions = [branch for branch in diagram.branches if not branch.kind.endswith("-curve")]
    points = [p for p in diagram.special_points if p.kind in kinds and not _on(p, solutions)]
    mark_points(ax, [(p.kind, p.parameters[first.name], p.parameters[second.name]) for p in points])
    return ax


def _typeset(regime: str) -> str:
    """A regime's name, with the names of states as symbols."""
    return re.sub(r"(\w+)(?= =)", lambda match: style.label(match[1]), regime)


def _frame(ax: Axes, span: Range, axis: str) -> None:
    scale = "log" if span.log else "linear"
    ax.set(**{f"{axis}scale": scale, f"{axis}label": style.label(span.name)})
    ax.set(**{f"{axis}lim": (span.low, span.high)})


def _limit_height(
    ax: Axes,
    span: Range,
    branches: Sequence[Branch],
    heights: Sequence[list[np.ndarray]],
    marks: Iterable[float],
) -> None:
    """Keep branches that run off to infinity from flattening everything else."""
    usual = list(marks)
    for branch, lines in zip(branches, heights, strict=True):
        travelled = np.abs(np.diff(span.share(branch.parameters[span.name]))).cumsum()
        rows = np.searchsorted(travelled, np.linspace(0.1, 0.9, 9) * travelled[-1:].sum())
        usual += [value for line in lines for value in (line if len(lines) > 1 else line[rows])]
    if usual:
        low, high = ax.get_ylim()
        room = max(np.ptp(usual), np.abs(usual).max())
        low = min(usual) - room / 2 if low < min(usual) - RUNAWAY * room else low
        high = max(usual) + room / 2 if high > max(usual) + RUNAWAY * room else high
        if room and (low, high) != ax.get_ylim():
            ax.set_ylim(max(low, ax.dataLim.y0 - room / 20), min(high, ax.dataLim.y1 + room / 20))


def _legend(ax: Axes, below: bool = False) -> None:
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": 2}
    if entries:
        ax.legend(entries.values(), entries, frameon=False, fontsize=8, **(place if below else {}))
