"""MINARES, of Montoison, Orban and Saunders, SIAM J. Matrix Anal. Appl. 46 (2025).

The steps are those of the authors' `minares.jl` in Krylov.jl. It makes two QR factorisations. The
first is MINRES's, QT = R, and gives the directions W = VR⁻¹. Then A²W = VN, where N is Rᵀ with two
more rows. The second is Q̃N = U, and gives the directions D = WU⁻¹. At step k:

        [γ₁            ]            [μ₁  ψ₂  ρ₃    ]
        [δ₂  γ₂        ]            [    μ₂  ψ₃  ρ₄]
    N = [ε₃  δ₃  γ₃    ]        U = [        μ₃  ψ₄]        x_k = D z,  z = Q̃ β₁(α₁e₁ + β₂e₂)
        [    ε₄  δ₄  γ₄]            [            μ₄]
        [        ε₅  δ₅]
        [            ε₆]

Entries are numbered here by the column of R or U, and there by the row:

    here   γ_k  δ_k    ε_k    μ_k  ψ_k    ρ_k    near         far      z      z_next
    there  λ_k  γ_k−1  ε_k−2  μ_k  φ_k−1  ρ_k−2  Q̃_k+1,k      Q̃_k+2,k  ζbis   ζbar

Unlike the original, this form updates the residual, and leaves stopping to its caller.
"""

from itertools import chain, pairwise

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.recurrences.tridiagonal import Reflection, columns, reflection
from precisionlab.solvers.state import State, States


def minares(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Minimises ‖Ar‖ over the Krylov space."""
    factors = columns(A, b, hooks)
    k = next(factors)
    z, z_next = k.phi * k.gamma * k.c, k.phi * k.gamma * k.s  # β₁α₁ and β₁β₂, which are Ab in V
    x, r = 0 * b, b
    w = w_old = d = d_old = Ad = Ad_old = 0 * b
    near = far = far_old = Reflection(-1, 0)
    yield State(x, r, Ar_norm2=k.Ar_norm2, minimises_Ar=True)
    for k, following in pairwise(chain([k], factors)):  # noqa: B020
        # Column k of N has γ_k, δ_k+1 and ε_k+2 in rows k to k + 2. Earlier reflections act on it:
        rho, mu = far_old(0, k.gamma)  # rows k − 2 and k
        psi, mu = near(0, mu)  # rows k − 1 and k
        psi, below = far(psi, following.delta)  # rows k − 1 and k + 1
        # Two new ones clear it below the diagonal, and act on the right-hand side.
        near, mu = reflection(mu, below)  # rows k and k + 1
        far_old, (far, mu) = far, reflection(mu, following.epsilon_next)  # rows k and k + 2
        zeta, z = near(z, z_next)
        zeta, z_next = far(zeta, 0)
        # The last columns of W = VR⁻¹ and D = WU⁻¹. Aw needs no product, as AW = VQᵀ.
        w_old, w = w, (k.v - k.epsilon * w_old - k.delta * w) / k.gamma
        Aw = (k.c / k.phi) * k.r + k.s * k.v_next
        d_old, d = d, (w - rho * d_old - psi * d) / mu
        Ad_old, Ad = Ad, (Aw - rho * Ad_old - psi * Ad) / mu
        x, r = x + zeta * d, r - zeta * Ad
        Ar_norm2 = z * z + z_next * z_next  # the two rows of z that U does not reach
        yield State(x, r, Ar_norm2=Ar_norm2, minimises_Ar=True, coefficients=k.row)
