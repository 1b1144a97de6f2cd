"""The linearised collocation equations of one orbit.

The unknowns are the values, the free parameters and the duration of every interval. Each mesh
point can thus slide along the orbit, and no phase condition holds it: every solve returns the
smallest change that satisfies the equations. The mesh then moves with sharp layers, and long
quiet intervals take up changes of the period, which is what allows long steps at small eps.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gspt.continuation.cycles.chain_kernels import factor_chain, move_onto_chain
from gspt.continuation.cycles.collocation_kernels import (
    close_gaps,
    condense,
    expand,
    linearise,
    residuals,
)
from gspt.continuation.cycles.mesh_kernels import local_units
from gspt.continuation.cycles.orbit import Change, Orbit
from gspt.continuation.cycles.system import System

STRETCH_UNIT = 2.0  # the change of log duration that counts as much as a state's whole range
LEVEL_SHARE = 0.2  # lets a state that hardly swings change its level in long steps
INVERSE_ITERATIONS = 3


class Linearisation:
    """Factors of the equations at `orbit`. `widest` is as in `local_units`.

    A "vector" is a change reduced to the mesh points and written in units: one row per
    interval, with the states, the free parameters and the stretch.
    """

    def __init__(self, system: System, orbit: Orbit, widest: np.ndarray) -> None:
        self.system, self.orbit, self._schemes = system, orbit, orbit.schemes
        count, nodes, n = orbit.values.shape
        size, head = (nodes - 1) * n, n + len(orbit.free)
        self.units = local_units(orbit.values, system.logarithmic, widest, LEVEL_SHARE)
        self.jacobians = np.empty((count, nodes - 1, n, n))
        self.maps = np.zeros((count, head, head + 1))
        self._stages = np.zeros((count, size + head + 2, size))
        self._pivots = np.empty((count, size), dtype=np.int64)
        other_units = np.array([*system.parameter_units(orbit.free), STRETCH_UNIT])
        linearise(*self._equations(orbit), other_units, self._stages, self.jacobians)
        condense(self._stages, self._pivots, orbit.scheme, self._schemes.end, self.units, self.maps)
        self._factor = factor_chain(self.maps, len(orbit.free))

    def _equations(self, orbit: Orbit) -> tuple:
        handle, p = self.system.compiled.handle, self.system.parameters(orbit.free)
        return handle, p, *orbit[:3], self._schemes.slope, self.units

    def newton(self, orbit: Orbit, hold: Change | None = None) -> tuple[Orbit, float]:
        """One Newton step from `orbit`, at right angles to `hold` if given, and its size."""
        stages, units, n = self._stages, self.units, self.system.size
        gaps, vector = np.zeros(self.maps.shape[:2]), np.zeros(self.maps.shape[::2])
        residuals(*self._equations(orbit), stages)
        close_gaps(stages, self._pivots, orbit.values, orbit.scheme, self._schemes.end, units, gaps)
        move_onto_chain(self.maps, self._factor, gaps, vector)
        if hold is not None:
            normal = self._without_sliding(self.vector(hold))
            along = self._on_chain(normal.copy())
            vector -= along * np.vdot(normal, vector) / np.vdot(normal, along)
        values = orbit.values.copy()
        size = expand(stages, vector, 1.0, units, values)
        durations = orbit.durations * np.exp(STRETCH_UNIT * vector[:, -1])
        free = self.system.shifted(orbit.free, vector[0, n:-1])
        return Orbit(values, durations, orbit.scheme, free), size

    def tangents(self, headings: Sequence[Change]) -> tuple[list[Change], float]:
        """Orthonormal tangents, each nearest to its heading, and the angle to the first one."""
        found: list[np.ndarray] = []
        angle = 0.0
        for heading in headings:
            vector = self._without_sliding(self.vector(heading))
            before = inner(vector, vector)
            self._on_chain(vector)
            for other in found:
                vector -= other * inner(other, vector)
            after = inner(vector, vector)
            angle = angle if found else float(np.arccos(min(1.0, np.sqrt(after / before))))
            found.append(vector / np.sqrt(after))
        return [self._change(vector) for vector in found], angle

    def singular_direction(self) -> Change:
        """The change that the equations hardly feel, at right angles to the tangent.

        Near a branch point this leads onto the other branch. It comes by inverse iteration.
        """
        gaps = np.random.default_rng(0).normal(size=self.maps.shape[:2])
        for _ in range(INVERSE_ITERATIONS):
            gaps[:, self.system.size :] = 0.0
            gaps /= np.linalg.norm(gaps)
            vector = np.zeros(self.maps.shape[::2])
            move_onto_chain(self.maps, self._factor, gaps, vector)
        return self._change(vector / np.sqrt(inner(vector, vector)))

    def vector(self, change: Change) -> np.ndarray:
        """A change as a vector."""
        n = self.system.size
        vector = np.empty(self.maps.shape[::2])
        vector[:, :n] = change.values[:, 0] / self.units
        vector[:, n:-1] = change.free
        vector[:, -1] = change.stretch / STRETCH_UNIT
        return vector

    def _change(self, vector: np.ndarray) -> Change:
        values = np.zeros(self.orbit.values.shape)
        expand(self._stages, vector, 0.0, self.units, values)
        return Change(values, STRETCH_UNIT * vector[:, -1], vector[0, self.system.size : -1])

    def _on_chain(self, vector: np.ndarray) -> np.ndarray:
        move_onto_chain(self.maps, self._factor, np.zeros(self.maps.shape[:2]), vector)
        return vector

    def _without_sliding(self, vector: np.ndarray) -> np.ndarray:
        """Remove the part of a vector that only slides mesh points along the orbit.

        What remains is at right angles to each slide: with v the velocity in units and s the
        stretch in its unit, s[j] / h[j] = s[j - 1] / h[j - 1] + STRETCH_UNIT v[j] . x[j].
        That is a chain too, in the variables (s[j - 1], x[j]).
        """
        n, durations = self.system.size, self.orbit.durations
        before = np.arange(-1, len(durations) - 1)
        links = np.ones((len(durations), 1, n + 1))
        links[:, 0, 1:] = self.maps[before, :n, -1]
        links *= (durations / durations[before])[:, None, None]
        x = np.concatenate((vector[before, -1:], vector[:, :n]), axis=1)
        move_onto_chain(links, factor_chain(links, 0), np.zeros((len(durations), 1)), x)
        vector[before, -1], vector[:, :n] = x[:, 0], x[:, 1:]
        return vector


def inner(a: np.ndarray, b: np.ndarray) -> float:
    """The inner product of two vectors, in which step lengths are measured."""
    return float(np.vdot(a, b)) / len(a)
