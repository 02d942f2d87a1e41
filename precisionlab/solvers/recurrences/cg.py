"""Conjugate gradients, and its two routes to A⁺b."""

from functools import partial

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import Scalar
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.recurrences.projection import project_out
from precisionlab.solvers.state import State, States, known


def cg(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Hestenes and Stiefel's method (1952), as in the paper's Algorithm 1."""
    x, r, p = 0 * b, b, b
    rr, alpha, beta = r @ r, None, None
    while True:
        Ap = A @ p
        yield State(x, r, p, Ap, s=0, r_norm2=rr, coefficients=(alpha, beta))
        alpha = rr / (p @ Ap)
        x = x + alpha * p
        r = hooks.residual(r - alpha * Ap, x)
        rr, rr_before = r @ r, rr
        beta = rr / rr_before
        p = r + beta * p


def cg_pinv(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """The paper's Algorithm 3: CG, with a correction that turns its last iterate into A⁺b."""

    def finish(x: Vector, correction: Vector, p: Vector, rr: Scalar) -> Vector:
        normal_solution = x - (rr * rr / (p @ p)) * correction
        return project_out(normal_solution, p)

    correction = 0 * b
    for state in cg(A, b, hooks):
        p, Ap, rr = known(state.p), known(state.Ap), known(state.r_norm2)
        yield state._replace(finish=partial(finish, state.x, correction, p, rr))
        gamma = (p @ p) / (rr * (p @ Ap))
        correction = correction + gamma * p


def cg_smoothed(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """CG under minimal-residual smoothing: a stable form of the paper's Algorithm 3.

    With 1/τ_k = Σ_{j≤k} 1/‖r_j‖², the weight is η_k = τ_k/‖r_k‖². The smoothed iterate y_k has the
    residual η_k p_k, of squared norm τ_k.
    """
    y, tau = 0 * b, None
    for state in cg(A, b, hooks):
        p, Ap, rr = known(state.p), known(state.Ap), known(state.r_norm2)
        eta = 1 if tau is None else tau / (tau + rr)
        y, tau = y + eta * (state.x - y), eta * rr
        smoothed = State(y, eta * p, Ar=eta * Ap, r_norm2=tau)
        yield smoothed._replace(finish=partial(project_out, y, p), coefficients=state.coefficients)
