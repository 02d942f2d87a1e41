"""Eigenvalues in float64, the exact rank, and the thresholds that rounding cannot blur."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab import zero_levels
from precisionlab.backends.entries import Entries, is_rational
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.reference import cost, modular
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.diagonal import nonzero
from precisionlab.problems.reference.results import Spectrum
from precisionlab.problems.reference.scaling import Floats, normalised

_EIGENVALUE_SECONDS = 5.0  # a dense block of about 3,500 rows
_RANK_TOLS = [float(f"{digit}e-{power}") for digit in (1, 3) for power in range(1, 15)]
_LEAST_GAP = 8  # times the noise, for refinement to separate two groups of eigenvalues


def dense_floats(matrix: Sparse, values: Floats) -> Floats:
    dense = np.zeros((matrix.size, matrix.size))
    dense[matrix.rows, matrix.indices] = values
    return dense


def of_diagonal(diagonal: Entries) -> tuple[Spectrum, Any]:
    values, unit = normalised(diagonal)
    noise = zero_levels.of_eigensolver(1) * float(np.abs(values).max())
    return Spectrum(np.sort(values), noise, int(nonzero(diagonal).sum())), unit


def seconds_for(blocks: Blocks) -> float:
    return sum(map(cost.eigenvalue_seconds, blocks.sizes[blocks.filled].tolist()))


def of_blocks(blocks: Blocks, *, with_rank: bool = True) -> tuple[Spectrum, Any] | None:
    """The spectrum of A over a power of two, which keeps it within float64, and that power."""
    if seconds_for(blocks) > _EIGENVALUE_SECONDS:
        return None
    values, unit = normalised(blocks.matrix.values)
    rounded = blocks.split(values)
    parts = [np.linalg.eigvalsh(dense_floats(block, block.values)) for _, block in rounded]
    empty_rows = np.zeros(len(blocks.sizes) - len(parts))
    eigenvalues = np.sort(np.concatenate([empty_rows, *parts]))
    noise = zero_levels.of_eigensolver(int(blocks.sizes.max())) * float(np.abs(eigenvalues).max())
    ranks = [int(np.count_nonzero(np.abs(part) > noise)) for part in parts]
    return Spectrum(eigenvalues, noise, _exact_rank(blocks, ranks) if with_rank else None), unit


def _exact_rank(blocks: Blocks, numerical_ranks: list[int]) -> int | None:
    """An eigenvalue above the noise is not zero, so only the others call for elimination."""
    sizes = blocks.sizes[blocks.filled]
    if sum(numerical_ranks) == sizes.sum():
        return sum(numerical_ranks)
    if not is_rational(blocks.matrix.values):
        return None
    in_doubt = numerical_ranks < sizes - blocks.balanced[blocks.filled]
    if 2 * sum(map(cost.elimination_seconds, sizes[in_doubt].tolist())) > cost.ROUTE_SECONDS:
        return None
    pieces = blocks.split(blocks.matrix.values)
    return sum(
        modular.rank(block) if doubt else rank
        for (_, block), rank, doubt in zip(pieces, numerical_ranks, in_doubt, strict=True)
    )


def kept_by(spectrum: Spectrum, rank_tol: float) -> NDArray[np.bool_] | None:
    """Which eigenvalues A⁺ inverts; None if float64 cannot separate them from the others."""
    magnitudes, threshold = np.abs(spectrum.eigenvalues), rank_tol * spectrum.norm
    unresolved_are_zero = spectrum.exact_rank == spectrum.numerical_rank
    keeps_every_resolved = threshold < (spectrum.smallest or math.inf) - spectrum.noise
    if unresolved_are_zero and keeps_every_resolved:
        return magnitudes > spectrum.noise
    kept = magnitudes >= threshold
    blurred = (np.abs(magnitudes - threshold) <= spectrum.noise).any()
    if blurred or gap(spectrum.eigenvalues, kept) < _LEAST_GAP * spectrum.noise:
        return None
    return kept


def gap(eigenvalues: Floats, kept: NDArray[np.bool_]) -> float:
    """The least distance from a kept eigenvalue to a dropped one, or to zero."""
    across = np.diff(eigenvalues)[kept[1:] != kept[:-1]]
    return float(min(across.min(initial=math.inf), np.abs(eigenvalues[kept]).min(initial=math.inf)))


def resolved_rank_tols(spectrum: Spectrum, near: float) -> dict[float, int]:
    """Round thresholds that float64 resolves, nearest first, with the rank that each leaves."""
    return {
        rank_tol: int(kept.sum())
        for rank_tol in sorted(_RANK_TOLS, key=lambda value: abs(math.log(value) - math.log(near)))
        if (kept := kept_by(spectrum, rank_tol)) is not None
    }
