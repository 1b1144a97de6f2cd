"""The range of a varied parameter."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Range:
    """A parameter between `low` and `high`, on a linear or a logarithmic scale."""

    name: str
    low: float
    high: float
    log: bool = False

    def end_reason(self, upper: bool) -> str:
        """The stop reason of a branch that reaches one end of the range."""
        return f"reached the end of the range, {self.name} = {self.high if upper else self.low:g}"
