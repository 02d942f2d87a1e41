"""The paper's one framework for CG and CR."""

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.state import State, States


def conjugate_directions(A: Operator, b: Vector, s: int) -> States:
    """The paper's Algorithm 5, with every product formed afresh: s = 0 is CG and s = 1 is CR."""

    def As(v: Vector) -> Vector:
        return A @ v if s else v

    x, r, p = 0 * b, b, b
    rAsr, alpha, beta = r @ As(r), None, None
    while True:
        Ap = A @ p
        yield State(x, r, p, Ap, s=s, coefficients=None if s else (alpha, beta))
        alpha = rAsr / (p @ As(Ap))
        x = x + alpha * p
        r = r - alpha * Ap
        rAsr, rAsr_before = r @ As(r), rAsr
        beta = rAsr / rAsr_before
        p = r + beta * p
