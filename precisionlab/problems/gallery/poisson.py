"""Poisson's equation on a square with Neumann conditions, as in the paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.matrices import Sparse
from precisionlab.errors import InputError, whole_number
from precisionlab.problems.problem import Problem, random_rhs

Grid = NDArray[np.float64]

_LOW, _HIGH = -10 + 0.001, 10 + 0.001  # off centre, since the paper's u has a cusp at the origin
_MAX_CELLS = 4096
_REFINEMENT_SECONDS = 120.0


def neumann_poisson(
    cells: int,
    *,
    f: Callable[[Grid, Grid], Any] | None = None,
    flux: Callable[[Grid, Grid, float, float], Any] | None = None,
    seed: int | None = None,
) -> Problem:
    """−Δu = f with ∂u/∂n given, by five-point differences on `cells` × `cells` cells.

    The nodes along each axis are `linspace(-9.999, 10.001, cells + 1)`, and the unknown at
    (xᵢ, yⱼ) is number i·(cells + 1) + j. Constants span the null space, and the discretisation
    error makes the system slightly inconsistent.

    The data are the paper's, from u = sin √(x² + y²). Give `f(x, y)` or `flux(x, y, nx, ny)`, with
    (nx, ny) the outward normal, for your own; the one left out is then zero. With `seed`, b is
    random instead.

    >>> problem = neumann_poisson(4)
    >>> problem.size, problem.consistent
    (25, False)
    >>> neumann_poisson(4, flux=lambda x, y, nx, ny: nx).consistent
    True
    """
    cells = whole_number("cells", cells, 1, _MAX_CELLS)
    weights = np.concatenate([[0.5], np.ones(cells - 1), [0.5]])
    name = f"Neumann Poisson ({cells} × {cells} cells"
    if seed is not None:
        if f is not None or flux is not None:
            raise InputError("seed asks for a random b; give either it, or f and flux")
        b = random_rhs(len(weights) ** 2, whole_number("seed", seed, 0))
        name += f", random b, seed {seed}"
    elif f is None and flux is None:
        b = _load(weights, _paper_source, _paper_flux)
    else:
        b = _load(weights, f, flux)
        name += ", own data"
    problem = Problem(_stencil(weights), b, name=name + ")")
    problem._facts.refinement_seconds = _REFINEMENT_SECONDS
    return problem


def _stencil(weights: Grid) -> Sparse:
    """K ⊗ W + W ⊗ K, with K the Laplacian of a path and W = diag(weights)."""
    from scipy.sparse import diags_array, kron

    links = -np.ones(len(weights) - 1)
    K, W = diags_array([links, 2 * weights, links], offsets=[-1, 0, 1]), diags_array(weights)
    A = kron(K, W, format="csr") + kron(W, K, format="csr")
    A.sort_indices()
    return Sparse(A.indptr, A.indices, A.data)


def _load(weights: Grid, f: Any, flux: Any) -> Grid:
    nodes, h = np.linspace(_LOW, _HIGH, len(weights)), 20 / (len(weights) - 1)
    x, y = np.meshgrid(nodes, nodes, indexing="ij")
    b = h**2 * np.outer(weights, weights) * _sampled("f", f, x, y)
    sides = {(-1.0, 0.0): np.s_[0], (1.0, 0.0): np.s_[-1]}
    for normal, side in (sides | {(0.0, -1.0): np.s_[:, 0], (0.0, 1.0): np.s_[:, -1]}).items():
        b[side] += h * weights * _sampled("flux", flux, x[side], y[side], *normal)
    return b.ravel()


def _sampled(name: str, function: Any, x: Grid, y: Grid, *normal: float) -> Grid:
    if function is None:
        return np.zeros_like(x)
    if not callable(function):
        raise InputError(f"{name} must be a function of arrays of points; got {function!r:.40}")
    values = np.asarray(function(x.copy(), y.copy(), *normal))
    if values.shape not in ((), x.shape) or values.dtype.kind not in "biuf":
        raise InputError(f"{name} must return one real number for each point, or one for all")
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite at every node; define it on the whole square")
    return np.broadcast_to(values.astype(float), x.shape)


def _paper_source(x: Grid, y: Grid) -> Grid:
    radius = np.sqrt(x * x + y * y)
    return np.asarray(np.sin(radius) - np.cos(radius) / radius)


def _paper_flux(x: Grid, y: Grid, nx: float, ny: float) -> Grid:
    radius = np.sqrt(x * x + y * y)
    return np.asarray(np.cos(radius) * (x * nx + y * ny) / radius)
