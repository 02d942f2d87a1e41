"""Spans, orthogonality and conjugacy, which hold up to a breakdown on any symmetric system."""

from collections.abc import Iterator
from heapq import merge

from precisionlab.theory.case import Case
from precisionlab.theory.claims import Claims, Condition, Equality, non_zero, zero
from precisionlab.theory.statement import has_null_part, no_breakdown, statement, yields
from precisionlab.theory.trace import Trace

# Algorithm 5 is CG and CR in one, so what is said of it is said of all four.
ALGORITHM_5 = ("cg", "cr", "cd0", "cd1")


def levels(case: Case, run: Trace, name: str) -> list[float]:
    """The least Krylov space that holds each of the run's vectors `name`."""
    count = min(run.last + 1, len(run.states))

    def compute() -> list[float]:
        return case.levels([run.named(name, k) for k in range(count)])

    found: list[float] = run.remembered(("levels", name), compute) if count else []
    return found


def _steps(case: Case, run: Trace) -> range:
    """The k for which r_k and p_k exist and are not zero."""
    return range(min(run.last + 1, case.grade))


def _spans(case: Case, run: Trace) -> Claims:
    # Vectors v_0, v_1, … span each K_k in turn exactly when every v_k is in K_{k+1} but not in K_k.
    for k in _steps(case, run) if case.exact else ():
        for name in ("r", "p"):
            vector = run.named(name, k)
            level = levels(case, run, name)[k]
            values = {f"{name}_{k}": vector, "the least k with it in K_k": level}
            yield Condition(k, f"{name}_0, …, {name}_{k} to span K_{k + 1}", level == k + 1, values)


def _orthogonal(case: Case, run: Trace, first: str, i: int, second: str, j: int) -> Equality:
    # The last Ap of an inconsistent run is zero, so its noise is set against the one before.
    vanishes = second == "Ap" and j == case.steps
    units = run.named(first, i), run.named(second, j - 1 if vanishes else j)
    name = f"⟨{first}_{i}, {second}_{j}⟩"
    return zero(max(i, j), name, run.dot(first, i, second, j), *units)


def _conjugacy(case: Case, run: Trace) -> Claims:
    for j in _steps(case, run):
        for i in range(j):
            yield _orthogonal(case, run, run.weighted("r"), i, "r", j)
            yield _orthogonal(case, run, "Ap", i, run.weighted("p"), j)


def _residuals_against_directions(case: Case, run: Trace) -> Claims:
    weighted = run.weighted("r")
    for j in _steps(case, run):
        own = run.dot(weighted, j, "r", j)
        for i in range(j):
            yield _orthogonal(case, run, run.weighted("p"), i, "r", j)
        for i in range(j + 1):
            names = f"⟨{weighted}_{i}, p_{j}⟩", f"⟨{weighted}_{j}, r_{j}⟩"
            # CR's last Ar is zero, so its noise too is set against the one before.
            vanishes = run.s == 1 and i > 0 and i == case.steps
            units = run.named(weighted, i - 1 if vanishes else i), run.p(j)
            yield Equality(j, names[0], run.dot(weighted, i, "p", j), names[1], own, units)


def _by_step(*parts: Claims) -> Claims:
    merged: Iterator[Condition | Equality] = merge(*parts, key=lambda claim: claim.step)
    return merged


@statement(
    "property-1",
    "Residuals and directions span K_k; CG's are orthogonal and conjugate, and CR's so under A",
    solvers=("cg", "cr"),
)
def property_1(case: Case, run: Trace) -> Claims:
    only_cg = () if run.s else (_residuals_against_directions(case, run),)
    return _by_step(_spans(case, run), _conjugacy(case, run), *only_cg)


@statement("lemma-9", "The first k residuals span K_k, as do the directions", solvers=ALGORITHM_5)
def lemma_9(case: Case, run: Trace) -> Claims:
    return _spans(case, run)


@statement(
    "lemma-10",
    "For i < j, ⟨r_i, Aˢr_j⟩ = 0 and ⟨p_i, Aˢ⁺¹p_j⟩ = 0",
    solvers=ALGORITHM_5,
    equalities=True,
)
def lemma_10(case: Case, run: Trace) -> Claims:
    return _conjugacy(case, run)


@statement(
    "lemma-11",
    "⟨r_i, Aˢp_j⟩ is 0 for j < i, and ⟨r_j, Aˢr_j⟩ otherwise",
    solvers=ALGORITHM_5,
    equalities=True,
)
def lemma_11(case: Case, run: Trace) -> Claims:
    return _residuals_against_directions(case, run)


@statement(
    "lemma-12",
    "The null part of p_k is c_k b⊥, where c_0 = 1 and c_k = 1 + β_{k−1} c_{k−1}",
    no_breakdown,
    can_fail=(has_null_part, yields("p", *ALGORITHM_5)),
    solvers=ALGORITHM_5,
    equalities=True,
)
def lemma_12(case: Case, run: Trace) -> Claims:
    weighted = run.weighted("r")
    c = 1
    for k in range(case.grade):
        if k:
            c = 1 + c * run.dot(weighted, k, "r", k) / run.dot(weighted, k - 1, "r", k - 1)
        null_part = case.null_projector @ run.p(k)
        yield Equality(k, f"(I − A⁺A)p_{k}", null_part, f"c_{k} b⊥", c * case.b_perp, (run.p(k),))


def _breakdown(case: Case) -> str | None:
    return None if case.breakdown else "needs an unlucky breakdown"


@statement(
    "breakdown",
    "Where T_k is first singular, CG's p and CR's r have zero curvature and are not null",
    _breakdown,
    solvers=("cg", "cr"),
)
def breakdown(case: Case, run: Trace) -> Claims:
    name = "r" if run.s else "p"
    for k in range(run.last + 1):
        curvature = f"⟨{name}_{k}, A{name}_{k}⟩", run.dot(name, k, f"A{name}", k)
        yield zero(k, *curvature) if k == run.last else non_zero(k, *curvature)
        yield non_zero(k, f"A{name}_{k}", run.named(f"A{name}", k))
