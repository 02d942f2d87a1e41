"""Laplacians of graphs: real matrices that are exactly singular."""

import os
from typing import Any

import numpy as np

from precisionlab.backends.entries import Entries, Indices, as_exact, is_rational, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.errors import InputError
from precisionlab.problems.numbers import exact_parts
from precisionlab.problems.problem import Problem, system_of


def graph_laplacian(graph: Any, b: Any = None, seed: int = 0, *, weighted: bool = False) -> Problem:
    """The Laplacian of the graph that has an edge for each non-zero entry off the diagonal.

    `graph` is a symmetric matrix, a `Problem` or the path of a matrix file. Every edge weighs 1,
    or with `weighted` its entry; the degrees are summed exactly. Without `b`, a random one is drawn
    from `seed`.

    >>> path = graph_laplacian([[0, 1, 0], [1, 0, 1], [0, 1, 0]], b=[1, 0, 0])
    >>> list(path.solution)
    [5/9, -1/9, -4/9]
    """
    if isinstance(graph, str | os.PathLike):
        from precisionlab.problems.files import load

        graph = load(graph)
    source = graph if isinstance(graph, Problem) else Problem(graph, name="a graph")
    if weighted and system_of(source).is_complex:
        raise InputError("the weights of a graph must be real; leave out weighted")
    matrix, size = system_of(source).matrix.to_sparse(), source.size
    block = matrix.size // size
    rows, columns = matrix.rows // block, matrix.indices // block
    edges = np.unique(rows * size + columns, return_index=True)[1]
    edges = edges[rows[edges] != columns[edges]]
    rows, columns = rows[edges], columns[edges]
    weights = as_exact(matrix.values[edges]) if weighted else np.ones(len(edges))
    nodes = np.arange(size)
    laplacian = Sparse.from_triplets(
        size,
        np.concatenate([rows, nodes]),
        np.concatenate([columns, nodes]),
        np.concatenate([-weights, _degrees(size, rows, weights)]),
    )
    name = f"{'weighted ' * weighted}Laplacian of {source.name}"
    return Problem(laplacian, b, name=name, seed=seed)


def _degrees(size: int, rows: Indices, weights: Entries) -> Entries:
    degrees = as_exact(np.zeros(size)) if weights.dtype == object else np.zeros(size)
    np.add.at(degrees, rows, weights)
    return degrees if is_rational(degrees) else objects(exact_parts(v)[0] for v in degrees)
