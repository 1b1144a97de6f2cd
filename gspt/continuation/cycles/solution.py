"""Newton's method for a cycle, on a mesh whose placement and size follow the error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gspt.continuation.cycles.floquet import Spectrum, floquet
from gspt.continuation.cycles.linear import Linearisation
from gspt.continuation.cycles.mesh_kernels import bounds, interval_errors, local_units, place_mesh
from gspt.continuation.cycles.orbit import Change, Orbit, resampled, subdivided
from gspt.continuation.cycles.stiffness import RESOLVED, choose_schemes, local_rates, misfit
from gspt.continuation.cycles.system import System

NEWTON_TOLERANCE = 1e-9  # of the last correction, in units
LIKELY_ROUND_OFF = 3e-8  # corrections that stop shrinking below this are not worth new factors
ROUND_OFF = 1e-6  # the largest correction that may be put down to round-off
GOOD_CONTRACTION = 0.2  # factors are renewed when the corrections shrink more slowly
LARGEST_CORRECTION = 3.0
COLLAPSE = 0.2  # an orbit that shrinks to this share of its guess is falling onto an equilibrium
ABSENT = 1e-13  # of its unit: a state that stays this small is zero, and must not seed a branch
MAX_FACTORISATIONS = 6

MESH_TOLERANCE = 4e-6  # of the last Legendre coefficient; mesh points have about its square
CARE_FOR_GROWTH = 30.0  # where a mode grows fast, errors reach the parameters undiminished
CARE_FOR_KINKS = 3e3  # across a kink the mesh points are no more accurate than the rest
STRONG_GROWTH = 20.0  # e-folds over the whole orbit
FEWEST_INTERVALS = 8
MOST_INTERVALS = 4000
MAX_REMESHINGS = 12
# Demand is the number of intervals that would meet the tolerance in place of one.
DEMAND_LIMITS = (0.4, 8.0)
DEMAND_TO_REMESH = 1.15  # before the next step
DEMAND_TO_REJECT = 1.5  # at once
SURPLUS_TO_REMESH = 1.25


@dataclass(eq=False)
class Solution:
    """A converged orbit, with the tangents of its family and what its mesh asks for.

    `widest` holds the largest range of each coordinate so far on the branch. `effort` is the
    number of factorisations that Newton's method took, and `turn` the angle from the heading
    to the tangent.
    """

    system: System
    orbit: Orbit
    widest: np.ndarray
    tangents: list[Change]
    units: np.ndarray
    maps: np.ndarray
    rates: np.ndarray  # eigenvalues of Df on each interval
    log_volume: float  # the integral of the trace of Df
    effort: int
    turn: float

    @cached_property
    def demand(self) -> np.ndarray:
        """For each interval, how many would meet the tolerance in its place."""
        orbit = self.orbit
        units = local_units(orbit.values, self.system.logarithmic, self.widest, 0.0)
        errors = interval_errors(orbit.values, orbit.scheme, orbit.schemes.modes, units)
        growth = (orbit.durations * self.rates[:, -1].real).clip(0)
        locally, overall = np.minimum(growth / RESOLVED, 1), min(growth.sum() / STRONG_GROWTH, 1)
        errors *= 1 + CARE_FOR_GROWTH * (locally**2 + overall**2)
        errors *= CARE_FOR_KINKS if self.system.has_kinks else 1.0
        return ((errors / MESH_TOLERANCE) ** (1 / (orbit.values.shape[1] - 1))).clip(*DEMAND_LIMITS)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The Floquet multipliers."""
        return floquet(self)

    @cached_property
    def _better_mesh(self) -> np.ndarray:
        return place_mesh(self.orbit.durations, self.demand, FEWEST_INTERVALS)

    @cached_property
    def adapted(self) -> tuple[Orbit, list[Change]]:
        """The orbit and its tangents on the mesh from which to go on."""
        fits = (
            self.demand.max() < DEMAND_TO_REMESH
            and len(self.demand) < SURPLUS_TO_REMESH * len(self._better_mesh)
            and not misfit(self.orbit, self.rates)
        )
        return (self.orbit, self.tangents) if fits else self.on_mesh(self._better_mesh)

    def on_mesh(self, mesh: np.ndarray) -> tuple[Orbit, list[Change]]:
        """The orbit and its tangents on another mesh, with the scheme that suits each interval."""
        scheme = choose_schemes(self.orbit, self.rates, mesh)
        return resampled(self.orbit, self.tangents, mesh, scheme)

    def step(self, length: float, along: int = 0) -> Solution | None:
        """The solution at a distance along one of the tangents, on an adapted mesh."""
        orbit, tangents = self.adapted
        guess = self.system.moved(orbit, tangents[along], length)
        return solve(self.system, guess, self.widest, tangents)

    def nudge(self, length: float, along: int = 0) -> Solution | None:
        """The solution at a distance along one of the tangents, on the same mesh."""
        guess = self.system.moved(self.orbit, self.tangents[along], length)
        return correct(self.system, guess, self.widest, self.tangents)

    def at(self, orbit: Orbit) -> Solution | None:
        """Another orbit on the same mesh, taken as converged."""
        return _solution(self.system, orbit, self.widest, self.tangents)

    def reversed(self) -> Solution:
        """The same solution, heading the other way."""
        return replace(self, tangents=[self.tangents[0].scaled(-1.0), *self.tangents[1:]])

    def refined(self) -> Solution | None:
        """The same solution with every interval halved."""
        orbit, tangents = self.on_mesh(subdivided(self.orbit.mesh, 2))
        return correct(self.system, orbit, self.widest, tangents)


def solve(
    system: System,
    guess: Orbit,
    widest: np.ndarray,
    headings: Sequence[Change] = (),
    hold: Change | None = None,
) -> Solution | None:
    """The cycle near `guess`, on a mesh that meets the tolerance; None without convergence."""
    first = solution = correct(system, guess, widest, headings, hold)
    for attempt in range(MAX_REMESHINGS):
        if first is None or solution is None or len(solution.demand) > MOST_INTERVALS:
            break
        if solution.demand.max() < DEMAND_TO_REJECT and not misfit(
            solution.orbit, solution.rates, harmful=True
        ):
            solution.effort, solution.turn = first.effort, first.turn
            return solution
        # Only the first new mesh may coarsen, so that the meshes cannot go round in a circle.
        demand = np.maximum(solution.demand, 1.0 if attempt else 0.0)
        mesh = place_mesh(solution.orbit.durations, demand, FEWEST_INTERVALS)
        orbit, tangents = solution.on_mesh(mesh)
        solution = correct(system, orbit, widest, tangents)
    return None


def correct(
    system: System,
    guess: Orbit,
    widest: np.ndarray,
    headings: Sequence[Change] = (),
    hold: Change | None = None,
) -> Solution | None:
    """The cycle near `guess` on its own mesh, with the tangents nearest to `headings`."""
    with np.errstate(all="ignore"):
        found = _newton(system, guess, widest, hold)
    if found is None:
        return None
    orbit, effort = found
    low, high = bounds(orbit.values)
    ranges, absent = high - low, np.maximum(high, -low) < ABSENT * widest
    if absent.any():
        orbit.values[:, :, absent] = 0.0
    if (ranges / widest).max() < COLLAPSE * (guess.ranges / widest).max():
        return None
    return _solution(system, orbit, np.maximum(widest, ranges), headings, effort)


def _solution(
    system: System, orbit: Orbit, widest: np.ndarray, headings: Sequence[Change], effort: int = 0
) -> Solution | None:
    """An orbit taken as converged; None if the equations are not finite on it."""
    with np.errstate(all="ignore"):
        linear = Linearisation(system, orbit, widest)
        if not np.isfinite(linear.maps).all():
            return None
        tangents, turn = linear.tangents(headings)
    rates, log_volume = local_rates(orbit, linear.jacobians)
    return Solution(
        system, orbit, widest, tangents, linear.units, linear.maps, rates, log_volume, effort, turn
    )


def _newton(
    system: System, orbit: Orbit, widest: np.ndarray, hold: Change | None
) -> tuple[Orbit, int] | None:
    """Iterate with the same factors while they serve; also count the factorisations."""
    sizes = [np.inf, np.inf]
    for effort in range(1, MAX_FACTORISATIONS * (2 if hold else 1) + 1):
        linear = Linearisation(system, orbit, widest)
        orbit, size = linear.newton(orbit, hold)
        if GOOD_CONTRACTION * sizes[-1] < size < ROUND_OFF:
            return orbit, effort
        # Near a Hopf point the first few corrections need not shrink.
        if not size < min(LARGEST_CORRECTION, np.inf if hold else sizes[-2]):
            return None
        sizes.append(size)
        while size >= NEWTON_TOLERANCE:
            trial, smaller = linear.newton(orbit, hold)
            if not smaller < GOOD_CONTRACTION * size:
                break
            orbit, size = trial, smaller
        if size < NEWTON_TOLERANCE or max(size, smaller) < LIKELY_ROUND_OFF:
            return orbit, effort
    return None
