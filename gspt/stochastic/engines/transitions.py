"""A population's transitions in machine code: runs of it, and its reachable states."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from gspt.core.errors import InputError
from gspt.core.printing import to_text
from gspt.model.compiled import Compiled
from gspt.model.model import Model
from gspt.model.values import require_known, whole_number
from gspt.stochastic.engines.jumps import SOUND, explore, jump
from gspt.stochastic.kolmogorov import MAX_STATES
from gspt.stochastic.workers import STEPS_BETWEEN_CHECKS, check_cancelled

WHOLE_COUNT = 1e-9
"""How far an initial count may be from a whole number, relatively."""
MAX_COUNT = 2**52


class Reachable(NamedTuple):
    """States as rows of counts, the start first; a target of -1 is a jump beyond the limits."""

    states: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    rates: np.ndarray


@lru_cache(maxsize=64)
def _compiled(names: tuple[str, ...], rates: tuple[sympy.Expr, ...]) -> Compiled:
    return Compiled([sympy.Symbol(name) for name in names], rates)


def initial_counts(model: Model) -> np.ndarray:
    """The model's initial values, which must be counts."""
    for name, value in model.initial.items():
        if not 0 <= value <= MAX_COUNT or abs(value - round(value)) > WHOLE_COUNT * value:
            raise InputError(f"The initial count of {name} must be a whole number, not {value:g}.")
    return np.rint(model.x0)


class Transitions:
    """The jumps x -> x + updates[r] at the rates `rates[r]`, from the model's initial counts."""

    def __init__(self, model: Model, updates: np.ndarray, rates: Sequence[sympy.Expr]) -> None:
        self._model, self._updates, self._rates = model, updates.copy(), tuple(rates)
        self._code = _compiled((*model.states, *model.parameters), self._rates)
        self._start = np.concatenate([initial_counts(model), model.p])
        self._point = self._start.copy()

    def run(self, rng: np.random.Generator, times: np.ndarray, counts: np.ndarray) -> int:
        """Fill `counts`, a row for each time, and return the number of events."""
        self._point[:] = self._start
        fixed = (self._code.handle, self._point, self._updates, rng, times, counts)
        t, recorded, total = 0.0, 0, 0
        while recorded < len(times):
            check_cancelled()
            t, recorded, made, fault = jump(*fixed, t, recorded, STEPS_BETWEEN_CHECKS)
            self._refuse(fault)
            total += made
        return total

    def final(self) -> np.ndarray:
        """The counts where the last run ended."""
        return self._point[: len(self._model.states)]

    def reachable(self, limits: Mapping[str, int] | None) -> Reachable:
        """The states that the start can lead to without a count exceeding its limit."""
        names, given = self._model.states, dict(limits or {})
        require_known(given, names, "the limits", "a state")
        states = np.empty((MAX_STATES + 1, len(names)), dtype=np.int64)
        states[0] = self._start[: len(names)]
        highest = [
            whole_number(given.get(name, MAX_COUNT), f"The limit of {name}", int(count))
            for name, count in zip(names, states[0])
        ]
        rates = np.empty((len(states), len(self._rates)))
        targets = np.empty(rates.shape, dtype=np.int32)
        fixed = (self._code.handle, self._point, self._updates, np.array(highest))
        found, fault = explore(*fixed, states, targets, rates)
        self._refuse(fault)
        if found > MAX_STATES:
            raise InputError(
                f"The population can reach more than {MAX_STATES:,} states, which is the limit. "
                f"Bound the counts, as in limits={{'{names[0]}': 500}}, or simulate."
            )
        possible = np.nonzero(rates[:found])
        return Reachable(states[:found].copy(), possible[0], targets[possible], rates[possible])

    def _refuse(self, fault: int) -> None:
        if fault == SOUND:
            return
        rate = self._code(self._point)[fault]
        where = ", ".join(f"{name} = {n:.0f}" for name, n in zip(self._model.states, self._point))
        problem = "must be finite and not negative"
        if 0 < rate < np.inf:
            problem = "must be 0 where its transition would make a count negative"
        raise InputError(
            f"The rate {to_text(self._rates[fault])} is {rate:g} at {where}; a rate {problem}."
        )
