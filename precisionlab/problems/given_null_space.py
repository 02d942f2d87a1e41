"""A null space that the user gives, checked."""

from typing import Any

import numpy as np

from precisionlab.backends.entries import as_float64, is_rational
from precisionlab.backends.matrices import Matrix, MatrixFree
from precisionlab.errors import InputError
from precisionlab.problems.raw import raw_array
from precisionlab.problems.reference.scaling import Floats, normalised

# ‖Av‖ must be this far below the terms that cancel in it. Six printed digits allow that.
LOOSEST_NULL = 2e-5
_DEPENDENT = 1e-12  # QR leaves about 1e-16 of a dependent column, times the others' condition


def orthonormal_null_space(given: Any, matrix: Matrix, is_complex: bool) -> Floats:
    """Orthonormal columns in the real form of the system."""
    from scipy.sparse import csr_array

    if isinstance(matrix, MatrixFree) or not all(map(is_rational, matrix.stored())):
        raise InputError("null_space needs the entries of A, as floats or fractions")
    Q = orthonormal_columns(given, matrix.size // (1 + is_complex), is_complex)
    sparse = matrix.to_sparse()
    A = csr_array((normalised(sparse.values)[0], sparse.indices, sparse.indptr), (len(Q),) * 2)
    left, terms = np.linalg.norm(A @ Q, axis=0), np.linalg.norm(abs(A) @ np.abs(Q), axis=0)
    if (wrong := left > LOOSEST_NULL * terms + 1e-15).any():
        column = int(wrong.argmax())
        raise InputError(
            f"column {column // (1 + is_complex)} of null_space (counting from 0) is not a null "
            f"vector: ‖Av‖ is {left[column] / terms[column]:.0e} of ‖|A||v|‖; correct it, or use "
            'rank_tol="auto"'
        )
    return Q


def orthonormal_columns(given: Any, size: int, is_complex: bool) -> Floats:
    """The same, not yet checked against A."""
    raw = raw_array(given, "null_space").dense()
    N = as_float64(raw.real)
    if raw.imaginary is not None:
        if not is_complex:
            raise InputError("null_space is complex but the system is real; give real columns")
        N = N + 1j * as_float64(raw.imaginary)
    if N.shape in ((size,), (1, size)):
        N = N.reshape(size, 1)
    if N.ndim != 2 or len(N) != size or N.shape[1] > size:
        raise InputError(
            f"null_space must have a column of {size:,} entries for each null vector; its shape "
            f"is {raw.shape}"
        )
    largest = np.abs(N).max(axis=0)
    Q, R = np.linalg.qr(N / np.where(largest == 0, 1, largest))
    if (dependent := np.abs(R.diagonal()) < _DEPENDENT * np.sqrt(size)).any():
        raise InputError(
            f"column {dependent.argmax()} of null_space (counting from 0) is zero, or a "
            "combination of those before it; leave it out"
        )
    if is_complex:  # v and iv, with real and imaginary parts interleaved
        Q = np.stack([Q, 1j * Q], axis=2).reshape(size, -1)
        Q = np.stack([Q.real, Q.imag], axis=1).reshape(2 * size, -1)
    return np.asarray(Q)
