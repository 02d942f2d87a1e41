"""Kernel regression with no regularisation, as in the paper."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.entries import as_float64
from precisionlab.backends.matrices import Dense
from precisionlab.errors import InputError, finite_number, whole_number
from precisionlab.problems.problem import Problem
from precisionlab.problems.raw import RawArray, raw_array

Table = NDArray[np.float64]

_MAX_TRAINING_ROWS = 20_000  # whose kernel takes 3.2 GB


class KernelRegression(Problem):
    """A problem that also has the rows that were kept out of training."""

    _training: Table
    _validation: tuple[Table, Table]
    _gamma: float

    def held_out(self) -> tuple[Table, Table]:
        """The validation rows.

        Returns:
            K and y, such that K @ x predicts y.

        Examples:
            >>> K, y = kernel_regression([[k, k * k] for k in range(10)]).held_out()
            >>> K.shape, y.shape
            ((2, 8), (2,))
        """
        points, values = self._validation
        return _kernel(points, self._training, self._gamma), values.copy()


def kernel_regression(
    table: Any,
    target: int = -1,
    *,
    features: int | Iterable[int] | None = None,
    gamma: float = 1e-4,
    validation: float = 0.2,
    rows: int | None = None,
    seed: int = 0,
) -> KernelRegression:
    """A is exp(−γ‖aᵢ − aⱼ‖²) over the training rows, in float64, and b is their `target` column.

    Args:
        table: An array with a row for each example, a file that holds one, or a list of such files.
        target: The column to predict, counting from 0.
        features: The columns to predict it from, or how many leading ones; by default all others.
            They are not scaled.
        gamma: The kernel's γ.
        validation: The share of the rows, drawn from `seed`, to keep out of training.
        rows: Use only this many rows, drawn from `seed` too.
        seed: Of the choice of rows.

    Returns:
        A problem that also has `held_out()`, for the validation rows.

    Raises:
        InputError: If the table cannot be read, or an argument does not fit it.

    Examples:
        >>> table = [[k, k * k] for k in range(10)]
        >>> problem = kernel_regression(table, gamma=0.1)
        >>> K, y = problem.held_out()
        >>> problem.size, K.shape
        (8, (2, 8))
    """
    gamma = finite_number("gamma", gamma, zero_allowed=False)
    share = finite_number("validation", validation)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    title, data, notes = _source(table)
    target, columns = _columns(data.shape[1], target, features)
    count = len(data) if rows is None else whole_number("rows", rows, 1, len(data))
    training = int(count * (1 - share) + 1e-9)  # rounding must not take a whole number one lower
    if training < 1:
        raise InputError(
            f"validation={share:g} leaves no row to train on; give a share such as 0.2"
        )
    if training > _MAX_TRAINING_ROWS:
        raise InputError(f"the kernel of {training:,} rows is too large; give rows=20000 or fewer")
    order = np.random.RandomState(seed).permutation(len(data))
    train, test = data[np.sort(order[:training])], data[np.sort(order[training:count])]

    points = train[:, columns]
    name = f"kernel regression on {title} ({training:,} rows, γ = {gamma:g}, seed {seed})"
    problem = KernelRegression(Dense(_kernel(points, points, gamma)), train[:, target], name=name)
    problem.notes = notes
    problem._training = points
    problem._gamma = gamma
    problem._validation = test[:, columns], test[:, target]
    return problem


def _kernel(points: Table, centres: Table, gamma: float) -> Table:
    from scipy.spatial.distance import cdist

    # From differences, so that A is exactly symmetric and equal examples give equal rows.
    kernel: Table = cdist(points, centres, "sqeuclidean")
    kernel *= -gamma
    return np.exp(kernel, out=kernel)


def _source(table: Any) -> tuple[str, Table, tuple[str, ...]]:
    paths = table if isinstance(table, list | tuple) else [table]
    if not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        return "a table", _numbers(raw_array(table, "table"), "the table"), ()
    from precisionlab.files.contents import Request
    from precisionlab.files.loading import notes_on, read_contents

    parts = []
    notes: list[str] = []
    for path in paths:
        contents = read_contents(path, Request(float64=True))
        parts.append(_numbers(contents.array, os.fspath(path)))
        notes += notes_on(path, contents)  # a dropped column of labels renumbers the others
    if len({part.shape[1] for part in parts}) > 1:
        raise InputError("the files differ in their number of columns; give tables that match")
    return " + ".join(Path(path).name for path in paths), np.vstack(parts), tuple(notes)


def _numbers(raw: RawArray, name: str) -> Table:
    if len(raw.shape) != 2 or raw.shape[0] < 1 or raw.shape[1] < 2 or raw.imaginary is not None:
        raise InputError(
            f"{name} must have a row of real numbers for each example, with two columns or more"
        )
    return as_float64(raw.dense().real)


def _columns(width: int, target: int, features: Any) -> tuple[int, list[int]]:
    target = whole_number("target", target, -width, width - 1) % width
    if features is None:
        return target, [column for column in range(width) if column != target]
    if not isinstance(features, Iterable):
        features = range(whole_number("features", features, 1, width))
    columns = [whole_number("a feature", column, -width, width - 1) % width for column in features]
    if not columns or target in columns:
        raise InputError(f"features must name one column or more, and not the target, {target}")
    return target, columns
