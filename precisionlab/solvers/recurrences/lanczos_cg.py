"""CG by way of Lanczos."""

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import sqrt
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.recurrences.lanczos import LanczosRow, lanczos
from precisionlab.solvers.state import State, States


def lanczos_cg(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """The orthogonal-residual method on Lanczos's basis, as in the paper's Table 3.

    It solves T y = ‖b‖e₁ through T = LDLᵀ, with pivots d and multipliers m. The residual is ζv.
    """
    x = w = 0 * b
    zeta, m, beta_before = sqrt(b @ b), 0, 0
    for v, alpha, beta, v_next in lanczos(A, b, hooks):
        w, d = v - m * w, alpha - m * beta_before
        Ap = (zeta * d) * v + (zeta * beta) * v_next
        row = LanczosRow(alpha, beta, beta)
        yield State(x, zeta * v, zeta * w, Ap, s=0, r_norm2=zeta * zeta, coefficients=row)
        x = x + (zeta / d) * w
        m, beta_before = beta / d, beta
        zeta = -m * zeta
