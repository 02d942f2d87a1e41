"""MINRES-QLP, of Choi, Paige and Saunders, SIAM J. Sci. Comput. 33 (2011).

The steps are those of `minres_qlp.jl` in Krylov.jl. MINRES solves Ry = t, where QT = R. Reflections
from the right turn R into a lower triangle L = RP. Then Lu = t, and x = Wu for the orthonormal
W = VP. Only the last three columns of L and W still change. They are numbered 1 to 3 here, and
R's new column (ε, δ, γ) is the third:

    [l11       ε]  first, on     [l11          ]  second, on    [l11          ]
    [l21  l22  δ]  columns 1, 3  [l21  l22  l23]  columns 2, 3  [l21  l22     ]
    [          γ]  ----------->  [l31       l33]  ----------->  [l31  l32  l33]

After both, at step k:

    here   l11    l21    l31    l22       l32       l33     first   second  u1     u2
    there  μ_k−2  ψ_k−2  ρ_k−2  μbis_k−1  ψbar_k−1  μbar_k  cp, sp  cd, sd  τ_k−2  τ_k−1

If T is singular, l33 shows it, and x without its last term is the minimum-norm solution. The
original decides that by thresholds; here the caller decides, as for every pseudo-inverse form.
"""

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.recurrences.tridiagonal import columns, reflection
from precisionlab.solvers.state import State, States


def minres_qlp(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """Minimises ‖r‖ over the Krylov space, and ‖x‖ among such x."""
    x = settled = w1 = w2 = 0 * b
    l21 = t1 = t2 = 0 * (b @ b)  # a zero of this arithmetic, which can take a root
    l11 = l22 = l21 + 1  # two columns of the identity stand before the first of L
    for k in columns(A, b, hooks):
        first, l11 = reflection(l11, k.epsilon)
        (l21, l23), (l31, l33), (w1, w3) = first(l21, k.delta), first(0, k.gamma), first(w1, k.v)
        second, l22 = reflection(l22, l23)
        (l32, l33), (w2, w3) = second(0, l33), second(w2, w3)
        # Forward substitution in Lu = t, whose new entry is cφ. Column 1, u1 and w1 are now final.
        u1 = t1 / l11
        settled, t2, t3 = settled + u1 * w1, t2 - u1 * l21, k.c * k.phi - u1 * l31
        u2 = t2 / l22
        minimum_norm = settled + u2 * w2
        # x is still that of the step before, since only this column shows whether it is the last.
        state = State(x, k.r, r_norm2=k.phi * k.phi, Ar_norm2=k.Ar_norm2, coefficients=k.row)
        yield state._replace(finish=minimum_norm.copy)
        x = minimum_norm + ((t3 - u2 * l32) / l33) * w3
        l11, l21, l22, t1, t2, w1, w2 = l22, l32, l33, t2, t3, w2, w3
