"""MINRES-QLP (Choi, Paige and Saunders)."""

from precisionlab.backends.base import Operator, Vector
from precisionlab.solvers.hooks import TEXTBOOK, Hooks
from precisionlab.solvers.state import State, States
from precisionlab.solvers.tridiagonal import columns, reflection


def minres_qlp(A: Operator, b: Vector, hooks: Hooks = TEXTBOOK) -> States:
    """MINRES with R turned into a lower triangle L = RP, so x = Wu for an orthonormal W = VP.

    Only the last three columns of L and W still change; they are numbered 1 to 3 here, and lij
    is L's entry in row i and column j. If T is singular, l33 shows it, and leaving out the last
    term of x gives the shortest solution.
    """
    x = settled = w1 = w2 = 0 * b
    l21 = t1 = t2 = 0 * (b @ b)  # a zero of this arithmetic, which can take a root
    l11 = l22 = l21 + 1
    for k in columns(A, b, hooks):
        first, l11 = reflection(l11, k.epsilon)
        (l21, l23), (l31, l33), (w1, w3) = first(l21, k.delta), first(0, k.gamma), first(w1, k.v)
        second, l22 = reflection(l22, l23)
        (l32, l33), (w2, w3) = second(0, l33), second(w2, w3)
        u1 = t1 / l11
        settled, t2, t3 = settled + u1 * w1, t2 - u1 * l21, k.c * k.phi - u1 * l31
        u2 = t2 / l22
        shortest = settled + u2 * w2
        yield State(x, k.r, r_norm2=k.phi * k.phi, Ar_norm2=k.Ar_norm2, finish=shortest.copy)
        x = shortest + ((t3 - u2 * l32) / l33) * w3
        l11, l21, l22, t1, t2, w1, w2 = l22, l32, l33, t2, t3, w2, w3
