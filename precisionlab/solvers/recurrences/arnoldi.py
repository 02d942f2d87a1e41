"""GMRES and FOM, which keep their whole basis and never restart.

They are the minimal-residual and the orthogonal-residual framework of the paper's appendix, which
follows Saad, "Iterative methods for sparse linear systems" (2003).
"""

from collections.abc import Iterator
from typing import NamedTuple

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import Scalar
from precisionlab.solvers.recurrences.lanczos import normalised
from precisionlab.solvers.recurrences.tridiagonal import Reflection, reflection
from precisionlab.solvers.state import State, States


class _Reduced(NamedTuple):
    """The least-squares problem R y = t over the basis V, its residual, and the last cosine."""

    V: list[Vector]
    R: list[list[Scalar]]
    t: list[Scalar]
    r: Vector
    phi: Scalar
    c: Scalar


def gmres(A: Operator, b: Vector) -> States:
    """The least residual over the Krylov space."""
    yield State(0 * b, b)
    for V, R, t, r, phi, _ in _arnoldi(A, b):
        yield State(_combination(V, R, t), r, r_norm2=phi * phi)


def fom(A: Operator, b: Vector) -> States:
    """The residual orthogonal to the Krylov space. Its p, which is CG's, is GMRES's r over c²."""
    yield State(0 * b, b, b, s=0)
    for V, R, t, r, phi, c in _arnoldi(A, b):
        x = _combination(V, R, [*t[:-1], t[-1] / (c * c)])
        yield State(x, (-phi / c) * V[-1], r / (c * c), s=0)


def _arnoldi(A: Operator, b: Vector) -> Iterator[_Reduced]:
    """Modified Gram–Schmidt, with each column of the Hessenberg matrix reflected as it comes."""
    (phi, v), r = normalised(b), b
    V, R, t, reflections = [v], list[list[Scalar]](), list[Scalar](), list[Reflection]()
    for _ in range(len(b)):  # by then the basis is complete
        w, h = A @ V[-1], []
        for v in V:
            h.append(v @ w)
            w = w - h[-1] * v
        beta, v = normalised(w)
        for i, reflect in enumerate(reflections):
            h[i], h[i + 1] = reflect(h[i], h[i + 1])
        reflect, h[-1] = reflection(h[-1], beta)
        c, s = reflect
        V, R, t, reflections = [*V, v], [*R, h], [*t, c * phi], [*reflections, reflect]
        phi = s * phi
        r = (s * s) * r - (c * phi) * v
        yield _Reduced(V, R, t, r, phi, c)


def _combination(V: list[Vector], R: list[list[Scalar]], t: list[Scalar]) -> Vector:
    """V R⁻¹ t, for the triangle R given by columns."""
    x: Vector = 0 * V[0]
    for j in reversed(range(len(t))):
        y = t[j] / R[j][j]
        t = [t[i] - y * R[j][i] for i in range(j)]
        x = x + y * V[j]
    return x
