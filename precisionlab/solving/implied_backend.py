"""The arithmetic that `solve` uses if none is named: the finest that any entry was given in."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from numbers import Integral, Rational
from typing import Any

import numpy as np

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries, is_rational
from precisionlab.backends.exact.rationals import Exact
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import MatrixFree
from precisionlab.problems.problem import Problem, system_of

# A Problem no longer knows how its numbers were typed. Past this size, exact runs take minutes.
_MOST_EXACT_UNKNOWNS = 50
_DIGITS_FOR_RANK_TOL = 50  # a judgement: far past float64, and still quick


def implied_backend(
    A: Any, b: Any, problem: Problem, drops: Callable[[], bool]
) -> tuple[Backend, tuple[str, ...]]:
    """With notes on the choice. `drops` tells whether A⁺ is irrational."""
    if A is problem:
        exact = not all(
            map(_all_floats, (system_of(problem).rhs, *system_of(problem).matrix.stored()))
        )
        if exact and problem.size > _MOST_EXACT_UNKNOWNS:
            return Float64(), ("The problem was solved in float64; name a back end for another.",)
    else:
        numbers = [*_numbers(A), *_numbers(b)]
        if bits := max(map(_bits, numbers), default=0):
            return Mpmath(bits=bits), ()
        exact = any(map(_is_exact, numbers))
    if not exact or isinstance(system_of(problem).matrix, MatrixFree):
        return Float64(), ()
    return (Mpmath(digits=_DIGITS_FOR_RANK_TOL) if drops() else Exact()), ()


def _all_floats(entries: Entries) -> bool:
    if entries.dtype != object:
        return True
    return is_rational(entries) and all(
        value.denominator.bit_count() == 1 and value.numerator.bit_length() <= 53
        for value in entries.flat
    )


def _numbers(source: Any) -> Iterator[Any]:
    """The entries of an array of objects, or one that stands for those of a typed array."""
    dtype = getattr(source, "dtype", None)
    if source is None or hasattr(source, "matvec"):
        return
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        yield "0" if dtype.kind in "US" else dtype.type(0)
    elif hasattr(source, "todok"):
        yield from source.todok().values()
    else:
        listed = source.tolist() if hasattr(source, "tolist") else source
        yield from np.array(listed, dtype=object).flat


def _bits(number: Any) -> int:
    """The precision that a number asks of Mpmath; 0 if it asks for none."""
    if isinstance(number, np.longdouble | np.clongdouble):
        bits = np.finfo(np.longdouble).nmant + 1
        return bits if bits > 53 else 0
    if getattr(number, "is_Float", False):
        return int(number._prec)
    if type(number).__module__.startswith("mpmath"):
        parts = number._mpc_ if hasattr(number, "_mpc_") else [number._mpf_]
        return int(max(number.context.prec, *(part[3] for part in parts)))
    if hasattr(number, "_mpf_") and hasattr(number, "precision"):
        return int(number.precision)
    return 0


def _is_exact(number: Any) -> bool:
    if type(number).__module__.startswith("sympy"):
        return True
    return isinstance(number, str | Decimal | Rational) and not isinstance(number, Integral)
