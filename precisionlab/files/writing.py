"""Writing a vector with all its digits, so that it reads back equal."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz

from precisionlab.backends.entries import Entries
from precisionlab.errors import InputError
from precisionlab.files.values import narrowed
from precisionlab.output import StrPath, check_destination, replacing, write_text
from precisionlab.problems.numbers import MAX_CHARACTERS, MAX_EXPONENT
from precisionlab.problems.raw import raw_array

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".mtx")
_NPY_LOSES_DIGITS = ".npy holds only float64, which would lose digits; name a .txt or .mtx file"


def check_vector_destination(path: StrPath, *, float64: bool = True) -> Path:
    """Refuse a path that `write_vector` could not write, before the vector is computed.

    `float64=False` says that the entries will be longer than float64, which rules out .npy.
    """
    target = check_destination(path, (*_TEXT_SUFFIXES, ".npy"))
    if not float64 and target.suffix.lower() == ".npy":
        raise InputError(f"cannot write {target}: {_NPY_LOSES_DIGITS}")
    return target


def write_vector(path: StrPath, x: Any) -> None:
    """Write floats, mpmath numbers or rationals, real or complex, in the format that `path` names.

    `x` is a vector, or several as the columns of an array.

    A binary number is written as its whole decimal expansion, and a rational that has none as a
    fraction. So `load` gives back the very same values, and other programs the same floats.

    >>> import fractions, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "x.txt")
    ...     write_vector(path, [0.1, fractions.Fraction(1, 3)])
    ...     path.read_text().split()
    ['0.1000000000000000055511151231257827021181583404541015625', '1/3']
    """
    suffix = check_vector_destination(path).suffix.lower()
    try:
        parts = _parts(x)
        if suffix == ".npy":
            _write_npy(path, parts)
            return
        columns = [[_numeral(value) for value in part.ravel().tolist()] for part in parts]
    except InputError as error:
        raise InputError(f"cannot write {path}: {error}") from None
    width = parts[0][:1].size
    lines = _matrix_market(columns, width) if suffix == ".mtx" else _plain(columns, width, suffix)
    write_text(path, "\n".join(lines) + "\n")


def _parts(x: Any) -> list[Entries]:
    raw = raw_array(x, "x").dense()
    is_vector = raw.real.size in raw.shape
    if raw.real.size == 0 or not (is_vector or len(raw.shape) == 2):
        raise InputError(f"x has shape {raw.shape}; give a vector with at least one entry")
    parts = [part for part in (raw.real, raw.imaginary) if part is not None]
    for part in parts:
        if part.dtype == object and not all(type(value) is mpq for value in part.flat):
            raise InputError("x has an irrational entry, which no digits can hold; round it first")
    return [part.ravel() if is_vector else part for part in parts]


def _write_npy(path: StrPath, parts: list[Entries]) -> None:
    parts = [narrowed(part.ravel()).reshape(part.shape) for part in parts]
    if any(part.dtype == object for part in parts):
        raise InputError(_NPY_LOSES_DIGITS)
    array = parts[0] if len(parts) == 1 else np.stack(parts, axis=-1).view(complex)[..., 0]
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.save(file, array, allow_pickle=False)


def _numeral(value: Any) -> str:
    if isinstance(value, float):
        return str(Decimal.from_float(value)).lower()
    # GMP writes the digits, since Python refuses integers of more than 4,300.
    odd, twos = gmpy2.remove(value.denominator, 2)
    rest, fives = gmpy2.remove(odd, 5)
    places = max(twos, fives)
    if rest == 1 and (places <= MAX_EXPONENT or abs(value) >= mpq(10) ** -MAX_EXPONENT):
        digits = value.numerator * mpz(2) ** (places - twos) * mpz(5) ** (places - fives)
        text = str(Decimal(f"{digits.digits()}e-{places}")).lower()
    else:
        text = str(value)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"an entry has over {MAX_CHARACTERS:,} digits; round it, or pickle x")
    return text


def _plain(columns: list[list[str]], width: int, suffix: str) -> list[str]:
    entries = _entries(columns)
    between = {".csv": ",", ".tsv": "\t"}.get(suffix, " ")
    return [between.join(entries[k : k + width]) for k in range(0, len(entries), width)]


def _entries(columns: list[list[str]]) -> list[str]:
    if len(columns) == 1:
        return columns[0]
    return [
        f"{real}{'' if imaginary.startswith('-') else '+'}{imaginary}j"
        for real, imaginary in zip(*columns, strict=True)
    ]


def _matrix_market(columns: list[list[str]], width: int) -> list[str]:
    lines = list(map(" ".join, zip(*columns, strict=True)))
    # Under a standard field another program might take 1/3 for 1. Under ours it has to refuse.
    if any("/" in line for line in lines):
        field = "rational" if len(columns) == 1 else "rational-complex"
    else:
        field = "real" if len(columns) == 1 else "complex"
    by_columns = [line for k in range(width) for line in lines[k::width]]
    banner = f"%%MatrixMarket matrix array {field} general"
    return [banner, f"{len(lines) // width} {width}", *by_columns]
