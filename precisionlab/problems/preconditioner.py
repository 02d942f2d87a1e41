"""The one intake for a preconditioner M ≈ A⁻¹, whichever command it is given to."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from precisionlab.backends.base import Origin
from precisionlab.backends.entries import as_float64
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.matrices import Matrix
from precisionlab.errors import InputError, unknown
from precisionlab.problems.intake import TakenMatrix, take_matrix
from precisionlab.problems.raw import RawArray, raw_array
from precisionlab.problems.system import System
from precisionlab.solvers.diagonal_scaling import jacobi
from precisionlab.solvers.preconditioning import Preconditioner


def take_preconditioner(M: Any) -> Preconditioner:
    """From "jacobi", anything that serves as A, SciPy's LU factors, or a PyAMG solver."""
    if isinstance(M, str):
        if M != "jacobi":
            raise unknown("preconditioner", M, ["jacobi", "a matrix"])
        return jacobi
    given = GivenPreconditioner(as_operator(M))
    has_a_size = hasattr(given.M, "shape") or not callable(given.M)
    if has_a_size:
        given.taken(
            None, for_complex=False
        )  # refuses a bad M now, and not in the middle of a sweep
    return given


def take_faulty_preconditioner(M: Any) -> Preconditioner:
    """The same, but a matrix that is not symmetric or not finite is taken too, to be diagnosed."""
    from scipy.sparse.linalg import aslinearoperator

    try:
        return take_preconditioner(M)
    except InputError:
        with suppress(TypeError, ValueError):
            return take_preconditioner(aslinearoperator(as_float_array(M)))
        raise


def matrix_for(preconditioner: Preconditioner, system: System) -> Matrix:
    """M in the real form of the system."""
    return preconditioner(Origin(system.matrix, Float64(), system.is_complex))


def is_lu_factors(M: Any) -> bool:
    """Whether it is what SciPy's `splu` and `spilu` return."""
    return hasattr(M, "perm_c")


def as_operator(M: Any) -> Any:
    """The objects that SciPy and PyAMG make, as operators. Anything else is left as it is."""
    if hasattr(M, "aspreconditioner"):
        return M.aspreconditioner()
    if is_lu_factors(M):
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(M.shape, M.solve, dtype=M.L.dtype)
    return M


def symmetric_part_of_lu(factors: Any) -> Any:
    """(M + Mᴴ)/2, since an incomplete LU is not symmetric even if A is."""
    from scipy.sparse.linalg import LinearOperator

    def product(v: Any) -> Any:
        return (factors.solve(v) + factors.solve(v, "H")) / 2

    return LinearOperator(factors.shape, product, dtype=factors.L.dtype)


def as_float_array(given: Any) -> Any:
    """Lists and the contents of files as NumPy's or SciPy's arrays. Anything else is left alone."""
    if not isinstance(given, RawArray | list | tuple):
        return given
    from scipy.sparse import csr_array

    raw = raw_array(given, "M")
    values = as_float64(raw.real) + (0 if raw.imaginary is None else 1j * as_float64(raw.imaginary))
    return values if raw.places is None else csr_array((values, raw.places), raw.shape)


@dataclass(frozen=True, eq=False)
class GivenPreconditioner:
    """The user's M, which is taken in once for each size and kind of system."""

    M: Any

    def __call__(self, origin: Origin) -> Matrix:
        key = origin.matrix.size, origin.is_complex
        if key not in self._matrices:
            self._matrices[key] = self._matrix(*key)
        return self._matrices[key]

    def __getstate__(self) -> dict[str, Any]:
        return {"M": self.M}

    def taken(self, size: int | None, *, for_complex: bool) -> TakenMatrix:
        try:
            return take_matrix(self.M, size, for_complex=for_complex)
        except InputError as error:
            raise type(error)(f"in the preconditioner M, read as A: {error}") from None

    @cached_property
    def _matrices(self) -> dict[tuple[int, bool], Matrix]:
        return {}

    def _matrix(self, real_size: int, is_complex: bool) -> Matrix:
        copies = 2 if is_complex else 1
        size = real_size // copies
        taken = self.taken(size, for_complex=is_complex)
        if taken.is_complex != is_complex:
            raise InputError(
                "the preconditioner M is complex but the system is real; give a real M, or a "
                "complex b"
            )
        if (rows := taken.matrix.size // copies) != size:
            raise InputError(f"the preconditioner M has {rows} rows; it must be {size} × {size}")
        return taken.matrix
