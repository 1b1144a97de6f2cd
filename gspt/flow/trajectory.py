"""A solution, sampled in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gspt.core import style
from gspt.core.result import Columns, Result, plain, with_time
from gspt.core.text import rows_shown, text_table
from gspt.model.model import Model
from gspt.model.values import require_known

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 10
_FIRST_RISE = 1e-3  # of the time shown: less than the width of a line


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """States and definitions by name in `values`, at the times `t`.

    `log10` holds the decimal logarithm of each non-negative quantity in the log chart. It
    stays accurate where the value itself, below 1e-308, has become 0.
    """

    model: Model
    t: np.ndarray
    values: dict[str, np.ndarray]
    log10: dict[str, np.ndarray]
    rtol: float

    @property
    def final(self) -> dict[str, float]:
        """The state at the last time; for an array-form model, its totals."""
        return {name: float(self.values[name][-1]) for name in self._main_names()}

    def table(self) -> Columns:
        """One row for each time."""
        series = {name: column for name, column in self.values.items() if column.ndim == 1}
        logs = {f"log10({name})": column for name, column in self.log10.items()}
        return with_time(self.t, series | logs)

    def to_dict(self) -> dict[str, Any]:
        """The keys `t`, `values` and `log10`."""
        return dict(plain({"t": self.t, "values": self.values, "log10": self.log10}))

    def summary(self) -> str:
        """The states at some of the times."""
        rows = rows_shown(len(self.t))
        names = self._main_names()[:_MOST_COLUMNS]
        cells = {name: {row: self._text(name, row) for row in rows} for name in names}
        return text_table(with_time(self.t, cells), digits=8)

    def plot(
        self, ax: Axes | None = None, *, y: str | Sequence[str] | None = None, log: bool = False
    ) -> Axes:
        """Draw the quantities `y` (default: the states) against time, or with `log` their log10."""
        default = list(self.log10) if log and self.log10 else self._main_names()
        names = [y] if isinstance(y, str) else list(y or default[:_MOST_COLUMNS])
        require_known(names, self.values, "y", "a state or definition")
        ax = style.axes(ax)
        alone, drawn = not ax.has_data(), []
        for name in names:
            with np.errstate(divide="ignore", invalid="ignore"):
                series = (
                    self.log10.get(name, np.log10(self.values[name])) if log else self.values[name]
                )
            ax.plot(self.t, series, label=style.label(name))
            drawn.append(series)
        if log and alone:
            self._skip_first_rise(ax, drawn)
        quantity = style.label(names[0]) if len(names) == 1 else "value"
        ax.set(xlabel="$t$", ylabel=rf"$\log_{{10}}$ {quantity}" if log else quantity)
        if len(names) > 1:
            ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        return ax

    def _skip_first_rise(self, ax: Axes, drawn: list[np.ndarray]) -> None:
        """A quantity that starts at 0 rises from minus infinity, which would squash the rest."""
        shown = self.t >= self.t.max() * _FIRST_RISE
        logs = np.concatenate([y[shown] if np.isneginf(y[0]) else y for y in drawn], axis=None)
        logs = logs[np.isfinite(logs)]
        if len(logs) and (margin := 0.05 * np.ptp(logs)):
            ax.set_ylim(logs.min() - margin, logs.max() + margin)

    def _main_names(self) -> list[str]:
        names = self.model.states if self.model.symbolic else self.values
        return [name for name in names if self.values[name].ndim == 1]

    def _text(self, name: str, row: int) -> str:
        value = self.values[name][row]
        if (
            name in self.log10
            and value < np.finfo(float).tiny
            and np.isfinite(self.log10[name][row])
        ):
            exponent, fraction = divmod(self.log10[name][row], 1)
            return f"{10**fraction:.4g}e{exponent:.0f}"
        return f"{value:.8g}"
