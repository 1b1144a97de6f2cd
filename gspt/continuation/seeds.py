"""Equilibria from which to start, found by Newton's method from many guesses."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gspt.continuation import search_kernels
from gspt.continuation.search_kernels import (
    CONTINUUM,
    DAMPED,
    FAILED,
    ISOLATED,
    PLAIN,
    SIGNED,
    SLIDING,
)
from gspt.continuation.space import BOUND_SLACK, Space, finite
from gspt.continuation.system_kernels import EQUILIBRIUM
from gspt.core.errors import ComputationError

# Where the range is cut. No share is a round number, since bifurcations of textbook models are.
INNER_SHARES = (0.5137, 0.2371, 0.7619, 0.3793, 0.6373, 0.1031, 0.8971)
# A branch that is not closed usually meets an end of the range.
OUTER_SHARES = (0.0213, 1 - 1.3e-6, 1.7e-3, 1.3e-6)
GUESSES = 16  # for each slice and round, plus two for each state
DECADES = 12  # either way from 1, for a state of unknown units
ABSURD = 1e16  # times the rates at other equilibria
ROUNDS = 5  # at most; a round that finds nothing new is the last


@dataclass
class Seeds:
    """Isolated equilibria within the bounds, one u in each row, and what else was seen."""

    points: np.ndarray
    inner: int  # the first rows, away from the ends of the range, tell the typical sizes
    continuum: np.ndarray | None  # an equilibrium that is not isolated
    outside: bool  # whether any equilibrium lies outside the bounds


def find_seeds(space: Space) -> Seeds:
    """Search the whole range of the parameter."""
    span = space.ranges[0]
    slices = [float(span.at(share)) for share in INNER_SHARES + OUTER_SHARES]
    if span.low < (own := space.model.parameters[span.name]) < span.high:
        slices.append(own * (1 - 1.3e-6))
    generator = np.random.default_rng(0)
    count = GUESSES + 2 * space.n
    found, outcome = np.empty((0, space.size)), np.empty(0, np.int64)
    for attempt in range(ROUNDS):
        starts = _blind_guesses(space, generator, len(slices) * count, attempt)
        known = found[outcome == ISOLATED, : space.n]
        if len(known):
            starts[::4], starts[1::4], starts[2::4] = (
                _guesses_near(known, generator, len(starts[i::4])) for i in range(3)
            )
        unscaled = len(known) > 0 and not known.any(axis=0).all()
        if unscaled:
            starts[::2] = _guesses_on_rays(space, found, generator, len(starts[::2]))
        starts[::count], starts[1::count] = space.reduced.x0, 0.0
        starts = np.column_stack((starts, np.repeat(slices, count)))
        modes = generator.choice([PLAIN, SIGNED, DAMPED], len(starts))
        modes[::count] = (DAMPED, PLAIN, SIGNED)[attempt % 3]
        if attempt == 1:
            modes[generator.random(len(modes)) < 0.25] = SLIDING
        before = _count_on(slices, found, outcome)
        found, outcome = _search(space, found, starts, modes)
        if attempt > unscaled and 0 < before == _count_on(slices, found, outcome):
            break
    return _sorted_out(space, found, outcome, slices[: len(INNER_SHARES)])


def nearest_equilibrium(space: Space) -> np.ndarray:
    """The equilibrium that the initial state is a guess for; the metric is set from it."""
    span, value = space.ranges[0], space.model.parameters[space.names[0]]
    value = min(max(value, span.low), span.high)
    if abs(value) < 10 * space.near_zero(span):
        value = math.copysign(OUTER_SHARES[-1] * (span.high - span.low), span.low + span.high)
    start = np.append(space.reduced.x0, value)
    nothing = np.empty((0, space.size))
    found, outcome = _search(
        space, nothing, np.tile(start, (3, 1)), np.array([DAMPED, PLAIN, SIGNED])
    )
    points = _sorted_out(space, found, outcome, [start[-1]]).points
    if not len(points):
        raise ComputationError(
            f"No isolated equilibrium was found near the initial state at {span.name} = "
            f"{start[-1]:g}. Give a better guess, or let bifurcation_diagram search for one."
        )
    space.calibrate(points[:1])
    return points[0]


def _count_on(slices: list[float], found: np.ndarray, outcome: np.ndarray) -> int:
    return sum(value in slices for value in found[outcome == ISOLATED, -1].tolist())


def _search(
    space: Space, found: np.ndarray, starts: np.ndarray, modes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct equilibria among those `found` before and those reached from `starts`."""
    span = space.ranges[0]
    points = np.vstack((found, starts))
    modes = np.concatenate((np.full(len(found), PLAIN), modes))
    outcome, width = np.empty(len(points), np.int64), float(span.high - span.low)
    search_kernels.search(space.system(EQUILIBRIUM), points, modes, width, outcome)
    keep = (outcome != FAILED) & (span.low <= points[:, -1])
    keep &= (points[:, -1] <= span.high) & ~(np.abs(points[:, -1]) < 10 * space.near_zero(span))
    return points[keep], outcome[keep]


def _blind_guesses(
    space: Space, generator: np.random.Generator, count: int, attempt: int
) -> np.ndarray:
    """Guesses within the bounds, over more orders of magnitude with each attempt."""
    shape = (count, space.n)
    decades = generator.choice([0.3, 1.0, 2.0 + 2 * attempt], (count, 1))
    sizes = space.guessed_sizes() * 10 ** (decades * generator.standard_normal((count, 1)))
    # A model in large or small units has parameters in these units too.
    values = np.abs(space.reduced.p)
    borrowed = generator.choice([1.0, *values[values > 0]], shape)
    sizes = np.where(generator.random((count, 1)) < 0.2, borrowed, sizes)
    guesses = sizes * 10 ** (0.5 * decades * generator.standard_normal(shape))
    guesses *= np.where(generator.random(shape) < generator.choice([0, 0.5], (count, 1)), -1, 1)
    for i, name in enumerate(space.reduced.states):
        low, high = space.reduced.bounds.get(name, (-math.inf, math.inf))
        column = guesses[:, i]
        if math.isfinite(high - low):
            stray = (column < low) | (column > high) | (generator.random(count) < 0.5)
            column[stray] = generator.uniform(low, high, count)[stray]
        elif math.isfinite(low) or math.isfinite(high):
            column[:] = low + abs(column) if math.isfinite(low) else high - abs(column)
    return guesses


def _guesses_near(known: np.ndarray, generator: np.random.Generator, count: int) -> np.ndarray:
    """Guesses on lines through two known equilibria, jittered, with some states set to zero."""
    shape = (count, known.shape[1])
    first, second = known[generator.integers(len(known), size=(2, count))]
    guesses = first + generator.uniform(-0.5, 1.0, (count, 1)) * (second - first)
    jitter = generator.choice([0.0, 0.2, 1.5], (count, 1)) * generator.standard_normal(shape)
    guesses += jitter * (np.abs(first) + np.abs(second)) / 2
    return guesses * (generator.random(shape) > generator.choice([0.0, 0.0, 0.4], (count, 1)))


def _guesses_on_rays(
    space: Space, found: np.ndarray, generator: np.random.Generator, count: int
) -> np.ndarray:
    """Guesses at any distance along the eigenvectors of an equilibrium.

    Where a state has been zero in every equilibrium, only these tell of its units.
    """
    u = found[generator.integers(len(found))]
    space.evaluate(u)
    vectors = np.linalg.eig(finite(space.jacobian))[1].real.T
    lengths = generator.choice([-1, 1], (count, 1)) * 10 ** generator.uniform(
        -DECADES, DECADES, (count, 1)
    )
    return u[:-1] + lengths * vectors[generator.integers(space.n, size=count)]


def _sorted_out(space: Space, found: np.ndarray, outcome: np.ndarray, inner: list[float]) -> Seeds:
    """Drop what lies outside the bounds, and put the equilibria of the inner slices first."""
    inside, rates = np.ones(len(found), bool), np.empty(len(found))
    for row, u in enumerate(found):
        space.evaluate(u)
        rates[row] = np.abs(space.jacobian.diagonal()).max()
        if (space.constraints < 0).any():
            margins = space.constraints.copy()
            slack = BOUND_SLACK * space.constraint_sizes(u, np.abs(u[:-1]))
            inside[row] = not (margins + slack < 0).any()
    # Against absurdly large terms any residual looks like a rounding error.
    usual = rates[(rates > 0) & (outcome == ISOLATED) & np.isin(found[:, -1], inner)]
    outcome = np.where(rates > ABSURD * usual.min(initial=np.inf), FAILED, outcome)
    points = found[inside & (outcome == ISOLATED)]
    rank = np.array([inner.index(p) if p in inner else len(inner) for p in points[:, -1].tolist()])
    candidates = found[inside & (outcome == CONTINUUM) & np.isin(found[:, -1], inner)]
    continuum = _continuum(space, candidates, len(inner))
    order = np.argsort(rank, kind="stable")
    return Seeds(points[order], int((rank < len(inner)).sum()), continuum, not inside.all())


def _continuum(space: Space, candidates: np.ndarray, slices: int) -> np.ndarray | None:
    """A point of a continuum: one that shows at several values of the parameter.

    A lone candidate is a bifurcation point. One far out may only look like an equilibrium
    against its huge terms, so its residual is compared with that of ordinary states.
    """
    if not len(candidates):
        return None
    guesses = _blind_guesses(space, np.random.default_rng(0), 15, 0)
    residuals = []
    for u in (*candidates, *np.column_stack((guesses, np.full(15, space.ranges[0].at(0.5))))):
        space.evaluate(u)
        residuals.append(np.nan_to_num(np.abs(space.f)))
    ordinary = np.median(residuals[len(candidates) :], axis=0)
    true = candidates[(residuals[: len(candidates)] <= BOUND_SLACK * ordinary).all(axis=1)]
    return true[0] if len(set(true[:, -1].tolist())) >= min(2, slices) else None
