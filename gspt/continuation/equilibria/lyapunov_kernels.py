"""The first Lyapunov coefficient of a Hopf point, in real arithmetic.

With J q = i omega q, q = a + i b, and p the adjoint vector with <p, q> = 1 (Kuznetsov):

    2 omega |q|^2 l1 = Re <p, C(q, q, q*) + 2 B(q, h11) + B(q*, h20)>
    J h11 = -B(q, q*),    (J - 2 i omega) h20 = -B(q, q)

Complex vectors are arrays of two rows, the real and the imaginary part.
"""

import numpy as np

from gspt.continuation.equilibria.linear_kernels import factor, solve
from gspt.core.jit import call, kernel

# The compiled (x, p, u, v) -> (B(u, v), C(u, u, v)), with its arguments filled up to u.
Forms = tuple[tuple[int, int], np.ndarray, np.ndarray]


@kernel
def _add(forms: Forms, u: np.ndarray, v: np.ndarray, b: float, c: float, to: np.ndarray) -> None:
    """Add b B(u, v) + c C(u, u, v) to a vector."""
    handle, args, out = forms
    n = len(u)
    for i in range(n):
        args[len(args) - 2 * n + i] = u[i]
        args[len(args) - n + i] = v[i]
    call(handle, out, args)
    for i in range(n):
        to[i] += b * out[i] + c * out[n + i]


@kernel
def _resolve(
    jacobian: np.ndarray, w: np.ndarray, shift: float, q: np.ndarray, border: float, g: np.ndarray
) -> float:
    """Overwrite g with the h of (J - i shift) h + border s q = g, and return Re s.

    With border 1 and shift omega, h is normal to q and s = <p, g>. With border 0, s = 0.
    """
    n = len(w)
    m = 2 * n + 2
    a, b, sizes, order = np.zeros((m, m)), np.zeros(m), np.zeros(m), np.zeros(m, np.int64)
    for part in range(2):
        sign, other = 1.0 - 2 * part, 1 - part
        a[2 * n + part, 2 * n + part] = 1 - border
        for i in range(n):
            row = part * n + i
            for j in range(n):
                a[row, part * n + j] = jacobian[i, j] * w[j] / w[i]
            a[row, other * n + i] = sign * shift
            a[row, 2 * n + part] = a[2 * n + part, row] = border * q[0, i] / w[i]
            a[row, 2 * n + other] = a[2 * n + other, row] = -sign * border * q[1, i] / w[i]
            b[row] = g[part, i] / w[i]
    for i in range(m):
        sizes[i] = 1.0
    factor(a, sizes, order)
    solve(a, sizes, order, b)
    for i in range(n):
        g[0, i], g[1, i] = b[i] * w[i], b[n + i] * w[i]
    return b[2 * n]


@kernel
def cubic_coefficient(
    forms: Forms, jacobian: np.ndarray, w: np.ndarray, omega: float, q: np.ndarray
) -> tuple[float, float]:
    """2 omega |q|^2 l1, and the size of its three terms; w holds the weights of the states."""
    work = np.zeros((5, 2, len(w)))
    h11, h20, a, b = work[3], work[4], q[0], q[1]
    for part in range(2):
        sign = 1.0 - 2 * part
        _add(forms, q[part], q[part], -1.0, 0.0, h11[0])
        _add(forms, q[part], q[part], -sign, 0.0, h20[0])
        _add(forms, a, b, -1.0, 0.0, h20[1])
    _resolve(jacobian, w, 0.0, q, 0.0, h11)
    _resolve(jacobian, w, 2 * omega, q, 0.0, h20)
    for part in range(2):
        _add(forms, a, q[part], 0.0, 1.0, work[0, part])
        _add(forms, b, q[part], 0.0, 1.0, work[0, part])
        _add(forms, q[part], h11[0], 2.0, 0.0, work[1, part])
        _add(forms, a, h20[part], 1.0, 0.0, work[2, part])
        _add(forms, b, h20[1 - part], 1.0 - 2 * part, 0.0, work[2, part])
    total, size = 0.0, 0.0
    for term in range(3):
        value = _resolve(jacobian, w, omega, q, 1.0, work[term])
        total += value
        size += abs(value)
    return total, size
