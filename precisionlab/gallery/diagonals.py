"""The paper's random diagonal matrices and Strakoš's, also rotated to dense ones."""

import math

import gmpy2
import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, as_exact
from precisionlab.backends.matrices import Dense, Diagonal
from precisionlab.errors import InputError, finite_number, unknown, whole_number
from precisionlab.gallery.rotation import Rotation
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Reference
from precisionlab.problems.reference.diagonal import DiagonalSystem
from precisionlab.problems.system import random_rhs

SPECTRA = ("psd", "indefinite", "slightly_indefinite")
# Empirical: these keep a mistyped size from exhausting time or memory. A rotated matrix has d²
# exact entries, and each of Strakoš's eigenvalues takes a power in multiple precision.
_MAX_SIZE = 10_000_000
_MAX_ROTATED_SIZE = 3000
_MAX_STRAKOS_SIZE = 1_000_000
_STRAKOS_BITS = 160  # three times float64's 53, so that only the last rounding shows
_SCALE_BITS = 14  # Empirical: b stays short for exact runs, and its inconsistency has four digits


def diagonal(
    d: int,
    zeros: int = 0,
    spectrum: str = "psd",
    seed: int = 0,
    rotated: bool = False,
    *,
    negatives: int | None = None,
    inconsistency: float | None = None,
    smallest: float | None = None,
    cluster: int = 1,
) -> Problem:
    """A random d × d diagonal matrix with `zeros` zero eigenvalues, and a normal random b.

    Args:
        d: The number of unknowns.
        zeros: The number of zero eigenvalues. The others are distinct short fractions.
        spectrum: They are uniform on (0, 1] for "psd", normal for "indefinite", and uniform with a
            tenth of them negated for "slightly_indefinite".
        seed: Chooses A and b.
        rotated: Whether to turn A and b by an exactly orthogonal matrix, so that rounding disturbs
            the null space too.
        negatives: The number of negative eigenvalues, in place of the spectrum's own.
        inconsistency: The ratio ‖b⊥‖/‖b‖.
        smallest: The least magnitude of a non-zero eigenvalue.
        cluster: How many eigenvalues lie below twice `smallest`.

    Returns:
        The problem, whose A⁺b and grade are known exactly.

    Raises:
        InputError: If an argument is outside its range, or two of them conflict.

    Examples:
        >>> problem = diagonal(100, zeros=60)
        >>> problem.grade, problem.consistent
        (41, False)
        >>> diagonal(20, zeros=5, inconsistency=0, rotated=True).consistent
        True
    """
    d = whole_number("d", d, 1, _MAX_ROTATED_SIZE if rotated else _MAX_SIZE)
    zeros = whole_number("zeros", zeros, 0, d)
    cluster = whole_number("cluster", cluster, 1)
    rank = d - zeros
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    if spectrum not in SPECTRA:
        raise unknown("spectrum", spectrum, SPECTRA)
    details = [f"d = {d}", "1 zero" if zeros == 1 else f"{zeros} zeros"]

    # One stream for each choice, so that a keyword changes nothing but what it names.
    sizes, signs, places, turns = (np.random.RandomState([seed, part]) for part in range(4))
    grid = max(1024, 2 ** (4 * rank).bit_length())
    values = _numerators(rank, grid, spectrum == "indefinite", sizes) / grid
    if smallest is not None:
        values = _with_smallest(values, grid, smallest, cluster)
        clustered = f" (cluster of {cluster})" if cluster > 1 else ""
        details.append(f"smallest {smallest:g}{clustered}")
    elif cluster != 1:
        raise InputError("cluster counts the eigenvalues near smallest; give smallest too")
    order = signs.permutation(rank)
    if negatives is None:
        negatives = _usual_negatives(spectrum, rank, signs)
    else:
        details.append(f"{whole_number('negatives', negatives, 0, rank)} negative")
    values[order[:negatives]] *= -1

    in_range = places.permutation(d) < rank
    eigenvalues = np.full(d, mpq(0) if values.dtype == object else 0, values.dtype)
    eigenvalues[in_range] = values
    b = random_rhs(d, seed)
    if inconsistency is not None:
        b = _with_inconsistency(b, in_range, inconsistency)
        details.append(f"inconsistency {inconsistency:g}")

    kind = "rotated diagonal" if rotated else "diagonal"
    name = f"{spectrum.replace('_', ' ')} {kind} ({', '.join(details)}, seed {seed})"
    if rotated:
        return _rotated(eigenvalues, b, Rotation(d, turns), name)
    return Problem(Diagonal(eigenvalues), b, name=name)


def strakos(
    n: int = 48,
    smallest: float = 1e-3,
    largest: float = 1,
    rho: float = 0.8,
    *,
    rotated: bool = False,
    seed: int = 0,
) -> Problem:
    """Strakoš's diagonal matrix, on which rounding delays CG most clearly, with b = (1, …, 1).

    Its eigenvalues are λᵢ = λ₁ + (i − 1)/(n − 1) · (λₙ − λ₁) · ρⁿ⁻ⁱ, each rounded once to float64.
    It is from Strakoš, "On the real convergence rate of the conjugate gradient method", Linear
    Algebra Appl. 154–156 (1991).

    Args:
        n: The number of unknowns.
        smallest: λ₁. With 0 the system is inconsistent.
        largest: λₙ.
        rho: ρ, from 0 to 1. With 1 the eigenvalues are evenly spaced. A smaller ρ gathers them near
            λ₁, and leaves a few large ones far apart.
        rotated: Whether to turn A and b by an exactly orthogonal matrix, which makes A dense.
        seed: Chooses that matrix.

    Returns:
        The problem.

    Raises:
        InputError: If an argument is outside its range, or `smallest` exceeds `largest`.

    Examples:
        >>> strakos(3, smallest=1, largest=9, rho=0.5).to_float64()[0].diagonal().tolist()
        [1.0, 3.0, 9.0]
    """
    n = whole_number("n", n, 2, _MAX_ROTATED_SIZE if rotated else _MAX_STRAKOS_SIZE)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    smallest = finite_number("smallest", smallest)
    rho = finite_number("rho", rho)
    largest = finite_number("largest", largest, zero_allowed=False)
    if smallest > largest:
        raise InputError(f"smallest must not exceed largest; got {smallest:g} and {largest:g}")
    if rho > 1:
        raise InputError(f"rho must be from 0 to 1, such as 0.8; got {rho:g}")
    # Not NumPy's power, whose last bit depends on the processor.
    with gmpy2.context(precision=_STRAKOS_BITS):
        low, high, ratio = (gmpy2.mpfr(repr(value)) for value in (smallest, largest, rho))
        spaced = ((high - low) * i / (n - 1) * ratio ** (n - 1 - i) for i in range(n))
        eigenvalues = np.array([float(low + distance) for distance in spaced])
    details = f"n = {n}, eigenvalues {smallest:g} to {largest:g}, ρ = {rho:g}"
    if rotated:
        turns = Rotation(n, np.random.RandomState(seed))
        return _rotated(eigenvalues, np.ones(n), turns, f"rotated Strakoš ({details}, seed {seed})")
    return Problem(Diagonal(eigenvalues), np.ones(n), name=f"Strakoš ({details})")


def _numerators(count: int, grid: int, normal: bool, stream: np.random.RandomState) -> Entries:
    """Distinct positive integers, in the order drawn."""
    drawn = np.empty(0)
    while len(drawn) < count:
        samples = np.abs(stream.standard_normal(count)) if normal else stream.random_sample(count)
        drawn = np.concatenate([drawn, np.floor(samples * grid) + 1])
        drawn = drawn[np.sort(np.unique(drawn, return_index=True)[1])]
    return drawn[:count]


def _usual_negatives(spectrum: str, rank: int, stream: np.random.RandomState) -> int:
    if spectrum == "indefinite":
        heads = int(np.count_nonzero(stream.random_sample(rank) < 0.5))
        return min(max(heads, 1), rank - 1) if rank > 1 else heads
    return math.ceil(rank / 10) if spectrum == "slightly_indefinite" else 0


def _with_smallest(values: Entries, grid: int, smallest: float, cluster: int) -> Entries:
    if finite_number("smallest", smallest, zero_allowed=False) > 1:
        raise InputError(f"smallest must be at most 1, such as 1e-8; got {smallest!r}")
    if not len(values):
        raise InputError("smallest needs a non-zero eigenvalue; give fewer zeros")
    whole_number("cluster", cluster, 1, len(values))
    least = mpq(repr(float(smallest)))
    result: Entries = as_exact(values) + mpq(math.floor(2 * least * grid), grid)
    result[np.argsort(values)[:cluster]] = [least * (1 + mpq(k, cluster)) for k in range(cluster)]
    return result


def _with_inconsistency(b: Entries, in_range: NDArray[np.bool_], share: float) -> Entries:
    share = finite_number("inconsistency", share)
    if share > 1:
        raise InputError(f"inconsistency is ‖b⊥‖/‖b‖, so it must be at most 1; got {share!r}")
    if share == 0 and in_range.any():
        return np.where(in_range, b, 0)
    if share == 1 and not in_range.all():
        return np.where(in_range, 0, b)
    if in_range.all() or not in_range.any():
        remedy = "at least one zero" if in_range.all() else "fewer zeros than d"
        raise InputError(f"an inconsistency of {share:g} needs {remedy}")
    balance = math.sqrt(math.fsum(b[in_range] ** 2) / math.fsum(b[~in_range] ** 2))
    fraction, exponent = math.frexp(share / math.sqrt(1 - share * share) * balance)
    short = math.ldexp(round(fraction * 2**_SCALE_BITS), exponent - _SCALE_BITS)
    return np.where(in_range, b, short * b)


def _rotated(eigenvalues: Entries, b: Entries, Q: Rotation, name: str) -> Problem:
    problem = Problem(Dense(Q.matrix(eigenvalues)), Q.vector(b), name=name)
    system = DiagonalSystem(eigenvalues, b, None)
    known = system.reference()
    turned = Reference(Q.vector(known.solution), Q.vector(known.b_perp), known.consistent)
    system_of(problem).facts.adopt(turned, system.krylov())
    return problem
