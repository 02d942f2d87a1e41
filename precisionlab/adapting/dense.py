"""The direct methods that Krylov solvers use on small matrices, in the run's arithmetic.

They follow Golub and Van Loan, Matrix Computations, 4th edition: elimination with partial pivoting
(3.4), Cholesky (4.2), and Householder and Givens QR (5.2). So they are as stable as LAPACK's, but
do not round in the same order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray

from precisionlab.adapting.arithmetic import Arithmetic
from precisionlab.adapting.arrays import Array, as_array, operand, wrapped
from precisionlab.adapting.creation import eye
from precisionlab.adapting.finfo import finfo
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.source import full_name
from precisionlab.adapting.spectra import pseudo_inverse, singular_values
from precisionlab.adapting.ufuncs import OF_SCALARS
from precisionlab.adapting.views import cells_of

Cells = NDArray[Any]


def _square(arithmetic: Arithmetic, a: Any) -> Cells:
    cells = cells_of(arithmetic, a)
    if cells.ndim != 2 or cells.shape[0] != cells.shape[1]:
        raise LinAlgError("Last 2 dimensions of the array must be square")
    return cells


def _right_side(arithmetic: Arithmetic, b: Any, rows: int) -> Cells:
    cells = cells_of(arithmetic, b)
    if cells.shape[:1] != (rows,):
        raise ValueError(f"a right-hand side of shape {cells.shape} does not fit {rows} rows")
    return cells.reshape(rows, -1)


def _solved(arithmetic: Arithmetic, x: Cells, b: Any) -> Any:
    return wrapped(arithmetic, x.reshape(-1, *operand(arithmetic, b).shape[1:]))


def _substitute(T: Cells, B: Cells, *, lower: bool, unit: bool = False) -> Cells:
    """Overwrites B. Slices of one element keep NumPy from asking a `Number` to broadcast."""
    for i in range(len(T)) if lower else reversed(range(len(T))):
        solved = np.flatnonzero(T[i, :i]) if lower else i + 1 + np.flatnonzero(T[i, i + 1 :])
        for j in solved:
            B[i] -= T[i, j : j + 1] * B[j]
        if not unit:
            if not T[i, i]:
                raise LinAlgError("Singular matrix")
            B[i] /= T[i, i : i + 1]
    return B


def solve_triangular(
    function: Any,
    arithmetic: Arithmetic,
    a: Any,
    b: Any,
    *,
    trans: Any = 0,
    lower: bool | None = None,
    unit_diagonal: bool = False,
    **_: Any,
) -> Any:
    T = _square(arithmetic, a)
    if lower is None:  # SciPy's sparse and dense functions have opposite defaults
        lower = function.__name__.startswith("sp")
    if trans not in (0, "N"):
        T, lower = T.T, not lower
    x = _substitute(T, _right_side(arithmetic, b, len(T)), lower=lower, unit=unit_diagonal)
    return _solved(arithmetic, x, b)


def lu_factor(arithmetic: Arithmetic, a: Any, **_: Any) -> tuple[Any, NDArray[np.intp]]:
    LU = _square(arithmetic, a)
    pivots = np.arange(len(LU))
    for k in range(len(LU)):
        pivots[k] = k + np.argmax(np.abs(LU[k:, k]))
        LU[[k, pivots[k]]] = LU[[pivots[k], k]]
        used = k + 1 + np.flatnonzero(LU[k, k + 1 :])
        for i in k + 1 + np.flatnonzero(LU[k + 1 :, k]):
            LU[i, k] /= LU[k, k]
            LU[i, used] -= LU[i, k : k + 1] * LU[k, used]
    return wrapped(arithmetic, LU), pivots


def lu_solve(arithmetic: Arithmetic, lu_and_piv: Any, b: Any, check_finite: bool = True) -> Any:
    LU, pivots = cells_of(arithmetic, lu_and_piv[0]), lu_and_piv[1]
    B = _right_side(arithmetic, b, len(LU))
    for k, pivot in enumerate(pivots):
        B[[k, pivot]] = B[[pivot, k]]
    x = _substitute(LU, _substitute(LU, B, lower=True, unit=True), lower=False)
    return _solved(arithmetic, x, b)


def solve(
    arithmetic: Arithmetic,
    a: Any,
    b: Any,
    *,
    assume_a: str | None = None,
    check_finite: bool = True,
) -> Any:
    return lu_solve(arithmetic, lu_factor(arithmetic, a), b)


def spsolve(arithmetic: Arithmetic, A: Any, b: Any) -> Any:
    x = solve(arithmetic, A, b)
    return x.ravel() if x.size == len(x) else x


def inv(arithmetic: Arithmetic, a: Any) -> Any:
    return solve(arithmetic, a, eye(arithmetic, len(a)))


def solve_banded(arithmetic: Arithmetic, l_and_u: Any, ab: Any, b: Any) -> Any:
    bands = cells_of(arithmetic, ab)
    band, columns = np.divmod(np.arange(bands.size).reshape(bands.shape), bands.shape[1])
    rows = columns + band - l_and_u[1]
    n = bands.shape[1]
    inside = (rows >= 0) & (rows < n)
    a = Array.zeros(arithmetic, (n, n))
    a[rows[inside], columns[inside]] = bands[inside]
    return solve(arithmetic, a, b)


def matrix_power(arithmetic: Arithmetic, a: Any, n: int) -> Any:
    power = eye(arithmetic, len(a))
    factor = a if n >= 0 else inv(arithmetic, a)
    for _ in range(abs(n)):
        power = power @ factor
    return power


def det(arithmetic: Arithmetic, a: Any) -> Any:
    LU, pivots = lu_factor(arithmetic, a)
    swaps = int(np.count_nonzero(pivots != np.arange(len(pivots))))
    return (-1) ** swaps * LU.diagonal().prod()


def cholesky(
    function: Any,
    arithmetic: Arithmetic,
    a: Any,
    lower: bool | None = None,
    check_finite: bool = True,
) -> Any:
    lower = function is np.linalg.cholesky if lower is None else lower
    L = _square(arithmetic, a) if lower else _square(arithmetic, a).T
    for j in range(len(L)):
        for k in np.flatnonzero(L[j, :j]):
            L[j:, j] -= L[j, k : k + 1] * L[j:, k]
        if not L[j, j] > 0:
            raise LinAlgError("Matrix is not positive definite")
        L[j, j] = arithmetic.sqrt(L[j, j])
        L[j + 1 :, j] /= L[j, j : j + 1]
    factor = wrapped(arithmetic, np.tril(L) if lower else np.tril(L).T)
    return (factor, lower) if function.__name__ == "cho_factor" else factor


def cho_solve(arithmetic: Arithmetic, c_and_lower: Any, b: Any, check_finite: bool = True) -> Any:
    factor = cells_of(arithmetic, c_and_lower[0])
    L = factor if c_and_lower[1] else factor.T
    y = _substitute(L, _right_side(arithmetic, b, len(L)), lower=True)
    return _solved(arithmetic, _substitute(L.T, y, lower=False), b)


def lartg(arithmetic: Arithmetic, f: Any, g: Any) -> tuple[Number, Number, Number]:
    """The rotation (c, s) that takes (f, g) to (r, 0), with LAPACK's signs."""
    f, g = arithmetic.number(f), arithmetic.number(g)
    if not g:
        return arithmetic.number(1), g, f
    r = OF_SCALARS["copysign"](OF_SCALARS["hypot"](f, g), f)
    return f / r, g / r, r


def qr(function: Any, arithmetic: Arithmetic, a: Any, mode: str | None = None) -> Any:
    """By Householder's reflections, with LAPACK's signs."""
    if mode not in (None, "reduced", "economic", "complete", "full"):
        raise arithmetic.refuse(f"{full_name(function)} with mode={mode!r}")
    R = as_array(arithmetic, a).viewed_as(Array).copy()
    m, n = R.shape
    reflections = []
    for j in range(min(m - 1, n)):
        v = R[j:, j].copy()
        if v[1:].any():
            v[0] += OF_SCALARS["copysign"]((v @ v).sqrt(), v[0])
            weight = 2 / (v @ v)
            reflections.append((j, v, weight))
            R[j:, j:] -= v[:, None] * (weight * (v @ R[j:, j:]))
    is_thin = mode in ("reduced", "economic") or (mode is None and function is np.linalg.qr)
    Q = eye(arithmetic, m, min(m, n) if is_thin else m)
    for j, v, weight in reversed(reflections):
        Q[j:] -= v[:, None] * (weight * (v @ Q[j:]))
    return Q, arithmetic.call(np.triu, R[: Q.shape[1]])


def _rotate(arithmetic: Arithmetic, rows: Cells, i: int, j: int, c: Number, s: Number) -> None:
    cosine, sine = (cells_of(arithmetic, v) for v in (c, s))
    rows[i], rows[j] = cosine * rows[i] + sine * rows[j], cosine * rows[j] - sine * rows[i]


def _least_squares(arithmetic: Arithmetic, a: Any, b: Any, rcond: Any) -> tuple[Any, int]:
    """The minimum-norm solution and the rank. Only a matrix near to lower rank needs the SVD."""
    R = cells_of(arithmetic, a)
    B = _right_side(arithmetic, b, len(R))
    m, n = R.shape
    if not arithmetic.bits:  # exact arithmetic has no square roots, and nothing to lose
        a = as_array(arithmetic, a)
        return solve(arithmetic, a.T @ a, a.T @ as_array(arithmetic, b)), n
    both = np.hstack([R, B])
    for j in range(min(m, n)):
        for i in j + 1 + np.flatnonzero(both[j + 1 :, j]):
            c, s, _ = lartg(arithmetic, both[j, j], both[i, j])
            _rotate(arithmetic, both[:, j:], j, int(i), c, s)
    sizes = np.abs(both[:, :n].diagonal())
    # R's diagonal can hide a small singular value, so this asks for a wide margin.
    if m >= n and min(sizes) > arithmetic.sqrt(rcond) * max(sizes):
        return _solved(arithmetic, _substitute(both[:n, :n], both[:n, n:], lower=False), b), n
    inverse, rank = pseudo_inverse(arithmetic, a, rcond)
    return inverse @ as_array(arithmetic, b), rank


def lstsq(
    function: Any, arithmetic: Arithmetic, a: Any, b: Any, rcond: Any = None, cond: Any = None
) -> tuple[Any, ...]:
    a, b = as_array(arithmetic, a), as_array(arithmetic, b)
    eps = finfo(arithmetic, float).eps
    rcond = cond if rcond is None else rcond
    if rcond is None or rcond < 0:
        rcond = eps * max(a.shape) if rcond is None and function is np.linalg.lstsq else eps
    x, rank = _least_squares(arithmetic, a, b, rcond)
    squares = Array.zeros(arithmetic, (0,))
    if rank == a.shape[1] < a.shape[0]:
        squares = ((b - a @ x) ** 2).sum(axis=0, keepdims=b.ndim == 1)
    return x, squares, rank, _Later(lambda: singular_values(arithmetic, a))


class _Later:
    """The singular values that `lstsq` returns, which few callers look at."""

    def __init__(self, compute: Callable[[], Array]) -> None:
        self._compute = compute

    def __getattr__(self, name: str) -> Any:
        return getattr(self._compute(), name)

    def __getitem__(self, index: Any) -> Any:
        return self._compute()[index]


def _axpy(arithmetic: Arithmetic, x: Any, y: Any, n: int | None = None, a: Any = 1) -> Any:
    y[:n] += a * x[:n]
    return y


def _scal(arithmetic: Arithmetic, a: Any, x: Any) -> Any:
    x *= a
    return x


ROUTINES: dict[str, Callable[..., Any]] = {
    "axpy": _axpy,
    "scal": _scal,
    "nrm2": lambda arithmetic, x: arithmetic.call(np.linalg.norm, x),
    "dot": lambda arithmetic, x, y: arithmetic.call(np.vdot, x, y),
    "lartg": lartg,
}


def routine(function: Any, arithmetic: Arithmetic, *arguments: Any, **options: Any) -> Any:
    """One that is called by its name, such as `ddot`."""
    name = function.__name__.split()[-1]  # f2py calls it "function ddot"
    return ROUTINES[name.removeprefix("d")](arithmetic, *arguments, **options)


def routines(function: Any, arithmetic: Arithmetic, names: Any, *_: Any, **__: Any) -> Any:
    """What `get_blas_funcs` and `get_lapack_funcs` give. One that is missing fails when called."""

    def named(name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            if (known := ROUTINES.get("dot" if name in ("dotc", "dotu") else name)) is None:
                raise arithmetic.refuse(f"{name} from {full_name(function)}")
            return known(arithmetic, *arguments, **options)

        return call

    return named(names) if isinstance(names, str) else list(map(named, names))
