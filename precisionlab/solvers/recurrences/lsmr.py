"""LSMR, at two products a step."""

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.recurrences.lanczos import normalised
from precisionlab.solvers.recurrences.tridiagonal import reflection
from precisionlab.solvers.state import State, States


def lsmr(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Minimises ‖Ar‖ over span(Ab, A³b, …), by Golub–Kahan bidiagonalisation.

    It is Fong and Saunders's method, SIAM J. Sci. Comput. 33 (2011), which SciPy's `lsmr` has too.

    One QR factorisation leaves the bands ρ and θ, with directions h; a second, of its transpose,
    leaves the barred ones, with directions d.
    """
    beta, u = normalised(b)
    alpha, v = normalised(A @ u)
    x, r = 0 * b, b
    h = Ah = d = Ad = 0 * b
    alpha_bar, zeta_bar, theta, c_bar, s_bar = alpha, alpha * beta, 0, 1, 0
    while True:
        yield State(x, r, Ar_norm2=zeta_bar * zeta_bar, minimises_Ar=True)
        Av = A @ v
        beta, u = normalised(Av - alpha * u)
        (c, s), rho = reflection(alpha_bar, beta)
        h, Ah = (v - theta * h) / rho, (Av - theta * Ah) / rho
        alpha, v = normalised(hooks.basis(A @ u - beta * v, v))
        theta, alpha_bar, theta_bar = s * alpha, c * alpha, s_bar * rho
        (c_bar, s_bar), rho_bar = reflection(c_bar * rho, theta)
        zeta, zeta_bar = c_bar * zeta_bar, -s_bar * zeta_bar
        d, Ad = (h - theta_bar * d) / rho_bar, (Ah - theta_bar * Ad) / rho_bar
        x, r = x + zeta * d, r - zeta * Ad
