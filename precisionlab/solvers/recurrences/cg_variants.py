"""Forms of CG that wait for one group of inner products a step, where CG waits for two.

All of them have CG's x, r and p in exact arithmetic. The letters are those of Chen and Carson,
"Predict-and-recompute conjugate gradient variants", SIAM J. Sci. Comput. 42 (2020):

    s = Ap    w = Ar    u = As    ν = rᵀr    μ = pᵀs    η = rᵀw    δ = rᵀs    γ = sᵀs

A vector that is updated, and not multiplied afresh, equals its product only in exact arithmetic.
"""

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.state import State, States


def cg_chronopoulos_gear(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Chronopoulos and Gear's CG: s and μ are updated, so ν and η can be summed together.

    PETSc has it as `KSPCGUseSingleReduction`.
    """
    x, r, p, s = 0 * b, b, b, A @ b
    nu, mu, alpha, beta = r @ r, p @ s, None, None
    while True:
        yield State(x, r, p, s, s=0, r_norm2=nu, coefficients=(alpha, beta))
        alpha = nu / mu
        x = x + alpha * p
        r = hooks.residual(r - alpha * s, x)
        w = A @ r
        nu_before, nu, eta = nu, r @ r, r @ w
        beta = nu / nu_before
        p, s = r + beta * p, w + beta * s
        mu = eta - (beta / alpha) * nu


def cg_pipelined(A: Operator, b: Vector) -> States:
    """Ghysels and Vanroose's CG: w and u are updated too, so Aw need not wait for ν and η.

    It is from Parallel Computing 40 (2014), and is PETSc's `KSPPIPECG`.
    """
    x, r, p, s = 0 * b, b, b, A @ b
    w, u = s, A @ s
    nu, mu, alpha, beta = r @ r, p @ s, None, None
    while True:
        yield State(x, r, p, s, s=0, r_norm2=nu, coefficients=(alpha, beta))
        alpha = nu / mu
        x, r, w = x + alpha * p, r - alpha * s, w - alpha * u
        nu_before, nu, eta, Aw = nu, r @ r, r @ w, A @ w
        beta = nu / nu_before
        p, s, u = r + beta * p, w + beta * s, Aw + beta * u
        mu = eta - (beta / alpha) * nu


def cg_predict_recompute(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Chen and Carson's CG: β comes from a prediction of ν = ‖r − αs‖², and α from ν itself."""
    x, r, p, alpha, beta = 0 * b, b, b, None, None
    while True:
        s = A @ p
        nu, mu, delta, gamma = r @ r, p @ s, r @ s, s @ s
        yield State(x, r, p, s, s=0, r_norm2=nu, coefficients=(alpha, beta))
        alpha = nu / mu
        x = x + alpha * p
        r = hooks.residual(r - alpha * s, x)
        beta = (nu - 2 * alpha * delta + alpha * alpha * gamma) / nu
        p = r + beta * p


def cg_pipelined_predict_recompute(A: Operator, b: Vector) -> States:
    """Chen and Carson's pipelined CG, which predicts w as well, and takes two products a step."""
    x, r, p, s, alpha, beta = 0 * b, b, b, A @ b, None, None
    while True:
        u, w = A @ s, A @ r
        nu, mu, delta, gamma = r @ r, p @ s, r @ s, s @ s
        yield State(x, r, p, s, s=0, r_norm2=nu, coefficients=(alpha, beta))
        alpha = nu / mu
        x, r, w = x + alpha * p, r - alpha * s, w - alpha * u
        beta = (nu - 2 * alpha * delta + alpha * alpha * gamma) / nu
        p, s = r + beta * p, w + beta * s
