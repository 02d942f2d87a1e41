"""Poisson's equation on a rectangle with Neumann conditions, as in the paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.matrices import Sparse
from precisionlab.errors import InputError, whole_number
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.system import random_rhs

Grid = NDArray[np.float64]

_LOW, _HIGH = -10 + 0.001, 10 + 0.001  # off centre, since the paper's u has a cusp at the origin
_MAX_CELLS = 4096  # Empirical: it bounds memory, at 17 million unknowns
_MOST_STRETCH = 1000  # Empirical: _stencil rounds 1 + ρ, which at this ratio costs ρ six digits
_REFINEMENT_SECONDS = 120.0  # Empirical: more than the usual budget, so that fine grids get an A⁺b


def neumann_poisson(
    cells: int,
    cells_y: int | None = None,
    *,
    domain: tuple[float, float, float, float] = (_LOW, _HIGH, _LOW, _HIGH),
    f: Callable[[Grid, Grid], Any] | None = None,
    flux: Callable[[Grid, Grid, float, float], Any] | None = None,
    seed: int | None = None,
) -> Problem:
    """−Δu = f with ∂u/∂n given, by five-point differences on `cells` × `cells_y` cells.

    The unknown at the node (xᵢ, yⱼ) is number i·(cells_y + 1) + j. Constants span the null space,
    and the discretisation error makes the system slightly inconsistent. By default the data are
    the paper's, from u = sin √(x² + y²).

    Args:
        cells: The cells along x.
        cells_y: The cells along y; by default as many.
        domain: The least x, the greatest x, the least y and the greatest y.
        f: Your own f(x, y). If only `flux` is given, it is zero.
        flux: Your own ∂u/∂n as flux(x, y, nx, ny), where (nx, ny) is the outward normal. If only
            `f` is given, it is zero.
        seed: Draw a random b from this seed instead.

    Returns:
        The problem, with one unknown for each node.

    Raises:
        InputError: If an argument is out of range, or `f` or `flux` is not finite.

    Examples:
        >>> problem = neumann_poisson(4)
        >>> problem.size, problem.consistent
        (25, False)
        >>> neumann_poisson(4, flux=lambda x, y, nx, ny: nx).consistent
        True
    """
    cells = whole_number("cells", cells, 1, _MAX_CELLS)
    cells_y = cells if cells_y is None else whole_number("cells_y", cells_y, 1, _MAX_CELLS)
    left, right, bottom, top = _corners(domain)
    axes = _Axis(left, right, cells), _Axis(bottom, top, cells_y)
    if not 1 / _MOST_STRETCH <= axes[0].h / axes[1].h <= _MOST_STRETCH:
        raise InputError(
            f"cells may be {_MOST_STRETCH} times longer than wide; change their number"
        )
    name = f"Neumann Poisson ({cells} × {cells_y} cells"
    if (left, right, bottom, top) != (_LOW, _HIGH, _LOW, _HIGH):
        name += f" on [{left:g}, {right:g}] × [{bottom:g}, {top:g}]"
    if seed is not None:
        if f is not None or flux is not None:
            raise InputError("seed asks for a random b; give either it, or f and flux")
        b = random_rhs((cells + 1) * (cells_y + 1), whole_number("seed", seed, 0))
        name += f", random b, seed {seed}"
    elif f is None and flux is None:
        b = _load(*axes, _paper_source, _paper_flux)
    else:
        b = _load(*axes, f, flux)
        name += ", own data"
    problem = Problem(_stencil(*axes), b, name=name + ")")
    system_of(problem).facts.refinement_seconds = _REFINEMENT_SECONDS
    return problem


class _Axis:
    def __init__(self, low: float, high: float, cells: int) -> None:
        self.nodes = np.linspace(low, high, cells + 1)
        self.h = (high - low) / cells
        self.weights = np.concatenate([[0.5], np.ones(cells - 1), [0.5]])

    def matrices(self) -> tuple[Any, Any]:
        """K, the Laplacian of a path, and W = diag(weights)."""
        from scipy.sparse import diags_array

        links = -np.ones(len(self.nodes) - 1)
        K = diags_array([links, 2 * self.weights, links], offsets=[-1, 0, 1])
        return K, diags_array(self.weights)


def _corners(domain: Any) -> list[float]:
    try:
        left, right, bottom, top = map(float, domain)
    except (TypeError, ValueError):
        left = right = bottom = top = 0
    if not (0 < right - left < np.inf and 0 < top - bottom < np.inf):
        raise InputError(
            f"domain must be (least x, greatest x, least y, greatest y); got {domain!r:.60}"
        )
    return [left, right, bottom, top]


def _stencil(along_x: _Axis, along_y: _Axis) -> Sparse:
    """K ⊗ W + ρ W ⊗ K, with ρ the squared ratio of a cell's sides."""
    from scipy.sparse import kron

    (Kx, Wx), (Ky, Wy) = along_x.matrices(), along_y.matrices()
    # The diagonal holds 1 + ρ. Only if that sum is exact do the rows sum to zero.
    rho = (1 + (along_x.h / along_y.h) ** 2) - 1
    A = kron(Kx, Wy, format="csr") + rho * kron(Wx, Ky, format="csr")
    A.sort_indices()
    return Sparse(A.indptr, A.indices, A.data)


def _load(along_x: _Axis, along_y: _Axis, f: Any, flux: Any) -> Grid:
    x, y = np.meshgrid(along_x.nodes, along_y.nodes, indexing="ij")
    h = along_x.h
    b: Grid = h**2 * np.outer(along_x.weights, along_y.weights) * _sampled("f", f, x, y)
    vertical = h * along_y.weights
    horizontal = h * (h / along_y.h) * along_x.weights
    for normal, side, lengths in (
        ((-1.0, 0.0), np.s_[0, :], vertical),
        ((1.0, 0.0), np.s_[-1, :], vertical),
        ((0.0, -1.0), np.s_[:, 0], horizontal),
        ((0.0, 1.0), np.s_[:, -1], horizontal),
    ):
        b[side] += lengths * _sampled("flux", flux, x[side], y[side], *normal)
    return b.ravel()


def _sampled(name: str, function: Any, x: Grid, y: Grid, *normal: float) -> Grid:
    if function is None:
        return np.zeros_like(x)
    if not callable(function):
        raise InputError(f"{name} must be a function of arrays of points; got {function!r:.40}")
    with np.errstate(all="ignore"):
        values = np.asarray(function(x.copy(), y.copy(), *normal))
    if values.shape not in ((), x.shape) or values.dtype.kind not in "biuf":
        raise InputError(f"{name} must return one real number for each point, or one for all")
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite at every node; define it on the whole domain")
    return np.broadcast_to(values.astype(float), x.shape)


def _paper_source(x: Grid, y: Grid) -> Grid:
    radius = np.sqrt(x * x + y * y)
    return np.asarray(np.sin(radius) - np.cos(radius) / radius)


def _paper_flux(x: Grid, y: Grid, nx: float, ny: float) -> Grid:
    radius = np.sqrt(x * x + y * y)
    return np.asarray(np.cos(radius) * (x * nx + y * ny) / radius)
