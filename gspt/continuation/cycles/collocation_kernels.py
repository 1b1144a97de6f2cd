"""Kernels: the collocation equations of each mesh interval, condensed to one linear map.

Interval j has the duration h and the values y[0], ..., y[m] at its nodes. Its equations are

    sum_l slope[k, l] y[l] = h f(y[k + 1], p),        sum_l end[l] y[l] = the next y[0].

Their linearisation gives the changes of y[1:] and of the next y[0] in terms of
x[j] = (change of y[0], change of the free parameters, change of log h), each in its unit.
`stages[j]` holds, column by column, the LU factors of the first equation, the response to each
entry of x[j], and last the response to the residual.
"""

import numpy as np

from gspt.core.jit import call, kernel


@kernel
def linearise(
    handle: tuple[int, int],
    p: np.ndarray,
    values: np.ndarray,
    durations: np.ndarray,
    scheme: np.ndarray,
    slope: np.ndarray,
    units: np.ndarray,
    other_units: np.ndarray,
    stages: np.ndarray,
    jacobians: np.ndarray,
) -> None:
    """Fill `stages` with the linearised equations, and `jacobians` with Df at each point."""
    count, nodes, n = values.shape
    free, size = len(other_units) - 1, (nodes - 1) * n
    arguments, out = _arguments(p, n), np.empty(n * (1 + n + free))
    for j in range(count):
        for k in range(nodes - 1):
            for i in range(n):
                arguments[i] = values[j, k + 1, i]
            call(handle, out, arguments)
            for i in range(n):
                row, rate = k * n + i, durations[j] / units[j, i]
                for q in range(n):
                    jacobians[j, k, i, q] = out[n + i * n + q]
                    stages[j, k * n + q, row] = -rate * out[n + i * n + q] * units[j, q]
                for node in range(1, nodes):
                    stages[j, (node - 1) * n + i, row] += slope[scheme[j], k, node]
                stages[j, size + i, row] = -slope[scheme[j], k, 0]
                for q in range(free):
                    stages[j, size + n + q, row] = (
                        rate * out[n + n * n + i * free + q] * other_units[q]
                    )
                stages[j, size + n + free, row] = rate * out[i] * other_units[free]


@kernel
def _arguments(p: np.ndarray, n: int) -> np.ndarray:
    arguments = np.empty(n + len(p))
    for i in range(len(p)):
        arguments[n + i] = p[i]
    return arguments


@kernel
def condense(
    stages: np.ndarray,
    pivots: np.ndarray,
    scheme: np.ndarray,
    end: np.ndarray,
    units: np.ndarray,
    maps: np.ndarray,
) -> None:
    """Solve within each interval, and fill `maps` with the links x[j] -> head of x[j + 1]."""
    count, columns, size = stages.shape
    n = units.shape[1]
    for j in range(count):
        _factor(stages[j], pivots[j])
        _substitute(stages[j], pivots[j], size, columns - 1)
        following = j + 1 if j + 1 < count else 0
        for r in range(maps.shape[2]):
            for i in range(n):
                total = end[scheme[j], 0] if r == i else 0.0
                for k in range(size // n):
                    total += end[scheme[j], k + 1] * stages[j, size + r, k * n + i]
                maps[j, i, r] = total * units[j, i] / units[following, i]
        for i in range(n, maps.shape[1]):
            maps[j, i, i] = 1.0


@kernel
def _factor(a: np.ndarray, pivots: np.ndarray) -> None:
    """LU with row pivoting, of the leading square of a matrix stored by columns."""
    size = a.shape[1]
    for c in range(size):
        best = c
        for r in range(c + 1, size):
            if abs(a[c, r]) > abs(a[c, best]):
                best = r
        pivots[c] = best
        a[c, c], a[c, best] = a[c, best], a[c, c]
        a[c, c] = 1.0 / a[c, c]
        for r in range(c + 1, size):
            a[c, r] *= a[c, c]
        for q in range(c + 1, size):
            value = a[q, best]
            a[q, best], a[q, c] = a[q, c], value
            if value != 0.0:
                for r in range(np.uint64(c + 1), np.uint64(size)):
                    a[q, r] -= value * a[c, r]


@kernel
def _substitute(a: np.ndarray, pivots: np.ndarray, first: int, last: int) -> None:
    """Replace the columns from `first` up to `last` by the solutions for them."""
    size = a.shape[1]
    for c in range(size):
        for q in range(first, last):
            value = a[q, pivots[c]]
            a[q, pivots[c]], a[q, c] = a[q, c], value
            for r in range(np.uint64(c + 1), np.uint64(size)):
                a[q, r] -= value * a[c, r]
    for c in range(size - 1, -1, -1):
        for q in range(first, last):
            value = a[q, c] = a[q, c] * a[c, c]
            for r in range(c):
                a[q, r] -= value * a[c, r]


@kernel
def residuals(
    handle: tuple[int, int],
    p: np.ndarray,
    values: np.ndarray,
    durations: np.ndarray,
    scheme: np.ndarray,
    slope: np.ndarray,
    units: np.ndarray,
    stages: np.ndarray,
) -> None:
    """Put minus the residual of the collocation equations in the last column of `stages`."""
    count, nodes, n = values.shape
    last = stages.shape[1] - 1
    arguments, out = _arguments(p, n), np.empty(n * (last - stages.shape[2]))
    for j in range(count):
        for k in range(nodes - 1):
            for i in range(n):
                arguments[i] = values[j, k + 1, i]
            call(handle, out, arguments)
            for i in range(n):
                total = durations[j] * out[i]
                for node in range(1, nodes):
                    total -= slope[scheme[j], k, node] * (values[j, node, i] - values[j, 0, i])
                stages[j, last, k * n + i] = total / units[j, i]


@kernel
def close_gaps(
    stages: np.ndarray,
    pivots: np.ndarray,
    values: np.ndarray,
    scheme: np.ndarray,
    end: np.ndarray,
    units: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Solve for the residual within each interval; `gaps` gets the jumps that remain."""
    count, nodes, n = values.shape
    last = stages.shape[1] - 1
    for j in range(count):
        _substitute(stages[j], pivots[j], last, last + 1)
        following = j + 1 if j + 1 < count else 0
        for i in range(n):
            total = values[j, 0, i] - values[following, 0, i]
            for k in range(nodes - 1):
                rise = values[j, k + 1, i] - values[j, 0, i]
                total += end[scheme[j], k + 1] * (rise + stages[j, last, k * n + i] * units[j, i])
            gaps[j, i] = total / units[following, i]


@kernel
def expand(
    stages: np.ndarray, x: np.ndarray, residual: float, units: np.ndarray, values: np.ndarray
) -> float:
    """Add to `values` the response to x and to `residual` times the residual.

    Returns the largest change in its unit, or infinity if one is not a number.
    """
    count, nodes, n = values.shape
    size, last = stages.shape[2], stages.shape[1] - 1
    largest = 0.0
    for j in range(count):
        for i in range(n):
            values[j, 0, i] += x[j, i] * units[j, i]
            for k in range(nodes - 1):
                change = residual * stages[j, last, k * n + i]
                for r in range(x.shape[1]):
                    change += stages[j, size + r, k * n + i] * x[j, r]
                values[j, k + 1, i] += change * units[j, i]
                largest = max(largest, abs(change)) if change == change else np.inf
        for r in range(x.shape[1]):
            largest = max(largest, abs(x[j, r]))
    return largest
