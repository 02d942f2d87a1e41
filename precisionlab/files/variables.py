"""Choosing A and b from a file of named arrays, and taking arrays from NumPy and SciPy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from precisionlab.errors import InputError
from precisionlab.files.contents import Contents, Request
from precisionlab.files.triplets import assemble
from precisionlab.problems.raw import RawArray, raw_array

# Not "B", which is as often a mass matrix or a basis of the null space.
_USUAL_NAMES = {"A": ("A",), "b": ("b", "rhs", "RHS")}


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    read: Callable[[], Contents]


def choose(variables: Mapping[str, Variable], request: Request) -> Contents:
    """The variable that was asked for. The fields of a struct have names like "Problem.A"."""
    name, notes = _name_of(variables, request)
    chosen = variables[name].read()
    chosen = replace(chosen, notes=notes + chosen.notes)
    if request.with_rhs and len(chosen.array.shape) == 2:
        struct = name[: name.rfind(".") + 1]
        for other in (struct + usual for usual in _USUAL_NAMES["b"]):
            if other in variables and other != name:
                return with_own_rhs(chosen, variables[other], other, prefix="the variable ")
    return chosen


def with_own_rhs(matrix: Contents, variable: Variable, name: str, prefix: str = "") -> Contents:
    """Add the b that is stored beside a matrix, with a note that calls it `name`.

    `prefix` goes before the name where that opens the note.
    """
    shape = variable.shape
    size = matrix.array.shape[0]
    if _fits(shape, Request("b", size)):
        rhs = variable.read().array
        note = f"{prefix}{name} was taken as b"
    elif len(shape) == 2 and shape[0] == size and shape[1] != 0:
        rhs = _first_column(variable.read().array, size)
        note = f"the first of the {shape[1]} columns of {name} was taken as b"
    else:
        rhs = None
        note = f"{prefix}{name} ({_size(shape)}) does not fit A, so it was not used"
    return replace(matrix, rhs=rhs, notes=(*matrix.notes, note))


def from_array(array: Any, name: str) -> Contents:
    """A NumPy array or a SciPy sparse one, whose indices are checked before they are used."""
    if isinstance(array, np.ndarray):
        return Contents(raw_array(array, name))
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("its index pointers fall")
    triplets = array.tocoo()
    shape = triplets.shape if triplets.ndim == 2 else (triplets.shape[0], 1)
    rows, columns = (*triplets.coords, np.zeros(triplets.nnz, dtype=int))[:2]
    if not (finite := np.isfinite(triplets.data)).all():
        entry = np.argmin(finite)
        value = "NaN" if np.isnan(triplets.data[entry]) else triplets.data[entry]
        place = f"{name}[{rows[entry]}, {columns[entry]}]"
        raise InputError(f"{place}: {value} is not a finite number; correct that entry")
    values = raw_array(triplets.data, name)
    parts = [values.real] if values.imaginary is None else [values.real, values.imaginary]
    contents = assemble(shape, rows, columns, parts)
    return replace(contents, array=replace(contents.array, roundoff=values.roundoff))


def _name_of(variables: Mapping[str, Variable], request: Request) -> tuple[str, tuple[str, ...]]:
    """The variable to read, and a note if only its shape chose it."""
    names = _candidates(variables, request.variable)
    if len(names) == 1:
        return names[0], ()
    role = "b" if request.role == "b" else "A"
    usual = _with_usual_name(names, role)
    fitting = usual or [name for name in names if _fits(variables[name].shape, request)]
    if len(fitting) != 1:
        offered = fitting or names
        raise InputError(
            f"{'several' if fitting else 'none'} of its arrays could be {role}: "
            f"{_listed({name: variables[name] for name in offered})}; "
            f"choose one by adding {':' + offered[0]!r} or the like to the file name"
        )
    notes = () if usual else (f"the variable {fitting[0]} was taken as {role}",)
    return fitting[0], notes


def _candidates(variables: Mapping[str, Variable], wanted: str | None) -> list[str]:
    """The names that `wanted` could mean: itself, a struct's fields, or a field of any struct."""
    if not variables:
        raise InputError("it holds no array of numbers; save A or b as a full or sparse array")
    if wanted is None:
        return list(variables)
    if wanted in variables:
        return [wanted]
    names = [n for n in variables if n.startswith(f"{wanted}.") or n.endswith(f".{wanted}")]
    if not names:
        raise InputError(f"it has no array {wanted!r}; choose from {_listed(variables)}")
    return names


def _with_usual_name(names: list[str], role: str) -> list[str]:
    """Those that are called what A or b usually is, and lie least deep in structs."""
    usual = [name for name in names if name.rpartition(".")[2] in _USUAL_NAMES[role]]
    least_depth = min((name.count(".") for name in usual), default=0)
    return [name for name in usual if name.count(".") == least_depth]


def _fits(shape: tuple[int, ...], request: Request) -> bool:
    if request.role == "b":
        return shape in ((request.length,), (request.length, 1), (1, request.length))
    return len(shape) == 2 and shape[0] == shape[1] > 1


def _first_column(array: RawArray, size: int) -> RawArray:
    kept: Any = np.s_[:, :1] if array.places is None else array.places[1] == 0
    return RawArray(
        (size, 1),
        array.real[kept],
        None if array.imaginary is None else array.imaginary[kept],
        None if array.places is None else (array.places[0][kept], array.places[1][kept]),
    )


def _listed(variables: Mapping[str, Variable]) -> str:
    shown = [
        f"{name[:64] if name.isprintable() else repr(name[:64])} ({_size(variable.shape)})"
        for name, variable in list(variables.items())[:8]
    ]
    return ", ".join(shown) + (", …" if len(variables) > 8 else "")


def _size(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape)) or "a number"
