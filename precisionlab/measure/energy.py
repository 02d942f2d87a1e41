"""The error in the A-norm, which CG minimises."""

from precisionlab.backends.base import Vector
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.scalars import log10
from precisionlab.errors import InputError
from precisionlab.measure.meter import Meter

# Rounding the entries of a semidefinite A to float32 can make it this negative, over ‖A‖.
_LOG10_NEGATIVE_BY_ROUNDING = -6


class Energy:
    """Measures ‖x − A⁺b‖_A/‖A⁺b‖_A, where ‖e‖_A = √(eᵀAe), or √(−eᵀAe) for a negative A.

    Raises:
        InputError: If A is indefinite, so that this is no norm.
    """

    def __init__(self, meter: Meter) -> None:
        system, backend = meter.system, meter.backend
        spectrum = system.facts.spectrum
        if spectrum is not None:
            edge = min(-spectrum.eigenvalues[0], spectrum.eigenvalues[-1])
            if edge > max(spectrum.noise, (system.facts.threshold or 0) * spectrum.norm):
                raise no_energy_norm()
        if isinstance(backend, Mpmath):
            # If x has grown in the null space, eᵀAe cancels twice the digits that x has.
            backend = Mpmath(bits=2 * backend.bits)
        assert meter.reference is not None
        self.meter, self.backend, self.A = meter, backend, backend.operator(system.matrix)
        self.solution = backend.convert(meter.reference)
        self.unit = self.solution @ (self.A @ self.solution)

    def error(self, x: Vector) -> float | None:
        """As log10; None where a matrix that is singular only to rounding makes eᵀAe negative."""
        e = self.backend.convert(x) - self.solution
        square = e @ (self.A @ e)
        if not self.unit:
            return log10(square) / 2
        if square and (square < 0) != (self.unit < 0):
            curvature = log10(square) - 2 * e.log10_norm() - self.meter.log10_A_norm
            if curvature > _LOG10_NEGATIVE_BY_ROUNDING:
                raise no_energy_norm()
            return None
        return (log10(square) - log10(self.unit)) / 2


def no_energy_norm() -> InputError:
    return InputError(
        "A is indefinite, so it has no A-norm; measure 'error' in place of 'energy_error'"
    )
