"""Singular values and symmetric eigenvalues of small matrices, in the run's arithmetic.

All come from the one-sided Jacobi method: Golub and Van Loan, Matrix Computations, 4th edition,
section 8.6.3. Their errors are small beside the norm of the matrix, as LAPACK's are.
"""

from itertools import combinations
from typing import Any

import numpy as np

from precisionlab.adapting.arithmetic import Arithmetic
from precisionlab.adapting.arrays import Array, as_array
from precisionlab.adapting.creation import diag, eye
from precisionlab.adapting.finfo import finfo

_MOST_SWEEPS = 60  # the method converges quadratically, in about ten


def _orthogonal_columns(arithmetic: Arithmetic, a: Any) -> tuple[list[Array], list[Array]]:
    """The columns of AV = UΣ, and those of V."""
    if not arithmetic.bits:
        raise arithmetic.refuse("eigenvalues or singular values", "use Mpmath")
    W = [column.copy() for column in as_array(arithmetic, a).viewed_as(Array).T]
    V = [row.copy() for row in eye(arithmetic, len(W))]
    eps = finfo(arithmetic, float).eps
    # Empirical: a column of norm under eps^1.5 ‖A‖ is noise, which rotations need not settle.
    negligible = eps * eps * eps * sum(w @ w for w in W)
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for i, j in combinations(range(len(W)), 2):
            alpha, beta, gamma = W[i] @ W[i], W[j] @ W[j], W[i] @ W[j]
            if min(alpha, beta) > negligible and abs(gamma) > 2 * eps * (alpha * beta).sqrt():
                zeta = (beta - alpha) / (2 * gamma)
                t = (-1 if zeta < 0 else 1) / (abs(zeta) + (1 + zeta * zeta).sqrt())
                c = 1 / (1 + t * t).sqrt()
                for M in (W, V):
                    M[i], M[j] = c * M[i] - c * t * M[j], c * t * M[i] + c * M[j]
                rotated = True
        if not rotated:
            break
    return W, V


def singular_values(arithmetic: Arithmetic, a: Any) -> Array:
    W, _ = _orthogonal_columns(arithmetic, a)
    sizes = sorted(((w @ w).sqrt() for w in W), reverse=True)
    return as_array(arithmetic, sizes[: len(W[0])])


def svd(arithmetic: Arithmetic, a: Any, full_matrices: bool = True, compute_uv: bool = True) -> Any:
    a = as_array(arithmetic, a)
    if not compute_uv:
        return singular_values(arithmetic, a)
    if a.shape[0] < a.shape[1]:
        U, sizes, Vt = svd(arithmetic, a.T, full_matrices)
        return Vt.T, sizes, U.T
    pairs = zip(*_orthogonal_columns(arithmetic, a), strict=True)
    W, V = zip(*sorted(pairs, key=lambda pair: -(pair[0] @ pair[0])), strict=True)
    # QR makes unit vectors of the columns, and completes them where the rank is low.
    Q, R = arithmetic.call(np.linalg.qr, Array.of_rows(W).T, "complete" if full_matrices else None)
    sizes = R.diagonal()
    Q[:, : len(sizes)] *= np.where(sizes < 0, -1, 1)
    return Q, abs(sizes), Array.of_rows(V)


def pseudo_inverse(arithmetic: Arithmetic, a: Any, rcond: Any) -> tuple[Any, int]:
    W, V = _orthogonal_columns(arithmetic, a)
    squares = [w @ w for w in W]
    kept = [square > rcond * rcond * max(squares) for square in squares]
    rows = [w / square if k else 0 * w for w, square, k in zip(W, squares, kept, strict=True)]
    return Array.of_rows(V).T @ Array.of_rows(rows), int(sum(kept))


def pinv(arithmetic: Arithmetic, a: Any, rcond: Any = None) -> Any:
    # NumPy's default of 1e-15 is 4.5 times float64's eps.
    default = finfo(arithmetic, float).eps * 9 / 2
    return pseudo_inverse(arithmetic, a, default if rcond is None else rcond)[0]


def cond(arithmetic: Arithmetic, x: Any) -> Any:
    sizes = singular_values(arithmetic, x)
    return sizes[0] / sizes[-1]


def matrix_rank(arithmetic: Arithmetic, A: Any) -> int:
    return pseudo_inverse(arithmetic, A, finfo(arithmetic, float).eps * max(A.shape))[1]


def eigh(arithmetic: Arithmetic, a: Any) -> tuple[Array, Array]:
    """Of the lower triangle. A shift makes it definite, so its singular vectors are the answer."""
    a = arithmetic.call(np.tril, a) + arithmetic.call(np.tril, a, -1).T
    shift = 2 * arithmetic.call(np.linalg.norm, a)
    _, V = _orthogonal_columns(arithmetic, a + shift * eye(arithmetic, len(a)))
    pairs = sorted(((v @ a @ v / (v @ v), v) for v in V), key=lambda pair: pair[0])
    values, vectors = zip(*pairs, strict=True)
    return as_array(arithmetic, values), Array.of_rows(vectors).T


def eigvalsh(arithmetic: Arithmetic, a: Any) -> Array:
    return eigh(arithmetic, a)[0]


def eigvals(arithmetic: Arithmetic, a: Any) -> Array:
    if not arithmetic.call(np.array_equal, a, as_array(arithmetic, a).T):
        raise arithmetic.refuse("numpy.linalg.eigvals on a matrix that is not symmetric")
    return eigvalsh(arithmetic, a)


def eigh_tridiagonal(arithmetic: Arithmetic, d: Any, e: Any, eigvals_only: bool = False) -> Any:
    found = eigh(arithmetic, diag(arithmetic, d) + diag(arithmetic, e, -1))
    return found[0] if eigvals_only else found
