"""Newton's method from afar, for a model whose scales are not known yet.

Nothing here depends on the units of the states: rows are scaled, and convergence is judged, by
the size of the terms of each equation, sum_j |J_ij x_j|.
"""

import math

import numpy as np

from gspt.continuation.linear_kernels import factor, solve
from gspt.continuation.system_kernels import System, evaluate, linearise
from gspt.core.jit import kernel

# PLAIN takes full steps; SIGNED keeps the sign of each state; DAMPED insists that corrections
# shrink; SLIDING lets the parameter move too, which finds isolas between the slices.
PLAIN, SIGNED, DAMPED, SLIDING = range(4)
FAILED, ISOLATED, CONTINUUM = range(3)

ITERATIONS = 60
HALVINGS = 12
BACKWARD_ERROR = 1e-14
CANCELLATION = 1e-12  # a state that shrinks by this factor in one step is zero
UNDERFLOW = 1e-100  # and so is one this small
NUDGE = 1e-5
SAME = 1e-7


@kernel
def _row_sizes(a: np.ndarray, g: np.ndarray, u: np.ndarray, sizes: np.ndarray) -> float:
    """The size of the terms of each equation; returns the largest residual relative to it."""
    worst = 0.0
    for i in range(len(u) - 1):
        sizes[i] = abs(g[i])
        for j in range(len(u)):
            sizes[i] += abs(a[i, j] * u[j])
        if not math.isfinite(sizes[i]):
            return math.inf
        if g[i] != 0:
            worst = max(worst, abs(g[i]) / sizes[i])
    return worst


@kernel
def _product(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] / weights[i] ** 2
    return total


@kernel
def _move(u: np.ndarray, step: np.ndarray, share: float, mode: int, new: np.ndarray) -> None:
    for i in range(len(u)):
        new[i] = u[i] - share * step[i]
        if abs(new[i]) < CANCELLATION * abs(u[i]) + UNDERFLOW:
            new[i] = 0.0
        if mode == SIGNED and new[i] * u[i] < 0.1 * u[i] ** 2:
            new[i] = 0.1 * u[i]


@kernel
def _descend(system: System, u: np.ndarray, span: float, mode: int) -> bool:
    """Iterate from u, in place; returns whether it has become an equilibrium."""
    n, out = system[2], system[5]
    a, order = np.zeros((n + 1, n + 1)), np.zeros(n + 1, np.int64)
    work = np.zeros((6, n + 1))
    step, sizes, new, other, first, weights = work[0], work[1], work[2], work[3], work[4], work[5]
    for i in range(n):
        first[i] = abs(u[i]) + UNDERFLOW
    for iteration in range(ITERATIONS):
        linearise(system, u, weights, a, step)
        error = _row_sizes(a, step, u, sizes)
        if error <= BACKWARD_ERROR * (1 if iteration < ITERATIONS - 1 else 1e4):
            return True
        if error == math.inf:
            return False
        a[n, n], sizes[n] = 1.0, 1.0
        factor(a, sizes, order)
        solve(a, sizes, order, step)
        for i in range(n + 1):
            weights[i] = abs(u[i]) + first[i] if i < n else span
            other[i] = 0.0 if i < n else 1.0
        if mode == SLIDING:  # the shortest correction: none of it along the curve
            solve(a, sizes, order, other)
            along = _product(step, other, weights) / _product(other, other, weights)
            for i in range(n + 1):
                step[i] -= along * other[i]
        # Zero is an equilibrium's value as often as not, and SIGNED would only creep to it.
        now = PLAIN if iteration > ITERATIONS // 3 and mode == SIGNED else mode
        length, share = _product(step, step, weights), 1.0
        for halving in range(HALVINGS + 1):
            if halving == HALVINGS:
                return False
            _move(u, step, share, now, new)
            evaluate(system, new)
            for i in range(n + 1):
                other[i] = out[i] if i < n else 0.0
            solve(a, sizes, order, other)
            if _product(other, other, weights) < (length + SAME**2 if now == DAMPED else math.inf):
                break
            share /= 2
        for i in range(n + 1):
            u[i] = new[i]
    return False


@kernel
def _felt(system: System, u: np.ndarray, j: int, change: float) -> bool:
    """Whether a change in state j exceeds the rounding errors of the equations, last run at u."""
    n, out = system[2], system[5]
    absent = True
    for i in range(n):
        size = 0.0
        for k in range(n):
            size += abs(out[n + i * n + k] * u[k])
        if abs(out[n + i * n + j] * change) > CANCELLATION * size:
            return True
        absent = absent and out[n + i * n + j] == 0
    return absent and change != 0


@kernel
def _apart(system: System, u: np.ndarray, other: np.ndarray) -> float:
    """The largest relative difference of two equilibria, leaving out rounding errors."""
    evaluate(system, u)
    largest = 0.0
    for j in range(system[2]):
        gap = abs(u[j] - other[j])
        if gap > largest * abs(u[j]) and _felt(system, u, j, gap):
            largest = max(largest, gap / max(abs(u[j]), abs(other[j])))
    return largest


@kernel
def _classify(system: System, u: np.ndarray, span: float) -> int:
    """ISOLATED if Newton's method returns to u after a nudge, CONTINUUM if it stays beside it.

    It does neither at a pole, where the terms are so large that any residual looks small.
    """
    other = np.zeros(len(u))
    for i in range(len(u)):
        other[i] = u[i] * (1 + NUDGE * (1.5 + math.sin(7.0 * i)) if i < len(u) - 1 else 1.0)
    if not _descend(system, other, span, np.int64(PLAIN)):
        return FAILED
    gap = _apart(system, u, other)
    return ISOLATED if gap < SAME else CONTINUUM if gap < 1e2 * NUDGE else FAILED


@kernel
def search(
    system: System, starts: np.ndarray, modes: np.ndarray, span: float, outcome: np.ndarray
) -> None:
    """Move each row of `starts` to an equilibrium; a repeat counts as FAILED."""
    for row in range(len(starts)):
        u = starts[row]
        outcome[row] = FAILED
        if not _descend(system, u, span, modes[row]):
            continue
        for j in range(system[2]):
            u[j] = u[j] if _felt(system, u, j, u[j]) else 0.0
        new = True
        for earlier in range(row):
            if new and outcome[earlier] != FAILED and starts[earlier, len(u) - 1] == u[len(u) - 1]:
                new = _apart(system, u, starts[earlier]) > SAME
        if new:
            outcome[row] = _classify(system, u, span)
