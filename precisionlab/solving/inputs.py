"""The arguments of `solve`: the arithmetic that they imply, and x0 and M in the real form."""

from collections.abc import Iterator
from decimal import Decimal
from numbers import Integral, Rational
from typing import Any

import numpy as np

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries, is_rational
from precisionlab.backends.exact import Exact
from precisionlab.backends.float64 import Float64
from precisionlab.backends.matrices import Matrix, MatrixFree
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.errors import InputError
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.raw import interleaved, raw_array
from precisionlab.solving.accurate import LISTED

# A Problem no longer knows how its numbers were typed. Past this size, exact runs take minutes.
_MOST_EXACT_UNKNOWNS = 50
_DIGITS_FOR_RANK_TOL = 50


def implied_backend(
    A: Any, b: Any, problem: Problem, rank_tol: float | None
) -> tuple[Backend, tuple[str, ...]]:
    """The finest arithmetic that any entry was given in, and notes on the choice."""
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
    return (Mpmath(digits=_DIGITS_FOR_RANK_TOL) if rank_tol else Exact()), ()


def start_vector(x0: Any, problem: Problem) -> Entries:
    raw, size = raw_array(x0, "x0").dense(), problem.size
    if raw.shape not in ((size,), (size, 1), (1, size)):
        raise InputError(f"x0 has the shape {raw.shape}; give a vector of {size} entries")
    imaginary = None if raw.imaginary is None else raw.imaginary.ravel()
    if system_of(problem).is_complex:
        return interleaved(raw.real.ravel(), imaginary)
    if imaginary is not None and (imaginary != 0).any():
        raise InputError("x0 is complex but the system is real; give a real x0")
    return raw.real.ravel()


def preconditioner(M: Any, problem: Problem) -> Matrix:
    shape = getattr(M, "shape", (problem.size, problem.size))
    if tuple(shape) != (problem.size, problem.size):
        raise InputError(f"M has the shape {shape}; it must be {problem.size} × {problem.size}")
    if callable(M) and not hasattr(M, "shape"):
        raise InputError("M is a function; wrap it in scipy.sparse.linalg.LinearOperator")
    is_complex = system_of(problem).is_complex
    try:
        held = system_of(Problem(M, np.zeros(problem.size, complex if is_complex else float)))
    except InputError as error:
        raise type(error)(f"in the preconditioner M, read as A: {error}") from None
    if held.is_complex != is_complex:
        raise InputError("M is complex but the system is real; give a real M, or a complex b")
    if isinstance(held.matrix, LISTED) and not _has_positive_diagonal(held.matrix):
        raise InputError("the preconditioner M is not positive definite; give one that is")
    return held.matrix


def _has_positive_diagonal(matrix: Matrix) -> bool:
    sparse = matrix.to_sparse()
    diagonal = sparse.values[sparse.rows == sparse.indices]
    return len(diagonal) == sparse.size and bool((diagonal > 0).all())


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
