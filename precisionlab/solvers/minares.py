"""MINARES (Montoison, Orban and Saunders)."""

from itertools import chain, pairwise

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.state import State, States
from precisionlab.solvers.tridiagonal import Reflection, columns, reflection


def minares(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Minimises ‖Ar‖ over the Krylov space.

    For MINRES's directions w, A²W = V Rᵀ. A second QR factorisation, of Rᵀ, takes two reflections a
    column and leaves the bands μ, ψ and ρ. The right-hand side Ab is carried along as (z, z_next).
    """
    factors = columns(A, b, hooks)
    k = next(factors)
    z, z_next = k.phi * k.gamma * k.c, k.phi * k.gamma * k.s
    x, r = 0 * b, b
    w = w_old = d = d_old = Ad = Ad_old = 0 * b
    near = far = far_old = Reflection(-1, 0)
    yield State(x, r, Ar_norm2=k.Ar_norm2, minimises_Ar=True)
    for k, following in pairwise(chain([k], factors)):  # noqa: B020
        rho, mu = far_old(0, k.gamma)
        psi, mu = near(0, mu)
        psi, below = far(psi, following.delta)
        near, mu = reflection(mu, below)
        far_old, (far, mu) = far, reflection(mu, following.epsilon_next)
        zeta, z = near(z, z_next)
        zeta, z_next = far(zeta, 0)
        w_old, w = w, (k.v - k.epsilon * w_old - k.delta * w) / k.gamma
        Aw = (k.c / k.phi) * k.r + k.s * k.v_next
        d_old, d = d, (w - rho * d_old - psi * d) / mu
        Ad_old, Ad = Ad, (Aw - rho * Ad_old - psi * Ad) / mu
        x, r = x + zeta * d, r - zeta * Ad
        yield State(x, r, Ar_norm2=z * z + z_next * z_next, minimises_Ar=True)
