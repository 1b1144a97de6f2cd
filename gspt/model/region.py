"""The meaningful region of a model: bounds on its states and definitions."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy

from gspt.core.printing import to_text
from gspt.model import values
from gspt.model.compiled import Compiled
from gspt.model.equations import Equations


class Region:
    """Bounds whose ends may depend on parameters."""

    def __init__(self, equations: Equations, bounds: Mapping[Any, Any] | None) -> None:
        given = values.named(bounds, "bounds")
        known = [*equations.written, *equations.definitions]
        values.require_known(given, known, "the bounds", "a state or definition")
        parameters = [symbol.name for symbol in equations.parameters]
        self._equations = equations
        self.ends = {
            name: values.interval(value, parameters, f"the bounds of {name}")
            for name, value in given.items()
        }

    def at(self, parameters: Mapping[str, float]) -> dict[str, tuple[float, float]]:
        """The bounds as numbers."""
        return {
            name: values.evaluate_interval(ends, parameters, f"the bounds of {name}")
            for name, ends in self.ends.items()
        }

    @cached_property
    def margins(self) -> dict[str, sympy.Expr]:
        """Each finite bound, by its text, as an expression that is at least 0 inside."""
        margins = {}
        for name, (low, high) in self.ends.items():
            value = self._equations.expand(sympy.Symbol(name))
            if low != -sympy.oo:
                margins[f"{name} >= {to_text(low)}"] = value - low
            if high != sympy.oo:
                margins[f"{name} <= {to_text(high)}"] = high - value
        return margins

    @cached_property
    def code(self) -> Compiled:
        """The margins as a function of states, parameters and time."""
        return self._equations.compile(self.margins.values())
