"""The defining systems G(u) = 0, for u = (x, parameters, extras), and their Jacobians.

    EQUILIBRIUM   f = 0
    FOLD          f = 0,  J v = 0                             extras v
    HOPF          f = 0,  J v = y,  J y = -kappa v            extras v, y, kappa = omega^2
    BRANCH        f + mu W^2 psi = 0,  psi [J f_p] = 0        extras psi, mu

W holds the weights of the states. The Hopf system stays regular at Bogdanov-Takens points.
BRANCH is Moore's system; mu vanishes where two branches do cross. The vectors are normalised by
letting Newton's correction have no component along them (along v and y, for v of HOPF).

A `system` is (kind, handle, n, free, args, out): the compiled function fills `out` with f, J by
rows, the derivatives of f by each varied parameter, and the size of the terms of f; `free` says
where those parameters are in `args`.
"""

import math

import numpy as np

from gspt.core.jit import call, kernel

EQUILIBRIUM, FOLD, HOPF, BRANCH = range(4)
DIFFERENCE = 1e-5  # of a weight; second derivatives enter Newton's matrix only, not G

System = tuple[int, tuple[int, int], int, np.ndarray, np.ndarray, np.ndarray]


@kernel
def evaluate(system: System, u: np.ndarray) -> None:
    """Run the compiled function at u."""
    _, handle, n, free, args, out = system
    for i in range(n):
        args[i] = u[i]
    for j in range(len(free)):
        args[free[j]] = u[n + j]
    call(handle, out, args)


@kernel
def weigh(system: System, scales: np.ndarray, u: np.ndarray, weights: np.ndarray) -> None:
    """The size against which each unknown is measured.

    For states and parameters it is min(|u| + floor, slope |u - centre| + spread), with these
    four as the rows of `scales`.
    """
    kind, n, m = system[0], system[2], scales.shape[1]
    for i in range(m):
        nearby = scales[1, i] * abs(u[i] - scales[2, i]) + scales[3, i]
        weights[i] = min(abs(u[i]) + scales[0, i], nearby)
    if kind == EQUILIBRIUM:
        return
    rate = 0.0
    for first in range(m, m + (2 * n if kind == HOPF else n), n):
        length = 0.0
        for i in range(n):
            weights[first + i] = 1 / weights[i] if kind == BRANCH else weights[i]
            length += (u[first + i] / weights[first + i]) ** 2
        for i in range(n):
            weights[first + i] *= math.sqrt(length)
        rate = length if first == m else length / rate
    if kind != FOLD:
        weights[len(u) - 1] = abs(u[len(u) - 1]) + rate if kind == HOPF else 0.0


@kernel
def _across(out: np.ndarray, w: np.ndarray, n: int, m: int, i: int) -> float:
    """f_p of equation i; with two parameters, along a direction that no curve is likely to keep."""
    total = 0.0
    for j in range(n, m):
        total += out[n + j * n + i] * w[j] * (1 + 0.37 * (j - n))
    return total


@kernel
def _products(system: System, out: np.ndarray, u: np.ndarray, w: np.ndarray, g: np.ndarray) -> None:
    """The terms of G that are linear in the derivatives in `out`: J v, J y, or psi [J f_p]."""
    kind, n, m = system[0], system[2], system[2] + len(system[3])
    for i in range(n, len(g)):
        g[i] = 0.0
    for i in range(n):
        for j in range(n):
            entry = out[n + i * n + j]
            if kind == BRANCH:
                g[n + j] += entry * u[m + i]
            else:
                g[n + i] += entry * u[m + j]
            if kind == HOPF:
                g[2 * n + i] += entry * u[m + n + j]
        if kind == BRANCH:
            g[2 * n] += _across(out, w, n, m, i) * u[m + i]


@kernel
def _second_derivatives(system: System, u: np.ndarray, w: np.ndarray, a: np.ndarray) -> None:
    """Fill the columns of states and parameters below f, by central differences of J."""
    _, _, n, free, _, out = system
    m = n + len(free)
    change, column = np.zeros(len(out)), np.zeros(len(u))
    for j in range(m):
        centre, h = u[j], DIFFERENCE * w[j]
        u[j] = centre + h
        evaluate(system, u)
        for i in range(len(out)):
            change[i] = out[i]
        u[j] = centre - h
        evaluate(system, u)
        width = (centre + h) - u[j]
        for i in range(len(out)):
            change[i] = (change[i] - out[i]) / width
        u[j] = centre
        _products(system, change, u, w, column)
        for i in range(n, len(u)):
            a[i, j] = column[i]


@kernel
def _extras(system: System, u: np.ndarray, w: np.ndarray, a: np.ndarray, g: np.ndarray) -> None:
    """The rest of G, and the columns of the extras, in which G is linear."""
    kind, _, n, free, _, out = system
    m, last = n + len(free), len(u) - 1
    _products(system, out, u, w, g)
    for i in range(n):
        for j in range(n):
            a[n + i, m + j] = out[n + j * n + i] if kind == BRANCH else out[n + i * n + j]
            if kind == HOPF:
                a[2 * n + i, m + n + j] = out[n + i * n + j]
        along = u[m + i] / w[m + i] ** 2
        if kind == FOLD:
            a[2 * n, m + i] = along
        elif kind == BRANCH:
            g[i] += u[last] * along
            a[i, last] = along
            a[2 * n, m + i] = _across(out, w, n, m, i)
            a[2 * n + 1, m + i] = along
        else:
            g[n + i] -= u[m + n + i]
            a[n + i, m + n + i] = -1.0
            g[2 * n + i] += u[last] * u[m + i]
            a[2 * n + i, m + i] = u[last]
            a[2 * n + i, last] = u[m + i]
            a[3 * n, m + i] = along
            a[3 * n + 1, m + i] = u[m + n + i] / w[m + n + i] / w[m + i]


@kernel
def linearise(system: System, u: np.ndarray, w: np.ndarray, a: np.ndarray, g: np.ndarray) -> None:
    """Put G(u) into g and its Jacobian into a; a row left over is zero."""
    kind, _, n, free, _, out = system
    for i in range(len(u)):
        g[i] = 0.0
        for j in range(len(u)):
            a[i, j] = 0.0
    if kind != EQUILIBRIUM:
        _second_derivatives(system, u, w, a)
    evaluate(system, u)
    for i in range(n):
        g[i] = out[i]
        for j in range(n):
            a[i, j] = out[n + i * n + j]
        for j in range(len(free)):
            a[i, n + j] = out[n + (n + j) * n + i]
    if kind != EQUILIBRIUM:
        _extras(system, u, w, a, g)
