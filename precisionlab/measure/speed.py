"""How fast an arithmetic is on this machine, from the kind of engine and not from the clock."""

from functools import lru_cache
from typing import NamedTuple, Self

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import MAX_BITS, Mpmath
from precisionlab.backends.floating.simulated import Modelled, expected_layout

_DOUBLES = {8: 0.5, 4: 0.75, 1: 2.0}  # for each number of lanes
_RECORDS = {8: 1.0, 4: 1.8, 1: 2.8}


class Speed(NamedTuple):
    """Times beside those of one limb with AVX-512 IFMA, fitted to CG and MINRES on one core.

    Attributes:
        calls: For Python's part in an operation on a vector.
        numbers: For each element.
        is_plain: Whether Python itself loops over the elements.
    """

    calls: float
    numbers: float
    is_plain: bool = False

    @classmethod
    @lru_cache(maxsize=1024)
    def of(cls, backend: Backend) -> Self:
        if not isinstance(backend, Modelled):
            return cls(0.5, 0.35)  # float64
        model, layout = backend.model, expected_layout(backend)
        modes = {rule.rounding for rule in model.rules}
        calls = 2.0 if model.is_stochastic else 0.7 if model.is_mpmaths else 1.1
        if layout is None:
            numbers = 800.0 if model.is_mpmaths else 2400 if model.is_stochastic else 1200
            return cls(calls, numbers + (model.held_bits / 64) ** 2 / 6, is_plain=True)
        from precisionlab.backends.floating.jit.processor import record_lanes

        limbs = layout.limbs
        if layout.arithmetic == "doubles":
            numbers = _DOUBLES[layout.lanes] * (1 + 0.4 * model.has_range)
            numbers += 1.5 * (modes != {"nearest"} or model.summation == "exact")
        elif layout.arithmetic == "mpfr":
            numbers = 24 + limbs**2 / 6
        else:  # linear while the numbers fit in registers, then as long multiplication
            numbers = max(limbs, limbs**2 / 8) * _RECORDS[record_lanes()]
            numbers *= 1.3 if model.is_stochastic else 1
        twice = 1.8 if model.summation == "exact" else 1  # a bound on each side
        return cls(calls * twice, numbers * twice)

    @classmethod
    def at(cls, bits: int) -> Self:
        return cls.of(Mpmath(bits=min(bits, MAX_BITS)))

    def of_vector(self, size: int) -> float:
        """The seconds for one operation."""
        return 6e-6 * self.calls + 3.4e-9 * size * self.numbers
