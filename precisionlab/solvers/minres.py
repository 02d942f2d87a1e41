"""MINRES: Paige and Saunders's for rounded arithmetic, and a root-free form for exact."""

from collections import deque
from functools import partial

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import Scalar, sqrt
from precisionlab.solvers.lanczos import lanczos, root_free_lanczos
from precisionlab.solvers.projection import project_out
from precisionlab.solvers.state import Recurrence, State, States


def minres(A: Operator, b: Vector) -> States:
    """Lanczos, with T reduced by reflections (c, s) to a triangle with the bands γ, δ and ε."""
    x = d = d_before = 0 * b
    r, phi = b, sqrt(b @ b)
    c, s, delta_bar, epsilon = -1, 0, 0, 0
    for v, alpha, beta, v_next in lanczos(A, b):
        delta, gamma_bar = c * delta_bar + s * alpha, s * delta_bar - c * alpha
        p = v - epsilon * d_before - delta * d
        epsilon, delta_bar = s * beta, -c * beta
        Ar_norm2 = phi * phi * (gamma_bar * gamma_bar + delta_bar * delta_bar)
        yield State(x, r, p, r_norm2=phi * phi, Ar_norm2=Ar_norm2)
        gamma = sqrt(gamma_bar * gamma_bar + beta * beta)
        c, s = gamma_bar / gamma, beta / gamma
        d_before, d = d, p / gamma
        x, phi = x + (c * phi) * d, s * phi
        r = (s * s) * r - (c * phi) * v_next


def root_free_minres(A: Operator, b: Vector) -> States:
    """Lanczos, with A·Q reduced by Gram–Schmidt, where only the last two columns matter.

    It never divides by a curvature, so it passes through the breakdowns of CR.
    """
    x, r = 0 * b, b
    last_two: deque[tuple[Vector, Vector, Scalar]] = deque(maxlen=2)
    for q, Aq in root_free_lanczos(A, b):
        p, Ap = q, Aq
        for d, Ad, Ad_norm2 in last_two:
            mu = (Aq @ Ad) / Ad_norm2
            p, Ap = p - mu * d, Ap - mu * Ad
        yield State(x, r, p, Ap)
        Ap_norm2 = Ap @ Ap
        tau = (r @ Ap) / Ap_norm2
        x, r = x + tau * p, r - tau * Ap
        last_two.append((p, Ap, Ap_norm2))


def projected(recurrence: Recurrence, A: Operator, b: Vector) -> States:
    """A minimal-residual method, with its last residual b⊥ projected out of its last iterate."""
    for state in recurrence(A, b):
        yield state._replace(finish=partial(project_out, state.x, state.r))
