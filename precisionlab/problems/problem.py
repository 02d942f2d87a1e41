"""A symmetric linear system, held exactly."""

import hashlib
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Backend, Operator, Origin, Vector
from precisionlab.backends.entries import Entries, as_float64, as_sympy, objects
from precisionlab.backends.float64 import Float64, float_matrix
from precisionlab.backends.matrices import Kronecker, Matrix, MatrixFree, Sparse
from precisionlab.backends.mpf import bits_for, precision, public_mpc, public_mpf
from precisionlab.errors import InputError, TooLargeError, finite_number, whole_number
from precisionlab.problems.raw import RawArray, interleaved, raw_array
from precisionlab.problems.reference import Facts, Reference, Spectrum
from precisionlab.problems.symmetric import symmetric_matrix

_SOLUTION_BITS = bits_for(50)


class Problem:
    """The system Ax = b for a symmetric or Hermitian A, which may be singular and inconsistent.

    A is a matrix, a `kronecker` product, an operator with `shape` and `matvec`, or a function
    x ↦ Ax. Decimal text is read as that decimal and a float as its binary value. Without `b`, a
    random one is drawn from `seed` and `notes` says so. With `rank_tol`, A⁺ drops the eigenvalues
    below `rank_tol`·‖A‖.

    >>> problem = Problem([[1, -1], [-1, 1]], [1, 0])
    >>> list(problem.solution), problem.grade, problem.consistent
    ([1/4, -1/4], 2, False)
    """

    def __init__(
        self,
        A: Any,
        b: Any = None,
        *,
        rank_tol: float | None = None,
        name: str | None = None,
        seed: int = 0,
    ) -> None:
        check_rank_tol(rank_tol)
        self._rank_tol = None if rank_tol is None else float(rank_tol)
        rhs = None if b is None else raw_array(b, "b")
        self._matrix, self._complex, self.notes = _matrix_of(A, rhs)
        self.size = self._matrix.size // (2 if self._complex else 1)
        self.name = name or f"{self.size} × {self.size} system"
        if rhs is None:
            rhs = RawArray((self.size,), random_rhs(self.size, whole_number("seed", seed, 0)))
            self.notes += (f"No right-hand side was given, so b is random (seed {seed}).",)
        self._rhs = _rhs_of(rhs, self.size, self._complex)
        self._facts = Facts(self._matrix, self._rhs, self.rank_tol, 2 if self._complex else 1)

    def __repr__(self) -> str:
        return f"<Problem: {self.name}, {self.size:,} unknowns>"

    @property
    def rank_tol(self) -> float | None:
        """It defines A⁺, so it is fixed when the problem is made."""
        return self._rank_tol

    @cached_property
    def solution(self) -> NDArray[Any]:
        """A⁺b, as SymPy numbers where that is affordable, else as `mpf` confirmed to 50 digits."""
        reference = self._reference(_SOLUTION_BITS)
        if reference is None:
            raise self._too_large("A⁺b")
        if reference.exact:
            values = objects(map(as_sympy, reference.solution))
        else:
            rounded = map(precision(_SOLUTION_BITS).round, reference.solution)
            values = objects(public_mpf(value._mpf_) for value in rounded)
        values = self._public(values)
        values.flags.writeable = False
        return values

    @property
    def grade(self) -> int:
        """The dimension of the span of b, Ab, A²b, …, which bounds an exact run's steps."""
        if (krylov := self._facts.krylov) is None:
            raise self._too_large("the grade")
        return krylov.grade

    @property
    def consistent(self) -> bool:
        """Whether Ax = b has a solution."""
        if (consistent := self._facts.consistent) is None:
            raise self._too_large("consistency")
        return consistent

    def to_float64(self) -> tuple[Any, NDArray[Any]]:
        """A and b, rounded to float64.

        A is a NumPy or SciPy sparse array, or a `LinearOperator` if its entries are not stored.
        """
        b = self._public(as_float64(self._rhs).copy())
        if isinstance(self._matrix, Kronecker | MatrixFree):
            return _linear_operator(self._matrix, b), b
        A = float_matrix(self._matrix)
        return A[::2, ::2] + 1j * A[1::2, ::2] if self._complex else A.copy(), b

    def to_sympy(self) -> tuple[Any, Any]:
        """A and the column b as exact SymPy matrices."""
        import sympy

        sparse = self._matrix.to_sparse()
        A = sympy.zeros(sparse.size)
        for row, column, value in zip(sparse.rows, sparse.indices, sparse.values, strict=True):
            A[int(row), int(column)] = as_sympy(value)
        A = A[::2, ::2] + sympy.I * A[1::2, ::2] if self._complex else A
        return A, sympy.Matrix(self._public(objects(map(as_sympy, self._rhs))))

    # The rest is for the package's own use. It speaks of the real form of a complex system.

    def _system(self, backend: Backend) -> tuple[Backend, Operator, Vector]:
        """The arithmetic as adapted to the entries, with A and b rounded once to it."""
        backend = backend.adapted_to(self._rhs, *self._matrix.stored())
        origin = Origin(self._matrix, backend, self._complex)
        A = replace(backend.operator(self._matrix), origin=origin)
        return backend, A, backend.vector(self._rhs)

    def _with_rank_tol(self, rank_tol: float) -> "Problem":
        """The same system under another definition of A⁺."""
        other = Problem(self._matrix, self._rhs, rank_tol=rank_tol, name=self.name)
        other._complex, other.size, other.notes = self._complex, self.size, self.notes
        other._facts = Facts(self._matrix, self._rhs, other.rank_tol, 2 if self._complex else 1)
        return other

    def _reference(self, bits: int) -> Reference | None:
        """A⁺b, exact or with a relative error below 2⁻ᵇⁱᵗˢ; None where neither is affordable."""
        return self._facts.reference(bits)

    def _b_perp(self, bits: int) -> Entries | None:
        """The part of b outside the range of A, to within 2⁻ᵇⁱᵗˢ‖b‖."""
        return None if (reference := self._reference(bits)) is None else reference.b_perp

    def _spectrum(self) -> Spectrum | None:
        """The eigenvalues of A itself, not of its real form; None where not affordable."""
        return self._facts.spectrum

    def _rounding_note(self) -> str | None:
        """A sentence that offers `rank_tol`, if A is singular only to rounding."""
        return self._facts.rounding_note()

    def _too_large(self, wanted: str) -> TooLargeError:
        return TooLargeError(f"{wanted} is out of reach for {self.name}: {self._facts.obstacle()}")

    def _public(self, values: NDArray[Any]) -> NDArray[Any]:
        """An exported vector of the real form, as the user's real or complex one."""
        if not self._complex:
            return values
        if values.dtype != object:
            return values.astype(float).view(complex)
        return objects(map(_complex_number, values[::2], values[1::2]))

    def _fingerprint(self) -> str:
        """A digest of the numbers that define the problem."""
        digest = hashlib.sha256(repr((type(self._matrix).__name__, self.rank_tol)).encode())
        arrays = [self._rhs, *self._matrix.stored()]
        for part in self._matrix.parts if isinstance(self._matrix, Kronecker) else [self._matrix]:
            if isinstance(part, Sparse):
                arrays += [part.indptr.astype(float), part.indices.astype(float)]
        if isinstance(self._matrix, MatrixFree):
            arrays.append(self._matrix.product(random_rhs(self._matrix.size, 0)))
        for array in arrays:
            exact = array.dtype == object
            digest.update(" ".join(map(str, array.flat)).encode() if exact else array.tobytes())
        return digest.hexdigest()


def random_rhs(size: int, seed: int) -> Entries:
    """Normal samples on a grid of 1/1024, none zero: short enough to keep exact runs cheap."""
    # RandomState, because NumPy promises that its stream never changes.
    samples = np.round(np.random.RandomState(seed % 2**32).standard_normal(size) * 1024)
    return np.where(samples == 0, 1, samples) / 1024


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not a {type(problem).__name__}; use Problem(A, b) or load()"
        )
    return problem


def check_rank_tol(rank_tol: float | None) -> None:
    if rank_tol is not None and finite_number("rank_tol", rank_tol) >= 1:
        raise InputError(f"rank_tol must be below 1, such as 1e-12; got {rank_tol!r}")


def _matrix_of(A: Any, rhs: RawArray | None) -> tuple[Matrix, bool, tuple[str, ...]]:
    complex_rhs = rhs is not None and rhs.imaginary is not None
    # A real matrix acts on interleaved real and imaginary parts as A ⊗ I does.
    pair = (Sparse.identity(2),) if complex_rhs else ()
    if isinstance(A, Kronecker):
        return Kronecker(A.parts + pair), complex_rhs, A.notes
    if isinstance(A, Matrix):
        return Kronecker((A.to_sparse(), *pair)).to_sparse() if pair else A, complex_rhs, ()
    if hasattr(A, "matvec") or callable(A):
        size, function = _operator_size(A, rhs), getattr(A, "matvec", A)
        dtype = getattr(A, "dtype", None)
        kind = None if dtype is None else np.dtype(dtype).kind
        if complex_rhs or kind == "c":
            return MatrixFree(2 * size, _RealForm(function, real=kind == "f")), True, ()
        return MatrixFree(size, function), False, ()
    raw = raw_array(A, "A")
    embed = complex_rhs or raw.imaginary is not None
    matrix, notes = symmetric_matrix(raw, embed=embed)
    return matrix, embed, notes


def _operator_size(A: Any, rhs: RawArray | None) -> int:
    if not hasattr(A, "shape"):
        if rhs is None:
            raise InputError("a function does not say how many rows A has; give b too")
        return whole_number("the length of b", max(rhs.shape, default=1), 1)
    rows, columns = A.shape
    if rows != columns:
        raise InputError(f"A is not square: it is {rows} × {columns}; give a square operator")
    return whole_number("the operator's size", rows, 1)


def _linear_operator(matrix: Matrix, b: NDArray[Any]) -> Any:
    """The float64 product with a matrix, on vectors that are real or complex as b is."""
    from scipy.sparse.linalg import LinearOperator

    A = Float64().operator(matrix)

    def matvec(x: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(x) and not np.iscomplexobj(b):
            return np.asarray(matvec(x.real) + 1j * matvec(x.imag))
        values = np.ascontiguousarray(x, b.dtype).ravel().view(float)
        return (A @ Float64().vector(values)).scalars().view(b.dtype)

    return LinearOperator((len(b), len(b)), matvec, rmatvec=matvec, dtype=b.dtype)


def _rhs_of(raw: RawArray, size: int, embed: bool) -> Entries:
    if raw.shape not in ((size,), (size, 1), (1, size)):
        shape = " × ".join(map(str, raw.shape)) or "a single number"
        raise InputError(
            f"b has the wrong length: A has {size} rows, but b's size is {shape}; "
            f"give a vector of {size} entries"
        )
    raw = raw.dense()
    imaginary = None if raw.imaginary is None else raw.imaginary.ravel()
    return interleaved(raw.real.ravel(), imaginary) if embed else raw.real.ravel()


def _complex_number(real: Any, imaginary: Any) -> Any:
    if type(real).__module__.startswith("mpmath"):
        return public_mpc(real, imaginary)
    import sympy

    return real + sympy.I * imaginary


class _RealForm:
    """An operator on complex vectors, acting on interleaved real and imaginary parts.

    One that is declared `real` gets each part alone, since it may drop or refuse an imaginary one.
    """

    def __init__(self, function: Any, *, real: bool) -> None:
        self.function, self.real = function, real

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype == object:
            raise InputError("a complex matrix-free operator runs in float64 only; give a matrix")
        if self.real:
            product = self._applied(values[::2]) + 1j * self._applied(values[1::2])
        else:
            product = self._applied(np.ascontiguousarray(values).view(complex))
        return np.asarray(product).view(float)

    def _applied(self, vector: NDArray[Any]) -> NDArray[Any]:
        # A copy, since the function may write every product to the same array.
        return np.array(self.function(np.ascontiguousarray(vector)), dtype=complex).ravel()
