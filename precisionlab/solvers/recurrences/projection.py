"""The last step of every pseudo-inverse form."""

from precisionlab.backends.base import Vector


def project_out(x: Vector, p: Vector) -> Vector:
    """x less its component along p."""
    component: Vector = ((p @ x) / (p @ p)) * p
    return x - component
