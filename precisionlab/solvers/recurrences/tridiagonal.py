"""The QR factorisation of Lanczos's T, a column at a time: the core of MINRES and its kin."""

from collections.abc import Iterator
from typing import NamedTuple

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import Scalar, sqrt
from precisionlab.solvers.hooks import Hooks
from precisionlab.solvers.recurrences.lanczos import LanczosRow, lanczos


class Reflection(NamedTuple):
    """The matrix [[c, s], [s, −c]]."""

    c: Scalar
    s: Scalar

    def __call__(self, upper: Scalar, lower: Scalar) -> tuple[Scalar, Scalar]:
        """Reflect a pair of scalars or of vectors."""
        return self.c * upper + self.s * lower, self.s * upper - self.c * lower


def reflection(upper: Scalar, lower: Scalar) -> tuple[Reflection, Scalar]:
    """The reflection that maps (upper, lower) to (length, 0), and that length."""
    length = sqrt(upper * upper + lower * lower)
    return Reflection(upper / length, lower / length) if length else Reflection(1, 0), length


class Column(NamedTuple):
    """Column k of R, which is (ε, δ, γ) from top to bottom, and the reflection (c, s) that made γ.

    r, its norm φ, and ‖Ar‖² are those of the least-squares solution over the k − 1 earlier columns.
    `row` is row k of T.
    """

    v: Vector
    v_next: Vector
    epsilon: Scalar
    delta: Scalar
    gamma: Scalar
    epsilon_next: Scalar
    c: Scalar
    s: Scalar
    r: Vector
    phi: Scalar
    Ar_norm2: Scalar
    row: LanczosRow


def columns(A: Operator, b: Vector, hooks: Hooks) -> Iterator[Column]:
    """Yield the columns of R, where Q T = R and Q is a product of reflections.

    Step k has the entries δ̄, α and β of T's column k, as the reflections before the last have left
    them. It applies the last one, (c′, s′), to columns k and k + 1, and makes a new one:

        [c′  s′] [δ̄  0]   [δ  ε_next]        [c  s] [γ̄  φ]   [γ  cφ]
        [s′ −c′] [α  β] = [γ̄  δ̄_next]        [s −c] [β  0] = [0  sφ]
    """
    r, phi = b, sqrt(b @ b)
    reflect, epsilon, delta_bar = Reflection(-1, 0), 0, 0
    for v, alpha, beta, v_next in lanczos(A, b, hooks):
        delta, gamma_bar = reflect(delta_bar, alpha)
        epsilon_next, delta_bar = reflect(0, beta)
        Ar_norm2 = phi * phi * (gamma_bar * gamma_bar + delta_bar * delta_bar)
        reflect, gamma = reflection(gamma_bar, beta)
        (c, s), row = reflect, LanczosRow(alpha, beta, beta)
        yield Column(v, v_next, epsilon, delta, gamma, epsilon_next, c, s, r, phi, Ar_norm2, row)
        epsilon, phi = epsilon_next, s * phi
        r = (s * s) * r - (c * phi) * v_next
