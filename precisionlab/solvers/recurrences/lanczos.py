"""The Lanczos process, with and without square roots."""

from collections.abc import Iterator
from typing import NamedTuple

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import Scalar, sqrt
from precisionlab.solvers.hooks import TEXTBOOK, Hooks


class LanczosRow(NamedTuple):
    """Entry (k, k) of the tridiagonal matrix T, and the entries (k + 1, k) and (k, k + 1)."""

    diagonal: Scalar
    lower: Scalar
    upper: Scalar


def lanczos(
    A: Operator, b: Vector, hooks: Hooks = TEXTBOOK
) -> Iterator[tuple[Vector, Scalar, Scalar, Vector]]:
    """Yield v_k, α_k, β_{k+1} and v_{k+1}, where A v_k = β_k v_{k−1} + α_k v_k + β_{k+1} v_{k+1}.

    Past the grade every vector is zero.
    """
    v_before, (beta, v) = 0 * b, normalised(b)
    while True:
        w = A @ v - beta * v_before
        alpha = v @ w
        beta, v_next = normalised(hooks.basis(w - alpha * v, v))
        yield v, alpha, beta, v_next
        v_before, v = v, v_next


def root_free_lanczos(A: Operator, b: Vector) -> Iterator[tuple[Vector, Vector, LanczosRow | None]]:
    """Yield q_k, A q_k and row k − 1 of T. The orthogonal q_k are monic polynomials in A, on b."""
    beta2: Scalar
    q_before, q, qq, beta2, row = 0 * b, b, b @ b, 0, None
    while True:
        Aq = A @ q
        yield q, Aq, row
        alpha = (q @ Aq) / qq
        q_before, q = q, Aq - alpha * q - beta2 * q_before
        qq_before, qq = qq, q @ q
        beta2 = qq / qq_before
        row = LanczosRow(alpha, 1, beta2)


def normalised(w: Vector) -> tuple[Scalar, Vector]:
    """‖w‖ and w/‖w‖; a zero vector stays as it is."""
    norm = sqrt(w @ w)
    return norm, w / norm if norm else w
