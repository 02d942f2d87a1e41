"""MR-II."""

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import sqrt
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.recurrences.lanczos import lanczos
from precisionlab.solvers.state import State, States


def mr2(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Minimises ‖r‖ over span(Ab, A²b, …), which lies in the range of A.

    This is Hanke's MR-II, from "Conjugate gradient type methods for ill-posed problems". The paper
    discusses it among the earlier work on CR.

    The products Ap are the Lanczos vectors of A²b, and the p follow the same three terms.
    """
    x, r = 0 * b, b
    yield State(x, r)
    Ab = A @ b
    AAb = A @ Ab
    p_before, p, beta_before = 0 * b, Ab / sqrt(AAb @ AAb), 0
    for Ap, alpha, beta, _ in lanczos(A, AAb, hooks):
        tau = r @ Ap
        x, r = x + tau * p, r - tau * Ap
        yield State(x, r)
        p_before, p, beta_before = p, (Ap - alpha * p - beta_before * p_before) / beta, beta
