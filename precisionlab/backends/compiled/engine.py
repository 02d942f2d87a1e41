"""Vectors and operators whose loops are compiled kernels."""

import ctypes
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.compiled import records
from precisionlab.backends.compiled.kernels import reciprocal_limbs
from precisionlab.backends.compiled.loader import available_lanes, load_kernels
from precisionlab.backends.compiled.records import ExponentError, Records, limbs_for
from precisionlab.backends.compiled.registers import LENGTHS, SPARE_BITS
from precisionlab.backends.compiled.slices import sliced
from precisionlab.backends.entries import Entries, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.mpf import precision, to_rational
from precisionlab.backends.plain import MpfVector
from precisionlab.backends.scalars import Scalar
from precisionlab.errors import InputError

# For each number of lanes, the longest significand at which registers beat MPFR.
MOST_REGISTER_LIMBS = {1: 7, 8: 17}
_ADDRESSABLE = ctypes.c_char * 0


def _address(array: Any) -> int:
    """Several times quicker than `array.ctypes.data`."""
    return ctypes.addressof(_ADDRESSABLE.from_buffer(array))


class PackedVector(Vector):
    """One record for each element."""

    __slots__ = ("address", "engine", "padded", "size")

    def __init__(self, engine: "CompiledEngine", size: int) -> None:
        """Room for a kernel to write in."""
        self.engine, self.size = engine, size
        self.padded: Records = np.empty((size + -size % engine.lanes, engine.limbs + 1), np.int64)
        self.address = _address(self.padded)

    @property
    def records(self) -> Records:
        return self.evaluated().padded[: self.size]

    def __add__(self, other: "PackedVector") -> "PackedVector":
        self.engine.admit(other, self.size)
        return other.added_to(self, subtract=False)

    def __sub__(self, other: "PackedVector") -> "PackedVector":
        self.engine.admit(other, self.size)
        return other.added_to(self, subtract=True)

    def __rmul__(self, scalar: Scalar) -> "PackedVector":
        return ScaledVector(self.engine.encode(scalar), self.evaluated())

    def __truediv__(self, scalar: Scalar) -> "PackedVector":
        engine = self.engine
        sign, mantissa, exponent, _ = engine.precision.coerce(scalar)._mpf_
        limbs = reciprocal_limbs(engine.limbs)
        reciprocal = records.encode_quotient(sign, 1, mantissa, -exponent, limbs)
        return engine.run("scale_by_reciprocal", self.size, reciprocal, self.evaluated().address)

    def __matmul__(self, other: "PackedVector") -> Scalar:
        engine = self.engine
        engine.admit(other, self.size)
        x, y, total = self.evaluated(), other.evaluated(), engine.record_type()
        if engine.kernels["dot"](engine.bits, self.size, total, x.address, y.address):
            raise ExponentError
        return engine.precision.from_raw(records.decode(total.raw))

    def __len__(self) -> int:
        return self.size

    def __deepcopy__(self, memo: object) -> Self:
        return self  # a copy of the records would leave `address` behind

    def scalars(self) -> NDArray[Any]:
        raws = records.decode_all(self.records)
        return objects(map(self.engine.precision.from_raw, raws))

    def entries(self) -> Entries:
        return objects(map(to_rational, records.decode_all(self.records)))

    def is_zero(self) -> bool:
        top_limbs = self.records[:, -2]
        return not (top_limbs[:1].any() or top_limbs.any())

    def is_finite(self) -> bool:
        try:
            self.evaluated()  # a product that was put off can still leave the range
        except ExponentError:
            return False
        return True

    def log10_norm(self) -> float:
        try:
            return super().log10_norm()
        except ExponentError:  # only the squares are out of range
            return MpfVector(self.scalars(), self.engine.precision.coerce).log10_norm()

    def evaluated(self) -> "PackedVector":
        """This vector, with its records in memory."""
        return self

    def added_to(self, x: "PackedVector", *, subtract: bool) -> "PackedVector":
        return self.engine.run("add", self.size, x.evaluated().address, subtract, self.address)


class ScaledVector(PackedVector):
    """`alpha * y`, put off so that `x + alpha * y` takes one pass. It still rounds twice."""

    __slots__ = ("state",)

    def __init__(self, alpha: bytes, y: PackedVector) -> None:
        self.engine, self.size = y.engine, y.size
        self.state: tuple[bytes | None, PackedVector] = alpha, y

    def evaluated(self) -> PackedVector:
        alpha, y = self.state
        if alpha is not None:
            self.state = None, self.engine.run("scale", self.size, alpha, y.address)
        return self.state[1]

    def added_to(self, x: PackedVector, *, subtract: bool) -> PackedVector:
        x = x.evaluated()
        alpha, y = self.state
        if alpha is None:
            return y.added_to(x, subtract=subtract)
        return self.engine.run("add_scaled", self.size, x.address, subtract, alpha, y.address)


class CompiledEngine:
    def __init__(self, bits: int) -> None:
        self.bits, self.precision = bits, precision(bits)
        lanes = available_lanes()
        if (needed := limbs_for(bits + SPARE_BITS)) <= MOST_REGISTER_LIMBS[lanes]:
            self.limbs, self.lanes = min(length for length in LENGTHS if length >= needed), lanes
            self.kernels = load_kernels(self.limbs, lanes)
        else:
            self.limbs, self.lanes, self.kernels = limbs_for(bits), 1, load_kernels(None, 1)
        self.layout = bits, self.limbs, self.lanes
        self.record_type = ctypes.c_char * (8 * self.limbs + 8)

    def vector(self, entries: Entries) -> PackedVector:
        return self._rounded(records.from_entries(entries, self.bits))

    def from_scalars(self, values: NDArray[Any]) -> PackedVector:
        return self._rounded(records.join(map(self.encode, values.tolist()), self.limbs))

    def convert(self, vector: Vector) -> PackedVector:
        if isinstance(vector, PackedVector):
            return vector if vector.engine is self else self._rounded(vector.records)
        if isinstance(vector, MpfVector):
            return self.from_scalars(vector.values)
        return self.vector(vector.entries())

    def sparse(self, matrix: Sparse) -> Operator:
        size, values = matrix.size, self._matrix_values(matrix.values)
        kernel = "short_product" if values.shape[1] == 2 else "product"
        # Each pointer keeps its array alive.
        arrays = [
            array.ctypes.data_as(ctypes.c_void_p) for array in sliced(matrix, values, self.lanes)
        ]

        def product(x: PackedVector) -> PackedVector:
            self.admit(x, size)
            return self.run(kernel, size, *arrays, x.evaluated().address)

        return Operator(product)

    def encode(self, scalar: Scalar) -> bytes:
        sign, mantissa, exponent, _ = self.precision.coerce(scalar)._mpf_
        return records.encode(sign, mantissa, exponent, self.limbs)

    def admit(self, vector: PackedVector, size: int) -> None:
        """Refuse an operand that a kernel would misread."""
        engine = getattr(vector, "engine", None)
        if engine is not self and getattr(engine, "layout", None) != self.layout:
            raise InputError(
                f"a {self.bits}-bit run met a {type(vector).__name__} of another arithmetic; "
                "build vectors from b, or convert them with the back end"
            )
        if vector.size != size:
            raise InputError(f"a vector of {vector.size} entries met one of {size}")

    def run(self, kernel: str, size: int, *arguments: object) -> PackedVector:
        """The vector that a kernel writes."""
        result = PackedVector(self, size)
        if self.kernels[kernel](self.bits, size, result.address, *arguments):
            raise ExponentError
        return result

    def _rounded(self, source: Records) -> PackedVector:
        return self.run("convert", len(source), _address(source), source.shape[1] - 1)

    def _matrix_values(self, entries: Entries) -> Records:
        """Rounded entries, in one limb each if that holds them all: less to read and multiply."""
        exact = records.from_entries(entries, self.bits)
        if self.bits >= records.LIMB and not exact[:, :-2].any():
            return np.ascontiguousarray(exact[:, -2:])
        rounded = self._rounded(exact).records
        return rounded if rounded[:, :-2].any() else np.ascontiguousarray(rounded[:, -2:])
