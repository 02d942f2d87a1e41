"""The arguments of `solve`: checked, in the real form, and the arithmetic that they imply."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Integral, Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Backend, Operator, Origin, Vector
from precisionlab.backends.entries import Entries, as_float64, is_rational
from precisionlab.backends.exact.rationals import Exact
from precisionlab.backends.floating.float64 import Float64, FloatVector
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import Matrix, MatrixFree
from precisionlab.backends.scalars import log10
from precisionlab.errors import InputError, unknown
from precisionlab.problems.given_null_space import (
    LOOSEST_NULL,
    orthonormal_columns,
    orthonormal_null_space,
)
from precisionlab.problems.problem import Problem, system_of, vector_of, with_system
from precisionlab.problems.raw import RawArray, raw_array
from precisionlab.problems.reference.facts import RankTol
from precisionlab.problems.reference.scaling import Floats
from precisionlab.solvers.method import Method
from precisionlab.solvers.preconditioning import NotDefinite, in_float64
from precisionlab.solvers.registry import METHODS
from precisionlab.solvers.remedies import jacobi
from precisionlab.solving.accurate import LISTED
from precisionlab.solving.magnitudes import Magnitude, magnitude, near_unit, norm
from precisionlab.solving.system import UnitOperator

FALLBACK = METHODS["minres"]  # it cannot break down, and has a form for exact arithmetic
# A Problem no longer knows how its numbers were typed. Past this size, exact runs take minutes.
_MOST_EXACT_UNKNOWNS = 50
_DIGITS_FOR_RANK_TOL = 50


Callback = Callable[[NDArray[Any]], object]


@dataclass(frozen=True)
class Request:
    """The arguments, checked and in the real form. `methods` ends with the one to fall back on."""

    problem: Problem
    columns: list[Entries]
    x0: list[Entries] | None
    backend: Backend
    methods: list[Method]
    M: Matrix | None
    rtol: Magnitude | None
    atol: Magnitude
    maxiter: int | None
    rank_tol: RankTol
    null_space: Any
    shortest: bool
    callback: Callback | None
    progress: bool | None


def drops_eigenvalues(problem: Problem, rank_tol: RankTol, null_space: Any) -> bool:
    """Whether A⁺ leaves out eigenvalues that are not zero, which exact arithmetic cannot do."""
    if rank_tol == "auto" or null_space is not None:
        return system_of(problem).facts.reading.drops
    return bool(rank_tol)


def implied_backend(
    A: Any, b: Any, problem: Problem, drops: Callable[[], bool]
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
    return (Mpmath(digits=_DIGITS_FOR_RANK_TOL) if drops() else Exact()), ()


def problem_and_columns(A: Any, b: Any) -> tuple[Problem, list[Entries]]:
    if b is None:
        return A, [system_of(A).rhs]
    columns = columns_of(b, "b")
    if not isinstance(A, Problem):
        A = Problem(A, columns[0])
    else:  # the same facts about the matrix, without the note on a b that is not used
        A = with_system(A, system_of(A))
        A.notes = tuple(note for note in A.notes if not note.startswith("No right-hand side"))
    return A, [vector_of(A, column, "b") for column in columns]


def columns_of(given: Any, name: str) -> list[RawArray]:
    """A vector alone, or the columns of an array."""
    raw = raw_array(given, name).dense()
    if len(raw.shape) != 2 or min(raw.shape) < 2:
        return [raw]
    imaginary = [None] * raw.shape[1] if raw.imaginary is None else raw.imaginary.T
    return [RawArray(raw.shape[:1], *parts) for parts in zip(raw.real.T, imaginary, strict=True)]


def starts(x0: Any, problem: Problem, count: int) -> list[Entries]:
    columns = columns_of(x0, "x0")
    if len(columns) != count or columns[0].real.size != problem.size:
        wanted = f"{count} columns" if count > 1 else "a vector"
        shape = raw_array(x0, "x0").shape
        raise InputError(f"x0 has the shape {shape}; give {wanted} of {problem.size} entries")
    if not any(c.imaginary is not None and c.imaginary.any() for c in columns):
        columns = [replace(c, imaginary=None) for c in columns]
    return [vector_of(problem, column, "x0") for column in columns]


def null_vectors(given: Any, problem: Problem) -> Any:
    """As the orthonormal columns of a SciPy sparse array."""
    from scipy.sparse import csc_array

    held = system_of(problem)
    if given is None:
        return None if held.facts.null_space is None else csc_array(held.facts.null_space)
    if isinstance(held.matrix, LISTED):
        return csc_array(orthonormal_null_space(given, held.matrix, held.is_complex))
    return csc_array(orthonormal_columns(given, problem.size, held.is_complex))


def check_null_space(A: UnitOperator, log10_d: Floats, columns: Any) -> None:
    """For an operator, by its products. A matrix has been checked by its entries."""
    d = 10**log10_d
    for z in () if isinstance(A.matrix, LISTED) else columns.toarray().T:
        Az = as_float64((A @ A.backend.vector(z)).entries())
        if (left := np.linalg.norm(d * Az) / np.linalg.norm(z / d)) > LOOSEST_NULL:
            raise InputError(
                f"null_space has a column that is not a null vector: ‖Av‖ is {left:.0e} of ‖A‖‖v‖; "
                "correct it, or leave null_space out"
            )


def preconditioner(M: Any, problem: Problem) -> Matrix:
    if isinstance(M, str):
        if M != "jacobi":
            raise unknown("preconditioner", M, ["jacobi", "a matrix"])
        return jacobi(Origin(system_of(problem).matrix, Float64(), system_of(problem).is_complex))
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
    if isinstance(held.matrix, LISTED):
        sparse = held.matrix.to_sparse()
        positive = sparse.values[sparse.rows == sparse.indices] > 0
        if len(positive) < sparse.size or 0 < positive.sum() < sparse.size:
            raise NotDefinite
    return held.matrix


def preconditioner_in(M: Matrix, A: UnitOperator) -> Operator:
    """Positive definite, and in the arithmetic of A. An operator is applied in float64."""
    floats = isinstance(M, MatrixFree) and A.backend != Float64()
    unit = UnitOperator(M, Float64() if floats else A.backend, "M")
    product = Operator(unit.__matmul__)
    if floats:
        on_floats = MatrixFree(M.size, lambda v: (unit @ FloatVector(v)).scalars())
        product = in_float64(on_floats, A.backend)
    # Judged in the range of A, since multigrid can do anything to a null vector.
    pairs = [(r := near_unit(A.backend, Av), product @ r) for _, Av in A.pairs if not Av.is_zero()]
    check_symmetry(M, "M", pairs, A.backend)
    if all(r @ Mr > 0 for r, Mr in pairs):
        return product
    if not (A.negative and all(r @ Mr < 0 for r, Mr in pairs)):
        raise NotDefinite
    return Operator(lambda v: -(product @ v))


def check_symmetry(
    matrix: Matrix, name: str, pairs: list[tuple[Vector, Vector]], backend: Backend
) -> None:
    """Of an operator, from two vectors of norm near 1 and their products."""
    if isinstance(matrix, MatrixFree) and len(pairs) == 2:
        (u, Au), (v, Av) = pairs
        gap = magnitude(log10(u @ Av - v @ Au)) / max(norm(Au), norm(Av))
        # Rounding leaves a gap near u. A third of the digits allows for inexact inner solves.
        if gap > 2 ** (-min(backend.bits or 0, 53) / 3):
            raise InputError(
                f"{name} is not symmetric or Hermitian: uᵀ{name}v and vᵀ{name}u differ by "
                f"{float(gap):.0e} of its norm; these solvers need that it is"
            )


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
