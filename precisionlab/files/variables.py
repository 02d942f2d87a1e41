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
                return with_own_rhs(chosen, variables[other], f"the variable {other}")
    return chosen


def with_own_rhs(matrix: Contents, variable: Variable, name: str) -> Contents:
    """Add the b that is stored beside a matrix, with a note that calls it `name`."""
    rhs, note = _own_rhs(name, variable, matrix.array.shape[0])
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
    if not variables:
        raise InputError("it holds no array of numbers; save A or b as a full or sparse array")
    names, wanted, role = list(variables), request.variable, "b" if request.role == "b" else "A"
    if wanted is not None:
        if wanted in variables:
            return wanted, ()
        names = [n for n in names if n.startswith(f"{wanted}.") or n.endswith(f".{wanted}")]
        if not names:
            raise InputError(f"it has no array {wanted!r}; choose from {_listed(variables)}")
    if len(names) == 1:
        return names[0], ()
    usual = [name for name in names if name.rpartition(".")[2] in _USUAL_NAMES[role]]
    usual = [name for name in usual if name.count(".") == min(n.count(".") for n in usual)]
    fitting = usual or [name for name in names if _fits(variables[name].shape, request)]
    if len(fitting) != 1:
        example = (fitting or names)[0]
        raise InputError(
            f"{'several' if fitting else 'none'} of its arrays could be {role}: "
            f"{_listed({name: variables[name] for name in fitting or names})}; "
            f"choose one by adding {':' + example!r} or the like to the file name"
        )
    return fitting[0], () if usual else (f"the variable {fitting[0]} was taken as {role}",)


def _fits(shape: tuple[int, ...], request: Request) -> bool:
    if request.role == "b":
        return shape in ((request.length,), (request.length, 1), (1, request.length))
    return len(shape) == 2 and shape[0] == shape[1] > 1


def _own_rhs(name: str, variable: Variable, size: int) -> tuple[RawArray | None, str]:
    shape = variable.shape
    if _fits(shape, Request("b", size)):
        return variable.read().array, f"{name} was taken as b"
    if len(shape) != 2 or shape[0] != size or shape[1] == 0:
        return None, f"{name} ({_size(shape)}) does not fit A, so it was not used"
    array = variable.read().array
    kept: Any = np.s_[:, :1] if array.places is None else array.places[1] == 0
    first = RawArray(
        (size, 1),
        array.real[kept],
        None if array.imaginary is None else array.imaginary[kept],
        None if array.places is None else (array.places[0][kept], array.places[1][kept]),
    )
    short = name.removeprefix("the variable ")
    return first, f"the first of the {shape[1]} columns of {short} was taken as b"


def _listed(variables: Mapping[str, Variable]) -> str:
    shown = [
        f"{name[:64] if name.isprintable() else repr(name[:64])} ({_size(variable.shape)})"
        for name, variable in list(variables.items())[:8]
    ]
    return ", ".join(shown) + (", …" if len(variables) > 8 else "")


def _size(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape)) or "a number"
