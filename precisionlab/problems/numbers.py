"""Reading one number exactly, whatever its type."""

import math
import re
from decimal import Decimal
from numbers import Integral, Rational
from typing import Any

import numpy as np
from gmpy2 import mpq, mpz

from precisionlab.backends.floating.mpf import to_rational
from precisionlab.errors import InputError

# Guards against a file that would fill the memory. No real number comes near them.
MAX_EXPONENT = 100_000
MAX_CHARACTERS = 2_000_000
_DECIMAL = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eEdDqQ]([+-]?[0-9]+))?")
_FRACTION = re.compile(r"([+-]?)([0-9]+)\s*/\s*([0-9]+)")
_ZERO = mpq(0)


def parse_number(text: str) -> Any:
    """The rational that decimal text or a fraction stands for: "0.1", "1.0D+00", "-1/3"."""
    text = text.strip().replace("−", "-")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"a number has more than {MAX_CHARACTERS:,} characters")
    decimal = _DECIMAL.fullmatch(text)
    ratio = None if decimal else _FRACTION.fullmatch(text)
    if decimal and (decimal[2] or decimal[3]):
        sign, whole, fraction, exponent = decimal.groups("")
        power = mpz(exponent.lstrip("+") or 0)
        if abs(power) > MAX_EXPONENT:
            raise InputError(f"the exponent of {text[:40]!r} is beyond ±{MAX_EXPONENT:,}")
        value = mpz(whole + fraction) * mpq(10) ** (power - len(fraction))
    elif ratio and mpz(ratio[3]):
        sign, value = ratio[1], mpq(mpz(ratio[2]), mpz(ratio[3]))
    else:
        raise InputError(f"{text[:40]!r} is not a finite number")
    return -value if sign == "-" else value


def exact_parts(value: Any) -> tuple[Any, Any]:
    """The real and imaginary parts of a number, as entries."""
    if type(value).__module__.startswith("sympy"):
        return _sympy_parts(value)
    if isinstance(value, complex | np.complexfloating) or hasattr(value, "_mpc_"):
        return _exact_real(value.real), _exact_real(value.imag)
    return _exact_real(value), _ZERO


def _exact_real(value: Any) -> Any:
    if type(value) is mpq:
        return value
    if isinstance(value, Integral | np.bool_):
        return mpq(int(value))
    if isinstance(value, Rational):
        return mpq(int(value.numerator), int(value.denominator))
    if isinstance(value, str | Decimal):
        return parse_number(str(value))
    if isinstance(value, float | np.floating) and np.isfinite(value):
        return mpq(*value.as_integer_ratio())
    if hasattr(value, "_mpf_") and value - value == 0:
        _, _, exponent, length = value._mpf_
        if abs(exponent + length) > MAX_EXPONENT * math.log2(10) + 1:
            raise InputError(f"a number's decimal exponent is beyond ±{MAX_EXPONENT:,}")
        return to_rational(value._mpf_) if value else _ZERO
    raise InputError(f"{str(value)[:40]} is not a finite number")


def _sympy_parts(value: Any) -> tuple[Any, Any]:
    import sympy

    if not (getattr(value, "is_number", False) and value.is_finite):
        raise InputError(f"{str(value)[:40]} is not a finite number")
    exact = value.xreplace({part: sympy.Rational(part) for part in value.atoms(sympy.Float)})
    real, imaginary = (
        mpq(int(part.p), int(part.q)) if part.is_Rational else part
        for part in map(sympy.expand, exact.as_real_imag())
    )
    return real, imaginary
