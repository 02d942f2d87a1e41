"""From one or two files to a Problem."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from precisionlab.errors import InputError
from precisionlab.output import StrPath
from precisionlab.problems import data_precision
from precisionlab.problems.files import formats
from precisionlab.problems.files.contents import Contents, Request
from precisionlab.problems.problem import Problem
from precisionlab.problems.raw import RawArray
from precisionlab.problems.reference.facts import RankTol


def load(
    matrix: StrPath,
    rhs: StrPath | None = None,
    *,
    rank_tol: RankTol = None,
    null_space: Any = None,
    seed: int = 0,
    float64: bool = False,
) -> Problem:
    """Read A from the file `matrix` and b from the file `rhs`, with every decimal taken exactly.

    Without `rhs`, b is the one stored beside A, or else is drawn from `seed`. The problem's `notes`
    say which, and anything else that was assumed. "data.mat:K" picks the variable K of a .mat or
    .npz file. `float64=True` rounds decimals to float64 as they are read, which is quicker, and
    loses nothing if only float64 runs follow. `rank_tol` and `null_space` are as in `Problem`; the
    null space may also be the name of a file.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     A, b = pathlib.Path(folder, "A.txt"), pathlib.Path(folder, "b.txt")
    ...     _ = A.write_text("0.1 1/3\\n1/3 2"), b.write_text("1.0D+00 0")
    ...     load(A, b).to_sympy()[0].tolist()
    [[1/10, 1/3], [1/3, 2]]
    """
    Problem([[1]], rank_tol=rank_tol, seed=seed)  # bad options are no fault of the file's
    first = read_contents(matrix, Request("A", with_rhs=rhs is None, float64=float64))
    A, b, notes = first.array, first.rhs, notes_on(matrix, first)
    square = len(A.shape) == 2 and A.shape[0] == A.shape[1] > 0
    if rhs is not None and square:
        request = Request("b", A.shape[0], float64=float64, decimal_commas=first.decimal_commas)
        second = read_contents(rhs, request)
        b, notes = second.array, notes + notes_on(rhs, second)
        with _naming(rhs, second.notes):
            _check_length(b, A.shape[0])
    A = replace(A, roundoff=A.roundoff or data_precision.of_text(A.real))
    if isinstance(null_space, str | os.PathLike):
        null_space = read_array(null_space)
    with _naming(matrix, first.notes):
        name = Path(matrix).name
        problem = Problem(A, b, rank_tol=rank_tol, null_space=null_space, name=name, seed=seed)
    problem.notes = notes + problem.notes
    return problem


def read_array(path: StrPath) -> RawArray:
    """The array in a file, exactly, whatever its shape."""
    return read_contents(path, Request()).array


def read_contents(source: StrPath, request: Request) -> Contents:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"load takes file names, not {type(source).__name__}; give arrays to Problem(A, b)"
        )
    name, variable = os.fsdecode(source), None
    file, colon, after = name.rpartition(":")
    if colon and not os.path.exists(name) and os.path.isfile(os.path.expanduser(file)):
        name, variable = file, after
    with _naming(source):
        if "\0" in name:
            raise InputError("there is no such file; check the name")
        return formats.read(Path(os.path.expanduser(name)), replace(request, variable=variable))


def _check_length(b: RawArray, size: int) -> None:
    if b.shape not in ((size,), (size, 1), (1, size)):
        found = " × ".join(map(str, b.shape))
        raise InputError(
            f"b has the wrong length: A has {size} rows, but b is {found}; "
            f"give one row or column of {size} entries"
        )


def notes_on(source: StrPath, contents: Contents) -> tuple[str, ...]:
    return tuple(f"In {Path(source).name}, {note}." for note in contents.notes)


@contextmanager
def _naming(source: StrPath, notes: tuple[str, ...] = ()) -> Iterator[None]:
    """Put the file's name before a refusal, and after it whatever was assumed in reading."""
    try:
        yield
    except InputError as error:
        assumed = f" ({'; '.join(notes)})" if notes else ""
        name = os.fsdecode(source)
        raise type(error)(
            f"{name if name.isprintable() else repr(name)}: {error}{assumed}"
        ) from None
