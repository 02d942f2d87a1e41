"""Arrays of any shape with exact entries, as users and files supply them, before any check."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, Indices, as_exact
from precisionlab.errors import InputError
from precisionlab.problems import data_precision
from precisionlab.problems.numbers import exact_parts

_EXACT_IN_FLOAT64 = 2**53


@dataclass(frozen=True, eq=False)
class RawArray:
    """Dense if `places` is None, and then `real` has the array's shape.

    Otherwise `real[k]` lies in row `places[0][k]` and column `places[1][k]`, and no place repeats.
    `imaginary` is laid out like `real`, with the same dtype; it is None for a real array.
    `roundoff` is that of the type that the entries came in.
    """

    shape: tuple[int, ...]
    real: Entries
    imaginary: Entries | None = None
    places: tuple[Indices, Indices] | None = None
    roundoff: float = 0.0

    def dense(self) -> "RawArray":
        if self.places is None:
            return self

        def spread(values: Entries) -> Entries:
            full = np.full(self.shape, mpq(0) if values.dtype == object else 0, values.dtype)
            full[self.places] = values
            return full

        imaginary = None if self.imaginary is None else spread(self.imaginary)
        return RawArray(self.shape, spread(self.real), imaginary)


def raw_array(source: Any, name: str) -> RawArray:
    """Copy an array, a SciPy sparse matrix, a SymPy or mpmath matrix, or nested lists."""
    if isinstance(source, RawArray):
        return source
    if hasattr(source, "tocoo") and source.ndim == 2:
        triplets = source.tocsr(copy=True)
        triplets.sum_duplicates()
        triplets = triplets.tocoo(copy=False)
        places = (triplets.row, triplets.col)
        return RawArray(
            source.shape,
            *_parts(triplets.data, name, places),
            places,
            data_precision.of_array(triplets.data),
        )
    if hasattr(source, "todok") and hasattr(source, "free_symbols"):
        stored = source.todok()
        rows, columns = np.array(list(stored), dtype=int).reshape(-1, 2).T
        values = np.fromiter(stored.values(), dtype=object)
        return RawArray(source.shape, *_parts(values, name, (rows, columns)), (rows, columns))
    array = _dense_array(source, name)
    return RawArray(array.shape, *_parts(array, name, None), None, data_precision.of_array(array))


def _dense_array(source: Any, name: str) -> Entries:
    if isinstance(source, str | bytes) or hasattr(source, "__fspath__"):
        raise InputError(f"{name} must be an array, not text or a path; read files with load()")
    if np.ma.is_masked(source):
        raise InputError(f"{name} has masked entries; fill them first")
    if hasattr(source, "toarray"):
        return np.asarray(source.toarray())
    if hasattr(source, "__array__"):
        return np.asarray(source)
    # As objects, so that NumPy rounds no long integer and turns no number into text.
    try:
        array = np.array(source.tolist() if hasattr(source, "tolist") else source, dtype=object)
    except ValueError:
        array = None
    if array is None or any(isinstance(value, list | tuple | np.ndarray) for value in array.flat):
        raise InputError(f"the rows of {name} differ in length")
    return array


def _parts(
    array: Entries, name: str, places: tuple[Indices, Indices] | None
) -> tuple[Entries, Entries | None]:
    def refuse(index: int, cause: object) -> InputError:
        where = [axis[index] for axis in places] if places else np.unravel_index(index, array.shape)
        return InputError(f"{name}[{', '.join(map(str, where))}]: {cause}; correct that entry")

    if _fits_float64(array):
        if not (finite := np.isfinite(array)).all():
            index = int(np.argmin(finite))
            cause = "NaN" if np.isnan(array.flat[index]) else array.flat[index]
            raise refuse(index, f"{cause} is not a finite number")
        imaginary = array.imag.astype(float) if array.dtype.kind == "c" else None
        return array.real.astype(float), imaginary
    parts = np.empty((2, array.size), dtype=object)
    for index, value in enumerate(array.flat):
        try:
            parts[0, index], parts[1, index] = exact_parts(value)
        except InputError as error:
            raise refuse(index, error) from None
    real, imaginary = (part.reshape(array.shape) for part in parts)
    return real, imaginary if array.dtype.kind == "c" or (imaginary != 0).any() else None


def _fits_float64(array: Entries) -> bool:
    if array.dtype.kind in "iu" and array.size:
        return max(-int(array.min()), int(array.max())) <= _EXACT_IN_FLOAT64
    return array.dtype.char in "?efdFD"


def interleaved(real: Entries, imaginary: Entries | None) -> Entries:
    """A complex vector as the real one (re₀, im₀, re₁, im₁, …)."""
    if imaginary is None:
        imaginary = np.zeros(len(real))
    if object in (real.dtype, imaginary.dtype):
        real, imaginary = as_exact(real), as_exact(imaginary)
    return np.stack([real, imaginary], axis=1).ravel()
