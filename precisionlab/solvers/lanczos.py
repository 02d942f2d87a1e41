"""The Lanczos process, with and without square roots."""

from collections.abc import Iterator

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import Scalar, sqrt
from precisionlab.solvers.hooks import TEXTBOOK, Hooks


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


def root_free_lanczos(A: Operator, b: Vector) -> Iterator[tuple[Vector, Vector]]:
    """Yield q_k and A q_k, for the orthogonal q_k that are monic polynomials in A times b."""
    q_before, q, qq_before = 0 * b, b, b @ b
    while True:
        Aq = A @ q
        yield q, Aq
        qq = q @ q
        q_next = Aq - ((q @ Aq) / qq) * q - (qq / qq_before) * q_before
        q_before, q, qq_before = q, q_next, qq


def normalised(w: Vector) -> tuple[Scalar, Vector]:
    """‖w‖ and w/‖w‖; a zero vector stays as it is."""
    norm = sqrt(w @ w)
    return norm, w / norm if norm else w
