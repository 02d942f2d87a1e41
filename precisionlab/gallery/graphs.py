"""Laplacians of graphs: real matrices that are exactly singular."""

import os
from typing import Any

import numpy as np

from precisionlab.backends.entries import Entries, Indices, as_exact, is_rational, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.errors import InputError
from precisionlab.problems.networks import is_graph, laplacian_of
from precisionlab.problems.numbers import exact_parts
from precisionlab.problems.problem import Problem, system_of


def graph_laplacian(
    graph: Any, b: Any = None, seed: int = 0, *, weighted: bool = False, format: str | None = None
) -> Problem:
    """The Laplacian of a graph, with its degrees summed exactly, so that it is exactly singular.

    Args:
        graph: A networkx graph; a symmetric matrix or a `Problem`, with an edge for each non-zero
            entry off the diagonal; or a file that holds such a matrix or a list of edges.
        b: By default a random one.
        seed: Of the random b.
        weighted: Give each edge its entry or its weight, in place of 1.
        format: How to read a file, as in `load`.

    Returns:
        The problem. Its `notes` say what was assumed in reading a file.

    Raises:
        InputError: If the graph is directed, or its weights are complex.

    Examples:
        >>> path = graph_laplacian([[0, 1, 0], [1, 0, 1], [0, 1, 0]], b=[1, 0, 0])
        >>> list(path.solution)
        [5/9, -1/9, -4/9]
    """
    notes: tuple[str, ...] = ()
    if isinstance(graph, str | os.PathLike):
        from precisionlab.files.loading import load_graph

        graph = load_graph(graph, format)
        notes = graph.notes
    elif format is not None:
        raise InputError("format says how to read a file; leave it out")
    elif is_graph(graph):
        graph = -laplacian_of(graph)
    source = graph if isinstance(graph, Problem) else Problem(graph, name="a graph")
    if weighted and system_of(source).is_complex:
        raise InputError("the weights of a graph must be real; leave out weighted")
    matrix = system_of(source).matrix.to_sparse()
    size = source.size
    block = matrix.size // size  # 2 where a complex matrix is stored as a real one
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
    kind = "weighted Laplacian" if weighted else "Laplacian"
    problem = Problem(laplacian, b, name=f"{kind} of {source.name}", seed=seed)
    problem.notes = notes + problem.notes
    return problem


def _degrees(size: int, rows: Indices, weights: Entries) -> Entries:
    degrees = as_exact(np.zeros(size)) if weights.dtype == object else np.zeros(size)
    np.add.at(degrees, rows, weights)
    return degrees if is_rational(degrees) else objects(exact_parts(v)[0] for v in degrees)
