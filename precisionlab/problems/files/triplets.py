"""Assembling a sparse array from stored entries: repeated places and the unstored triangle."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from precisionlab.backends.entries import Entries, Indices, as_exact
from precisionlab.errors import InputError
from precisionlab.problems.files.contents import Contents
from precisionlab.problems.files.values import alike, narrowed
from precisionlab.problems.raw import RawArray

Symmetry = Literal["general", "symmetric", "skew-symmetric", "hermitian"]
# The signs of the real and imaginary parts of an entry's mirror image.
_MIRROR_SIGNS = {"symmetric": (1, 1), "skew-symmetric": (-1, -1), "hermitian": (1, -1)}


def assemble(
    shape: tuple[int, int],
    rows: Indices,
    columns: Indices,
    parts: Sequence[Entries],
    symmetry: Symmetry = "general",
    where: Callable[[int], str] = lambda entry: f"entry {entry + 1}",
) -> Contents:
    """Build from places counted from 0, and the real and perhaps the imaginary parts."""
    rows, columns, parts = rows.astype(np.int64), columns.astype(np.int64), alike(parts)
    notes: tuple[str, ...] = ()
    if symmetry != "general":
        _check_one_triangle(shape[0], rows, columns, symmetry, where)
    keys = rows * shape[1] + columns
    if not np.diff(np.sort(keys)).all():
        order = np.argsort(keys, kind="stable")
        keys, starts = np.unique(keys[order], return_index=True)
        notes = (f"entries at the same place were added up ({len(order) - len(keys):,} repeats)",)
        rows, columns = np.divmod(keys, shape[1])
        parts = alike([_sums(part[order], starts) for part in parts])
    if symmetry != "general":
        off = rows != columns
        rows, columns = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
        parts = [
            np.concatenate([part, part[off] if sign > 0 else -part[off]])
            for part, sign in zip(parts, _MIRROR_SIGNS[symmetry], strict=False)
        ]
    imaginary = parts[1] if len(parts) > 1 else None
    return Contents(RawArray(shape, parts[0], imaginary, (rows, columns)), notes=notes)


def _sums(values: Entries, starts: Indices) -> Entries:
    if values.dtype != object and np.abs(values).max() * 1.0 < 2**53 / len(values):
        if (values == np.round(values)).all():
            return np.add.reduceat(values, starts)
    return narrowed(np.add.reduceat(as_exact(values), starts))


def _check_one_triangle(
    size: int, rows: Indices, columns: Indices, symmetry: str, where: Callable[[int], str]
) -> None:
    above, below = np.flatnonzero(rows < columns), rows > columns
    if not (above.size and below.any()):
        return
    twice = np.isin(columns[above] * size + rows[above], rows[below] * size + columns[below])
    if twice.any():
        entry = int(above[np.argmax(twice)])
        row, column = rows[entry] + 1, columns[entry] + 1
        raise InputError(
            f"{where(entry)}: both ({row}, {column}) and ({column}, {row}) are given, but a "
            f"{symmetry} file holds one triangle; remove the other, or declare the matrix general"
        )
