"""The figures of an analysis, drawn as PNG."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gspt.core import progress, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gspt.report.analysis import Analysis

_DECADES_FOR_A_LOG_PLOT = 4


@dataclass(frozen=True)
class Picture:
    """One figure, with the section of the report that it belongs to."""

    section: str
    filename: str
    caption: str
    png: bytes


def draw_all(analysis: Analysis) -> list[Picture]:
    """Every figure that applies."""
    import matplotlib.pyplot as plt

    planned = [
        (section, number, caption, draw)
        for section, drawings in _drawings(analysis).items()
        for number, (caption, draw) in enumerate(drawings.items(), 1)
    ]
    pictures = []
    for done, (section, number, caption, draw) in enumerate(planned):
        progress.report("Drawing figures", done, len(planned))
        ax = draw()
        pictures.append(Picture(section, f"{section}-{number}.png", caption, style.render(ax)))
        plt.close(ax.get_figure(root=True))
    return pictures


def _drawings(analysis: Analysis) -> dict[str, dict[str, Callable[[], Axes]]]:
    drawings: dict[str, dict[str, Callable[[], Axes]]] = {"orbit": {}}
    if (orbit := analysis.orbit) is not None:
        drawings["orbit"]["The orbit from the initial state."] = orbit.plot
        if any(
            logs[-1] > -float("inf")
            and logs.max() - logs[len(logs) // 4 :].min() > _DECADES_FOR_A_LOG_PLOT
            for logs in orbit.log10.values()
        ):
            drawings["orbit"]["The quantities that vanish together, in logarithms."] = lambda: (
                orbit.plot(log=True)
            )
    if analysis.structure is not None:
        drawings["slow-fast"] = analysis.structure.pictures()
    if (diagram := analysis.diagram) is not None:
        caption = (
            "Solid lines are stable and dashed lines unstable; cycles are drawn by their extremes."
        )
        if len(diagram.ranges) > 1:
            caption = "Bifurcation curves, and the attractors in each region."
        drawings["diagram"] = {caption: diagram.plot}
    return drawings
